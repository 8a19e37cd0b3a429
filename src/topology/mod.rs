//! Who talks to whom: graphs, gossip matrices and their spectra.
//!
//! A [`Graph`] is any simple undirected graph: from petgraph, a [generator](generate) or a file.
//! A [`Topology`] is a connected one with a gossip matrix, ready to train on.
//!
//! ```
//! use apda::topology::{Topology, generate};
//!
//! let ring = Topology::new(generate::ring(20)?)?;
//! assert!((ring.spectrum().chi() - 40.86).abs() < 0.01);
//! assert_eq!(ring.spectrum().gossip_rounds(), 6);
//! # Ok::<(), apda::Error>(())
//! ```

mod analysis;
mod bottleneck;
mod cuts;
mod directed;
mod factor;
mod file;
pub mod generate;
mod gossip;
mod gossip_matrix;
mod graph;
mod neighbors;
mod optimal;
mod partition;
mod reach;
mod spec;
mod spectrum;
mod suggest;
mod swaps;

pub use analysis::{Analysis, Connectivity};
pub use bottleneck::Bottleneck;
pub(crate) use cuts::{minimum_edge_cut, minimum_node_cut};
pub use file::GraphFormat;
pub(crate) use file::Reading;
pub use gossip::{Topology, Weights};
pub(crate) use gossip_matrix::laplacian;
pub(crate) use graph::Arcs;
pub use graph::Graph;
pub(crate) use partition::{Effort, partition};
pub use spec::TopologySpec;
pub use spectrum::Spectrum;
pub use suggest::Suggestion;
