//! Plain rows of cells, which may be an edge list, an adjacency list or a matrix.

use std::collections::HashSet;

use super::draft::{Draft, GraphFormat, number};
use super::edge_list::{self, Columns, is_blank_weight, width};
use super::lines::{self, Hints};
use super::matrix::Matrix;
use super::{adjacency, heading};
use crate::Result;
use crate::base::error::printable;
use crate::file::{Record, extension};

const FOREIGN: [(&str, &str); 8] = [
    ("nodedef>", "GDF"),
    ("dl n", "UCINET's DL"),
    ("dl\n", "UCINET's DL"),
    ("leda.graph", "LEDA"),
    ("(tlp", "Tulip"),
    (">>graph6", "graph6"),
    ("[", "a JSON or Python list"),
    ("@relation", "ARFF"),
];

pub(super) fn read(text: String, format: Option<GraphFormat>, draft: &mut Draft<'_>) -> Result<()> {
    let start = String::from_iter(text.trim_start().chars().take(12)).to_lowercase();
    if let Some((_, name)) =
        FOREIGN.iter().find(|(opening, _)| format.is_none() && start.starts_with(opening))
    {
        return Err(draft.fault(
            1,
            format!("this is {name}, which is not read; save the graph as an edge list or GraphML"),
        ));
    }
    let (batch, hints) = lines::cut(draft.path, text)?;
    let rows = &batch.records()[..];
    let Some(first) = rows.first() else { return Ok(()) };
    if hints.is_directed {
        draft.note_directed();
    }
    let plain = Columns { is_bipartite: hints.is_bipartite, ..Columns::FIRST };
    match format {
        Some(GraphFormat::Matrix) => Matrix::insisted_on(rows, draft)?.read(draft),
        Some(GraphFormat::AdjacencyList) => adjacency::read(rows, 1, draft),
        Some(GraphFormat::Sif) => adjacency::read(rows, 2, draft),
        Some(GraphFormat::Metis) => adjacency::read_metis(rows, draft),
        Some(format) => match heading::named_columns(rows, draft)? {
            Some((columns, rows)) => edge_list::read(&rows, columns, draft),
            None if format == GraphFormat::Edges => edge_list::read(rows, plain, draft),
            None => {
                let rows = heading::under_row_names(rows).unwrap_or_else(|| rows[1..].to_vec());
                edge_list::read(&rows, plain, draft)?;
                heading::counts(*first)
                    .map_or(Ok(()), |(nodes, _)| draft.fill_to_count(first.line, nodes))
            }
        },
        None => recognize(rows, &hints, draft),
    }?;
    draft.note_near_twins();
    Ok(())
}

fn recognize(rows: &[Record<'_>], hints: &Hints, draft: &mut Draft<'_>) -> Result<()> {
    let (kind, plain) =
        (extension(draft.path), Columns { is_bipartite: hints.is_bipartite, ..Columns::FIRST });
    if hints.is_konect {
        return edge_list::read(rows, plain, draft);
    } else if hints.is_adjacency_list {
        return adjacency::read(rows, 1, draft);
    } else if let Some(matrix) = Matrix::recognized(rows) {
        return matrix.read(draft);
    } else if let Some((columns, rows)) = heading::named_columns(rows, draft)? {
        return edge_list::read(&rows, columns, draft);
    } else if let Some(done) = edge_list::read_sections(rows, hints.divider, draft) {
        return done;
    }
    let is_named_edges = ["edges", "edgelist", "ncol"].contains(&kind.as_str());
    if kind == "adjlist"
        || (!is_named_edges && adjacency::Fit::of(rows).is_some_and(|fit| fit.is_sure()))
    {
        return adjacency::read(rows, 1, draft);
    } else if kind == "sif" {
        return adjacency::read(rows, 2, draft);
    } else if adjacency::is_metis(rows) {
        if rows[1..].iter().all(|row| row.extent() == 2)
            && !["graph", "metis"].contains(&kind.as_str())
        {
            let what = "the lines under these counts could be edges, or each node's neighbours";
            return Err(draft.ambiguity(
                rows[0].line,
                what,
                [GraphFormat::EdgesWithHeader, GraphFormat::Metis],
            ));
        }
        return adjacency::read_metis(rows, draft);
    }

    let (rows, count) = match heading::under_row_names(rows) {
        Some(rows) => (rows, None),
        None => heading::skip(rows, draft).map(|(rows, count)| (rows.to_vec(), count))?,
    };
    match reading_of(&rows, is_named_edges, count.is_some(), draft)? {
        GraphFormat::Sif => adjacency::read(&rows, 2, draft),
        GraphFormat::AdjacencyList => adjacency::read(&rows, 1, draft),
        _ => edge_list::read(&rows, plain, draft),
    }?;
    count.map_or(Ok(()), |(line, nodes)| draft.fill_to_count(line, nodes))
}

/// What rows with no header are.
fn reading_of(
    rows: &[Record<'_>],
    is_named_edges: bool,
    is_counted: bool,
    draft: &mut Draft<'_>,
) -> Result<GraphFormat> {
    let widest = rows.iter().copied().min_by_key(|&row| std::cmp::Reverse(width(row)));
    let Some(widest) = widest.filter(|&row| width(row) > 1) else {
        let cause = "no line has two nodes; an edge list parts them by blanks, commas or `->`";
        return Err(draft.fault(rows.first().map(|row| row.line), cause));
    };
    if width(widest) > 2 {
        if adjacency::is_sif(rows) {
            return Ok(GraphFormat::Sif);
        }
        match adjacency::Fit::of(rows).filter(|_| !is_named_edges) {
            Some(fit) if fit.is_sure() || fit.is_likely() => return Ok(GraphFormat::AdjacencyList),
            Some(fit) if fit.is_possible() => {
                let what =
                    "this line could be an edge with its weight, or a node with its neighbours";
                return Err(draft.ambiguity(
                    widest.line,
                    what,
                    [GraphFormat::Edges, GraphFormat::AdjacencyList],
                ));
            }
            _ => {}
        }
        check_further_cells(rows, widest, draft)?;
    }
    if !is_counted {
        check_ends(rows, draft)?;
    }
    Ok(GraphFormat::Edges)
}

/// What follows an edge's nodes must be one weight, or one label.
fn check_further_cells(rows: &[Record<'_>], widest: Record<'_>, draft: &Draft<'_>) -> Result<()> {
    let refuse = |row: Record<'_>, what: String| {
        let advice =
            "quote names that have spaces, add a header `source,target`, or give --graph-format";
        Err(draft.fault(
            row.line,
            format!("{what}, so this is no edge list, adjacency list or square matrix; {advice}"),
        ))
    };
    if width(widest) > 3 {
        return refuse(widest, format!("the line has {} fields", width(widest)));
    }
    let is_word = |row: &&Record<'_>| {
        width(**row) == 3
            && !is_blank_weight(row.cell(2))
            && edge_list::weight(row.cell(2)).is_none()
    };
    let Some(&first) = rows.iter().find(is_word) else { return Ok(()) };
    let (ends, labels) = (column_sets(rows, &[0, 1]), column_sets(rows, &[2]));
    let is_dated = labels.iter().all(|label| label.starts_with(|c: char| c.is_ascii_digit()));
    let is_label = rows.iter().all(|&row| width(row) == 3)
        && (is_dated || 2 * labels.len() <= rows.len() || ends.len() <= rows.len() + 1);
    if is_label && ends.is_disjoint(&labels) {
        Ok(())
    } else {
        refuse(first, format!("`{}` is no weight", printable(first.cell(2))))
    }
}

/// The first two columns must be nodes, and not positions, an index or a stray remark.
fn check_ends(rows: &[Record<'_>], draft: &mut Draft<'_>) -> Result<()> {
    let refuse = |row: Record<'_>, what: &str| {
        Err(draft.fault(row.line, format!("{what}; if it is an edge, give --graph-format edges")))
    };
    let fractional = rows.iter().find(|row| {
        row.cells().take(2).any(|cell| number(cell).is_some_and(|id| id.fract() != 0.0))
    });
    let counts_from = |start: usize| {
        rows.iter()
            .zip(start..)
            .all(|(row, count)| row.cell(0).parse() == Ok(count) && width(*row) == 3)
    };
    let is_indexed = rows.len() > 2 && (counts_from(0) || counts_from(1));
    if fractional.is_some() || is_indexed {
        let (firsts, seconds) = (column_sets(rows, &[0]), column_sets(rows, &[1]));
        if 2 * seconds.intersection(&firsts).count() < seconds.len()
            && (fractional.is_some() || seconds.len() > 2)
        {
            return refuse(
                *fractional.unwrap_or(&rows[0]),
                "this looks like a position or a measurement, not two nodes",
            );
        }
        let pairs: HashSet<_> = rows
            .iter()
            .map(|row| [row.cell(1), row.cell(2)])
            .filter(|[a, b]| a != b && b.parse::<u64>().is_ok())
            .collect();
        let is_odd = rows.iter().any(|row| row.cell(0) == row.cell(1))
            || column_sets(rows, &[1, 2]).len() <= rows.len();
        let is_chain = rows.windows(2).all(|two| two[0].cell(1) == two[1].cell(0));
        if is_indexed && pairs.len() == rows.len() && is_odd && !is_chain {
            return refuse(rows[0], "the first column could number the rows; if so, leave it out");
        }
    }
    let is_numbered = |row: &&Record<'_>| heading::is_numbered(**row);
    let mut wordy = rows.iter().filter(|row| !is_numbered(row));
    if let Some(&row) =
        wordy.next().filter(|_| 2 * rows.iter().filter(is_numbered).count() > rows.len())
    {
        let is_alone = |word: &str| {
            number(word).is_none()
                && rows
                    .iter()
                    .flat_map(|row| row.cells().take(2))
                    .filter(|&cell| cell == word)
                    .count()
                    == 1
        };
        let names = format!("`{}`, `{}`", printable(row.cell(0)), printable(row.cell(1)));
        if width(row) == 1 {
            return Err(draft.fault(row.line, "expected two nodes; start a remark with #"));
        } else if is_alone(row.cell(0)) {
            return refuse(
                row,
                &format!(
                    "most nodes are numbers, but this line has {names}; start a remark with #"
                ),
            );
        }
        draft.notices.push(format!(
            "most nodes are numbers, but line {} has {names}; they are read as names",
            row.line
        ));
    }
    Ok(())
}

fn column_sets<'a>(rows: &[Record<'a>], columns: &[usize]) -> HashSet<&'a str> {
    let cells = rows.iter().flat_map(|row| columns.iter().map(|&column| row.cell(column)));
    cells.filter(|cell| !cell.is_empty()).collect()
}
