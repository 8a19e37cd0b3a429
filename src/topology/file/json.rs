//! networkx's and D3's JSON, in the node-link and adjacency forms.

use serde_json::Value;

use super::draft::{Draft, weight_of};
use crate::Result;
use crate::limits::{self, NESTING};

pub(super) fn read(text: &str, draft: &mut Draft<'_>) -> Result<()> {
    limits::ensure_fits(|| format!("reading {}", draft.path.display()), 20.0 * text.len() as f64)?;
    let too_deep = format!("nesting is deeper than the limit of {NESTING}");
    let root: Value = serde_json::from_str(&without_python_floats(text)).map_err(|error| {
        match error.to_string() {
            cause if cause.starts_with("recursion") => draft.fault(error.line(), &too_deep),
            cause => draft.fault(error.line(), format!("malformed JSON: {cause}")),
        }
    })?;
    if depth(&root) > NESTING {
        return Err(draft.fault(None, too_deep));
    }
    let list = |key: &str| root.get(key).and_then(Value::as_array);
    let unknown_form =
        "expected networkx's node-link form, with lists `nodes` and `edges` (or `links`)";
    let nodes = list("nodes").ok_or_else(|| draft.fault(None, unknown_form))?;
    if root["directed"] == true {
        draft.note_directed();
    }

    let links = list("edges").or(list("links"));
    let ends = || links.into_iter().flatten().flat_map(|edge| [&edge["source"], &edge["target"]]);
    let is_new = !draft.rules.is_first();
    // Older files give nodes no id, and refer to them by place; D3's may go by name.
    let key = if is_new
        && ends().any(Value::is_string)
        && nodes.iter().all(|node| node.get("id").is_none())
    {
        "name"
    } else {
        "id"
    };
    let id_of = |value: &Value| if is_new { id_of(value) } else { text_of(value) };
    let ids = Vec::from_iter(nodes.iter().enumerate().map(|(place, node)| {
        let bare = Some(node).filter(|node| is_new && (node.is_string() || node.is_number()));
        node.get(key).or(bare).map_or(place.to_string(), id_of)
    }));
    for (id, node) in ids.iter().zip(nodes) {
        let number = draft.declare(None, id)?;
        node.as_object()
            .into_iter()
            .flatten()
            .for_each(|(key, value)| draft.describe(number, key, &text_of(value)));
    }
    let is_by_place = ends().all(Value::is_u64) && !ends().any(|end| draft.has_node(&id_of(end)));
    let end_of = |value: &Value| {
        let placed = value
            .as_u64()
            .filter(|_| is_by_place && links.is_some())
            .and_then(|place| ids.get(place as usize));
        placed.cloned().unwrap_or_else(|| id_of(value.get(key).unwrap_or(value)))
    };

    let edges: Vec<_> = match (links, list("adjacency")) {
        (Some(edges), _) => {
            edges.iter().map(|edge| (edge.get("source").map(end_of), edge, "target")).collect()
        }
        (None, Some(adjacency)) => {
            draft.is_mirrored = true;
            let of_node = |(place, edges): (usize, _)| {
                let source = ids.get(place).cloned();
                Value::as_array(edges)
                    .into_iter()
                    .flatten()
                    .map(move |edge| (source.clone(), edge, "id"))
            };
            adjacency.iter().enumerate().flat_map(of_node).collect()
        }
        (None, None) => return Err(draft.fault(None, unknown_form)),
    };
    for (number, (source, edge, key)) in (1..).zip(edges) {
        let Some((source, target)) = source.zip(edge.get(key).map(end_of)) else {
            return Err(draft.fault(None, format!("edge {number} lacks one of its ends")));
        };
        let weight = edge.get("weight").or(edge.get("value").filter(|_| is_new));
        draft.join_declared(
            None,
            [&source, &target],
            weight.map(|weight| weight_of(&text_of(weight))),
        );
    }
    Ok(())
}

/// To JSON, as to Python, the numbers `1.0` and `1` are one.
fn id_of(value: &Value) -> String {
    let whole = value.as_f64().filter(|number| value.is_f64() && number.fract() == 0.0);
    whole.map_or_else(|| text_of(value), |whole| whole.to_string())
}

/// Python writes `NaN` and `Infinity`, which are not JSON. They become `null`.
fn without_python_floats(mut text: &str) -> String {
    let mut json = String::with_capacity(text.len());
    loop {
        let (outside, rest) = text.split_at(text.find('"').unwrap_or(text.len()));
        json += &outside
            .replace("NaN", "null")
            .replace("-Infinity", "null")
            .replace("Infinity", "null");
        let mut escaped = false;
        let closes = |byte: u8| {
            let was_escaped = std::mem::replace(&mut escaped, false);
            escaped = byte == b'\\' && !was_escaped;
            byte == b'"' && !was_escaped
        };
        let Some(inside) = rest.bytes().skip(1).position(closes) else { return json + rest };
        json += &rest[..inside + 2];
        text = &rest[inside + 2..];
    }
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
