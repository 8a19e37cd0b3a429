//! Collecting the nodes and edges that a reader finds, and making a graph of them.

use std::collections::HashMap;
use std::mem::take;
use std::path::{Path, PathBuf};

use unicode_normalization::UnicodeNormalization;

use super::number::is_missing;
use crate::base::error::printable;
use crate::file::ReadingRules;
use crate::topology::graph::{
    Appearance, Arcs, Edge, EdgeAttributes, FileWeights, Graph, GraphNotice, check_size, places_in,
};
use crate::{Error, Result};

/// Returns an error at a line of the file, with a formatted message.
macro_rules! bail {
    ($file:expr, $line:expr, $($message:tt)+) => {
        return Err($file.error($line, format!($($message)+)))
    };
}
pub(super) use bail;

/// `None` if the file gives none, and NaN if what it gives is no number. Either is an error only if
/// weights are asked for.
pub(super) type Weight = Option<f64>;
/// An edge's keys and values.
pub(super) type Attributes = Vec<(String, String)>;
type Line = Option<usize>;
type Ends = [usize; 2];

/// Stands for a missing weight in the list of edges.
const LACKING: f64 = f64::NEG_INFINITY;

/// A graph file that is being read, with what has been found in it so far.
#[derive(Default)]
pub(super) struct GraphFile {
    pub(super) path: PathBuf,
    pub(super) rules: ReadingRules,
    nodes: HashMap<String, usize>,
    pub(super) names: Vec<String>,
    appearances: HashMap<usize, Appearance>,
    edges: Vec<Edge>,
    edge_attributes: EdgeAttributes,
    deferred: Vec<(Line, [String; 2], Weight, Attributes)>,
    unweighted: Option<(Line, Ends)>,
    /// Whether the format lists each link in both directions, so that repeats need no notice.
    pub(super) is_mirrored: bool,
    /// Whether each edge, though listed once, is known to lead both ways.
    pub(super) is_two_way: bool,
    /// Whether it is a gossip matrix, whose weights may be negative.
    pub(super) is_gossip: bool,
    pub(super) notices: Vec<GraphNotice>,
}

impl GraphFile {
    pub(super) fn new(path: &Path, rules: ReadingRules) -> Self {
        Self { path: path.into(), rules, ..Self::default() }
    }

    pub(super) fn error(&self, line: impl Into<Line>, message: impl Into<String>) -> Error {
        Error::File { path: self.path.clone(), line: line.into(), message: message.into() }
    }

    /// The node of this id, which is added if it is new.
    pub(super) fn node(&mut self, id: &str) -> usize {
        *self.nodes.entry(self.canonical(id)).or_insert_with_key(|id| {
            self.names.push(id.clone());
            self.names.len() - 1
        })
    }

    pub(super) fn has_node(&self, id: &str) -> bool {
        self.nodes.contains_key(&self.canonical(id))
    }

    /// Adds a node in a format that lists each once.
    pub(super) fn declare(&mut self, line: impl Into<Line>, id: &str) -> Result<usize> {
        let known = self.names.len();
        let node = self.node(id);
        if node < known {
            bail!(self, line, "two nodes have the id `{}`", printable(id));
        }
        Ok(node)
    }

    /// Keeps a node's attribute if it is a label or a coordinate.
    pub(super) fn describe(&mut self, node: usize, key: &str, value: &str) {
        const KEYS: [&str; 9] =
            ["label", "name", "x", "y", "longitude", "latitude", "lon", "lat", "pos"];
        let key = key.to_lowercase();
        if !KEYS.contains(&key.as_str()) {
            return;
        }
        // DOT pins a node with `!`. A vast coordinate could overflow in drawing.
        let coordinate = |text: &str| {
            text.trim().trim_end_matches('!').parse().ok().filter(|x: &f64| x.abs() < 1e30)
        };
        let Appearance { label, position, is_geographic } =
            self.appearances.entry(node).or_default();
        match key.as_str() {
            "name" if !label.is_empty() => {}
            "label" | "name" => *label = value.trim().into(),
            "x" | "longitude" | "lon" => position[0] = coordinate(value),
            "pos" => {
                let mut parts = value.trim_matches(['[', ']', '(', ')']).split(',').map(coordinate);
                *position = [(); 2].map(|()| parts.next().flatten());
            }
            _ => (position[1], *is_geographic) = (coordinate(value), key != "y"),
        }
    }

    pub(super) fn edge(&mut self, line: impl Into<Line>, ends: Ends, weight: Weight) -> Result<()> {
        let [a, b] = ends;
        if self.edges.len() == self.edges.capacity() {
            self.check_room(0, 0)?;
        }
        if a != b && weight.is_none_or(f64::is_nan) {
            self.unweighted.get_or_insert((line.into(), [a, b]));
        }
        self.edges.push((a, b, weight.unwrap_or(LACKING)));
        Ok(())
    }

    /// Keeps an edge's attribute, in case it is asked for as a link's latency, rate or loss.
    pub(super) fn describe_edge(&mut self, ends: Ends, key: &str, value: &str) {
        let values = &mut self.edge_attributes.values;
        if is_missing(value.trim()) || key.is_empty() {
            return;
        } else if !values.contains_key(key) {
            values.insert(key.into(), Vec::new());
        }
        values.get_mut(key).into_iter().for_each(|values| values.push((ends, value.into())));
    }

    /// Adds an edge between ids that must be declared, perhaps later in the file.
    pub(super) fn deferred_edge(
        &mut self,
        line: impl Into<Line>,
        ids: [&str; 2],
        weight: Weight,
        attributes: Attributes,
    ) {
        self.deferred.push((line.into(), ids.map(|id| self.canonical(id)), weight, attributes));
    }

    pub(super) fn note_directed(&mut self) {
        if !self.notices.contains(&GraphNotice::DirectionsIgnored) {
            self.notices.push(GraphNotice::DirectionsIgnored);
        }
    }

    pub(super) fn check_room(&self, nodes: usize, edges: usize) -> Result<()> {
        check_size(self.names.len() as f64 + nodes as f64, self.edges.len() as f64 + edges as f64)
    }

    /// Adds the nodes without edges, where `line` says that there are `count`, numbered from 0 or 1.
    pub(super) fn fill_to_count(&mut self, line: usize, count: usize) -> Result<()> {
        self.check_room(count, 0)?;
        if self.names.len() != count {
            let first = usize::from(!self.has_node("0"));
            (first..first + count).for_each(|id| _ = self.node(&id.to_string()));
        }
        if self.names.len() != count {
            let doubt = format!("this line reads as a count of {count} nodes");
            bail!(self, line, "{doubt}, which the edges' numbers do not fit");
        }
        Ok(())
    }

    /// The graph, and its edges in the directions that the file gives them.
    pub(super) fn finish(mut self) -> Result<(Graph, Arcs)> {
        for (line, [a, b], weight, attributes) in take(&mut self.deferred) {
            let ends = [self.declared(line, &a)?, self.declared(line, &b)?];
            self.edge(line, ends, weight)?;
            attributes.iter().for_each(|(key, value)| self.describe_edge(ends, key, value));
        }
        if self.names.is_empty() {
            bail!(self, None, "it holds no nodes or edges");
        }
        self.nodes = HashMap::new();
        // Numbered nodes go in order of number, so that the same graph gives the same clients
        // whatever the order of its lines.
        let mut order = Vec::from_iter(0..self.names.len());
        if let Ok(ids) = Result::<Vec<i64>, _>::from_iter(self.names.iter().map(|id| id.parse())) {
            order.sort_by_key(|&node| ids[node]);
        }
        let place = places_in(&order, order.len());
        let edge = |&(a, b, w): &Edge| (place[a], place[b], if w == LACKING { 1.0 } else { w });
        let mut graph = Graph::from_weighted_edges(order.len(), self.edges.iter().map(edge))?;
        graph.file_weights = Some(self.weights().into());
        if !self.appearances.is_empty() {
            self.make_labels_distinct();
            let appearance = |node| self.appearances.remove(node).unwrap_or_default();
            graph.appearances = order.iter().map(appearance).collect();
        }
        if !self.edge_attributes.values.is_empty() {
            self.edge_attributes.names = self.names.clone();
            graph.edge_attributes = take(&mut self.edge_attributes).into();
        }
        graph = graph.with_names(order.iter().map(|&node| take(&mut self.names[node])))?;
        if self.is_mirrored {
            graph = graph.without_direction_notices();
        }
        let arcs = self.edges.iter().map(|&(a, b, _)| (place[a], place[b]));
        let reversed = arcs.clone().filter(|_| self.is_two_way).map(|(a, b)| (b, a));
        let arcs = arcs.chain(reversed).collect();
        Ok((graph.with_notices(|notices| _ = notices.splice(0..0, self.notices)), arcs))
    }

    fn declared(&self, line: Line, id: &str) -> Result<usize> {
        let Some(&node) = self.nodes.get(id) else {
            bail!(self, line, "an edge ends at `{}`, which is no node's id", printable(id));
        };
        Ok(node)
    }

    fn make_labels_distinct(&mut self) {
        let mut counts = HashMap::<String, usize>::new();
        for node in self.appearances.values() {
            *counts.entry(node.label.clone()).or_default() += 1;
        }
        for (&node, Appearance { label, .. }) in &mut self.appearances {
            if !label.is_empty() && counts[label] > 1 {
                *label = format!("{label} ({})", self.names[node]);
            }
        }
    }

    fn weights(&self) -> FileWeights {
        const NONE_HAS: &str = "--weights edge needs weights, and no edge has one in a column or attribute named `weight`";
        let has_any = self.edges.iter().any(|edge| edge.2 != LACKING);
        let lacking = self.edges.iter().filter(|edge| has_any && edge.2 == LACKING);
        let lacking = lacking.map(|&(a, b, _)| [a, b].map(|n| self.names[n].clone())).collect();
        let error = self.unweighted.filter(|_| !self.rules.is_first()).map(|(line, ends)| {
            let [a, b] = ends.map(|node| printable(&self.names[node]));
            let one_lacks = format!(
                "the edge {a} - {b} has no weight that is a number, which --weights edge needs"
            );
            (self.path.clone(), line, if has_any { one_lacks } else { NONE_HAS.into() })
        });
        FileWeights { has_any, may_be_negative: self.is_gossip, error, lacking }
    }

    /// One spelling for an id, whose accents may be composed or not. Version 1 of the reading rules
    /// also took `12.0` for `12`.
    fn canonical(&self, id: &str) -> String {
        if !self.rules.is_first() {
            return if id.is_ascii() { id.into() } else { id.nfc().collect() };
        }
        let id = id.trim();
        let whole = id.strip_suffix(".0").filter(|whole| whole.parse::<i64>().is_ok());
        whole.unwrap_or(id).nfkc().collect()
    }
}
