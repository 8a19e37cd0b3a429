//! The sparse kernel: sliced ELLPACK with 16-bit indices.
//!
//! Eight lines (rows or columns) are interleaved and padded to one length. That gives eight
//! independent sums and one loop exit for the lot, where compressed rows mispredict at every row.

use super::vector::LANES;

/// The vector to multiply by. Every `u16` is in range, so reading it needs no bounds check.
pub(super) type Table = [f64; 1 << 16];

pub(super) struct Sliced {
    /// How many steps each group of eight lines takes.
    lengths: Box<[u32]>,
    indices: Box<[[u16; LANES]]>,
    /// Empty when every stored value is 1, as with one-hot data.
    values: Box<[[f64; LANES]]>,
}

impl Sliced {
    /// Packs `(line, index, value)` entries, given each line's count (descending, for little
    /// padding). Padding reads the table at `zero`, which the caller keeps at 0.
    pub(super) fn new(
        counts: &[u32],
        entries: impl Iterator<Item = (usize, u16, f64)>,
        zero: u16,
        unit: bool,
    ) -> Self {
        let lengths: Box<[u32]> = counts.chunks(LANES).map(|group| group[0]).collect();
        let mut steps = 0;
        let mut next_step = Vec::with_capacity(counts.len() + LANES);
        for &length in &lengths {
            next_step.extend([steps; LANES]);
            steps += length as usize;
        }
        let mut indices = vec![[zero; LANES]; steps];
        let mut values = vec![[0.0; LANES]; if unit { 0 } else { steps }];
        for (line, index, value) in entries {
            let step = next_step[line];
            next_step[line] += 1;
            indices[step][line % LANES] = index;
            if !unit {
                values[step][line % LANES] = value;
            }
        }
        Self { lengths, indices: indices.into(), values: values.into() }
    }

    /// Entries read in one product, padding included.
    pub(super) fn work(&self) -> usize {
        self.indices.len() * LANES
    }

    /// Writes each line's product with `table`. `out` has room for a whole last group.
    pub(super) fn multiply(&self, table: &Table, out: &mut [f64]) {
        let mut start = 0;
        for (&length, out) in self.lengths.iter().zip(out.as_chunks_mut::<LANES>().0) {
            let steps = start..start + length as usize;
            start = steps.end;
            let mut sums = [0.0; LANES];
            if self.values.is_empty() {
                for indices in &self.indices[steps] {
                    for lane in 0..LANES {
                        sums[lane] += table[usize::from(indices[lane])];
                    }
                }
            } else {
                for (indices, values) in self.indices[steps.clone()].iter().zip(&self.values[steps])
                {
                    for lane in 0..LANES {
                        sums[lane] += values[lane] * table[usize::from(indices[lane])];
                    }
                }
            }
            *out = sums;
        }
    }

    /// The `(index, value)` pairs of one line, padding included.
    pub(super) fn line(&self, line: usize) -> impl Iterator<Item = (usize, f64)> {
        let (group, lane) = (line / LANES, line % LANES);
        let start: usize = self.lengths[..group].iter().map(|&length| length as usize).sum();
        (start..start + self.lengths[group] as usize).map(move |step| {
            (self.indices[step][lane].into(), self.values.get(step).map_or(1.0, |v| v[lane]))
        })
    }
}
