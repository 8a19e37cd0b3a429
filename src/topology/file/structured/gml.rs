//! GML: nested lists of keys and values.

use std::borrow::Cow;
use std::path::Path;

use super::scanner::{Language, Scanner, Token};
use super::{GraphFile, number_or_nan};
use crate::Result;

/// Whether `graph [` comes after at most a few keys, such as `Creator`.
pub(crate) fn recognizes(text: &str) -> bool {
    let mut scanner = Scanner::new(Path::new(""), text, Language::Gml);
    let tokens: Vec<_> = (0..10).map_while(|_| scanner.next().ok()).collect();
    tokens.chunks_exact(2).any(|pair| pair[0].is_keyword("graph") && pair[1] == Token::Symbol('['))
}

pub(crate) fn read(text: &str, file: &mut GraphFile) -> Result<()> {
    let path = file.path.clone();
    let mut scanner = Scanner::new(&path, text, Language::Gml);
    // The keys of the lists that are open, and the values seen in the current node or edge.
    let mut open: Vec<String> = Vec::new();
    let mut fields: Vec<(String, String)> = Vec::new();
    let (mut start_line, mut graphs) = (0, 0);
    loop {
        let key = match scanner.next()? {
            Token::End if open.is_empty() => return Ok(()),
            Token::Symbol(']') if !open.is_empty() => {
                if let [graph, kind] = &open[..]
                    && graph == "graph"
                {
                    add(kind, &std::mem::take(&mut fields), start_line, file)?;
                }
                open.pop();
                continue;
            }
            Token::Word(key) => key.to_lowercase(),
            other if open.is_empty() => return Err(scanner.expected("a key", &other)),
            other => return Err(scanner.expected("a key or `]`", &other)),
        };
        let value = scanner.next()?;
        match (value.text(), open.len()) {
            (Some(value), 2) if open[0] == "graph" => fields.push((key, value.into())),
            (Some(value), 3) if open[2] == "graphics" && ["x", "y"].contains(&key.as_str()) => {
                fields.push((key, value.into()))
            }
            (Some("1"), 1) if key == "directed" => file.note_directed(),
            (Some(_), _) => {}
            (None, depth) if value == Token::Symbol('[') => {
                graphs += usize::from(depth == 0 && key == "graph");
                if graphs > 1 {
                    return Err(scanner.error("a second graph starts here; keep one graph a file"));
                }
                start_line = if depth == 1 { scanner.line } else { start_line };
                open.push(key);
                scanner.check_depth(open.len())?;
            }
            (None, _) => return Err(scanner.expected("a value", &value)),
        }
    }
}

fn add(kind: &str, fields: &[(String, String)], line: usize, file: &mut GraphFile) -> Result<()> {
    let field =
        |name: &str| fields.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str());
    let required = |name: &str| {
        field(name).ok_or_else(|| file.error(line, format!("this {kind} has no `{name}`")))
    };
    match kind {
        "node" => {
            let node = file.declare(line, required("id")?)?;
            fields.iter().for_each(|(key, value)| file.describe(node, key, &unescaped(value)));
        }
        "edge" => {
            let ends = [required("source")?, required("target")?];
            let weight = field("weight").or(field("value"));
            let own = fields.iter().filter(|(key, _)| key != "source" && key != "target");
            file.deferred_edge(line, ends, weight.map(number_or_nan), own.cloned().collect());
        }
        _ => {}
    }
    Ok(())
}

/// GML writes characters beyond ASCII as XML's entities.
fn unescaped(text: &str) -> Cow<'_, str> {
    quick_xml::escape::unescape(text).unwrap_or(text.into())
}
