//! Simulated time. Every rule about what takes how long is in this folder.
//!
//! A [`LinkModel`] is what the user sets. [`Timing`] turns it into the delay of each message, and each
//! client keeps a [`Clock`]. Time changes clocks and message counts, never the answer, except in an
//! asynchronous run: there a message stays [`InFlight`] until its receiver's clock has reached it.

mod clock;
mod in_flight;
mod link_model;

pub(crate) use clock::{Clock, Passage, Timing};
pub(crate) use in_flight::InFlight;
pub use link_model::LinkModel;
