//! The Cholesky factor of a sparse matrix, by the multifrontal method in minimum-degree order.
//!
//! A row's position in that order is its *place*. Neighbouring columns with the same pattern are
//! eliminated together, in a dense triangle called a *front*. The Schur complement that a front
//! leaves is added to its parent: the front that eliminates the first of its remaining rows.

use sprs::CsMatView;

use super::substitution::minus;
use super::triangle::Triangle;

pub(crate) struct SparseCholesky {
    /// The matrix's row at each place in the order, and each row's place.
    order: Vec<usize>,
    places: Vec<usize>,
    fronts: Vec<Front>,
    /// The first `width` columns of each front, row by row.
    values: Vec<f64>,
}

struct Front {
    /// Ascending places. The first `width` are eliminated here.
    rows: Vec<usize>,
    width: usize,
    children: Vec<usize>,
}

impl SparseCholesky {
    /// Orders and lays out the factor of a symmetric matrix's first `size` rows and columns, from
    /// their pattern alone. Gives `None` if the factor would have more than `most` entries.
    pub(crate) fn plan(matrix: CsMatView<'_, f64>, size: usize, most: usize) -> Option<Self> {
        let (mut starts, mut columns) = (vec![0], Vec::new());
        for row in matrix.outer_iterator().take(size) {
            columns.extend(row.indices().iter().filter(|&&column| column < size));
            starts.push(columns.len());
        }
        let (order, places, _) =
            amd::order::<usize>(size, &starts, &columns, &amd::Control::default()).ok()?;

        let (mut fronts, mut entries) = (Vec::<Front>::new(), 0);
        // `waiting` has the fronts whose first remaining row is at each place, and `last_in` the
        // last front to hold each row.
        let (mut waiting, mut last_in) = (vec![Vec::new(); size], vec![usize::MAX; size]);
        for (place, &row) in order.iter().enumerate() {
            let own = &columns[starts[row]..starts[row + 1]];
            let last = fronts.len().wrapping_sub(1);
            let mut children: Vec<usize> = std::mem::take(&mut waiting[place]);
            let is_child = children.pop_if(|child| *child == last).is_some();
            let below = |child: &usize| fronts[*child].below();
            let mut rows = Vec::from_iter(own.iter().map(|&column| places[column]));
            rows.retain(|&other| other > place);
            rows.extend(children.iter().flat_map(below).chain([&place]));
            // A column joins the last front if it is that front's parent and brings no new row.
            if is_child && rows.iter().all(|&row| last_in[row] == last) {
                fronts[last].width += 1;
                fronts[last].children.append(&mut children);
            } else {
                rows.extend(is_child.then_some(last).iter().flat_map(below));
                children.extend(is_child.then_some(last));
                rows.retain(|&row| {
                    std::mem::replace(&mut last_in[row], fronts.len()) != fronts.len()
                });
                rows.sort_unstable();
                rows.shrink_to_fit();
                fronts.push(Front { rows, width: 1, children });
            }
            let below = fronts[fronts.len() - 1].below();
            below.first().into_iter().for_each(|&parent| waiting[parent].push(fronts.len() - 1));
            entries += 1 + below.len();
            if entries > most {
                return None;
            }
        }
        Some(Self { order, places, fronts, values: Vec::new() })
    }

    pub(crate) fn entries(&self) -> usize {
        self.fronts.iter().map(Front::entries).sum()
    }

    /// Factors a matrix with the planned pattern, and returns whether it is positive definite.
    pub(crate) fn factor(&mut self, matrix: CsMatView<'_, f64>) -> bool {
        let mut complements = vec![Triangle::zeros(0); self.fronts.len()];
        // Where each place is in the present front.
        let mut local = vec![0; self.order.len()];
        self.values.clear();
        self.values.reserve_exact(self.entries());
        for (number, Front { rows, width, children }) in self.fronts.iter().enumerate() {
            let mut front = Triangle::zeros(rows.len());
            rows.iter().enumerate().for_each(|(own, &row)| local[row] = own);
            for (own, &place) in rows[..*width].iter().enumerate() {
                let row = matrix.outer_view(self.order[place]);
                for (column, value) in row.iter().flat_map(|row| row.iter()) {
                    if let Some(&other) = self.places.get(column).filter(|&&other| other >= place) {
                        front.row_mut(local[other])[own] = *value;
                    }
                }
            }
            for &child in children {
                let rest = std::mem::replace(&mut complements[child], Triangle::zeros(0));
                let rows = self.fronts[child].below();
                for (i, &row) in rows.iter().enumerate() {
                    let sums = front.row_mut(local[row]);
                    for (value, &column) in rest.row(i).iter().zip(rows) {
                        sums[local[column]] += value;
                    }
                }
            }
            let Some(rest) = front.eliminate(*width, &mut self.values) else { return false };
            complements[number] = rest;
        }
        true
    }

    /// Multiplies `K` vectors by the inverse. They are given row by row.
    pub(crate) fn solve<const K: usize>(&self, vectors: &mut [[f64; K]]) {
        let mut x = Vec::from_iter(self.order.iter().map(|&row| vectors[row]));
        // Forward substitution reads the values in order, and back substitution in reverse.
        let mut start = 0;
        for Front { rows, width, .. } in &self.fronts {
            for (i, &row) in rows.iter().enumerate() {
                let known = self.values[start..][..i.min(*width)].iter().zip(&x[rows[0]..]);
                x[row] = known.fold(x[row], |left, (&entry, &known)| minus(left, entry, known));
                if i < *width {
                    x[row] = x[row].map(|left| left / self.values[start + i]);
                }
                start += (i + 1).min(*width);
            }
        }
        for Front { rows, width, .. } in self.fronts.iter().rev() {
            for (i, &row) in rows.iter().enumerate().rev() {
                start -= (i + 1).min(*width);
                if i < *width {
                    x[row] = x[row].map(|left| left / self.values[start + i]);
                }
                let known = x[row];
                let unsolved = self.values[start..][..i.min(*width)].iter().zip(&mut x[rows[0]..]);
                unsolved.for_each(|(&entry, left)| *left = minus(*left, entry, known));
            }
        }
        self.order.iter().zip(x).for_each(|(&row, solved)| vectors[row] = solved);
    }
}

impl Front {
    /// The rows that remain once the front's own columns are eliminated.
    fn below(&self) -> &[usize] {
        &self.rows[self.width..]
    }

    fn entries(&self) -> usize {
        Triangle::size(self.width) + self.width * self.below().len()
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use rand::RngExt;

    use super::*;
    use crate::linalg::{distance, sparse_product};

    #[test]
    fn a_solve_undoes_the_product_whatever_the_pattern() {
        let mut random = crate::base::random::stream(0, "multifrontal", &[]);
        for (n, links) in [(1, 0), (2, 1), (9, 0), (30, 25), (30, 400), (200, 260), (200, 900)] {
            let mut matrix = sprs::TriMat::new((n, n));
            (0..n).for_each(|i| matrix.add_triplet(i, i, 0.1));
            for _ in 0..links {
                let ([a, b], weight) =
                    (from_fn(|_| random.random_range(0..n)), random.random::<f64>());
                for (i, j, sign) in [(a, a, 1.0), (b, b, 1.0), (a, b, -1.0), (b, a, -1.0)] {
                    matrix.add_triplet(i, j, sign * weight);
                }
            }
            let matrix = matrix.to_csr();
            let mut factor = SparseCholesky::plan(matrix.view(), n, usize::MAX).unwrap();
            assert!(SparseCholesky::plan(matrix.view(), n, factor.entries() - 1).is_none());
            assert!(
                !factor.factor(matrix.map(|entry| -entry).view()) && factor.factor(matrix.view())
            );

            let (x, mut product) = (Vec::from_iter((0..n).map(|i| (i as f64).cos())), vec![0.0; n]);
            sparse_product(matrix.view(), &x, &mut product);
            factor.solve(product.as_chunks_mut::<1>().0);
            assert!(distance(&product, &x) < 1e-11, "{n} rows, {links} links");
        }
    }
}
