//! The rules of the network: which links exist, when they are up, and how long they take.
//!
//! Nothing here moves a message. [`Wiring`] says who is linked to whom, and lays a spanning tree for
//! sums. [`Links`] says whether a link is up in a given round, which a [`Schedule`] may decide.
//! [`time`] holds the simulated clock.

mod conditions;
mod need;
mod pattern;
mod rarity;
mod schedule;
mod time;
mod tree;
mod wiring;

pub(crate) use conditions::Links;
pub(crate) use rarity::Rarity;
pub use schedule::Schedule;
pub(crate) use schedule::ScheduleNotice;
pub(crate) use time::{
    Clock, Connection, InFlight, Logbook, Outgoing, Quantity, Stamp, Station, Timing,
};
pub use time::{LinkModel, LinkProfile};
pub(crate) use tree::{Depths, Role, Roles, Route};
pub(crate) use wiring::Wiring;
