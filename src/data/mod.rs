//! Data sets, the files that they come from, and how their rows are dealt to clients.
//!
//! `load` takes data through the stages: `format` recognises a file, `table` turns a table's cells
//! into numbers, `deal` gives each client its rows, and `schema` fits and applies preprocessing.

mod dataset;
mod deal;
mod format;
mod load;
mod notice;
mod options;
mod schema;
mod synthetic;
mod table;

pub use dataset::Dataset;
pub use deal::Split;
pub(crate) use deal::{LabelsAndSites, RawRows, RawShard};
pub(crate) use load::{LoadOptions, LoadedData, Loader, Origin, ScoringFile};
pub(crate) use notice::DataNotice;
use notice::{FileNotice, Notices};
use options::Side;
pub use options::{DateOrder, Decimal, Format, ReadOptions};
pub(crate) use schema::{Coding, Label, Preprocessor, Schema, Task};

pub use crate::file::ReadingRules;
