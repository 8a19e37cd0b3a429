//! Moving messages between threads, over crossbeam channels. It knows no rule of the network.
//!
//! A thread's actors form [`Group`]s. In a round, each actor writes its messages through its
//! [`Mailbox`] into its group's [`Batch`]. The finished batch goes, read-only, to every neighbouring
//! group's inbox, which the [`Directory`] holds. A mailbox then shows its actor only the messages
//! that are addressed to it.

mod batch;
mod directory;
mod draft;
mod group;
mod mailbox;
mod parker;
mod port;

pub(crate) use batch::{
    Audience, Batch, Header, LinkMessage, Piggyback, RoundKind, Span, SumStage,
};
pub(crate) use directory::{Address, Directory, Envelope};
pub(crate) use draft::{Draft, append_with};
pub(crate) use group::Group;
pub(crate) use mailbox::{Incoming, Mailbox};
pub(crate) use parker::Parker;
pub(crate) use port::{Port, Position, Source};
