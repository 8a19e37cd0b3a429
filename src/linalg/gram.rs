//! Weighted Gram matrices `Aᵀ diag(w) A` of a shard's rows, which make up Hessians.

use std::ops::Range;

use super::simd::vectorized;
use super::vector::{sum_lanes, update_lanes};
use super::{Design, Triangle};

/// Rows that are taken together, and laid out by column.
const TILE: usize = 128;

impl Design {
    /// Adds to each of `grams` the outer products of `rows`, under its own run of `weights`.
    /// Returns the entries of those rows, and their pairs within a row.
    pub(crate) fn add_grams(
        &self,
        rows: Range<usize>,
        weights: &[f64],
        grams: &mut [Triangle],
    ) -> [usize; 2] {
        let (mut entries, mut ends, mut columns): (Vec<(usize, f64)>, _, _) =
            (Vec::new(), vec![0], Vec::new());
        let (width, mut counts, mut done) = (grams[0].order(), [0; 2], 0);
        let (mut marks, mut values) = (vec![0_u64; width.div_ceil(64)], vec![0.0; width]);
        self.visit_rows(rows.clone(), |row| {
            // Marking a row's columns sorts them for less than comparing would.
            for &(j, value) in row {
                (marks[j / 64], values[j]) = (marks[j / 64] | 1 << (j % 64), value);
            }
            for (first, word) in (0..).step_by(64).zip(&mut marks) {
                while *word != 0 {
                    let j = first + word.trailing_zeros() as usize;
                    entries.push((j, values[j]));
                    *word &= *word - 1;
                }
            }
            ends.push(entries.len());
            let height = ends.len() - 1;
            if height < TILE && done + height < rows.len() {
                return;
            }
            let tile = || ends.windows(2).map(|ends| &entries[ends[0]..ends[1]]);
            let pairs: usize = tile().map(|row| Triangle::size(row.len())).sum();
            counts = [counts[0] + entries.len(), counts[1] + pairs];

            // A pair costs about eight times less in a product of columns than on its own.
            let is_dense = 8 * pairs > (height + 16) * Triangle::size(width);
            if is_dense {
                columns.clear();
                columns.resize(width * height, 0.0);
                for (i, row) in tile().enumerate() {
                    row.iter().for_each(|&(j, value)| columns[j * height + i] = value);
                }
            }
            for (gram, weights) in grams.iter_mut().zip(weights.chunks_exact(rows.len())) {
                let weights = &weights[done..][..height];
                if is_dense {
                    add_columns(&columns, weights, gram);
                } else {
                    tile().zip(weights).for_each(|(row, &weight)| add_pairs(row, weight, gram));
                }
            }
            done += height;
            entries.clear();
            ends.truncate(1);
        });
        counts
    }
}

/// The columns of `row` ascend.
fn add_pairs(row: &[(usize, f64)], weight: f64, gram: &mut Triangle) {
    for (count, &(i, a)) in row.iter().enumerate() {
        let (scaled, sums) = (weight * a, gram.row_mut(i));
        row[..=count].iter().for_each(|&(j, b)| sums[j] += scaled * b);
    }
}

fn add_columns(columns: &[f64], weights: &[f64], gram: &mut Triangle) {
    vectorized(
        #[inline(always)]
        move || {
            let weighted = &mut [0.0; TILE][..weights.len()];
            for (i, column) in columns.chunks_exact(weights.len()).enumerate() {
                update_lanes(weighted, [column, weights], |_, [a, weight]| weight * a);
                for (entry, other) in gram.row_mut(i).iter_mut().zip(columns.chunks(weights.len()))
                {
                    *entry += sum_lanes([weighted, other], |[a, b]| a * b);
                }
            }
        },
    );
}
