//! Results for people: summaries and tables as text, and with the `report` feature as HTML and SVG.
//!
//! Every result's `Display` is its summary. Names from users' files stay text in all forms.
//!
//! A `summary` turns a result into a `document`, which prints as text or goes on a `page`. The page's
//! `figures` are `svg` charts, and `drawing`s of the graph.

mod document;
#[cfg(feature = "report")]
mod drawing;
#[cfg(feature = "report")]
mod figures;
mod numbers;
#[cfg(feature = "report")]
mod page;
mod summary;
#[cfg(feature = "report")]
mod svg;

#[cfg(feature = "report")]
pub use page::Report;
