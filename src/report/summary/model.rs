//! What is said of a model: its coefficients, and how well it predicts.

use std::fmt;

use crate::base::error::printable;
use crate::base::maths::{exp, log10};
use crate::experiment::Outcome;
use crate::model::{Coefficient, Confusion, Evaluation, Metrics};
use crate::report::document::{Columns, Document, Table};
use crate::report::numbers::{grouped, percent, rounded};

/// The rows of the table by client, which should fit a screen.
const SHOWN_CLIENTS: usize = 30;
/// Four digits tell too little of a ratio that is within this of 1, and none tell much past the second bound.
const NEAR_ONE: f64 = 0.01;
const VAST_RATIO: f64 = 1e12;

/// How much of a model there is room for.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    /// A model with up to `all` coefficients is shown whole, and any other by its `largest` effects.
    all: usize,
    largest: usize,
    classes: usize,
}

impl Limits {
    pub(super) const TERMINAL: Self = Self { all: 20, largest: 6, classes: 10 };
    #[cfg(feature = "report")]
    pub(crate) const PAGE: Self = Self { all: 1000, largest: 200, classes: 100 };
}

pub(super) fn add(outcome: &Outcome, limits: Limits, summary: &mut Document) {
    let test = outcome.test.as_ref();
    summary.fact("training", outcome.training.map(|metrics| metrics.to_string()));
    summary.fact("test", test.map(|test| test.overall.to_string()));
    if test.is_some_and(|test| test.by_client.len() > SHOWN_CLIENTS) {
        let note = format!("the table shows the first {SHOWN_CLIENTS} clients; --json has all");
        summary.notes.push(note);
    }
    summary.table = test.and_then(by_client);

    let (rows, confusion) =
        test.map_or(("Training", &outcome.training_confusion), |test| ("Test", &test.confusion));
    let confusion = confusion.as_ref().filter(|matrix| matrix.classes.len() <= limits.classes);
    let title = format!("{rows} rows by class");
    summary.sections.extend(confusion.and_then(confusion_table).map(|table| (title, table)));
    summary.sections.extend(coefficients(outcome, limits));
    summary.notes.extend_from_slice(&outcome.coefficient_notes);
}

fn by_client(test: &Evaluation) -> Option<Table> {
    let four_places = |value: Option<f64>| value.map(|value| format!("{value:.4}"));
    Columns::of(&test.by_client[..test.by_client.len().min(SHOWN_CLIENTS)])
        .text("client", |row| printable(&row.client))
        .number("test rows", |row| grouped(row.metrics.rows as f64))
        .number("accuracy", |row| row.metrics.accuracy.map(percent))
        .number("precision", |row| row.metrics.precision.map(percent))
        .number("recall", |row| row.metrics.recall.map(percent))
        .number("log loss", |row| four_places(row.metrics.log_loss))
        .number("AUC", |row| four_places(row.metrics.auc))
        .number("RMSE", |row| row.metrics.rmse.map(rounded))
        .table()
}

fn confusion_table(Confusion { classes, counts }: &Confusion) -> Option<Table> {
    let rows = Vec::from_iter(classes.iter().zip(counts));
    let mut columns = Columns::of(&rows).text("true class", |(class, _)| printable(class));
    for (k, class) in classes.iter().enumerate() {
        let heading = format!("predicted {}", printable(class));
        columns = columns.number(&heading, |(_, counts)| grouped(counts[k] as f64));
    }
    columns.table()
}

fn coefficients(outcome: &Outcome, limits: Limits) -> Option<(String, Table)> {
    let mut shown = Vec::from_iter(&outcome.coefficients);
    let mut title = "Coefficients".to_owned();
    if shown.len() > limits.all {
        let count = grouped(shown.len() as f64);
        title = format!("The {} largest effects of {count} coefficients", limits.largest);
        shown.sort_by(|a, b| b.effect.total_cmp(&a.effect));
        shown.truncate(limits.largest);
    }
    title += ", in the data's units";
    match (outcome.model.as_ref()?.classes(), &shown.first()?.class) {
        ([first, ..], Some(_)) => title += &format!(", against the class {}", printable(first)),
        ([first, second], None) => {
            title += &format!(", for {} against {}", printable(second), printable(first))
        }
        _ => {}
    }

    let interval = |term: &&Coefficient| {
        let is_ratio = term.odds_ratio.or(term.rate_ratio).is_some();
        let [low, high] = [term.lower?, term.upper?]
            .map(|end| if is_ratio { ratio(exp(end), term) } else { precise(end, term) });
        Some(format!("{low} to {high}"))
    };
    let table = Columns::of(&shown)
        .text("class", |term| term.class.as_deref().map(printable))
        .text("feature", |term| printable(&term.name))
        .number("coefficient", |term| {
            if term.is_reference { "reference".into() } else { precise(term.value, term) }
        })
        .number("std. error", |term| term.standard_error.map(rounded))
        .number("odds ratio", |term| term.odds_ratio.map(|own| ratio(own, term)))
        .number("rate ratio", |term| term.rate_ratio.map(|own| ratio(own, term)))
        .text("95% interval", interval)
        .number("p", |term| {
            term.p_value.map(|p| if p < 1e-4 { "<0.0001".into() } else { format!("{p:.4}") })
        })
        .table()?;
    Some((title, table))
}

/// A ratio, with two digits of its distance from 1 and one of its error where it is near that.
fn ratio(value: f64, term: &Coefficient) -> String {
    let scale = term
        .standard_error
        .map_or(term.value.abs(), |error| term.value.abs().min(10.0 * error).max(error));
    match value {
        VAST_RATIO.. => format!(">{VAST_RATIO:e}"),
        _ if (1e-14..NEAR_ONE).contains(&scale) && (value - 1.0).abs() < 1.0 => {
            format!("{value:.*}", (1.0 - log10(scale).floor()) as usize)
        }
        _ => rounded(value),
    }
}

/// `value` down to the second digit of the standard error, where the usual four would hide that.
fn precise(value: f64, term: &Coefficient) -> String {
    match term.standard_error.filter(|&error| error > 1e-9 && value.abs() > 100.0 * error) {
        Some(error) => format!("{value:.*}", (1.0 - log10(error).floor()).max(0.0) as usize),
        None => rounded(value),
    }
}

impl fmt::Display for Metrics {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            self.accuracy.map(|accuracy| format!("accuracy {}", percent(accuracy))),
            self.precision.map(|precision| format!("precision {}", percent(precision))),
            self.recall.map(|recall| format!("recall {}", percent(recall))),
            self.log_loss.map(|loss| format!("log loss {loss:.4}")),
            self.auc.map(|auc| format!("AUC {auc:.4}")),
            self.rmse.map(|rmse| format!("RMSE {}", rounded(rmse))),
            self.deviance.map(|deviance| format!("deviance {}", rounded(deviance))),
        ];
        let parts = Vec::from_iter(parts.into_iter().flatten()).join(", ");
        write!(formatter, "{parts} on {} rows", grouped(self.rows as f64))
    }
}

impl fmt::Display for Confusion {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        confusion_table(self).map_or(Ok(()), |table| formatter.write_str(&table.lines().join("\n")))
    }
}
