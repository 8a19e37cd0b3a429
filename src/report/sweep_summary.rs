//! What is said of a sweep.

use std::collections::BTreeMap;

use super::document::{Columns, Document, Summary, Table, duration, grouped, rounded};
use crate::base::error::printable;
use crate::base::named::counted;
use crate::experiment::{Cell, Group, Settings, Spread, SweepResults};
use crate::file::plain_text;
use crate::runtime::Status;

/// The settings that the header or the table shows in their own words.
const SHOWN_ELSEWHERE: [&str; 9] =
    ["data", "synthetic", "topology", "kappa", "split", "algorithm", "seed", "tol", "workers"];

/// A group, or with one seed a cell.
struct Row<'a> {
    cells: Vec<&'a Cell>,
    group: Option<&'a Group>,
    /// The numbers of its notes.
    notes: Vec<usize>,
}

impl Summary for SweepResults {
    fn document(&self) -> Document {
        let of_group = |group| Row {
            cells: Vec::from_iter(members(self, group)),
            group: Some(group),
            notes: Vec::new(),
        };
        let mut rows = match self.groups.iter().any(|group| group.runs > 1) {
            true => Vec::from_iter(self.groups.iter().map(of_group)),
            false => Vec::from_iter(self.cells.iter().map(|cell| Row {
                cells: vec![cell],
                group: None,
                notes: Vec::new(),
            })),
        };
        let notes = [self.notices.clone(), footnotes(&mut rows, &self.notices)].concat();
        let mut facts = Vec::from_iter(
            self.problem.as_ref().filter(|_| !self.cells[0].varied.contains_key("data")).map(
                |problem| {
                    let size = problem
                        .rows
                        .zip(problem.features)
                        .filter(|_| self.cells[0].varied.is_empty());
                    let size = size.map_or(String::new(), |(rows, features)| {
                        format!(": {} rows, {features} features", grouped(rows as f64))
                    });
                    ("data", format!("{}{size}", problem.data))
                },
            ),
        );
        let table = table(self, &rows, &mut facts);
        facts.extend(fixed_settings(self).map(|flags| ("fixed", flags)));
        let converged =
            self.cells.iter().filter(|cell| cell.status == Status::Converged.name()).count();
        let tolerance = if self.cells[0].varied.contains_key("tol") {
            "their tolerance".into()
        } else {
            format!("{:e}", self.settings.tol)
        };
        let headline = format!(
            "{converged} of {} came within {tolerance} of the optimum.",
            counted(self.cells.len(), "cell")
        );
        Document { headline, facts, table, notes, sections: Vec::new() }
    }
}

fn members<'a>(results: &'a SweepResults, group: &'a Group) -> impl Iterator<Item = &'a Cell> {
    group.cells.iter().map(|&place| &results.cells[place])
}

/// A setting that is the same in every cell is added to `facts`, and any other is a column.
fn table(
    results: &SweepResults,
    rows: &[Row<'_>],
    facts: &mut Vec<(&'static str, String)>,
) -> Option<Table> {
    let mut varying = |label: &'static str, value: fn(&Cell) -> Option<String>| {
        let same = value(&results.cells[0])
            .filter(|first| results.cells.iter().all(|cell| value(cell).as_ref() == Some(first)));
        facts.extend(same.clone().filter(|_| label != "removed").map(|same| (label, same)));
        move |row: &Row<'_>| {
            let mut values = Vec::from_iter(
                row.cells.iter().filter_map(|cell| value(cell)).filter(|_| same.is_none()),
            );
            values.sort_by_key(|value| {
                (value.replace(',', "").parse().unwrap_or(0.0_f64).to_bits(), value.clone())
            });
            values.get(values.len() / 2).cloned()
        }
    };
    let mut columns = Columns::of(rows)
        .text("topology", varying("topology", |cell| Some(printable(&cell.topology))))
        .number("removed", varying("removed", |cell| Some(cell.removed.to_string())))
        .text("last removed", |row| {
            let last = row.cells[0].removed_items.last().filter(|&last| {
                row.cells.iter().all(|cell| cell.removed_items.last() == Some(last))
            });
            last.map(|last| printable(last))
        });
    for name in results.cells[0].varied.keys() {
        columns =
            columns.text(name, |row| Some(printable(&plain_text(&row.cells[0].varied[name]))));
    }
    let median = |row: &Row<'_>,
                  of_group: fn(&Group) -> Option<Spread>,
                  of_cell: fn(&Cell) -> Option<f64>| {
        row.group.map_or(of_cell(row.cells[0]), |group| Some(of_group(group)?.median))
    };
    let is_compressed =
        results.settings.compress.is_some() || results.cells[0].varied.contains_key("compress");
    let columns = columns
        .number(
            "clients",
            varying("clients", |cell| cell.clients.map(|clients| clients.to_string())),
        )
        .number("χ", varying("χ", |cell| cell.chi.map(rounded)))
        .number("κ", varying("κ", |cell| cell.kappa.map(rounded)))
        .text("split", varying("split", |cell| Some(cell.split.to_string())))
        .text("algorithm", varying("algorithm", |cell| Some(cell.algorithm.clone())))
        .text("status", |row| row.group.is_none().then(|| row.cells[0].status.into()))
        .number("converged", |row| {
            row.group.map(|group| {
                format!("{:.0} of {}", group.converged * group.runs as f64, group.runs)
            })
        })
        .number("rounds", |row| {
            median(row, |group| group.rounds, |cell| Some(cell.rounds? as f64)).map(grouped)
        })
        .number("range", |row| {
            row.group?
                .rounds
                .map(|rounds| format!("{} to {}", grouped(rounds.min), grouped(rounds.max)))
        })
        .number("gradients", |row| {
            median(row, |group| group.gradients, |cell| cell.gradients).map(grouped)
        })
        .number("messages", |row| {
            row.cells[0]
                .messages
                .filter(|_| row.group.is_none())
                .map(|messages| grouped(messages as f64))
        })
        .number("bytes", |row| {
            median(row, |group| group.bytes, |cell| Some(cell.bytes? as f64))
                .filter(|_| is_compressed)
                .map(grouped)
        })
        .number("simulated", |row| {
            median(row, |group| group.simulated_seconds, |cell| cell.simulated_seconds)
                .map(duration)
        })
        .text("notes", |row| {
            (!row.notes.is_empty())
                .then(|| String::from_iter(row.notes.iter().map(|number| format!("[{number}]"))))
        });
    let seeds = match rows[0].group {
        Some(group) => (
            "seeds",
            format!(
                "{} from {}; counts are medians over those that converged",
                group.runs, results.settings.seed
            ),
        ),
        None => ("seed", results.settings.seed.to_string()),
    };
    facts.push(seeds);
    columns.table()
}

/// Numbers what the rows' cells have to say beyond what is `said`, and returns it in order.
fn footnotes(rows: &mut [Row<'_>], said: &[String]) -> Vec<String> {
    let (mut numbers, mut notes) = (BTreeMap::new(), Vec::new());
    for row in rows {
        let failures = row
            .cells
            .iter()
            .filter_map(|cell| Some(format!("{}: {}", cell.topology, cell.error.as_ref()?)));
        for note in row
            .cells
            .iter()
            .flat_map(|cell| cell.notices.clone())
            .chain(failures)
            .filter(|note| !said.contains(note))
        {
            // Those that differ only in their figures are told once.
            let number = *numbers
                .entry(note.replace(|c: char| c.is_ascii_digit() || c == '.', ""))
                .or_insert_with(|| {
                    notes.push((note.clone(), false));
                    notes.len()
                });
            notes[number - 1].1 |= notes[number - 1].0 != note;
            if !row.notes.contains(&number) {
                row.notes.push(number);
            }
        }
    }
    let told = |(number, (note, varies)): (usize, (String, bool))| {
        format!(
            "[{number}] {note}{}",
            if varies { " (its figures differ between cells)" } else { "" }
        )
    };
    (1..).zip(notes).map(told).collect()
}

/// As flags, the settings that are not at their defaults and were not varied.
fn fixed_settings(results: &SweepResults) -> Option<String> {
    let [ours, defaults] = [&results.settings, &Settings::default()]
        .map(|settings| serde_json::to_value(settings).unwrap_or_default());
    let is_overridden = |name: &str| {
        results.cells[0].varied.contains_key(name) || (name == "l2" && results.sets_kappa())
    };
    let set = ours.as_object()?.iter().filter(|(name, value)| {
        defaults[name] != **value
            && !SHOWN_ELSEWHERE.contains(&name.as_str())
            && !is_overridden(name)
    });
    let flag = |(name, value): (&String, &serde_json::Value)| match value.as_bool() {
        Some(is_on) => format!("--{}{name}", if is_on { "" } else { "no-" }),
        None => format!("--{name} {}", printable(&plain_text(value).replace("; ", ","))),
    };
    Some(Vec::from_iter(set.map(flag)).join(" ")).filter(|flags| !flags.is_empty())
}
