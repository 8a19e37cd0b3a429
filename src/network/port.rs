//! An actor's end of a link, and where the messages on it are found.

use super::tree::Roles;
use super::{Message, Neighbor};

/// Where batches come from. This process's groups of clients are numbered first, then the
/// coordinator's, and then each process as a whole.
pub(crate) type Source = u32;

/// An actor's packet and first part in its source's batches.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    pub(crate) source: Source,
    pub(crate) packet: u32,
    pub(crate) part: u32,
}

/// One end of an edge.
pub(super) struct Port {
    pub(super) neighbor: u32,
    /// Where the neighbour's message is found, with its source numbered as in the group's mail.
    pub(super) from: Place,
    pub(super) weight: f64,
    pub(super) leads_out: bool,
    pub(super) leads_in: bool,
    pub(super) roles: Roles,
}

impl Port {
    pub(super) fn far(&self) -> usize {
        self.neighbor as usize
    }

    pub(super) fn neighbor(&self) -> Neighbor {
        Neighbor { id: self.far(), weight: self.weight }
    }

    pub(super) fn message<'a>(&self, vector: &'a [f64]) -> Message<'a> {
        Message { from: self.far(), weight: self.weight, vector }
    }
}
