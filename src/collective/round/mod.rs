//! One round from a client's side, where the [links' rules](crate::links) meet the
//! [transport](crate::transport).
//!
//! An [`Endpoint`] holds the client's messages, and [`posting`] sends them. [`delivery`] then waits for the
//! neighbours', drops those that a link did not let through, and adds the rest to the client's [`Counts`].
//! A [`tally`] can travel on the same messages.

mod counts;
mod delivery;
mod endpoint;
mod posting;
mod tally;

pub(crate) use counts::Counts;
pub(crate) use endpoint::Endpoint;
