//! Reading and writing graph files.
//!
//! This file tells a file's format, and a `structured` or `plain` reader then fills a `graph_file`. A
//! file that fits no format, or two, is refused rather than guessed at.

mod format;
mod graph_file;
mod number;
mod plain;
mod structured;
mod write;

use std::path::Path;

use self::graph_file::GraphFile;
use self::structured::{dot, gml, json, lgl, matrix_market, pajek, xml};
use super::graph::{Arcs, Graph, GraphNotice};
use crate::Result;
use crate::file::{Input, extension};
pub use format::GraphFormat;
pub(crate) use format::GraphReadOptions;

impl Graph {
    /// Reads a file in any [format](GraphFormat), compressed or not. The content tells which, and a
    /// file that could be either of two is refused. Nodes are keyed by id, and directions are ignored.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::read_with_arcs(path.as_ref(), GraphReadOptions::default())?.0)
    }

    /// As [`read`](Self::read), in this format.
    pub fn read_as(path: impl AsRef<Path>, format: GraphFormat) -> Result<Self> {
        let options = GraphReadOptions { format: Some(format), ..Default::default() };
        Ok(Self::read_with_arcs(path.as_ref(), options)?.0)
    }

    pub(crate) fn read_with_arcs(path: &Path, options: GraphReadOptions) -> Result<(Self, Arcs)> {
        let mut file = GraphFile::new(path, options.rules);
        let (text, encoding) = Input::open(path)?.text()?;
        file.notices.extend(encoding.map(GraphNotice::Encoding));
        parse(text, options.format, file)
    }
}

fn parse(text: String, format: Option<GraphFormat>, mut file: GraphFile) -> Result<(Graph, Arcs)> {
    let read = match format.or_else(|| declared_format(&text, &file)) {
        Some(GraphFormat::GraphMl) => xml::read_graphml,
        Some(GraphFormat::Gexf) => xml::read_gexf,
        Some(GraphFormat::Gml) => gml::read,
        Some(GraphFormat::Dot) => dot::read,
        Some(GraphFormat::Json) => json::read,
        Some(GraphFormat::MatrixMarket) => matrix_market::read,
        Some(GraphFormat::Pajek) => pajek::read,
        Some(GraphFormat::Lgl) => lgl::read,
        None if file.rules.is_first() => plain::legacy::read,
        _ => return plain::read(text, format, &mut file).and_then(|()| file.finish()),
    };
    read(&text, &mut file)?;
    drop(text);
    file.finish()
}

/// The format that the text announces, or that its name does.
fn declared_format(text: &str, file: &GraphFile) -> Option<GraphFormat> {
    let start = text.trim_start();
    Some(match (extension(&file.path).as_str(), start.chars().next()) {
        _ if matrix_market::recognizes(start) => GraphFormat::MatrixMarket,
        (_, Some('<')) if xml::root(start).is_some_and(|root| root == "gexf") => GraphFormat::Gexf,
        (_, Some('<')) | ("graphml", _) => GraphFormat::GraphMl,
        (_, Some('{')) | ("json", _) => GraphFormat::Json,
        ("gml", _) => GraphFormat::Gml,
        ("dot" | "gv", _) => GraphFormat::Dot,
        ("mtx", _) => GraphFormat::MatrixMarket,
        (name, _) if file.rules.is_third_or_later() && (name == "lgl" || lgl::recognizes(text)) => {
            GraphFormat::Lgl
        }
        _ if gml::recognizes(text) => GraphFormat::Gml,
        _ if dot::recognizes(text) => GraphFormat::Dot,
        _ if !file.rules.is_first() && pajek::recognizes(text) => GraphFormat::Pajek,
        _ => return None,
    })
}
