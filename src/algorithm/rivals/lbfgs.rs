//! L-BFGS on the summed gradients.

use serde::{Deserialize, Serialize};

use super::*;
use crate::algorithm::lbfgs_pairs;
use crate::linalg::dot;
use crate::local::{Lbfgs, LocalSolver};
use crate::network::Precision;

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

/// L-BFGS (Liu and Nocedal, 1989) on the mean loss, as one would run it on a cluster: each client
/// takes a gradient, all [sum](Client::sum) them, and all take the same step.
///
/// It keeps 20 pairs, scales large features down to size 1, and tries the unit step first. The
/// loss's value is summed with its gradient, so each trial step costs one sum, which is one
/// iteration.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct SummedLbfgs;

impl Algorithm for SummedLbfgs {
    fn name(&self) -> String {
        "lbfgs".into()
    }

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        let (mut unit, mut smoothness) = (vec![1.0; x.len()], setup.smoothness);
        if let Some(curvature) = setup.units.as_ref().map(|units| &*units.curvature) {
            // Scaling rare one-hot features up as well would take two or three times the sums.
            update(&mut unit, [curvature], |_, [curvature]| curvature.max(1.0).sqrt().recip());
            smoothness = smoothness.min(curvature.iter().map(|curvature| curvature.min(1.0)).sum());
        }
        let memory = Lbfgs::with_memory(lbfgs_pairs(setup.clients, x.len()));
        let ([gradient, direction], [message]) = (zeros(x.len()), zeros(setup.dimension + 1));
        let (search, trial) = (None, x.clone());
        let is_apart = setup.has_joins();
        LbfgsClient {
            memory,
            unit,
            smoothness,
            search,
            is_apart,
            x,
            gradient,
            direction,
            trial,
            message,
        }
    }

    fn coping(&self, setup: &Setup) -> Coping {
        Coping::by_sums(setup)
    }

    fn is_self_tuning(&self) -> bool {
        true
    }
}

/// Gradients and directions are in the preconditioner's units, and points in the loss's own.
struct LbfgsClient {
    memory: Lbfgs,
    unit: Vec<f64>,
    smoothness: f64,
    search: Option<Search>,
    /// Whether the clients may hold different points, as they do once one has joined.
    is_apart: bool,
    /// The last point to be accepted.
    x: Vec<f64>,
    gradient: Vec<f64>,
    direction: Vec<f64>,
    trial: Vec<f64>,
    /// The gradient at `trial`, and then the value.
    message: Vec<f64>,
}

/// A backtracking line search: the value and slope at `x`, and the length of the step on trial.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Search {
    value: f64,
    slope: f64,
    length: f64,
}

impl Search {
    /// Armijo's condition, or Hager and Zhang's stand-in for it where values drown in rounding.
    fn accepts(self, value: f64, slope: f64) -> bool {
        value <= self.value + SUFFICIENT_DECREASE * self.length * self.slope
            || (value <= self.value + VALUE_NOISE * self.value.abs()
                && slope <= -MOST_RISE * self.slope)
            || self.length < LEAST_LENGTH
    }

    /// Shortens the step to the minimum of the cubic that fits the values and slopes at both ends.
    fn shortened(self, value: f64, slope: f64) -> Self {
        let bend = self.slope + slope - 3.0 * (value - self.value) / self.length;
        let root = (bend * bend - self.slope * slope).sqrt();
        let share = 1.0 - (slope + root - bend) / (slope - self.slope + 2.0 * root);
        let share = if share > LEAST_CUT { share.min(MOST_CUT) } else { LEAST_CUT };
        Self { length: self.length * share, ..self }
    }
}

impl Program for LbfgsClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { memory, unit, x, gradient, direction, trial, message, .. } = self;
        let (dimension, words) = (x.len(), message.len());
        if self.is_apart {
            self.is_apart = !agree_on_mean(client, trial).await;
            return x.copy_from_slice(trial);
        }
        if !client.setup().is_split() {
            message[dimension] = client.value_and_gradient(trial, &mut message[..dimension]);
        }
        let Some(clients) = client.sum_as(message, Precision::Double, words).await else {
            return;
        };
        let value = message[dimension] / clients as f64;
        let trial_gradient = &mut message[..dimension];
        update(trial_gradient, [unit], move |total, [unit]| unit * total / clients as f64);

        let slope = dot(trial_gradient, direction);
        let search = match self.search {
            Some(search) if !search.accepts(value, slope) => search.shortened(value, slope),
            last => {
                // The trial is accepted, and gives a pair unless it was the starting point.
                if last.is_some() {
                    update(direction, [trial, x, unit], |_, [new, old, unit]| (new - old) / unit);
                    update(gradient, [trial_gradient], |old, [new]| new - old);
                    memory.secants.remember(direction, gradient);
                }
                x.copy_from_slice(trial);
                gradient.copy_from_slice(trial_gradient);
                memory.secants.direction(gradient, 0.0, self.smoothness, direction);
                client.charge(memory.secants.take_work());
                Search { value, slope: dot(gradient, direction), length: 1.0 }
            }
        };
        update(trial, [x, direction, unit], move |_, [x, d, unit]| x + search.length * unit * d);
        self.search = Some(search);
    }

    fn estimate(&self) -> &[f64] {
        &self.trial
    }

    fn next_rounds(&self, setup: &Setup) -> Option<usize> {
        Some(setup.sum_rounds(1))
    }

    fn state(&mut self, state: &mut State) {
        state.newer_field("is_apart", &mut self.is_apart);
        state.field("search", &mut self.search);
        state.vector("x", &mut self.x);
        state.vector("gradient", &mut self.gradient);
        state.vector("direction", &mut self.direction);
        state.vector("trial", &mut self.trial);
        self.memory.state(state);
    }
}
