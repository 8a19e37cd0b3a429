//! Labelled rows in memory.

use sprs::CsMat;

use super::Task;
use crate::base::error::ensure;
use crate::base::maths::ln;
use crate::limits::FEATURES;
use crate::linalg::{Rows, add_scaled};
use crate::{Error, Result};

/// Larger values would overflow when squared and summed.
pub(super) const LARGEST_VALUE: f64 = 1e100;

pub(super) const NO_OFFSET_FOR_CLASSES: &str =
    "an offset would be added to every class's margin alike, which softmax ignores";

/// Rows of features, each with a label: a number to predict, or one that stands for a class.
#[derive(Clone, Debug, derive_more::PartialEq)]
pub struct Dataset {
    pub(crate) rows: Rows,
    pub(crate) width: usize,
    pub(crate) labels: Vec<f64>,
    /// Each row's weight, and what is added to its margin. Either is empty if there are none.
    pub(crate) weights: Vec<f64>,
    pub(crate) offsets: Vec<f64>,
    /// Whether this crate made the rows up, so that an older release may have rounded them otherwise.
    #[partial_eq(skip)]
    pub(crate) is_synthetic: bool,
}

impl Dataset {
    pub(super) fn of(rows: Rows, width: usize, labels: Vec<f64>) -> Self {
        Self { rows, width, labels, weights: Vec::new(), offsets: Vec::new(), is_synthetic: false }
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
            for (own, pooled, usual) in
                [(&set.weights, &mut all.weights, 1.0), (&set.offsets, &mut all.offsets, 0.0)]
            {
                if !(own.is_empty() && pooled.is_empty()) {
                    pooled.resize(all.labels.len(), usual);
                    pooled.extend((0..set.len()).map(|row| own.get(row).unwrap_or(&usual)));
                }
            }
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

    /// Gives each row a weight of 0 or more. Whole numbers count identical rows, and any others are taken for a
    /// survey's.
    pub fn with_row_weights(self, weights: impl Into<Vec<f64>>) -> Result<Self> {
        let weights =
            self.one_for_each("weight", weights.into(), |weight| weight >= 0.0, "0 or more")?;
        ensure!(weights.iter().any(|&weight| weight > 0.0), "every row has the weight 0");
        Ok(Self { weights, ..self })
    }

    /// Adds a number to each row's margin, as a feature whose weight is fixed at 1.
    pub fn with_offsets(mut self, offsets: impl Into<Vec<f64>>) -> Result<Self> {
        let offsets = self.one_for_each("offset", offsets.into(), |_| true, "finite")?;
        self.offsets.resize(offsets.len(), 0.0);
        add_scaled(&mut self.offsets, 1.0, &offsets);
        Ok(self)
    }

    /// Gives each count the time or the population that it was counted over. Its logarithm is an offset.
    pub fn with_exposures(self, exposures: impl Into<Vec<f64>>) -> Result<Self> {
        let exposures =
            self.one_for_each("exposure", exposures.into(), |exposure| exposure > 0.0, "above 0")?;
        self.with_offsets(Vec::from_iter(exposures.into_iter().map(ln)))
    }

    fn one_for_each(
        &self,
        what: &str,
        values: Vec<f64>,
        is_sound: fn(f64) -> bool,
        wanted: &str,
    ) -> Result<Vec<f64>> {
        ensure!(
            values.len() == self.len(),
            "there are {} rows and {} {what}s",
            self.len(),
            values.len()
        );
        for (row, &value) in values.iter().enumerate() {
            ensure!(
                is_sound(value) && value.abs() < LARGEST_VALUE,
                "row {row} has the {what} {value}, which must be {wanted}"
            );
        }
        Ok(values)
    }

    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights.get(row).copied().unwrap_or(1.0)
    }

    /// Refuses rows that do not suit a loss of this `task`, which may be one `of_counts`.
    pub(crate) fn check_for(&self, of_counts: bool, task: Task) -> Result<()> {
        ensure!(self.offsets.is_empty() || task != Task::Multiclass, "{NO_OFFSET_FOR_CLASSES}");
        let Some(row) = self.labels.iter().position(|&count| of_counts && count < 0.0) else {
            return Ok(());
        };
        Err(Error::invalid(format!(
            "row {row} has the count {}, and counts cannot be negative",
            self.labels[row]
        )))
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
