//! Reading and writing graph files.

mod dot;
mod edge_list;
mod gml;
mod graphml;
mod json;
mod matrix_market;
mod scanner;

use std::collections::HashMap;
use std::io::{self, Write};
use std::path::Path;

use unicode_normalization::UnicodeNormalization;

use super::graph::{DIRECTIONS_IGNORED, check_size};
use super::{Arcs, Graph};
use crate::error::printable;
use crate::input::{Input, extension};
use crate::output::{write_atomically, write_csv};
use crate::{Error, Result};

impl Graph {
    /// Reads an edge list, GraphML, GML, DOT, Matrix Market or networkx JSON file, compressed or
    /// not. The content tells the format. Nodes are keyed by id, and directions are ignored.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::read_with_arcs(path.as_ref())?.0)
    }

    /// With each edge's ends in the order that the file has them.
    pub(super) fn read_with_arcs(path: &Path) -> Result<(Self, Arcs)> {
        let mut draft = Draft::new(path);
        let text = Input::open(draft.path)?.text(None, &mut draft.notices)?;
        reader_for(&text, &extension(draft.path))(&text, &mut draft)?;
        draft.finish()
    }

    /// Writes DOT if the name ends in `.dot` or `.gv`, and otherwise an edge list: comma-separated
    /// with a header for `.csv` or for names that need quoting, and else space-separated.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        match extension(path).as_str() {
            "dot" | "gv" => write_atomically(path, |out| dot::write(self, out)),
            kind @ ("graphml" | "gml" | "mtx" | "json") => Err(Error::invalid(format!(
                "graphs are written as DOT (.dot) or edge lists (.edges, .csv), not as .{kind}"
            ))),
            kind => write_atomically(path, |out| self.write_edges(out, kind == "csv")),
        }
    }

    fn write_edges(&self, out: &mut dyn Write, as_csv: bool) -> io::Result<()> {
        let weighted = self.is_weighted();
        let edges = self.edges().map(|(a, b, weight)| {
            [self.name(a), self.name(b)]
                .into_iter()
                .chain(weighted.then(|| weight.to_string()))
                .collect()
        });
        let width = 2 + usize::from(weighted);
        let isolated = self.degrees().into_iter().enumerate().filter(|&(_, degree)| degree == 0);
        let mut rows = edges.chain(
            isolated
                .map(|(node, _)| [vec![self.name(node)], vec![String::new(); width - 1]].concat()),
        );

        let plain = (0..self.node_count()).all(|node| self.name(node).parse::<u64>().is_ok());
        if plain && !as_csv && self.edge_count() > 0 {
            return rows
                .try_for_each(|row: Vec<String>| writeln!(out, "{}", row.join(" ").trim_end()));
        }
        let header =
            ["source", "target", "weight"].into_iter().take(width).map(String::from).collect();
        write_csv(out, std::iter::once(header).chain(rows))
    }

    fn is_weighted(&self) -> bool {
        self.edges().any(|edge| edge.2 != 1.0)
    }
}

type Reader = fn(&str, &mut Draft<'_>) -> Result<()>;

fn reader_for(text: &str, extension: &str) -> Reader {
    let start = text.trim_start();
    if start.get(..14).is_some_and(|banner| banner.eq_ignore_ascii_case("%%MatrixMarket")) {
        return matrix_market::read;
    }
    match (extension, start.chars().next()) {
        (_, Some('<')) | ("graphml", _) => graphml::read,
        (_, Some('{')) | ("json", _) => json::read,
        ("gml", _) => gml::read,
        ("dot" | "gv", _) => dot::read,
        ("mtx", _) => matrix_market::read,
        _ if gml::recognizes(text) => gml::read,
        _ if dot::recognizes(text) => dot::read,
        _ => edge_list::read,
    }
}

/// A graph as it is being read.
struct Draft<'a> {
    path: &'a Path,
    numbers: HashMap<String, usize>,
    names: Vec<String>,
    edges: Vec<(usize, usize, f64)>,
    /// Edges that wait for the end of the file, since their nodes may be declared after them.
    pending: Vec<(Option<usize>, [String; 2], f64)>,
    notices: Vec<String>,
}

impl<'a> Draft<'a> {
    fn new(path: &'a Path) -> Self {
        let (numbers, names, edges, pending, notices) = Default::default();
        Self { path, numbers, names, edges, pending, notices }
    }

    fn fault(&self, line: impl Into<Option<usize>>, message: impl Into<String>) -> Error {
        Error::File { path: self.path.into(), line: line.into(), message: message.into() }
    }

    /// The node of this id, which is added if it is new.
    fn node(&mut self, id: &str) -> usize {
        let id = canonical(id);
        *self.numbers.entry(id).or_insert_with_key(|id| {
            self.names.push(id.clone());
            self.names.len() - 1
        })
    }

    /// Adds a node in a format that lists each once.
    fn declare(&mut self, line: impl Into<Option<usize>>, id: &str) -> Result<()> {
        let known = self.names.len();
        if self.node(id) < known {
            return Err(self.fault(line, format!("two nodes have the id `{}`", printable(id))));
        }
        Ok(())
    }

    /// Adds an edge in a format whose nodes must be declared.
    fn join_declared(&mut self, line: impl Into<Option<usize>>, ends: [&str; 2], weight: f64) {
        self.pending.push((line.into(), ends.map(canonical), weight));
    }

    fn note_directed(&mut self) {
        if !self.notices.iter().any(|known| known == DIRECTIONS_IGNORED) {
            self.notices.push(DIRECTIONS_IGNORED.into());
        }
    }

    /// Checks the size before `nodes` and `edges` more are added.
    fn make_room(&self, nodes: usize, edges: usize) -> Result<()> {
        check_size(self.names.len() as f64 + nodes as f64, self.edges.len() as f64 + edges as f64)
    }

    fn finish(mut self) -> Result<(Graph, Arcs)> {
        for (line, ends, weight) in std::mem::take(&mut self.pending) {
            let node = |id: &String| {
                let unknown = || {
                    self.fault(
                        line,
                        format!("an edge ends at `{}`, which is no node's id", printable(id)),
                    )
                };
                self.numbers.get(id).copied().ok_or_else(unknown)
            };
            self.edges.push((node(&ends[0])?, node(&ends[1])?, weight));
        }
        if self.names.is_empty() {
            return Err(self.fault(None, "it holds no nodes or edges"));
        }
        // Numbered nodes go in order of number, so that the same graph gives the same clients
        // whatever the order of its lines.
        let mut order: Vec<usize> = (0..self.names.len()).collect();
        if let Ok(ids) = self.names.iter().map(|name| name.parse()).collect::<Result<Vec<i64>, _>>()
        {
            order.sort_by_key(|&node| ids[node]);
        }
        let mut place = vec![0; order.len()];
        order.iter().enumerate().for_each(|(new, &old)| place[old] = new);
        let edges = self.edges.iter().map(|&(a, b, weight)| (place[a], place[b], weight));
        let mut graph = Graph::from_weighted_edges(order.len(), edges)?
            .with_names(order.iter().map(|&node| &self.names[node]))?;
        graph.notices.splice(0..0, self.notices);
        Ok((graph, self.edges.iter().map(|&(a, b, _)| (place[a], place[b])).collect()))
    }
}

/// One spelling for an id: composed accents, no outer spaces, and `12` for a spreadsheet's `12.0`.
fn canonical(id: &str) -> String {
    let id = id.trim();
    let id = id.strip_suffix(".0").filter(|whole| whole.parse::<i64>().is_ok()).unwrap_or(id);
    if id.is_ascii() { id.into() } else { id.nfkc().collect() }
}

/// A weight that is no number is kept as NaN, and is an error only if weights are asked for.
fn weight_of(text: &str) -> f64 {
    text.trim().parse().unwrap_or(f64::NAN)
}
