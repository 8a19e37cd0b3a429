//! A wide shard by its columns, for work on *row vectors*: those with one number for each row and
//! class.
//!
//! In a row vector, the classes of a row lie side by side, eight at a time, so that one entry of
//! the shard serves them all at once.

use std::array::from_fn;
use std::ops::Range;

use super::Design;
use crate::linalg::vector::{LANES, dot, vectorized};

/// The columns in a tile. This many weights of a few model-sized vectors fit the cache together.
const TILE: usize = 512;
/// The distance between two classes in a [tile's own room](Tile::ROOM). A power of two would crowd one set of the cache.
const STRIDE: usize = TILE + LANES;

/// A shard's entries, column after column.
pub(crate) struct Columns {
    rows: usize,
    width: usize,
    classes: usize,
    /// `(column, number of entries)` for each column that has any. Within a tile they are sorted by
    /// that number, which makes the loops over their entries predictable.
    used: Vec<(u32, u32)>,
    /// `(row, value)`, in the order of `used`.
    entries: Vec<(u32, f64)>,
    /// Where each tile begins in `used` and in `entries`, and where the last one ends.
    starts: Vec<[usize; 2]>,
}

/// Some of the columns, for up to eight classes. If several passes over a model go tile by tile,
/// only the first waits for memory.
pub(crate) struct Tile<'a> {
    shard: &'a Columns,
    first_class: usize,
    pub(crate) columns: Range<usize>,
    used: &'a [(u32, u32)],
    entries: &'a [(u32, f64)],
}

impl Columns {
    /// The design's `rows` in only the `kept` columns, which must hold all its entries, each times its `scale`.
    pub(crate) fn new(
        design: &Design,
        rows: usize,
        classes: usize,
        kept: &[usize],
        scale: &[f64],
    ) -> Self {
        let (width, mut places) = (kept.len(), vec![0; design.width()]);
        kept.iter().enumerate().for_each(|(place, &column)| places[column] = place);
        let (mut triplets, mut counts) = (Vec::new(), vec![0_u32; width]);
        design.visit_entries(|row, column, value| {
            let column = places[column];
            triplets.push((column as u32, row as u32, value * scale[column]));
            counts[column] += 1;
        });
        let (mut used, mut starts) = (vec![], vec![[0; 2]]);
        // `next` is where each column's next entry goes.
        let (mut next, mut end) = (vec![0; width], 0);
        for (first, counts) in (0..).step_by(TILE).zip(counts.chunks(TILE)) {
            let before = used.len();
            used.extend((first..).zip(counts.iter().copied()).filter(|&(_, count)| count > 0));
            used[before..].sort_by_key(|&(_, count)| count);
            for &(column, count) in &used[before..] {
                next[column as usize] = end;
                end += count as usize;
            }
            starts.push([used.len(), end]);
        }
        let mut entries = vec![(0, 0.0); end];
        for (column, row, value) in triplets {
            entries[next[column as usize]] = (row, value);
            next[column as usize] += 1;
        }
        Self { rows, width, classes, used, entries, starts }
    }

    /// The length of a row vector.
    pub(crate) fn length(&self) -> usize {
        self.rows * self.classes.next_multiple_of(self.lanes())
    }

    /// For each class in turn, the places of its rows in a row vector.
    pub(crate) fn places(&self) -> impl Iterator<Item = impl Iterator<Item = usize>> {
        let (lanes, rows) = (self.lanes(), self.rows);
        (0..self.classes).map(move |class| {
            (0..rows).map(move |row| (class / lanes * rows + row) * lanes + class % lanes)
        })
    }

    /// The tiles of the same columns come together, so that their entries are read from memory once.
    pub(crate) fn tiles(&self) -> impl Iterator<Item = Tile<'_>> {
        (0..).step_by(TILE).zip(self.starts.windows(2)).flat_map(move |(first, ends)| {
            (0..self.classes).step_by(self.lanes()).map(move |first_class| Tile {
                shard: self,
                first_class,
                columns: first..self.width.min(first + TILE),
                used: &self.used[ends[0][0]..ends[1][0]],
                entries: &self.entries[ends[0][1]..ends[1][1]],
            })
        })
    }

    /// `out = A diag(factor) Aᵀ r`, for row vectors, with no model-sized vector in between.
    pub(crate) fn gram(&self, factor: &[f64], r: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for tile in self.tiles() {
            tile.sweep(
                Some(r),
                Some(out),
                #[inline(always)]
                |column, lanes| {
                    let factor = factor[column];
                    lanes.iter_mut().for_each(|sum| *sum *= factor);
                },
            );
        }
    }

    /// The multiplications in [`gram_matrix`](Self::gram_matrix), and in a product with it, each as a share
    /// of those in a gradient.
    pub(crate) fn gram_costs(&self) -> [f64; 2] {
        let pairs: f64 =
            self.used.iter().map(|&(_, count)| f64::from(count) * f64::from(count + 1) / 2.0).sum();
        let pass = 2.0 * self.entries.len().max(1) as f64;
        [pairs / (pass * self.classes as f64), (self.rows * self.rows) as f64 / pass]
    }

    /// Overwrites `matrix` with `A diag(factor) Aᵀ`, row after row.
    pub(crate) fn gram_matrix(&self, factor: &[f64], matrix: &mut Vec<f64>) {
        let (rows, mut rest) = (self.rows, &self.entries[..]);
        matrix.clear();
        matrix.resize(rows * rows, 0.0);
        for &(column, count) in &self.used {
            let entries;
            (entries, rest) = rest.split_at(count as usize);
            for (place, &(i, a)) in entries.iter().enumerate() {
                let (row, scaled) =
                    (&mut matrix[i as usize * rows..][..rows], factor[column as usize] * a);
                entries[..=place].iter().for_each(|&(j, b)| row[j as usize] += scaled * b);
            }
        }
        // Each pair has gone to one side of the diagonal or the other.
        for (i, j) in (0..rows).flat_map(|i| (0..i).map(move |j| (i, j))) {
            matrix[i * rows + j] += matrix[j * rows + i];
            matrix[j * rows + i] = matrix[i * rows + j];
        }
    }

    /// As [`gram`](Self::gram), by a `matrix` from [`gram_matrix`](Self::gram_matrix).
    pub(crate) fn gram_by(&self, matrix: &[f64], r: &[f64], out: &mut [f64]) {
        let (rows, lanes) = (self.rows, self.lanes());
        for (r, out) in r.chunks(rows * lanes).zip(out.chunks_mut(rows * lanes)) {
            for (row, out) in matrix.chunks(rows).zip(out.chunks_mut(lanes)) {
                if let [out] = out {
                    *out = dot(row, r);
                } else {
                    out.fill(0.0);
                    row.iter().zip(r.chunks(lanes)).for_each(|(&entry, r)| {
                        out.iter_mut().zip(r).for_each(|(out, r)| *out += entry * r)
                    });
                }
            }
        }
    }

    fn lanes(&self) -> usize {
        if self.classes == 1 { 1 } else { LANES }
    }
}

impl Tile<'_> {
    /// The numbers in a buffer for one tile's weights.
    pub(crate) const ROOM: usize = LANES * STRIDE;

    /// For each class, the places of this tile's weights: in a model, which has one class's weights after
    /// another's, and in the tile's own room.
    pub(crate) fn spans(&self) -> impl Iterator<Item = [Range<usize>; 2]> + use<> {
        let (Range { start, end }, first) = (self.columns.clone(), self.first_class);
        let width = self.shard.width;
        (first..self.shard.classes.min(first + self.shard.lanes())).map(move |class| {
            let own = (class - first) * STRIDE;
            [class * width + start..class * width + end, own..own + end - start]
        })
    }

    /// Adds its part of `A x` to `out`, where `x` is in the tile's own room. Lanes past the last class must be zeros.
    pub(crate) fn add_product(&self, x: &[f64], out: &mut [f64]) {
        let x = &x[..Self::ROOM];
        self.sweep(
            None,
            Some(out),
            #[inline(always)]
            |column, lanes| {
                (0..lanes.len()).for_each(|lane| lanes[lane] = x[lane * STRIDE + column % TILE])
            },
        );
    }

    /// Adds its part of `Aᵀ r` to `out`, which is in the tile's own room.
    pub(crate) fn add_transposed(&self, r: &[f64], out: &mut [f64]) {
        let out = &mut out[..Self::ROOM];
        self.sweep(
            Some(r),
            None,
            #[inline(always)]
            |column, lanes| {
                (0..lanes.len()).for_each(|lane| out[lane * STRIDE + column % TILE] += lanes[lane])
            },
        );
    }

    /// Zeroes the lanes of the tile's own `room` that have no class.
    pub(crate) fn clear_spare_lanes(&self, room: &mut [f64]) {
        room[self.spans().count() * STRIDE..self.shard.lanes() * STRIDE].fill(0.0);
    }

    /// For each column: takes its products with `input`, one for each class; lets
    /// `between(column, products)` change them; and adds the column times those numbers to
    /// `output`.
    fn sweep(
        &self,
        input: Option<&[f64]>,
        output: Option<&mut [f64]>,
        between: impl FnMut(usize, &mut [f64]),
    ) {
        vectorized!(move || match self.shard.lanes() {
            1 => self.sweep_by::<1>(input, output, between),
            _ => self.sweep_by::<LANES>(input, output, between),
        });
    }

    #[inline(always)]
    fn sweep_by<const N: usize>(
        &self,
        input: Option<&[f64]>,
        output: Option<&mut [f64]>,
        mut between: impl FnMut(usize, &mut [f64]),
    ) {
        let first = self.first_class * self.shard.rows;
        let mut rest = self.entries;
        let input = input.map(|input| input[first..].as_chunks::<N>().0);
        let mut output = output.map(|output| output[first..].as_chunks_mut::<N>().0);
        for &(column, count) in self.used {
            let entries;
            (entries, rest) = rest.split_at(count as usize);
            let mut sums = [0.0; N];
            if let Some(input) = input {
                for &(row, value) in entries {
                    let of_row = input[row as usize];
                    sums = from_fn(|k| sums[k] + value * of_row[k]);
                }
            }
            between(column as usize, &mut sums);
            if let Some(output) = &mut output {
                for &(row, value) in entries {
                    let of_row = output[row as usize];
                    output[row as usize] = from_fn(|k| of_row[k] + value * sums[k]);
                }
            }
        }
    }
}
