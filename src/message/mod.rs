//! What a message can hold, and how many bytes it takes on a wire.
//!
//! A client sends a [`Payload`], perhaps made by a [`Compressor`], and its neighbour receives a
//! [`Message`]. The numbers of a network-wide sum are packed at a [`Precision`].

mod compressor;
mod payload;
mod precision;

pub use compressor::{Compression, Compressor};
pub use payload::{Message, Neighbor, Payload};
pub use precision::Precision;
