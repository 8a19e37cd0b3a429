//! The top of a symmetric operator's spectrum, by Lanczos iteration in four vectors of memory.
//!
//! The basis is not reorthogonalized. That only makes copies of eigenvalues that have already
//! converged, which does no harm to the largest.

use rand::RngExt;

use super::{add_scaled, dot, norm, update};
use crate::base::random::stream;

/// An upper bound on the largest eigenvalue, within `tolerance` of it relatively.
pub(crate) fn largest_eigenvalue(
    dimension: usize,
    tolerance: f64,
    operator: impl FnMut(&[f64], &mut [f64]),
) -> f64 {
    let top = Lanczos::new(dimension, operator).run(2000, |top| top.error <= tolerance * top.value);
    top.value + top.error
}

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

pub(crate) struct Lanczos<Operator> {
    operator: Operator,
    start: Vec<f64>,
    previous: Vec<f64>,
    current: Vec<f64>,
    product: Vec<f64>,
    /// The operator in the basis so far: a tridiagonal matrix, and one more off-diagonal entry.
    diagonal: Vec<f64>,
    off_diagonal: Vec<f64>,
    size: f64,
}

impl<Operator: FnMut(&[f64], &mut [f64])> Lanczos<Operator> {
    pub(crate) fn new(dimension: usize, operator: Operator) -> Self {
        Self::from(random_start(dimension), operator)
    }

    /// Of a repeated eigenvalue's vectors, it finds the one nearest to `start`.
    pub(crate) fn from(start: Vec<f64>, operator: Operator) -> Self {
        let (dimension, mut current) = (start.len(), start.clone());
        let length = norm(&current);
        update(&mut current, [], |v, []| v / length);
        let (previous, product) = (vec![0.0; dimension], vec![0.0; dimension]);
        Self {
            operator,
            start,
            previous,
            current,
            product,
            diagonal: vec![],
            off_diagonal: vec![],
            size: 0.0,
        }
    }

    /// Goes on until the estimate is `good`, or `steps` have been taken in all.
    pub(crate) fn run(&mut self, steps: usize, good: impl Fn(Ritz) -> bool) -> Ritz {
        self.run_signed(1.0, steps, good)
    }

    /// The same for the operator's negative, whose basis is the same. So the steps serve both ends.
    pub(crate) fn run_negated(&mut self, steps: usize, good: impl Fn(Ritz) -> bool) -> Ritz {
        self.run_signed(-1.0, steps, good)
    }

    fn run_signed(&mut self, sign: f64, steps: usize, good: impl Fn(Ritz) -> bool) -> Ritz {
        loop {
            // The first few steps may rest on a lesser eigenvalue, so they are not judged.
            let taken = self.diagonal.len();
            for _ in 0..if taken == 0 { 6 } else { 2 + taken / 16 } {
                if !self.is_exhausted() {
                    self.step();
                }
            }
            let (value, weights) = self.top_of_tridiagonal(sign);
            let last = weights.len() - 1;
            let error = (self.off_diagonal[last] * weights[last]).abs() + 1e-14 * self.size;
            let top = Ritz { value, error };
            if good(top) || self.is_exhausted() || self.diagonal.len() >= steps {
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
        let length = norm(&vector);
        update(&mut vector, [], |v, []| v / length);
        vector
    }

    /// Whether the basis spans an invariant subspace (or the operator gave no number).
    fn is_exhausted(&self) -> bool {
        self.off_diagonal.last().is_some_and(|&beta| beta <= 1e-13 * self.size || !beta.is_finite())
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
        self.size = self.size.max(alpha.abs() + 2.0 * beta);
    }

    /// The largest eigenvalue of the tridiagonal matrix T with its diagonal times `sign`, and its unit eigenvector.
    fn top_of_tridiagonal(&self, sign: f64) -> (f64, Vec<f64>) {
        let (order, size) = (self.diagonal.len(), self.size);
        if !(size > 0.0 && size.is_finite()) {
            return (sign * self.diagonal[order - 1], vec![1.0; order]);
        }
        // The pivots of (shift·I − T)/size are all positive just when the shift is above the
        // spectrum.
        let mut pivots = vec![0.0; order];
        let coupling = |k: usize| self.off_diagonal[k] / size;
        let mut factor = |shift: f64| {
            (0..order).all(|k| {
                let carried = if k == 0 { 0.0 } else { coupling(k - 1).powi(2) / pivots[k - 1] };
                pivots[k] = shift - sign * self.diagonal[k] / size - carried;
                pivots[k] > 0.0
            })
        };
        let (mut low, mut high) = (-2.0, 2.0);
        for _ in 0..54 {
            let middle = 0.5 * (low + high);
            if factor(middle) { high = middle } else { low = middle }
        }
        factor(high + 1e-15);

        // Inverse iteration. The eigenvector is positive, so a positive start cannot miss it.
        let mut vector = vec![1.0; order];
        for _ in 0..2 {
            for k in 1..order {
                vector[k] += coupling(k - 1) / pivots[k - 1] * vector[k - 1];
            }
            for k in (0..order).rev() {
                let next = vector.get(k + 1).map_or(0.0, |next| coupling(k) * next);
                vector[k] = (vector[k] + next) / pivots[k];
            }
            let length = norm(&vector);
            update(&mut vector, [], |v, []| v / length);
        }
        (high * size, vector)
    }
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
