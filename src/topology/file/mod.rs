//! Reading and writing graph files.
//!
//! `read` tells a file's `format`, and a `structured` or `plain` reader then fills a `graph_file`. A
//! file that fits no format, or two, is refused rather than guessed at.

mod format;
mod graph_file;
mod number;
mod plain;
mod read;
mod structured;
mod write;

pub use format::GraphFormat;
pub(crate) use format::GraphReadOptions;
