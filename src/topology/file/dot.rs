//! Graphviz's DOT language.

use std::collections::HashMap;
use std::io::{self, Write};
use std::path::Path;

use super::draft::{Draft, Weight, weight_of};
use super::scanner::{Scanner, Token};
use crate::Result;

/// Whether the text opens like `strict graph name {`.
pub(super) fn recognizes(text: &str) -> bool {
    read_header(&mut Scanner::new(Path::new(""), text, true)).is_ok()
}

pub(super) fn read(text: &str, draft: &mut Draft<'_>) -> Result<()> {
    let mut scanner = Scanner::new(draft.path, text, true);
    let (is_strict, is_directed) = read_header(&mut scanner)?;
    if is_directed {
        draft.note_directed();
    }
    let is_strict = is_strict && !draft.rules.is_first();
    let mut parser = Parser {
        scanner,
        draft,
        is_directed,
        edges: Vec::new(),
        known: is_strict.then(HashMap::new),
        subgraphs: HashMap::new(),
    };
    parser.block(1, &mut Subgraph::default())?;
    parser.scanner.accept(';')?;
    match parser.scanner.next()? {
        Token::End => parser
            .edges
            .into_iter()
            .try_for_each(|(line, ends, weight)| parser.draft.join(line, ends, weight)),
        other => Err(parser.scanner.expected("nothing after the graph", &other)),
    }
}

/// Reads up to the first `{`, and tells whether the graph is strict, and whether directed.
fn read_header(scanner: &mut Scanner<'_>) -> Result<(bool, bool)> {
    let mut kind = scanner.next()?;
    let is_strict = kind.is_keyword("strict");
    if is_strict {
        kind = scanner.next()?;
    }
    if !kind.is_keyword("graph") && !kind.is_keyword("digraph") {
        return Err(scanner.expected("`graph` or `digraph`", &kind));
    }
    open_block(scanner)?;
    Ok((is_strict, kind.is_keyword("digraph")))
}

/// Reads an optional name and a `{`.
fn open_block(scanner: &mut Scanner<'_>) -> Result<Option<String>> {
    let name = scanner.peek()?.text().map(String::from);
    if name.is_some() {
        scanner.next()?;
    }
    match scanner.next()? {
        Token::Symbol('{') => Ok(name),
        other => Err(scanner.expected("`{`", &other)),
    }
}

struct Parser<'a, 'draft, 'path> {
    scanner: Scanner<'a>,
    draft: &'draft mut Draft<'path>,
    is_directed: bool,
    edges: Vec<(usize, [usize; 2], Weight)>,
    /// In a strict graph, each edge's place in the list, since naming it again changes it.
    known: Option<HashMap<[usize; 2], usize>>,
    /// By the number of their parent, and by name. Opening one again adds to it.
    subgraphs: HashMap<(usize, String), Subgraph>,
}

#[derive(Clone, Default)]
struct Subgraph {
    number: usize,
    nodes: Vec<usize>,
    /// The default for its edges, if it sets one; and that of the graphs around it.
    weight: Weight,
    inherited: Weight,
}

impl Parser<'_, '_, '_> {
    /// Reads statements up to a `}`.
    fn block(&mut self, depth: usize, graph: &mut Subgraph) -> Result<()> {
        self.scanner.check_depth(depth)?;
        while !self.scanner.accept('}')? {
            if self.scanner.accept(';')? || self.scanner.accept(',')? {
                continue;
            }
            let mut ahead = self.scanner.clone();
            let first = ahead.next()?;
            if ["node", "edge", "graph"].iter().any(|keyword| first.is_keyword(keyword)) {
                self.scanner = ahead;
                let weight = self.attributes(&[])?.filter(|_| first.is_keyword("edge"));
                graph.weight = weight.or(graph.weight);
            } else if first.text().is_some() && ahead.accept('=')? {
                self.scanner = ahead;
                self.name()?;
            } else {
                self.chain(depth, graph)?;
            }
        }
        graph.nodes.sort_unstable();
        graph.nodes.dedup();
        Ok(())
    }

    /// Reads `a -- b -- {c d} [attributes]`, or one node or subgraph alone.
    fn chain(&mut self, depth: usize, graph: &mut Subgraph) -> Result<()> {
        let mut groups = vec![self.group(depth, graph)?];
        while let Token::Link { is_arrow } = self.scanner.peek()? {
            self.scanner.next()?;
            if is_arrow != self.is_directed && !self.draft.rules.is_first() {
                return Err(self.scanner.fault("a graph's edges are `--`, and a digraph's `->`"));
            }
            groups.push(self.group(depth, graph)?);
        }
        let (line, own) = (
            self.scanner.line,
            self.attributes(if let [nodes] = &groups[..] { nodes } else { &[] })?,
        );
        for pair in groups.windows(2) {
            // Two short lists can stand for a vast number of edges.
            let count = pair[0].len().saturating_mul(pair[1].len());
            if self.edges.len().saturating_add(count) > self.edges.capacity() {
                self.draft.make_room(0, self.edges.len().saturating_add(count))?;
            }
            for [a, b] in pair[0].iter().flat_map(|&a| pair[1].iter().map(move |&b| [a, b])) {
                let key = if self.is_directed { [a, b] } else { [a.min(b), a.max(b)] };
                let place =
                    self.known.as_mut().map(|known| *known.entry(key).or_insert(self.edges.len()));
                match place.and_then(|place| self.edges.get_mut(place)) {
                    Some(edge) => edge.2 = own.or(edge.2),
                    None => {
                        self.edges.push((line, [a, b], own.or(graph.weight).or(graph.inherited)))
                    }
                }
            }
        }
        graph.nodes.extend(groups.into_iter().flatten());
        if graph.nodes.len() > 4 * self.draft.names.len() {
            graph.nodes.sort_unstable();
            graph.nodes.dedup();
        }
        Ok(())
    }

    /// Reads a subgraph, or nodes separated by commas.
    fn group(&mut self, depth: usize, parent: &Subgraph) -> Result<Vec<usize>> {
        let is_announced = self.scanner.peek()?.is_keyword("subgraph");
        if is_announced || self.scanner.peek()? == Token::Symbol('{') {
            if is_announced {
                self.scanner.next()?;
            }
            let name = open_block(&mut self.scanner)?.filter(|_| !self.draft.rules.is_first());
            let key = name.map(|name| (parent.number, name));
            let fresh = Subgraph { number: self.scanner.offset(), ..Subgraph::default() };
            let mut graph =
                key.as_ref().and_then(|key| self.subgraphs.remove(key)).unwrap_or(fresh);
            graph.inherited = parent.weight.or(parent.inherited);
            self.block(depth + 1, &mut graph)?;
            self.subgraphs.extend(key.map(|key| (key, graph.clone())));
            return Ok(graph.nodes);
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

    /// Reads any `[key = value, …]` lists, which may describe `nodes`, and returns the `weight` in them.
    fn attributes(&mut self, nodes: &[usize]) -> Result<Weight> {
        let mut weight = None;
        while self.scanner.accept('[')? {
            while !self.scanner.accept(']')? {
                let key = self.name()?;
                if self.scanner.accept('=')? {
                    let value = self.name()?;
                    weight = if key == "weight" { Some(weight_of(&value)) } else { weight };
                    if !value.contains(['\\', '<']) {
                        nodes.iter().for_each(|&node| self.draft.describe(node, &key, &value));
                    }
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

pub(super) fn write(
    mut names: impl Iterator<Item = String>,
    edges: impl Iterator<Item = ([String; 2], Weight)>,
    out: &mut dyn Write,
) -> io::Result<()> {
    // Always quoted, so that a name is never read as markup, a keyword or an escape.
    let id = |name: &str| format!("\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\""));
    writeln!(out, "graph {{")?;
    names.try_for_each(|name| writeln!(out, "    {};", id(&name)))?;
    for ([a, b], weight) in edges {
        let attribute = weight.map_or(String::new(), |weight| format!(" [weight=\"{weight}\"]"));
        writeln!(out, "    {} -- {}{attribute};", id(&a), id(&b))?;
    }
    writeln!(out, "}}")
}
