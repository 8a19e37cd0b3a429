//! Reading text as people save it, and writing files so that nothing is lost.

mod csv;
mod decode;
mod delimited;
mod foreign;
mod input;
mod output;
mod pieces;
mod text;
mod workbook;

use serde_with::{DeserializeFromStr, SerializeDisplay};
use strum::{Display, IntoStaticStr, VariantArray};

pub(crate) use csv::{plain_text, spreadsheet_text, write_csv, write_records};
pub(crate) use delimited::{Batch, Dialect, Record, Span, most_common};
pub use input::read_text;
pub(crate) use input::{AssumedEncoding, Chunks, Input, extension};
pub use output::{check_outputs, write_atomically};
pub(crate) use output::{compressed_as_named, is_same_file};
pub(crate) use pieces::Pieces;
pub(crate) use text::Text;
pub(crate) use workbook::sheet_as_csv;

use crate::base::named::choices;

/// The rules by which tables and graph files are read. Models and checkpoints keep theirs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[derive(Display, IntoStaticStr, VariantArray, SerializeDisplay, DeserializeFromStr)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum ReadingRules {
    /// Those of version 1 models and checkpoints, which misread some files.
    #[strum(serialize = "1")]
    First,
    /// Today's.
    #[default]
    #[strum(serialize = "2")]
    Second,
}

choices!(ReadingRules, "reading rules");

impl ReadingRules {
    /// For what was saved before the rules were recorded.
    pub(crate) fn first() -> Self {
        Self::First
    }

    pub(crate) fn is_first(self) -> bool {
        self == Self::First
    }
}
