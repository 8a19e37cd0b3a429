//! Weighted Gram matrices `Aᵀ diag(w) A` of a shard's rows, which make up Hessians.

use std::ops::Range;

use super::Design;
use super::block::Block;
use crate::linalg::Triangle;
use crate::linalg::vector::{sum_lanes, update_lanes, vectorized};

/// Rows that are taken together, and laid out by column.
const TILE: usize = 128;
/// A pair of entries costs about this many times less in a product of dense columns than alone.
const DENSE_SPEED: usize = 8;
/// Starting and finishing such a product costs about as much as this many rows.
const DENSE_OVERHEAD: usize = 16;

/// The size of some rows, from which the cost of their Gram matrix follows.
#[derive(Default)]
pub(crate) struct GramWork {
    pub(crate) entries: usize,
    /// The pairs of entries that share a row.
    pub(crate) pairs: usize,
}

impl Design {
    /// Adds to each of `grams` the outer products of one block's `rows`, under its own run of
    /// `weights`, and adds their size to `work`.
    pub(crate) fn add_grams(
        &self,
        rows: Range<usize>,
        weights: &[f64],
        grams: &mut [Triangle],
        work: &mut GramWork,
    ) {
        let width = grams[0].order();
        let mut sorted = SortedRows::new(self.block_of(rows.start), width);
        let (mut entries, mut ends, mut columns) = (Vec::new(), vec![0], Vec::new());
        for first in (0..rows.len()).step_by(TILE) {
            let height = TILE.min(rows.len() - first);
            entries.clear();
            ends.truncate(1);
            for row in first..first + height {
                sorted.append(row, &mut entries);
                ends.push(entries.len());
            }
            let tile = || ends.windows(2).map(|ends| &entries[ends[0]..ends[1]]);
            let pairs: usize = tile().map(|row| Triangle::size(row.len())).sum();
            work.entries += entries.len();
            work.pairs += pairs;

            let is_dense = DENSE_SPEED * pairs > (height + DENSE_OVERHEAD) * Triangle::size(width);
            if is_dense {
                columns.clear();
                columns.resize(width * height, 0.0);
                for (i, row) in tile().enumerate() {
                    row.iter().for_each(|&(j, value)| columns[j * height + i] = value);
                }
            }
            for (gram, weights) in grams.iter_mut().zip(weights.chunks_exact(rows.len())) {
                let weights = &weights[first..][..height];
                if is_dense {
                    add_dense_tile(&columns, weights, gram);
                } else {
                    tile()
                        .zip(weights)
                        .for_each(|(row, &weight)| add_sparse_row(row, weight, gram));
                }
            }
        }
    }
}

/// Reads a block's rows in the order of the matrix's columns. It sorts a row by marking its columns
/// in a bit set, which is quicker than comparing them.
struct SortedRows<'a> {
    block: &'a Block,
    /// For each of the block's own columns: one of its members, and a bit set of them all.
    leaders: Vec<usize>,
    members: Vec<u64>,
    /// The bit set of the row being read.
    marks: Vec<u64>,
    /// That row's values, by matrix column. Only a leader's is written: patterns occur only in
    /// blocks of ones, so their other members keep the 1 that they start with.
    values: Vec<f64>,
    /// Whether the block has no patterns, and its rows so far have needed no sorting.
    is_in_order: bool,
}

impl<'a> SortedRows<'a> {
    fn new(block: &'a Block, width: usize) -> Self {
        let words = width.div_ceil(64);
        let (mut leaders, mut members) = (vec![0; block.width], vec![0; block.width * words]);
        for (own, leader) in leaders.iter_mut().enumerate() {
            for j in block.members(own) {
                members[own * words + j / 64] |= 1 << (j % 64);
                *leader = j;
            }
        }
        let is_in_order = block.extra_members().is_empty();
        Self {
            block,
            leaders,
            members,
            marks: vec![0; words],
            values: vec![1.0; width],
            is_in_order,
        }
    }

    fn append(&mut self, row: usize, entries: &mut Vec<(usize, f64)>) {
        let Self { block, leaders, members, marks, values, is_in_order } = self;
        if *is_in_order {
            let start = entries.len();
            block.visit_row(row, |own, value| {
                if value != 0.0 {
                    entries.push((leaders[own], value));
                }
            });
            *is_in_order = entries[start..].is_sorted_by_key(|&(j, _)| j);
            if *is_in_order {
                return;
            }
            entries.truncate(start);
        }
        block.visit_row(row, |own, value| {
            if value != 0.0 {
                values[leaders[own]] = value;
                let members = &members[own * marks.len()..];
                marks.iter_mut().zip(members).for_each(|(marks, members)| *marks |= members);
            }
        });
        for (first, word) in (0..).step_by(64).zip(marks) {
            let mut left = std::mem::take(word);
            entries.extend((0..left.count_ones()).map(|_| {
                let j = first + left.trailing_zeros() as usize;
                left &= left - 1;
                (j, values[j])
            }));
        }
    }
}

/// Adds the outer product of a `row` whose columns ascend. Its entries are taken two at a time,
/// which halves the number of unpredictable loop exits.
fn add_sparse_row(row: &[(usize, f64)], weight: f64, gram: &mut Triangle) {
    let odd = row.len() % 2;
    if let [(i, a)] = row[..odd] {
        gram.row_mut(i)[i] += weight * a * a;
    }
    for count in (odd..row.len()).step_by(2) {
        let [(i, a), (k, b)] = [row[count], row[count + 1]];
        let (upper, lower) = gram.entries.split_at_mut(Triangle::size(k));
        let (upper, scaled) = (&mut upper[Triangle::size(i)..][..=i], [weight * a, weight * b]);
        lower[k] += scaled[1] * b;
        let lower = &mut lower[..=i];
        for &(j, c) in &row[..=count] {
            upper[j] += scaled[0] * c;
            lower[j] += scaled[1] * c;
        }
    }
}

/// Adds the outer products of a tile of rows that is laid out by `columns`.
fn add_dense_tile(columns: &[f64], weights: &[f64], gram: &mut Triangle) {
    vectorized!(move || {
        let weighted = &mut [0.0; TILE][..weights.len()];
        for (i, column) in columns.chunks_exact(weights.len()).enumerate() {
            update_lanes(weighted, [column, weights], |_, [a, weight]| weight * a);
            for (entry, other) in gram.row_mut(i).iter_mut().zip(columns.chunks(weights.len())) {
                *entry += sum_lanes([weighted, other], |[a, b]| a * b);
            }
        }
    });
}
