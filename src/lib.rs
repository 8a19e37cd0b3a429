//! Federated and decentralized convex optimization, as actors passing messages along a graph.

mod error;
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
