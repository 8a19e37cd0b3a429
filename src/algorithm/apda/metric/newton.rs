//! The Newton step that a sum of whole Hessians brings almost free.
//!
//! Each client's Hessian and gradient give a quadratic model of its loss. The point that minimizes
//! their sum costs one more vector in the agreement. A second, short sum of the true gradients
//! there tells whether the models held, and gives the dual variables that go with the point. It also gives the
//! next step in the same metric, which another such sum can try.

use super::{ClientPoint, Metric, OwnHessian};
use crate::algorithm::apda::constants::{CONTRACTION, OVERSHOOT};
use crate::linalg::{add_scaled, dot, norm, update};
use crate::loss::penalty::minimize_quadratic;
use crate::loss::{Regularizer, remove_common_shift};
use crate::network::{Client, Precision, Setup};

/// One client's quadratic model of its loss.
pub(super) struct QuadraticModel<'a> {
    /// The metric that the Hessian is in.
    pub(super) metric: &'a Metric,
    pub(super) hessian: &'a OwnHessian,
}

/// What came of an agreement's Newton step.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum NewtonOutcome {
    /// The next step in the same metric would be this share of its length, and this share of the model's.
    Taken { of_last: f64, of_model: f64 },
    /// The losses curved more along the step than their Hessians had said.
    Overshot,
    /// No step was tried, or the step came no nearer to the optimum.
    NotTaken,
}

impl NewtonOutcome {
    pub(crate) fn is_taken(self) -> bool {
        matches!(self, Self::Taken { .. })
    }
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

    /// The curvature that the Hessian has along a `step` of the model.
    fn curvature_along(&self, step: &[f64]) -> f64 {
        let mut step = step.to_vec();
        self.metric.point_from_model(&mut step);
        dot(&step, &self.hessian.times(&step))
    }
}

/// Moves `at` to the centre of the metric `whitened`, if the step there does as the clients' `own` models predict, or
/// with none, as the metric does. The centre comes with any penalty's `subgradient` there. With no penalty, a step
/// that is taken moves the centre on to where the next would end.
pub(super) async fn try_step(
    client: &mut Client,
    own: Option<&QuadraticModel<'_>>,
    (whitened, subgradient): (&mut Metric, &[f64]),
    at: &mut ClientPoint,
) -> NewtonOutcome {
    let Some(point) = whitened.centre.as_deref().map(Vec::from) else {
        return NewtonOutcome::NotTaken;
    };
    // Each client measures its loss's true curvature along the step, and its Hessian's.
    let (mut gradient, mut step) = (point.clone(), point.clone());
    client.gradient(&point, &mut gradient);
    add_scaled(&mut step, -1.0, &at.model);
    let curvature = dot(&gradient, &step) - dot(&at.gradient, &step);
    let expected = own.map(|own| own.curvature_along(&step));
    whitened.point_from_model(&mut step);
    let squared_length = dot(&step, &step);

    let scalars = [curvature, expected.unwrap_or(squared_length), squared_length];
    let mut sums = [&gradient[..], &scalars].concat();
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
    // In the whitened metric, the mean gradient is the next Newton step, reversed.
    let mut next = mean.to_vec();
    next.iter_mut().zip(subgradient).for_each(|(slope, penalty)| *slope += penalty);
    whitened.gradient_from_model(&mut next);
    let next_squared = dot(&next, &next);
    let contracts = next_squared <= CONTRACTION * squared_length;
    if !contracts {
        return NewtonOutcome::NotTaken;
    }
    whitened.point_to_model(&mut next);
    remove_common_shift(&mut next, whitened.shiftless);
    if let (Some(centre), []) = (&mut whitened.centre, subgradient) {
        add_scaled(centre, -1.0, &next);
    }
    let of_model = norm(&next) / norm(&point);
    // These duals give every client the mean gradient, as at the optimum.
    update(&mut at.dual, [mean, &gradient], |_, [mean, own]| mean - own);
    (at.model, at.gradient) = (point, gradient);
    NewtonOutcome::Taken { of_last: (next_squared / squared_length).sqrt(), of_model }
}
