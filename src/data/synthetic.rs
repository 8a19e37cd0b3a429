//! Made-up data that is as ill-conditioned as the regularizer lets it be.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::{Dataset, Task};
use crate::Result;
use crate::base::error::ensure;
use crate::base::maths::{pow, sin_cos};
use crate::base::random::{normal, stream};
use crate::limits::{self, FEATURES};
use crate::linalg::{Rows, dot};

/// The standard deviation in the weakest direction, which caps the condition number at 1e8.
const LEAST_SPREAD: f64 = 1e-4;

impl Dataset {
    /// Gaussian rows with noisy labels of ±1.
    ///
    /// The variance falls from 1 to 1e-8 across directions that no single feature lines up with.
    /// The weakest are flat but for the regularizer, so [`kappa`](crate::Experiment::kappa) sets
    /// the problem's true condition number, up to about 1e8.
    pub fn synthetic_classification(rows: usize, features: usize, seed: u64) -> Result<Self> {
        Self::synthetic(rows, features, Task::Binary, seed)
    }

    /// As [`synthetic_classification`](Self::synthetic_classification), with real-valued labels.
    pub fn synthetic_regression(rows: usize, features: usize, seed: u64) -> Result<Self> {
        Self::synthetic(rows, features, Task::Regression, seed)
    }

    pub(super) fn synthetic(height: usize, width: usize, task: Task, seed: u64) -> Result<Self> {
        ensure!(
            height > 1 && (1..=FEATURES).contains(&width),
            "synthetic data needs 2 or more rows, and from 1 to {FEATURES} features"
        );
        let what = || format!("{height} rows of {width} features");
        limits::ensure_fits(what, 20.0 * height as f64 * (width + 2) as f64)?;
        let random = &mut stream(seed, "synthetic", &[]);
        let spread = |j| pow(LEAST_SPREAD, j as f64 / (width - 1).max(1) as f64);
        let spreads = Vec::from_iter((0..width).map(spread));
        let truth = Vec::from_iter((0..width).map(|_| 2.0 * normal(random)));
        // Layers of rotations between random pairs of features mix all the directions cheaply.
        let (mut order, mut rotations) = (Vec::from_iter(0..width), Vec::new());
        for _ in 0..=width.ilog2() {
            order.shuffle(random);
            for &[i, j] in order.as_chunks().0 {
                rotations.push((i, j, sin_cos(random.random_range(0.5..1.1))));
            }
        }

        let (mut rows, mut labels) = (Rows::default(), Vec::with_capacity(height));
        for _ in 0..height {
            let mut row = Vec::from_iter(spreads.iter().map(|spread| spread * normal(random)));
            labels.push(dot(&row, &truth) + normal(random));
            for &(i, j, (sin, cos)) in &rotations {
                (row[i], row[j]) = (cos * row[i] - sin * row[j], sin * row[i] + cos * row[j]);
            }
            rows.push_row(row.into_iter().enumerate());
        }
        if task != Task::Regression {
            // Cutting at the median gives both classes, however few the rows.
            let median = *labels.clone().select_nth_unstable_by(height / 2, f64::total_cmp).1;
            labels.iter_mut().for_each(|label| *label = if *label < median { -1.0 } else { 1.0 });
        }
        let (weights, offsets) = Default::default();
        Ok(Self { rows, width, labels, weights, offsets, is_synthetic: true })
    }
}
