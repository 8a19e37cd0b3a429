//! Finding an anchor for an objective with a penalty, by Newton's method on the weights that it leaves free.
//!
//! The Hessian bounds the error in those weights. If the others' gradients then stay strictly within what the
//! penalty can resist, the optimum in the free weights is the optimum of all, and the only one.

use super::proof::{Anchor, AnchorBudget, Curvature, LARGEST_HESSIAN};
use crate::Result;
use crate::linalg::{Triangle, norm, sum, update};
use crate::loss::Regularizer;
use crate::loss::penalty::{Descent, Point, minimize_quadratic, power_of_two_below};
use crate::monitor::Objective;

/// The proximal gradient steps before each Hessian, which bring most held weights to their kinks.
const FIRST_STEPS: usize = 8;
/// The most Hessians in one search, and Newton steps with each.
const MOST_HESSIANS: usize = 8;
const MOST_STEPS: usize = 12;
/// A Hessian is kept while each step leaves at most this share of the squared residual.
const SERVES: f64 = 0.1;
/// A step that raises the residual is tried again this many times shorter.
const DAMPING: f64 = 4.0;
/// A weight whose gradient is within this share of breaking free is searched over. For the proof it is counted
/// as free if that share is below `TIE`, which is far above rounding.
const NEARLY_FREE: f64 = 0.05;
const TIE: f64 = 1e-7;
/// A squared residual is small enough to show which weights are tied once it is this share of the gradient's.
const SETTLED: f64 = 1e-18;

struct Search<'a> {
    objective: Objective<'a>,
    penalty: &'a Regularizer,
    /// A step for each weight, at the scale of its curvature.
    steps: Vec<f64>,
    at: Point,
}

/// Steps from `start` towards the optimum, and bounds the error of the point that it gets to.
pub(super) fn anchor(
    objective: Objective<'_>,
    penalty: &Regularizer,
    start: &[f64],
    budget: AnchorBudget,
) -> Result<Anchor> {
    let setup = objective.setup;
    let curvature =
        |j: usize| setup.units.as_ref().map_or(setup.smoothness, |units| units.curvature[j]);
    let steps = (0..start.len()).map(|j| power_of_two_below(curvature(j).recip())).collect();
    let at = Point { gradient: objective.gradient(start)?, ..Point::at(start.to_vec()) };
    let mut search = Search { objective, penalty, steps, at };
    search.descend(if budget.with_hessian { FIRST_STEPS } else { budget.gradients })?;
    let mut latest = None;
    for _ in 0..if budget.with_hessian { MOST_HESSIANS } else { 0 } {
        let (working, at) =
            (search.free(|gradient| NEARLY_FREE * gradient.abs()), search.at.x.clone());
        if working.len() > LARGEST_HESSIAN {
            search.descend(budget.gradients)?;
            continue;
        }
        let hessian = objective.hessian_on(&at, &working)?;
        let has_converged = search.newton_steps(&working, &hessian)?;
        let is_complete = search.free(|_| 0.0).iter().all(|j| working.binary_search(j).is_ok());
        latest = Some((at, working, hessian));
        if has_converged && is_complete {
            break;
        }
        search.descend(FIRST_STEPS)?;
    }
    search.prove(latest, budget)
}

impl Search<'_> {
    fn descend(&mut self, most: usize) -> Result<()> {
        let (objective, start, mut failure) = (self.objective, self.at.x.clone(), Ok(()));
        let units = objective.setup.units.as_ref();
        let (unit, smoothness) = (
            units.map(|units| &*units.unit),
            units.map_or(objective.setup.smoothness, |units| units.smoothness),
        );
        let descent = Descent {
            centre: &start,
            eta: f64::INFINITY,
            unit,
            smoothness,
            from: &start,
            ratio: 0.0,
            most,
        };
        descent.solve(self.penalty, &mut self.at, &mut |x, out| match objective.gradient(x) {
            Ok(gradient) => out.copy_from_slice(&gradient),
            Err(error) => (failure, _) = (Err(error), out.fill(f64::NAN)),
        });
        failure
    }

    /// The weights that the penalty would not hold where they are, if each one's gradient changed by its `slack`.
    fn free(&self, slack: impl Fn(f64) -> f64) -> Vec<usize> {
        let Point { x, gradient, .. } = &self.at;
        let [lower, upper] = [-1.0, 1.0].map(|side: f64| {
            let mut moved = x.clone();
            update(&mut moved, [gradient, &self.steps], |x, [g, step]| {
                // The nudge must outlast rounding, or a free weight with no gradient would seem held.
                x - step * g
                    + side * (step * slack(g) + 4.0 * f64::EPSILON * x.abs() + f64::MIN_POSITIVE)
            });
            self.penalty.prox_by_entry(&self.steps, &mut moved);
            moved
        });
        (0..x.len()).filter(|&j| lower[j] != x[j] || upper[j] != x[j]).collect()
    }

    /// The squared length of a subgradient in these `weights`, at the scale of the curvature.
    fn residual(&self, at: &Point, weights: &[usize]) -> f64 {
        weights.iter().map(|&j| self.steps[j] * (at.gradient[j] + at.subgradient[j]).powi(2)).sum()
    }

    fn is_settled(&self, weights: &[usize]) -> bool {
        let scale = sum([&self.at.gradient, &self.at.x, &self.steps], |[g, x, step]| {
            step * g * g + x * x / step
        });
        self.residual(&self.at, weights) <= SETTLED * scale
    }

    /// Takes Newton steps in the `working` weights, and returns whether they have converged.
    fn newton_steps(&mut self, working: &[usize], hessian: &Triangle) -> Result<bool> {
        let pick = |all: &[f64]| Vec::from_iter(working.iter().map(|&j| all[j]));
        let place = |own: &[f64], all: &mut [f64]| {
            working.iter().zip(own).for_each(|(&j, &own)| all[j] = own)
        };
        let mut model = hessian.clone();
        for _ in 0..if working.is_empty() { 0 } else { MOST_STEPS } {
            let prox = |own_steps: &[f64], own: &mut [f64]| {
                let (mut steps, mut all) = (self.steps.clone(), self.at.x.clone());
                place(own_steps, &mut steps);
                place(own, &mut all);
                self.penalty.prox_by_entry(&steps, &mut all);
                own.copy_from_slice(&pick(&all));
            };
            let (mut own, mut next) = (pick(&self.at.x), self.at.clone());
            let (subgradient, _) =
                minimize_quadratic(&model, &pick(&self.at.gradient), &mut own, &prox);
            place(&own, &mut next.x);
            place(&subgradient, &mut next.subgradient);
            next.gradient = self.objective.gradient(&next.x)?;
            let (before, after) = (self.residual(&self.at, working), self.residual(&next, working));
            if after < before {
                self.at = next;
            } else if !self.is_settled(working) {
                update(&mut model.entries, [], |entry, []| DAMPING * entry);
                continue;
            }
            if after >= SERVES * before {
                break;
            }
        }
        Ok(self.is_settled(working))
    }

    /// Bounds the point's error, by the `latest` Hessian if there is one: its point, its weights and itself.
    fn prove(
        self,
        latest: Option<(Vec<f64>, Vec<usize>, Triangle)>,
        budget: AnchorBudget,
    ) -> Result<Anchor> {
        let (objective, Point { x, gradient, subgradient }) = (self.objective, &self.at);
        let (free, mut rounding) =
            (self.free(|gradient| TIE * gradient.abs()), objective.rounding(x)?);
        // A held weight has a subgradient that cancels its gradient. A free one's has the rounding of its prox.
        let mut least = vec![0.0; x.len()];
        for &j in &free {
            least[j] = gradient[j] + subgradient[j];
            rounding.in_sums[j] += 2.0
                * f64::EPSILON
                * (free.len() as f64 * x[j].abs() / self.steps[j] + subgradient[j].abs());
        }
        let mut anchor = Anchor::by_gradient(objective, x.clone(), &least, &rounding);
        anchor.held = (0..x.len()).filter(|j| free.binary_search(j).is_err()).collect();
        let holds_within = |bound: f64| {
            let change = objective.setup.smoothness * bound + norm(&rounding.in_sums);
            self.free(|_| change).iter().all(|j| free.binary_search(j).is_ok())
        };
        if free.is_empty() && holds_within(0.0) {
            anchor.bound = 0.0;
        }
        let Some((at, working, hessian)) = latest.filter(|_| !anchor.is_within(budget.accuracy))
        else {
            return Ok(anchor);
        };
        let Ok(places) =
            Result::<Vec<_>, _>::from_iter(free.iter().map(|j| working.binary_search(j)))
        else {
            return Ok(anchor);
        };

        let hessian = hessian.restricted(&places);
        if objective.setup.strong_convexity == 0.0 && self.is_settled(&free) {
            anchor.tied = hessian
                .dependences(0.0)
                .into_iter()
                .flatten()
                .map(|(place, _)| free[place])
                .collect();
            anchor.tied.sort_unstable();
            anchor.tied.dedup();
        }
        let Some(curvature) = Curvature::new(hessian, &at, free.clone()) else { return Ok(anchor) };
        let sharper = anchor.clone().by_hessian(objective, &curvature, &least, &rounding)?;
        Ok(if sharper.bound.is_finite() && holds_within(sharper.bound) {
            Anchor { tied: Vec::new(), ..sharper }
        } else {
            anchor
        })
    }
}
