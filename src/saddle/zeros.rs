//! Carrying exact zeros from `Kx` over to `x`, where a row of `K` only copies one variable.

use super::Operator;
use crate::linalg::random_start;

/// Each such row, with its variable.
pub(super) struct CopyingRows(Vec<(usize, usize)>);

impl CopyingRows {
    /// Two products tell which variable a row would copy, and a third whether it does.
    pub(super) fn of(k: &dyn Operator) -> Self {
        let (rows, columns) = k.shape();
        let product = |x: &[f64]| {
            let mut out = vec![0.0; rows];
            k.apply(x, &mut out);
            out
        };
        let places = Vec::from_iter((0..columns).map(|j| j as f64));
        let random = random_start(columns);
        let [entries, placed, check] = [&vec![1.0; columns], &places, &random].map(|x| product(x));
        let copy = |row: usize| {
            let column = (placed[row] / entries[row]).round() as usize;
            let expected = entries[row] * random.get(column)?;
            ((check[row] - expected).abs() < 8.0 * f64::EPSILON * expected.abs())
                .then_some((row, column))
        };
        Self((0..rows).filter_map(copy).collect())
    }

    /// Zeroes the variables whose copies in `kx` are zero, and tells whether there were any.
    pub(super) fn copy_zeros(&self, kx: &[f64], x: &mut [f64]) -> bool {
        let zeros = || self.0.iter().filter(|&&(row, _)| kx[row] == 0.0);
        zeros().for_each(|&(_, column)| x[column] = 0.0);
        zeros().next().is_some()
    }
}
