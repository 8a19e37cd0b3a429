//! Dense matrices, and what any matrix's entries say of its graph.

use std::collections::{HashMap, HashSet};

use super::draft::{Draft, number};
use super::edge_list::{is_blank_weight, weight};
use crate::Result;
use crate::file::Record;

/// A row, a column and a value that is not zero.
pub(super) type Entry = (usize, usize, f64);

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

    pub(super) fn insisted_on(rows: &[Record<'a>], draft: &Draft<'_>) -> Result<Self> {
        Self::recognized(rows).or_else(|| Self::shapes(rows).next()).ok_or_else(|| {
            let odd = rows.iter().find(|row| row.len() != rows[rows.len() / 2].len()).unwrap_or(&rows[0]);
            let (count, length) = (rows.len(), odd.len());
            draft.fault(odd.line, format!("expected a square matrix of numbers; this line has {length} cells, and there are {count} lines"))
        })
    }

    fn shapes(rows: &[Record<'a>]) -> impl Iterator<Item = Self> {
        [[1, 1], [1, 0], [0, 1], [0, 0]]
            .into_iter()
            .filter_map(|[top, left]| Self::shaped(rows, top, left))
    }

    /// With `top` rows and `left` columns of names.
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
        let places: HashMap<&str, usize> = down.iter().flatten().copied().zip(0..).collect();
        let order = across.as_ref().and_then(|names| {
            Option::<Vec<_>>::from_iter(names.iter().map(|name| places.get(name).copied()))
        });
        let order = order.filter(|order| order.iter().collect::<HashSet<_>>().len() == n);
        // Numbers on one side alone are names only if they count up.
        let are_names = |names: &Vec<&str>| {
            let counts_from = |start| {
                names.iter().zip(start..).all(|(name, count): (_, usize)| name.parse() == Ok(count))
            };
            names.iter().all(|name| number(name).is_none())
                || (n > 2 && (counts_from(0) || counts_from(1)))
        };
        if order.is_none() && !across.iter().chain(&down).all(are_names) {
            return None;
        }

        let mut entries = Vec::new();
        for (i, row) in body.iter().enumerate() {
            for (j, cell) in row.skip(left).cells().take(n).enumerate() {
                let j = order.as_ref().map_or(j, |order| order[j]);
                let is_blank =
                    is_blank_weight(cell) && (i == j || (order.is_some() && cell.is_empty()));
                let truth = ["false", "true"]
                    .iter()
                    .position(|word| word.eq_ignore_ascii_case(cell))
                    .map(|truth| truth as f64);
                let value = weight(cell).or(truth).or(is_blank.then_some(0.0))?;
                entries.extend((value != 0.0).then_some((i, j, value)));
            }
        }
        let mut pairs = HashSet::new();
        let is_edge = |row: &Record<'_>| {
            let id = |column| {
                number(row.cell(left + column))
                    .filter(|id| id.fract() == 0.0 && *id >= 0.0)
                    .map(|id| id as u64)
            };
            id(0)
                .zip(id(1))
                .is_some_and(|(a, b)| a != b && (n == 2 || pairs.insert([a.min(b), a.max(b)])))
        };
        let (fits_edges, lines) =
            (body.iter().all(is_edge), body.iter().map(|row| row.line).collect());
        Some(Self {
            names: down.or(across),
            is_named_twice: order.is_some(),
            lines,
            entries,
            fits_edges,
        })
    }

    fn is_plausible(&self) -> bool {
        let (n, entries) = (self.lines.len(), &self.entries[..]);
        let has_form = entries.iter().all(|entry| entry.0 != entry.1) || is_gossip(n, entries);
        let is_binary = entries.iter().all(|entry| entry.2 == 1.0);
        let has_no_ids =
            entries.iter().any(|&(_, j, value)| j < 2 && (value < 0.0 || value.fract() != 0.0));
        match n {
            2 if self.fits_edges => self.is_named_twice && has_form,
            _ if self.is_named_twice => true,
            2 if self.names.is_none() => has_form && has_no_ids,
            // Three lines of three numbers are more often weighted edges.
            ..=3 if is_symmetric(entries) => has_form || !self.fits_edges,
            ..=3 => (has_form && has_no_ids) || (is_binary && n == 3),
            _ => has_form || is_binary || is_symmetric(entries),
        }
    }

    pub(super) fn read(self, draft: &mut Draft<'_>) -> Result<()> {
        for (node, &line) in self.lines.iter().enumerate() {
            draft.declare(
                line,
                &self.names.as_ref().map_or(node.to_string(), |names| names[node].into()),
            )?;
        }
        draft.notices.push(format!("read as a matrix of {0} by {0}", self.lines.len()));
        add_entries(self.entries, true, |row| Some(self.lines[row]), draft)
    }
}

/// Adds the edges of an adjacency, Laplacian or mixing matrix on the draft's nodes. Those of the last
/// two weigh what makes `L`, or `I − M`, the gossip matrix.
pub(super) fn add_entries(
    mut entries: Vec<Entry>,
    has_values: bool,
    line_of: impl Fn(usize) -> Option<usize>,
    draft: &mut Draft<'_>,
) -> Result<()> {
    let n = draft.names.len();
    draft.is_gossip = has_values && is_gossip(n, &entries);
    let off_diagonal = || entries.iter().filter(|entry| entry.0 != entry.1).map(|entry| entry.2);
    let has_diagonal = entries.iter().any(|entry| entry.0 == entry.1);
    let is_laplacian = has_diagonal
        && (off_diagonal().all(|value| value < 0.0)
            || (sum_to(0.0, n, &entries, |entry| entry.0) && off_diagonal().sum::<f64>() < 0.0));
    let largest = off_diagonal().fold(0.0, |most: f64, value| most.max(value.abs()));
    // What a solver leaves in place of a zero is no edge.
    let least = if draft.is_gossip { 1e-12 * largest } else { 0.0 };
    let keeps_loops = !(draft.is_gossip || is_laplacian);
    entries.retain(|&(i, j, value)| if i == j { keeps_loops } else { value.abs() > least });
    draft.is_mirrored = true;
    draft.is_two_way = is_symmetric(&entries);
    if draft.is_two_way {
        entries.retain(|(i, j, _)| i <= j);
    } else {
        draft.note_directed();
        draft.notices.extend(has_values.then(|| {
            "the matrix is not symmetric, so a link's weight is the larger of its two entries"
                .into()
        }));
    }
    let sign = if is_laplacian { -1.0 } else { 1.0 };
    entries.into_iter().try_for_each(|(i, j, value)| {
        draft.join(line_of(i), [i, j], has_values.then_some(sign * value))
    })
}

/// Whether it has a diagonal, and its rows sum to 0, or its rows or columns to 1.
fn is_gossip(n: usize, entries: &[Entry]) -> bool {
    entries.iter().any(|entry| entry.0 == entry.1)
        && (sum_to(0.0, n, entries, |entry| entry.0)
            || sum_to(1.0, n, entries, |entry| entry.0)
            || sum_to(1.0, n, entries, |entry| entry.1))
}

/// To within what printing with two or three decimals loses.
fn sum_to(total: f64, n: usize, entries: &[Entry], line: fn(&Entry) -> usize) -> bool {
    let mut sums = vec![[0.0; 2]; n];
    for entry in entries {
        let [sum, size] = &mut sums[line(entry)];
        (*sum, *size) = (*sum + entry.2, *size + entry.2.abs());
    }
    sums.iter().all(|[sum, size]| (sum - total).abs() <= 0.025 * size)
}

fn is_symmetric(entries: &[Entry]) -> bool {
    let sorted = |below: bool| {
        let side = entries.iter().filter(|(i, j, _)| i != j && (i > j) == below);
        let mut side = Vec::from_iter(side.map(|&(i, j, value)| ([i.min(j), i.max(j)], value)));
        side.sort_unstable_by_key(|entry| entry.0);
        side
    };
    let (lower, upper) = (sorted(true), sorted(false));
    lower.len() == upper.len()
        && lower.iter().zip(upper).all(|(a, b)| a.0 == b.0 && (a.1 - b.1).abs() <= 1e-6 * a.1.abs())
}
