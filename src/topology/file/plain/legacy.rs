//! Edge lists by version 1 of the reading rules, which took almost any text for one. Checkpoints made
//! under those rules need the same graph again, so this must not be improved.

use super::header::{self, column_of, is_numbered};
use super::number::number_or_nan;
use super::split::without_comment;
use super::{GraphFile, bail};
use crate::Result;
use crate::file::{Batch, Dialect, Record};

pub(crate) fn read(text: &str, file: &mut GraphFile) -> Result<()> {
    let text: String = text.lines().flat_map(|line| [without_comment(line), "\n"]).collect();
    let is_spaced = !text.contains([',', ';', '|', '\t']) || text.contains(" {");
    let dialect = if is_spaced { Dialect::plain(b' ') } else { Dialect::likely(&text, false) };
    let batch = Batch::new(&file.path, 1, text.clone(), dialect)?;
    let mut records = batch.records();
    let by_blanks;
    let is_mixed = records.iter().any(|record| record.len() == 1 && record.cell(0).contains(' '));
    if dialect.separator == b'\t' && is_mixed {
        by_blanks = Batch::new(&file.path, 1, text, Dialect::plain(b' '))?;
        if by_blanks.records().into_iter().all(is_numbered) {
            records = by_blanks.records();
        }
    }

    let (start, [source, target, weight]) = find_columns(&records);
    let is_counted = start == 0 && records.len() > 1 && records[0].filled() == 1;
    let count = is_counted.then(|| records[0].cell(0).parse().ok()).flatten();
    for &row in &records[start + usize::from(count.is_some())..] {
        match [row.cell(source), row.cell(target)] {
            [node, ""] if row.filled() == 1 => _ = file.node(node),
            ["", _] | [_, ""] => bail!(file, row.line, "expected two nodes"),
            ends => {
                let ends = ends.map(|id| file.node(id));
                file.edge(row.line, ends, Some(weight_in(row, weight)))?;
            }
        }
    }
    count.map_or(Ok(()), |count| file.fill_to_count(records[0].line, count))
}

/// The first row of edges, and the columns of source, target and weight.
fn find_columns(records: &[Record<'_>]) -> (usize, [usize; 3]) {
    if let Some((place, [source, target])) = header::find(records) {
        let weight = column_of(records[place], &["weight", "value", "w"]).unwrap_or(usize::MAX);
        let is_weighed = |row: &Record<'_>| !weight_in(*row, weight).is_nan();
        let below = &records[place + 1..];
        let has_units =
            below.len() > 2 && !is_weighed(&below[0]) && below[1..].iter().all(is_weighed);
        return (place + 1 + usize::from(has_units), [source, target, weight]);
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
            from_key.nth(1).map_or(1.0, |value| number_or_nan(value.trim_end_matches([',', '}'])))
        }
        // `1,500` could be either of two numbers, so it is left as none.
        cell if cell.rsplit_once(',').is_some_and(|(_, after)| after.len() != 3) => {
            number_or_nan(&cell.replace(',', "."))
        }
        cell => number_or_nan(cell),
    }
}
