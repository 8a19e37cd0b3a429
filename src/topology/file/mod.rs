//! Reading and writing graph files.
//!
//! Each reader must recognise its format. A file that fits none, or two, is refused.

mod adjacency;
mod dot;
mod draft;
mod edge_list;
mod export;
mod first_rules;
mod gexf;
mod gml;
mod graphml;
mod heading;
mod json;
mod lines;
mod lists;
mod matrix;
mod matrix_market;
mod pajek;
mod read;
mod scanner;
mod xml;

pub use draft::GraphFormat;
pub(crate) use draft::Reading;
