//! Telling what rows are from their shape alone, and refusing those that are probably no graph.

use std::cmp::Reverse;
use std::collections::HashSet;

use super::GraphFormat::{self, AdjacencyList, Edges, Sif};
use super::edge_list::width;
use super::header::is_numbered;
use super::number::{counts_from, decimal, is_missing, number};
use super::{GraphFile, GraphNotice, bail};
use crate::Result;
use crate::base::error::printable;
use crate::file::Record;

const IF_AN_EDGE: &str = "if it is an edge, give --graph-format edges";

/// The format of rows with no header. `is_edge_file` says that the file's name promises edges.
pub(super) fn format(
    rows: &[Record<'_>],
    is_edge_file: bool,
    file: &GraphFile,
) -> Result<GraphFormat> {
    let widest = rows.iter().copied().min_by_key(|&row| Reverse(width(row)));
    let Some(widest) = widest.filter(|&row| width(row) > 1) else {
        let cause = "no line has two nodes; an edge list parts them by blanks, commas or `->`";
        return Err(file.error(rows.first().map(|row| row.line), cause));
    };
    if width(widest) == 2 {
        return Ok(Edges);
    } else if is_sif(rows) {
        return Ok(Sif);
    }
    match adjacency_fit(rows).filter(|_| !is_edge_file) {
        Some(Fit::Sure | Fit::Likely) => Ok(AdjacencyList),
        Some(Fit::Possible) => {
            let doubt = "this line could be an edge with its weight, or a node with its neighbours";
            bail!(file, widest.line, "{doubt}; {}", Edges.or(AdjacencyList))
        }
        None => check_third_column(rows, widest, file).map(|()| Edges),
    }
}

/// How well rows fit an adjacency list.
#[derive(PartialEq)]
pub(super) enum Fit {
    Sure,
    Likely,
    Possible,
}

pub(super) fn adjacency_fit(rows: &[Record<'_>]) -> Option<Fit> {
    let widest = rows.iter().map(|row| row.extent()).max()?;
    let mut heads = HashSet::new();
    if widest < 3
        || !rows.iter().all(|&row| width(row) == row.extent() && heads.insert(row.cell(0)))
    {
        return None;
    }
    let arcs = || rows.iter().flat_map(|row| filled(*row, 1).map(|to| (row.cell(0), to)));
    let (distinct, named): (HashSet<_>, HashSet<_>) = arcs().map(|arc| (arc, arc.1)).unzip();
    let is_simple = distinct.len() == arcs().count() && distinct.iter().all(|(a, b)| a != b);
    let is_symmetric = distinct.iter().all(|&(from, to)| distinct.contains(&(to, from)));
    let all_have_lines = named.is_subset(&heads);
    let is_ragged = rows.iter().any(|row| (2..widest).contains(&row.extent()));
    // No edge list gives a line of its own to a node that has edges.
    let has_idle_line = rows.iter().any(|row| row.extent() == 1 && named.contains(row.cell(0)));
    if (is_simple && is_symmetric) || (all_have_lines && has_idle_line) {
        return Some(Fit::Sure);
    } else if is_simple && all_have_lines && is_ragged && widest > 3 {
        return Some(Fit::Likely);
    }
    // Later cells look like nodes, not weights, if they vary and appear in the first two columns.
    let seconds: HashSet<_> = rows.iter().map(|row| row.cell(1)).collect();
    let later = Vec::from_iter(rows.iter().flat_map(|&row| filled(row, 2)));
    let is_varied = 2 * later.iter().collect::<HashSet<_>>().len() > later.len();
    let is_node = |cell: &&str| {
        heads.contains(cell)
            || seconds.contains(cell)
            || (widest > 3 && number(cell).is_none_or(|id| id.fract() == 0.0))
    };
    let are_nodes = (is_varied || widest > 3) && later.iter().all(is_node);
    (is_simple && are_nodes && (all_have_lines || is_ragged)).then_some(Fit::Possible)
}

/// Whether a word that is no node stands between the nodes of each line, as in SIF.
fn is_sif(rows: &[Record<'_>]) -> bool {
    let linked = || rows.iter().filter(|row| row.extent() > 1);
    if !linked().all(|&row| width(row) > 2 && number(row.cell(1)).is_none()) {
        return false;
    }
    let (words, firsts): (HashSet<_>, HashSet<_>) =
        linked().map(|row| (row.cell(1), row.cell(0))).unzip();
    let lasts: HashSet<_> = linked().flat_map(|row| row.cells().skip(2)).collect();
    // Named nodes are not linked to numbered ones; those numbers are weights.
    let are_numbers = |cells: &HashSet<&str>| cells.iter().all(|cell| number(cell).is_some());
    let is_star = words.len() == 1 && firsts.len() == 1 && lasts.len() > 1;
    (is_star || !firsts.is_disjoint(&lasts))
        && are_numbers(&firsts) == are_numbers(&lasts)
        && words.is_disjoint(&firsts)
        && words.is_disjoint(&lasts)
}

/// What follows an edge's nodes must be one weight, or one label.
fn check_third_column(rows: &[Record<'_>], widest: Record<'_>, file: &GraphFile) -> Result<()> {
    const NO_GRAPH: &str = "so this is no edge list, adjacency list or square matrix; \
        quote names that have spaces, add a header `source,target`, or give --graph-format";
    if width(widest) > 3 {
        bail!(file, widest.line, "the line has {} fields, {NO_GRAPH}", width(widest));
    }
    let is_word = |cell| !is_missing(cell) && decimal(cell).is_none();
    let Some(first) = rows.iter().find(|&&row| width(row) == 3 && is_word(row.cell(2))) else {
        return Ok(());
    };
    // Labels are dates, or repeat, or stand beside nodes few enough to be connected.
    let (ends, labels) = (values_in(rows, &[0, 1]), values_in(rows, &[2]));
    let are_dates = labels.iter().all(|label| label.starts_with(|c: char| c.is_ascii_digit()));
    let are_labels = rows.iter().all(|&row| width(row) == 3)
        && (are_dates || 2 * labels.len() <= rows.len() || ends.len() <= rows.len() + 1);
    if !(are_labels && ends.is_disjoint(&labels)) {
        bail!(file, first.line, "`{}` is no weight, {NO_GRAPH}", printable(first.cell(2)));
    }
    Ok(())
}

/// Refuses rows whose first two columns look like coordinates, or start with an index of the rows.
pub(super) fn check_not_measurements(rows: &[Record<'_>], file: &GraphFile) -> Result<()> {
    let is_fraction = |cell| number(cell).is_some_and(|id| id.fract() != 0.0);
    let fractional = rows.iter().find(|row| row.cells().take(2).any(is_fraction));
    let is_indexed = rows.len() > 2
        && (0..=1).any(|start| counts_from(start, rows.iter().map(|row| row.cell(0))))
        && rows.iter().all(|&row| width(row) == 3);
    if fractional.is_none() && !is_indexed {
        return Ok(());
    }
    // In a graph, most nodes of the second column come in the first too.
    let (firsts, seconds) = (values_in(rows, &[0]), values_in(rows, &[1]));
    if 2 * seconds.intersection(&firsts).count() < seconds.len()
        && (fractional.is_some() || seconds.len() > 2)
    {
        let cause = "this looks like a position or a measurement, not two nodes";
        bail!(file, fractional.unwrap_or(&rows[0]).line, "{cause}; {IF_AN_EDGE}");
    }
    let pairs = rows.iter().map(|row| [row.cell(1), row.cell(2)]);
    let pairs: HashSet<_> = pairs.filter(|[a, b]| a != b && b.parse::<u64>().is_ok()).collect();
    let last_two_fit_better = rows.iter().any(|row| row.cell(0) == row.cell(1))
        || values_in(rows, &[1, 2]).len() <= rows.len();
    let is_path = rows.windows(2).all(|two| two[0].cell(1) == two[1].cell(0));
    if is_indexed && pairs.len() == rows.len() && last_two_fit_better && !is_path {
        let cause = "the first column could number the rows; if so, leave it out";
        bail!(file, rows[0].line, "{cause}; {IF_AN_EDGE}");
    }
    Ok(())
}

/// Among numbered nodes, a line of words that come nowhere else is probably a stray remark.
pub(super) fn check_words_among_numbers(rows: &[Record<'_>], file: &mut GraphFile) -> Result<()> {
    let Some(&row) = rows.iter().find(|&&row| !is_numbered(row)) else { return Ok(()) };
    if 2 * rows.iter().filter(|&&row| is_numbered(row)).count() <= rows.len() {
        return Ok(());
    }
    let ends = [row.cell(0), row.cell(1)];
    let uses = rows.iter().flat_map(|row| row.cells().take(2)).filter(|&cell| cell == ends[0]);
    if width(row) == 1 {
        bail!(file, row.line, "expected two nodes; start a remark with #");
    } else if number(ends[0]).is_none() && uses.count() == 1 {
        let [a, b] = ends.map(printable);
        let cause = format!("most nodes are numbers, but this line has `{a}`, `{b}`");
        bail!(file, row.line, "{cause}; start a remark with #; {IF_AN_EDGE}");
    }
    let ends = ends.map(String::from);
    file.notices.push(GraphNotice::NamesAmongNumbers { line: row.line, ends });
    Ok(())
}

fn filled(row: Record<'_>, start: usize) -> impl Iterator<Item = &str> {
    row.cells().skip(start).filter(|cell| !cell.is_empty())
}

fn values_in<'a>(rows: &[Record<'a>], columns: &[usize]) -> HashSet<&'a str> {
    let cells = rows.iter().flat_map(|row| columns.iter().map(|&column| row.cell(column)));
    cells.filter(|cell| !cell.is_empty()).collect()
}
