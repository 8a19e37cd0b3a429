//! One self-contained HTML page: nothing to fetch, and no script but the slider's few lines.

use std::fmt::Write;
use std::path::Path;

use super::figures::{Figures, Run};
use super::markup::escaped;
use super::sweep_figures;
use crate::experiment::rates::Rates;
use crate::experiment::{Comparison, Outcome, Settings, SweepResults};
use crate::file::write_atomically;
use crate::report::document::{Document, Section, Summary, Table};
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
    /// Errors against rounds, gradients and time; the consensus error; the graph; and each client's
    /// error as the run goes.
    pub fn of_run(outcome: &Outcome) -> Result<Self> {
        let runs = [Run {
            algorithm: &outcome.algorithm,
            trace: &outcome.trace,
            history: &outcome.history,
        }];
        Self::new("run", outcome, Some(&outcome.settings), |figures| {
            figures.traces(&runs, outcome.topology.graph(), "certified relative error")?;
            figures.topology(&outcome.topology, &runs, "the final model")
        })
    }

    /// The same figures as for a run, with a line for each algorithm.
    pub fn of_comparison(comparison: &Comparison) -> Result<Self> {
        let runs = comparison.results.iter().map(|entry| Run {
            algorithm: &entry.algorithm,
            trace: &entry.trace,
            history: &entry.history,
        });
        let runs = Vec::from_iter(runs);
        Self::new("compare", comparison, Some(&comparison.settings), |figures| {
            figures.traces(
                &runs,
                comparison.topology.graph(),
                "relative distance from the optimum",
            )?;
            figures.topology(&comparison.topology, &runs, "the optimum")
        })
    }

    /// Rounds against χ and whatever else was varied, with their slopes, and a heat map of two settings.
    pub fn of_sweep(results: &SweepResults) -> Result<Self> {
        Self::new("sweep", results, Some(&results.settings), |figures| {
            sweep_figures::add(results, figures)
        })
    }

    /// The graph with its bottleneck and the suggested links, and the rounds that its χ costs.
    pub fn of_graph(graph: &Graph, analysis: &Analysis) -> Result<Self> {
        Self::new("graph", analysis, None, |figures| figures.graph(graph, analysis))
    }

    /// Each measured series beside its predicted slope.
    pub fn of_rates(rates: &Rates) -> Result<Self> {
        Self::new("rates", rates, None, |figures| figures.rates(rates))
    }

    fn new(
        kind: &'static str,
        result: &dyn Summary,
        settings: Option<&Settings>,
        draw: impl FnOnce(&mut Figures) -> Result<()>,
    ) -> Result<Self> {
        let (mut document, mut figures) = (result.full_document(), Figures::default());
        draw(&mut figures)?;
        document.notes.append(&mut figures.notes);
        Ok(Self { kind, document, figures, settings: settings.cloned() })
    }

    /// The whole page.
    pub fn html(&self) -> String {
        let Document { headline, facts, table, sections, notes } = &self.document;
        let facts: String = facts
            .iter()
            .map(|(label, text)| format!("<dt>{label}</dt><dd>{}</dd>\n", escaped(text)))
            .collect();
        let notes: String =
            notes.iter().map(|note| format!("<li>{}</li>\n", escaped(note))).collect();
        let figures: String = self
            .figures
            .pictures
            .iter()
            .map(|(_, svg)| format!("<figure>{svg}</figure>\n"))
            .collect();
        let figures = format!("<div class=figures>\n{figures}{}</div>\n", self.figures.slider);
        // A long table would push the figures out of sight.
        let body = match table {
            Some(table) if table.rows() > 12 => figures + &table_html(table),
            Some(table) => table_html(table) + &figures,
            None => figures,
        };
        let section = |Section { title, table }: &Section| {
            format!("<h2>{}</h2>\n{}", escaped(title), table_html(table))
        };
        let body = body + &String::from_iter(sections.iter().map(section));
        let settings =
            self.settings.as_ref().and_then(|settings| serde_json::to_string_pretty(settings).ok());
        let settings = settings.map_or(String::new(), |json| {
            format!("<details><summary>Settings</summary><pre>{}</pre></details>\n", escaped(&json))
        });
        format!(
            "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n\
             <meta name=viewport content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=Content-Security-Policy \
             content=\"default-src 'none'; style-src 'unsafe-inline'; script-src-attr 'unsafe-inline'\">\n\
             <title>apda {kind}</title>\n<style>\n{STYLE}</style>\n\
             <noscript><style>.replay {{ display: none }}</style></noscript>\n\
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
        self.figures.pictures.iter().map(|(name, svg)| (name.as_str(), svg.as_str()))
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
                if row == 0 { ("th", &column.heading) } else { ("td", &column.cells[row - 1]) };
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
