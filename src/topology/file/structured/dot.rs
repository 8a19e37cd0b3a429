//! Graphviz's DOT language.

use std::collections::HashMap;
use std::io::{self, Write};
use std::path::Path;
use std::rc::Rc;

use super::scanner::{Language, Scanner, Token};
use super::{Attributes, GraphFile, Weight, number_or_nan};
use crate::Result;
use crate::topology::graph::ordered;

/// Defaults are copied to every edge, so only this many attributes are kept from one list.
const MOST_ATTRIBUTES: usize = 32;

/// Whether the text opens like `strict graph name {`.
pub(crate) fn recognizes(text: &str) -> bool {
    read_header(&mut Scanner::new(Path::new(""), text, Language::Dot)).is_ok()
}

pub(crate) fn read(text: &str, file: &mut GraphFile) -> Result<()> {
    let path = file.path.clone();
    let mut scanner = Scanner::new(&path, text, Language::Dot);
    let (is_strict, is_directed) = read_header(&mut scanner)?;
    if is_directed {
        file.note_directed();
    }
    let is_strict = is_strict && !file.rules.is_first();
    let (edges, places, subgraphs) = Default::default();
    let mut parser = Parser { scanner, file, is_strict, is_directed, edges, places, subgraphs };
    parser.block(1, &mut Subgraph::default())?;
    parser.scanner.accept(';')?;
    let last = parser.scanner.next()?;
    if last != Token::End {
        return Err(parser.scanner.expected("nothing after the graph", &last));
    }
    parser.edges.into_iter().try_for_each(|(line, ends, attributes)| {
        attributes.iter().for_each(|(key, value)| parser.file.describe_edge(ends, key, value));
        let weight = attributes.iter().find(|(key, _)| key == "weight");
        parser.file.edge(line, ends, weight.map(|(_, value)| number_or_nan(value)))
    })
}

/// The `later` attributes, and those of the `earlier` that they do not replace.
fn overlaid(earlier: &Attributes, later: &Attributes) -> Attributes {
    let kept = earlier.iter().filter(|(key, _)| later.iter().all(|own| own.0 != *key));
    let all = later.iter().chain(kept).enumerate();
    all.filter(|(place, (key, _))| *place < MOST_ATTRIBUTES || key == "weight")
        .map(|kept| kept.1.clone())
        .collect()
}

/// Reads up to the first `{`, and tells whether the graph is strict, and whether it is directed.
fn read_header(scanner: &mut Scanner<'_>) -> Result<(bool, bool)> {
    let is_strict = scanner.accept_keyword("strict")?;
    let kind = scanner.next()?;
    if !kind.is_keyword("graph") && !kind.is_keyword("digraph") {
        return Err(scanner.expected("`graph` or `digraph`", &kind));
    }
    open_block(scanner)?;
    Ok((is_strict, kind.is_keyword("digraph")))
}

/// Reads an optional name and a `{`.
fn open_block(scanner: &mut Scanner<'_>) -> Result<Option<String>> {
    let name = scanner.next_if(|token| token.text().is_some())?;
    match scanner.next()? {
        Token::Symbol('{') => Ok(name.and_then(|name| name.text().map(String::from))),
        other => Err(scanner.expected("`{`", &other)),
    }
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    file: &'a mut GraphFile,
    /// In a strict graph, naming an edge again changes it rather than repeats it.
    is_strict: bool,
    is_directed: bool,
    edges: Vec<(usize, [usize; 2], Rc<Attributes>)>,
    /// In a strict graph, each edge's place in `edges`.
    places: HashMap<(usize, usize), usize>,
    /// Named subgraphs, by their parent's id and their name. Opening one again adds to it.
    subgraphs: HashMap<(usize, String), Subgraph>,
}

#[derive(Clone, Default)]
struct Subgraph {
    id: usize,
    nodes: Vec<usize>,
    /// The defaults that it sets for its edges, and those of the graphs around it.
    defaults: Attributes,
    inherited: Attributes,
}

impl Subgraph {
    fn drop_repeats(&mut self) {
        self.nodes.sort_unstable();
        self.nodes.dedup();
    }
}

impl Parser<'_> {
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
                let own = self.attributes(&[])?;
                if first.is_keyword("edge") {
                    graph.defaults = overlaid(&graph.defaults, &own);
                }
            } else if first.text().is_some() && ahead.accept('=')? {
                self.scanner = ahead;
                self.name()?;
            } else {
                self.chain(depth, graph)?;
            }
        }
        graph.drop_repeats();
        Ok(())
    }

    /// Reads `a -- b -- {c d} [attributes]`, or one node or subgraph alone.
    fn chain(&mut self, depth: usize, graph: &mut Subgraph) -> Result<()> {
        let mut groups = vec![self.group(depth, graph)?];
        while let Token::Link { is_arrow } = self.scanner.peek()? {
            self.scanner.next()?;
            if is_arrow != self.is_directed && !self.file.rules.is_first() {
                return Err(self.scanner.error("a graph's edges are `--`, and a digraph's `->`"));
            }
            groups.push(self.group(depth, graph)?);
        }
        let line = self.scanner.line;
        let own = self.attributes(if let [nodes] = &groups[..] { nodes } else { &[] })?;
        let all = Rc::new(overlaid(&overlaid(&graph.inherited, &graph.defaults), &own));
        for pair in groups.windows(2) {
            // Two short lists can stand for a vast number of edges.
            let total =
                pair[0].len().saturating_mul(pair[1].len()).saturating_add(self.edges.len());
            if total > self.edges.capacity() {
                self.file.check_room(0, total)?;
            }
            for [a, b] in pair[0].iter().flat_map(|&a| pair[1].iter().map(move |&b| [a, b])) {
                let key = if self.is_directed { (a, b) } else { ordered(a, b) };
                let mut place = self.edges.len();
                if self.is_strict {
                    place = *self.places.entry(key).or_insert(place);
                }
                match self.edges.get_mut(place) {
                    Some(edge) => edge.2 = overlaid(&edge.2, &own).into(),
                    None => self.edges.push((line, [a, b], Rc::clone(&all))),
                }
            }
        }
        graph.nodes.extend(groups.into_iter().flatten());
        // Repeats are dropped only now and then, which bounds both the memory and the sorting.
        if graph.nodes.len() > 4 * self.file.names.len() {
            graph.drop_repeats();
        }
        Ok(())
    }

    /// Reads a subgraph, or nodes separated by commas.
    fn group(&mut self, depth: usize, parent: &Subgraph) -> Result<Vec<usize>> {
        if self.scanner.accept_keyword("subgraph")? || self.scanner.peek()? == Token::Symbol('{') {
            let name = open_block(&mut self.scanner)?.filter(|_| !self.file.rules.is_first());
            let key = name.map(|name| (parent.id, name));
            let fresh = Subgraph { id: self.scanner.place_id(), ..Subgraph::default() };
            let mut graph =
                key.as_ref().and_then(|key| self.subgraphs.remove(key)).unwrap_or(fresh);
            graph.inherited = overlaid(&parent.inherited, &parent.defaults);
            self.block(depth + 1, &mut graph)?;
            self.subgraphs.extend(key.map(|key| (key, graph.clone())));
            return Ok(graph.nodes);
        }
        let mut nodes = Vec::new();
        loop {
            let name = self.name()?;
            nodes.push(self.file.node(&name));
            // A port names a place on the node's shape.
            while self.scanner.accept(':')? {
                self.name()?;
            }
            if !self.scanner.accept(',')? || self.scanner.peek()?.text().is_none() {
                return Ok(nodes);
            }
        }
    }

    /// Reads any `[key = value, …]` lists, which may describe `nodes`, and returns them.
    fn attributes(&mut self, nodes: &[usize]) -> Result<Attributes> {
        let mut all = Attributes::new();
        while self.scanner.accept('[')? {
            while !self.scanner.accept(']')? {
                let key = self.name()?;
                if self.scanner.accept('=')? {
                    let value = self.name()?;
                    if !value.contains(['\\', '<']) {
                        nodes.iter().for_each(|&node| self.file.describe(node, &key, &value));
                    }
                    all.retain(|(known, _)| *known != key);
                    if all.len() < MOST_ATTRIBUTES || key == "weight" {
                        all.push((key, value));
                    }
                }
                _ = self.scanner.accept(',')? || self.scanner.accept(';')?;
            }
        }
        Ok(all)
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

pub(crate) fn write(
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
