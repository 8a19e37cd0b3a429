//! Labelled rows in memory.

use sprs::CsMat;

use crate::Result;
use crate::base::error::ensure;
use crate::limits::FEATURES;
use crate::linalg::Rows;

/// Larger values would overflow when squared and summed.
pub(super) const LARGEST_VALUE: f64 = 1e100;

/// Rows of features, each with a label: a number to predict, or one that stands for a class.
#[derive(Clone, Debug, derive_more::PartialEq)]
pub struct Dataset {
    pub(crate) rows: Rows,
    pub(crate) width: usize,
    pub(crate) labels: Vec<f64>,
    /// Whether this crate made the rows up, so that an older release may have rounded them otherwise.
    #[partial_eq(skip)]
    pub(crate) is_synthetic: bool,
}

impl Dataset {
    pub(super) fn of(rows: Rows, width: usize, labels: Vec<f64>) -> Self {
        Self { rows, width, labels, is_synthetic: false }
    }

    /// The rows of all the clients' sets, one set after another.
    pub(super) fn pooled(sets: &[Self]) -> Result<Self> {
        ensure!(!sets.is_empty(), "there must be a set of rows for at least one client");
        let mut all = Self::of(Rows::default(), sets[0].width, Vec::new());
        for (client, set) in sets.iter().enumerate() {
            let (own, first) = (set.width, all.width);
            ensure!(
                own == first,
                "client {client}'s rows have {own} features, and client 0's have {first}"
            );
            all.rows.append(set.rows.clone());
            all.labels.extend(&set.labels);
        }
        Ok(all)
    }

    /// From dense rows of equal length.
    ///
    /// ```
    /// let data = apda::Dataset::dense([[1.0, 0.5], [-1.0, 0.2]], [1.0, 0.0])?;
    /// assert_eq!((data.len(), data.features()), (2, 2));
    /// # Ok::<(), apda::Error>(())
    /// ```
    pub fn dense(
        rows: impl IntoIterator<Item: AsRef<[f64]>>,
        labels: impl Into<Vec<f64>>,
    ) -> Result<Self> {
        let (mut stored, mut width) = (Rows::default(), None);
        for row in rows {
            let row = row.as_ref();
            let (number, length) = (stored.len(), row.len());
            let first = *width.get_or_insert(length);
            ensure!(length == first, "row {number} has {length} features, and row 0 has {first}");
            stored.push_row(row.iter().copied().enumerate());
        }
        Self::checked(stored, width.unwrap_or(0), labels.into())
    }

    /// From a sparse matrix with a row for each label.
    pub fn sparse(matrix: &CsMat<f64>, labels: impl Into<Vec<f64>>) -> Result<Self> {
        let width = matrix.cols();
        ensure!(width <= FEATURES, "{width} features are past the limit of {FEATURES}");
        let mut rows = Rows::default();
        for row in matrix.to_csr().outer_iterator() {
            rows.push_row(row.iter().map(|(column, &value)| (column, value)));
        }
        Self::checked(rows, width, labels.into())
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.labels.len()
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.labels.is_empty()
    }

    /// The number of features.
    pub fn features(&self) -> usize {
        self.width
    }

    /// Each row's label.
    pub fn labels(&self) -> &[f64] {
        &self.labels
    }

    /// The non-zero `(feature, value)` pairs of one row, with features from 0.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.rows.row(row)
    }

    fn checked(rows: Rows, width: usize, labels: Vec<f64>) -> Result<Self> {
        let height = rows.len();
        ensure!(height == labels.len(), "there are {height} rows and {} labels", labels.len());
        ensure!(width > 0 && height > 0, "a data set needs at least one row and one feature");
        for (row, &label) in labels.iter().enumerate() {
            for value in rows.row(row).map(|(_, value)| value).chain([label]) {
                ensure!(
                    value.abs() < LARGEST_VALUE,
                    "row {row} holds {value:e}; values must be finite and below 1e100"
                );
            }
        }
        Ok(Self::of(rows, width, labels))
    }
}
