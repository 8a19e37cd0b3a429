//! networkx's JSON, in its node-link and adjacency forms.

use serde_json::Value;

use super::{Draft, weight_of};
use crate::Result;
use crate::limits::NESTING;

pub(super) fn read(text: &str, draft: &mut Draft<'_>) -> Result<()> {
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

    // Older files give nodes no id, and refer to them by place.
    let ids: Vec<String> = nodes
        .iter()
        .enumerate()
        .map(|(place, node)| node.get("id").map_or(place.to_string(), text_of))
        .collect();
    ids.iter().try_for_each(|id| draft.declare(None, id))?;

    let mut join = |source: Option<String>, edge: &Value, key: &str| {
        let (Some(source), Some(target)) = (source, edge.get(key).map(text_of)) else {
            return Err(draft
                .fault(None, format!("edge {} lacks one of its ends", draft.pending.len() + 1)));
        };
        draft.join_declared(
            None,
            [&source, &target],
            edge.get("weight").map_or(1.0, |w| weight_of(&text_of(w))),
        );
        Ok(())
    };
    match (list("edges").or(list("links")), list("adjacency")) {
        (Some(edges), _) => {
            edges.iter().try_for_each(|edge| join(edge.get("source").map(text_of), edge, "target"))
        }
        (None, Some(adjacency)) => adjacency.iter().enumerate().try_for_each(|(place, edges)| {
            edges
                .as_array()
                .into_iter()
                .flatten()
                .try_for_each(|edge| join(ids.get(place).cloned(), edge, "id"))
        }),
        (None, None) => Err(draft.fault(None, unknown_form)),
    }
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
