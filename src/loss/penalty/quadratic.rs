//! Minimizing a dense quadratic plus a separable penalty, by an active-set method that needs only the prox.
//!
//! A proximal gradient step finds which weights the penalty holds at a kink or a bound. Newton's method then
//! moves the others. That step goes through the prox too, which stops a weight at any kink that it would cross.

use super::regularizer::power_of_two_below;
use crate::linalg::{Triangle, add_scaled, dot, sum, update};

/// Each pass changes the active set, and few are needed even from a cold start.
const MOST_PASSES: usize = 200;
/// The residual must fall to this share of the first, or to this share of the terms that it is made of.
const ACCURACY: f64 = 1e-9;
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// The prox's derivative is taken over this share of its argument, and is 0 or 1 if it is within `SNAP` of that.
const PROBE: f64 = 1e-7;
const SNAP: f64 = 1e-6;
/// The ridge under a Newton step, since the free weights may be collinear.
const RIDGE: f64 = 1e-12;
/// A kink stops a weight unless the step would take it this many times further.
const STICKINESS: f64 = 100.0;
/// A Newton step that does not descend is cut to this share, at most so many times.
const CUT: f64 = 0.3;
const MOST_CUTS: usize = 25;
/// A weight with no curvature at all is given this share of the largest.
const LEAST_CURVATURE: f64 = 1e-30;

/// Moves `x` to the minimum of `r` plus the quadratic that has this `hessian`, and at `x` this `slope`.
/// `prox(steps, v)` is that of `r`. Returns a subgradient of `r` at the answer, and the multiplications taken.
pub(crate) fn minimize_quadratic(
    hessian: &Triangle,
    slope: &[f64],
    x: &mut [f64],
    prox: &dyn Fn(&[f64], &mut [f64]),
) -> (Vec<f64>, f64) {
    let order = x.len();
    let mut problem = Problem {
        hessian,
        prox,
        x,
        slope: slope.to_vec(),
        subgradient: vec![0.0; order],
        work: 0.0,
    };
    let steps = problem.safe_steps();
    let (mut first, mut last_exact) = (None, f64::MAX);
    for _ in 0..MOST_PASSES {
        let mut before = problem.x.to_vec();
        update(&mut before, [&problem.slope, &steps], |x, [slope, step]| x - step * slope);
        problem.try_move(&before, &steps, true);
        let Problem { x, slope, subgradient, .. } = &problem;
        let residual = sum([slope, subgradient, &steps], |[g, v, step]| step * (g + v).powi(2));
        let rounding =
            sum([x, slope, &steps], |[x, g, step]| step * (g.abs() + x.abs() / step).powi(2));
        let goal =
            (ACCURACY.powi(2) * *first.get_or_insert(residual)).max(ROUNDING.powi(2) * rounding);
        // If a whole Newton step that met no kink has not halved the residual, only rounding is left.
        let is_rough = residual > goal && residual < 0.25 * last_exact;
        if !is_rough {
            break;
        }
        last_exact = if problem.newton_step(&before, &steps) { residual } else { f64::MAX };
    }
    (problem.subgradient, problem.work)
}

struct Problem<'a> {
    hessian: &'a Triangle,
    prox: &'a dyn Fn(&[f64], &mut [f64]),
    x: &'a mut [f64],
    /// The quadratic's gradient at `x`, and a subgradient of `r` there.
    slope: Vec<f64>,
    subgradient: Vec<f64>,
    work: f64,
}

impl Problem<'_> {
    /// A step for each weight under which the quadratic is sure to fall, by Gershgorin's theorem.
    fn safe_steps(&self) -> Vec<f64> {
        let (hessian, order) = (self.hessian, self.x.len());
        let least = LEAST_CURVATURE
            * (0..order).map(|j| hessian.at(j, j)).fold(f64::MIN_POSITIVE, f64::max);
        let scales = Vec::from_iter((0..order).map(|j| hessian.at(j, j).max(least).sqrt().recip()));
        let mut sums = vec![0.0; order];
        for (i, &scale) in scales.iter().enumerate() {
            let row = &hessian.row(i)[..i];
            sums[i] =
                scale.recip() + sum([row, &scales[..i]], |[entry, scale]| entry.abs() * scale);
            update(&mut sums[..i], [row], move |total, [entry]| total + entry.abs() * scale);
        }
        update(&mut sums, [&scales], |total, [scale]| power_of_two_below(scale / total));
        sums
    }

    /// Moves to the prox of `before`, if that `is_forced` or provably descends. Returns whether it did.
    fn try_move(&mut self, before: &[f64], steps: &[f64], is_forced: bool) -> bool {
        let (mut next, mut subgradient, mut step) =
            (before.to_vec(), before.to_vec(), before.to_vec());
        (self.prox)(steps, &mut next);
        update(&mut subgradient, [&next, steps], |before, [after, step]| (before - after) / step);
        update(&mut step, [&next, self.x], |_, [next, x]| next - x);
        let bend = self.hessian.times(&step);
        self.work += (step.len() * step.len()) as f64;
        // By convexity, `r` rises by no more than its subgradient at the new point says.
        let rise = sum([&step, &self.slope, &subgradient], |[step, g, v]| step * (g + v))
            + 0.5 * dot(&step, &bend);
        let is_taken = is_forced || rise < 0.0;
        if is_taken {
            self.x.copy_from_slice(&next);
            add_scaled(&mut self.slope, 1.0, &bend);
            self.subgradient = subgradient;
        }
        is_taken
    }

    /// Takes a Newton step on the free weights, given the point whose prox `x` is. Returns whether it was
    /// whole, and met no kink.
    fn newton_step(&mut self, before: &[f64], steps: &[f64]) -> bool {
        let residual = Vec::from_iter(self.slope.iter().zip(&self.subgradient).map(|(g, v)| g + v));
        let mut nearby = before.to_vec();
        update(&mut nearby, [&residual, steps], |at, [residual, step]| {
            at - (PROBE * (at.abs() + step * residual.abs())).copysign(residual)
        });
        let mut after = nearby.clone();
        (self.prox)(steps, &mut after);
        // Each free weight, with the curvature of `r` there.
        let free = (0..before.len()).filter_map(|j| {
            match (after[j] - self.x[j]) / (nearby[j] - before[j]) {
                derivative if derivative > 1.0 - SNAP => Some((j, 0.0)),
                derivative => {
                    (derivative > SNAP).then(|| (j, (derivative.recip() - 1.0) / steps[j]))
                }
            }
        });
        let (free, curvatures): (Vec<_>, Vec<_>) = free.unzip();
        let mut reduced = self.hessian.restricted(&free);
        for (place, (&j, curvature)) in free.iter().zip(&curvatures).enumerate() {
            *reduced.at_mut(place, place) += curvature + f64::EPSILON / steps[j];
        }
        self.work += Triangle::factoring_work(free.len());
        let Some((factor, _)) = reduced.factor_despite(RIDGE).filter(|_| !free.is_empty()) else {
            return false;
        };
        let mut direction = Vec::from_iter(free.iter().map(|&j| -residual[j]));
        factor.solve(&mut direction);
        factor.solve_transposed(&mut direction);

        let start = self.x.to_vec();
        for cuts in 0..MOST_CUTS {
            let (mut before, mut steps) = (before.to_vec(), steps.to_vec());
            for ((&j, curvature), direction) in free.iter().zip(&curvatures).zip(&direction) {
                let (moved, subgradient) = (CUT.powi(cuts as i32) * direction, self.subgradient[j]);
                // A longer prox step widens the range that is sent to a kink.
                if subgradient != 0.0 {
                    steps[j] =
                        steps[j].max(power_of_two_below(STICKINESS * (moved / subgradient).abs()));
                }
                before[j] =
                    start[j] + (1.0 + steps[j] * curvature) * moved + steps[j] * subgradient;
            }
            if self.try_move(&before, &steps, false) {
                let is_unstopped = |(&j, direction): (&usize, &f64)| {
                    (self.x[j] - start[j] - direction).abs()
                        <= SNAP * direction.abs() + ROUNDING * start[j].abs()
                };
                return free.iter().zip(&direction).all(is_unstopped);
            }
        }
        true
    }
}
