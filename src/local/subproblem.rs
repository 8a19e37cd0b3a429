//! One instance of the local problem, and how far it is solved.

use super::LocalSolver;
use crate::linalg::{distance, norm, update, with_scratch};

/// The limit on gradients for a prox that must reach its accuracy. It only prevents a hang.
const MOST_GRADIENTS: usize = 100_000;
/// Steps of `1/L` can stop moving the point `w` while `|∇Ψ|` is still this share of `L|w|`.
const STALL: f64 = 16.0 * f64::EPSILON;

/// A point with the loss's gradient there.
pub struct Iterate {
    /// The point.
    pub point: Vec<f64>,
    /// The gradient there.
    pub gradient: Vec<f64>,
}

impl Iterate {
    /// An iterate whose gradient is zeros, to be filled in.
    pub fn at(point: Vec<f64>) -> Self {
        Self { gradient: vec![0.0; point.len()], point }
    }
}

/// When to stop taking local steps.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Accuracy {
    /// After this many steps.
    Steps(usize),
    /// Once `η|∇Ψ(w)| ≤ ratio · |w − x|`.
    Relative {
        /// The ratio to reach.
        ratio: f64,
        /// About the most gradients to spend on it.
        most: usize,
    },
}

impl Accuracy {
    /// As exact as rounding allows.
    pub const EXACT: Self = Self::Relative { ratio: 1e-13, most: MOST_GRADIENTS };

    /// What Theorem 8 asks of this solver.
    pub fn proven(solver: &dyn LocalSolver, kappa: f64) -> Self {
        // The proof needs η|∇Ψ(w)| ≤ |x − w*|/√20, and |x − w*| ≥ |x − w| − η|∇Ψ(w)|.
        let observed = Self::Relative { ratio: 1.0 / (1.0 + 20_f64.sqrt()), most: MOST_GRADIENTS };
        solver.guarantee().map_or(observed, |guarantee| Self::Steps(guarantee.steps(kappa)))
    }
}

/// The terms of `Ψ(w) = f(w) + |w − (x − η z̄)|² / (2η)` other than `f`.
pub struct Prox<'a> {
    /// The point that the step is taken from.
    pub x: &'a [f64],
    /// The linear term.
    pub z_bar: &'a [f64],
    /// The step.
    pub eta: f64,
    /// The smoothness of `f`.
    pub smoothness: f64,
}

impl Prox<'_> {
    /// Improves `iterate`, whose gradient must be up to date. `gradient` is that of `f`.
    pub fn solve(
        self,
        solver: &mut dyn LocalSolver,
        accuracy: Accuracy,
        iterate: &mut Iterate,
        gradient: &mut dyn FnMut(&[f64], &mut [f64]),
    ) {
        with_scratch(self.x.len(), |[residual]| {
            let mut psi = Subproblem::new(self, accuracy, iterate, gradient, residual, 0);
            let mut calls = Calls::default();
            while let Some(steps) = calls.next(&psi) {
                solver.solve(&mut psi, steps);
            }
        });
    }
}

/// The calls of a solver that one prox is made of. Some methods must know their number of steps in advance, so
/// that number doubles until it is enough.
#[derive(Default)]
pub(super) struct Calls {
    /// The steps of the last call, and the gradients and `|∇Ψ|` before it.
    steps: usize,
    spent: usize,
    residual: f64,
}

impl Calls {
    /// The steps of the next call. There is none once the point is good enough, rounding has stalled it, or the
    /// gradients are spent.
    pub(super) fn next(&mut self, psi: &Subproblem<'_>) -> Option<usize> {
        let is_first = self.steps == 0;
        let most = match psi.accuracy {
            Accuracy::Steps(steps) => {
                self.steps = 1;
                return is_first.then_some(steps);
            }
            Accuracy::Relative { most, .. } => most,
        };
        if psi.solved || psi.evaluations >= most {
            return None;
        }
        let (residual, floor) = (norm(psi.residual), STALL * psi.smoothness() * norm(psi.point()));
        let has_stalled =
            psi.evaluations == self.spent || (self.residual..=floor).contains(&residual);
        *self =
            Self { steps: self.steps.saturating_mul(2).max(2), spent: psi.evaluations, residual };
        (is_first || !has_stalled).then_some(self.steps.min(most - self.spent))
    }
}

/// The function Ψ as a [`LocalSolver`] sees it. The answer is the point that it was last moved to.
pub struct Subproblem<'a> {
    prox: Prox<'a>,
    accuracy: Accuracy,
    iterate: &'a mut Iterate,
    gradient: &'a mut dyn FnMut(&[f64], &mut [f64]),
    /// `∇Ψ` at the iterate.
    residual: &'a mut [f64],
    /// The gradients taken so far.
    evaluations: usize,
    solved: bool,
}

impl<'a> Subproblem<'a> {
    pub(super) fn new(
        prox: Prox<'a>,
        accuracy: Accuracy,
        iterate: &'a mut Iterate,
        gradient: &'a mut dyn FnMut(&[f64], &mut [f64]),
        residual: &'a mut [f64],
        evaluations: usize,
    ) -> Self {
        let mut psi =
            Self { prox, accuracy, iterate, gradient, residual, evaluations, solved: false };
        psi.assess();
        psi
    }

    /// Runs `solver` for `steps` steps on the prox problem of `f`, from `x` and with `z̄ = 0`, and
    /// returns its answer. This is for testing a solver on its own.
    pub fn solve_alone(
        solver: &mut dyn LocalSolver,
        steps: usize,
        mut gradient: impl FnMut(&[f64], &mut [f64]),
        smoothness: f64,
        x: &[f64],
        eta: f64,
    ) -> Vec<f64> {
        let mut iterate = Iterate::at(x.to_vec());
        gradient(x, &mut iterate.gradient);
        let prox = Prox { x, z_bar: &vec![0.0; x.len()], eta, smoothness };
        prox.solve(solver, Accuracy::Steps(steps), &mut iterate, &mut gradient);
        iterate.point
    }

    /// The current point `w`.
    pub fn point(&self) -> &[f64] {
        &self.iterate.point
    }

    /// `∇Ψ(w)`.
    pub fn gradient(&self) -> &[f64] {
        self.residual
    }

    /// `∇f(w)`. Unlike Ψ, `f` is the same from one call to the next, so it is worth learning.
    pub fn loss_gradient(&self) -> &[f64] {
        &self.iterate.gradient
    }

    /// The prox step η. Ψ is at least `1/η`-strongly convex.
    pub fn eta(&self) -> f64 {
        self.prox.eta
    }

    /// The smoothness of Ψ: that of `f`, plus `1/η`.
    pub fn smoothness(&self) -> f64 {
        self.prox.smoothness + self.prox.eta.recip()
    }

    /// Moves to `point`, at the cost of one gradient.
    pub fn move_to(&mut self, point: &[f64]) {
        self.iterate.point.copy_from_slice(point);
        self.evaluate();
    }

    /// Moves to `w − step · ∇Ψ(w)`, at the cost of one gradient.
    pub fn descend(&mut self, step: f64) {
        update(&mut self.iterate.point, [self.residual], move |w, [slope]| w - step * slope);
        self.evaluate();
    }

    /// Whether the point is good enough. Never true when the number of steps is fixed.
    pub fn is_solved(&self) -> bool {
        self.solved
    }

    /// The point, which must then be [evaluated](Self::evaluate).
    pub(super) fn point_mut(&mut self) -> &mut [f64] {
        &mut self.iterate.point
    }

    pub(super) fn evaluate(&mut self) {
        (self.gradient)(&self.iterate.point, &mut self.iterate.gradient);
        self.evaluations += 1;
        self.assess();
    }

    /// Computes `∇Ψ` at the iterate, and whether that is small enough.
    fn assess(&mut self) {
        let Prox { x, z_bar, eta, .. } = &self.prox;
        let Iterate { point, gradient } = &*self.iterate;
        let pull = eta.recip();
        update(self.residual, [gradient, z_bar, point, x], move |_, [g, z_bar, w, x]| {
            (g + z_bar) + pull * (w - x)
        });
        if let Accuracy::Relative { ratio, .. } = self.accuracy {
            let size = norm(self.residual);
            let rounding = || 2.0 * f64::EPSILON * (norm(gradient) + pull * norm(point));
            self.solved = !size.is_finite()
                || size <= ratio * pull * distance(point, x)
                || size <= rounding();
        }
    }
}
