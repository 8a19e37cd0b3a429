//! Edge lists: two nodes a line, and perhaps a weight. A node alone on a line has no edges.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use super::number::{decimal, number, number_or_nan};
use super::{GraphFile, Weight, bail};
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

pub(super) fn read(rows: &[Record<'_>], columns: Columns, file: &mut GraphFile) -> Result<()> {
    read_under(None, rows, columns, file)
}

/// As [`read`], where a `header` may name further columns, which are then the edges' attributes.
pub(super) fn read_under(
    header: Option<Record<'_>>,
    rows: &[Record<'_>],
    columns: Columns,
    file: &mut GraphFile,
) -> Result<()> {
    let named = header.iter().flat_map(|header| header.cells().enumerate());
    let named = Vec::from_iter(named.filter(|(column, _)| !columns.ends.contains(column)));
    let are_floats = are_whole_floats(rows, columns.ends);
    for &row in rows {
        let name = |side: usize| match row.cell(columns.ends[side]) {
            id if columns.is_bipartite => format!("{}{id}", ["L", "R"][side]).into(),
            id if columns.has_escapes && is_escaped(id) => id[1..].into(),
            id => plain_id(id, are_floats),
        };
        match columns.ends.map(|column| row.cell(column).is_empty()) {
            [false, true] if row.filled() == 1 => _ = file.node(&name(0)),
            [false, false] => {
                let ends = [file.node(&name(0)), file.node(&name(1))];
                file.edge(row.line, ends, weight_in(row, columns.weight))?;
                for &(column, key) in &named {
                    let cell = row.cell(column);
                    let pointed =
                        decimal(cell).filter(|_| cell.contains(',')).map(|value| value.to_string());
                    file.describe_edge(ends, key, pointed.as_deref().unwrap_or(cell));
                }
                if width(row) < row.extent() {
                    let text = Vec::from_iter(row.skip(width(row)).cells()).join(" ");
                    dictionary(&text).for_each(|(key, value)| file.describe_edge(ends, key, value));
                }
            }
            _ => bail!(file, row.line, "expected two nodes; start a remark with #"),
        }
    }
    Ok(())
}

/// Reads the rows if they are DIMACS, which opens with `p KIND NODES EDGES`, and tells whether they were.
pub(super) fn read_dimacs<'a>(rows: &[Record<'a>], file: &mut GraphFile) -> Result<bool> {
    let mut rows = rows.iter().filter(|row| row.cell(0) != "c");
    let Some(head) = rows.next().filter(|row| row.cell(0) == "p" && row.len() == 4) else {
        return Ok(false);
    };
    let [Ok(nodes), Ok(promised)] = [2, 3].map(|k| head.cell(k).parse()) else { return Ok(false) };
    let untagged = |row: &Record<'a>| row.skip(usize::from(matches!(row.cell(0), "e" | "a")));
    let edges = Vec::from_iter(rows.filter(|row| row.cell(0) != "n").map(untagged));
    let found = edges.len();
    if found != promised && 2 * found != promised {
        bail!(file, head.line, "this line promises {promised} edges, and {found} follow");
    }
    read(&edges, Columns::FIRST, file)?;
    file.fill_to_count(head.line, nodes).map(|()| true)
}

/// Reads the rows if they are TGF (nodes, a lone `#` on line `divider`, then edges), and tells whether they were.
pub(super) fn read_tgf(rows: &[Record<'_>], divider: usize, file: &mut GraphFile) -> Result<bool> {
    let (nodes, edges) = rows.split_at(rows.partition_point(|row| row.line < divider));
    let ids: HashSet<&str> = nodes.iter().map(|row| row.cell(0)).collect();
    let is_edge =
        |row: &Record<'_>| row.len() > 1 && row.cells().take(2).all(|id| ids.contains(id));
    let only_edges_below = !edges.is_empty() && edges.iter().all(is_edge);
    if ids.len() != nodes.len() || !only_edges_below || nodes.iter().any(is_edge) {
        return Ok(false);
    }
    for row in nodes {
        let node = file.node(row.cell(0));
        file.describe(node, "label", &Vec::from_iter(row.cells().skip(1)).join(" "));
    }
    read(edges, Columns::FIRST, file).map(|()| true)
}

fn is_dictionary(cell: &str) -> bool {
    cell.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with(['}', '\'', '"']))
}

/// The keys and plain values of a Python dictionary, whose commas may have been lost in splitting its row.
fn dictionary(text: &str) -> impl Iterator<Item = (&str, &str)> {
    const QUOTES: [char; 2] = ['\'', '"'];
    text.match_indices(':').filter_map(|(colon, _)| {
        let key = text[..colon].strip_suffix(QUOTES)?.rsplit(QUOTES).next()?;
        let rest = text[colon + 1..].trim_start();
        let value = match rest.strip_prefix(QUOTES) {
            Some(quoted) => quoted.split(QUOTES).next()?,
            None => rest.split([',', '}', ' ']).next()?,
        };
        let typed =
            value.strip_prefix("np.").and_then(|call| call.split_once('(')?.1.strip_suffix(')'));
        Some((key, typed.unwrap_or(value)))
    })
}

/// How many cells a row has before any Python dictionary of attributes.
pub(super) fn width(row: Record<'_>) -> usize {
    row.cells().skip(1).position(is_dictionary).map_or(row.extent(), |place| place + 1)
}

/// Whether a name starts with the `'` that keeps a spreadsheet from taking it for a number or formula.
pub(crate) fn is_escaped(name: &str) -> bool {
    name.strip_prefix('\'')
        .is_some_and(|rest| rest.starts_with(|c: char| "=+-@'.".contains(c) || c.is_ascii_digit()))
}

/// Whether the ids are whole numbers that NumPy or a spreadsheet wrote as `12.0`. They are not if that
/// would join two ids of one column, or the ends of an edge.
fn are_whole_floats(rows: &[Record<'_>], ends: [usize; 2]) -> bool {
    let ids = rows.iter().flat_map(|row| ends.map(|column| row.cell(column)));
    let mut ids = ids.filter(|id| !id.is_empty());
    // A float holds any whole number of 15 digits exactly.
    let is_whole = |id| number(id).is_some_and(|id| id.fract() == 0.0 && id.abs() < 1e15);
    if !ids.clone().any(|id| id.contains('.')) || !ids.all(is_whole) {
        return false;
    }
    let mut spellings = HashMap::new();
    rows.iter().all(|row| {
        let [a, b] = ends.map(|column| row.cell(column));
        let is_only_spelling = |(side, id): (usize, _)| {
            // The two columns may spell a number differently, but each keeps to one spelling.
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

pub(super) fn weight_in(row: Record<'_>, column: Option<usize>) -> Weight {
    if width(row) < row.extent() && column.is_none_or(|column| column >= width(row)) {
        // networkx writes an edge's attributes as a Python dictionary.
        let attributes = Vec::from_iter(row.skip(width(row)).cells()).join(" ");
        let (_, value) =
            attributes.split_once("'weight':").or(attributes.split_once("\"weight\":"))?;
        return Some(number_or_nan(value.split([',', '}']).next()?));
    }
    let cell = row.cell(column?);
    (!cell.is_empty()).then(|| decimal(cell).unwrap_or(f64::NAN))
}
