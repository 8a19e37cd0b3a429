//! Edge lists: two nodes a line, and perhaps a weight. A node alone on a line has no edges.

use super::{Draft, weight_of};
use crate::Result;
use crate::delimited::{self, Record, most_common};
use crate::error::printable;

const SOURCES: &[&str] =
    &["source", "src", "from", "fromnodeid", "node1", "nodea", "id1", "start", "origin"];
const TARGETS: &[&str] =
    &["target", "dst", "dest", "to", "tonodeid", "node2", "nodeb", "id2", "end", "destination"];

pub(super) fn read(text: &str, draft: &mut Draft<'_>) -> Result<()> {
    let text: String = text.lines().flat_map(|line| [without_comment(line), "\n"]).collect();
    let separator = (!text.contains([',', ';', '|', '\t']) || text.contains(" {")).then_some(b' ');
    let (mut records, separator) = delimited::split(draft.path, &text, separator)?;
    if separator == b'\t'
        && records.iter().any(|record| record.len() == 1 && record.cell(0).contains(' '))
    {
        // Tabs on some lines and spaces on others.
        let spaced = delimited::split(draft.path, &text, Some(b' '))?.0;
        if spaced.iter().all(is_numbered) {
            records = spaced;
        }
    }

    let (start, [source, target, weight]) = find_columns(&records, draft)?;
    let mut rows = &records[start..];
    let mut declared = None;
    if let [first, rest @ ..] = rows
        && first.filled() == 1
        && start == 0
        && !rest.is_empty()
        && let Ok(count) = first.cell(0).parse::<usize>()
    {
        (declared, rows) = (Some((first.line, count)), rest);
    }

    let numbered = 2 * rows.iter().filter(|row| is_numbered(row)).count() > rows.len();
    let width = most_common(rows.iter().map(Record::filled)).map_or(2, |(width, _)| width);
    let all_bits =
        |row: &Record| row.len() == rows.len() && row.cells().all(|cell| matches!(cell, "0" | "1"));
    if width > 2 && rows.iter().all(all_bits) {
        return Err(
            draft.fault(None, "this looks like an adjacency matrix; list two nodes a line instead")
        );
    }
    for row in rows {
        let ends = [row.cell(source), row.cell(target)];
        if row.filled() > width.max(3) && !row.cell(2).starts_with('{') {
            return Err(draft.fault(
                row.line,
                format!("the line has {} fields, and most have {width}", row.filled()),
            ));
        }
        match ends {
            [node, ""] if row.filled() == 1 && !(numbered && node.parse::<f64>().is_err()) => {
                _ = draft.node(node)
            }
            ["", _] | [_, ""] => {
                return Err(draft.fault(row.line, "expected two nodes; start a remark with #"));
            }
            [a, b] => {
                let edge = (draft.node(a), draft.node(b), weight_in(row, weight));
                draft.edges.push(edge);
            }
        }
    }
    if numbered
        && let Some(row) = rows.iter().find(|row| source == 0 && target == 1 && !is_numbered(row))
    {
        let names = format!("`{}`, `{}`", printable(row.cell(0)), printable(row.cell(1)));
        draft.notices.push(format!(
            "most nodes are numbers, but line {} has {names}; they are read as names",
            row.line
        ));
    }
    note_near_twins(draft);
    declared.map_or(Ok(()), |(line, count)| add_declared_nodes(line, count, draft))
}

/// In a list typed by hand, `Oslo` and `oslo.` are likely one node, but only the user can know.
fn note_near_twins(draft: &mut Draft<'_>) {
    let mut seen = std::collections::HashMap::new();
    let words =
        draft.names.iter().filter(|name| name.len() > 2 && name.contains(char::is_alphabetic));
    let mut twins = words.filter_map(|name| {
        Some([seen.insert(name.trim_end_matches('.').to_lowercase(), name)?, name])
    });
    if let Some([one, other]) = twins.next().map(|names| names.map(|name| printable(name))) {
        draft.notices.push(format!("`{one}` and `{other}` are read as two nodes"));
    }
}

fn without_comment(line: &str) -> &str {
    if ["#", "%", "//", "```"].iter().any(|mark| line.trim_start().starts_with(mark)) {
        return "";
    }
    line.split_once(" # ")
        .or(line.split_once("\t#"))
        .filter(|_| !line.contains('"'))
        .map_or(line, |(kept, _)| kept)
}

fn is_numbered(record: &Record) -> bool {
    record.cells().take(2).all(|cell| cell.is_empty() || cell.parse::<f64>().is_ok())
}

/// The first row of edges, and the columns of source, target and weight.
fn find_columns(records: &[Record], draft: &mut Draft<'_>) -> Result<(usize, [usize; 3])> {
    let column_of = |record: &Record, names: &[&str]| {
        record.cells().position(|cell| {
            names.contains(&cell.to_lowercase().replace([' ', '_', '-'], "").as_str())
        })
    };
    for (place, record) in records.iter().enumerate().take(20) {
        if let (Some(source), Some(target)) =
            (column_of(record, SOURCES), column_of(record, TARGETS))
        {
            let weight = column_of(record, &["weight", "value", "w"]).unwrap_or(usize::MAX);
            // A row of units has words where the weights are numbers.
            let is_weighed = |row: &Record| !weight_in(row, weight).is_nan();
            let below = &records[place + 1..];
            let units =
                below.len() > 2 && !is_weighed(&below[0]) && below[1..].iter().all(is_weighed);
            if units {
                draft
                    .notices
                    .push(format!("skipped line {}, as a row of units", records[place + 1].line));
            }
            return Ok((place + 1 + usize::from(units), [source, target, weight]));
        }
    }
    if let Some(first) = records
        .first()
        .filter(|first| column_of(first, &["weight"]).is_some_and(|column| column < 2))
    {
        return Err(draft.fault(first.line, "the header lacks a `source` or a `target` column"));
    }
    // Any other header, or a title, shows only as words above a list of numbers.
    let start = records.iter().position(is_numbered).unwrap_or(0);
    if start > 0 && 2 * start <= records.len() && records[start..].iter().all(is_numbered) {
        draft.notices.push(format!("skipped the heading above line {}", records[start].line));
        return Ok((start, [0, 1, 2]));
    }
    Ok((0, [0, 1, 2]))
}

fn weight_in(row: &Record, column: usize) -> f64 {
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

/// A lone number on the first line counts the nodes, which are numbered from 0 or 1.
fn add_declared_nodes(line: usize, count: usize, draft: &mut Draft<'_>) -> Result<()> {
    draft.make_room(count, 0)?;
    if draft.names.len() != count {
        let first = usize::from(!draft.numbers.contains_key("0"));
        (first..first + count).for_each(|id| _ = draft.node(&id.to_string()));
    }
    if draft.names.len() != count {
        return Err(draft.fault(
            line,
            format!(
                "this line reads as a count of {count} nodes, which the edges' numbers do not fit"
            ),
        ));
    }
    Ok(())
}
