//! Telling the summary rows and notes under a table from its data.

use super::cell::is_number;
use super::names::name_key;
use crate::data::ReadingRules;
use crate::file::Record;

const TOTALS: [&str; 8] =
    ["total", "totals", "grandtotal", "sum", "mean", "average", "summe", "gesamt"];
#[rustfmt::skip]
const STATISTICS: [&str; 14] = [
    "avg", "median", "minimum", "maximum", "count", "variance", "stdev", "stddev", "stddeviation",
    "standarddeviation", "standarderror", "mittelwert", "moyenne", "subtotal",
];
/// These are also names and codes, such as South Dakota's, so one of them alone ends no table.
const SHORT_STATISTICS: [&str; 9] = ["sd", "std", "se", "sem", "var", "min", "max", "n", "range"];
const NOTE_WORDS: [&str; 5] = ["source", "sources", "note", "notes", "quelle"];

#[derive(PartialEq)]
enum Verdict {
    Footer,
    /// It is part of a footer if the row above it is.
    Doubtful,
    Data,
}

/// How many of the last `rows` are no data, in a table of this `width`.
pub(super) fn footer_rows(rows: &[Record<'_>], width: usize, rules: ReadingRules) -> usize {
    let verdicts = (1..rows.len()).rev().map(|k| verdict(rows[k], &rows[..k], width, rules));
    let possible = verdicts.take_while(|verdict| *verdict != Verdict::Data).zip(1..);
    possible.filter(|(verdict, _)| *verdict == Verdict::Footer).last().map_or(0, |(_, count)| count)
}

/// A footer's row starts with a word that no row `above` has.
fn verdict(row: Record<'_>, above: &[Record<'_>], width: usize, rules: ReadingRules) -> Verdict {
    let column = row.cells().take_while(|cell| cell.is_empty()).count();
    let (word, is_alone) = (row.cell(column), row.filled() == 1);
    let rest = || row.cells().skip(column + 1).filter(|cell| !cell.is_empty());
    let key = name_key(word);
    let stem = key.split(['(', ':']).next().unwrap_or("").replace('.', "");
    let is_flagged = NOTE_WORDS.contains(&&*stem) || word.starts_with(['*', '†', '‡']);
    let is_short = SHORT_STATISTICS.contains(&&*stem);
    let verdict = match () {
        () if TOTALS.contains(&key.trim_end_matches(':')) => Verdict::Footer,
        () if is_alone && width > 2 && !is_number(word) => Verdict::Footer,
        () if !rules.is_third_or_later() => Verdict::Data,
        () if TOTALS.contains(&&*stem) || STATISTICS.contains(&&*stem) => Verdict::Footer,
        () if (is_flagged || word.ends_with(':')) && !rest().any(is_number) => Verdict::Footer,
        () if is_short && is_number(above[above.len() / 2].cell(column)) => Verdict::Footer,
        // A row of counts has one number all along.
        () if stem == "n" && rest().count() > 1 && rest().min() == rest().max() => Verdict::Footer,
        () if is_short => Verdict::Doubtful,
        () => Verdict::Data,
    };
    let recurs = || above.iter().any(|other| other.cell(column) == word);
    if verdict != Verdict::Data && recurs() { Verdict::Data } else { verdict }
}
