//! What a client can do: take gradients of its own loss, send messages to its neighbours, and sum
//! over the network. Also what the links can do to those messages.

mod availability;
mod client;
mod compress;
mod coordinator;
mod copies;
mod counts;
mod delivery;
mod link_model;
mod mailbox;
mod message;
mod mixer;
mod precision;
mod prox;
mod round;
mod running;
mod schedule;
mod setup;
mod sum;
mod tally;
mod transit;
mod tree;
mod wiring;

pub use client::Client;
pub(crate) use client::loss_fault;
pub use compress::{Compression, Compressor};
pub use coordinator::Server;
pub(crate) use coordinator::{Coordinator, Hub};
pub(crate) use counts::Counts;
pub use link_model::LinkModel;
pub(crate) use mailbox::{Envelope, Kind, Packet, Part, Sleeper};
pub use message::{Message, Neighbor, Payload};
pub use mixer::Mixer;
pub use precision::Precision;
pub use schedule::Schedule;
pub use setup::{Setup, Units};
pub(crate) use tally::Sums;
pub(crate) use tree::Route;
pub(crate) use wiring::{Directory, Wiring};
