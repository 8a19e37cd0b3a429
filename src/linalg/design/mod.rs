//! A shard's design matrix `A`, packed for the products `A x` and `Aᵀ r` that make up a gradient.
//!
//! Data arrives as plain sparse `rows`. [`Design`] cuts those into `block`s that fit the cache, so
//! that time grows in step with the rows. Each block takes the fastest of three layouts: `dense`,
//! `bits`, or `ellpack`, which may have recurring `patterns` factored out. `gram` forms the
//! products for Hessians, and `columns` lays out a wide shard for a prox in the span of its rows.
//!
//! In these kernels a *line* is a row or a column, whichever the product runs along.

mod bits;
mod block;
mod columns;
mod dense;
mod ellpack;
mod gram;
mod patterns;
mod rows;

use std::cell::RefCell;
use std::ops::Range;

pub(crate) use block::MOST_BLOCK_ROWS;
use block::{Block, MOST_COLUMNS};
pub(crate) use columns::{Columns, Tile};
use dense::Side;
pub(crate) use gram::GramWork;
pub(crate) use rows::{RowReader, Rows};
use smallvec::SmallVec;

use super::vector::LANES;
use super::vector::scratch::aligned;

/// A shard's rows, packed.
pub(crate) struct Design {
    width: usize,
    blocks: SmallVec<[Block; 1]>,
}

/// Working space, shared by all the shards of a thread so that it stays in the cache.
#[derive(Default)]
struct Scratch {
    /// The vector that a block is multiplied by, gathered into the block's own numbering.
    table: Vec<f64>,
    margins: Vec<f64>,
    /// A block's products, before they are scattered back to the matrix's numbering.
    sums: Vec<f64>,
    /// While a block is packed, a number for each column that it uses; otherwise all zero.
    marks: Vec<u32>,
}

thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());

impl Design {
    /// Packs the `chosen` rows, and reorders `chosen` to the order in which they are stored.
    pub(crate) fn new(rows: &RowReader<'_>, width: usize, chosen: &mut [usize]) -> Self {
        SCRATCH.with_borrow_mut(|Scratch { marks, .. }| {
            if marks.len() < width {
                *marks = vec![0; width];
            }
            let (mut blocks, mut start) = (SmallVec::new(), 0);
            while start < chosen.len() {
                let block = Block::new(rows, &mut chosen[start..], start, marks);
                start = block.rows.end;
                blocks.push(block);
            }
            Self { width, blocks }
        })
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    /// About how many values it stores for a product by rows.
    pub(crate) fn entries(&self) -> usize {
        self.blocks.iter().map(Block::entries).sum()
    }

    /// Roughly the operations in one pass.
    pub(crate) fn work(&self) -> usize {
        self.blocks.iter().map(Block::work).sum()
    }

    /// One pass over the data, for one or more weight vectors laid end to end in `x`.
    ///
    /// For each block of rows, `on_margins` is given the margins `A x`, one vector's after
    /// another's. It may turn them into slopes `r`, and `Aᵀ r` is then added to `out`, if there is
    /// one.
    pub(crate) fn pass(
        &self,
        x: &[f64],
        mut on_margins: impl FnMut(Range<usize>, &mut [f64]),
        mut out: Option<&mut [f64]>,
    ) {
        let width = self.width;
        // The usual case is spared a division.
        let vectors = if x.len() == width { 1 } else { x.len() / width };
        SCRATCH.with_borrow_mut(|Scratch { table, margins, sums, .. }| {
            for block in &self.blocks {
                let height = block.rows.len();
                block.fetch();
                let margins = aligned(margins, vectors * height + LANES);
                // A sparse block's time goes on reading indices, so it serves four vectors at once.
                if vectors > 1 && block.is_sparse() {
                    let table = aligned(table, 4 * (MOST_COLUMNS + 1)).as_chunks_mut().0;
                    let sums = aligned(sums, 4 * (block.width.max(height) + LANES));
                    let sums = sums.as_chunks_mut().0;
                    let margins = &mut margins[..vectors * height];
                    for (x, margins) in x.chunks(4 * width).zip(margins.chunks_mut(4 * height)) {
                        block.four_margins(x, table, sums, margins);
                    }
                    on_margins(block.rows.clone(), margins);
                    let outs = out.iter_mut().flat_map(|out| out.chunks_mut(4 * width));
                    for (out, slopes) in outs.zip(margins.chunks(4 * height)) {
                        block.add_four_gradients(slopes, table, sums, out);
                    }
                    continue;
                }
                let table = aligned(table, block.width.max(MOST_COLUMNS) + 1);
                let sums = aligned(sums, block.width + LANES);

                for vector in 0..vectors {
                    block.gather(&x[vector * width..], table);
                    block.multiply(Side::Rows, table, &mut margins[vector * height..]);
                }
                on_margins(block.rows.clone(), &mut margins[..vectors * height]);

                let Some(out) = &mut out else { continue };
                for vector in 0..vectors {
                    table[..height].copy_from_slice(&margins[vector * height..][..height]);
                    block.multiply(Side::Columns, table, sums);
                    block.scatter(sums, &mut out[vector * width..]);
                }
            }
        });
    }

    fn block_of(&self, row: usize) -> &Block {
        &self.blocks[self.blocks.partition_point(|block| block.rows.end <= row)]
    }

    /// Calls `visit(column, value)` for the entries of one row.
    pub(crate) fn visit_row(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        let block = self.block_of(row);
        block.visit_row(row - block.rows.start, |own, value| {
            block.members(own).for_each(|column| visit(column, value))
        });
    }

    /// Calls `visit(row, column, value)` for all the entries that are not zero.
    pub(crate) fn visit_entries(&self, mut visit: impl FnMut(usize, usize, f64)) {
        for block in &self.blocks {
            let (mut members, mut ends) = (Vec::new(), vec![0]);
            for own in 0..block.width {
                members.extend(block.members(own));
                ends.push(members.len());
            }
            for row in block.rows.clone() {
                block.visit_row(row - block.rows.start, |own, value| {
                    let members = members[ends[own]..ends[own + 1]].iter();
                    members.filter(|_| value != 0.0).for_each(|&j| visit(row, j, value));
                });
            }
        }
    }

    /// The sum of squares of each column.
    pub(crate) fn column_squares(&self) -> Vec<f64> {
        let mut squares = vec![0.0; self.width];
        if self.is_all_ones() {
            // The squares are then `Aᵀ 1`, which the kernels find far sooner than a visit to each entry would.
            self.pass(&squares.clone(), |_, margins| margins.fill(1.0), Some(&mut squares));
            return squares;
        }
        for block in &self.blocks {
            let mut sums = vec![0.0; block.width];
            (0..block.rows.len())
                .for_each(|row| block.visit_row(row, |own, value| sums[own] += value * value));
            block.scatter(&sums, &mut squares);
        }
        squares
    }

    /// The largest absolute value in each column.
    pub(crate) fn column_sizes(&self) -> Vec<f64> {
        if self.is_all_ones() {
            return self.column_squares().into_iter().map(|count| count.min(1.0)).collect();
        }
        let mut sizes = vec![0.0_f64; self.width];
        self.visit_entries(|_, j, value| sizes[j] = sizes[j].max(value.abs()));
        sizes
    }

    fn is_all_ones(&self) -> bool {
        self.blocks.iter().all(Block::stores_no_values)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::linalg::Rows;
    use crate::linalg::vector::simd::portable;

    #[test]
    fn every_layout_matches_a_plain_loop_and_the_portable_path() {
        let mut random = crate::base::random::stream(1, "design", &[]);
        // Rows, columns, density, unit values: both dense layouts, both sparse ones, patterns,
        // bits, several blocks by rows and by columns, rows too wide for 16 bits, and rows with
        // nothing in them.
        let shapes = [
            (50, 7, 1.0, false),
            (6, 45, 0.9, false),
            (5000, 40, 0.1, true),
            (3000, 30, 0.4, true),
            (33, 123, 0.2, true),
            (64, 256, 0.5, true),
            (7, 5, 0.5, true),
            (77, 300, 0.05, false),
            (40, 200_000, 0.02, false),
            (3, 150_000, 0.6, true),
            (9, 4, 0.0, true),
        ];
        for (height, width, density, unit) in shapes {
            let mut rows = Rows::default();
            for _ in 0..height {
                for column in 0..width {
                    if random.random_bool(density) {
                        rows.push(column, if unit { 1.0 } else { random.random_range(-1.0..1.0) });
                    }
                }
                rows.end_row();
            }
            let x: Vec<f64> = (0..2 * width).map(|_| random.random_range(-1.0..1.0)).collect();
            let (mut expected, mut squares) = (vec![0.0; 2 * width], vec![0.0; width]);
            for row in 0..height {
                for (x, expected) in x.chunks(width).zip(expected.chunks_mut(width)) {
                    let margin: f64 = rows.row(row).map(|(j, a)| a * x[j]).sum();
                    rows.row(row).for_each(|(j, a)| expected[j] += a * (margin + row as f64).sin());
                }
                rows.row(row).for_each(|(j, a)| squares[j] += a * a);
            }

            let mut order: Vec<usize> = (0..height).collect();
            let design = Design::new(&|coming, out| rows.read(coming, out), width, &mut order);
            let product = || {
                let mut out = vec![0.0; 2 * width];
                let on_margins = |span: Range<usize>, margins: &mut [f64]| {
                    for (margin, &row) in margins.iter_mut().zip(order[span].iter().cycle()) {
                        *margin = (*margin + row as f64).sin();
                    }
                };
                design.pass(&x, on_margins, Some(&mut out));
                out
            };
            assert!(crate::linalg::distance(&product(), &expected) < 1e-7, "{height} x {width}");
            assert_eq!(product(), portable(product));
            assert!(crate::linalg::distance(&design.column_squares(), &squares) < 1e-9);
            let mut sizes = vec![0.0_f64; width];
            (0..height)
                .flat_map(|row| rows.row(row))
                .for_each(|(j, a)| sizes[j] = sizes[j].max(a.abs()));
            assert_eq!(design.column_sizes(), sizes);
        }
    }
}
