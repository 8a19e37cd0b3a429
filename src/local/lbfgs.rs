//! L-BFGS that keeps what it has learnt of the loss from one prox problem to the next.

use super::{LocalSolver, Subproblem};
use crate::base::state::State;
use crate::linalg::{Secants, dot, norm, sum, update, with_scratch};

/// The pairs kept by default. More save gradients, and cost memory and arithmetic.
const PAIRS: usize = 8;
/// A step has overshot if its final slope rises more than this share as fast as it first fell. That
/// is lenient, since each further trial costs a gradient.
const OVERSHOOT: f64 = 0.8;
/// Such a step is cut to between these shares of its length, in case the secant fits badly.
const LEAST_CUT: f64 = 0.05;
const MOST_CUT: f64 = 0.6;
/// After this many trials a search has met rounding error, and takes the last.
const MOST_TRIALS: usize = 30;

/// Limited-memory BFGS. It usually needs a few gradients an iteration, but has no guarantee.
///
/// Its pairs are differences of the loss's gradient rather than of Ψ's, so they stay true when the
/// prox centre or the step changes. The line search reads slopes only: values cost more, and near
/// the optimum their differences drown in rounding.
#[derive(Clone, Debug)]
pub struct Lbfgs {
    pub(crate) secants: Secants,
}

impl Default for Lbfgs {
    fn default() -> Self {
        Self::with_memory(PAIRS)
    }
}

impl Lbfgs {
    /// Remembers the last `pairs` steps, at two vectors each.
    pub fn with_memory(pairs: usize) -> Self {
        Self { secants: Secants::new(pairs) }
    }
}

impl LocalSolver for Lbfgs {
    fn solve(&mut self, psi: &mut Subproblem<'_>, steps: usize) {
        self.secants.make_room(psi.point().len());
        with_scratch(psi.point().len(), |[direction, start, start_gradient, trial]| {
            for _ in 0..steps {
                if psi.is_solved() {
                    return;
                }
                let pull = psi.eta().recip();
                self.secants.direction(psi.gradient(), pull, psi.smoothness(), direction);
                if is_lost_in_rounding(direction, psi.point()) {
                    return;
                }
                start.copy_from_slice(psi.point());
                start_gradient.copy_from_slice(psi.loss_gradient());
                search(psi, start, direction, trial);
                update(start, [psi.point()], |old, [new]| new - old);
                update(start_gradient, [psi.loss_gradient()], |old, [new]| new - old);
                self.secants.remember(start, start_gradient);
            }
        });
    }

    fn state(&mut self, state: &mut State) {
        self.secants.state(state);
    }

    fn as_lbfgs(&mut self) -> Option<&mut Lbfgs> {
        Some(self)
    }
}

/// Whether `step` is too short to change any coordinate of `point`, or far below its rounding as a
/// whole.
fn is_lost_in_rounding(step: &[f64], point: &[f64]) -> bool {
    let moves = |[w, d]: [f64; 2]| f64::from(d.abs() > 2.0 * f64::EPSILON * w.abs());
    sum([point, step], moves) == 0.0 || norm(step) < 0.1 * f64::EPSILON * norm(point)
}

/// Moves `psi` from `start` along `direction`: the whole way, unless that overshoots.
fn search(psi: &mut Subproblem<'_>, start: &[f64], direction: &[f64], trial: &mut [f64]) {
    let downhill = -dot(psi.gradient(), direction);
    let mut length = 1.0;
    for _ in 0..MOST_TRIALS {
        update(trial, [start, direction], move |_, [w, d]| w + length * d);
        psi.move_to(trial);
        let uphill = dot(psi.gradient(), direction);
        if psi.is_solved() || uphill <= OVERSHOOT * downhill {
            return;
        }
        let secant = downhill / (downhill + uphill);
        length *= if secant > LEAST_CUT { secant.min(MOST_CUT) } else { LEAST_CUT };
    }
}
