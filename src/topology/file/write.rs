//! Writing a graph so that it reads back the same.

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};
use std::path::Path;

use super::graph_file::GraphFile;
use super::parse;
use super::plain::edge_list::is_escaped;
use super::structured::dot;
use crate::base::error::{ensure, printable};
use crate::file::{
    ReadingRules, compressed_as_named, extension, spreadsheet_text, write_atomically, write_csv,
};
use crate::topology::Graph;
use crate::{Error, Result};

/// The ways to write a graph. Where several suit a file's name, the first that reads back is used.
#[derive(Clone, Copy, PartialEq)]
enum Style {
    Dot,
    Spaced,
    Csv,
    Quoted,
}

impl Graph {
    /// Writes DOT if the name ends in `.dot` or `.gv`, and otherwise an edge list: space-separated, or
    /// with commas and a header for `.csv` and where the other would not read back the same. A further
    /// `.gz` or `.bz2` compresses it. No two nodes may have the same name.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let mut names = HashSet::new();
        for name in (0..self.node_count()).map(|node| self.name(node)) {
            let shown = printable(&name);
            let is_new = names.insert(name);
            ensure!(is_new, "two nodes are named `{shown}`, so they would read back as one");
        }
        let is_numbered =
            names.iter().all(|name| name.parse::<u64>().is_ok()) && self.edge_count() > 0;
        let styles: &[Style] = match extension(path).as_str() {
            "dot" | "gv" => &[Style::Dot],
            kind @ ("graphml" | "gml" | "mtx" | "json") => {
                let written = "graphs are written as DOT (.dot) or edge lists (.edges, .csv)";
                return Err(Error::invalid(format!("{written}, not as .{kind}")));
            }
            kind if is_numbered && kind != "csv" => &[Style::Spaced, Style::Csv],
            _ => &[Style::Csv, Style::Quoted],
        };
        for &style in styles {
            let mut text = Vec::new();
            self.render(style, &mut text)
                .map_err(|cause| Error::Write { path: path.into(), cause })?;
            if self.reads_back(path, &text)? {
                return write_atomically(path, |out| compressed_as_named(path, &text, out));
            }
        }
        Err(Error::invalid(format!(
            "the nodes' names would not read back from {}; DOT (.dot) keeps blank names and outer \
             spaces, and no format keeps control characters",
            path.display()
        )))
    }

    fn render(&self, style: Style, out: &mut dyn Write) -> io::Result<()> {
        let given = self.file_weights.as_deref();
        let is_weighted =
            given.is_some_and(|given| given.has_any) || self.edges().any(|edge| edge.2 != 1.0);
        let edges = self.edges().map(|(a, b, weight)| {
            let ends = [self.name(a), self.name(b)];
            let is_lacking = given.is_some_and(|given| given.lacks(&ends)) && weight == 1.0;
            (ends, (is_weighted && !is_lacking).then_some(weight))
        });
        if style == Style::Dot {
            return dot::write((0..self.node_count()).map(|node| self.name(node)), edges, out);
        }

        let degrees = self.degrees();
        let lone = (0..degrees.len()).filter(|&node| degrees[node] == 0);
        let rows = edges.chain(lone.map(|node| ([self.name(node), String::new()], None)));
        let row = |([a, b], weight): ([String; 2], Option<f64>)| {
            [escaped(a), escaped(b), weight.map_or(String::new(), |weight| weight.to_string())]
        };
        let header =
            (style != Style::Spaced).then(|| ["source", "target", "weight"].map(String::from));
        let rows = header.into_iter().chain(rows.map(row));
        let mut rows = rows.map(|row| row.into_iter().take(2 + usize::from(is_weighted)));
        let quoted = |cell: String| format!("\"{}\"", spreadsheet_text(&cell).replace('"', "\"\""));
        if style == Style::Csv {
            return write_csv(out, rows);
        }
        rows.try_for_each(|row| match style {
            Style::Spaced => writeln!(out, "{}", Vec::from_iter(row).join(" ").trim_end()),
            _ => writeln!(out, "{}", Vec::from_iter(row.map(quoted)).join(",")),
        })
    }

    /// Whether `text`, under this file name, would be read as the same nodes, edges and weights.
    fn reads_back(&self, path: &Path, text: &[u8]) -> Result<bool> {
        let text = String::from_utf8_lossy(text).into_owned();
        if text.contains(|c: char| c == '\u{feff}' || (c.is_control() && !"\n\t".contains(c))) {
            return Ok(false);
        }
        let read = match parse(text, None, GraphFile::new(path, ReadingRules::default())) {
            Ok((read, _)) => read,
            Err(error @ Error::TooLarge(_)) => return Err(error),
            Err(_) => return Ok(false),
        };
        // `node` gives one number to all spellings of a name.
        let ids = &mut GraphFile::default();
        let mut id = |graph: &Self, node| ids.node(&graph.name(node));
        let node_of: HashMap<_, _> = (0..read.node_count()).map(|n| (id(&read, n), n)).collect();
        let places = (0..self.node_count()).map(|node| node_of.get(&id(self, node)).copied());
        let Some(places) = Option::<Vec<_>>::from_iter(places) else { return Ok(false) };
        let fingerprint = |graph: &Self| {
            let weights = graph.edges().map(|edge| edge.2).filter(|weight| weight.is_finite());
            let checksum = weights.map(f64::to_bits).fold(0, u64::wrapping_add);
            (graph.node_count(), graph.edge_count(), checksum)
        };
        Ok(fingerprint(&read) == fingerprint(self)
            && self.edge_ends().all(|(a, b)| read.has_edge(places[a], places[b])))
    }
}

/// Puts a spreadsheet's `'` before a name that would otherwise be changed in reading, such as `1.0`.
fn escaped(name: String) -> String {
    let is_real = name.parse::<f64>().is_ok_and(f64::is_finite) && name.parse::<i128>().is_err();
    if is_real || is_escaped(&name) { format!("'{name}") } else { name }
}
