//! One self-contained HTML page: nothing to fetch, and no script but the slider's few lines.

use std::path::Path;

use super::document::{Column, Document, Table};
use super::drawing::Load;
use super::figures::runs::{self, Run};
use super::figures::{self, Figures};
use super::summary::{self, model::Limits};
use super::svg::escaped;
use crate::experiment::rates::Rates;
use crate::experiment::{Comparison, Entry, Outcome, Settings, SweepResults};
use crate::file::write_atomically;
use crate::topology::{Analysis, Graph};
use crate::{Error, Result, VERSION};

const STYLE: &str = include_str!("page.css");
/// A table of more rows, with its headings, goes below the figures, or it would push them out of sight.
const SHORT_TABLE: usize = 13;

/// A result's summary and figures, to save as HTML or SVG.
///
/// The error plots of a run or a comparison need its [trace](crate::Experiment::trace).
pub struct Report {
    command: &'static str,
    document: Document,
    figures: Figures,
    settings: Option<Settings>,
}

impl Report {
    /// Errors against rounds, gradients and time; the consensus error; the graph; and each client's
    /// error as the run goes.
    pub fn of_run(outcome: &Outcome) -> Result<Self> {
        let Outcome { algorithm, trace, history, topology, .. } = outcome;
        let runs = [Run { algorithm, trace, history }];
        let load = outcome.time_spent.as_ref().zip(outcome.links.as_deref());
        let load = load.map(|(spent, links)| Load { spent, links });
        let figures = runs::draw(&runs, topology, runs::CERTIFIED, load)?;
        let summary = summary::run::of(outcome, Limits::PAGE);
        Ok(Self { settings: Some(outcome.settings.clone()), ..Self::new("run", summary, figures) })
    }

    /// The same figures as for a run, with a line for each algorithm.
    pub fn of_comparison(comparison: &Comparison) -> Result<Self> {
        let Comparison { results, topology, settings, .. } = comparison;
        let runs = results
            .iter()
            .filter(|entry| entry.error.is_none())
            .map(|Entry { algorithm, trace, history, .. }| Run { algorithm, trace, history });
        let figures = runs::draw(&Vec::from_iter(runs), topology, runs::MEASURED, None)?;
        let summary = summary::of_comparison(comparison);
        Ok(Self { settings: Some(settings.clone()), ..Self::new("compare", summary, figures) })
    }

    /// Rounds against χ and whatever else was varied, with their slopes, and a heat map of two settings.
    pub fn of_sweep(results: &SweepResults) -> Result<Self> {
        let figures = figures::sweep::draw(results)?;
        let (summary, settings) = (summary::sweep::of(results), Some(results.settings.clone()));
        Ok(Self { settings, ..Self::new("sweep", summary, figures) })
    }

    /// The graph with its bottleneck and the suggested links, and the rounds that its χ costs.
    pub fn of_graph(graph: &Graph, analysis: &Analysis) -> Result<Self> {
        let figures = figures::of_graph(graph, analysis)?;
        Ok(Self::new("graph", summary::graph::of(analysis), figures))
    }

    /// Each measured series beside its predicted slope.
    pub fn of_rates(rates: &Rates) -> Result<Self> {
        Ok(Self::new("rates", summary::of_rates(rates), figures::of_rates(rates)?))
    }

    fn new(command: &'static str, mut document: Document, mut figures: Figures) -> Self {
        document.notes.append(&mut figures.notes);
        Self { command, document, figures, settings: None }
    }

    /// The whole page.
    pub fn html(&self) -> String {
        let Document { headline, facts, table, sections, notes } = &self.document;
        let fact =
            |(label, text): &(_, String)| format!("<dt>{label}</dt><dd>{}</dd>\n", escaped(text));
        let facts = String::from_iter(facts.iter().map(fact));
        let notes =
            String::from_iter(notes.iter().map(|note| format!("<li>{}</li>\n", escaped(note))));
        let figures =
            String::from_iter(self.plots().map(|(_, svg)| format!("<figure>{svg}</figure>\n")));
        let figures = format!("<div class=figures>\n{figures}{}</div>\n", self.figures.slider);
        let mut body = match table {
            Some(table) if table.rows() > SHORT_TABLE => figures + &table_html(table),
            Some(table) => table_html(table) + &figures,
            None => figures,
        };
        for (title, table) in sections {
            body += &format!("<h2>{}</h2>\n{}", escaped(title), table_html(table));
        }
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
             <title>apda {command}</title>\n<style>\n{STYLE}</style>\n\
             <noscript><style>.replay {{ display: none }}</style></noscript>\n\
             <header>apda {command}</header>\n<h1>{}</h1>\n<dl>\n{facts}</dl>\n\
             {body}<ul>\n{notes}</ul>\n{settings}\
             <footer>apda {VERSION}</footer>\n</html>\n",
            escaped(headline),
            command = self.command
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
        let failed = |cause| Error::Write { path: folder.into(), cause };
        std::fs::create_dir_all(folder).map_err(failed)?;
        self.plots().try_for_each(|(name, svg)| {
            let path = folder.join(format!("{name}.svg"));
            write_atomically(&path, |out| out.write_all(svg.as_bytes()))
        })
    }
}

fn table_html(table: &Table) -> String {
    let mut html = String::from("<div class=table><table>\n");
    for row in 0..table.rows() {
        let tag = if row == 0 { "th" } else { "td" };
        html += "<tr>";
        for Column { is_numeric, cells } in &table.columns {
            let class = if *is_numeric { " class=number" } else { "" };
            html += &format!("<{tag}{class}>{}</{tag}>", escaped(&cells[row]));
        }
        html += "</tr>\n";
    }
    html + "</table></div>\n"
}
