//! networkx's and D3's JSON, in the node-link and adjacency forms, and Cytoscape's.

use std::collections::HashSet;

use serde_json::{Value, json};

use super::scanner::too_deep;
use super::{GraphFile, bail, number_or_nan};
use crate::Result;
use crate::limits::{self, NESTING};

/// serde_json gives up at this depth, with an error of no kind of its own.
const PARSER_DEPTH: usize = 128;
const UNKNOWN_FORM: &str = "expected networkx's node-link form, with lists `nodes` and `edges` (or `links`), or Cytoscape's `elements`";

pub(crate) fn read(text: &str, file: &mut GraphFile) -> Result<()> {
    let root = parse(text, file)?;
    let root = from_cytoscape(&root).unwrap_or(root);
    let list = |key: &str| root.get(key).and_then(Value::as_array);
    let nodes = list("nodes").ok_or_else(|| file.error(None, UNKNOWN_FORM))?;
    if root["directed"] == true {
        file.note_directed();
    }

    let links = list("edges").or(list("links"));
    let ends = || links.into_iter().flatten().flat_map(|edge| [&edge["source"], &edge["target"]]);
    let is_legacy = file.rules.is_first();
    // Where nodes have no ids, edges refer to them by place, or in D3's files by name.
    let is_by_name = ends().any(Value::is_string) && nodes.iter().all(|n| n.get("id").is_none());
    let key = if is_by_name && !is_legacy { "name" } else { "id" };
    let id_of = if is_legacy { text_of } else { id_of };
    let mut ids = Vec::with_capacity(nodes.len());
    for (place, node) in nodes.iter().enumerate() {
        let bare = Some(node).filter(|node| !is_legacy && (node.is_string() || node.is_number()));
        ids.push(node.get(key).or(bare).map_or(place.to_string(), id_of));
        let number = file.declare(None, &ids[place])?;
        for (key, value) in node.as_object().into_iter().flatten() {
            file.describe(number, key, &text_of(value));
        }
    }
    let is_by_place =
        links.is_some() && ends().all(|end| end.is_u64() && !file.has_node(&id_of(end)));
    let end_of = |value: &Value| {
        let placed = value.as_u64().filter(|_| is_by_place).and_then(|k| ids.get(k as usize));
        placed.cloned().unwrap_or_else(|| id_of(value.get(key).unwrap_or(value)))
    };

    let mut edges = Vec::new();
    if let Some(links) = links {
        edges.extend(links.iter().map(|edge| (edge.get("source").map(end_of), edge)));
    } else {
        let adjacency = list("adjacency").ok_or_else(|| file.error(None, UNKNOWN_FORM))?;
        file.is_mirrored = true;
        for (place, own) in adjacency.iter().enumerate() {
            let own = own.as_array().into_iter().flatten();
            edges.extend(own.map(|edge| (ids.get(place).cloned(), edge)));
        }
    }
    let target_key = if links.is_some() { "target" } else { "id" };
    for (number, (source, edge)) in (1..).zip(edges) {
        let Some((source, target)) = source.zip(edge.get(target_key).map(end_of)) else {
            bail!(file, None, "edge {number} lacks one of its ends");
        };
        let weight = edge.get("weight").or(edge.get("value").filter(|_| !is_legacy));
        let own = edge
            .as_object()
            .into_iter()
            .flatten()
            .filter(|(key, _)| *key != "source" && *key != target_key);
        let attributes = own.map(|(key, value)| (key.clone(), text_of(value))).collect();
        file.deferred_edge(
            None,
            [&source, &target],
            weight.map(|w| number_or_nan(&text_of(w))),
            attributes,
        );
    }
    Ok(())
}

/// Cytoscape's `elements` in the node-link form. They are one list, or one of nodes and one of edges.
fn from_cytoscape(root: &Value) -> Option<Value> {
    let elements = root.get("elements").filter(|_| root.get("nodes").is_none())?;
    let lists = [elements, &elements["nodes"], &elements["edges"]].map(Value::as_array);
    let flatten = |element: &Value| {
        let parts = ["position", "data"].into_iter().filter_map(|key| element[key].as_object());
        Value::from_iter(parts.flatten().map(|(key, value)| (key.clone(), value.clone())))
    };
    let (edges, mut nodes): (Vec<_>, Vec<_>) = lists
        .into_iter()
        .flatten()
        .flatten()
        .map(flatten)
        .partition(|own| own.get("source").is_some() && own.get("target").is_some());
    // A node that is another's parent is a box drawn around it.
    let boxes =
        HashSet::<String>::from_iter(nodes.iter().filter_map(|node| node.get("parent")).map(id_of));
    nodes.retain(|node| !boxes.contains(&id_of(&node["id"])));
    Some(json!({"nodes": nodes, "edges": edges, "directed": root["directed"]}))
}

fn parse(text: &str, file: &GraphFile) -> Result<Value> {
    // A parsed tree takes many times the memory of its text.
    let what = || format!("reading {}", file.path.display());
    limits::ensure_fits(what, 20.0 * text.len() as f64)?;
    // Python writes `NaN` and `Infinity`, which are not JSON.
    let mut json = String::with_capacity(text.len());
    for (code, string) in code_and_strings(text) {
        json +=
            &code.replace("NaN", "null").replace("-Infinity", "null").replace("Infinity", "null");
        json += string;
    }
    match serde_json::from_str(&json) {
        Ok(root) if depth(&root) <= NESTING => Ok(root),
        Ok(_) => Err(file.error(None, too_deep())),
        Err(error) if depth_at(&json, &error) >= PARSER_DEPTH => {
            Err(file.error(error.line(), too_deep()))
        }
        Err(error) => bail!(file, error.line(), "malformed JSON: {error}"),
    }
}

/// To JSON, as to Python, the numbers `1.0` and `1` are one id.
fn id_of(value: &Value) -> String {
    let whole = value.as_f64().filter(|number| value.is_f64() && number.fract() == 0.0);
    whole.map_or_else(|| text_of(value), |whole| whole.to_string())
}

/// Cuts JSON into stretches outside strings, each with the quoted string that follows it.
fn code_and_strings(mut text: &str) -> impl Iterator<Item = (&str, &str)> {
    std::iter::from_fn(move || {
        let (code, rest) = text.split_at(text.find('"').unwrap_or(text.len()));
        let mut escaped = false;
        let closes = |byte: u8| {
            let was_escaped = escaped;
            escaped = byte == b'\\' && !was_escaped;
            byte == b'"' && !was_escaped
        };
        let length = rest.bytes().skip(1).position(closes).map_or(rest.len(), |inside| inside + 2);
        text = &rest[length..];
        (code.len() + length > 0).then_some((code, &rest[..length]))
    })
}

/// How many brackets are open where the parser stopped.
fn depth_at(json: &str, error: &serde_json::Error) -> usize {
    let above = json.split_inclusive('\n').take(error.line().saturating_sub(1));
    let read = json.get(..above.map(str::len).sum::<usize>() + error.column()).unwrap_or("");
    let count = |marks: [char; 2]| code_and_strings(read).flat_map(|p| p.0.matches(marks)).count();
    count(['[', '{']).saturating_sub(count([']', '}']))
}

fn text_of(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

fn depth(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Object(fields) => 1 + fields.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}
