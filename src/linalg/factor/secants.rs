//! The memory of L-BFGS, and the search direction that it gives.

use crate::base::state::State;
use crate::linalg::vector::scratch::to_next_line;
use crate::linalg::vector::{LANES, update_and_sum, vectorized};
use crate::linalg::{dot, update, with_scratch};

/// A pair is dropped if the cosine between `s` and `y` is below this, since its curvature is then
/// probably rounding error.
const LEAST_COSINE: f64 = 1e-10;
/// A pair is also dropped if `s·s` is below this, where the products with it would underflow.
pub(crate) const LEAST_SQUARED_STEP: f64 = 1e-280;

/// A step `s` and the change `y` in the loss's gradient over it, with their inner products.
struct Pair<'a> {
    s: &'a [f64],
    y: &'a [f64],
    ss: f64,
    sy: f64,
    yy: f64,
}

/// The latest [`Pair`]s.
#[derive(Clone, Debug, Default)]
pub(crate) struct Secants {
    capacity: usize,
    dimension: usize,
    /// A ring of pairs in one allocation. Each is `s` followed by `s·s`, then `y` followed by `s·y`
    /// and `y·y`.
    ring: Box<[f64]>,
    /// The numbers that are skipped at the start of `ring`, to align it.
    padding: u32,
    /// The room that each vector takes in `ring`, with its inner products.
    stride: usize,
    /// The slot of the oldest pair, and the number of pairs.
    oldest: u32,
    count: usize,
    /// The multiplications in the recursions that nobody has been charged for yet.
    work: usize,
}

impl Secants {
    pub(crate) fn new(pairs: usize) -> Self {
        Self { capacity: pairs.max(1), ..Self::default() }
    }

    /// The most pairs that it keeps.
    pub(crate) fn capacity(&self) -> usize {
        self.capacity
    }

    /// The multiplications since this was last called.
    pub(crate) fn take_work(&mut self) -> f64 {
        std::mem::take(&mut self.work) as f64
    }

    /// The two-loop recursion: `direction = −H⁻¹∇Ψ`, where Ψ is the loss plus `pull · |w|²/2`, so
    /// that its own pairs are `(s, y + pull · s)`. With no pairs yet, `H` is `smoothness`.
    pub(crate) fn direction(
        &mut self,
        gradient: &[f64],
        pull: f64,
        smoothness: f64,
        direction: &mut [f64],
    ) {
        let Some(last) = self.count.checked_sub(1) else {
            return update(direction, [gradient], move |_, [slope]| smoothness.recip() * -slope);
        };
        self.work += 4 * self.count * gradient.len();
        let Pair { s: newest, ss, sy, yy, .. } = self.pair(last);
        let scale = (sy + pull * ss) / (yy + pull * (sy + (sy + pull * ss)));
        // Each pass over `direction` also takes the inner product that the next pass needs.
        with_scratch(self.capacity, |[alphas]| {
            vectorized!(|| {
                let mut product = update_and_sum(
                    direction,
                    [gradient, newest],
                    |_, [slope, _]| -slope,
                    |q, [_, s]| s * q,
                );
                for k in (0..self.count).rev() {
                    let Pair { s, y, ss, sy, .. } = self.pair(k);
                    let alpha = product / (sy + pull * ss);
                    alphas[k] = alpha;
                    product = if k > 0 {
                        update_and_sum(
                            direction,
                            [s, y, self.pair(k - 1).s],
                            |q, [s, y, _]| q - alpha * (y + pull * s),
                            |q, [.., older]| older * q,
                        )
                    } else {
                        update_and_sum(
                            direction,
                            [s, y],
                            |q, [s, y]| scale * (q - alpha * (y + pull * s)),
                            |r, [s, y]| (y + pull * s) * r,
                        )
                    };
                }
                for (k, alpha) in alphas[..self.count].iter().enumerate() {
                    let Pair { s, ss, sy, .. } = self.pair(k);
                    let next = self.pair(last.min(k + 1));
                    let weight = alpha - product / (sy + pull * ss);
                    product = update_and_sum(
                        direction,
                        [s, next.s, next.y],
                        |r, [s, ..]| r + weight * s,
                        |r, [_, s, y]| (y + pull * s) * r,
                    );
                }
            });
        });
    }

    /// Keeps a pair, unless rounding has swamped it.
    pub(crate) fn remember(&mut self, s: &[f64], y: &[f64]) {
        self.make_room(s.len());
        let pair = Pair::new(s, y);
        if pair.sy > LEAST_COSINE * pair.ss.sqrt() * pair.yy.sqrt() && pair.ss > LEAST_SQUARED_STEP
        {
            if self.count == self.capacity {
                self.oldest = (self.oldest + 1) % self.capacity as u32;
                self.count -= 1;
            }
            self.write(self.count, pair);
            self.count += 1;
        }
    }

    /// Drops the pairs, as is needed after a change of variables.
    pub(crate) fn forget(&mut self) {
        self.count = 0;
    }

    /// Allocates the ring for vectors of this `dimension`, unless that is done already.
    pub(crate) fn make_room(&mut self, dimension: usize) {
        if self.dimension != dimension {
            // Long vectors start on a cache line. For short ones, that would only waste memory.
            let line = if dimension > 4 * LANES { LANES } else { 1 };
            let stride = (dimension + 2).next_multiple_of(line);
            let ring = vec![0.0; 2 * stride * self.capacity + line - 1].into_boxed_slice();
            let padding = (to_next_line(&ring) % line) as u32;
            *self = Self { dimension, ring, padding, stride, ..Self::new(self.capacity) };
        }
    }

    pub(crate) fn state(&mut self, state: &mut State) {
        let mut shape = (self.capacity, self.dimension, self.count);
        state.field("lbfgs.shape", &mut shape);
        let (capacity, dimension, count) = shape;
        if capacity != self.capacity {
            *self = Self::new(capacity);
        }
        self.make_room(dimension);
        self.count = if self.ring.is_empty() { 0 } else { count.min(self.capacity) };
        for k in 0..self.count {
            let (mut s, mut y) = (self.pair(k).s.to_vec(), self.pair(k).y.to_vec());
            state.vector(&format!("lbfgs.s{k}"), &mut s);
            state.vector(&format!("lbfgs.y{k}"), &mut y);
            self.write(k, Pair::new(&s, &y));
        }
    }

    /// The `k`-th oldest pair.
    #[inline(always)]
    fn pair(&self, k: usize) -> Pair<'_> {
        let (s, rest) = self.ring[self.start(k)..].split_at(self.stride);
        let (y, rest) = rest.split_at(self.dimension);
        Pair { s: &s[..self.dimension], y, ss: s[self.dimension], sy: rest[0], yy: rest[1] }
    }

    fn write(&mut self, k: usize, Pair { s, y, ss, sy, yy }: Pair<'_>) {
        let (start, dimension) = (self.start(k), self.dimension);
        let (first, second) = self.ring[start..].split_at_mut(self.stride);
        first[..dimension].copy_from_slice(s);
        second[..dimension].copy_from_slice(y);
        (first[dimension], second[dimension], second[dimension + 1]) = (ss, sy, yy);
    }

    /// Where the `k`-th oldest pair is in the ring.
    #[inline(always)]
    fn start(&self, k: usize) -> usize {
        let place = self.oldest as usize + k;
        self.padding as usize + 2 * self.stride * place.checked_sub(self.capacity).unwrap_or(place)
    }
}

impl<'a> Pair<'a> {
    fn new(s: &'a [f64], y: &'a [f64]) -> Self {
        Self { s, y, ss: dot(s, s), sy: dot(s, y), yy: dot(y, y) }
    }
}
