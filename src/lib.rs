//! Federated and decentralized convex optimization, as actors passing messages along a graph.
//!
//! Each client is an actor with its own loss and state. It is owned by one thread, and talks only
//! to its neighbours. The default algorithm is APDA with accelerated gossip, tuned as it runs.
//!
//! ```
//! use apda::{Dataset, Experiment, Split, Topology};
//!
//! let outcome = Experiment::new(Dataset::wdbc())
//!     .topology(Topology::from_edges([(0, 1), (1, 2), (2, 0), (2, 3)])?)
//!     .split(Split::Label)
//!     .run()?;
//! assert!(outcome.converged());
//! println!("{outcome}");
//! # Ok::<(), apda::Error>(())
//! ```
//!
//! | To | Start at |
//! |---|---|
//! | train, compare algorithms, or sweep | [`Experiment`] |
//! | build, read or analyse a graph | [`topology`] |
//! | direct, schedule or compress its links | [`Experiment::schedule`], [`network`] |
//! | average vectors by gossip | [`Consensus`] |
//! | save a model and predict | [`Model`] |
//! | bring a loss, local solver or algorithm | [`Loss`], [`local::LocalSolver`], [`algorithm::Algorithm`] |
//! | solve `min G(x) + F(Kx)` in one place | [`saddle`] |
//!
//! | Feature | Adds |
//! |---|---|
//! | `cli` (default) | the `apda` command, and `report` |
//! | `report` | HTML pages and SVG plots |
//! | `testing` | proptest strategies and invariant checks |
//! | `mpi` | runs across machines; needs an MPI library and libclang |

#![cfg_attr(not(test), deny(clippy::disallowed_methods))]

// `docs/architecture.md` gives each module's job, and the order in which they may use one another.
pub mod algorithm;
mod base;
mod client;
mod collective;
pub mod data;
pub mod experiment;
mod file;
mod linalg;
mod links;
pub mod local;
pub mod loss;
mod message;
pub mod model;
mod monitor;
pub mod network;
pub mod report;
pub mod runtime;
pub mod saddle;
#[cfg(feature = "testing")]
pub mod testing;
pub mod topology;
mod transport;

/// The vector kernels that the built-in algorithms are written with. They use the widest SIMD that
/// the processor has, and give the same bits on any.
pub mod vector {
    pub use crate::linalg::{add_scaled, distance, dot, norm, update, with_scratch};
}

pub use base::error::{Error, Result};
pub use base::limits;
pub use data::{Dataset, Split};
pub use experiment::{Consensus, Experiment, Method, Outcome, Settings};
pub use loss::{Loss, LossKind};
pub use model::Model;
pub use runtime::{Status, Workers};
pub use topology::Topology;
pub use {petgraph, sprs};

/// The version of this crate, as results record it.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What the `apda` command shares with the library. It is not part of the public API.
#[doc(hidden)]
pub mod support {
    pub use crate::experiment::{complete_recorded, parse_toml};
    pub use crate::file::{check_outputs, read_text, write_atomically};
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
