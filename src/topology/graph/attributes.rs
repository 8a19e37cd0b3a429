//! What a file says of a graph besides its edges.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;

/// How a file would have a node drawn.
#[derive(Clone, Debug, Default)]
pub(crate) struct Appearance {
    pub(crate) label: String,
    pub(crate) position: [Option<f64>; 2],
    pub(crate) is_geographic: bool,
}

/// What a file said of its edges' weights. An edge without one has the weight 1 in the graph.
#[derive(Debug)]
pub(crate) struct FileWeights {
    pub(crate) has_any: bool,
    /// True for a gossip matrix, which need only be semi-definite.
    pub(crate) may_be_negative: bool,
    /// The file, line and message of the error to give if the weights are asked for.
    pub(crate) error: Option<(PathBuf, Option<usize>, String)>,
    /// The edges without a weight, if others have one.
    pub(crate) lacking: HashSet<[String; 2]>,
}

impl FileWeights {
    pub(crate) fn lacks(&self, [a, b]: &[String; 2]) -> bool {
        !self.lacking.is_empty()
            && [[a, b], [b, a]].iter().any(|ends| self.lacking.contains(&ends.map(String::clone)))
    }
}

/// The attributes of a file's edges, as text. Edges are known by their nodes' names, which outlast the
/// removal of other nodes.
#[derive(Debug, Default)]
pub(crate) struct EdgeAttributes {
    /// The names of the file's nodes.
    pub(crate) names: Vec<String>,
    /// For each attribute, the edges that have it, by their ends' places in `names`.
    pub(crate) values: BTreeMap<String, Vec<EdgeValue>>,
}

/// An edge's ends, and the text of one of its attributes.
type EdgeValue = ([usize; 2], Box<str>);
