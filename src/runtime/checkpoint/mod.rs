//! Saving a run between two iterations, when no message is in flight, and reading it back.
//!
//! [`record`] is what the driver must remember, [`saver`] collects the clients' states from all
//! processes, and [`file`] is the format on disk.

mod file;
mod record;
mod saver;

pub(crate) use file::{Checkpoint, Resumed, Saving};
pub(super) use record::Record;
pub(crate) use saver::Saver;
