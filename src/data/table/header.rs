//! Telling a table's titles and header from its first rows of data.

use std::collections::HashSet;
use std::path::Path;

use super::cell::{Missing, days, hours, is_number, without_unit};
use super::names::name_key;
use crate::base::error::printable;
use crate::data::{DateOrder, ReadOptions, ReadingRules};
use crate::file::Record;
use crate::{Error, Result};

/// How many rows from the top may be headers, and how many rows they are compared with.
const TOP_ROWS: usize = 30;
const SAMPLE_ROWS: usize = 2000;
/// In no more rows than this, a category may well occur only once, and need not be a name.
const FEW_ROWS: usize = 50;
/// A column is taken for categories if its words occur this often on average.
const REPEATS: usize = 4;

/// Whether a cell can be read as a number, an amount, a date or a time.
fn is_quantity(cell: &str, rules: ReadingRules) -> bool {
    let is_convertible = || {
        without_unit(cell).is_some_and(|(bare, _)| is_number(&bare))
            || hours(cell).is_some()
            || DateOrder::ALL.iter().any(|&order| days(cell, order).is_some())
    };
    is_number(cell) || (!rules.is_first() && is_convertible())
}

/// Whether a row starts with a word, and is too short or empty to belong to the table.
pub(super) fn is_title(row: Record<'_>, width: usize, rules: ReadingRules) -> bool {
    let is_short = row.len() + 1 < width
        || (row.filled() <= 2 && 2 * row.filled() <= width && width > 2)
        || (row.len() == 1 && width == 2);
    is_short && row.cells().find(|cell| !cell.is_empty()).is_some_and(|c| !is_quantity(c, rules))
}

pub(super) fn column_names(
    header: Record<'_>,
    rows: &[Record<'_>],
    width: usize,
    rules: ReadingRules,
) -> Vec<String> {
    let mut names = Vec::from_iter(header.cells().take(header.extent()).map(String::from));
    let full = rows.iter().filter(|row| row.extent() == width).count();
    if header.len() + 1 == width && (full == rows.len() || (full > 0 && !rules.is_first())) {
        // R leaves out the name above its row names.
        names.insert(0, String::new());
    } else if let Some(commented) = names[0].strip_prefix("# ") {
        // NumPy writes its header as a comment.
        names[0] = commented.into();
    }
    names
}

/// Among `rows`, which follow any titles: the header if there is one, and the first row of data.
pub(super) fn find_header(
    path: &Path,
    rows: &[Record<'_>],
    width: usize,
    options: &ReadOptions,
    known_names: &[&str],
) -> Result<(Option<usize>, usize)> {
    if options.header == Some(false) {
        return Ok((None, 0));
    }
    let (rows, rules) = (&rows[..rows.len().min(SAMPLE_ROWS)], options.reading_rules);
    let missing = Missing::new(options);
    let is_word = |cell: &&str| !missing.matches(cell) && !is_quantity(cell, rules);
    let is_value = |cell: &&str| !missing.matches(cell) && is_quantity(cell, rules);

    // The rows further down show which columns are numeric. A row with only words there is no data.
    let lower = &rows[rows.len().div_ceil(2).min(TOP_ROWS)..];
    let (numeric, textual): (Vec<_>, Vec<_>) = (0..width).partition(|&column| {
        let cells = || lower.iter().map(|row| row.cell(column)).filter(|c| !missing.matches(c));
        2 * cells().filter(|cell| is_quantity(cell, rules)).count() > cells().count()
    });
    let has_words = |row: usize| numeric.iter().any(|&column| is_word(&rows[row].cell(column)));
    let has_values = |row: usize| numeric.iter().any(|&column| is_value(&rows[row].cell(column)));
    let top = rows.len().min(TOP_ROWS);
    let body_from = |start| (start..top).find(|&r| !has_words(r) || has_values(r)).unwrap_or(top);
    let body = body_from(0);

    // A name that the user or the model knows gives the header away.
    let known: HashSet<_> =
        known_names.iter().filter(|name| !is_number(name)).map(|name| name_key(name)).collect();
    let has_known = |row: &Record<'_>| row.cells().any(|cell| known.contains(&name_key(cell)));
    if let Some(header) = rows[..top.min(body + 1)].iter().position(has_known) {
        return Ok((Some(header), body_from(header + 1)));
    } else if body > 0 {
        // Among rows of groups, names and units, the names are the most varied.
        let variety = |&row: &usize| distinct(rows[row].cells().filter(|cell| !cell.is_empty()));
        return Ok(((0..body).rev().max_by_key(variety), body));
    }

    // Above a column of categories, a word that never comes again is likely the column's name.
    let first = rows[0];
    let recurrences = Vec::from_iter(textual.iter().filter_map(|&k| recurs(rows, k, &missing)));
    let none_recurs = !recurrences.contains(&true);
    let has_names = has_words(0) || (!recurrences.is_empty() && none_recurs);
    let is_all_words =
        numeric.is_empty() && none_recurs && !first.cells().any(|cell| is_quantity(cell, rules));
    if options.header == Some(true)
        || is_all_words
        || (has_names && !has_values(0))
        || is_pandas_header(path, rows, width, rules)?
    {
        return Ok((Some(0), 1));
    } else if has_words(0) || (has_names && rows.len() > FEW_ROWS) {
        let word = numeric.iter().chain(&textual).map(|&column| first.cell(column)).find(is_word);
        let cause = format!(
            "cannot tell whether this row is a header: it has numbers, but also `{}`; \
             give --header or --no-header",
            printable(word.unwrap_or(""))
        );
        return Err(Error::at_line(path, first.line, cause));
    }
    Ok((None, 0))
}

fn distinct<'a>(cells: impl Iterator<Item = &'a str>) -> usize {
    cells.collect::<HashSet<_>>().len()
}

/// Whether a column's first cell comes again. `None` unless the column holds categories.
fn recurs(rows: &[Record<'_>], column: usize, missing: &Missing) -> Option<bool> {
    let first = rows[0].cell(column);
    let below = rows[1..].iter().map(|row| row.cell(column));
    let below = Vec::from_iter(below.filter(|cell| !missing.matches(cell)));
    let has_categories = below.len() >= REPEATS * distinct(below.iter().copied()).max(1);
    (has_categories && !missing.matches(first))
        .then(|| below.iter().any(|cell| cell.eq_ignore_ascii_case(first)))
}

/// Whether the first row is pandas' default names 0, 1, 2, …, perhaps between an index and a label.
fn is_pandas_header(
    path: &Path,
    rows: &[Record<'_>],
    width: usize,
    rules: ReadingRules,
) -> Result<bool> {
    let first = rows[0];
    let index = usize::from(!rules.is_first() && first.cell(0).is_empty());
    let cells = first.skip(index).cells().zip(0..);
    let numbered = cells.take_while(|(cell, count)| *cell == count.to_string()).count();
    let least = if rules.is_first() { 3 } else { 2 - index };
    let counts_up = index + numbered + 1 >= width && numbered >= least;
    let below = |column: usize| rows[1..].iter().map(move |row| row.cell(column));
    let recurs = |column: usize| below(column).any(|cell| cell == first.cell(column));
    let has_no_integers = |column: usize| below(column).all(|cell| cell.parse::<i64>().is_err());
    match () {
        () if !counts_up || rules.is_first() => Ok(counts_up),
        () if index == 1 => Ok(!recurs(0)),
        () if (0..numbered).any(has_no_integers) => Ok(true),
        // Two numbers are too little to go by, and a label's name would not recur as a label.
        () if numbered < 3 || (numbered < width && recurs(numbered)) => Ok(false),
        () if !(0..numbered).all(recurs) => Ok(true),
        () => {
            let cause = "this row could be data, or pandas' names for the columns; \
                         give --header or --no-header";
            Err(Error::at_line(path, first.line, cause))
        }
    }
}
