//! What a client can do: take gradients of its own loss, exchange vectors with its neighbours,
//! and sum them over the network.

mod client;
mod coordinator;
mod counts;
mod flaky;
mod link_model;
mod mailbox;
mod mixer;
mod precision;
mod setup;
mod sum;
mod tally;
mod tree;
mod wiring;

pub(crate) use client::loss_fault;
pub use client::{Client, Message};
pub(crate) use coordinator::Coordinator;
pub(crate) use counts::Counts;
pub use link_model::LinkModel;
pub(crate) use mailbox::{Bell, Envelope, Packet};
pub use mixer::Mixer;
pub(crate) use precision::Precision;
pub use setup::Setup;
pub(crate) use setup::Units;
pub(crate) use tally::Sums;
pub(crate) use tree::Route;
pub(crate) use wiring::{Directory, Wiring};
