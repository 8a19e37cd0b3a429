//! A shard's rows, packed for the products `A x` and `Aᵀ r` that make up a gradient.
//!
//! Rows are cut into blocks that fit the cache, so time grows in step with the rows. A block keeps
//! only the columns that it uses, and is stored densely or sparsely, whichever is faster.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::ops::Range;

use super::Rows;
use super::simd::vectorized;
use super::sliced::{Sliced, Table};
use super::vector::{LANES, sum_lanes, update_lanes};

const BLOCK_ROWS: usize = 2048;
/// One index of the table is kept for padding.
const BLOCK_COLUMNS: usize = u16::MAX as usize;

pub(crate) struct Design {
    width: usize,
    blocks: Box<[Block]>,
}

struct Block {
    rows: Range<usize>,
    /// The matrix column behind each of the block's own.
    columns: Box<[u32]>,
    entries: Entries,
}

enum Entries {
    /// Stored along the longer side, which is the one that vectorizes.
    Dense { values: Box<[f64]>, by_row: bool },
    /// Stored twice, so that both products read and never scatter.
    Sparse { by_row: Sliced, by_column: Sliced },
}

/// Working space, shared by all the shards of a thread so that it stays in the cache.
#[derive(Default)]
struct Scratch {
    table: Vec<f64>,
    margins: Vec<f64>,
    sums: Vec<f64>,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
    /// While a block is packed, a number for each column that it uses; otherwise all zero.
    static COLUMN_MARKS: RefCell<Vec<u32>> = RefCell::default();
}

impl Design {
    /// Packs the `chosen` rows, and reorders `chosen` to the order in which they are stored.
    pub(crate) fn new(rows: &Rows, width: usize, chosen: &mut [usize]) -> Self {
        COLUMN_MARKS.with_borrow_mut(|marks| {
            grow(marks, width);
            let (mut blocks, mut start) = (Vec::new(), 0);
            while start < chosen.len() {
                let block = Block::new(rows, &mut chosen[start..], start, marks);
                start = block.rows.end;
                blocks.push(block);
            }
            Self { width, blocks: blocks.into() }
        })
    }

    /// Roughly the operations in one pass.
    pub(crate) fn work(&self) -> usize {
        let of_block = |block: &Block| match &block.entries {
            Entries::Dense { values, .. } => values.len() / 2,
            Entries::Sparse { by_row, by_column } => by_row.work() + by_column.work(),
        };
        self.blocks.iter().map(of_block).sum()
    }

    /// One pass over the data, for one or more weight vectors laid end to end in `x`.
    ///
    /// For each block of rows, `link` is given the margins `A x`, one vector's after another's.
    /// It may turn them into slopes `r`, and `Aᵀ r` is then added to `out`, if there is one.
    pub(crate) fn pass(
        &self,
        x: &[f64],
        mut link: impl FnMut(Range<usize>, &mut [f64]),
        mut out: Option<&mut [f64]>,
    ) {
        let vectors = x.len() / self.width;
        SCRATCH.with_borrow_mut(|Scratch { table, margins, sums }| {
            for block in &self.blocks {
                let (height, used) = (block.rows.len(), block.columns.len());
                grow(table, used.max(BLOCK_COLUMNS) + 1);
                grow(margins, vectors * height + LANES);
                grow(sums, used + LANES);

                for (vector, x) in x.chunks_exact(self.width).enumerate() {
                    for (slot, &column) in table.iter_mut().zip(&block.columns) {
                        *slot = x[column as usize];
                    }
                    block.entries.multiply(
                        Side::Rows,
                        table,
                        used,
                        &mut margins[vector * height..],
                        height,
                    );
                }
                link(block.rows.clone(), &mut margins[..vectors * height]);

                let Some(out) = &mut out else { continue };
                for (out, slopes) in out.chunks_exact_mut(self.width).zip(margins.chunks(height)) {
                    table[..height].copy_from_slice(slopes);
                    block.entries.multiply(Side::Columns, table, height, sums, used);
                    for (&column, sum) in block.columns.iter().zip(sums.iter()) {
                        out[column as usize] += sum;
                    }
                }
            }
        });
    }

    /// Calls `visit(column, value)` for the entries of one row.
    pub(crate) fn visit_row(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        let block = &self.blocks[self.blocks.partition_point(|block| block.rows.end <= row)];
        let (row, height, used) = (row - block.rows.start, block.rows.len(), block.columns.len());
        match &block.entries {
            Entries::Dense { values, by_row } => {
                for (j, &column) in block.columns.iter().enumerate() {
                    visit(column as usize, values[dense_place(*by_row, row, j, height, used)]);
                }
            }
            Entries::Sparse { by_row, .. } => {
                for (j, value) in by_row.line(row).filter(|&(j, _)| j < used) {
                    visit(block.columns[j] as usize, value);
                }
            }
        }
    }

    /// The sum of squares of each column.
    pub(crate) fn column_squares(&self) -> Vec<f64> {
        let mut squares = vec![0.0; self.width];
        for row in 0..self.blocks.last().map_or(0, |block| block.rows.end) {
            self.visit_row(row, |column, value| squares[column] += value * value);
        }
        squares
    }
}

impl Block {
    /// Packs as many of `chosen`, from its start, as fit one block.
    fn new(rows: &Rows, chosen: &mut [usize], first: usize, marks: &mut [u32]) -> Self {
        let (mut columns, mut height, mut stored, mut unit) = (Vec::new(), 0, 0, true);
        for &row in chosen.iter().take(BLOCK_ROWS) {
            if height > 0 && columns.len() + rows.row(row).len() > BLOCK_COLUMNS {
                break;
            }
            for (column, value) in rows.row(row) {
                if marks[column] == 0 {
                    columns.push(column as u32);
                }
                marks[column] += 1;
                unit &= value == 1.0;
            }
            height += 1;
            stored += rows.row(row).len();
        }

        let chosen = &mut chosen[..height];
        chosen.sort_by_key(|&row| Reverse(rows.row(row).len()));
        columns.sort_unstable_by_key(|&column| (Reverse(marks[column as usize]), column));
        let used = columns.len();
        let column_counts: Vec<u32> = (columns.iter().enumerate())
            .map(|(j, &column)| std::mem::replace(&mut marks[column as usize], j as u32))
            .collect();
        let triplets = || {
            let marks = &*marks;
            chosen.iter().enumerate().flat_map(move |(i, &row)| {
                rows.row(row).map(move |(column, value)| (i, marks[column] as usize, value))
            })
        };

        // A row too wide for 16-bit indices is alone in its block, which is then full, and dense.
        let dense_from = if unit { 0.6 } else { 0.25 };
        let entries = if stored as f64 > dense_from * (height * used) as f64 {
            let (mut values, by_row) = (vec![0.0; height * used], used > height);
            triplets()
                .for_each(|(i, j, value)| values[dense_place(by_row, i, j, height, used)] = value);
            Entries::Dense { values: values.into(), by_row }
        } else {
            let row_counts: Vec<u32> =
                chosen.iter().map(|&row| rows.row(row).len() as u32).collect();
            let across = triplets().map(|(i, j, value)| (i, j as u16, value));
            let down = triplets().map(|(i, j, value)| (j, i as u16, value));
            Entries::Sparse {
                by_row: Sliced::new(&row_counts, across, used as u16, unit),
                by_column: Sliced::new(&column_counts, down, height as u16, unit),
            }
        };
        columns.iter().for_each(|&column| marks[column as usize] = 0);
        Self { rows: first..first + height, columns: columns.into(), entries }
    }
}

/// Which lines of a block are multiplied by the vector.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Rows,
    Columns,
}

impl Entries {
    /// Writes to `out[..lines]` the product of each line with `table[..length]`.
    fn multiply(
        &self,
        side: Side,
        table: &mut [f64],
        length: usize,
        out: &mut [f64],
        lines: usize,
    ) {
        match self {
            Self::Sparse { by_row, by_column } => {
                table[length] = 0.0;
                let table: &Table = table.first_chunk().expect("the table has grown to full size");
                if side == Side::Rows { by_row } else { by_column }.multiply(table, out);
            }
            Self::Dense { values, by_row } if *by_row == (side == Side::Rows) => {
                dot_lines(values, &table[..length], &mut out[..lines]);
            }
            Self::Dense { values, .. } => {
                combine_lines(values, &table[..length], &mut out[..lines])
            }
        }
    }
}

/// `out[i] = lines[i] · x`.
fn dot_lines(lines: &[f64], x: &[f64], out: &mut [f64]) {
    vectorized(
        #[inline(always)]
        move || {
            for (out, line) in out.iter_mut().zip(lines.chunks_exact(x.len())) {
                *out = sum_lanes([line, x], |[a, x]| a * x);
            }
        },
    );
}

/// `out = Σ weights[i] lines[i]`, four lines at a time to spare loads and stores of `out`.
fn combine_lines(lines: &[f64], weights: &[f64], out: &mut [f64]) {
    vectorized(
        #[inline(always)]
        move || {
            let length = out.len();
            let line = |i: usize| &lines[i * length..][..length];
            let (fours, rest) = weights.as_chunks::<4>();
            out.fill(0.0);
            for (i, &[p, q, r, s]) in (0..).step_by(4).zip(fours) {
                let four = [line(i), line(i + 1), line(i + 2), line(i + 3)];
                update_lanes(out, four, |out, [a, b, c, d]| {
                    out + ((p * a + q * b) + (r * c + s * d))
                });
            }
            for (i, &weight) in (4 * fours.len()..).zip(rest) {
                update_lanes(out, [line(i)], |out, [a]| out + weight * a);
            }
        },
    );
}

fn dense_place(by_row: bool, row: usize, column: usize, height: usize, width: usize) -> usize {
    if by_row { row * width + column } else { column * height + row }
}

/// Makes room, without keeping the content. Fresh zeros cost no memory until they are touched.
fn grow<T: Copy + Default>(buffer: &mut Vec<T>, length: usize) {
    if buffer.len() < length {
        *buffer = vec![T::default(); length];
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::super::simd::portable;
    use super::*;

    #[test]
    fn every_layout_matches_a_plain_loop_and_the_portable_path() {
        let mut random = crate::random::stream(1, "design", &[]);
        // Rows, columns, density, unit values: both dense layouts, both sparse ones, several
        // blocks by rows and by columns, rows too wide for 16 bits, and rows with nothing in them.
        let shapes = [
            (50, 7, 1.0, false),
            (6, 45, 0.9, false),
            (5000, 40, 0.1, true),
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
            let design = Design::new(&rows, width, &mut order);
            let product = || {
                let mut out = vec![0.0; 2 * width];
                let link = |span: Range<usize>, margins: &mut [f64]| {
                    for (margin, &row) in margins.iter_mut().zip(order[span].iter().cycle()) {
                        *margin = (*margin + row as f64).sin();
                    }
                };
                design.pass(&x, link, Some(&mut out));
                out
            };
            assert!(crate::linalg::distance(&product(), &expected) < 1e-7, "{height} x {width}");
            assert_eq!(product(), portable(product));
            assert!(crate::linalg::distance(&design.column_squares(), &squares) < 1e-9);
        }
    }
}
