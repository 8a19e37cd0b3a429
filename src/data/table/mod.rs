//! Tables as people save them.
//!
//! A table is never held as text. It is read once to find what its columns hold, and again for the
//! numbers of the rows that this process needs.

mod cell;
mod choice;
mod columns;
mod encode;
mod header;
mod layout;
mod moment;
mod names;
mod plain;
mod profile;
mod reader;
mod tally;

pub(super) use cell::whole_code;
pub(super) use choice::choose_columns;
pub(super) use columns::{Columns, Kind};
pub(super) use profile::Profile;
pub(super) use reader::{Form, Purpose, Table};
