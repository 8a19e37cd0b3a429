//! L-BFGS that keeps what it has learnt of the loss from one prox problem to the next.

use super::subproblem::Calls;
use super::{Accuracy, Iterate, LocalSolver, Prox, Subproblem};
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

/// Where a run of steps stands between two gradients.
#[derive(Clone, Copy, Default)]
struct Search {
    steps_left: usize,
    /// The points tried along the present direction, and the last one's distance along it.
    trials: usize,
    length: f64,
    /// How fast Ψ fell at the start of that direction.
    downhill: f64,
}

impl Search {
    fn of(steps: usize) -> Self {
        Self { steps_left: steps, ..Self::default() }
    }
}

impl Lbfgs {
    /// Judges any point that `psi` was last put at, and puts it at the next one whose gradient is wanted. Returns
    /// false if the steps are over. The three vectors must keep their content between calls.
    fn propose(
        &mut self,
        psi: &mut Subproblem<'_>,
        search: &mut Search,
        [direction, start, start_gradient]: [&mut [f64]; 3],
    ) -> bool {
        if search.trials > 0 {
            // A step goes the whole way, unless that overshoots.
            let uphill = dot(psi.gradient(), direction);
            if psi.is_solved()
                || uphill <= OVERSHOOT * search.downhill
                || search.trials == MOST_TRIALS
            {
                update(start, [psi.point()], |old, [new]| new - old);
                update(start_gradient, [psi.loss_gradient()], |old, [new]| new - old);
                self.secants.remember(start, start_gradient);
                *search = Search::of(search.steps_left - 1);
            } else {
                let secant = search.downhill / (search.downhill + uphill);
                search.length *= if secant > LEAST_CUT { secant.min(MOST_CUT) } else { LEAST_CUT };
            }
        }
        if search.trials == 0 {
            if search.steps_left == 0 || psi.is_solved() {
                return false;
            }
            self.secants.make_room(direction.len());
            self.secants.direction(psi.gradient(), psi.eta().recip(), psi.smoothness(), direction);
            if is_lost_in_rounding(direction, psi.point()) {
                return false;
            }
            start.copy_from_slice(psi.point());
            start_gradient.copy_from_slice(psi.loss_gradient());
            (search.length, search.downhill) = (1.0, -dot(psi.gradient(), direction));
        }
        search.trials += 1;
        let length = search.length;
        update(psi.point_mut(), [start, direction], move |_, [w, d]| w + length * d);
        true
    }
}

impl Prox<'_> {
    /// As [`solve`](Self::solve), for a caller that takes the gradients itself, and may yield while it does. This
    /// returns true when it wants the gradient at `iterate`, and is then called again with the same `progress` and
    /// the same content in the three vectors of `room`.
    pub(crate) fn resume(
        self,
        (solver, progress): (&mut Lbfgs, &mut Progress),
        accuracy: Accuracy,
        iterate: &mut Iterate,
        [direction, start, start_gradient]: [&mut [f64]; 3],
    ) -> bool {
        let Progress { calls, search, evaluations } = progress;
        with_scratch(self.x.len(), |[residual]| {
            let unused =
                &mut |_: &[f64], _: &mut [f64]| unreachable!("a proposal takes no gradient");
            let mut psi = Subproblem::new(self, accuracy, iterate, unused, residual, *evaluations);
            while !solver.propose(&mut psi, search, [direction, start, start_gradient]) {
                let Some(steps) = calls.next(&psi) else { return false };
                *search = Search::of(steps);
            }
            *evaluations += 1;
            true
        })
    }
}

/// How far [`Prox::resume`] has come.
#[derive(Default)]
pub(crate) struct Progress {
    calls: Calls,
    search: Search,
    evaluations: usize,
}

impl LocalSolver for Lbfgs {
    fn solve(&mut self, psi: &mut Subproblem<'_>, steps: usize) {
        let mut search = Search::of(steps);
        with_scratch(psi.point().len(), |[direction, start, start_gradient]| {
            while self.propose(psi, &mut search, [direction, start, start_gradient]) {
                psi.evaluate();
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
