//! The Newton step that a sum of whole Hessians brings almost free.
//!
//! Each client's Hessian and gradient give a quadratic model of its loss. The point that minimizes
//! their sum costs one more vector in the agreement. A second, short sum of the true gradients there
//! tells whether the models held, and gives the dual variables that go with the point.

use super::Metric;
use crate::linalg::{add_scaled, dot, update};
use crate::local::Iterate;
use crate::network::{Client, Precision};

/// A point that all clients hold, in the new metric.
pub(in super::super) struct Proposal {
    pub(super) point: Vec<f64>,
    /// The curvature that this client's model has along its way there, times the way squared.
    pub(super) bend: f64,
}

impl Proposal {
    /// Moves `hat` to the point and sets `z`, unless the step overshot. Tells whether it did.
    pub(in super::super) async fn try_out(
        self,
        client: &mut Client,
        metric: &Metric,
        hat: &mut Iterate,
        z: &mut [f64],
    ) -> bool {
        let (mut there, mut way) = (Iterate::at(self.point), hat.point.clone());
        let mut model = there.point.clone();
        metric.model_at(&there.point, &mut model);
        client.gradient(&model, &mut there.gradient);
        metric.gradient_from_model(&mut there.gradient);

        update(&mut way, [&there.point], |from, [to]| to - from);
        let bend = dot(&there.gradient, &way) - dot(&hat.gradient, &way);
        let mut sums = [&there.gradient[..], &[bend, self.bend, dot(&way, &way)]].concat();
        let words = sums.len();
        let Some(members) = client.sum_in_pieces(&mut sums, Precision::Double, words).await else {
            return false;
        };
        update(&mut sums, [], |total, []| total / members as f64);
        let (mean, &[bend, expected, way]) = sums.split_last_chunk().expect("they were sent");

        // In this metric the mean gradient is the next Newton step, which must be the shorter. That
        // alone would miss an overshoot into a region where the slopes level off.
        let held = dot(mean, mean) <= 0.5 * way && bend <= 1.5 * expected;
        if held {
            z.copy_from_slice(mean);
            add_scaled(z, -1.0, &there.gradient);
            *hat = there;
        }
        held
    }
}
