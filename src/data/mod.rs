//! Data sets, the files that they come from, and how their rows are dealt to clients.

mod dataset;
mod labels;
mod libsvm;
mod load;
mod options;
mod scaling;
mod schema;
mod split;
mod survey;
mod synthetic;
mod table;

pub use dataset::Dataset;
pub(crate) use labels::{Label, Task};
pub(crate) use load::{Origin, Request, Shards, Source};
pub use options::{Decimal, Format, ReadOptions};
pub(crate) use schema::Schema;
pub use split::Split;
pub(crate) use table::category_key;
