//! What stands above an edge list: a header, a title, or counts of the nodes and edges.

use std::collections::HashSet;

use super::draft::{Draft, GraphFormat, number};
use super::edge_list::{Columns, is_blank_weight, weight, width};
use crate::Result;
use crate::base::error::printable;
use crate::file::Record;

pub(super) const SOURCES: &[&str] =
    &["source", "src", "from", "fromnodeid", "node1", "nodea", "id1", "start", "origin"];
pub(super) const TARGETS: &[&str] =
    &["target", "dst", "dest", "to", "tonodeid", "node2", "nodeb", "id2", "end", "destination"];
const EITHER: [GraphFormat; 2] = [GraphFormat::Edges, GraphFormat::EdgesWithHeader];

/// A line that counts the nodes, and that count.
type Count = Option<(usize, usize)>;

pub(super) fn column_of(row: Record<'_>, names: &[&str]) -> Option<usize> {
    row.cells()
        .position(|cell| names.contains(&cell.to_lowercase().replace([' ', '_', '-'], "").as_str()))
}

pub(super) fn is_numbered(row: Record<'_>) -> bool {
    row.cells().take(2).all(|cell| cell.is_empty() || cell.parse::<f64>().is_ok())
}

/// Whether some row has one of these words for a node.
fn recur(words: [&str; 2], rows: &[Record<'_>], columns: [usize; 2]) -> bool {
    rows.iter().any(|row| {
        columns
            .iter()
            .any(|&column| !row.cell(column).is_empty() && words.contains(&row.cell(column)))
    })
}

/// The columns and the rows of edges, if a header names a source and a target.
pub(super) fn named_columns<'a>(
    rows: &[Record<'a>],
    draft: &mut Draft<'_>,
) -> Result<Option<(Columns, Vec<Record<'a>>)>> {
    let ends_of = |row: Record<'_>| Some([column_of(row, SOURCES)?, column_of(row, TARGETS)?]);
    let Some((place, ends)) =
        rows.iter().take(20).enumerate().find_map(|(place, &row)| Some((place, ends_of(row)?)))
    else {
        if column_of(rows[0], &["weight"]).is_some_and(|column| column < 2) {
            return Err(
                draft.fault(rows[0].line, "the header lacks a `source` or a `target` column")
            );
        }
        return Ok(None);
    };
    let header = rows[place];
    let words = ends.map(|column| header.cell(column));
    let mut below = Vec::from_iter(
        rows[place + 1..].iter().copied().filter(|row| !row.cells().eq(header.cells())),
    );
    if recur(words, &below, ends) || recur(words, &rows[..place], ends) {
        // Nodes may be called `start` and `end`, or even `source` and `target`.
        if place > 0 || words != ["source", "target"] {
            return Ok(None);
        }
        below = rows[1..].to_vec();
    }
    if has_row_names(header, &below) {
        below.iter_mut().for_each(|row| *row = row.skip(1));
    }
    if let Some(row) = below.iter().find(|&&row| width(row) > header.len()) {
        return Err(draft.fault(
            row.line,
            format!("the line has {} fields, and the header {}", width(*row), header.len()),
        ));
    }
    let column = column_of(header, &["weight", "weights", "value", "w"]);
    if let ([first, rest @ ..], Some(column)) = (&below[..], column)
        && rest.len() > 1
        && !is_blank_weight(first.cell(column))
        && weight(first.cell(column)).is_none()
        && rest.iter().all(|row| weight(row.cell(column)).is_some())
        && !recur(ends.map(|end| first.cell(end)), rest, ends)
    {
        draft.notices.push(format!("skipped line {}, as a row of units", first.line));
        below.remove(0);
    }
    if place > 0 {
        draft.notices.push(format!("skipped the heading above line {}", header.line));
    }
    Ok(Some((Columns { ends, weight: column, is_bipartite: false, has_escapes: true }, below)))
}

/// Whether each row starts with a name of its own that the header has no cell for, as R writes them.
fn has_row_names(header: Record<'_>, rows: &[Record<'_>]) -> bool {
    let mut names = HashSet::new();
    rows.iter().all(|&row| width(row) == header.extent() + 1 && names.insert(row.cell(0)))
}

/// The rows under a header and beside an index, as pandas and R write them.
pub(super) fn under_row_names<'a>(rows: &[Record<'a>]) -> Option<Vec<Record<'a>>> {
    let (&header, below) = rows.split_first()?;
    let is_unnamed = ["", "Unnamed: 0"].contains(&header.cell(0)) && header.extent() > 2;
    let is_worded = header.extent() > 1 && header.cells().all(|cell| number(cell).is_none());
    let counts = below.iter().zip(1..).all(|(row, count)| row.cell(0).parse() == Ok(count));
    (is_unnamed || (is_worded && counts && has_row_names(header, below)))
        .then(|| below.iter().map(|row| row.skip(1)).collect())
}

/// The nodes and edges that a line such as `5 7`, or Matrix Market's `5 5 7`, would count.
pub(super) fn counts(row: Record<'_>) -> Option<(usize, usize)> {
    let numbers = Option::<Vec<usize>>::from_iter(
        row.cells().take(row.extent()).map(|cell| cell.parse().ok()),
    )?;
    match numbers[..] {
        [nodes, edges] if nodes > 1 => Some((nodes, edges)),
        [nodes, again, edges] if nodes == again && nodes > 1 => Some((nodes, edges)),
        _ => None,
    }
}

/// The rows below any heading that names no columns that are known.
pub(super) fn skip<'a, 'b>(
    rows: &'a [Record<'b>],
    draft: &mut Draft<'_>,
) -> Result<(&'a [Record<'b>], Count)> {
    let start = rows.iter().position(|&row| is_numbered(row)).unwrap_or(0);
    let (above, below) = rows.split_at(start);
    let are_words = |row: &Record<'_>| row.cells().take(2).all(|cell| number(cell).is_none());
    let mut words = HashSet::new();
    let is_heading = above.iter().all(|row| {
        are_words(row)
            && words.insert(row.cell(0))
            && (width(*row) == 1 || words.insert(row.cell(1)))
    });
    if start > 0 && is_heading && start <= below.len() && below.iter().all(|&row| is_numbered(row))
    {
        draft.notices.push(format!("skipped the heading above line {}", below[0].line));
        return skip_counts(below, draft);
    } else if is_header_over_names(rows, draft)? {
        draft.notices.push(format!("skipped line {}, as a header", rows[0].line));
        return Ok((&rows[1..], None));
    }
    skip_counts(rows, draft)
}

/// Above named nodes, a header shows only in that its words never come again.
fn is_header_over_names(rows: &[Record<'_>], draft: &Draft<'_>) -> Result<bool> {
    let [first, below @ ..] = rows else { return Ok(false) };
    let words = [first.cell(0), first.cell(1)];
    if below.len() < 2
        || width(*first) < 2
        || below.iter().any(|&row| is_numbered(row))
        || recur(words, below, [0, 1])
    {
        return Ok(false);
    }
    let is_weight =
        |row: &Record<'_>| weight(row.cell(2)).is_some() || is_blank_weight(row.cell(2));
    let stem = |name: &str| name.trim_end_matches(|c: char| c.is_ascii_digit()).to_lowercase();
    let is_like_others =
        below.iter().any(|row| row.cells().take(2).any(|name| stem(name) == stem(words[0])));
    let shared = words[0].chars().zip(words[1].chars()).take_while(|(a, b)| a == b).count();
    let is_pair = shared >= 3
        || (stem(words[0]) == stem(words[1]) && words[0].ends_with('1'))
        || [["0", "1"], ["u", "v"], ["i", "j"]].contains(&words);
    let has_letters = below.iter().any(|row| row.cell(0).chars().count() == 1);
    match () {
        () if !is_weight(first) && below.iter().all(is_weight) && width(below[0]) > 2 => Ok(true),
        () if is_like_others
            || (has_letters && words[0].chars().count() == 1)
            || (width(*first) > 2 && is_weight(first) && words != ["0", "1"]) =>
        {
            Ok(false)
        }
        () if is_pair => Ok(true),
        () => {
            let what = format!(
                "`{}` and `{}` could be a header, or an edge apart from all others",
                printable(words[0]),
                printable(words[1])
            );
            Err(draft.ambiguity(first.line, &what, EITHER))
        }
    }
}

fn skip_counts<'a, 'b>(
    rows: &'a [Record<'b>],
    draft: &mut Draft<'_>,
) -> Result<(&'a [Record<'b>], Count)> {
    let lone = |place: usize| {
        rows.get(place).filter(|row| row.filled() == 1)?.cell(0).parse::<usize>().ok()
    };
    let is_listed =
        |edges: usize, listed: usize| listed == edges || listed == edges.saturating_mul(2);
    let (first, below) = (rows[0], &rows[1..]);
    match (lone(0), lone(1)) {
        (Some(nodes), Some(edges)) if is_listed(edges, rows.len() - 2) => {
            return Ok((&rows[2..], Some((first.line, nodes))));
        }
        (Some(nodes), _) if !below.is_empty() => return Ok((below, Some((first.line, nodes)))),
        _ => {}
    }

    let Some((nodes, edges)) = counts(first) else { return Ok((rows, None)) };
    let ends =
        |row: &Record<'_>| Some([row.cell(0).parse::<usize>().ok()?, row.cell(1).parse().ok()?]);
    let ids: HashSet<&str> = below.iter().flat_map(|row| row.cells().take(2)).collect();
    let Some(pairs) =
        Option::<Vec<_>>::from_iter(below.iter().map(ends)).filter(|pairs| !pairs.is_empty())
    else {
        let is_count = ids.len() == nodes
            && is_listed(edges, below.len())
            && !recur([first.cell(0), first.cell(1)], below, [0, 1]);
        return Ok(if is_count { (below, Some((first.line, nodes))) } else { (rows, None) });
    };
    let (least, most) = pairs
        .iter()
        .flatten()
        .fold((usize::MAX, 0), |(least, most), &id| (least.min(id), most.max(id)));
    let fits = (most < nodes || (most == nodes && least > 0)) && 2 * ids.len() > nodes;
    // As an edge it would touch the others, and leave no gap in their numbers.
    let is_edge = first.extent() == width(below[0])
        && first.cell(0) != first.cell(1)
        && nodes.min(edges) <= most
        && nodes.max(edges) <= most.saturating_add(1)
        && !pairs.contains(&[nodes, edges])
        && !pairs.contains(&[edges, nodes]);
    match (fits, is_listed(edges, below.len())) {
        (true, true) if is_edge && (ids.len() != nodes || edges != below.len()) => Ok((rows, None)),
        (true, true) if is_edge && !pairs[0].contains(&least) => Err(draft.ambiguity(
            first.line,
            "this line could be an edge, or count the nodes and edges",
            EITHER,
        )),
        (true, true)
            if ids.len() == nodes || edges > most || first.extent() == 3 || nodes == edges =>
        {
            draft.notices.push(format!("line {} counts the nodes and edges", first.line));
            Ok((below, Some((first.line, nodes))))
        }
        (true, false) if ids.len() == nodes && edges > most.saturating_add(1) => {
            let what =
                format!("this line seems to promise {edges} edges, and {} follow", below.len());
            Err(draft.ambiguity(first.line, &what, EITHER))
        }
        _ => Ok((rows, None)),
    }
}
