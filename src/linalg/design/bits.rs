//! The kernel for a small block of zeros and ones, at one bit an entry.
//!
//! This is the method of four Russians: four entries of a line pick one of the sixteen sums that
//! four numbers can make. With AVX-512, one instruction does that for eight lines.

use std::array::from_fn;

use super::dense::Side;
use super::rows::Rows;
use crate::base::cache::fetch;
use crate::linalg::vector::LANES;

const WORD: usize = u64::BITS as usize;
/// Without AVX-512, the sparse kernel with its patterns is faster on larger blocks than this.
const MOST_ROWS: usize = 64;
const MOST_COLUMNS: usize = 256;
/// The sparse kernel skips zeros, so it also wins if there are more cells than this for each 1.
const CELLS_FOR_AN_ENTRY: usize = 12;

/// The next 64 entries of each of eight lines.
type Words = [u64; LANES];

/// The block by rows, and then by columns. Each half has the first words of all its lines, then the
/// second words, and so on.
pub(super) struct Bits(Box<[Words]>);

impl Bits {
    /// Packs `rows` of ones in the matrix's own numbering, which `columns` gives, and returns the
    /// width that this takes. Gives `None` if another kernel would be faster.
    pub(super) fn new(rows: &Rows, columns: &[u32]) -> Option<(Self, usize)> {
        let (height, width) = (rows.len(), *columns.iter().max()? as usize + 1);
        let cells = height.next_multiple_of(LANES) * width;
        if height > MOST_ROWS || width > MOST_COLUMNS || cells > CELLS_FOR_AN_ENTRY * rows.stored()
        {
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
        height: usize,
        width: usize,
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

    /// Writes the products of `x` with all `lines`, each of this `length`. Both slices must have
    /// room for a whole last group.
    pub(super) fn multiply(
        &self,
        side: Side,
        lines: usize,
        length: usize,
        x: &[f64],
        out: &mut [f64],
    ) {
        let start = if side == Side::Rows { 0 } else { size(length, lines) };
        let (words, x) = (&self.0[start..], &x.as_chunks().0[..length.div_ceil(4)]);
        let out = &mut out.as_chunks_mut().0[..lines.div_ceil(LANES)];
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = crate::linalg::vector::simd::avx512() {
            return avx512::multiply(simd, words, x, out);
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

/// The [`Words`] that so many lines of this length take.
fn size(lines: usize, length: usize) -> usize {
    lines.div_ceil(LANES) * length.div_ceil(WORD)
}

/// The index of the [`Words`] that hold an entry of a line.
fn place(lines: usize, line: usize, entry: usize) -> usize {
    entry / WORD * lines.div_ceil(LANES) + line / LANES
}

/// Entry `k` sums the numbers for which `k` has a bit.
fn subset_sums([a, b, c, d]: [f64; 4]) -> [f64; 16] {
    let two = [0.0, a, 0.0 + b, a + b];
    let three: [f64; 8] = from_fn(|k| if k < 4 { two[k] } else { two[k - 4] + c });
    from_fn(|k| if k < 8 { three[k] } else { three[k - 8] + d })
}

/// The sums of [`Bits::multiply`] in the same order, by instructions that no compiler finds in the
/// plain loop.
#[cfg(target_arch = "x86_64")]
mod avx512 {
    use pulp::cast;
    use pulp::x86::V4;

    use crate::linalg::design::bits::{LANES, WORD, Words, from_fn};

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

    /// The products of `N` groups of eight lines, which share each table of sums.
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
