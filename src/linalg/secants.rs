//! The memory of L-BFGS.

use super::{add_scaled, dot, sum, update, with_scratch};
use crate::state::State;

#[derive(Clone, Debug)]
pub(crate) struct Secants {
    capacity: usize,
    /// Oldest first. The first `count` are in use.
    pairs: Vec<Pair>,
    count: usize,
}

/// A step `s`, the change `y` in the loss's gradient over it, and their inner products.
#[derive(Clone, Debug)]
struct Pair {
    s: Vec<f64>,
    y: Vec<f64>,
    ss: f64,
    sy: f64,
    yy: f64,
}

impl Secants {
    pub(crate) fn new(pairs: usize) -> Self {
        Self { capacity: pairs.max(1), pairs: Vec::new(), count: 0 }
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
        let pairs = &self.pairs[..self.count];
        let curvature = |pair: &Pair| pair.sy + pull * pair.ss;
        update(direction, [gradient], |_, [slope]| -slope);
        with_scratch(self.capacity, |[alphas]| {
            for (pair, alpha) in pairs.iter().zip(alphas.iter_mut()).rev() {
                *alpha = dot(&pair.s, direction) / curvature(pair);
                let alpha = *alpha;
                update(direction, [&pair.s, &pair.y], move |q, [s, y]| q - alpha * (y + pull * s));
            }
            let scale = pairs.last().map_or(smoothness.recip(), |last| {
                curvature(last) / (last.yy + pull * (last.sy + curvature(last)))
            });
            update(direction, [], move |q, []| scale * q);
            for (pair, alpha) in pairs.iter().zip(alphas) {
                let beta = sum([&pair.s, &pair.y, direction], move |[s, y, r]| (y + pull * s) * r)
                    / curvature(pair);
                add_scaled(direction, *alpha - beta, &pair.s);
            }
        });
    }

    /// Keeps a step and the change in the loss's gradient over it, unless rounding has swamped them.
    pub(crate) fn remember(&mut self, s: &[f64], y: &[f64]) {
        self.make_room(s.len());
        let (ss, sy, yy) = (dot(s, s), dot(s, y), dot(y, y));
        if sy > 1e-10 * ss.sqrt() * yy.sqrt() && ss > 1e-280 {
            if self.count == self.capacity {
                self.pairs.rotate_left(1);
                self.count -= 1;
            }
            let pair = &mut self.pairs[self.count];
            pair.s.copy_from_slice(s);
            pair.y.copy_from_slice(y);
            (pair.ss, pair.sy, pair.yy) = (ss, sy, yy);
            self.count += 1;
        }
    }

    /// Drops the pairs, which are of no use in other variables.
    pub(crate) fn forget(&mut self) {
        self.count = 0;
    }

    pub(crate) fn make_room(&mut self, dimension: usize) {
        if self.pairs.first().is_none_or(|pair| pair.s.len() != dimension) {
            let blank = |_| Pair {
                s: vec![0.0; dimension],
                y: vec![0.0; dimension],
                ss: 0.0,
                sy: 0.0,
                yy: 0.0,
            };
            (self.pairs, self.count) = ((0..self.capacity).map(blank).collect(), 0);
        }
    }

    pub(crate) fn state(&mut self, state: &mut State) {
        let mut shape =
            (self.capacity, self.pairs.first().map_or(0, |pair| pair.s.len()), self.count);
        state.field("lbfgs.shape", &mut shape);
        self.capacity = shape.0.max(1);
        self.make_room(shape.1);
        self.count = shape.2.min(self.capacity);
        for (k, pair) in self.pairs[..self.count].iter_mut().enumerate() {
            state.vector(&format!("lbfgs.s{k}"), &mut pair.s);
            state.vector(&format!("lbfgs.y{k}"), &mut pair.y);
            (pair.ss, pair.sy, pair.yy) =
                (dot(&pair.s, &pair.s), dot(&pair.s, &pair.y), dot(&pair.y, &pair.y));
        }
    }
}
