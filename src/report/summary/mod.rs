//! What is said of each kind of result: a function from it to a document, which is also its `Display`.

pub(super) mod graph;
pub(super) mod model;
pub(super) mod run;
pub(super) mod sweep;
pub(super) mod time;

use std::fmt;

use self::run::add_problem;
use super::document::{Columns, Document};
use super::numbers::{duration, grouped};
use crate::experiment::rates::Rates;
use crate::experiment::{Comparison, Entry, Outcome, SweepResults};
use crate::topology::Analysis;

macro_rules! display {
    ($($type:ty => $summary:expr),+) => {$(
        impl fmt::Display for $type {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                $summary(self).fmt(formatter)
            }
        }
    )+};
}

display!(
    Outcome => |outcome| run::of(outcome, model::Limits::TERMINAL),
    Comparison => of_comparison,
    Rates => of_rates,
    SweepResults => sweep::of,
    Analysis => graph::of
);

pub(crate) fn of_comparison(comparison: &Comparison) -> Document {
    let tolerance = comparison.settings.tol;
    let headline =
        format!("The work to come within {tolerance:e} of the optimum, relative to its length.");
    let mut summary = Document::new(headline, &comparison.notices);
    add_problem(&comparison.problem, &comparison.settings, &mut summary);
    let over_seeds = |Entry { rounds_by_seed: rounds, .. }: &Entry| {
        let [least, most] =
            [rounds.iter().min()?, rounds.iter().max()?].map(|&n| grouped(n as f64));
        (rounds.len() > 1).then(|| format!("{} seeds: {least} to {most} rounds", rounds.len()))
    };
    let ran = |entry: &Entry| entry.error.is_none();
    summary.table = Columns::of(&comparison.results)
        .text("algorithm", |entry| entry.algorithm.clone())
        .text("as", |entry| entry.chosen.map(|method| method.to_string()))
        .text("status", |entry| entry.status.to_string())
        .number("rounds", |entry| ran(entry).then(|| grouped(entry.rounds as f64)))
        .number("gradients", |entry| ran(entry).then(|| grouped(entry.gradients)))
        .number("arithmetic", |entry| entry.simulated_seconds.map(|_| grouped(entry.arithmetic)))
        .number("seconds", |entry| ran(entry).then(|| format!("{:.3}", entry.seconds)))
        .number("simulated", |entry| entry.simulated_seconds.map(duration))
        .number("error", |entry| ran(entry).then(|| format!("{:.1e}", entry.relative_error)))
        .text("pace set by", |entry| entry.time_spent.as_ref()?.pace.first().map(time::pace_setter))
        .text("best at", |entry| entry.parameters.clone())
        .text("mean of", over_seeds)
        .text("why", |entry| entry.error.clone())
        .table();
    summary
}

pub(crate) fn of_rates(Rates { fits, max_kappa, .. }: &Rates) -> Document {
    let headline = format!(
        "Exponents on hard quadratics with theory parameters, for κ from 1e2 to {max_kappa:e}."
    );
    let note = "the paper's exponents are upper bounds; \
                `bound` is the rounds that Theorem 8 promises to be enough";
    let table = Columns::of(fits)
        .text("case", |fit| fit.case.clone())
        .text("count", |fit| fit.count.to_owned())
        .text("against", |fit| if fit.variable == "chi" { "χ" } else { "κ" }.to_owned())
        .number("predicted", |fit| format!("{:.2}", fit.predicted))
        .number("measured", |fit| format!("{:.2}", fit.measured))
        .table();
    Document { table, ..Document::new(headline, &[note.into()]) }
}
