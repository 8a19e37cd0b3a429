//! A wide shard by its columns, for work on vectors that have one number for each row and class.
//!
//! In such a vector the classes of a row lie side by side, eight at a time, so that one entry of the
//! shard serves them all at once.

use std::array::from_fn;

use super::Design;
use super::simd::vectorized;
use super::vector::LANES;

/// So many columns of a model stay in the cache.
const TILE: usize = 1024;

pub(crate) struct Columns {
    rows: usize,
    width: usize,
    classes: usize,
    /// Each column that has entries, and how many. Within a tile they are sorted by that, which makes
    /// the loops over them predictable.
    used: Vec<(u32, u32)>,
    entries: Vec<(u32, f64)>,
}

impl Columns {
    /// The design's `rows`, with each column times its `scale`.
    pub(crate) fn new(design: &Design, rows: usize, classes: usize, scale: &[f64]) -> Self {
        let (mut triplets, mut counts) = (Vec::new(), vec![0; design.width()]);
        let mut row = 0;
        design.visit_rows(0..rows, |entries| {
            for &(column, value) in entries {
                triplets.push((column, row, value * scale[column]));
                counts[column] += 1;
            }
            row += 1;
        });
        triplets
            .sort_unstable_by_key(|&(column, row, _)| (column / TILE, counts[column], column, row));
        let used =
            triplets.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0 as u32, run.len() as u32));
        let entries = triplets.iter().map(|&(_, row, value)| (row, value)).collect();
        Self { rows, width: design.width(), classes, used: used.collect(), entries }
    }

    /// The length of a vector over the rows.
    pub(crate) fn length(&self) -> usize {
        self.rows * self.classes.next_multiple_of(self.lanes())
    }

    /// For each class in turn, the places of its rows in such a vector.
    pub(crate) fn places(&self) -> impl Iterator<Item = impl Iterator<Item = usize>> {
        let (lanes, rows) = (self.lanes(), self.rows);
        (0..self.classes).map(move |class| {
            (0..rows).map(move |row| (class / lanes * rows + row) * lanes + class % lanes)
        })
    }

    /// `out = A diag(factor) x`, where `x` has one class's weights after another's.
    pub(crate) fn multiply(&self, factor: impl Fn(usize) -> f64, x: &[f64], out: &mut [f64]) {
        self.sweep(None, Some(out), |first, column, lanes| {
            let (weights, factor) = (x[first * self.width + column..].iter(), factor(column));
            lanes.iter_mut().zip(weights.step_by(self.width)).for_each(|(to, x)| *to = factor * x);
        });
    }

    /// `out += Aᵀ r`.
    pub(crate) fn add_transposed(&self, r: &[f64], out: &mut [f64]) {
        self.sweep(Some(r), None, |first, column, lanes| {
            let weights = out[first * self.width + column..].iter_mut().step_by(self.width);
            weights.zip(lanes).for_each(|(out, sum)| *out += *sum);
        });
    }

    /// `out = A diag(factor) Aᵀ r`, with nothing of the model's length in between.
    pub(crate) fn gram(&self, factor: &[f64], r: &[f64], out: &mut [f64]) {
        self.sweep(
            Some(r),
            Some(out),
            #[inline(always)]
            |_, column, lanes| {
                let factor = factor[column];
                lanes.iter_mut().for_each(|sum| *sum *= factor);
            },
        );
    }

    fn lanes(&self) -> usize {
        if self.classes == 1 { 1 } else { LANES }
    }

    /// Takes each column's product with `input`, lets `between(first class, column, products)` change
    /// it, and sums the columns under those weights into `output`.
    fn sweep(
        &self,
        input: Option<&[f64]>,
        output: Option<&mut [f64]>,
        between: impl FnMut(usize, usize, &mut [f64]),
    ) {
        vectorized(
            #[inline(always)]
            move || match self.lanes() {
                1 => self.sweep_by::<1>(input, output, between),
                _ => self.sweep_by::<LANES>(input, output, between),
            },
        );
    }

    #[inline(always)]
    fn sweep_by<const N: usize>(
        &self,
        input: Option<&[f64]>,
        mut output: Option<&mut [f64]>,
        mut between: impl FnMut(usize, usize, &mut [f64]),
    ) {
        output.iter_mut().for_each(|output| output.fill(0.0));
        for first in (0..self.classes).step_by(N) {
            let input = input.map(|input| input[first * self.rows..].as_chunks::<N>().0);
            let mut output =
                output.as_mut().map(|out| out[first * self.rows..].as_chunks_mut::<N>().0);
            let mut rest = &self.entries[..];
            for &(column, count) in &self.used {
                let (entries, mut sums);
                ((entries, rest), sums) = (rest.split_at(count as usize), [0.0; N]);
                if let Some(input) = input {
                    for &(row, value) in entries {
                        let of_row = input[row as usize];
                        sums = from_fn(|k| sums[k] + value * of_row[k]);
                    }
                }
                between(first, column as usize, &mut sums);
                if let Some(output) = &mut output {
                    for &(row, value) in entries {
                        let of_row = output[row as usize];
                        output[row as usize] = from_fn(|k| of_row[k] + value * sums[k]);
                    }
                }
            }
        }
    }
}
