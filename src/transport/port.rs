//! An actor's end of a link, and where the messages on it are found.

use crate::links::Roles;
use crate::message::{Message, Neighbor};

/// The number of a sender of batches. This process's groups of clients come first, then the
/// coordinator's group, and then each process as a whole.
pub(crate) type Source = u32;

/// Where to look in a round's mail: in which source's batch, at which header and which message.
#[derive(Clone, Copy, Default)]
pub(crate) struct Position {
    pub(crate) source: Source,
    pub(crate) header: u32,
    pub(crate) message: u32,
}

/// One actor's end of a link.
pub(crate) struct Port {
    pub(crate) neighbor: u32,
    /// Where the neighbour's message is found. Here the source is an index into the group's mail.
    pub(crate) from: Position,
    pub(crate) weight: f64,
    pub(crate) leads_out: bool,
    pub(crate) leads_in: bool,
    pub(crate) roles: Roles,
}

impl Port {
    /// The number of the actor at the far end.
    pub(crate) fn far(&self) -> usize {
        self.neighbor as usize
    }

    pub(crate) fn neighbor(&self) -> Neighbor {
        Neighbor { id: self.far(), weight: self.weight }
    }

    pub(crate) fn message<'a>(&self, vector: &'a [f64]) -> Message<'a> {
        Message { from: self.far(), weight: self.weight, vector, answers: None }
    }
}
