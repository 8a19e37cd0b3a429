//! The prox of a loss plus the objective's penalty, in the shared metric.
//!
//! The penalty is separable only in the loss's own variables, so the local problem is solved in those. In
//! diagonal units that takes proximal gradient steps. In a learnt metric it takes proximal Newton steps, with
//! the client's own Hessian, which is kept for as long as it serves.

use serde::{Deserialize, Serialize};

use super::constants::{HESSIAN_SERVES, MOST_NEWTON_STEPS, OVERSHOOT, SOFTENING};
use super::metric::{Metric, OwnHessian};
use crate::linalg::{Triangle, add_scaled, distance, dot, norm, update};
use crate::local::Iterate;
use crate::loss::Regularizer;
use crate::loss::penalty::{Descent, Point, minimize_quadratic};
use crate::network::Client;

/// The problem `min f + r + |w − centre|² / (2η)`, with its vectors in the metric's variables. It is solved until
/// η times its residual is `ratio` times the distance from the point `from`.
pub(super) struct LocalProblem<'a> {
    pub(super) centre: &'a [f64],
    pub(super) from: &'a [f64],
    pub(super) eta: f64,
    pub(super) smoothness: f64,
    pub(super) ratio: f64,
    pub(super) most: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Composite {
    /// The last answer, in the loss's own variables.
    at: Point,
    has_gradient: bool,
    hessian: Option<OwnHessian>,
}

impl Composite {
    pub(super) fn new(model: &[f64]) -> Box<Self> {
        Self { at: Point::at(model.to_vec()), has_gradient: false, hessian: None }.into()
    }

    /// Writes the answer to `model`, and to `hat` in the metric. The gradient there includes the penalty's.
    pub(super) fn solve(
        &mut self,
        (client, penalty): (&mut Client, &Regularizer),
        metric: &Metric,
        problem: &LocalProblem<'_>,
        hat: &mut Iterate,
        model: &mut [f64],
    ) {
        if !std::mem::replace(&mut self.has_gradient, true) {
            client.gradient(&self.at.x, &mut self.at.gradient);
        }
        if let Some(matrix) = metric.matrix() {
            self.newton_steps((client, penalty), (metric, matrix), problem, hat);
        } else {
            let &LocalProblem { eta, smoothness, ratio, most, .. } = problem;
            let [mut centre, mut from] = [problem.centre, problem.from].map(Vec::from);
            [&mut centre, &mut from].into_iter().for_each(|w| metric.point_to_model(w));
            let descent = Descent {
                centre: &centre,
                eta,
                unit: metric.unit(),
                smoothness,
                from: &from,
                ratio: ratio / eta,
                most,
            };
            descent.solve(penalty, &mut self.at, &mut |x, out| client.gradient(x, out));
            self.write(metric, hat);
        }
        model.copy_from_slice(&self.at.x);
    }

    fn write(&self, metric: &Metric, hat: &mut Iterate) {
        hat.point.copy_from_slice(&self.at.x);
        metric.point_from_model(&mut hat.point);
        update(&mut hat.gradient, [&self.at.gradient, &self.at.subgradient], |_, [g, v]| g + v);
        metric.gradient_from_model(&mut hat.gradient);
    }

    fn newton_steps(
        &mut self,
        (client, penalty): (&mut Client, &Regularizer),
        (metric, matrix): (&Metric, &Triangle),
        &LocalProblem { centre, from, eta, ratio, .. }: &LocalProblem<'_>,
        hat: &mut Iterate,
    ) {
        let pull_at =
            |w: &[f64]| Vec::from_iter(w.iter().zip(centre).map(|(w, centre)| (w - centre) / eta));
        let (mut damping, mut last_residual) = (1.0, f64::MAX);
        for _ in 0..MOST_NEWTON_STEPS {
            let is_fresh = self.hessian.is_none();
            let own = self.hessian.get_or_insert_with(|| {
                let identity = Metric::identity(client.setup());
                OwnHessian::new(client, &identity, &self.at.x, self.at.x.len(), SOFTENING)
            });
            let mut model = own.to_triangle();
            update(&mut model.entries, [&matrix.entries], move |own, [shared]| {
                damping * (own + shared / eta)
            });
            let mut slope = pull_at(&hat.point);
            metric.gradient_to_model(&mut slope);
            add_scaled(&mut slope, 1.0, &self.at.gradient);

            let (mut next, work);
            next = Point::at(self.at.x.clone());
            (next.subgradient, work) =
                minimize_quadratic(&model, &slope, &mut next.x, &|steps, v| {
                    penalty.prox_by_entry(steps, v)
                });
            client.gradient(&next.x, &mut next.gradient);
            client.charge(work + 7.0 * metric.work());
            let step = Vec::from_iter(next.x.iter().zip(&self.at.x).map(|(new, old)| new - old));
            let curvature = dot(&step, &next.gradient) - dot(&step, &self.at.gradient)
                + dot(&step, &matrix.times(&step)) / eta;
            let rounding = f64::EPSILON.sqrt() * norm(&next.x);
            if curvature > OVERSHOOT * dot(&step, &model.times(&step)) && norm(&step) > rounding {
                // The loss bends more than the model: a new Hessian may mend that, and else a shorter step.
                damping *= if is_fresh || damping > 1.0 { 2.0 * OVERSHOOT } else { 1.0 };
                self.hessian.take_if(|_| damping == 1.0);
                continue;
            }

            self.at = next;
            self.write(metric, hat);
            let mut residual = pull_at(&hat.point);
            add_scaled(&mut residual, 1.0, &hat.gradient);
            let residual = norm(&residual);
            let is_slow = residual > HESSIAN_SERVES * last_residual;
            let is_rough = eta * residual > ratio * distance(&hat.point, from);
            if !is_rough
                || norm(&step) <= f64::EPSILON * norm(&self.at.x)
                || (is_slow && norm(&step) <= rounding)
            {
                return;
            }
            self.hessian.take_if(|_| is_slow);
            (damping, last_residual) = ((damping / 2.0).max(1.0), residual);
        }
    }
}
