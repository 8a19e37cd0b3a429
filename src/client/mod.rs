//! What an algorithm sees: its [`Client`], and the constants of the [`Setup`].
//!
//! A client only passes calls on: those about its loss to an [`oracle`], and those about its
//! neighbours to [`crate::collective`].

mod communication;
mod handle;
mod mixer;
mod oracle;
mod room;
mod setup;

pub use handle::Client;
pub use mixer::Mixer;
pub(crate) use oracle::non_finite_output;
pub(crate) use room::{claim_room, share_of};
pub(crate) use setup::shiftless_blocks;
pub use setup::{Setup, Units};
