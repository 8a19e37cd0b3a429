//! Formats that announce themselves and have a grammar.
//! `scanner` cuts GML and DOT into tokens, and `xml` reads GraphML and GEXF.

pub(super) mod dot;
pub(super) mod gml;
pub(super) mod json;
pub(super) mod lgl;
pub(super) mod matrix_market;
pub(super) mod pajek;
mod scanner;
pub(super) mod xml;

use super::graph_file::{Attributes, GraphFile, Weight, bail};
use super::number::{number, number_or_nan};
