//! What a client can do: take gradients of its own loss, send messages to its neighbours, and sum
//! over the network. Also what the links can do to those messages.

pub use crate::client::{Client, Mixer, Setup, Units};
pub use crate::collective::Server;
pub use crate::links::{LinkModel, LinkProfile, Schedule};
pub use crate::message::{Compression, Compressor, Message, Neighbor, Payload, Precision};
