//! The LGL format, as igraph writes it: `# node`, and then a line for each neighbour, perhaps with a weight.

use std::collections::HashSet;

use super::{GraphFile, bail, number_or_nan};
use crate::Result;

enum Line<'a> {
    Node(&'a str),
    Neighbor(&'a str, Option<&'a str>),
    Other,
}

/// The lines that are not blank, with their numbers.
fn lines(text: &str) -> impl Iterator<Item = (usize, Line<'_>)> {
    (1..).zip(text.lines()).filter_map(|(number, line)| {
        let mut words = line.split_whitespace();
        let line = match (words.next()?, words.next(), words.next()) {
            ("#", Some(node), None) => Line::Node(node),
            (name, weight, None) if !name.starts_with('#') => Line::Neighbor(name, weight),
            _ => Line::Other,
        };
        Some((number, line))
    })
}

/// Whether the text is LGL, and no edge list with comments: its headings must also be others' neighbours, unless
/// no line has two words.
pub(crate) fn recognizes(text: &str) -> bool {
    let (mut node, mut nodes, mut neighbors, mut has_pairs) =
        (None, Vec::new(), HashSet::new(), false);
    for (_, line) in lines(text) {
        match line {
            Line::Node(name) => nodes.push(*node.insert(name)),
            Line::Neighbor(name, weight)
                if node.is_some_and(|node| node != name) && !name.contains([',', ';', '-']) =>
            {
                has_pairs |= weight.is_some();
                neighbors.insert(name);
            }
            _ => return false,
        }
    }
    nodes.iter().any(|node| neighbors.contains(node)) || !(has_pairs || neighbors.is_empty())
}

pub(crate) fn read(text: &str, file: &mut GraphFile) -> Result<()> {
    let mut node = None;
    for (number, line) in lines(text) {
        match (line, node) {
            (Line::Node(name), _) => node = Some(file.node(name)),
            (Line::Neighbor(name, weight), Some(node)) => {
                let ends = [node, file.node(name)];
                file.edge(number, ends, weight.map(number_or_nan))?;
            }
            _ => bail!(
                file,
                number,
                "expected `# node`, or under it a neighbour and perhaps a weight"
            ),
        }
    }
    Ok(())
}
