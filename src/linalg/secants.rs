//! The memory of L-BFGS.

use super::simd::vectorized;
use super::vector::{sum_lanes, update_lanes};
use super::{dot, with_scratch};
use crate::state::State;

/// Steps `s`, and the changes `y` in the loss's gradient over them.
#[derive(Clone, Debug)]
pub(crate) struct Secants {
    capacity: usize,
    dimension: usize,
    /// A ring of pairs in one allocation, each as `s`, `y`, `s·s`, `s·y` and `y·y`.
    ring: Vec<f64>,
    oldest: usize,
    count: usize,
}

impl Secants {
    pub(crate) fn new(pairs: usize) -> Self {
        Self { capacity: pairs.max(1), dimension: 0, ring: Vec::new(), oldest: 0, count: 0 }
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
        let scale = self.count.checked_sub(1).map_or(smoothness.recip(), |last| {
            let [ss, sy, yy] = self.pair(last).1;
            (sy + pull * ss) / (yy + pull * (sy + (sy + pull * ss)))
        });
        with_scratch(self.capacity, |[alphas]| {
            vectorized(
                #[inline(always)]
                || {
                    update_lanes(direction, [gradient], |_, [slope]| -slope);
                    for (k, kept) in alphas[..self.count].iter_mut().enumerate().rev() {
                        let ([s, y], [ss, sy, _]) = self.pair(k);
                        let alpha = sum_lanes([s, direction], |[s, q]| s * q) / (sy + pull * ss);
                        update_lanes(direction, [s, y], |q, [s, y]| q - alpha * (y + pull * s));
                        *kept = alpha;
                    }
                    update_lanes(direction, [], |q, []| scale * q);
                    for (k, alpha) in alphas[..self.count].iter().enumerate() {
                        let ([s, y], [ss, sy, _]) = self.pair(k);
                        let along = sum_lanes([s, y, direction], |[s, y, r]| (y + pull * s) * r);
                        let weight = alpha - along / (sy + pull * ss);
                        update_lanes(direction, [s], |r, [s]| r + weight * s);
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
                (self.oldest, self.count) = ((self.oldest + 1) % self.capacity, self.count - 1);
            }
            for (room, numbers) in self.room(self.count).into_iter().zip([s, y, &products]) {
                room.copy_from_slice(numbers);
            }
            self.count += 1;
        }
    }

    /// Drops the pairs, which are of no use in other variables.
    pub(crate) fn forget(&mut self) {
        self.count = 0;
    }

    pub(crate) fn make_room(&mut self, dimension: usize) {
        if self.dimension != dimension {
            let ring = vec![0.0; self.capacity * (2 * dimension + 3)];
            *self = Self { dimension, ring, ..Self::new(self.capacity) };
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
            let [s, y, rest] = self.room(k);
            state.vector(&format!("lbfgs.s{k}"), s);
            state.vector(&format!("lbfgs.y{k}"), y);
            rest.copy_from_slice(&products(s, y));
        }
    }

    /// The `k`-th oldest.
    #[inline(always)]
    fn pair(&self, k: usize) -> ([&[f64]; 2], [f64; 3]) {
        let (s, rest) = self.ring[self.start(k)..].split_at(self.dimension);
        let (y, rest) = rest.split_at(self.dimension);
        ([s, y], [rest[0], rest[1], rest[2]])
    }

    fn room(&mut self, k: usize) -> [&mut [f64]; 3] {
        let start = self.start(k);
        let (s, rest) = self.ring[start..].split_at_mut(self.dimension);
        let (y, rest) = rest.split_at_mut(self.dimension);
        [s, y, &mut rest[..3]]
    }

    #[inline(always)]
    fn start(&self, k: usize) -> usize {
        let place = self.oldest + k;
        (2 * self.dimension + 3) * place.checked_sub(self.capacity).unwrap_or(place)
    }
}

fn products(s: &[f64], y: &[f64]) -> [f64; 3] {
    [dot(s, s), dot(s, y), dot(y, y)]
}
