//! Federated and decentralized convex optimization, as actors passing messages along a graph.

mod delimited;
mod error;
mod named;
mod input;
pub mod limits;
mod output;
mod peers;
mod random;

mod linalg;

pub mod data;
pub mod topology;

pub use error::{Error, Result};
pub use {petgraph, sprs};
