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
mod directed;
mod file;
pub mod generate;
mod gossip;
mod graph;
mod partition;
mod spec;
mod spectrum;
mod suggest;

pub use analysis::{Analysis, Bottleneck, Connectivity};
pub use file::GraphFormat;
pub(crate) use file::Reading;
pub(crate) use gossip::laplacian;
pub use gossip::{Topology, Weights};
pub(crate) use graph::Arcs;
pub use graph::Graph;
pub(crate) use partition::{Effort, partition};
pub use spec::TopologySpec;
pub use spectrum::Spectrum;
pub use suggest::Suggestion;
