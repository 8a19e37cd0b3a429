//! The Newton step that a sum of whole Hessians brings almost free.
//!
//! Each client's Hessian and gradient give a quadratic model of its loss. The point that minimizes
//! their sum costs one more vector in the agreement. A second, short sum of the true gradients
//! there tells whether the models held, and gives the dual variables that go with the point.

use super::{ClientPoint, Metric};
use crate::algorithm::apda::constants::{CONTRACTION, OVERSHOOT};
use crate::linalg::{Triangle, add_scaled, dot, norm, update};
use crate::loss::penalty::minimize_quadratic;
use crate::loss::{Regularizer, remove_common_shift};
use crate::network::{Client, Precision, Setup};

/// One client's quadratic model of its loss.
pub(super) struct QuadraticModel<'a> {
    /// The metric that the Hessian is in.
    pub(super) metric: &'a Metric,
    pub(super) hessian: &'a Triangle,
}

/// What came of an agreement's Newton step.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum NewtonOutcome {
    Taken,
    /// The losses curved more along the step than their Hessians had said.
    Overshot,
    /// No step was tried, or the step came no nearer to the optimum.
    NotTaken,
}

/// The scalars that follow the gradient in the sum that tries a step.
const SCALARS: usize = 3;

/// The numbers in each piece of that sum. On a complete graph the sum can be cut into a piece for
/// each client. That takes a second round but far fewer bytes, which suits a compressed run.
fn trial_words(setup: &Setup) -> usize {
    let (length, members) = (setup.dimension + SCALARS, setup.present());
    let is_shared_out = members > 2 && setup.sum_rounds(members * setup.dimension) == 2;
    if is_shared_out && setup.compressor().is_some() { length.div_ceil(members) } else { length }
}

/// The rounds of the sum that tries a step.
pub(super) fn trial_rounds(setup: &Setup) -> usize {
    setup.sum_rounds((setup.dimension + SCALARS).div_ceil(trial_words(setup)) * setup.dimension)
}

impl QuadraticModel<'_> {
    /// The model's negative gradient at the metric's centre, less the dual variable. The duals sum
    /// to zero, so the mean is unchanged, and they keep each client's vector small enough to be
    /// sent in single precision.
    pub(super) fn descent(&self, at: &ClientPoint) -> Vec<f64> {
        let (mut offset, mut slope) = (at.model.clone(), at.gradient.clone());
        self.metric.centre.iter().for_each(|centre| add_scaled(&mut offset, -1.0, centre));
        self.metric.point_from_model(&mut offset);
        add_scaled(&mut slope, 1.0, &at.dual);
        self.metric.gradient_from_model(&mut slope);
        let mut descent = self.hessian.times(&offset);
        add_scaled(&mut descent, -1.0, &slope);
        descent
    }

    /// The minimizer of the mean model, given the mean `descent` and the metric of the mean
    /// Hessian.
    pub(super) fn minimizer(&self, mut descent: Vec<f64>, whitened: &Metric) -> Vec<f64> {
        self.metric.gradient_to_model(&mut descent);
        whitened.gradient_from_model(&mut descent);
        whitened.point_to_model(&mut descent);
        self.metric.centre.iter().for_each(|centre| add_scaled(&mut descent, 1.0, centre));
        remove_common_shift(&mut descent, self.metric.shiftless);
        descent
    }

    /// As [`minimizer`](Self::minimizer), with a `penalty` added. Returns its subgradient there too.
    pub(super) fn penalized_minimizer(
        &self,
        client: &mut Client,
        penalty: &Regularizer,
        mut slope: Vec<f64>,
        whitened: &Metric,
    ) -> Option<(Vec<f64>, Vec<f64>)> {
        self.metric.gradient_to_model(&mut slope);
        update(&mut slope, [], |descent, []| -descent);
        let mut point =
            self.metric.centre.as_deref().map_or_else(|| vec![0.0; slope.len()], Vec::from);
        let (subgradient, work) =
            minimize_quadratic(whitened.matrix()?, &slope, &mut point, &|steps, v| {
                penalty.prox_by_entry(steps, v)
            });
        client.charge(work);
        Some((point, subgradient))
    }

    /// Moves `at` to `point`, which all clients hold, if the models prove right along the step. It comes with
    /// any penalty's `subgradient` there.
    pub(super) async fn try_step(
        &self,
        client: &mut Client,
        (point, subgradient): (&[f64], &[f64]),
        whitened: &Metric,
        at: &mut ClientPoint,
    ) -> NewtonOutcome {
        // Each client measures its loss's true curvature along the step, and its Hessian's.
        let (mut gradient, mut step) = (point.to_vec(), point.to_vec());
        client.gradient(point, &mut gradient);
        add_scaled(&mut step, -1.0, &at.model);
        let curvature = dot(&gradient, &step) - dot(&at.gradient, &step);
        let in_metric = |metric: &Metric| {
            let mut step = step.clone();
            metric.point_from_model(&mut step);
            step
        };
        let length = norm(&in_metric(whitened));
        let step = in_metric(self.metric);
        let expected = dot(&step, &self.hessian.times(&step));

        let mut sums = [&gradient[..], &[curvature, expected, length * length]].concat();
        let words = trial_words(client.setup());
        let Some(members) = client.sum_as(&mut sums, Precision::Double, words).await else {
            return NewtonOutcome::NotTaken;
        };
        update(&mut sums, [], |total, []| total / members as f64);
        let (mean, &[curvature, expected, squared_length]) =
            sums.split_last_chunk::<SCALARS>().expect("the scalars were sent");
        if curvature > OVERSHOOT * expected {
            return NewtonOutcome::Overshot;
        }
        // In the whitened metric, the mean gradient is as long as the next Newton step.
        let mut next = mean.to_vec();
        next.iter_mut().zip(subgradient).for_each(|(slope, penalty)| *slope += penalty);
        whitened.gradient_from_model(&mut next);
        let contracts = dot(&next, &next) <= CONTRACTION * squared_length;
        if !contracts {
            return NewtonOutcome::NotTaken;
        }
        // These duals give every client the mean gradient, as at the optimum.
        update(&mut at.dual, [mean, &gradient], |_, [mean, own]| mean - own);
        (at.model, at.gradient) = (point.to_vec(), gradient);
        NewtonOutcome::Taken
    }
}
