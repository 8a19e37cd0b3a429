//! Up to a few thousand rows, stored densely, sparsely or as bits, whichever is fastest.
//!
//! A block numbers its *own columns*: the matrix columns that it uses, and any recurring
//! [patterns](super::patterns) of them. A product gathers `x` into that numbering, and scatters its
//! sums back, so a block's work does not depend on the matrix's width.

use std::array::from_fn;
use std::cmp::Reverse;
use std::ops::Range;

use super::bits::Bits;
use super::dense::{Side, combine_lines, dot_lines};
use super::ellpack::{Ellpack, Table};
use super::patterns::factor_out_patterns;
use crate::base::cache::fetch;
use crate::linalg::vector::{add_scaled, vectorized};
use crate::linalg::{RowReader, Rows};

/// With this many rows, a block's margins stay in the first-level cache between its two products.
pub(crate) const MOST_BLOCK_ROWS: usize = 2048;
/// Own columns have 16-bit indices, one of which is kept for padding.
pub(super) const MOST_COLUMNS: usize = u16::MAX as usize;
/// The dense kernel is the faster once this share of the entries is not zero.
const DENSE_SHARE: f64 = 0.25;
/// That share for a block of ones, whose sparse kernels read no values.
const DENSE_SHARE_OF_ONES: f64 = 0.7;

/// An entry of each of four vectors.
type Four = [f64; 4];

pub(super) struct Block {
    pub(super) rows: Range<usize>,
    /// The number of its own columns.
    pub(super) width: usize,
    /// The matrix column behind each own column; for a pattern, its first member. Empty if own
    /// columns are simply the matrix's first ones, in order.
    columns: Box<[u32]>,
    entries: Entries,
}

enum Entries {
    /// Stored along the longer side, which is the one that vectorizes.
    Dense(Box<[f64]>),
    Sparse(Box<Sparse>),
    Bits(Bits),
}

/// The entries are stored both by row and by column, so that neither product has to scatter.
struct Sparse {
    by_row: Ellpack,
    by_column: Ellpack,
    /// The patterns' other members, as `(own column, matrix column)`, ascending.
    extra_members: Box<[(u32, u32)]>,
}

impl Block {
    /// Packs as many of the `chosen` rows, from the start, as fit one block, and reorders those as
    /// they are stored. `first` is the block's first row in the shard. `marks` has a zero for each
    /// matrix column, and is left so.
    pub(super) fn new(
        read: &RowReader<'_>,
        chosen: &mut [usize],
        first: usize,
        marks: &mut [u32],
    ) -> Self {
        let (mut local, columns) = read_renumbered(read, chosen, marks);
        let (height, width, all_ones) = (local.len(), columns.len(), local.is_all_ones());
        let rows = first..first + height;

        // A row too wide for 16-bit indices is alone in its block, so that block is dense.
        let dense_share = if all_ones { DENSE_SHARE_OF_ONES } else { DENSE_SHARE };
        if local.stored() as f64 > dense_share * (height * width) as f64 {
            let mut values = vec![0.0; height * width];
            for i in 0..height {
                for (j, value) in local.row(i) {
                    values[dense_place(i, j, height, width)] = value;
                }
            }
            let is_plain = columns.iter().copied().eq(0..width as u32);
            let columns = if is_plain { Box::default() } else { columns.into() };
            return Self { rows, width, columns, entries: Entries::Dense(values.into()) };
        }
        if all_ones && let Some((bits, width)) = Bits::new(&local, &columns) {
            return Self { rows, width, columns: Box::default(), entries: Entries::Bits(bits) };
        }
        let factor = || factor_out_patterns(&mut local, width, MOST_COLUMNS - width);
        let patterns = all_ones.then(factor).unwrap_or_default();
        Self::sparse(&local, &columns, &patterns, &mut chosen[..height], rows)
    }

    /// Packs `local`, whose indices run over the `columns` and then over the `patterns`.
    fn sparse(
        local: &Rows,
        columns: &[u32],
        patterns: &[Vec<usize>],
        chosen: &mut [usize],
        rows: Range<usize>,
    ) -> Self {
        // Rows and columns are sorted by length, which leaves little to pad.
        let counts = local.column_counts(columns.len() + patterns.len());
        let mut column_order: Vec<usize> = (0..counts.len()).filter(|&j| counts[j] > 0).collect();
        column_order.sort_by_key(|&j| Reverse(counts[j]));
        let mut row_order: Vec<usize> = (0..local.len()).collect();
        row_order.sort_by_key(|&i| Reverse(local.row(i).len()));
        chosen.copy_from_slice(&Vec::from_iter(row_order.iter().map(|&i| chosen[i])));

        // Number the own columns in that order.
        let mut place = vec![0; counts.len()];
        let (mut own_columns, mut extra_members) = (Vec::new(), Vec::new());
        for (own, &j) in column_order.iter().enumerate() {
            let members = j
                .checked_sub(columns.len())
                .map_or(std::slice::from_ref(&j), |pattern| &patterns[pattern]);
            place[j] = own;
            own_columns.push(columns[members[0]]);
            extra_members.extend(members[1..].iter().map(|&member| (own as u32, columns[member])));
        }
        let place = &place;
        let triplets = || {
            (0..)
                .zip(&row_order)
                .flat_map(|(i, &row)| local.row(row).map(move |(j, value)| (i, place[j], value)))
        };
        let row_counts: Vec<u32> = row_order.iter().map(|&i| local.row(i).len() as u32).collect();
        let column_counts: Vec<u32> = column_order.iter().map(|&j| counts[j]).collect();
        let (width, all_ones) = (column_order.len(), local.is_all_ones());
        let by_row = triplets().map(|(i, j, value)| (i, j as u16, value));
        let by_column = triplets().map(|(i, j, value)| (j, i as u16, value));
        let sparse = Sparse {
            extra_members: extra_members.into(),
            by_row: Ellpack::new(&row_counts, by_row, width as u16, all_ones),
            by_column: Ellpack::new(&column_counts, by_column, rows.len() as u16, all_ones),
        };
        Self { rows, width, columns: own_columns.into(), entries: Entries::Sparse(sparse.into()) }
    }

    pub(super) fn extra_members(&self) -> &[(u32, u32)] {
        if let Entries::Sparse(sparse) = &self.entries { &sparse.extra_members } else { &[] }
    }

    /// About how many values a product by rows reads. Eight bits count as one.
    pub(super) fn entries(&self) -> usize {
        match &self.entries {
            Entries::Dense(values) => values.len(),
            Entries::Sparse(sparse) => sparse.by_row.work(),
            Entries::Bits(_) => self.rows.len() * self.width / 8,
        }
    }

    /// Roughly the operations in both products. A dense entry counts for little, since it is
    /// vectorized, and each column that is gathered and scattered counts as three.
    pub(super) fn work(&self) -> usize {
        let products = match &self.entries {
            Entries::Dense(values) => values.len() / 2,
            Entries::Sparse(sparse) => sparse.by_row.work() + sparse.by_column.work(),
            Entries::Bits(_) => 2 * self.entries(),
        };
        products + 3 * (self.width + self.extra_members().len())
    }

    /// Prefetches the start of each array that a pass reads. A small block would otherwise be one
    /// cache miss after another.
    pub(super) fn fetch(&self) {
        fetch(&self.columns[..self.columns.len().min(128)]);
        match &self.entries {
            Entries::Dense(values) => fetch(&values[..values.len().min(128)]),
            Entries::Sparse(sparse) => {
                fetch(&sparse.extra_members[..sparse.extra_members.len().min(64)]);
                sparse.by_row.fetch();
                sparse.by_column.fetch();
            }
            Entries::Bits(bits) => bits.fetch(),
        }
    }

    /// Writes `x` to `table`, by own column. A pattern gets the sum over its members.
    pub(super) fn gather(&self, x: &[f64], table: &mut [f64]) {
        if self.columns.is_empty() {
            return table[..self.width].copy_from_slice(&x[..self.width]);
        }
        table.iter_mut().zip(&self.columns).for_each(|(slot, &column)| *slot = x[column as usize]);
        for &(own, column) in self.extra_members() {
            table[own as usize] += x[column as usize];
        }
    }

    /// Adds each own column's sum to all the matrix columns that it stands for.
    pub(super) fn scatter(&self, sums: &[f64], out: &mut [f64]) {
        if self.columns.is_empty() {
            return add_scaled(&mut out[..self.width], 1.0, &sums[..self.width]);
        }
        self.columns.iter().zip(sums).for_each(|(&column, sum)| out[column as usize] += sum);
        for &(own, column) in self.extra_members() {
            out[column as usize] += sums[own as usize];
        }
    }

    /// Writes to `out` each line's product with the start of `table`. `out` must have room for a
    /// whole last group of eight lines.
    pub(super) fn multiply(&self, side: Side, table: &mut [f64], out: &mut [f64]) {
        let (height, width) = (self.rows.len(), self.width);
        let (lines, length) = if side == Side::Rows { (height, width) } else { (width, height) };
        match &self.entries {
            Entries::Sparse(sparse) => {
                table[length] = 0.0;
                let table = full_table(table.as_chunks().0);
                sparse.lines(side).multiply::<1>(table, out.as_chunks_mut().0);
            }
            Entries::Bits(bits) => bits.multiply(side, lines, length, table, out),
            Entries::Dense(values) if (width > height) == (side == Side::Rows) => {
                dot_lines(values, &table[..length], &mut out[..lines])
            }
            Entries::Dense(values) => combine_lines(values, &table[..length], &mut out[..lines]),
        }
    }

    /// Whether its layout is one in which every entry is 1.
    pub(super) fn stores_no_values(&self) -> bool {
        match &self.entries {
            Entries::Dense(_) => false,
            Entries::Sparse(sparse) => sparse.by_row.stores_no_values(),
            Entries::Bits(_) => true,
        }
    }

    pub(super) fn is_sparse(&self) -> bool {
        matches!(self.entries, Entries::Sparse(_))
    }

    /// For a sparse block, the margins of up to four weight vectors in one pass. `table` and `sums`
    /// are working space.
    pub(super) fn four_margins(
        &self,
        x: &[f64],
        table: &mut [Four],
        sums: &mut [Four],
        margins: &mut [f64],
    ) {
        let height = self.rows.len();
        let vectors = as_four(x, margins.len() / height);
        let of = |column: u32| vectors.map(|x| x[column as usize]);
        table.iter_mut().zip(&self.columns).for_each(|(slot, &column)| *slot = of(column));
        for &(own, column) in self.extra_members() {
            let (slot, more) = (&mut table[own as usize], of(column));
            *slot = from_fn(|k| slot[k] + more[k]);
        }
        table[self.width] = [0.0; 4];
        self.multiply_four(Side::Rows, table, sums);
        for (k, margins) in (0..4).zip(margins.chunks_exact_mut(height)) {
            margins.iter_mut().zip(&*sums).for_each(|(margin, sum)| *margin = sum[k]);
        }
    }

    /// For a sparse block, `out += Aᵀ slopes` for up to four weight vectors in one pass.
    pub(super) fn add_four_gradients(
        &self,
        slopes: &[f64],
        table: &mut [Four],
        sums: &mut [Four],
        out: &mut [f64],
    ) {
        let height = self.rows.len();
        let count = slopes.len() / height;
        let vectors = as_four(slopes, count);
        (0..height).for_each(|row| table[row] = vectors.map(|slopes| slopes[row]));
        table[height] = [0.0; 4];
        self.multiply_four(Side::Columns, table, sums);
        for (k, out) in (0..4).zip(out.chunks_exact_mut(out.len() / count)) {
            for (&column, sum) in self.columns.iter().zip(&*sums) {
                out[column as usize] += sum[k];
            }
            for &(own, column) in self.extra_members() {
                out[column as usize] += sums[own as usize][k];
            }
        }
    }

    fn multiply_four(&self, side: Side, table: &[Four], out: &mut [Four]) {
        if let Entries::Sparse(sparse) = &self.entries {
            vectorized!(|| sparse.lines(side).multiply(full_table(table), out));
        }
    }

    /// Calls `visit(own column, value)` for the entries of one of its rows.
    pub(super) fn visit_row(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        let (height, width) = (self.rows.len(), self.width);
        match &self.entries {
            Entries::Dense(values) => {
                (0..width).for_each(|j| visit(j, values[dense_place(row, j, height, width)]))
            }
            Entries::Sparse(sparse) => {
                let entries = sparse.by_row.line(row).filter(|&(j, _)| j < width);
                entries.for_each(|(j, value)| visit(j, value))
            }
            Entries::Bits(bits) => bits.visit_row(height, width, row, |j| visit(j, 1.0)),
        }
    }

    /// The matrix columns that an own column stands for.
    pub(super) fn members(&self, own: usize) -> impl Iterator<Item = usize> {
        let extra_members = self.extra_members();
        let further =
            extra_members[extra_members.partition_point(|pair| (pair.0 as usize) < own)..].iter();
        let further = further.take_while(move |pair| pair.0 as usize == own).map(|pair| pair.1);
        let first = self.columns.get(own).copied().unwrap_or(own as u32);
        further.chain([first]).map(|column| column as usize)
    }
}

impl Sparse {
    #[inline(always)]
    fn lines(&self, side: Side) -> &Ellpack {
        if side == Side::Rows { &self.by_row } else { &self.by_column }
    }
}

/// Reads rows from the start of `chosen` until a block is full. Returns them with their columns
/// numbered in order of first use, and the matrix column behind each number.
fn read_renumbered(read: &RowReader<'_>, chosen: &[usize], marks: &mut [u32]) -> (Rows, Vec<u32>) {
    let (mut local, mut columns, mut entries) = (Rows::default(), Vec::new(), Vec::new());
    let height = chosen.len().min(MOST_BLOCK_ROWS);
    for next in 0..height {
        read(&chosen[next..], &mut entries);
        if next == 0 {
            local.reserve(height, (height * entries.len()).min(MOST_COLUMNS));
            columns.reserve(entries.len());
        } else if columns.len() + entries.len() > MOST_COLUMNS {
            break;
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
    (local, columns)
}

fn full_table<const K: usize>(table: &[[f64; K]]) -> &Table<K> {
    table.first_chunk().expect("the table has grown to full size")
}

/// The `count` vectors in `all`, with the last repeated to make four.
fn as_four(all: &[f64], count: usize) -> [&[f64]; 4] {
    let length = all.len() / count;
    from_fn(|k| &all[k.min(count - 1) * length..][..length])
}

/// Where an entry is stored in a dense block.
fn dense_place(row: usize, column: usize, height: usize, width: usize) -> usize {
    if width > height { row * width + column } else { column * height + row }
}
