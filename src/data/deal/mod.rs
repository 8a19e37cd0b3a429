//! Dealing rows to clients. A `split` assigns the rows from their labels or `sites`, and each
//! client's `shard` then holds them.

mod shard;
mod sites;
mod split;

pub(super) use shard::{ClientRows, Slot, dealt_rows};
pub(crate) use shard::{RawRows, RawShard};
pub(crate) use sites::LabelsAndSites;
pub use split::Split;
pub(super) use split::hold_out;
