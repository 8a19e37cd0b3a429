//! The formats of graph files, and the user's choices in reading one.

use serde_with::{DeserializeFromStr, SerializeDisplay};
use strum::{Display, IntoStaticStr, VariantArray};

use crate::base::named::choices;
use crate::file::ReadingRules;

/// The kinds of graph file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[derive(Display, IntoStaticStr, VariantArray, SerializeDisplay, DeserializeFromStr)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum GraphFormat {
    /// Two nodes a line, and perhaps a weight. The first line is an edge, unless it names a source
    /// and a target.
    Edges,
    /// An edge list under one line of names or counts.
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
    /// networkx's, D3's or Cytoscape's JSON.
    Json,
    /// LGL, as igraph writes it.
    Lgl,
}

choices!(GraphFormat, "graph format");

impl GraphFormat {
    /// The advice for a file that could be in either format.
    pub(super) fn or(self, other: Self) -> String {
        format!("give --graph-format {self} or --graph-format {other}")
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct GraphReadOptions {
    /// `None` to tell it from the content.
    pub(crate) format: Option<GraphFormat>,
    pub(crate) rules: ReadingRules,
    /// Whether the links are one-way.
    pub(crate) directed: bool,
}
