//! Algorithms 1, 2 and 3 as the paper states them.
//!
//! `K` is a square root of the mixer `M`, which no client could apply. So each keeps its row of
//! `z = Kᵀy` in place of `y`, and only `M = KᵀK` appears, once an iteration.

use crate::algorithm::{Program, State};
use crate::linalg::update;
use crate::local::{Accuracy, Constants, Iterate, LocalSolver, Prox, Steps};
use crate::network::{Client, Mixer, Setup};

/// Which of the paper's algorithms is run.
#[derive(Clone, Copy)]
pub(super) struct Variant {
    pub(super) mixer: Mixer,
    /// Whether the prox is solved to rounding, as in Algorithm 1.
    pub(super) exact: bool,
}

pub(super) struct Proven {
    variant: Variant,
    solver: Box<dyn LocalSolver>,
    accuracy: Accuracy,
    x: Vec<f64>,
    z: Vec<f64>,
    z_bar: Vec<f64>,
    /// x̂, and g = ∇f(x̂).
    hat: Iterate,
}

impl Proven {
    pub(super) fn new(
        variant: Variant,
        solver: Box<dyn LocalSolver>,
        kappa: f64,
        x: Vec<f64>,
        z: Vec<f64>,
    ) -> Self {
        let accuracy =
            if variant.exact { Accuracy::EXACT } else { Accuracy::proven(&*solver, kappa) };
        let hat = Iterate::at(x.clone());
        Self { variant, solver, accuracy, x, z_bar: z.clone(), z, hat }
    }

    fn steps(&self, setup: &Setup) -> Steps {
        let spectrum = self.variant.mixer.spectrum(setup);
        let (l_xy, mu_xy) = (spectrum.lambda_max.sqrt(), spectrum.lambda_2.sqrt());
        let constants = Constants::new(setup.smoothness, setup.strong_convexity, l_xy, mu_xy);
        if self.variant.exact { Steps::exact(constants) } else { Steps::inexact(constants) }
    }
}

impl Program for Proven {
    async fn step(&mut self, client: &mut Client) {
        let Steps { eta_x, eta_y, beta_y, theta } = self.steps(client.setup());
        let eta_y = eta_y * client.setup().uptime();
        let Self { x, z, z_bar, hat, .. } = self;

        // x̂ ≈ argmin f(w) + |w − (x − η_x z̄)|² / (2η_x), by local steps from x.
        hat.point.copy_from_slice(x);
        client.gradient(x, &mut hat.gradient);
        let prox = Prox { x, z_bar, eta: eta_x, smoothness: client.smoothness() };
        prox.solve(&mut *self.solver, self.accuracy, hat, &mut |w, out| client.gradient(w, out));
        update(x, [&hat.gradient, z_bar], move |x, [g, z_bar]| x - eta_x * (g + z_bar));

        // z⁺ = z + η_y M (x̂ − β_y (z + g)), the only communication; then z̄⁺ = z⁺ + θ (z⁺ − z). To
        // save memory, x̂ is overwritten by what is mixed, and z̄ by the result.
        let Iterate { point: u, gradient: g } = hat;
        update(u, [z, g], move |x_hat, [z, g]| x_hat - beta_y * (z + g));
        client.mix(self.variant.mixer, u, z_bar).await;
        update(z, [z_bar], move |z, [mixed]| z + eta_y * mixed);
        update(z_bar, [z], move |mixed, [z]| z + theta * eta_y * mixed);
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn state(&mut self, state: &mut State) {
        state.vector("x", &mut self.x);
        state.vector("z", &mut self.z);
        state.vector("z_bar", &mut self.z_bar);
        self.solver.state(state);
    }
}
