//! Reading text as people save it, and writing files so that nothing is lost.
//!
//! `input` opens a file, helped by `decompress`, and `lines` gives its text as UTF-8, helped by
//! `encoding`. A table is read more than once, so it becomes `rereadable` text, as a `workbook`
//! does. `pieces` spreads it over the cores for `delimited` to cut. `output` and `csv` write.

mod csv;
mod decompress;
mod delimited;
mod encoding;
mod input;
mod lines;
mod merged;
mod output;
mod pieces;
mod rereadable;
mod rules;
mod workbook;

pub(crate) use csv::{plain_text, spreadsheet_text, write_csv, write_records};
pub(crate) use delimited::{Batch, Dialect, Record, Span, most_common};
pub(crate) use input::{Input, ensure_room, extension};
pub use lines::read_text;
pub(crate) use lines::{AssumedEncoding, Chunks};
pub use output::{check_outputs, write_atomically};
pub(crate) use output::{compressed_as_named, is_same_file};
pub(crate) use pieces::Pieces;
pub(crate) use rereadable::{Rereadable, TempCopy};
pub use rules::ReadingRules;
pub(crate) use workbook::sheet_as_csv;

pub(crate) const NO_ROWS: &str = "it holds no rows of data";
pub(crate) const CHANGED: &str = "it changed while it was being read";
