//! Results for people: summaries and tables as text, and with the `report` feature as HTML and SVG.
//!
//! Every result's `Display` is its summary. Names from users' files stay text in all forms.

#[cfg(feature = "report")]
mod chart;
mod document;
#[cfg(feature = "report")]
mod drawing;
#[cfg(feature = "report")]
mod figures;
mod graph_summary;
#[cfg(feature = "report")]
mod layout;
#[cfg(feature = "report")]
mod page;
mod summary;

#[cfg(feature = "report")]
pub use page::Report;
