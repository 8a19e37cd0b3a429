//! Telling a graph file's format, and handing it to its reader.

use std::path::Path;

use super::draft::{Draft, GraphFormat, Reading};
use super::{dot, first_rules, gexf, gml, graphml, json, lists, matrix_market, pajek, xml};
use crate::Result;
use crate::file::{Input, extension};
use crate::topology::{Arcs, Graph};

impl Graph {
    /// Reads a file in any [format](GraphFormat), compressed or not. The content tells which, and a
    /// file that could be either of two is refused. Nodes are keyed by id, and directions are ignored.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::read_with_arcs(path.as_ref(), Reading::default())?.0)
    }

    /// As [`read`](Self::read), in this format.
    pub fn read_as(path: impl AsRef<Path>, format: GraphFormat) -> Result<Self> {
        Ok(Self::read_with_arcs(
            path.as_ref(),
            Reading { format: Some(format), ..Reading::default() },
        )?
        .0)
    }

    /// With each edge's ends in the order that the file has them.
    pub(in crate::topology) fn read_with_arcs(
        path: &Path,
        reading: Reading,
    ) -> Result<(Self, Arcs)> {
        let mut draft = Draft::new(path, reading.rules);
        let (text, encoding) = Input::open(path)?.text()?;
        draft.notices.extend(encoding.as_ref().map(crate::file::AssumedEncoding::to_string));
        parse(text, reading.format, draft)
    }
}

pub(super) fn parse(
    text: String,
    format: Option<GraphFormat>,
    mut draft: Draft<'_>,
) -> Result<(Graph, Arcs)> {
    let read = match format.or_else(|| declared_format(&text, &draft)) {
        Some(GraphFormat::GraphMl) => graphml::read,
        Some(GraphFormat::Gexf) => gexf::read,
        Some(GraphFormat::Gml) => gml::read,
        Some(GraphFormat::Dot) => dot::read,
        Some(GraphFormat::Json) => json::read,
        Some(GraphFormat::MatrixMarket) => matrix_market::read,
        Some(GraphFormat::Pajek) => pajek::read,
        None if draft.rules.is_first() => first_rules::read,
        _ => return lists::read(text, format, &mut draft).and_then(|()| draft.finish()),
    };
    read(&text, &mut draft)?;
    drop(text);
    draft.finish()
}

/// The format that the text announces, or that its name does.
fn declared_format(text: &str, draft: &Draft<'_>) -> Option<GraphFormat> {
    let (start, is_new) = (text.trim_start(), !draft.rules.is_first());
    Some(match (extension(draft.path).as_str(), start.chars().next()) {
        _ if matrix_market::recognizes(start) => GraphFormat::MatrixMarket,
        (_, Some('<')) if xml::root(start).is_some_and(|root| root == "gexf") => GraphFormat::Gexf,
        (_, Some('<')) | ("graphml", _) => GraphFormat::GraphMl,
        (_, Some('{')) | ("json", _) => GraphFormat::Json,
        ("gml", _) => GraphFormat::Gml,
        ("dot" | "gv", _) => GraphFormat::Dot,
        ("mtx", _) => GraphFormat::MatrixMarket,
        _ if gml::recognizes(text) => GraphFormat::Gml,
        _ if dot::recognizes(text) => GraphFormat::Dot,
        _ if is_new && pajek::recognizes(text) => GraphFormat::Pajek,
        _ => return None,
    })
}
