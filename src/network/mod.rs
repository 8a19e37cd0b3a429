//! What a client can do: take gradients of its own loss, and exchange vectors with its neighbours.

mod client;
mod coordinator;
mod link_model;
mod mailbox;
mod mixer;
mod setup;
mod tally;
mod wiring;

pub use client::{Client, Message};
pub(crate) use client::{Counts, loss_fault};
pub(crate) use coordinator::Coordinator;
pub use link_model::LinkModel;
pub(crate) use mailbox::{Bell, Envelope, Packet};
pub use mixer::Mixer;
pub use setup::Setup;
pub(crate) use setup::Units;
pub(crate) use tally::Sums;
pub(crate) use wiring::{Directory, Wiring};
