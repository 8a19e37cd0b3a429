//! Results for people: summaries and tables as text, and with the `report` feature as HTML and SVG.
//!
//! Every result's `Display` is its summary. Names from users' files stay text in all forms.

mod document;
mod graph_summary;
mod model_summary;
#[cfg(feature = "report")]
mod page;
mod summary;
mod sweep_summary;

#[cfg(feature = "report")]
pub use page::Report;
