//! APDA's parameters, from Theorems 7 and 8.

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
