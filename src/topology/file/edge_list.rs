//! Edge lists: two nodes a line, and perhaps a weight. A node alone on a line has no edges.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use super::draft::{Draft, Weight, number, weight_of};
use crate::Result;
use crate::file::Record;

#[derive(Clone, Copy)]
pub(super) struct Columns {
    pub(super) ends: [usize; 2],
    pub(super) weight: Option<usize>,
    /// Whether each side's nodes are numbered on their own.
    pub(super) is_bipartite: bool,
    /// Whether a name may start with the `'` that keeps it text in a spreadsheet.
    pub(super) has_escapes: bool,
}

impl Columns {
    pub(super) const FIRST: Self =
        Self { ends: [0, 1], weight: Some(2), is_bipartite: false, has_escapes: false };
}

pub(super) fn read(rows: &[Record<'_>], columns: Columns, draft: &mut Draft<'_>) -> Result<()> {
    let are_floats = are_whole_floats(rows, columns.ends);
    for &row in rows {
        let name = |side: usize| match row.cell(columns.ends[side]) {
            id if columns.is_bipartite => format!("{}{id}", ["L", "R"][side]).into(),
            id if columns.has_escapes && is_escaped(id) => id[1..].into(),
            id => plain_id(id, are_floats),
        };
        match columns.ends.map(|column| row.cell(column).is_empty()) {
            [false, true] if row.filled() == 1 => _ = draft.node(&name(0)),
            [false, false] => {
                let ends = [draft.node(&name(0)), draft.node(&name(1))];
                draft.join(row.line, ends, weight_in(row, columns.weight))?;
            }
            _ => return Err(draft.fault(row.line, "expected two nodes; start a remark with #")),
        }
    }
    Ok(())
}

/// Reads DIMACS or TGF, whose edges follow lines of other kinds, if the rows are either.
pub(super) fn read_sections(
    rows: &[Record<'_>],
    divider: Option<usize>,
    draft: &mut Draft<'_>,
) -> Option<Result<()>> {
    let uncommented = || rows.iter().filter(|row| row.cell(0) != "c");
    if let Some(problem) = uncommented().next().filter(|row| row.cell(0) == "p" && row.len() == 4)
        && let (Ok(nodes), Ok(promised)) =
            (problem.cell(2).parse(), problem.cell(3).parse::<usize>())
    {
        let edges = uncommented().skip(1).filter(|row| row.cell(0) != "n");
        let edges = Vec::from_iter(
            edges.map(|row| row.skip(usize::from(matches!(row.cell(0), "e" | "a")))),
        );
        if edges.len() != promised && 2 * edges.len() != promised {
            return Some(Err(draft.fault(
                problem.line,
                format!("this line promises {promised} edges, and {} follow", edges.len()),
            )));
        }
        return Some(
            read(&edges, Columns::FIRST, draft)
                .and_then(|()| draft.fill_to_count(problem.line, nodes)),
        );
    }

    let divider = divider?;
    let (nodes, edges) = rows.split_at(rows.partition_point(|row| row.line < divider));
    let ids: HashSet<&str> = nodes.iter().map(|row| row.cell(0)).collect();
    let is_declared =
        |row: &Record<'_>| row.len() > 1 && row.cells().take(2).all(|id| ids.contains(id));
    let is_tgf = ids.len() == nodes.len()
        && !edges.is_empty()
        && edges.iter().all(is_declared)
        && !nodes.iter().any(is_declared);
    is_tgf.then(|| {
        for row in nodes {
            let node = draft.node(row.cell(0));
            draft.describe(node, "label", &Vec::from_iter(row.cells().skip(1)).join(" "));
        }
        read(edges, Columns::FIRST, draft)
    })
}

fn is_dictionary(cell: &str) -> bool {
    cell.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with(['}', '\'', '"']))
}

/// The cells of a row, before any dictionary of attributes.
pub(super) fn width(row: Record<'_>) -> usize {
    row.cells().skip(1).position(is_dictionary).map_or(row.extent(), |place| place + 1)
}

pub(super) fn is_escaped(name: &str) -> bool {
    name.strip_prefix('\'')
        .is_some_and(|rest| rest.starts_with(|c: char| "=+-@'.".contains(c) || c.is_ascii_digit()))
}

/// Whether the ids are whole numbers that NumPy or a spreadsheet wrote as `12.0`. They are not if that
/// would join two ids of one column, or the ends of an edge.
fn are_whole_floats(rows: &[Record<'_>], ends: [usize; 2]) -> bool {
    let ids = || {
        rows.iter().flat_map(|row| ends.map(|column| row.cell(column))).filter(|id| !id.is_empty())
    };
    if !ids().any(|id| id.contains('.'))
        || !ids().all(|id| number(id).is_some_and(|id| id.fract() == 0.0 && id.abs() < 1e15))
    {
        return false;
    }
    let mut spellings = HashMap::new();
    rows.iter().all(|row| {
        let [a, b] = ends.map(|column| row.cell(column));
        let is_only_spelling = |(side, id): (usize, _)| {
            // A spreadsheet may write whole numbers both ways, but one number in a column just one.
            *spellings.entry((side, plain_id(id, true))).or_insert(id) == id
        };
        (a == b || plain_id(a, true) != plain_id(b, true))
            && [a, b].into_iter().enumerate().all(is_only_spelling)
    })
}

fn plain_id(id: &str, are_floats: bool) -> Cow<'_, str> {
    match number(id).filter(|_| are_floats && id.contains('.')) {
        Some(whole) => (whole as i64).to_string().into(),
        None => id.into(),
    }
}

pub(super) fn is_blank_weight(cell: &str) -> bool {
    ["", "na", "n/a", "nan", "null", "none", "?", "-", "#n/a", "<na>"]
        .iter()
        .any(|blank| blank.eq_ignore_ascii_case(cell))
}

/// A number with a decimal point or comma. `1,500` could be either of two, so it is none.
pub(super) fn weight(cell: &str) -> Option<f64> {
    match cell.rsplit_once(',') {
        Some((whole, after)) if after.len() != 3 || whole == "0" => number(&cell.replace(',', ".")),
        _ => number(cell),
    }
}

pub(super) fn weight_in(row: Record<'_>, column: Option<usize>) -> Weight {
    if width(row) < row.extent() && column.is_none_or(|column| column >= width(row)) {
        // networkx writes an edge's attributes as a Python dictionary.
        let attributes = Vec::from_iter(row.skip(width(row)).cells()).join(" ");
        let (_, value) =
            attributes.split_once("'weight':").or(attributes.split_once("\"weight\":"))?;
        return Some(weight_of(value.split([',', '}']).next()?));
    }
    let cell = row.cell(column?);
    (!cell.is_empty()).then(|| weight(cell).unwrap_or(f64::NAN))
}
