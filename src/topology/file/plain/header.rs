//! What stands above an edge list: a header, a title, or counts of the nodes and edges.

use std::collections::HashSet;

use super::GraphFormat::{Edges, EdgesWithHeader};
use super::edge_list::{Columns, width};
use super::number::{counts_from, decimal, is_missing, number};
use super::{GraphFile, GraphNotice, bail};
use crate::Result;
use crate::base::error::printable;
use crate::file::Record;

const SOURCES: &[&str] =
    &["source", "src", "from", "fromnodeid", "node1", "nodea", "id1", "start", "origin"];
const TARGETS: &[&str] =
    &["target", "dst", "dest", "to", "tonodeid", "node2", "nodeb", "id2", "end", "destination"];
/// A header is looked for in this many rows, which leaves room for a title and remarks above it.
const HEADER_DEPTH: usize = 20;

/// The rows of data, and the line and number of any count of nodes that stood above them.
type Body<'a, 'b> = (&'a [Record<'b>], Option<(usize, usize)>);

pub(super) fn column_of(row: Record<'_>, names: &[&str]) -> Option<usize> {
    row.cells().position(|cell| names.contains(&&*cell.to_lowercase().replace([' ', '_', '-'], "")))
}

/// The place of the first row that names a source and a target, and their columns.
pub(super) fn find(rows: &[Record<'_>]) -> Option<(usize, [usize; 2])> {
    let ends = |row| Some([column_of(row, SOURCES)?, column_of(row, TARGETS)?]);
    (0..HEADER_DEPTH).zip(rows).find_map(|(place, &row)| Some((place, ends(row)?)))
}

pub(super) fn is_numbered(row: Record<'_>) -> bool {
    row.cells().take(2).all(|cell| cell.is_empty() || cell.parse::<f64>().is_ok())
}

/// Whether some row has one of `words` for a node.
fn recur(words: [&str; 2], rows: &[Record<'_>], columns: [usize; 2]) -> bool {
    let mut ids = rows.iter().flat_map(|row| columns.map(|column| row.cell(column)));
    ids.any(|id| !id.is_empty() && words.contains(&id))
}

/// The header, its columns and the rows of edges, if a header names a source and a target.
pub(super) fn named_columns<'a>(
    rows: &[Record<'a>],
    file: &mut GraphFile,
) -> Result<Option<(Record<'a>, Columns, Vec<Record<'a>>)>> {
    let Some((place, ends)) = find(rows) else {
        if column_of(rows[0], &["weight"]).is_some_and(|column| column < 2) {
            bail!(file, rows[0].line, "the header lacks a `source` or a `target` column");
        }
        return Ok(None);
    };
    let header = rows[place];
    let words = ends.map(|column| header.cell(column));
    // Files that were joined end to end repeat their header.
    let mut below = rows[place + 1..].to_vec();
    below.retain(|row| !row.cells().eq(header.cells()));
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
    let fields = header.len();
    if let Some(&row) = below.iter().find(|&&row| width(row) > fields) {
        bail!(file, row.line, "the line has {} fields, and the header {fields}", width(row));
    }
    let weight = column_of(header, &["weight", "weights", "value", "w"]);
    if let ([first, rest @ ..], Some(column)) = (&below[..], weight)
        && rest.len() > 1
        && !is_missing(first.cell(column))
        && decimal(first.cell(column)).is_none()
        && rest.iter().all(|row| decimal(row.cell(column)).is_some())
        && !recur(ends.map(|end| first.cell(end)), rest, ends)
    {
        file.notices.push(GraphNotice::SkippedUnits { line: first.line });
        below.remove(0);
    }
    file.notices.extend((place > 0).then_some(GraphNotice::SkippedAbove { line: header.line }));
    Ok(Some((header, Columns { ends, weight, is_bipartite: false, has_escapes: true }, below)))
}

/// Whether each row starts with a name of its own that the header has no cell for, as R writes them.
fn has_row_names(header: Record<'_>, rows: &[Record<'_>]) -> bool {
    let mut names = HashSet::new();
    rows.iter().all(|&row| width(row) == header.extent() + 1 && names.insert(row.cell(0)))
}

/// The rows under a header and beside an index, as pandas and R write them.
pub(super) fn under_row_names<'a>(rows: &[Record<'a>]) -> Option<Vec<Record<'a>>> {
    let (&header, below) = rows.split_first()?;
    let is_pandas = ["", "Unnamed: 0"].contains(&header.cell(0)) && header.extent() > 2;
    let is_worded = header.extent() > 1 && header.cells().all(|cell| number(cell).is_none());
    let is_indexed = counts_from(1, below.iter().map(|row| row.cell(0)));
    (is_pandas || (is_worded && is_indexed && has_row_names(header, below)))
        .then(|| below.iter().map(|row| row.skip(1)).collect())
}

/// The nodes and edges that a line such as `5 7`, or Matrix Market's `5 5 7`, would count.
pub(super) fn counts(row: Record<'_>) -> Option<(usize, usize)> {
    let numbers = row.cells().take(row.extent()).map(|cell| cell.parse().ok());
    match Option::<Vec<usize>>::from_iter(numbers)?[..] {
        [nodes, edges] if nodes > 1 => Some((nodes, edges)),
        [nodes, again, edges] if nodes == again && nodes > 1 => Some((nodes, edges)),
        _ => None,
    }
}

/// Skips a title, a header of unknown words, or a line of counts.
pub(super) fn skip<'a, 'b>(rows: &'a [Record<'b>], file: &mut GraphFile) -> Result<Body<'a, 'b>> {
    // Above numbered nodes, a few lines of words that never repeat are a heading.
    let start = rows.iter().position(|&row| is_numbered(row)).unwrap_or(0);
    let (above, below) = rows.split_at(start);
    let mut words = HashSet::new();
    let is_heading = above.iter().all(|&row| {
        row.cells().take(2).all(|cell| number(cell).is_none())
            && words.insert(row.cell(0))
            && (width(row) == 1 || words.insert(row.cell(1)))
    });
    if is_heading && (1..=below.len()).contains(&start) && below.iter().copied().all(is_numbered) {
        file.notices.push(GraphNotice::SkippedAbove { line: below[0].line });
        return skip_counts(below, file);
    } else if is_header_over_names(rows, file)? {
        file.notices.push(GraphNotice::SkippedHeader { line: rows[0].line });
        return Ok((&rows[1..], None));
    }
    skip_counts(rows, file)
}

/// Above named nodes, a header's words never come again, but nor may a lone edge's. This looks for a
/// further sign either way, and refuses the file if there is none.
fn is_header_over_names(rows: &[Record<'_>], file: &GraphFile) -> Result<bool> {
    let &[first, ref below @ ..] = rows else { return Ok(false) };
    let words @ [a, b] = [first.cell(0), first.cell(1)];
    let has_numbers = below.iter().copied().any(is_numbered);
    if below.len() < 2 || width(first) < 2 || has_numbers || recur(words, below, [0, 1]) {
        return Ok(false);
    }
    let has_weight = |row: &Record<'_>| decimal(row.cell(2)).is_some() || is_missing(row.cell(2));
    if !has_weight(&first) && below.iter().all(has_weight) && width(below[0]) > 2 {
        return Ok(true);
    }
    // An edge has a weight, or nodes named like others: `host7` by `host2`, or `A` by `B`.
    let stem = |name: &str| name.trim_end_matches(|c: char| c.is_ascii_digit()).to_lowercase();
    let is_letter = |name: &str| name.chars().count() == 1;
    if below.iter().any(|row| row.cells().take(2).any(|name| stem(name) == stem(a)))
        || (is_letter(a) && below.iter().any(|row| is_letter(row.cell(0))))
        || (width(first) > 2 && has_weight(&first) && words != ["0", "1"])
    {
        return Ok(false);
    }
    // A header's words make a pair, such as `city_a` and `city_b`, or `v1` and `v2`.
    let shared = a.chars().zip(b.chars()).take_while(|(a, b)| a == b).count();
    if shared >= 3
        || (stem(a) == stem(b) && a.ends_with('1'))
        || [["0", "1"], ["u", "v"], ["i", "j"]].contains(&words)
    {
        return Ok(true);
    }
    let [a, b] = words.map(printable);
    let doubt = format!("`{a}` and `{b}` could be a header, or an edge apart from all others");
    bail!(file, first.line, "{doubt}; {}", Edges.or(EdgesWithHeader))
}

/// Skips counts of the nodes and edges. A line such as `5 7` is taken for them only if they fit the
/// rows below, and it would be out of place as an edge.
fn skip_counts<'a, 'b>(rows: &'a [Record<'b>], file: &mut GraphFile) -> Result<Body<'a, 'b>> {
    let (first, below) = (rows[0], &rows[1..]);
    let line = first.line;
    let counted = |rows, nodes| Ok((rows, Some((line, nodes))));
    let lone = |k: usize| rows.get(k).filter(|row| row.filled() == 1)?.cell(0).parse().ok();
    // Each edge may be listed once, or in both directions.
    let lists = |rows: &[_], edges: usize| [edges, edges.saturating_mul(2)].contains(&rows.len());
    match (lone(0), lone(1)) {
        (Some(nodes), Some(edges)) if lists(&rows[2..], edges) => {
            return counted(&rows[2..], nodes);
        }
        (Some(nodes), _) if !below.is_empty() => return counted(below, nodes),
        _ => {}
    }

    let Some((nodes, edges)) = counts(first) else { return Ok((rows, None)) };
    let ids: HashSet<&str> = below.iter().flat_map(|row| row.cells().take(2)).collect();
    let (nodes_match, edges_match) = (ids.len() == nodes, lists(below, edges));
    let ends = |row: &Record<'_>| Some([row.cell(0).parse().ok()?, row.cell(1).parse().ok()?]);
    let pairs = Option::<Vec<[usize; 2]>>::from_iter(below.iter().map(ends)).unwrap_or_default();
    let Some((&least, &most)) = pairs.iter().flatten().min().zip(pairs.iter().flatten().max())
    else {
        let is_count =
            nodes_match && edges_match && !recur([first.cell(0), first.cell(1)], below, [0, 1]);
        return if is_count { counted(below, nodes) } else { Ok((rows, None)) };
    };
    // The ids must be within the count, from 0 or from 1, and use more than half of it.
    if most > nodes || (most == nodes && least == 0) || 2 * ids.len() <= nodes {
        return Ok((rows, None));
    }
    // As an edge, the line would touch the others and leave no gap in their numbers.
    let could_be_edge = first.extent() == width(below[0])
        && first.cell(0) != first.cell(1)
        && nodes.min(edges) <= most
        && nodes.max(edges) <= most.saturating_add(1)
        && !pairs.contains(&[nodes, edges])
        && !pairs.contains(&[edges, nodes]);
    let advice = Edges.or(EdgesWithHeader);
    if !edges_match {
        if nodes_match && edges > most.saturating_add(1) {
            let doubt = format!("this line seems to promise {edges} edges");
            bail!(file, line, "{doubt}, and {} follow; {advice}", below.len());
        }
    } else if could_be_edge && !(nodes_match && edges == below.len()) {
        return Ok((rows, None));
    } else if could_be_edge && !pairs[0].contains(&least) {
        bail!(file, line, "this line could be an edge, or count the nodes and edges; {advice}");
    } else if nodes_match || edges > most || first.extent() == 3 || nodes == edges {
        file.notices.push(GraphNotice::CountLine { line });
        return counted(below, nodes);
    }
    Ok((rows, None))
}
