//! The kernel for a small matrix of zeros and ones, at one bit an entry.
//!
//! Four entries of a line pick one of the sixteen sums that four numbers can make. With AVX-512, one
//! instruction does that for eight lines.

use std::array::from_fn;

use super::Rows;
use super::lines::Side;
use super::vector::LANES;
use crate::base::cache::fetch;

const WORD: usize = u64::BITS as usize;
/// Without AVX-512, the sparse kernel's bundles win on larger matrices, and its skipping on emptier ones.
const MOST: [usize; 2] = [64, 256];
const CELLS_FOR_AN_ENTRY: usize = 12;

/// The next 64 entries of each of eight lines.
type Words = [u64; LANES];

/// The rows and then the columns. Each side has the first words of all its lines, then the second, and so on.
pub(super) struct Bits(Box<[Words]>);

impl Bits {
    /// Packs rows of ones, whose entries are numbered as in `columns`, if this is the kernel for them.
    /// Also tells the width that they take.
    pub(super) fn new(rows: &Rows, columns: &[u32]) -> Option<(Self, usize)> {
        let (height, width) = (rows.len(), *columns.iter().max()? as usize + 1);
        let cells = height.next_multiple_of(LANES) * width;
        if height > MOST[0] || width > MOST[1] || cells > CELLS_FOR_AN_ENTRY * rows.stored() {
            return None;
        }
        let mut words = vec![[0; LANES]; size(height, width) + size(width, height)];
        let (by_row, by_column) = words.split_at_mut(size(height, width));
        for i in 0..height {
            for j in rows.row(i).map(|(own, _)| columns[own] as usize) {
                by_row[place(height, i, j)][i % LANES] |= 1 << (j % WORD);
                by_column[place(width, j, i)][j % LANES] |= 1 << (i % WORD);
            }
        }
        Some((Self(words.into()), width))
    }

    pub(super) fn fetch(&self) {
        fetch(&*self.0);
    }

    /// Calls `visit` with each column in which a row has a one.
    pub(super) fn visit_row(
        &self,
        [height, width]: [usize; 2],
        row: usize,
        mut visit: impl FnMut(usize),
    ) {
        for first in (0..width).step_by(WORD) {
            let mut left = self.0[place(height, row, first)][row % LANES];
            while left != 0 {
                visit(first + left.trailing_zeros() as usize);
                left &= left - 1;
            }
        }
    }

    /// Writes each line's product with the start of `x`. Both slices have room for a whole last group.
    pub(super) fn multiply(
        &self,
        side: Side,
        [lines, length]: [usize; 2],
        x: &[f64],
        out: &mut [f64],
    ) {
        let start = if side == Side::Rows { 0 } else { size(length, lines) };
        let (words, x) = (&self.0[start..], &x.as_chunks().0[..length.div_ceil(4)]);
        let out = &mut out.as_chunks_mut().0[..lines.div_ceil(LANES)];
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = super::simd::avx512() {
            return wide::multiply(simd, words, x, out);
        }
        out.fill([0.0; LANES]);
        for (x, words) in x.chunks(WORD / 4).zip(words.chunks(out.len())) {
            let mut tables = [[0.0; 16]; WORD / 4];
            tables.iter_mut().zip(x).for_each(|(table, &four)| *table = subset_sums(four));
            for (out, &(mut words)) in out.iter_mut().zip(words) {
                let mut sums = *out;
                for table in &tables[..x.len()] {
                    sums = from_fn(|lane| sums[lane] + table[words[lane] as usize % 16]);
                    words = words.map(|word| word >> 4);
                }
                *out = sums;
            }
        }
    }
}

fn size(lines: usize, length: usize) -> usize {
    lines.div_ceil(LANES) * length.div_ceil(WORD)
}

fn place(lines: usize, line: usize, entry: usize) -> usize {
    entry / WORD * lines.div_ceil(LANES) + line / LANES
}

/// Entry `k` sums the numbers for which `k` has a bit.
fn subset_sums([a, b, c, d]: [f64; 4]) -> [f64; 16] {
    let two = [0.0, a, 0.0 + b, a + b];
    let three: [f64; 8] = from_fn(|k| if k < 4 { two[k] } else { two[k - 4] + c });
    from_fn(|k| if k < 8 { three[k] } else { three[k - 8] + d })
}

/// The same sums in the same order. No compiler finds these instructions in the plain loop.
#[cfg(target_arch = "x86_64")]
mod wide {
    use pulp::cast;
    use pulp::x86::V4;

    use super::{LANES, WORD, Words, from_fn};

    pub(super) fn multiply(simd: V4, words: &[Words], x: &[[f64; 4]], out: &mut [[f64; LANES]]) {
        let stride = out.len();
        simd.vectorize(
            #[inline(always)]
            move || {
                let (fours, rest) = out.as_chunks_mut::<4>();
                for (first, out) in (0..).step_by(4).zip(fours) {
                    *out = groups(simd, &words[first..], stride, x);
                }
                for (first, out) in (stride - rest.len()..).zip(rest) {
                    [*out] = groups(simd, &words[first..], stride, x);
                }
            },
        );
    }

    /// `N` groups of lines share the work of each table.
    #[inline(always)]
    fn groups<const N: usize>(
        simd: V4,
        words: &[Words],
        stride: usize,
        x: &[[f64; 4]],
    ) -> [[f64; LANES]; N] {
        let (avx, mut sums) = (simd.avx512f, [cast([0.0; LANES]); N]);
        for (chunk, x) in x.chunks(WORD / 4).enumerate() {
            let mut words: [_; N] = from_fn(|group| cast(words[chunk * stride + group]));
            for &[a, b, c, d] in x {
                let low = avx._mm512_maskz_mov_pd(0b1010_1010, cast([a; LANES]));
                let low = avx._mm512_mask_add_pd(low, 0b1100_1100, low, cast([b; LANES]));
                let low = avx._mm512_mask_add_pd(low, 0b1111_0000, low, cast([c; LANES]));
                let high = avx._mm512_add_pd(low, cast([d; LANES]));
                for (sum, words) in sums.iter_mut().zip(&mut words) {
                    *sum = avx._mm512_add_pd(*sum, avx._mm512_permutex2var_pd(low, *words, high));
                    *words = avx._mm512_srli_epi64::<4>(*words);
                }
            }
        }
        from_fn(|group| cast(sums[group]))
    }
}
