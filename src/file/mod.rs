//! Reading text as people save it, and writing files so that nothing is lost.
//!
//! `input` opens a file, helped by `decompress` and `signatures`, and `lines` gives its text as
//! UTF-8, helped by `encoding`. A table is read more than once, so it becomes `rereadable` text,
//! as a `workbook` does. `separator` finds its separator, and `pieces` spreads it over the cores
//! for `delimited` to cut into cells. `output` and `csv` write.

mod csv;
mod decompress;
mod delimited;
mod encoding;
mod input;
mod lines;
mod output;
mod pieces;
mod rereadable;
mod rules;
mod separator;
mod signatures;
mod workbook;

pub(crate) use csv::{plain_text, spreadsheet_text, write_csv, write_records};
pub(crate) use delimited::{Batch, Dialect, Record, Span};
pub(crate) use input::{Input, extension};
pub use lines::read_text;
pub(crate) use lines::{AssumedEncoding, Chunks};
pub use output::{check_outputs, write_atomically};
pub(crate) use output::{compressed_as_named, is_same_file};
pub(crate) use pieces::Pieces;
pub(crate) use rereadable::{Rereadable, TempCopy};
pub use rules::ReadingRules;
pub(crate) use separator::most_common;
pub(crate) use workbook::sheet_as_csv;
