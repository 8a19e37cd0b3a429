//! Up to a few thousand rows, stored densely, sparsely or as bits, whichever is faster.
//!
//! A block has columns of its own: only the matrix columns that it uses, and
//! [bundles](super::bundle) of them. It gathers `x` into those, and scatters its sums back.

use std::array::from_fn;
use std::cmp::Reverse;
use std::ops::Range;

use super::bits::Bits;
use super::bundle::bundle;
use super::lines::{Side, combine_lines, dot_lines};
use super::simd::vectorized;
use super::sliced::{Sliced, Table};
use super::{RowReader, Rows, add_scaled};
use crate::base::cache::fetch;

const MOST_ROWS: usize = 2048;
/// One index of the table is kept for padding.
pub(super) const MOST_COLUMNS: usize = u16::MAX as usize;

/// An entry of each of four vectors.
pub(super) type Four = [f64; 4];

pub(super) struct Block {
    pub(super) rows: Range<usize>,
    /// The number of its own columns.
    width: usize,
    /// The matrix column behind each of them. Empty if it has just the first ones, in order.
    columns: Box<[u32]>,
    entries: Entries,
}

enum Entries {
    /// Stored along the longer side, which is the one that vectorizes.
    Dense(Box<[f64]>),
    Sparse(Box<Sparse>),
    Bits(Bits),
}

/// Stored twice, so that both products read and never scatter.
struct Sparse {
    by_row: Sliced,
    by_column: Sliced,
    /// The further `(own column, matrix column)` pairs of bundles, ascending.
    bundled: Box<[(u32, u32)]>,
}

impl Block {
    /// Packs as many of `chosen`, from its start, as fit one block, and reorders those as stored.
    /// `marks` has a zero for each matrix column, and is left so.
    pub(super) fn new(
        read: &RowReader<'_>,
        chosen: &mut [usize],
        first: usize,
        marks: &mut [u32],
    ) -> Self {
        let (mut local, mut columns, mut entries) = (Rows::default(), Vec::new(), Vec::new());
        for next in 0..chosen.len().min(MOST_ROWS) {
            read(&chosen[next..], &mut entries);
            if local.len() > 0 && columns.len() + entries.len() > MOST_COLUMNS {
                break;
            }
            if local.len() == 0 {
                let height = chosen.len().min(MOST_ROWS);
                local.reserve(height, (height * entries.len()).min(MOST_COLUMNS));
                columns.reserve(entries.len());
            }
            local.push_row(entries.iter().map(|&(column, value)| {
                if marks[column] == 0 {
                    columns.push(column as u32);
                    marks[column] = columns.len() as u32;
                }
                (marks[column] as usize - 1, value)
            }));
        }
        columns.iter().for_each(|&column| marks[column as usize] = 0);

        // A row too wide for 16-bit indices is alone in its block, which is then full, and dense.
        let (height, width, unit) = (local.len(), columns.len(), local.is_unit());
        if local.stored() as f64 > if unit { 0.7 } else { 0.25 } * (height * width) as f64 {
            let mut values = vec![0.0; height * width];
            for i in 0..height {
                local
                    .row(i)
                    .for_each(|(j, value)| values[dense_place(i, j, height, width)] = value);
            }
            let is_plain = columns.iter().copied().eq(0..width as u32);
            let columns = if is_plain { Box::default() } else { columns.into() };
            let entries = Entries::Dense(values.into());
            return Self { rows: first..first + height, width, columns, entries };
        }
        if unit && let Some((bits, width)) = Bits::new(&local, &columns) {
            let (columns, entries) = (Box::default(), Entries::Bits(bits));
            return Self { rows: first..first + height, width, columns, entries };
        }
        let bundles =
            if unit { bundle(&mut local, width, MOST_COLUMNS - width) } else { Vec::new() };
        Self::sparse(&local, &columns, &bundles, &mut chosen[..height], first)
    }

    /// `local` numbers the `columns` and then the `bundles` of them.
    fn sparse(
        local: &Rows,
        columns: &[u32],
        bundles: &[Vec<usize>],
        chosen: &mut [usize],
        first: usize,
    ) -> Self {
        // Lines of like length go together, which leaves little to pad.
        let counts = local.column_counts(columns.len() + bundles.len());
        let mut column_order: Vec<usize> = (0..counts.len()).filter(|&j| counts[j] > 0).collect();
        column_order.sort_by_key(|&j| Reverse(counts[j]));
        let mut row_order: Vec<usize> = (0..local.len()).collect();
        row_order.sort_by_key(|&i| Reverse(local.row(i).len()));
        chosen.copy_from_slice(&Vec::from_iter(row_order.iter().map(|&i| chosen[i])));

        let (mut place, mut own_columns, mut bundled) =
            (vec![0; counts.len()], Vec::new(), Vec::new());
        for (own, &j) in column_order.iter().enumerate() {
            let members = j
                .checked_sub(columns.len())
                .map_or(std::slice::from_ref(&j), |bundle| &bundles[bundle]);
            place[j] = own;
            own_columns.push(columns[members[0]]);
            bundled.extend(members[1..].iter().map(|&member| (own as u32, columns[member])));
        }
        let place = &place;
        let triplets = || {
            (0..)
                .zip(&row_order)
                .flat_map(|(i, &row)| local.row(row).map(move |(j, value)| (i, place[j], value)))
        };
        let row_counts: Vec<u32> = row_order.iter().map(|&i| local.row(i).len() as u32).collect();
        let column_counts: Vec<u32> = column_order.iter().map(|&j| counts[j]).collect();
        let (height, width, unit) = (local.len(), column_order.len(), local.is_unit());
        let sparse = Sparse {
            bundled: bundled.into(),
            by_row: Sliced::new(
                &row_counts,
                triplets().map(|(i, j, value)| (i, j as u16, value)),
                width as u16,
                unit,
            ),
            by_column: Sliced::new(
                &column_counts,
                triplets().map(|(i, j, value)| (j, i as u16, value)),
                height as u16,
                unit,
            ),
        };
        let entries = Entries::Sparse(sparse.into());
        Self { rows: first..first + height, width, columns: own_columns.into(), entries }
    }

    pub(super) fn width(&self) -> usize {
        self.width
    }

    fn bundled(&self) -> &[(u32, u32)] {
        if let Entries::Sparse(sparse) = &self.entries { &sparse.bundled } else { &[] }
    }

    pub(super) fn entries(&self) -> usize {
        match &self.entries {
            Entries::Dense(values) => values.len(),
            Entries::Sparse(sparse) => sparse.by_row.work(),
            Entries::Bits(_) => self.rows.len() * self.width / 8,
        }
    }

    pub(super) fn work(&self) -> usize {
        let products = match &self.entries {
            Entries::Dense(values) => values.len() / 2,
            Entries::Sparse(sparse) => sparse.by_row.work() + sparse.by_column.work(),
            Entries::Bits(_) => 2 * self.entries(),
        };
        products + 3 * (self.width + self.bundled().len())
    }

    /// Asks for the start of all that a pass reads. A small block is otherwise one miss after another.
    pub(super) fn fetch(&self) {
        fetch(&self.columns[..self.columns.len().min(128)]);
        match &self.entries {
            Entries::Dense(values) => fetch(&values[..values.len().min(128)]),
            Entries::Sparse(sparse) => {
                fetch(&sparse.bundled[..sparse.bundled.len().min(64)]);
                sparse.by_row.fetch();
                sparse.by_column.fetch();
            }
            Entries::Bits(bits) => bits.fetch(),
        }
    }

    pub(super) fn gather(&self, x: &[f64], table: &mut [f64]) {
        if self.columns.is_empty() {
            return table[..self.width].copy_from_slice(&x[..self.width]);
        }
        table.iter_mut().zip(&self.columns).for_each(|(slot, &column)| *slot = x[column as usize]);
        self.bundled().iter().for_each(|&(own, column)| table[own as usize] += x[column as usize]);
    }

    pub(super) fn scatter(&self, sums: &[f64], out: &mut [f64]) {
        if self.columns.is_empty() {
            return add_scaled(&mut out[..self.width], 1.0, &sums[..self.width]);
        }
        self.columns.iter().zip(sums).for_each(|(&column, sum)| out[column as usize] += sum);
        self.bundled().iter().for_each(|&(own, column)| out[column as usize] += sums[own as usize]);
    }

    /// Writes to `out` each line's product with the start of `table`. `out` has some room to spare.
    pub(super) fn multiply(&self, side: Side, table: &mut [f64], out: &mut [f64]) {
        let (height, width) = (self.rows.len(), self.width);
        let (lines, length) = if side == Side::Rows { (height, width) } else { (width, height) };
        match &self.entries {
            Entries::Sparse(sparse) => {
                table[length] = 0.0;
                sparse.lines(side).multiply::<1>(whole(table.as_chunks().0), out.as_chunks_mut().0);
            }
            Entries::Bits(bits) => bits.multiply(side, [lines, length], table, out),
            Entries::Dense(values) if (width > height) == (side == Side::Rows) => {
                dot_lines(values, &table[..length], &mut out[..lines])
            }
            Entries::Dense(values) => combine_lines(values, &table[..length], &mut out[..lines]),
        }
    }

    pub(super) fn is_sparse(&self) -> bool {
        matches!(self.entries, Entries::Sparse(_))
    }

    /// For a sparse block, the margins of up to four weight vectors in one pass.
    pub(super) fn margins_of_four(&self, x: &[f64], room: [&mut [Four]; 2], margins: &mut [f64]) {
        let ([table, sums], height) = (room, self.rows.len());
        let vectors = four(x, margins.len() / height);
        let of = |column: u32| vectors.map(|x| x[column as usize]);
        table.iter_mut().zip(&self.columns).for_each(|(slot, &column)| *slot = of(column));
        for &(own, column) in self.bundled() {
            let (slot, more) = (&mut table[own as usize], of(column));
            *slot = from_fn(|k| slot[k] + more[k]);
        }
        table[self.width()] = [0.0; 4];
        self.multiply_four(Side::Rows, table, sums);
        for (k, margins) in (0..4).zip(margins.chunks_exact_mut(height)) {
            margins.iter_mut().zip(&*sums).for_each(|(margin, sum)| *margin = sum[k]);
        }
    }

    /// The same for `out += Aᵀ slopes`.
    pub(super) fn add_four(&self, slopes: &[f64], room: [&mut [Four]; 2], out: &mut [f64]) {
        let ([table, sums], height) = (room, self.rows.len());
        let count = slopes.len() / height;
        let vectors = four(slopes, count);
        (0..height).for_each(|row| table[row] = vectors.map(|slopes| slopes[row]));
        table[height] = [0.0; 4];
        self.multiply_four(Side::Columns, table, sums);
        for (k, out) in (0..4).zip(out.chunks_exact_mut(out.len() / count)) {
            self.columns
                .iter()
                .zip(&*sums)
                .for_each(|(&column, sum)| out[column as usize] += sum[k]);
            self.bundled()
                .iter()
                .for_each(|&(own, column)| out[column as usize] += sums[own as usize][k]);
        }
    }

    fn multiply_four(&self, side: Side, table: &[Four], out: &mut [Four]) {
        if let Entries::Sparse(sparse) = &self.entries {
            vectorized(
                #[inline(always)]
                || sparse.lines(side).multiply(whole(table), out),
            );
        }
    }

    /// Calls `visit(own column, value)` for the entries of one of its rows.
    pub(super) fn visit_row(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        let (height, width) = (self.rows.len(), self.width());
        match &self.entries {
            Entries::Dense(values) => {
                (0..width).for_each(|j| visit(j, values[dense_place(row, j, height, width)]))
            }
            Entries::Sparse(sparse) => {
                let entries = sparse.by_row.line(row).filter(|&(j, _)| j < width);
                entries.for_each(|(j, value)| visit(j, value))
            }
            Entries::Bits(bits) => bits.visit_row([height, width], row, |j| visit(j, 1.0)),
        }
    }

    /// The matrix columns that one of its own stands for.
    pub(super) fn members(&self, own: usize) -> impl Iterator<Item = usize> {
        let bundled = self.bundled();
        let further = bundled[bundled.partition_point(|pair| (pair.0 as usize) < own)..].iter();
        let further = further.take_while(move |pair| pair.0 as usize == own).map(|pair| pair.1);
        let first = self.columns.get(own).copied().unwrap_or(own as u32);
        further.chain([first]).map(|column| column as usize)
    }
}

impl Sparse {
    #[inline(always)]
    fn lines(&self, side: Side) -> &Sliced {
        if side == Side::Rows { &self.by_row } else { &self.by_column }
    }
}

fn whole<const K: usize>(table: &[[f64; K]]) -> &Table<K> {
    table.first_chunk().expect("the table has grown to full size")
}

/// The `count` vectors in `all`, with the last repeated to make four.
fn four(all: &[f64], count: usize) -> [&[f64]; 4] {
    let length = all.len() / count;
    from_fn(|k| &all[k.min(count - 1) * length..][..length])
}

fn dense_place(row: usize, column: usize, height: usize, width: usize) -> usize {
    if width > height { row * width + column } else { column * height + row }
}
