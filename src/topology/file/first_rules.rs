//! Edge lists by the first reading rules, which took almost any text for one. Checkpoints made with
//! those rules need the graph that they gave.

use super::draft::{Draft, weight_of};
use super::heading::{SOURCES, TARGETS, column_of, is_numbered};
use super::lines::without_comment;
use crate::Result;
use crate::file::{Batch, Dialect, Record};

pub(super) fn read(text: &str, draft: &mut Draft<'_>) -> Result<()> {
    let text: String = text.lines().flat_map(|line| [without_comment(line), "\n"]).collect();
    let is_spaced = !text.contains([',', ';', '|', '\t']) || text.contains(" {");
    let dialect = if is_spaced { Dialect::plain(b' ') } else { Dialect::likely(&text, false) };
    let batch = Batch::new(draft.path, 1, text.clone(), dialect)?;
    let (spaced, mut records) = (Dialect::plain(b' '), batch.records());
    let is_mixed = records.iter().any(|record| record.len() == 1 && record.cell(0).contains(' '));
    let spaced = (dialect.separator == b'\t' && is_mixed)
        .then(|| Batch::new(draft.path, 1, text, spaced))
        .transpose()?;
    if let Some(spaced) =
        spaced.as_ref().map(Batch::records).filter(|rows| rows.iter().copied().all(is_numbered))
    {
        records = spaced;
    }

    let (start, [source, target, weight]) = find_columns(&records);
    let is_counted = start == 0 && records.len() > 1 && records[0].filled() == 1;
    let count = records
        .first()
        .filter(|_| is_counted)
        .and_then(|first| Some((first.line, first.cell(0).parse().ok()?)));
    for &row in &records[start + usize::from(count.is_some())..] {
        match [row.cell(source), row.cell(target)] {
            [node, ""] if row.filled() == 1 => _ = draft.node(node),
            ["", _] | [_, ""] => return Err(draft.fault(row.line, "expected two nodes")),
            ends => {
                let ends = ends.map(|id| draft.node(id));
                draft.join(row.line, ends, Some(weight_in(row, weight)))?;
            }
        }
    }
    count.map_or(Ok(()), |(line, count)| draft.fill_to_count(line, count))
}

/// The first row of edges, and the columns of source, target and weight.
fn find_columns(records: &[Record<'_>]) -> (usize, [usize; 3]) {
    for (place, &record) in records.iter().enumerate().take(20) {
        if let Some((source, target)) = column_of(record, SOURCES).zip(column_of(record, TARGETS)) {
            let weight = column_of(record, &["weight", "value", "w"]).unwrap_or(usize::MAX);
            let is_weighed = |row: &Record<'_>| !weight_in(*row, weight).is_nan();
            let below = &records[place + 1..];
            let has_units =
                below.len() > 2 && !is_weighed(&below[0]) && below[1..].iter().all(is_weighed);
            return (place + 1 + usize::from(has_units), [source, target, weight]);
        }
    }
    let start = records.iter().copied().position(is_numbered).unwrap_or(0);
    let is_heading =
        2 * start <= records.len() && records[start..].iter().copied().all(is_numbered);
    (if is_heading { start } else { 0 }, [0, 1, 2])
}

fn weight_in(row: Record<'_>, column: usize) -> f64 {
    match row.cell(column) {
        "" => 1.0,
        // networkx writes an edge's attributes as a Python dictionary.
        cell if cell.starts_with('{') => {
            let mut from_key = row.cells().skip_while(|cell| !cell.ends_with("'weight':"));
            from_key.nth(1).map_or(1.0, |value| weight_of(value.trim_end_matches([',', '}'])))
        }
        // `1,500` could be either of two numbers, so it is left as none.
        cell if cell.rsplit_once(',').is_some_and(|(_, after)| after.len() != 3) => {
            weight_of(&cell.replace(',', "."))
        }
        cell => weight_of(cell),
    }
}
