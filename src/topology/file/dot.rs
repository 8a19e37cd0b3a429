//! Graphviz's DOT language.

use std::io::{self, Write};
use std::path::Path;

use super::scanner::{Scanner, Token};
use super::{Draft, Graph, weight_of};
use crate::Result;

/// Whether the text opens like `strict graph name {`.
pub(super) fn recognizes(text: &str) -> bool {
    read_header(&mut Scanner::new(Path::new(""), text, true)).is_ok()
}

pub(super) fn read(text: &str, draft: &mut Draft<'_>) -> Result<()> {
    let mut parser = Parser { scanner: Scanner::new(draft.path, text, true), draft };
    if read_header(&mut parser.scanner)? {
        parser.draft.note_directed();
    }
    parser.block(1, 1.0)?;
    parser.scanner.accept(';')?;
    match parser.scanner.next()? {
        Token::End => Ok(()),
        other => Err(parser.scanner.expected("nothing after the graph", &other)),
    }
}

/// Reads up to the first `{`, and tells whether the graph is directed.
fn read_header(scanner: &mut Scanner<'_>) -> Result<bool> {
    let mut kind = scanner.next()?;
    if kind.is_keyword("strict") {
        kind = scanner.next()?;
    }
    if !kind.is_keyword("graph") && !kind.is_keyword("digraph") {
        return Err(scanner.expected("`graph` or `digraph`", &kind));
    }
    open_block(scanner)?;
    Ok(kind.is_keyword("digraph"))
}

/// Reads an optional name and a `{`.
fn open_block(scanner: &mut Scanner<'_>) -> Result<()> {
    if scanner.peek()?.text().is_some() {
        scanner.next()?;
    }
    match scanner.next()? {
        Token::Symbol('{') => Ok(()),
        other => Err(scanner.expected("`{`", &other)),
    }
}

struct Parser<'a, 'draft, 'path> {
    scanner: Scanner<'a>,
    draft: &'draft mut Draft<'path>,
}

impl Parser<'_, '_, '_> {
    /// Reads statements up to a `}`, and returns the nodes that they name.
    fn block(&mut self, depth: usize, mut default_weight: f64) -> Result<Vec<usize>> {
        self.scanner.check_depth(depth)?;
        let mut nodes = Vec::new();
        while !self.scanner.accept('}')? {
            if self.scanner.accept(';')? || self.scanner.accept(',')? {
                continue;
            }
            let mut ahead = self.scanner.clone();
            let first = ahead.next()?;
            if ["node", "edge", "graph"].iter().any(|keyword| first.is_keyword(keyword)) {
                self.scanner = ahead;
                let weight = self.attributes()?.filter(|_| first.is_keyword("edge"));
                default_weight = weight.unwrap_or(default_weight);
            } else if first.text().is_some() && ahead.accept('=')? {
                self.scanner = ahead;
                self.name()?;
            } else {
                nodes.extend(self.chain(depth, default_weight)?);
            }
        }
        nodes.sort_unstable();
        nodes.dedup();
        Ok(nodes)
    }

    /// Reads `a -- b -- {c d} [attributes]`, or one node or subgraph alone.
    fn chain(&mut self, depth: usize, default_weight: f64) -> Result<Vec<usize>> {
        let mut groups = vec![self.group(depth, default_weight)?];
        while self.scanner.peek()? == Token::Link {
            self.scanner.next()?;
            groups.push(self.group(depth, default_weight)?);
        }
        let weight = self.attributes()?.unwrap_or(default_weight);
        for pair in groups.windows(2) {
            // Two short lists can stand for a vast number of edges.
            let count = pair[0].len().saturating_mul(pair[1].len());
            if count > 1 {
                self.draft.make_room(0, count)?;
            }
            self.draft
                .edges
                .extend(pair[0].iter().flat_map(|&a| pair[1].iter().map(move |&b| (a, b, weight))));
        }
        Ok(groups.concat())
    }

    /// Reads a subgraph, or nodes separated by commas.
    fn group(&mut self, depth: usize, default_weight: f64) -> Result<Vec<usize>> {
        if self.scanner.peek()?.is_keyword("subgraph") {
            self.scanner.next()?;
            open_block(&mut self.scanner)?;
            return self.block(depth + 1, default_weight);
        } else if self.scanner.accept('{')? {
            return self.block(depth + 1, default_weight);
        }
        let mut nodes = Vec::new();
        loop {
            let name = self.name()?;
            nodes.push(self.draft.node(&name));
            // A port names a place on the node's shape.
            while self.scanner.accept(':')? {
                self.name()?;
            }
            if !self.scanner.accept(',')? || self.scanner.peek()?.text().is_none() {
                return Ok(nodes);
            }
        }
    }

    /// Reads any `[key = value, …]` lists, and returns the `weight` among them.
    fn attributes(&mut self) -> Result<Option<f64>> {
        let mut weight = None;
        while self.scanner.accept('[')? {
            while !self.scanner.accept(']')? {
                let key = self.name()?;
                if self.scanner.accept('=')? {
                    let value = self.name()?;
                    weight = if key == "weight" { Some(weight_of(&value)) } else { weight };
                }
                _ = self.scanner.accept(',')? || self.scanner.accept(';')?;
            }
        }
        Ok(weight)
    }

    /// Reads a name, whose quoted parts may be joined by `+`.
    fn name(&mut self) -> Result<String> {
        let mut name = String::new();
        loop {
            let token = self.scanner.next()?;
            name += token.text().ok_or_else(|| self.scanner.expected("a name", &token))?;
            if !self.scanner.accept('+')? {
                return Ok(name);
            }
        }
    }
}

pub(super) fn write(graph: &Graph, out: &mut dyn Write) -> io::Result<()> {
    // Always quoted, so that a name is never read as markup, a keyword or an escape.
    let id = |node| format!("\"{}\"", graph.name(node).replace('\\', "\\\\").replace('"', "\\\""));
    writeln!(out, "graph {{")?;
    (0..graph.node_count()).try_for_each(|node| writeln!(out, "    {};", id(node)))?;
    let weighted = graph.is_weighted();
    for (a, b, weight) in graph.edges() {
        let attribute = if weighted { format!(" [weight=\"{weight}\"]") } else { String::new() };
        writeln!(out, "    {} -- {}{attribute};", id(a), id(b))?;
    }
    writeln!(out, "}}")
}
