//! The kernel for a sparse block: sliced ELLPACK with 16-bit indices.
//!
//! Eight lines are interleaved and padded to one length, and a *step* reads one entry of each. That
//! gives eight independent sums and one loop exit for them all, where compressed rows would
//! mispredict a branch at the end of every row.

use std::array::from_fn;

use crate::base::cache::fetch;
use crate::linalg::vector::LANES;

/// `K` interleaved vectors to multiply by. Every `u16` is in range, so no bounds are checked.
pub(super) type Table<const K: usize> = [[f64; K]; 1 << 16];

/// A block's entries, along its rows or along its columns.
pub(super) struct Ellpack {
    /// Where each group of eight lines ends, in steps.
    ends: Box<[u32]>,
    /// A step's eight indices, packed so that they take two loads rather than eight.
    indices: Box<[[u64; 2]]>,
    /// Empty when every stored value is 1, as with one-hot data.
    values: Box<[[f64; LANES]]>,
}

impl Ellpack {
    /// Packs `(line, index, value)` entries, given each line's count (descending, for little
    /// padding). Padding reads the table at `zero`, which the caller keeps at 0.
    pub(super) fn new(
        counts: &[u32],
        entries: impl Iterator<Item = (usize, u16, f64)>,
        zero: u16,
        all_ones: bool,
    ) -> Self {
        let (mut ends, mut next_step, mut steps) = (Vec::new(), Vec::new(), 0);
        for group in counts.chunks(LANES) {
            next_step.extend([steps as usize; LANES]);
            steps += group[0];
            ends.push(steps);
        }
        let mut indices = vec![[zero; LANES]; steps as usize];
        let mut values = vec![[0.0; LANES]; if all_ones { 0 } else { steps as usize }];
        entries.for_each(|(line, index, value)| {
            let step = next_step[line];
            next_step[line] += 1;
            indices[step][line % LANES] = index;
            if !all_ones {
                values[step][line % LANES] = value;
            }
        });
        let pack =
            |four: &[u16]| four.iter().rfold(0, |word, &index| word << 16 | u64::from(index));
        let indices = indices.iter().map(|step| [pack(&step[..4]), pack(&step[4..])]).collect();
        Self { ends: ends.into(), indices, values: values.into() }
    }

    /// Entries read in one product, padding included.
    pub(super) fn work(&self) -> usize {
        self.indices.len() * LANES
    }

    pub(super) fn stores_no_values(&self) -> bool {
        self.values.is_empty()
    }

    pub(super) fn fetch(&self) {
        fetch(&self.ends[..self.ends.len().min(16)]);
        fetch(&self.indices[..self.indices.len().min(64)]);
    }

    /// Writes each line's product with `table`. `out` has room for a whole last group.
    #[inline(always)]
    pub(super) fn multiply<const K: usize>(&self, table: &Table<K>, out: &mut [[f64; K]]) {
        let mut start = 0;
        for (&end, out) in self.ends.iter().zip(out.as_chunks_mut::<LANES>().0) {
            let steps = std::mem::replace(&mut start, end as usize)..end as usize;
            let mut sums = [[0.0; K]; LANES];
            if self.values.is_empty() {
                for &step in &self.indices[steps] {
                    for (lane, sum) in sums.iter_mut().enumerate() {
                        let entry = table[index(step, lane)];
                        *sum = from_fn(|k| sum[k] + entry[k]);
                    }
                }
            } else {
                for (&step, values) in self.indices[steps.clone()].iter().zip(&self.values[steps]) {
                    for (lane, sum) in sums.iter_mut().enumerate() {
                        let entry = table[index(step, lane)];
                        *sum = from_fn(|k| sum[k] + values[lane] * entry[k]);
                    }
                }
            }
            *out = sums;
        }
    }

    /// The `(index, value)` pairs of one line, padding included.
    pub(super) fn line(&self, line: usize) -> impl Iterator<Item = (usize, f64)> {
        let (group, lane) = (line / LANES, line % LANES);
        let start = group.checked_sub(1).map_or(0, |before| self.ends[before]);
        let value = move |step: usize| self.values.get(step).map_or(1.0, |values| values[lane]);
        let steps = start as usize..self.ends[group] as usize;
        steps.map(move |step| (index(self.indices[step], lane), value(step)))
    }
}

#[inline(always)]
fn index(step: [u64; 2], lane: usize) -> usize {
    usize::from((step[lane / 4] >> (16 * (lane % 4))) as u16)
}
