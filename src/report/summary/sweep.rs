//! What is said of a sweep.

use std::collections::BTreeMap;

use crate::base::error::printable;
use crate::base::named::counted;
use crate::experiment::{Cell, Group, Settings, Spread, SweepResults};
use crate::file::plain_text;
use crate::report::document::{Columns, Document};
use crate::report::numbers::{duration, grouped, rounded};
use crate::runtime::Status;

/// The settings that the header or the table shows in their own words.
const SHOWN_ELSEWHERE: [&str; 9] =
    ["data", "synthetic", "topology", "kappa", "split", "algorithm", "seed", "tol", "workers"];

/// A row of the table: a group of cells that differ only in their seed, or with one seed a cell.
struct Row<'a> {
    cells: Vec<&'a Cell>,
    group: Option<&'a Group>,
    /// The numbers of its footnotes.
    notes: Vec<usize>,
}

type Count<Of, Value> = fn(&Of) -> Option<Value>;

impl Row<'_> {
    fn count(&self, median: Count<Group, Spread>, own: Count<Cell, f64>) -> Option<f64> {
        self.group.map_or(own(self.cells[0]), |group| Some(median(group)?.median))
    }

    fn lone_cell(&self) -> Option<&Cell> {
        self.group.is_none().then_some(self.cells[0])
    }
}

pub(crate) fn of(results: &SweepResults) -> Document {
    let SweepResults { cells, groups, settings, .. } = results;
    let row = |cells, group| Row { cells, group, notes: Vec::new() };
    let mut rows: Vec<_> = if groups.iter().any(|group| group.runs > 1) {
        let members = |group: &Group| group.cells.iter().map(|&place| &cells[place]).collect();
        groups.iter().map(|group| row(members(group), Some(group))).collect()
    } else {
        cells.iter().map(|cell| row(vec![cell], None)).collect()
    };
    let varied = &cells[0].varied;
    let converged = cells.iter().filter(|cell| cell.status == Status::Converged.name()).count();
    let fixed = (!varied.contains_key("tol")).then(|| format!("{:e}", settings.tol));
    let tolerance = fixed.as_deref().unwrap_or("their tolerance");
    let all = counted(cells.len(), "cell");
    let headline = format!("{converged} of {all} came within {tolerance} of the optimum.");
    let mut summary = Document::new(headline, &results.notices);
    summary.notes.extend(footnotes(&mut rows, &results.notices));

    if let Some(problem) = results.problem.as_ref().filter(|_| !varied.contains_key("data")) {
        let mut data = problem.data.clone();
        if let Some((rows, features)) = problem.rows.zip(problem.features)
            && varied.is_empty()
        {
            data += &format!(": {} rows, {features} features", grouped(rows as f64));
        }
        summary.fact("data", data);
    }
    let columns = setting_columns(cells, &rows, &mut summary);
    let is_compressed = settings.compress.is_some() || varied.contains_key("compress");
    summary.table = result_columns(columns, is_compressed).table();
    if let Some(Group { runs, .. }) = rows[0].group {
        let caution = "counts are medians over those that converged";
        summary.fact("seeds", format!("{runs} from {}; {caution}", settings.seed));
    } else {
        summary.fact("seed", settings.seed.to_string());
    }
    summary.fact("fixed", fixed_settings(results));
    summary
}

/// A column for each setting that differs between cells. The others become facts of the `summary`.
fn setting_columns<'a>(
    cells: &[Cell],
    rows: &'a [Row<'a>],
    summary: &mut Document,
) -> Columns<'a, Row<'a>> {
    let mut setting = |label: &'static str, value: fn(&Cell) -> Option<String>| {
        let first = value(&cells[0]);
        let is_fixed = first.is_some() && cells.iter().all(|cell| value(cell) == first);
        summary.fact(label, first.filter(|_| is_fixed && label != "removed"));
        // Seeds may give a row several values, as of χ on random graphs, so the median is shown.
        move |row: &Row<'_>| {
            let mut values = Vec::from_iter(row.cells.iter().filter_map(|cell| value(cell)));
            let size = |text: &str| text.replace(',', "").parse().unwrap_or(0.0_f64).to_bits();
            values.sort_by_key(|text| (size(text), text.clone()));
            values.get(values.len() / 2).filter(|_| !is_fixed).cloned()
        }
    };
    let mut columns = Columns::of(rows)
        .text("topology", setting("topology", |cell| Some(printable(&cell.topology))))
        .number("removed", setting("removed", |cell| Some(cell.removed.to_string())))
        .text("last removed", |row| {
            let last = row.cells[0].removed_items.last()?;
            let is_shared = row.cells.iter().all(|cell| cell.removed_items.last() == Some(last));
            is_shared.then(|| printable(last))
        });
    for name in cells[0].varied.keys() {
        columns = columns.text(name, |row| printable(&plain_text(&row.cells[0].varied[name])));
    }
    columns
        .number("clients", setting("clients", |cell| Some(cell.clients?.to_string())))
        .number("χ", setting("χ", |cell| cell.chi.map(rounded)))
        .number("κ", setting("κ", |cell| cell.kappa.map(rounded)))
        .text("split", setting("split", |cell| Some(cell.split.to_string())))
        .text("algorithm", setting("algorithm", |cell| Some(cell.algorithm.clone())))
}

fn result_columns<'a>(columns: Columns<'a, Row<'a>>, with_bytes: bool) -> Columns<'a, Row<'a>> {
    columns
        .text("status", |row| Some(row.lone_cell()?.status.to_owned()))
        .number("converged", |row| {
            let &Group { converged, runs, .. } = row.group?;
            Some(format!("{:.0} of {runs}", converged * runs as f64))
        })
        .number("rounds", |row| row.count(|g| g.rounds, |c| Some(c.rounds? as f64)).map(grouped))
        .number("range", |row| {
            row.group?.rounds.map(|rounds| [rounds.min, rounds.max].map(grouped).join(" to "))
        })
        .number("gradients", |row| row.count(|g| g.gradients, |c| c.gradients).map(grouped))
        .number("messages", |row| Some(grouped(row.lone_cell()?.messages? as f64)))
        .number("bytes", |row| {
            row.count(|g| g.bytes, |c| Some(c.bytes? as f64)).filter(|_| with_bytes).map(grouped)
        })
        .number("simulated", |row| {
            row.count(|g| g.simulated_seconds, |c| c.simulated_seconds).map(duration)
        })
        .number("not zero", |row| {
            let all = &row.lone_cell().filter(|cell| !cell.coefficients.is_empty())?.coefficients;
            Some(all.iter().filter(|own| own.effect != 0.0).count().to_string())
        })
        .number("test score", |row| {
            let scores = Vec::from_iter(row.cells.iter().filter_map(|cell| cell.test_score));
            (!scores.is_empty()).then(|| rounded(scores.iter().sum::<f64>() / scores.len() as f64))
        })
        .text("notes", |row| {
            let marks = row.notes.iter().map(|number| format!("[{number}]"));
            (!row.notes.is_empty()).then(|| String::from_iter(marks))
        })
}

/// Numbers the cells' notices and errors, other than those already `said`, and marks each row with its own.
fn footnotes(rows: &mut [Row<'_>], said: &[String]) -> Vec<String> {
    let (mut numbers, mut notes) = (BTreeMap::new(), Vec::new());
    for row in rows {
        let failure = |cell: &&Cell| Some(format!("{}: {}", cell.topology, cell.error.as_ref()?));
        let notices = row.cells.iter().flat_map(|cell| cell.notices.clone());
        let texts = notices.chain(row.cells.iter().filter_map(failure));
        for text in texts.filter(|text| !said.contains(text)) {
            // Texts that differ only in their figures share a footnote.
            let wording = text.replace(|c: char| c.is_ascii_digit() || c == '.', "");
            let number = *numbers.entry(wording).or_insert_with(|| {
                notes.push((text.clone(), false));
                notes.len()
            });
            let (first, varies) = &mut notes[number - 1];
            *varies |= *first != text;
            if !row.notes.contains(&number) {
                row.notes.push(number);
            }
        }
    }
    let told = |(number, (text, varies)): (usize, (String, bool))| {
        let caution = if varies { " (its figures differ between cells)" } else { "" };
        format!("[{number}] {text}{caution}")
    };
    (1..).zip(notes).map(told).collect()
}

/// As flags, the settings that are not at their defaults and were not varied.
fn fixed_settings(results: &SweepResults) -> Option<String> {
    let json = |settings| serde_json::to_value::<&Settings>(settings).unwrap_or_default();
    let defaults = Settings::default();
    let [ours, defaults] = [&results.settings, &defaults].map(json);
    let is_varied = |name: &str| {
        results.cells[0].varied.contains_key(name) || (name == "l2" && results.sets_kappa())
    };
    let set = ours.as_object()?.iter().filter(|&(name, value)| {
        defaults[name] != *value && !SHOWN_ELSEWHERE.contains(&&**name) && !is_varied(name)
    });
    let flags = set.map(|(name, value)| match value.as_bool() {
        Some(is_on) => format!("--{}{name}", if is_on { "" } else { "no-" }),
        None => format!("--{name} {}", printable(&plain_text(value).replace("; ", ","))),
    });
    Some(Vec::from_iter(flags).join(" ")).filter(|flags| !flags.is_empty())
}
