//! The line search of the methods whose every trial costs a sum.

use serde::{Deserialize, Serialize};

/// Armijo's constant, at its textbook value.
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// Near the optimum, values within this share of each other are taken to differ only by rounding.
const VALUE_NOISE: f64 = 1e-8;
/// A step is then judged by its final slope, which may rise at most this share as fast as it fell.
const MOST_RISE: f64 = 0.9;
/// A step this short is accepted regardless, so that a search always ends.
const LEAST_LENGTH: f64 = 1e-20;
/// A rejected step is cut to between these shares of its length, in case the cubic fits badly.
const LEAST_CUT: f64 = 0.02;
const MOST_CUT: f64 = 0.8;

/// A backtracking line search: the value and slope at `x`, and the length of the step on trial.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Search {
    pub(super) value: f64,
    pub(super) slope: f64,
    pub(super) length: f64,
}

impl Search {
    /// Armijo's condition, or Hager and Zhang's stand-in for it where values drown in rounding.
    pub(super) fn accepts(self, value: f64, slope: f64) -> bool {
        value <= self.value + SUFFICIENT_DECREASE * self.length * self.slope
            || (value <= self.value + VALUE_NOISE * self.value.abs()
                && slope <= -MOST_RISE * self.slope)
            || self.length < LEAST_LENGTH
    }

    /// Shortens the step to the minimum of the cubic that fits the values and slopes at both ends.
    pub(super) fn shortened(self, value: f64, slope: f64) -> Self {
        let bend = self.slope + slope - 3.0 * (value - self.value) / self.length;
        let root = (bend * bend - self.slope * slope).sqrt();
        let share = 1.0 - (slope + root - bend) / (slope - self.slope + 2.0 * root);
        let share = if share > LEAST_CUT { share.min(MOST_CUT) } else { LEAST_CUT };
        Self { length: self.length * share, ..self }
    }
}
