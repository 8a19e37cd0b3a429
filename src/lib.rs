//! Federated and decentralized convex optimization, as actors passing messages along a graph.

mod delimited;
mod error;
mod input;
pub mod limits;
mod named;
mod output;
mod peers;
mod random;
mod state;

mod linalg;

pub mod data;
pub mod topology;

pub mod local;
pub mod loss;

pub mod network;

pub mod algorithm;
pub mod saddle;

pub mod model;
pub mod runtime;

pub mod experiment;

pub mod report;
#[cfg(feature = "testing")]
pub mod testing;

pub use data::{Dataset, Split};
pub use error::{Error, Result};
pub use experiment::{Consensus, Experiment, Method, Outcome, Settings};
pub use loss::{Loss, LossKind};
pub use model::Model;
pub use runtime::{Status, Workers};
pub use topology::Topology;
pub use {petgraph, sprs};

/// What the `apda` command shares with the library. It is not part of the public API.
#[doc(hidden)]
pub mod support {
    pub use crate::experiment::parse_toml;
    pub use crate::input::read_text;
    pub use crate::output::{check_outputs, write_atomically};
}

/// The version of this crate, as results record it.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
