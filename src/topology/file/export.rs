//! Writing a graph so that it reads back the same.

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};
use std::path::Path;

use super::draft::Draft;
use super::edge_list::is_escaped;
use super::{dot, read};
use crate::base::error::{ensure, printable};
use crate::file::{
    ReadingRules, compressed_as_named, extension, spreadsheet_text, write_atomically, write_csv,
};
use crate::topology::Graph;
use crate::{Error, Result};

#[derive(Clone, Copy)]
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
        self.write_to(path.as_ref())
    }

    fn write_to(&self, path: &Path) -> Result<()> {
        let mut names = HashSet::new();
        for name in (0..self.node_count()).map(|node| self.name(node)) {
            let shown = printable(&name);
            ensure!(
                names.insert(name),
                "two nodes are named `{shown}`, so they would read back as one"
            );
        }
        let is_plain =
            names.iter().all(|name| name.parse::<u64>().is_ok()) && self.edge_count() > 0;
        let styles: &[Style] = match extension(path).as_str() {
            "dot" | "gv" => &[Style::Dot],
            kind @ ("graphml" | "gml" | "mtx" | "json") => {
                let cause = format!(
                    "graphs are written as DOT (.dot) or edge lists (.edges, .csv), not as .{kind}"
                );
                return Err(Error::invalid(cause));
            }
            kind if is_plain && kind != "csv" => &[Style::Spaced, Style::Csv],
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
        if let Style::Dot = style {
            return dot::write((0..self.node_count()).map(|node| self.name(node)), edges, out);
        }

        let degrees = self.degrees();
        let lone = (0..degrees.len()).filter(|&node| degrees[node] == 0);
        let rows = edges.chain(lone.map(|node| ([self.name(node), String::new()], None)));
        let row = |([a, b], weight): ([String; 2], Option<f64>)| {
            [escaped(a), escaped(b), weight.map_or(String::new(), |weight| weight.to_string())]
        };
        let header = (!matches!(style, Style::Spaced))
            .then(|| ["source", "target", "weight"].map(String::from));
        let mut rows = header
            .into_iter()
            .chain(rows.map(row))
            .map(|row| row.into_iter().take(2 + usize::from(is_weighted)));
        let quoted = |cell: String| format!("\"{}\"", spreadsheet_text(&cell).replace('"', "\"\""));
        match style {
            Style::Spaced => rows
                .try_for_each(|row| writeln!(out, "{}", Vec::from_iter(row).join(" ").trim_end())),
            Style::Quoted => rows
                .try_for_each(|row| writeln!(out, "{}", Vec::from_iter(row.map(quoted)).join(","))),
            _ => write_csv(out, rows),
        }
    }

    fn reads_back(&self, path: &Path, text: &[u8]) -> Result<bool> {
        let text = String::from_utf8_lossy(text).into_owned();
        if text.contains(|c: char| c == '\u{feff}' || (c.is_control() && !"\n\t".contains(c))) {
            return Ok(false);
        }
        let read = match read::parse(text, None, Draft::new(path, ReadingRules::default())) {
            Ok((read, _)) => read,
            Err(error @ Error::TooLarge(_)) => return Err(error),
            Err(_) => return Ok(false),
        };
        let draft = &mut Draft::new(path, ReadingRules::default());
        let numbers: HashMap<_, _> =
            (0..read.node_count()).map(|node| (draft.node(&read.name(node)), node)).collect();
        let places = Option::<Vec<_>>::from_iter(
            (0..self.node_count()).map(|node| numbers.get(&draft.node(&self.name(node)))),
        );
        let is_same_size =
            (read.node_count(), read.edge_count()) == (self.node_count(), self.edge_count());
        let total = |graph: &Self| {
            graph.edges().fold(0_u64, |total, edge| {
                total.wrapping_add(if edge.2.is_finite() { edge.2.to_bits() } else { 0 })
            })
        };
        Ok(is_same_size
            && total(&read) == total(self)
            && places.is_some_and(|places| {
                self.edges().all(|(a, b, _)| read.has_edge(*places[a], *places[b]))
            }))
    }
}

/// A name with the mark that keeps it text, if it would be taken for another.
fn escaped(name: String) -> String {
    let is_real = name.parse::<f64>().is_ok_and(f64::is_finite) && name.parse::<i128>().is_err();
    if is_real || is_escaped(&name) { format!("'{name}") } else { name }
}
