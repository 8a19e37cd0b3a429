//! The linear map `K`.

use sprs::CsMat;

use crate::Result;
use crate::base::error::ensure;
use crate::linalg::{add_scaled, dot, sparse_product};

/// A linear map, known by its products. A sprs matrix is one, and so is [`Dense`].
pub trait Operator {
    /// Its rows and columns: the lengths of `Kx` and of `x`.
    fn shape(&self) -> (usize, usize);

    /// Overwrites `out` with `Kx`.
    fn apply(&self, x: &[f64], out: &mut [f64]);

    /// Overwrites `out` with `Kᵀy`.
    fn apply_transposed(&self, y: &[f64], out: &mut [f64]);
}

impl Operator for CsMat<f64> {
    fn shape(&self) -> (usize, usize) {
        (self.rows(), self.cols())
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        sparse_product(self.view(), x, out);
    }

    fn apply_transposed(&self, y: &[f64], out: &mut [f64]) {
        sparse_product(self.transpose_view(), y, out);
    }
}

/// A dense matrix.
#[derive(Clone, Debug, PartialEq)]
pub struct Dense {
    columns: usize,
    entries: Vec<f64>,
}

impl Dense {
    /// From rows of equal length.
    pub fn new(rows: impl IntoIterator<Item: AsRef<[f64]>>) -> Result<Self> {
        let (mut columns, mut entries) = (None, Vec::new());
        for (index, row) in rows.into_iter().enumerate() {
            let (length, first) = (row.as_ref().len(), *columns.get_or_insert(row.as_ref().len()));
            ensure!(
                length == first,
                "row {index} of the matrix has {length} entries, and row 0 has {first}"
            );
            entries.extend_from_slice(row.as_ref());
        }
        ensure!(!entries.is_empty(), "a matrix needs at least one entry");
        Ok(Self { columns: columns.unwrap_or(1), entries })
    }
}

impl Operator for Dense {
    fn shape(&self) -> (usize, usize) {
        (self.entries.len() / self.columns, self.columns)
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) {
        let rows = self.entries.chunks_exact(self.columns);
        out.iter_mut().zip(rows).for_each(|(out, row)| *out = dot(row, x));
    }

    fn apply_transposed(&self, y: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        let rows = self.entries.chunks_exact(self.columns);
        y.iter().zip(rows).for_each(|(&y, row)| add_scaled(out, y, row));
    }
}
