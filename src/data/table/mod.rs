//! Tables as people save them: finding out what their columns hold, and turning cells into numbers.
//!
//! A table is never held in memory as text. A first reading, `scan`, finds its `layout`, `header`
//! and `footer`, and takes `counts` of each column's cells, which `profile` sums up. The files' profiles
//! are `merge`d, and `choose` picks the label and features, heeding the user's `requests`: the `schema`. In a second reading,
//! `encode` finds those columns and `convert`s them.

mod cell;
mod choose;
mod convert;
mod counts;
mod encode;
mod footer;
mod header;
mod layout;
mod merge;
mod names;
mod profile;
mod requests;
mod scan;
mod schema;

pub(super) use cell::{category_key, whole_code};
pub(super) use choose::choose_columns;
pub(super) use profile::TableProfile;
pub(super) use scan::{Role, Table};
pub(super) use schema::{Column, ColumnType, MISSING_LEVEL, TableSchema};
