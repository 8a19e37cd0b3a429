//! L-BFGS on the summed gradients.

use super::line_search::Search;
use super::*;
use crate::linalg::dot;
use crate::local::{Lbfgs, LocalSolver};
use crate::network::Precision;

/// L-BFGS (Liu and Nocedal, 1989) on the mean loss, as one would run it on a cluster: each client
/// takes a gradient, all [sum](Client::sum) them, and all take the same step.
///
/// It keeps 20 pairs, scales large features down to size 1, and tries the unit step first. The
/// loss's value is summed with its gradient, so each trial step costs one sum, which is one
/// iteration.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct SummedLbfgs;

impl SummedLbfgs {
    /// The curvature pairs that each client keeps.
    pub(crate) fn pairs(setup: &Setup) -> usize {
        /// The numbers in all clients' vectors together: a gigabyte.
        const BUDGET: usize = 1 << 27;
        /// The model-sized vectors that a client holds besides its pairs.
        const OTHER_VECTORS: usize = 7;
        /// More pairs save sums, and each makes a step dearer.
        const LEAST_PAIRS: usize = 2;
        const MOST_PAIRS: usize = 20;
        // Each vector is stored with room for two inner products.
        let vectors = BUDGET / setup.clients.saturating_mul(setup.dimension + 2);
        (vectors.saturating_sub(OTHER_VECTORS) / 2).clamp(LEAST_PAIRS, MOST_PAIRS)
    }
}

impl Footprint for SummedLbfgs {
    fn need(&self, setup: &Setup) -> Need {
        Need::in_each_client((6 + 2 * Self::pairs(setup)) as f64)
    }
}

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
        let memory = Lbfgs::with_memory(Self::pairs(&setup));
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
