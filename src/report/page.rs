//! One self-contained HTML page: no scripts, and nothing to fetch.

use std::fmt::Write;
use std::path::Path;

use super::document::{Document, Table};
use super::figures::{Figures, is_drawable};
use super::summary::Summary;
use crate::experiment::rates::Rates;
use crate::experiment::{Comparison, Outcome, Settings, SweepResults};
use crate::file::write_atomically;
use crate::topology::{Analysis, Graph};
use crate::{Error, Result, VERSION};

const STYLE: &str = include_str!("page.css");

/// A result's summary and figures, to save as HTML or SVG.
///
/// The error plots of a run or a comparison need its [trace](crate::Experiment::trace).
pub struct Report {
    kind: &'static str,
    document: Document,
    figures: Figures,
    settings: Option<Settings>,
}

impl Report {
    /// Errors against rounds, gradients and time; the consensus error; and the graph.
    pub fn of_run(outcome: &Outcome) -> Result<Self> {
        let mut report =
            Self::new("run", outcome, Some(&outcome.settings), Some(outcome.topology.graph()));
        report
            .figures
            .traces(&[(&outcome.algorithm, &outcome.trace)], "certified relative error")?;
        report.figures.topology(&outcome.topology)?;
        Ok(report)
    }

    /// The same figures as for a run, with a line for each algorithm.
    pub fn of_comparison(comparison: &Comparison) -> Result<Self> {
        let mut report = Self::new(
            "compare",
            comparison,
            Some(&comparison.settings),
            Some(comparison.topology.graph()),
        );
        let runs: Vec<_> = comparison
            .results
            .iter()
            .map(|entry| (entry.algorithm.as_str(), &entry.trace[..]))
            .collect();
        report.figures.traces(&runs, "relative distance from the optimum")?;
        report.figures.topology(&comparison.topology)?;
        Ok(report)
    }

    /// Rounds against χ with the predicted slope, and against whatever else was varied.
    pub fn of_sweep(results: &SweepResults) -> Result<Self> {
        let mut report = Self::new("sweep", results, Some(&results.settings), None);
        report.figures.sweep(results)?;
        Ok(report)
    }

    /// The graph with its bottleneck and the suggested links, and the rounds that its χ costs.
    pub fn of_graph(graph: &Graph, analysis: &Analysis) -> Result<Self> {
        let mut report = Self::new("graph", analysis, None, Some(graph));
        report.figures.graph(graph, analysis)?;
        Ok(report)
    }

    /// Each measured series beside its predicted slope.
    pub fn of_rates(rates: &Rates) -> Result<Self> {
        let mut report = Self::new("rates", rates, None, None);
        report.figures.rates(rates)?;
        Ok(report)
    }

    fn new(
        kind: &'static str,
        result: &dyn Summary,
        settings: Option<&Settings>,
        graph: Option<&Graph>,
    ) -> Self {
        let mut document = result.document();
        document.notes.extend(
            graph
                .filter(|graph| !is_drawable(graph))
                .map(|_| "the graph is too large to draw".into()),
        );
        Self { kind, document, figures: Figures::default(), settings: settings.cloned() }
    }

    /// The whole page.
    pub fn html(&self) -> String {
        let Document { headline, facts, table, notes } = &self.document;
        let facts: String = facts
            .iter()
            .map(|(label, text)| format!("<dt>{label}</dt><dd>{}</dd>\n", escaped(text)))
            .collect();
        let notes: String =
            notes.iter().map(|note| format!("<li>{}</li>\n", escaped(note))).collect();
        let figures: String =
            self.figures.0.iter().map(|(_, svg)| format!("<figure>{svg}</figure>\n")).collect();
        let figures = format!("<div class=figures>\n{figures}</div>\n");
        // A long table would push the figures out of sight.
        let body = match table {
            Some(table) if table.rows() > 12 => figures + &table_html(table),
            Some(table) => table_html(table) + &figures,
            None => figures,
        };
        let settings =
            self.settings.as_ref().and_then(|settings| serde_json::to_string_pretty(settings).ok());
        let settings = settings.map_or(String::new(), |json| {
            format!("<details><summary>Settings</summary><pre>{}</pre></details>\n", escaped(&json))
        });
        format!(
            "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n\
             <meta name=viewport content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=Content-Security-Policy \
             content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>apda {kind}</title>\n<style>\n{STYLE}</style>\n\
             <header>apda {kind}</header>\n<h1>{}</h1>\n<dl>\n{facts}</dl>\n\
             {body}<ul>\n{notes}</ul>\n{settings}\
             <footer>apda {VERSION}</footer>\n</html>\n",
            escaped(headline),
            kind = self.kind
        )
    }

    /// Writes the page, atomically.
    pub fn save_html(&self, path: impl AsRef<Path>) -> Result<()> {
        write_atomically(path.as_ref(), |out| out.write_all(self.html().as_bytes()))
    }

    /// Each figure's name and SVG.
    pub fn plots(&self) -> impl Iterator<Item = (&str, &str)> {
        self.figures.0.iter().map(|(name, svg)| (*name, svg.as_str()))
    }

    /// Writes each figure as `NAME.svg` in `folder`, which is made if need be.
    pub fn save_plots(&self, folder: impl AsRef<Path>) -> Result<()> {
        let folder = folder.as_ref();
        std::fs::create_dir_all(folder)
            .map_err(|cause| Error::Write { path: folder.into(), cause })?;
        self.plots().try_for_each(|(name, svg)| {
            write_atomically(&folder.join(format!("{name}.svg")), |out| {
                out.write_all(svg.as_bytes())
            })
        })
    }
}

fn table_html(table: &Table) -> String {
    let mut html = String::from("<div class=table><table>\n");
    for row in 0..=table.rows() {
        html += "<tr>";
        for column in &table.columns {
            let (tag, text) =
                if row == 0 { ("th", column.heading) } else { ("td", &*column.cells[row - 1]) };
            let _ = write!(
                html,
                "<{tag}{}>{}</{tag}>",
                if column.numeric { " class=number" } else { "" },
                escaped(text)
            );
        }
        html += "</tr>\n";
    }
    html + "</table></div>\n"
}

/// Text that stays text in HTML and SVG. XML has no way to write most control characters.
pub(super) fn escaped(text: &str) -> String {
    let unwritable =
        |c: char| (c.is_control() && c != '\n') || matches!(c, '\u{fffe}' | '\u{ffff}');
    quick_xml::escape::escape(text.replace(unwritable, "\u{fffd}")).into_owned()
}
