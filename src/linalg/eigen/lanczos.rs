//! The top of a symmetric operator's spectrum, by Lanczos iteration in four vectors of memory.
//!
//! The basis is not reorthogonalized. That only makes copies of eigenvalues that have already
//! converged, which does no harm to the largest.

use rand::RngExt;

use crate::base::random::stream;
use crate::linalg::{add_scaled, dot, norm, update};

/// [`largest_eigenvalue`] stops after this many steps, with a bound that is only wider.
const MOST_STEPS: usize = 2000;
/// The first few steps may dwell on a lesser eigenvalue, so judging starts after this many.
const FIRST_STEPS: usize = 6;
/// The allowance for rounding in an eigenvalue, as a share of the operator's norm.
const ROUNDING: f64 = 1e-14;
/// A new basis vector shorter than this share of the operator's norm is only rounding error.
const BREAKDOWN: f64 = 1e-13;

/// An upper bound on the largest eigenvalue, within `tolerance` of it relatively.
pub(crate) fn largest_eigenvalue(
    dimension: usize,
    tolerance: f64,
    operator: impl FnMut(&[f64], &mut [f64]),
) -> f64 {
    let top =
        Lanczos::new(dimension, operator).run(MOST_STEPS, |top| top.error <= tolerance * top.value);
    top.value + top.error
}

/// A random vector, which is the same in every run.
pub(crate) fn random_start(dimension: usize) -> Vec<f64> {
    let mut random = stream(0, "lanczos", &[]);
    (0..dimension).map(|_| random.random_range(-1.0..1.0)).collect()
}

/// The largest Ritz value. It is below the largest eigenvalue, and within `error` of an eigenvalue.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ritz {
    pub(crate) value: f64,
    pub(crate) error: f64,
}

/// An iteration in progress. `Operator` writes its product with its first argument to its second.
pub(crate) struct Lanczos<Operator> {
    operator: Operator,
    start: Vec<f64>,
    /// The last two basis vectors.
    previous: Vec<f64>,
    current: Vec<f64>,
    product: Vec<f64>,
    /// The operator in the basis so far: a tridiagonal matrix, and one more off-diagonal entry.
    diagonal: Vec<f64>,
    off_diagonal: Vec<f64>,
    /// Roughly a bound on the operator's norm, from the tridiagonal matrix so far.
    norm_bound: f64,
}

impl<Operator: FnMut(&[f64], &mut [f64])> Lanczos<Operator> {
    pub(crate) fn new(dimension: usize, operator: Operator) -> Self {
        Self::from(random_start(dimension), operator)
    }

    /// Starts from a given vector. If the eigenvalue is repeated, the eigenvector found is the one
    /// nearest to `start`.
    pub(crate) fn from(start: Vec<f64>, operator: Operator) -> Self {
        let mut current = start.clone();
        normalize(&mut current);
        let (previous, product) = (vec![0.0; start.len()], vec![0.0; start.len()]);
        Self {
            operator,
            start,
            previous,
            current,
            product,
            diagonal: vec![],
            off_diagonal: vec![],
            norm_bound: 0.0,
        }
    }

    /// Goes on until the estimate `is_good`, or `steps` have been taken in all.
    pub(crate) fn run(&mut self, steps: usize, is_good: impl Fn(Ritz) -> bool) -> Ritz {
        self.run_signed(1.0, steps, is_good)
    }

    /// As [`run`](Self::run), for the operator's negative. That has the same basis, so the steps
    /// already taken serve both ends of the spectrum.
    pub(crate) fn run_negated(&mut self, steps: usize, is_good: impl Fn(Ritz) -> bool) -> Ritz {
        self.run_signed(-1.0, steps, is_good)
    }

    fn run_signed(&mut self, sign: f64, steps: usize, is_good: impl Fn(Ritz) -> bool) -> Ritz {
        loop {
            // Judging costs work in proportion to the steps so far, so it is done ever less often.
            let taken = self.diagonal.len();
            for _ in 0..if taken == 0 { FIRST_STEPS } else { 2 + taken / 16 } {
                if !self.is_exhausted() {
                    self.step();
                }
            }
            let (value, weights) = self.top_of_tridiagonal(sign);
            let last = weights.len() - 1;
            let error =
                (self.off_diagonal[last] * weights[last]).abs() + ROUNDING * self.norm_bound;
            let top = Ritz { value, error };
            if is_good(top) || self.is_exhausted() || self.diagonal.len() >= steps {
                return top;
            }
        }
    }

    pub(crate) fn into_start(self) -> Vec<f64> {
        self.start
    }

    /// The unit Ritz vector. The basis was not kept, so this repeats every step.
    pub(crate) fn vector(self) -> Vec<f64> {
        let weights = self.top_of_tridiagonal(1.0).1;
        let mut vector = vec![0.0; self.current.len()];
        let mut replay = Self::from(self.start, self.operator);
        for weight in weights {
            add_scaled(&mut vector, weight, &replay.current);
            replay.step();
        }
        normalize(&mut vector);
        vector
    }

    /// Whether the basis spans an invariant subspace (or the operator gave no number).
    fn is_exhausted(&self) -> bool {
        self.off_diagonal
            .last()
            .is_some_and(|&beta| beta <= BREAKDOWN * self.norm_bound || !beta.is_finite())
    }

    fn step(&mut self) {
        (self.operator)(&self.current, &mut self.product);
        let beta = self.off_diagonal.last().copied().unwrap_or(0.0);
        update(&mut self.previous, [&self.product], |previous, [product]| {
            product - beta * previous
        });
        let alpha = dot(&self.previous, &self.current);
        add_scaled(&mut self.previous, -alpha, &self.current);
        let beta = norm(&self.previous);
        let inverse = 1.0 / beta;
        update(&mut self.previous, [], |next, []| next * inverse);
        std::mem::swap(&mut self.previous, &mut self.current);
        self.diagonal.push(alpha);
        self.off_diagonal.push(beta);
        self.norm_bound = self.norm_bound.max(alpha.abs() + 2.0 * beta);
    }

    /// The largest eigenvalue of the tridiagonal matrix `T` with its diagonal times `sign`, and its
    /// unit eigenvector.
    fn top_of_tridiagonal(&self, sign: f64) -> (f64, Vec<f64>) {
        let (order, norm_bound) = (self.diagonal.len(), self.norm_bound);
        if !(norm_bound > 0.0 && norm_bound.is_finite()) {
            return (sign * self.diagonal[order - 1], vec![1.0; order]);
        }
        // The pivots of shift·I − T/norm_bound are all positive just when the shift is above the
        // spectrum. So bisection finds its top, to the 53 bits of a double.
        let mut pivots = vec![0.0; order];
        let coupling = |k: usize| self.off_diagonal[k] / norm_bound;
        let mut factor = |shift: f64| {
            (0..order).all(|k| {
                let carried = if k == 0 { 0.0 } else { coupling(k - 1).powi(2) / pivots[k - 1] };
                pivots[k] = shift - sign * self.diagonal[k] / norm_bound - carried;
                pivots[k] > 0.0
            })
        };
        let (mut low, mut high) = (-2.0, 2.0);
        for _ in 0..54 {
            let middle = 0.5 * (low + high);
            if factor(middle) { high = middle } else { low = middle }
        }
        factor(high + 1e-15);

        // Inverse iteration, with the pivots for a shift just above the top. The eigenvector is
        // positive, so a positive start cannot miss it.
        let mut vector = vec![1.0; order];
        for _ in 0..2 {
            for k in 1..order {
                vector[k] += coupling(k - 1) / pivots[k - 1] * vector[k - 1];
            }
            for k in (0..order).rev() {
                let next = vector.get(k + 1).map_or(0.0, |next| coupling(k) * next);
                vector[k] = (vector[k] + next) / pivots[k];
            }
            normalize(&mut vector);
        }
        (high * norm_bound, vector)
    }
}

fn normalize(vector: &mut [f64]) {
    let length = norm(vector);
    update(vector, [], |v, []| v / length);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bounds_the_top_of_a_diagonal_operator_from_above() {
        for (dimension, scale) in [(1, 1.0), (2, 1e-9), (7, 3.0), (500, 1e12)] {
            let entry = |j: usize| scale * (j + 1) as f64 / dimension as f64;
            let operator =
                |x: &[f64], out: &mut [f64]| (0..dimension).for_each(|j| out[j] = entry(j) * x[j]);
            let bound = largest_eigenvalue(dimension, 1e-8, operator);
            assert!(bound >= scale && bound <= scale * (1.0 + 2e-8), "{bound} for {scale}");

            let mut lanczos = Lanczos::new(dimension, operator);
            lanczos.run(2000, |top| top.error <= 1e-9 * scale);
            assert!(lanczos.vector()[dimension - 1].abs() > 1.0 - 1e-9);
        }
        assert_eq!(largest_eigenvalue(3, 1e-8, |_, out| out.fill(0.0)), 0.0);
    }
}
