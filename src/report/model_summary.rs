//! What is said of a model: its coefficients, and how well it predicts.

use std::fmt;

use super::document::{Columns, Document, Section, Table, grouped, percent, rounded};
use crate::base::error::printable;
use crate::experiment::Outcome;
use crate::model::{Coefficient, Confusion, Evaluation, Metrics};

const SHOWN_CLIENTS: usize = 30;
/// The normal distribution's 97.5th percentile.
const Z_95: f64 = 1.959_963_984_540_054;

/// How much of a model there is room for.
#[derive(Clone, Copy)]
pub(super) struct Room {
    /// Up to so many coefficients are all shown; of more, only so many of the largest.
    all: usize,
    largest: usize,
    classes: usize,
}

impl Room {
    pub(super) const TERMINAL: Self = Self { all: 20, largest: 6, classes: 10 };
    #[cfg(feature = "report")]
    pub(super) const PAGE: Self = Self { all: 1000, largest: 200, classes: 100 };
}

pub(super) fn add_model(outcome: &Outcome, room: Room, document: &mut Document) {
    let (training, test) = (outcome.training, outcome.test.as_ref());
    document.facts.extend(training.map(|metrics| ("training", metrics.to_string())));
    document.facts.extend(test.map(|test| ("test", test.overall.to_string())));
    if test.is_some_and(|test| test.by_client.len() > SHOWN_CLIENTS) {
        document
            .notes
            .push(format!("the table shows the first {SHOWN_CLIENTS} clients; --json has all"));
    }
    document.table = test.and_then(by_client);

    let (rows, confusion) =
        test.map_or(("Training", &outcome.training_confusion), |test| ("Test", &test.confusion));
    let confusion = confusion.as_ref().filter(|confusion| confusion.classes.len() <= room.classes);
    let title = format!("{rows} rows by class");
    document
        .sections
        .extend(confusion.and_then(confusion_table).map(|table| Section { title, table }));
    document.sections.extend(coefficients(outcome, room));
    document.notes.extend(outcome.coefficient_notes.iter().cloned());
}

fn by_client(test: &Evaluation) -> Option<Table> {
    let four_places = |value: Option<f64>| value.map(|value| format!("{value:.4}"));
    Columns::of(&test.by_client[..test.by_client.len().min(SHOWN_CLIENTS)])
        .text("client", |row| Some(printable(&row.client)))
        .number("test rows", |row| Some(grouped(row.metrics.rows as f64)))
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
    let mut columns = Columns::of(&rows).text("true class", |(class, _)| Some(printable(class)));
    for (k, class) in classes.iter().enumerate() {
        let heading = format!("predicted {}", printable(class));
        columns = columns.number(&heading, |(_, counts)| Some(grouped(counts[k] as f64)));
    }
    columns.table()
}

fn coefficients(outcome: &Outcome, room: Room) -> Option<Section> {
    let (mut shown, mut title) = (Vec::from_iter(&outcome.coefficients), "Coefficients".to_owned());
    if shown.len() > room.all {
        title = format!(
            "The {} largest effects of {} coefficients",
            room.largest,
            grouped(shown.len() as f64)
        );
        shown.sort_by(|a, b| b.effect.total_cmp(&a.effect));
        shown.truncate(room.largest);
    }
    title += ", in the data's units";
    match (outcome.model.as_ref()?.classes(), &shown.first()?.class) {
        ([first, ..], Some(_)) => title += &format!(", against the class {}", printable(first)),
        ([first, second], None) => {
            title += &format!(", for {} against {}", printable(second), printable(first))
        }
        _ => {}
    }

    let interval = |own: &&Coefficient| {
        let ends = [-Z_95, Z_95].map(|z| Some(own.value + z * own.standard_error?));
        let [low, high] = [ends[0]?, ends[1]?].map(|end| {
            if own.odds_ratio.is_some() { rounded(end.exp()) } else { to_its_error(end, own) }
        });
        Some(format!("{low} to {high}"))
    };
    let table = Columns::of(&shown)
        .text("class", |own| own.class.as_deref().map(printable))
        .text("feature", |own| Some(printable(&own.name)))
        .number("coefficient", |own| {
            Some(if own.is_reference { "reference".into() } else { to_its_error(own.value, own) })
        })
        .number("std. error", |own| own.standard_error.map(rounded))
        .number("odds ratio", |own| own.odds_ratio.map(rounded))
        .text("95% interval", interval)
        .table()?;
    Some(Section { title, table })
}

/// With more digits than usual where a coefficient is known to many.
fn to_its_error(value: f64, own: &Coefficient) -> String {
    match own.standard_error.filter(|&error| error > 1e-9 && value.abs() > 100.0 * error) {
        Some(error) => format!("{value:.*}", (1.0 - error.log10().floor()).max(0.0) as usize),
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
