//! Dense matrices, and what any matrix's entries say of its graph.

use std::collections::{HashMap, HashSet};

use super::number::{counts_from, decimal, is_missing, number};
use super::{GraphFile, GraphNotice, bail};
use crate::Result;
use crate::file::Record;
use crate::topology::graph::ordered;

/// A row may miss its sum by this share of its size, as when it is printed with two or three decimals.
const SUM_TOLERANCE: f64 = 0.025;
/// Mirrored entries may differ by this share, as when they are printed with six digits.
const SYMMETRY_TOLERANCE: f64 = 1e-6;
/// An entry below this share of the largest is what a solver left in place of a zero.
const ROUNDING: f64 = 1e-12;

/// A row, a column and a value that is not zero.
type Entry = (usize, usize, f64);

pub(super) struct Matrix<'a> {
    names: Option<Vec<&'a str>>,
    /// Whether the rows and the columns have the same names.
    is_named_twice: bool,
    lines: Vec<usize>,
    entries: Vec<Entry>,
    /// Whether its rows, with no names, would also make a list of distinct edges.
    fits_edges: bool,
}

impl<'a> Matrix<'a> {
    /// The square matrix that the rows are, if it has the look of a graph's.
    pub(super) fn recognized(rows: &[Record<'a>]) -> Option<Self> {
        Self::shapes(rows).find(Self::is_plausible)
    }

    /// The rows as a matrix of any look, since the user said that they are one.
    pub(super) fn required(rows: &[Record<'a>], file: &GraphFile) -> Result<Self> {
        if let Some(matrix) = Self::recognized(rows).or_else(|| Self::shapes(rows).next()) {
            return Ok(matrix);
        }
        let count = rows.len();
        let odd = rows.iter().find(|row| row.len() != rows[count / 2].len()).unwrap_or(&rows[0]);
        let found = format!("this line has {} cells, and there are {count} lines", odd.len());
        bail!(file, odd.line, "expected a square matrix of numbers; {found}")
    }

    /// Each way to read the rows as a matrix, with and without names along its sides.
    fn shapes(rows: &[Record<'a>]) -> impl Iterator<Item = Self> {
        let margins = [[1, 1], [1, 0], [0, 1], [0, 0]].into_iter();
        margins.filter_map(|[top, left]| Self::shaped(rows, top, left))
    }

    /// The matrix, if the rows are one with `top` rows and `left` columns of names.
    fn shaped(rows: &[Record<'a>], top: usize, left: usize) -> Option<Self> {
        let (header, body) = (rows[0], &rows[top..]);
        let n = Some(body.len()).filter(|&n| n > 1)?;
        if !body.iter().all(|row| row.len() >= left + n && row.extent() <= left + n) {
            return None;
        }
        let is_count = top == 1 && header.extent() == 1 && header.cell(0).parse() == Ok(n);
        let has_corner = left == 1 && header.extent() == n + 1 && number(header.cell(0)).is_none();
        let across = (top == 1 && !is_count)
            .then(|| Vec::from_iter(header.skip(usize::from(has_corner)).cells().take(n)));
        let down = (left == 1).then(|| Vec::from_iter(body.iter().map(|row| row.cell(0))));
        if across.is_some() && header.extent() != n + usize::from(has_corner) {
            return None;
        }
        // Where both sides have the same names, `order` gives the row of each column.
        let places: HashMap<&str, usize> = down.iter().flatten().copied().zip(0..).collect();
        let order = across.as_ref().and_then(|names| {
            let order = Option::<Vec<_>>::from_iter(names.iter().map(|name| places.get(name)))?;
            (HashSet::<&&usize>::from_iter(&order).len() == n).then_some(order)
        });
        // Numbers on one side alone are names only if they count up.
        let are_names = |names: &Vec<&str>| {
            names.iter().all(|name| number(name).is_none())
                || (n > 2 && (0..=1).any(|start| counts_from(start, names.iter().copied())))
        };
        if order.is_none() && !across.iter().chain(&down).all(are_names) {
            return None;
        }

        let mut entries = Vec::new();
        for (i, row) in body.iter().enumerate() {
            for (j, cell) in row.skip(left).cells().take(n).enumerate() {
                let j = order.as_ref().map_or(j, |order| *order[j]);
                let is_zero = is_missing(cell) && (i == j || (order.is_some() && cell.is_empty()));
                let truth = ["false", "true"].iter().position(|w| w.eq_ignore_ascii_case(cell));
                let value = decimal(cell).or(truth.or(is_zero.then_some(0)).map(|v| v as f64))?;
                entries.extend((value != 0.0).then_some((i, j, value)));
            }
        }
        let mut pairs = HashSet::new();
        let id = |cell| number(cell).filter(|id| id.fract() == 0.0 && *id >= 0.0);
        let fits_edges = body.iter().all(|row| {
            let (Some(a), Some(b)) = (id(row.cell(left)), id(row.cell(left + 1))) else {
                return false;
            };
            let (a, b) = ordered(a as u64, b as u64);
            a != b && (n == 2 || pairs.insert((a, b)))
        });
        let lines = body.iter().map(|row| row.line).collect();
        let names = down.or(across);
        Some(Self { names, is_named_twice: order.is_some(), lines, entries, fits_edges })
    }

    /// Whether it looks more like a graph's matrix than like an edge list that happens to be square.
    fn is_plausible(&self) -> bool {
        let (n, entries) = (self.lines.len(), &self.entries[..]);
        let has_graph_diagonal =
            entries.iter().all(|entry| entry.0 != entry.1) || is_gossip(n, entries);
        let is_binary = entries.iter().all(|entry| entry.2 == 1.0);
        let cannot_be_ids =
            entries.iter().any(|&(_, j, value)| j < 2 && (value < 0.0 || value.fract() != 0.0));
        match n {
            2 if self.fits_edges => self.is_named_twice && has_graph_diagonal,
            _ if self.is_named_twice => true,
            2 if self.names.is_none() => has_graph_diagonal && cannot_be_ids,
            // Three lines of three numbers are more often weighted edges.
            ..=3 if is_symmetric(entries) => has_graph_diagonal || !self.fits_edges,
            ..=3 => (has_graph_diagonal && cannot_be_ids) || (is_binary && n == 3),
            _ => has_graph_diagonal || is_binary || is_symmetric(entries),
        }
    }

    pub(super) fn read(self, file: &mut GraphFile) -> Result<()> {
        for (node, &line) in self.lines.iter().enumerate() {
            let name = self.names.as_ref().map_or(node.to_string(), |names| names[node].into());
            file.declare(line, &name)?;
        }
        file.notices.push(GraphNotice::ReadAsMatrix(self.lines.len()));
        add_entries(self.entries, true, &self.lines, file)
    }
}

/// Adds the edges of an adjacency matrix, a Laplacian `L` or a mixing matrix `M`, weighted so that `L`
/// or `I − M` becomes the gossip matrix. `lines` has each row's line, if that is known.
pub(crate) fn add_entries(
    mut entries: Vec<Entry>,
    has_values: bool,
    lines: &[usize],
    file: &mut GraphFile,
) -> Result<()> {
    let n = file.names.len();
    file.is_gossip = has_values && is_gossip(n, &entries);
    let off_diagonal = || entries.iter().filter(|entry| entry.0 != entry.1).map(|entry| entry.2);
    let has_diagonal = entries.iter().any(|entry| entry.0 == entry.1);
    let is_laplacian = has_diagonal
        && (off_diagonal().all(|value| value < 0.0)
            || (sum_to(0.0, n, &entries, |entry| entry.0) && off_diagonal().sum::<f64>() < 0.0));
    let largest = off_diagonal().fold(0.0, |most: f64, value| most.max(value.abs()));
    let least = if file.is_gossip { ROUNDING * largest } else { 0.0 };
    let keeps_loops = !(file.is_gossip || is_laplacian);
    entries.retain(|&(i, j, value)| if i == j { keeps_loops } else { value.abs() > least });
    file.is_mirrored = true;
    file.is_two_way = is_symmetric(&entries);
    if file.is_two_way {
        entries.retain(|(i, j, _)| i <= j);
    } else {
        file.note_directed();
        file.notices.extend(has_values.then_some(GraphNotice::Asymmetric));
    }
    let sign = if is_laplacian { -1.0 } else { 1.0 };
    entries.into_iter().try_for_each(|(i, j, value)| {
        file.edge(lines.get(i).copied(), [i, j], has_values.then_some(sign * value))
    })
}

/// Whether it has a diagonal, and its rows sum to 0, or its rows or columns to 1.
fn is_gossip(n: usize, entries: &[Entry]) -> bool {
    entries.iter().any(|entry| entry.0 == entry.1)
        && (sum_to(0.0, n, entries, |entry| entry.0)
            || sum_to(1.0, n, entries, |entry| entry.0)
            || sum_to(1.0, n, entries, |entry| entry.1))
}

/// Whether the entries of each row or column, as `line` picks it, sum to `total`.
fn sum_to(total: f64, n: usize, entries: &[Entry], line: fn(&Entry) -> usize) -> bool {
    let mut sums = vec![[0.0; 2]; n];
    for entry in entries {
        let [sum, size] = &mut sums[line(entry)];
        (*sum, *size) = (*sum + entry.2, *size + entry.2.abs());
    }
    sums.iter().all(|[sum, size]| (sum - total).abs() <= SUM_TOLERANCE * size)
}

fn is_symmetric(entries: &[Entry]) -> bool {
    let sorted = |below: bool| {
        let side = entries.iter().filter(|(i, j, _)| i != j && (i > j) == below);
        let mut side = Vec::from_iter(side.map(|&(i, j, value)| (ordered(i, j), value)));
        side.sort_unstable_by_key(|entry| entry.0);
        side
    };
    let (lower, upper) = (sorted(true), sorted(false));
    lower.len() == upper.len()
        && lower
            .iter()
            .zip(upper)
            .all(|(a, b)| a.0 == b.0 && (a.1 - b.1).abs() <= SYMMETRY_TOLERANCE * a.1.abs())
}
