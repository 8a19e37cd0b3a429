//! The solvers, and the parameters that the theorems give each.

use super::Saddle;
use super::coupling::{self, MuXy};
use super::notice::Notice;
use crate::base::error::ensure;
use crate::local::{ApdgSteps, Constants, LocalSolver, Steps};
use crate::{Error, Result};

/// Without a μ_xy to tune for, the steps are balanced as if `L_xy/μ_xy` were this.
const ASSUMED_CONDITION: f64 = 10.0;

/// A method for `min G(x) + F(Kx)`. An exact prox of `G` is computed to rounding by L-BFGS.
#[non_exhaustive]
pub enum Solver {
    /// The proximal-point method (Algorithm 4, Theorem 4), with any positive steps. Its joint
    /// resolvent can be solved where `F*` is quadratic: for an equality or a squared L2 penalty.
    ProximalPoint {
        /// The primal step.
        eta_x: f64,
        /// The dual step.
        eta_y: f64,
    },
    /// Chambolle-Pock with θ = 0 (Theorem 5). It needs `F*` to be strongly convex.
    ChambollePockPlain,
    /// Chambolle-Pock with extrapolation (Theorem 6). Its linear rate needs `F*` to be strongly
    /// convex.
    ChambollePock,
    /// APDA (Algorithm 1, Theorem 7). Its linear rate needs `μ_xy > 0` instead.
    Apda,
    /// APDA with an inexact prox by this solver (Algorithm 2, Theorem 8).
    ApdaInexact(Box<dyn LocalSolver>),
    /// Alternating gradient descent-ascent with the step `1/(2 max(L_x, L_y, L_xy))`. It needs `F*`
    /// to be smooth.
    AltGda,
    /// APDG (Kovalev, Gasnikov and Richtárik, 2022), which takes one gradient of `G` a step and no prox. It
    /// needs `F*` to be smooth. Its constants come from two independent implementations, not from its paper.
    Apdg,
    /// Long, over-relaxed steps that adapt during the run; usually the quickest. No theorem gives their rate,
    /// so on growth or stall they fall back to [`Apda`](Self::Apda).
    Adaptive,
}

impl Solver {
    /// [`ApdaInexact`](Self::ApdaInexact), without the box.
    pub fn inexact(local: impl LocalSolver + 'static) -> Self {
        Self::ApdaInexact(Box::new(local))
    }

    pub(super) fn is_apda(&self) -> bool {
        matches!(self, Self::Apda | Self::ApdaInexact(_) | Self::Adaptive)
    }
}

pub(super) struct Parameters {
    pub(super) constants: Constants,
    pub(super) has_independent_rows: bool,
    pub(super) steps: Steps,
    pub(super) apdg: Option<ApdgSteps>,
    /// The factor by which the theorem's Lyapunov function shrinks, or why none is promised.
    pub(super) rate: Result<f64, Notice>,
}

impl Parameters {
    pub(super) fn new(problem: &Saddle<'_>, solver: &Solver) -> Result<Self> {
        let Saddle { g, k, f, .. } = problem;
        let (l_x, mu_x) = (g.smoothness(), g.strong_convexity());
        let mu_y = f.conjugate_strong_convexity();
        let l_xy = problem.l_xy.map_or_else(|| coupling::l_xy(&**k), Ok)?;
        ensure!(
            l_xy > 0.0 && l_xy.is_finite(),
            "L_xy must be a positive number, not {l_xy}; is K zero?"
        );
        ensure!(
            problem.mu_xy.is_none_or(|mu_xy| mu_xy > 0.0 && mu_xy <= l_xy),
            "μ_xy must be positive and at most L_xy"
        );
        let mu_xy = match problem.mu_xy {
            Some(value) => Ok(MuXy { value, has_independent_rows: true }),
            None => coupling::mu_xy(&**k, &**f, l_xy)?,
        };
        let has_independent_rows = mu_xy.is_ok_and(|found| found.has_independent_rows);
        let mu_xy = mu_xy.map(|found| found.value);
        let constants = Constants { l_x, mu_x, l_xy, mu_xy: mu_xy.unwrap_or(0.0) };
        let assumed = Constants { mu_xy: mu_xy.unwrap_or(l_xy / ASSUMED_CONDITION), ..constants };

        let plain = |eta_x, eta_y, theta| Steps { eta_x, eta_y, beta_y: 0.0, theta };
        let contraction = |eta_x, eta_y| 1.0 / (1.0 + 2.0 * f64::min(mu_x * eta_x, mu_y * eta_y));
        let apda = |steps: Steps| match mu_xy {
            Ok(_) => (steps, Ok(steps.theta)),
            Err(why) => (Steps { theta: 1.0, ..steps }, Err(Notice::NoMuXy(why))),
        };
        let l_y = |solver: &str| {
            let cause =
                format!("{solver} needs a smooth F*, as of Equality or SquaredL2; use APDA");
            f.conjugate_smoothness().filter(|l_y| l_y.is_finite()).ok_or(Error::Invalid(cause))
        };
        let mut apdg = None;
        let (steps, rate) = match *solver {
            Solver::Apdg if mu_y > 0.0 => {
                let steps = apdg.insert(ApdgSteps::new(constants, l_y("APDG")?, mu_y)).steps;
                (steps, Ok(steps.theta))
            }
            Solver::Apdg => apda(apdg.insert(ApdgSteps::new(assumed, l_y("APDG")?, mu_y)).steps),
            Solver::Apda | Solver::Adaptive => apda(Steps::exact(assumed)),
            Solver::ApdaInexact(_) => apda(Steps::inexact(assumed)),
            Solver::ProximalPoint { eta_x, eta_y } => {
                ensure!(
                    eta_x > 0.0 && eta_y > 0.0 && (eta_x * eta_y).is_finite(),
                    "the proximal-point steps must be positive numbers"
                );
                ensure!(
                    f.conjugate_smoothness() == Some(mu_y),
                    "the proximal-point method needs a quadratic F*, \
                     as of Equality or SquaredL2; use APDA"
                );
                let rate = (mu_y > 0.0).then_some(contraction(eta_x, eta_y));
                (plain(eta_x, eta_y, 0.0), rate.ok_or(Notice::NoDualConvexity))
            }
            Solver::ChambollePockPlain => {
                ensure!(
                    mu_y > 0.0,
                    "Chambolle-Pock with θ = 0 needs a strongly convex F*, \
                     as of SquaredL2; use APDA"
                );
                let squared = l_xy * l_xy;
                let rate = 1.0 / (1.0 + mu_x * mu_y / squared);
                (plain(mu_y / squared, mu_x / squared, 0.0), Ok(rate))
            }
            Solver::ChambollePock if mu_y > 0.0 => {
                let (eta_x, eta_y) = ((mu_y / mu_x).sqrt() / l_xy, (mu_x / mu_y).sqrt() / l_xy);
                let theta = contraction(eta_x, eta_y);
                (plain(eta_x, eta_y, theta), Ok(theta))
            }
            Solver::ChambollePock => {
                let Steps { eta_x, eta_y, .. } = Steps::exact(assumed);
                (plain(eta_x, eta_y, 1.0), Err(Notice::NoDualConvexity))
            }
            Solver::AltGda => {
                let step = 0.5 / l_x.max(l_y("AltGDA")?).max(l_xy);
                (plain(step, step, 0.0), Err(Notice::NoConstant))
            }
        };
        Ok(Self { constants, has_independent_rows, steps, apdg, rate })
    }
}
