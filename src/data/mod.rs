//! Data sets, the files that they come from, and how their rows are dealt to clients.

mod arff;
mod contrasts;
mod dataset;
mod format;
mod further;
mod labels;
mod libsvm;
mod load;
mod marks;
mod options;
mod scaling;
mod schema;
mod split;
mod store;
mod survey;
mod synthetic;
mod table;

pub use dataset::Dataset;
pub(crate) use further::Further;
pub(crate) use labels::{Label, Task};
pub(crate) use load::{Origin, Request, Shards, Source};
pub(crate) use marks::Marks;
pub use options::{DateOrder, Decimal, Format, ReadOptions};
pub(crate) use schema::{Finisher, Schema};
pub use split::Split;
pub(crate) use store::{Part, Store};

pub use crate::file::ReadingRules;

/// Something that was assumed, skipped or imputed in reading data.
pub(crate) type DataNotice = String;
