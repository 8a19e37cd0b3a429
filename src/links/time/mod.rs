//! Simulated time. Every rule about what takes how long is in this folder.
//!
//! A [`LinkModel`] and each link's [`LinkProfile`] are what the user sets, and [`Timing`] holds them for a
//! run. A message passes three resources: its sender's uplink and its receiver's downlink, which make up a
//! [`Connection`], and between them its direction of the link. Each client's [`Station`] books them, and
//! moves its [`Clock`] on. `forecast` estimates the same times without running anything.
//!
//! Time changes clocks and message counts, never the answer, except in an asynchronous run: there a message
//! stays [`InFlight`] until its receiver's clock has reached it.

mod clock;
mod connection;
mod forecast;
mod in_flight;
mod link_model;
mod profile;
mod station;
mod timing;
mod units;

pub(crate) use clock::Clock;
pub(crate) use connection::{Connection, Stamp};
pub(crate) use in_flight::InFlight;
pub use link_model::LinkModel;
pub use profile::LinkProfile;
pub(crate) use station::{Logbook, Outgoing, Station};
pub(crate) use timing::Timing;
pub(crate) use units::Quantity;
