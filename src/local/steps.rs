//! The step sizes that theory gives: APDA's, from Theorems 7 and 8, and APDG's.

/// What the theorems need to know of `min G(x) + F(Kx)`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Constants {
    /// The smoothness of `G`.
    pub l_x: f64,
    /// The strong convexity of `G`.
    pub mu_x: f64,
    /// The largest singular value of `K`.
    pub l_xy: f64,
    /// The smallest singular value of `K` that the dual variable can meet.
    pub mu_xy: f64,
}

impl Constants {
    /// Takes the constants in the order of the fields.
    pub fn new(l_x: f64, mu_x: f64, l_xy: f64, mu_xy: f64) -> Self {
        Self { l_x, mu_x, l_xy, mu_xy }
    }
}

/// The step sizes and extrapolation of a primal-dual method.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Steps {
    /// The primal step.
    pub eta_x: f64,
    /// The dual step.
    pub eta_y: f64,
    /// The weight of APDA's dual correction; 0 for Chambolle-Pock.
    pub beta_y: f64,
    /// The dual extrapolation.
    pub theta: f64,
}

impl Steps {
    /// Theorem 7, for an exact prox. Its Lyapunov function shrinks by `theta` at each step.
    pub fn exact(constants: Constants) -> Self {
        let Constants { l_x, mu_x, l_xy, mu_xy } = constants;
        let root = l_x.sqrt() * mu_x.sqrt();
        let eta_x = mu_xy / (2.0 * root * l_xy);
        let eta_y = root / (l_xy * mu_xy);
        Self::complete(constants, eta_x, eta_y, 1.0 / (1.0 + mu_x * eta_x))
    }

    /// Theorem 8, for an inexact prox. Its Lyapunov function shrinks by `theta` at each step.
    pub fn inexact(constants: Constants) -> Self {
        let Constants { l_x, mu_x, l_xy, mu_xy } = constants;
        let root = l_x.sqrt() * mu_x.sqrt();
        let eta_x = mu_xy / (4.0 * root * l_xy);
        let eta_y = root / (8.0 * l_xy * mu_xy);
        Self::complete(constants, eta_x, eta_y, 2.0 / (2.0 + mu_x * eta_x))
    }

    /// The rule for β_y that both theorems share.
    pub(crate) fn beta_y(l_x: f64, l_xy: f64, eta_y: f64) -> f64 {
        f64::min(1.0 / l_x, 1.0 / (2.0 * l_xy * l_xy * eta_y))
    }

    /// Adds β_y, and a θ that is the slower of the primal and dual rates.
    fn complete(constants: Constants, eta_x: f64, eta_y: f64, primal_rate: f64) -> Self {
        let beta_y = Self::beta_y(constants.l_x, constants.l_xy, eta_y);
        let dual_rate = 1.0 - constants.mu_xy.powi(2) * beta_y * eta_y;
        Self { eta_x, eta_y, beta_y, theta: primal_rate.max(dual_rate) }
    }
}

/// The parameters of APDG (Kovalev, Gasnikov and Richtárik, 2022). They are those on which two
/// independent implementations agree, and were not checked against its paper.
#[derive(Clone, Copy)]
pub(crate) struct ApdgSteps {
    /// The step sizes. The squared error shrinks by their `theta` at each step.
    pub(crate) steps: Steps,
    /// The weight of the primal correction.
    pub(crate) beta_x: f64,
    /// `[σ_x, σ_y]`: the share of each step that the slow sequences `x_f` and `y_f` take.
    pub(crate) sigma: [f64; 2],
}

impl ApdgSteps {
    /// `l_y` and `mu_y` are the smoothness and strong convexity of `F*`. Either `mu_y` or the
    /// constants' `mu_xy` must be positive. Each gives its own case of the method, and if both do,
    /// this takes the one with the better rate.
    pub(crate) fn new(constants: Constants, l_y: f64, mu_y: f64) -> Self {
        let Constants { l_x, mu_x, l_xy, mu_xy } = constants;
        let sigma_x = (mu_x / (2.0 * l_x)).sqrt();
        let case = |delta: f64, sigma_y: f64| {
            let eta_x = f64::min(0.25 / (mu_x + l_x * sigma_x), delta / (4.0 * l_xy));
            let eta_y = f64::min(0.25 / (mu_y + l_y * sigma_y), 0.25 / (l_xy * delta));
            let beta_x = f64::min(0.5 / l_y, 0.5 / (eta_x * l_xy * l_xy));
            let beta_y = f64::min(0.5 / l_x, 0.5 / (eta_y * l_xy * l_xy));
            let dual_gain = eta_y * mu_y.max(beta_y * mu_xy * mu_xy);
            let gains = [sigma_x / 2.0, sigma_y / 2.0, eta_x * mu_x, dual_gain];
            let theta = 1.0 - gains.into_iter().fold(1.0, f64::min);
            Self { steps: Steps { eta_x, eta_y, beta_y, theta }, beta_x, sigma: [sigma_x, sigma_y] }
        };
        let by_convexity = || case((mu_y / mu_x).sqrt(), (mu_y / (2.0 * l_y)).sqrt());
        let by_coupling = || {
            case(mu_xy / (2.0 * mu_x * l_x).sqrt(), (mu_xy / (2.0 * (l_x * l_y).sqrt())).min(1.0))
        };
        let is_coupled =
            mu_y == 0.0 || (mu_xy > 0.0 && by_coupling().steps.theta < by_convexity().steps.theta);
        if is_coupled { by_coupling() } else { by_convexity() }
    }

    /// `[τ_x, τ_y]`: the weight of the fast iterates in the points where gradients are taken.
    pub(crate) fn tau(&self) -> [f64; 2] {
        self.sigma.map(|sigma| (sigma.recip() + 0.5).recip())
    }
}
