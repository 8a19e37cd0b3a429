//! The memory of L-BFGS.

use super::scratch::to_next_line;
use super::simd::vectorized;
use super::vector::{LANES, update_and_sum};
use super::{dot, update, with_scratch};
use crate::base::state::State;

/// Steps `s`, and the changes `y` in the loss's gradient over them.
#[derive(Clone, Debug)]
pub(crate) struct Secants {
    capacity: usize,
    dimension: usize,
    /// A ring of pairs in one allocation, each as `s` with `s·s`, and `y` with `s·y` and `y·y`.
    ring: Box<[f64]>,
    /// Where it begins, and the room that a vector takes in it.
    first: u32,
    stride: usize,
    oldest: u32,
    count: usize,
}

impl Secants {
    pub(crate) fn new(pairs: usize) -> Self {
        let (capacity, ring) = (pairs.max(1), Box::default());
        Self { capacity, dimension: 0, ring, first: 0, stride: 0, oldest: 0, count: 0 }
    }

    /// The two-loop recursion: `direction = −H⁻¹∇Ψ`, where Ψ is the loss plus `pull · |w|²/2`, so
    /// that its own pairs are `(s, y + pull · s)`. With no pairs yet, `H` is `smoothness`.
    pub(crate) fn direction(
        &self,
        gradient: &[f64],
        pull: f64,
        smoothness: f64,
        direction: &mut [f64],
    ) {
        let Some(last) = self.count.checked_sub(1) else {
            return update(direction, [gradient], move |_, [slope]| smoothness.recip() * -slope);
        };
        let ([newest, _], [ss, sy, yy]) = self.pair(last);
        let scale = (sy + pull * ss) / (yy + pull * (sy + (sy + pull * ss)));
        // Each pass also takes the product that the next one needs.
        with_scratch(self.capacity, |[alphas]| {
            vectorized(
                #[inline(always)]
                || {
                    let mut along = update_and_sum(
                        direction,
                        [gradient, newest],
                        |_, [slope, _]| -slope,
                        |q, [_, s]| s * q,
                    );
                    for k in (0..self.count).rev() {
                        let ([s, y], [ss, sy, _]) = self.pair(k);
                        let alpha = along / (sy + pull * ss);
                        alphas[k] = alpha;
                        along = if k > 0 {
                            update_and_sum(
                                direction,
                                [s, y, self.pair(k - 1).0[0]],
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
                        let (([s, _], [ss, sy, _]), [next_s, next_y]) =
                            (self.pair(k), self.pair(last.min(k + 1)).0);
                        let weight = alpha - along / (sy + pull * ss);
                        along = update_and_sum(
                            direction,
                            [s, next_s, next_y],
                            |r, [s, ..]| r + weight * s,
                            |r, [_, s, y]| (y + pull * s) * r,
                        );
                    }
                },
            );
        });
    }

    /// Keeps a step and the change in the loss's gradient over it, unless rounding has swamped them.
    pub(crate) fn remember(&mut self, s: &[f64], y: &[f64]) {
        self.make_room(s.len());
        let products @ [ss, sy, yy] = products(s, y);
        if sy > 1e-10 * ss.sqrt() * yy.sqrt() && ss > 1e-280 {
            if self.count == self.capacity {
                (self.oldest, self.count) =
                    ((self.oldest + 1) % self.capacity as u32, self.count - 1);
            }
            self.write(self.count, [s, y], products);
            self.count += 1;
        }
    }

    /// Drops the pairs, which are of no use in other variables.
    pub(crate) fn forget(&mut self) {
        self.count = 0;
    }

    pub(crate) fn make_room(&mut self, dimension: usize) {
        if self.dimension != dimension {
            // Long vectors start on a line of the cache. Short ones would only lose room by that.
            let line = if dimension > 4 * LANES { LANES } else { 1 };
            let stride = (dimension + 2).next_multiple_of(line);
            let ring = vec![0.0; 2 * stride * self.capacity + line - 1].into_boxed_slice();
            let first = (to_next_line(&ring) % line) as u32;
            *self = Self { dimension, ring, first, stride, ..Self::new(self.capacity) };
        }
    }

    pub(crate) fn state(&mut self, state: &mut State) {
        let mut shape = (self.capacity, self.dimension, self.count);
        state.field("lbfgs.shape", &mut shape);
        if shape.0 != self.capacity {
            *self = Self::new(shape.0);
        }
        self.make_room(shape.1);
        self.count = if self.ring.is_empty() { 0 } else { shape.2.min(self.capacity) };
        for k in 0..self.count {
            let [mut s, mut y] = self.pair(k).0.map(Vec::from);
            state.vector(&format!("lbfgs.s{k}"), &mut s);
            state.vector(&format!("lbfgs.y{k}"), &mut y);
            self.write(k, [&s, &y], products(&s, &y));
        }
    }

    /// The `k`-th oldest.
    #[inline(always)]
    fn pair(&self, k: usize) -> ([&[f64]; 2], [f64; 3]) {
        let (s, rest) = self.ring[self.start(k)..].split_at(self.stride);
        let (y, rest) = rest.split_at(self.dimension);
        ([&s[..self.dimension], y], [s[self.dimension], rest[0], rest[1]])
    }

    fn write(&mut self, k: usize, [s, y]: [&[f64]; 2], [ss, sy, yy]: [f64; 3]) {
        let (start, dimension) = (self.start(k), self.dimension);
        let (first, second) = self.ring[start..].split_at_mut(self.stride);
        first[..dimension].copy_from_slice(s);
        second[..dimension].copy_from_slice(y);
        (first[dimension], second[dimension], second[dimension + 1]) = (ss, sy, yy);
    }

    #[inline(always)]
    fn start(&self, k: usize) -> usize {
        let place = self.oldest as usize + k;
        self.first as usize + 2 * self.stride * place.checked_sub(self.capacity).unwrap_or(place)
    }
}

fn products(s: &[f64], y: &[f64]) -> [f64; 3] {
    [dot(s, s), dot(s, y), dot(y, y)]
}
