//! The parameters of APDG (Kovalev, Gasnikov and Richtárik, 2022).
//!
//! They are those on which two independent implementations agree, and were not checked against its
//! paper.

use super::{Constants, Steps};

#[derive(Clone, Copy)]
pub(crate) struct ApdgSteps {
    /// The step sizes. Their `theta` is also the factor by which the squared error shrinks in a
    /// step.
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
            let gains = [
                sigma_x / 2.0,
                sigma_y / 2.0,
                eta_x * mu_x,
                eta_y * mu_y.max(beta_y * mu_xy * mu_xy),
            ];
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
