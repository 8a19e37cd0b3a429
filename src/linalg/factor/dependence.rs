//! Which columns of a Gram matrix are combinations of the others.

use super::triangle::Triangle;
use crate::linalg::dot;

/// A column is dependent if the earlier ones leave less than this share of its square unexplained. Rounding
/// leaves about 1e-15, and Longley's famously ill-conditioned table 1e-9.
const DEPENDENT: f64 = 1e-12;
/// A term counts if it is at least this share of the column that it helps to make.
const LEAST_TERM: f64 = 1e-5;

impl Triangle {
    /// For each column that is a combination of earlier ones, a vector that the matrix maps to zero, as
    /// `(column, entry)` pairs. The dependent column comes last, with the entry 1. A diagonal entry is known
    /// to within `noise`.
    pub(crate) fn dependences(&self, noise: f64) -> Vec<Vec<(usize, f64)>> {
        let (mut basis, mut factor, mut found) = (Vec::new(), Vec::<Vec<f64>>::new(), Vec::new());
        for j in 0..self.order() {
            let mut row = Vec::with_capacity(basis.len() + 1);
            for (&i, above) in basis.iter().zip(&factor) {
                row.push((self.at(i, j) - dot(&row, &above[..row.len()])) / above[row.len()]);
            }
            let (square, pivot) = (self.at(j, j), self.at(j, j) - dot(&row, &row));
            if pivot > DEPENDENT * square + noise {
                row.push(pivot.sqrt());
                basis.push(j);
                factor.push(row);
                continue;
            }
            for (place, own) in factor.iter().enumerate().rev() {
                row[place] /= own[place];
                (0..place).for_each(|k| row[k] -= row[place] * own[k]);
            }
            let counts = |&(i, weight): &(usize, f64)| {
                square > noise && weight.abs() * self.at(i, i).sqrt() > LEAST_TERM * square.sqrt()
            };
            let terms = basis.iter().zip(row).map(|(&i, weight)| (i, -weight)).filter(counts);
            found.push(terms.chain([(j, 1.0)]).collect());
        }
        found
    }
}
