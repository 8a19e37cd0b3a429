//! A graph as it is being read, and how it is to be read.

use std::collections::HashMap;
use std::path::Path;

use serde_with::{DeserializeFromStr, SerializeDisplay};
use strum::{Display, IntoStaticStr, VariantArray};

use unicode_normalization::UnicodeNormalization;

use crate::base::error::printable;
use crate::base::named::choices;
use crate::file::ReadingRules;
use crate::topology::graph::{DIRECTIONS_IGNORED, FileWeights, Look, check_size};
use crate::topology::{Arcs, Graph};
use crate::{Error, Result};

/// The kinds of graph file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[derive(Display, IntoStaticStr, VariantArray, SerializeDisplay, DeserializeFromStr)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum GraphFormat {
    /// Two nodes a line, and perhaps a weight. The first line is an edge, unless it names a source
    /// and a target.
    Edges,
    /// The same, under one line of names or counts.
    EdgesWithHeader,
    /// A node a line, and then its neighbours.
    #[strum(serialize = "adjlist")]
    AdjacencyList,
    /// A dense adjacency, Laplacian or mixing matrix, with or without names.
    Matrix,
    /// Cytoscape's: a node, a word, and then its neighbours.
    Sif,
    /// The counts of nodes and edges, and then on line `i` the neighbours of node `i`.
    Metis,
    /// Matrix Market.
    #[strum(serialize = "mtx")]
    MatrixMarket,
    /// Pajek's `.net`.
    Pajek,
    /// GraphML.
    #[strum(serialize = "graphml")]
    GraphMl,
    /// Gephi's GEXF.
    Gexf,
    /// GML.
    Gml,
    /// Graphviz's DOT.
    Dot,
    /// networkx's or D3's JSON.
    Json,
}

choices!(GraphFormat, "graph format");

#[derive(Clone, Copy, Default)]
pub(crate) struct Reading {
    pub(crate) format: Option<GraphFormat>,
    pub(crate) rules: ReadingRules,
    /// Whether the links are one-way.
    pub(crate) directed: bool,
}

/// `None` if the file gives none, and NaN if what it gives is no number. Either is an error only if
/// weights are asked for.
pub(super) type Weight = Option<f64>;

/// Stands for a missing weight in the list of edges.
const LACKING: f64 = f64::NEG_INFINITY;

pub(super) struct Draft<'a> {
    pub(super) path: &'a Path,
    pub(super) rules: ReadingRules,
    numbers: HashMap<String, usize>,
    pub(super) names: Vec<String>,
    looks: HashMap<usize, Look>,
    edges: Vec<(usize, usize, f64)>,
    /// Edges that wait for the end of the file, since their nodes may be declared after them.
    pending: Vec<(Option<usize>, [String; 2], Weight)>,
    /// The first edge with no usable weight, and its line.
    unweighed: Option<(Option<usize>, [usize; 2])>,
    /// Whether each link is listed both ways as a matter of course.
    pub(super) is_mirrored: bool,
    /// Whether each edge, though listed once, is known to lead both ways.
    pub(super) is_two_way: bool,
    /// Whether it is a gossip matrix, whose weights may be negative.
    pub(super) is_gossip: bool,
    pub(super) notices: Vec<String>,
}

impl<'a> Draft<'a> {
    pub(super) fn new(path: &'a Path, rules: ReadingRules) -> Self {
        Self {
            path,
            rules,
            numbers: HashMap::default(),
            names: Vec::new(),
            looks: HashMap::default(),
            edges: Vec::new(),
            pending: Vec::new(),
            unweighed: None,
            is_mirrored: false,
            is_two_way: false,
            is_gossip: false,
            notices: Vec::new(),
        }
    }

    pub(super) fn fault(
        &self,
        line: impl Into<Option<usize>>,
        message: impl Into<String>,
    ) -> Error {
        Error::File { path: self.path.into(), line: line.into(), message: message.into() }
    }

    /// Refuses a file that fits two readings, naming the format for each.
    pub(super) fn ambiguity(
        &self,
        line: usize,
        what: &str,
        [one, other]: [GraphFormat; 2],
    ) -> Error {
        self.fault(line, format!("{what}; give --graph-format {one} or --graph-format {other}"))
    }

    /// The node of this id, which is added if it is new.
    pub(super) fn node(&mut self, id: &str) -> usize {
        let id = self.canonical(id);
        *self.numbers.entry(id).or_insert_with_key(|id| {
            self.names.push(id.clone());
            self.names.len() - 1
        })
    }

    pub(super) fn has_node(&self, id: &str) -> bool {
        self.numbers.contains_key(&self.canonical(id))
    }

    /// Adds a node in a format that lists each once.
    pub(super) fn declare(&mut self, line: impl Into<Option<usize>>, id: &str) -> Result<usize> {
        let (known, node) = (self.names.len(), self.node(id));
        if node < known {
            return Err(self.fault(line, format!("two nodes have the id `{}`", printable(id))));
        }
        Ok(node)
    }

    /// Takes a node's attribute if it is its label or a coordinate.
    pub(super) fn describe(&mut self, node: usize, key: &str, value: &str) {
        let coordinate = |text: &str| {
            text.trim().trim_end_matches('!').parse().ok().filter(|x: &f64| x.abs() < 1e30)
        };
        let key = key.to_lowercase();
        if !["label", "name", "x", "y", "longitude", "latitude", "lon", "lat", "pos"]
            .contains(&key.as_str())
        {
            return;
        }
        let look = self.looks.entry(node).or_default();
        match key.as_str() {
            "label" => look.label = value.trim().into(),
            "name" if look.label.is_empty() => look.label = value.trim().into(),
            "x" | "longitude" | "lon" => look.position[0] = coordinate(value),
            "y" | "latitude" | "lat" => {
                (look.position[1], look.is_geographic) = (coordinate(value), key != "y")
            }
            "pos" => {
                let mut parts = value.trim_matches(['[', ']', '(', ')']).split(',').map(coordinate);
                look.position = [(); 2].map(|()| parts.next().flatten());
            }
            _ => {}
        }
    }

    pub(super) fn join(
        &mut self,
        line: impl Into<Option<usize>>,
        [a, b]: [usize; 2],
        weight: Weight,
    ) -> Result<()> {
        if self.edges.len() == self.edges.capacity() {
            self.make_room(0, 0)?;
        }
        if a != b && weight.is_none_or(f64::is_nan) {
            self.unweighed.get_or_insert((line.into(), [a, b]));
        }
        self.edges.push((a, b, weight.unwrap_or(LACKING)));
        Ok(())
    }

    /// Adds an edge in a format whose nodes must be declared.
    pub(super) fn join_declared(
        &mut self,
        line: impl Into<Option<usize>>,
        ends: [&str; 2],
        weight: Weight,
    ) {
        self.pending.push((line.into(), ends.map(|id| self.canonical(id)), weight));
    }

    pub(super) fn note_directed(&mut self) {
        if !self.notices.iter().any(|known| known == DIRECTIONS_IGNORED) {
            self.notices.push(DIRECTIONS_IGNORED.into());
        }
    }

    /// Checks the size before `nodes` and `edges` more are added.
    pub(super) fn make_room(&self, nodes: usize, edges: usize) -> Result<()> {
        check_size(self.names.len() as f64 + nodes as f64, self.edges.len() as f64 + edges as f64)
    }

    /// In a list typed by hand, `Oslo` and `oslo.` are likely one node, but only the user can know.
    pub(super) fn note_near_twins(&mut self) {
        let mut seen = HashMap::new();
        let words =
            self.names.iter().filter(|name| name.len() > 2 && name.contains(char::is_alphabetic));
        let mut twins = words.filter_map(|name| {
            Some([seen.insert(name.trim_end_matches('.').to_lowercase(), name)?, name])
        });
        if let Some([one, other]) = twins.next().map(|names| names.map(|name| printable(name))) {
            self.notices.push(format!("`{one}` and `{other}` are read as two nodes"));
        }
    }

    /// Adds the nodes without edges, where `line` says that there are `count`, numbered from 0 or 1.
    pub(super) fn fill_to_count(&mut self, line: usize, count: usize) -> Result<()> {
        self.make_room(count, 0)?;
        if self.names.len() != count {
            let first = usize::from(!self.has_node("0"));
            (first..first + count).for_each(|id| _ = self.node(&id.to_string()));
        }
        let cause = format!(
            "this line reads as a count of {count} nodes, which the edges' numbers do not fit"
        );
        if self.names.len() == count { Ok(()) } else { Err(self.fault(line, cause)) }
    }

    pub(super) fn finish(mut self) -> Result<(Graph, Arcs)> {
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
            self.join(line, [node(&ends[0])?, node(&ends[1])?], weight)?;
        }
        if self.names.is_empty() {
            return Err(self.fault(None, "it holds no nodes or edges"));
        }
        self.numbers = HashMap::new();
        // Numbered nodes go in order of number, so that the same graph gives the same clients
        // whatever the order of its lines.
        let mut order = Vec::from_iter(0..self.names.len());
        if let Ok(ids) = self.names.iter().map(|name| name.parse()).collect::<Result<Vec<i64>, _>>()
        {
            order.sort_by_key(|&node| ids[node]);
        }
        let mut place = vec![0; order.len()];
        order.iter().enumerate().for_each(|(new, &old)| place[old] = new);
        let edge = |&(a, b, weight): &_| {
            (place[a], place[b], if weight == LACKING { 1.0 } else { weight })
        };
        let mut graph = Graph::from_weighted_edges(order.len(), self.edges.iter().map(edge))?;
        graph.file_weights = Some(self.weights().into());
        if !self.looks.is_empty() {
            let mut counts = HashMap::<String, usize>::new();
            self.looks
                .values()
                .for_each(|look| *counts.entry(look.label.clone()).or_default() += 1);
            for (&node, look) in self
                .looks
                .iter_mut()
                .filter(|(_, look)| !look.label.is_empty() && counts[&look.label] > 1)
            {
                look.label = format!("{} ({})", look.label, self.names[node]);
            }
            graph.looks =
                order.iter().map(|node| self.looks.remove(node).unwrap_or_default()).collect();
        }
        let mut graph =
            graph.with_names(order.iter().map(|&node| std::mem::take(&mut self.names[node])))?;
        if self.is_mirrored {
            graph = graph.without_repeat_notice();
        }
        graph.notices.splice(0..0, self.notices);
        let arcs = self.edges.iter().map(|&(a, b, _)| (place[a], place[b]));
        Ok((
            graph,
            arcs.clone().chain(arcs.filter(|_| self.is_two_way).map(|(a, b)| (b, a))).collect(),
        ))
    }

    fn weights(&self) -> FileWeights {
        let has_any = self.edges.iter().any(|edge| edge.2 != LACKING);
        let lacking = self.edges.iter().filter(|edge| has_any && edge.2 == LACKING);
        let fault = |(line, ends): (_, [usize; 2])| {
            let [a, b] = ends.map(|node| printable(&self.names[node]));
            let cause = match has_any {
                true => format!("the edge {a} - {b} has no weight that is a number, which --weights edge needs"),
                false => "--weights edge needs weights, and no edge has one in a column or attribute named `weight`".into(),
            };
            (self.path.into(), line, cause)
        };
        FileWeights {
            has_any,
            may_be_negative: self.is_gossip,
            fault: self.unweighed.filter(|_| !self.rules.is_first()).map(fault),
            lacking: lacking
                .map(|&(a, b, _)| [a, b].map(|node| self.names[node].clone()))
                .collect(),
        }
    }

    /// One spelling for an id, whose accents may be composed or not. The first rules also took `12.0`
    /// for `12`.
    fn canonical(&self, id: &str) -> String {
        if !self.rules.is_first() {
            return if id.is_ascii() { id.into() } else { id.nfc().collect() };
        }
        let id = id.trim();
        id.strip_suffix(".0")
            .filter(|whole| whole.parse::<i64>().is_ok())
            .unwrap_or(id)
            .nfkc()
            .collect()
    }
}

/// A number as C, Fortran or NumPy prints it.
pub(super) fn number(text: &str) -> Option<f64> {
    let text = text.trim();
    let text = text
        .strip_prefix("np.")
        .and_then(|typed| typed.split_once('(')?.1.strip_suffix(')'))
        .unwrap_or(text);
    let otherwise = || text.replace(['D', 'd'], "e").replace('−', "-").parse().ok();
    text.parse().ok().or_else(otherwise).filter(|value: &f64| value.is_finite())
}

pub(super) fn weight_of(text: &str) -> f64 {
    number(text).unwrap_or(f64::NAN)
}
