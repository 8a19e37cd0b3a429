//! Made-up data that is as ill-conditioned as the regularizer lets it be.

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_distr::StandardNormal;

use super::{Dataset, Task};
use crate::Result;
use crate::base::error::ensure;
use crate::base::random::stream;
use crate::limits::{self, FEATURES};
use crate::linalg::{Rows, dot};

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
        limits::ensure_fits(
            || format!("{height} rows of {width} features"),
            20.0 * height as f64 * (width + 2) as f64,
        )?;
        let mut random = stream(seed, "synthetic", &[]);
        let spreads: Vec<f64> =
            (0..width).map(|j| 1e-4_f64.powf(j as f64 / (width - 1).max(1) as f64)).collect();
        let truth: Vec<f64> =
            (0..width).map(|_| 2.0 * random.sample::<f64, _>(StandardNormal)).collect();
        // Layers of rotations between random pairs of features mix all the directions cheaply.
        let (mut order, mut rotations) = (Vec::from_iter(0..width), Vec::new());
        for _ in 0..=width.ilog2() {
            order.shuffle(&mut random);
            let pairs = order.chunks_exact(2);
            rotations.extend(
                pairs.map(|pair| (pair[0], pair[1], random.random_range(0.5..1.1_f64).sin_cos())),
            );
        }

        let (mut rows, mut labels) = (Rows::default(), Vec::with_capacity(height));
        for _ in 0..height {
            let mut row: Vec<f64> = spreads
                .iter()
                .map(|spread| spread * random.sample::<f64, _>(StandardNormal))
                .collect();
            labels.push(dot(&row, &truth) + random.sample::<f64, _>(StandardNormal));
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
        Ok(Self { rows, width, labels })
    }
}
