//! The Newton step that a sum of whole Hessians brings almost free.
//!
//! Each client's Hessian and gradient give a quadratic model of its loss. The point that minimizes
//! their sum costs one more vector in the agreement. A second, short sum of the true gradients there
//! tells whether the models held, and gives the dual variables that go with the point.

use super::{Metric, Standpoint};
use crate::linalg::{Triangle, add_scaled, dot, norm, update};
use crate::loss::remove_common_shift;
use crate::network::{Client, Precision, Setup};

/// One client's quadratic model.
pub(super) struct Quadric<'a> {
    /// The metric that the Hessian is in.
    pub(super) metric: &'a Metric,
    pub(super) hessian: &'a Triangle,
}

/// What came of a step.
#[derive(Clone, Copy, PartialEq)]
pub(in super::super) enum Verdict {
    Taken,
    /// The losses were steeper on the way than their Hessians had said.
    Overshot,
    /// There was none, or it was no nearer the optimum.
    NotTaken,
}

/// The numbers that follow the gradient in a trial's sum.
const RIDERS: usize = 3;

/// The size of a piece of that sum. On a complete graph, a piece for each client takes a second
/// round and a small share of the bytes, which suits a run that is compressed.
fn trial_words(setup: &Setup) -> usize {
    let (length, members) = (setup.dimension + RIDERS, setup.present());
    let is_shared_out = members > 2 && setup.sum_rounds(members * setup.dimension) == 2;
    if is_shared_out && setup.compressor().is_some() { length.div_ceil(members) } else { length }
}

pub(super) fn trial_rounds(setup: &Setup) -> usize {
    setup.sum_rounds((setup.dimension + RIDERS).div_ceil(trial_words(setup)) * setup.dimension)
}

impl Quadric<'_> {
    /// Its downward slope at the metric's centre. The dual variables, which sum to zero, keep it
    /// small, so that single precision is enough for it.
    pub(super) fn pull(&self, at: &Standpoint) -> Vec<f64> {
        let (mut offset, mut slope) = (at.model.clone(), at.gradient.clone());
        self.metric.centre.iter().for_each(|centre| add_scaled(&mut offset, -1.0, centre));
        self.metric.point_from_model(&mut offset);
        add_scaled(&mut slope, 1.0, &at.dual);
        self.metric.gradient_from_model(&mut slope);
        let mut pull = self.hessian.times(&offset);
        add_scaled(&mut pull, -1.0, &slope);
        pull
    }

    /// The minimizer of the mean model, given the mean `pull` and the metric of the mean Hessian.
    pub(super) fn minimizer(&self, mut pull: Vec<f64>, whitened: &Metric) -> Vec<f64> {
        self.metric.gradient_to_model(&mut pull);
        whitened.gradient_from_model(&mut pull);
        whitened.point_to_model(&mut pull);
        self.metric.centre.iter().for_each(|centre| add_scaled(&mut pull, 1.0, centre));
        remove_common_shift(&mut pull, self.metric.blocks);
        pull
    }

    /// Moves to `point`, which all clients hold, if the models hold on the way there.
    pub(super) async fn try_out(
        &self,
        client: &mut Client,
        point: &[f64],
        whitened: &Metric,
        at: &mut Standpoint,
    ) -> Verdict {
        let (mut gradient, mut way) = (point.to_vec(), point.to_vec());
        client.gradient(point, &mut gradient);
        add_scaled(&mut way, -1.0, &at.model);
        let bend = dot(&gradient, &way) - dot(&at.gradient, &way);
        let in_metric = |metric: &Metric| {
            let mut way = way.clone();
            metric.point_from_model(&mut way);
            way
        };
        let (way, length) = (in_metric(self.metric), norm(&in_metric(whitened)));
        let expected = dot(&way, &self.hessian.times(&way));

        let mut sums = [&gradient[..], &[bend, expected, length * length]].concat();
        let words = trial_words(client.setup());
        let Some(members) = client.sum_as(&mut sums, Precision::Double, words).await else {
            return Verdict::NotTaken;
        };
        update(&mut sums, [], |total, []| total / members as f64);
        let (mean, &[bend, expected, length]) =
            sums.split_last_chunk::<RIDERS>().expect("they were sent");
        let mut next = mean.to_vec();
        whitened.gradient_from_model(&mut next);
        if bend > 1.5 * expected {
            return Verdict::Overshot;
        }
        // The Newton step that would follow must be the shorter.
        let contracts = dot(&next, &next) <= 0.5 * length;
        if !contracts {
            return Verdict::NotTaken;
        }
        update(&mut at.dual, [mean, &gradient], |_, [mean, own]| mean - own);
        (at.model, at.gradient) = (point.to_vec(), gradient);
        Verdict::Taken
    }
}
