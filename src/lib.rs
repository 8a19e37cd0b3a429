//! Federated and decentralized convex optimization, as actors passing messages along a graph.

mod delimited;
mod error;
mod named;
mod input;
pub mod limits;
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

pub mod runtime;

pub use error::{Error, Result};
pub use {petgraph, sprs};
