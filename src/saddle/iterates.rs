//! One step of each solver.

use super::adaptive::{AdaptiveSteps, PROX_ACCURACY, RELAXATION};
use super::notice::{Failure, Notice};
use super::parameters::Parameters;
use super::{Saddle, Solver};
use crate::Result;
use crate::linalg::{add_scaled, distance, norm, update, with_scratch};
use crate::local::{Accuracy, ApdgSteps, Constants, Iterate, Lbfgs, LocalSolver, Prox, Steps};

/// The memory of L-BFGS in an exact prox. More pairs save gradients, and cost more for each.
const LBFGS_PAIRS: usize = 20;

/// A solver in progress, to be stepped and watched. It starts from `x = 0` and `y = 0`, and works
/// on the problem as it was given, with no rescaling.
pub struct Iterates<'a> {
    pub(super) problem: &'a Saddle<'a>,
    pub(super) parameters: Parameters,
    update: Update,
    local: Box<dyn LocalSolver>,
    accuracy: Accuracy,
    x: Vec<f64>,
    y: Vec<f64>,
    /// The extrapolated `y`. Solvers that have none use it as a buffer.
    y_bar: Vec<f64>,
    /// x̂, and ∇G(x̂).
    hat: Iterate,
    /// `|∇G(0)|`, which sets the scale of the residuals.
    pub(super) first_gradient: f64,
    pub(super) gradients: u64,
    /// A second `x` and `y`: APDG's slow sequence, or where the adaptive steps start from.
    auxiliary: [Vec<f64>; 2],
    fallen_back: Option<Notice>,
}

enum Update {
    PrimalDual,
    ProximalPoint,
    AltGda,
    Apdg(ApdgSteps),
    Adaptive(AdaptiveSteps),
}

impl<'a> Iterates<'a> {
    pub(super) fn new(problem: &'a Saddle<'a>, solver: Solver) -> Result<Self> {
        let parameters = Parameters::new(problem, &solver)?;
        let Constants { l_x, mu_x, .. } = parameters.constants;
        let update = match solver {
            Solver::ProximalPoint { .. } => Update::ProximalPoint,
            Solver::AltGda => Update::AltGda,
            Solver::Adaptive => Update::Adaptive(AdaptiveSteps::new(parameters.constants)),
            _ => parameters.apdg.map_or(Update::PrimalDual, Update::Apdg),
        };
        let (accuracy, local): (_, Box<dyn LocalSolver>) = match solver {
            Solver::ApdaInexact(local) => (Accuracy::proven(&*local, l_x / mu_x), local),
            _ => (Accuracy::EXACT, Box::new(Lbfgs::with_memory(LBFGS_PAIRS))),
        };
        let (rows, columns) = problem.k.shape();
        let (x, y) = (vec![0.0; columns], vec![0.0; rows]);
        let mut hat = Iterate::at(x.clone());
        problem.g.gradient(&x, &mut hat.gradient);
        let first_gradient = norm(&hat.gradient);
        Ok(Self {
            problem,
            parameters,
            update,
            local,
            accuracy,
            auxiliary: [x.clone(), y.clone()],
            fallen_back: None,
            x,
            y_bar: y.clone(),
            y,
            hat,
            first_gradient,
            gradients: 0,
        })
    }

    /// Takes one iteration.
    pub fn step(&mut self) {
        match self.update {
            Update::PrimalDual => self.primal_dual(),
            Update::ProximalPoint => self.proximal_point(),
            Update::AltGda => self.alt_gda(),
            Update::Apdg(apdg) => self.apdg(apdg),
            Update::Adaptive(_) => self.adaptive(),
        }
    }

    /// The primal iterate.
    pub fn x(&self) -> &[f64] {
        &self.x
    }

    /// The dual iterate.
    pub fn y(&self) -> &[f64] {
        &self.y
    }

    /// The last step's answer to the prox problem: `x̂`. With an exact prox it is `x`.
    pub fn x_hat(&self) -> &[f64] {
        &self.hat.point
    }

    /// The step sizes.
    pub fn steps(&self) -> Steps {
        match &self.update {
            Update::Adaptive(adaptive) => adaptive.steps(),
            _ => self.parameters.steps,
        }
    }

    /// The problem's constants, as given or estimated. `mu_xy` is 0 where its assumption fails.
    pub fn constants(&self) -> Constants {
        self.parameters.constants
    }

    /// The factor by which the theorem's Lyapunov function shrinks at each step, if one applies.
    pub fn rate(&self) -> Option<f64> {
        self.promise().ok()
    }

    fn promise(&self) -> Result<f64, Notice> {
        let is_adaptive = matches!(self.update, Update::Adaptive(_));
        if is_adaptive { Err(Notice::AdaptiveSteps) } else { self.parameters.rate }
    }

    pub(super) fn notices(&self) -> Vec<Notice> {
        self.fallen_back.into_iter().chain(self.promise().err()).collect()
    }

    /// How far the optimality conditions `∇G(x) + Kᵀy = 0` and `Kx ∈ ∂F*(y)` are from holding,
    /// relative to the size of their terms.
    pub fn residual(&self) -> f64 {
        let Saddle { g, k, f, .. } = self.problem;
        let Constants { l_x, l_xy, .. } = self.constants();
        let relative = |error: f64, size: f64| if error == 0.0 { 0.0 } else { error / size };
        let primal = with_scratch(self.x.len(), |[gradient, pull]| {
            g.gradient(&self.x, gradient);
            k.apply_transposed(&self.y, pull);
            add_scaled(gradient, 1.0, pull);
            relative(norm(gradient), self.first_gradient.max(norm(pull)))
        });
        let dual = with_scratch(self.y.len(), |[moved]| {
            let step = l_x / (l_xy * l_xy);
            k.apply(&self.x, moved);
            update(moved, [&self.y], |kx, [y]| y + step * kx);
            f.conjugate_prox(step, moved);
            let size = l_xy * norm(&self.x).max(self.first_gradient / l_x);
            relative(distance(moved, &self.y) / step, size)
        });
        if primal.is_nan() || dual.is_nan() { f64::NAN } else { primal.max(dual) }
    }

    /// APDA, or with β_y = 0 Chambolle-Pock.
    fn primal_dual(&mut self) {
        let Self { problem: Saddle { g, k, f, .. }, x, y, y_bar, hat, gradients, .. } = self;
        let Steps { eta_x, eta_y, beta_y, theta } = self.parameters.steps;
        let mut gradient = |w: &[f64], out: &mut [f64]| {
            *gradients += 1;
            g.gradient(w, out);
        };
        with_scratch(x.len(), |[z]| {
            // x̂ ≈ prox of η_x G at x − η_x Kᵀȳ, and x⁺ = x − η_x (∇G(x̂) + Kᵀȳ).
            k.apply_transposed(y_bar, z);
            hat.point.copy_from_slice(x);
            gradient(x, &mut hat.gradient);
            let prox = Prox { x, z_bar: z, eta: eta_x, smoothness: g.smoothness() };
            prox.solve(&mut *self.local, self.accuracy, hat, &mut gradient);
            update(x, [&hat.gradient, z], |x, [g, z_bar]| x - eta_x * (g + z_bar));

            // y⁺ = prox of η_y F* at y + η_y K (x̂ − β_y (Kᵀy + ∇G(x̂))).
            k.apply_transposed(y, z);
            update(z, [&hat.point, &hat.gradient], |z, [x_hat, g]| x_hat - beta_y * (z + g));
            k.apply(z, y_bar);
        });
        update(y_bar, [y], |ku, [y]| y + eta_y * ku);
        f.conjugate_prox(eta_y, y_bar);
        std::mem::swap(y, y_bar);
        update(y_bar, [y], |last, [y]| y + theta * (y - last));
    }

    /// With a quadratic `F*`, `y⁺` is affine in `x⁺`, which leaves one smooth problem in `x⁺`.
    fn proximal_point(&mut self) {
        let Self { problem: Saddle { g, k, f, .. }, x, y, y_bar: next_y, hat, gradients, .. } =
            self;
        let Steps { eta_x, eta_y, .. } = self.parameters.steps;
        let l_xy = self.parameters.constants.l_xy;
        let mut gradient = |w: &[f64], out: &mut [f64]| {
            *gradients += 1;
            k.apply(w, next_y);
            update(next_y, [y], |kw, [y]| y + eta_y * kw);
            f.conjugate_prox(eta_y, next_y);
            k.apply_transposed(next_y, out);
            with_scratch(w.len(), |[own]| {
                g.gradient(w, own);
                add_scaled(out, 1.0, own);
            });
        };
        gradient(&hat.point, &mut hat.gradient);
        let smoothness = g.smoothness() + eta_y * l_xy * l_xy;
        let prox = Prox { x, z_bar: &vec![0.0; x.len()], eta: eta_x, smoothness };
        prox.solve(&mut *self.local, self.accuracy, hat, &mut gradient);
        x.copy_from_slice(&hat.point);
        std::mem::swap(y, next_y);
    }

    /// A Chambolle-Pock step from the over-relaxed point, which then moves past the new iterate.
    fn adaptive(&mut self) {
        let Steps { eta_x, eta_y, .. } = self.steps();
        let Saddle { g, k, f, .. } = self.problem;
        let Self { x, y, auxiliary: [from_x, from_y], hat, gradients, .. } = self;
        let mut gradient = |w: &[f64], out: &mut [f64]| {
            *gradients += 1;
            g.gradient(w, out);
        };
        with_scratch(x.len(), |[z]| {
            k.apply_transposed(from_y, z);
            let prox = Prox { x: from_x, z_bar: z, eta: eta_x, smoothness: g.smoothness() };
            prox.solve(&mut *self.local, PROX_ACCURACY, hat, &mut gradient);
            x.copy_from_slice(&hat.point);
            update(z, [x, from_x], |_, [x, from]| x + (x - from));
            k.apply(z, y);
        });
        update(y, [from_y], move |kz, [from]| from + eta_y * kz);
        f.conjugate_prox(eta_y, y);

        let (primal, dual) = (distance(x, from_x), distance(y, from_y));
        update(from_x, [x], |from, [x]| from + RELAXATION * (x - from));
        update(from_y, [y], |from, [y]| from + RELAXATION * (y - from));
        if let Update::Adaptive(adaptive) = &mut self.update
            && let Some(failure) = adaptive.review(primal, dual)
        {
            self.fallen_back = Some(Notice::FellBack(adaptive.iterations, failure));
            if failure == Failure::Grew {
                x.fill(0.0);
                y.fill(0.0);
            }
            self.y_bar.copy_from_slice(y);
            self.update = Update::PrimalDual;
        }
    }

    fn apdg(&mut self, apdg: ApdgSteps) {
        let Self {
            problem: Saddle { g, k, f, .. }, x, y, y_bar, auxiliary: [x_f, y_f], hat, ..
        } = self;
        let (ApdgSteps { steps, beta_x, sigma }, tau) = (apdg, apdg.tau());
        let Steps { eta_x, eta_y, beta_y, theta } = steps;
        let (mu_x, mu_y) = (g.strong_convexity(), f.conjugate_strong_convexity());
        let p = &mut hat.gradient;
        self.gradients += 1;

        // x_f and y_f now hold the paper's x_g and y_g, where p = ∇G and q = ∇F* are taken.
        update(x_f, [x], move |x_f, [x]| tau[0] * x + (1.0 - tau[0]) * x_f);
        update(y_f, [y], move |y_f, [y]| tau[1] * y + (1.0 - tau[1]) * y_f);
        g.gradient(x_f, p);
        with_scratch(y.len(), |[q, of_y]| {
            let of_x = &mut hat.point;
            f.conjugate_gradient(y_f, q);
            k.apply(x, of_y);
            update(of_y, [y_bar, q], move |kx, [y_bar, q]| y_bar + beta_x * (kx - q));
            k.apply_transposed(of_y, of_x);
            update(of_x, [x_f, x, p], move |pull, [x_g, x, p]| {
                eta_x * (mu_x * (x_g - x) - (p + pull))
            });
            add_scaled(x, 1.0, of_x);
            add_scaled(x_f, sigma[0], of_x);

            k.apply_transposed(y, of_x);
            update(of_x, [x, p], move |kty, [x, p]| x - beta_y * (kty + p));
            k.apply(of_x, of_y);
            update(of_y, [y_f, y, q], move |push, [y_g, y, q]| {
                eta_y * (mu_y * (y_g - y) + (push - q))
            });
            add_scaled(y, 1.0, of_y);
            add_scaled(y_f, sigma[1], of_y);
            update(y_bar, [y, of_y], move |_, [y, step]| y + theta * step);
        });
        hat.point.copy_from_slice(x);
    }

    fn alt_gda(&mut self) {
        let Self { problem: Saddle { g, k, f, .. }, x, y, y_bar: kx, hat, .. } = self;
        let Steps { eta_x, eta_y, .. } = self.parameters.steps;
        self.gradients += 1;
        g.gradient(x, &mut hat.gradient);
        k.apply_transposed(y, &mut hat.point);
        update(x, [&hat.gradient, &hat.point], |x, [g, kty]| x - eta_x * (g + kty));
        hat.point.copy_from_slice(x);
        k.apply(x, kx);
        with_scratch(y.len(), |[slope]| {
            f.conjugate_gradient(y, slope);
            update(y, [kx, slope], |y, [kx, slope]| y + eta_y * (kx - slope));
        });
    }
}
