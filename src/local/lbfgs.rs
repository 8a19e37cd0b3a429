//! L-BFGS that keeps what it has learnt of the loss from one prox problem to the next.

use super::{LocalSolver, Subproblem};
use crate::base::state::State;
use crate::linalg::{Secants, dot, norm, sum, update, with_scratch};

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
        Self::with_memory(8)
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
                self.secants.direction(
                    psi.gradient(),
                    psi.eta().recip(),
                    psi.smoothness(),
                    direction,
                );
                // A step that cannot change the point means that rounding has been reached.
                let moves = |[w, d]: [f64; 2]| f64::from(d.abs() > 2.0 * f64::EPSILON * w.abs());
                if sum([psi.point(), direction], moves) == 0.0
                    || norm(direction) < 0.1 * f64::EPSILON * norm(psi.point())
                {
                    return;
                }
                start.copy_from_slice(psi.point());
                start_gradient.copy_from_slice(psi.loss_gradient());

                // Back off while the slope has turned well uphill, which means a long overshoot.
                let (downhill, mut length) = (-dot(psi.gradient(), direction), 1.0);
                for _ in 0..30 {
                    update(trial, [start, direction], move |_, [w, d]| w + length * d);
                    psi.move_to(trial);
                    let uphill = dot(psi.gradient(), direction);
                    if psi.is_solved() || uphill <= 0.8 * downhill {
                        break;
                    }
                    let secant = downhill / (downhill + uphill);
                    length *= if secant > 0.05 { secant.min(0.6) } else { 0.05 };
                }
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
