//! Who talks to whom: graphs, gossip matrices and their spectra.
//!
//! A [`Graph`] is any simple undirected graph: from petgraph, a [generator](generate) or a file.
//! A [`Topology`] is a connected one with a gossip matrix, ready to train on.
//!
//! `graph` defines the graph, and `generate` and `file` make one, as a `spec` asks. `gossip` adds
//! the matrix and its spectrum, and `analysis` finds where the result is weak.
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
mod file;
pub mod generate;
mod gossip;
mod graph;
mod spec;

pub use analysis::{Analysis, Bottleneck, Connectivity, Suggestion};
pub(crate) use analysis::{PartitionQuality, minimum_edge_cut, minimum_node_cut, partition};
pub use file::GraphFormat;
pub(crate) use file::GraphReadOptions;
pub(crate) use gossip::laplacian;
pub use gossip::{Spectrum, Topology, Weights};
pub use graph::Graph;
pub(crate) use graph::{Arcs, Link};
pub use spec::TopologySpec;
