//! APDA's update with long, over-relaxed steps, in preconditioned variables.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::Apda;
use super::tuner::{Movement, Plan, Tuner, Verdict};
use crate::algorithm::{Program, State};
use crate::linalg::{distance, dot, update, with_scratch};
use crate::local::{Accuracy, Iterate, LocalSolver, Prox};
use crate::network::{Client, Mixer, Setup};

pub(super) struct Tuned {
    mixer: Mixer,
    exact: bool,
    solver: Box<dyn LocalSolver>,
    tuner: Tuner,
    /// The preconditioner. All vectors but `model` are in these units.
    unit: Option<Arc<[f64]>>,
    x: Vec<f64>,
    z: Vec<f64>,
    delta_z: Vec<f64>,
    u: Vec<f64>,
    /// x̂, and g = ∇f(x̂) once `has_gradient`.
    hat: Iterate,
    has_gradient: bool,
    /// x̂ in the loss's own units.
    model: Vec<f64>,
}

impl Tuned {
    pub(super) fn new(method: &Apda, setup: &Setup, model: Vec<f64>) -> Self {
        let unit = setup.units.as_ref().map(|units| Arc::clone(&units.unit));
        let (mut x, zeros) = (model.clone(), vec![0.0; model.len()]);
        unit.iter().for_each(|unit| update(&mut x, [unit], |x, [unit]| x / unit));
        Self {
            mixer: method.mixer,
            exact: method.exact,
            solver: method.solver(setup),
            tuner: Tuner::new(setup),
            unit,
            z: zeros.clone(),
            delta_z: zeros.clone(),
            u: zeros,
            hat: Iterate::at(x.clone()),
            has_gradient: false,
            x,
            model,
        }
    }

    /// The dual variable in the loss's own units.
    pub(super) fn dual(&self) -> Vec<f64> {
        let mut z = self.z.clone();
        self.unit.iter().for_each(|unit| update(&mut z, [unit], |z, [unit]| z / unit));
        z
    }

    /// Lets the tuner act on what the network has summed. Breaks if it gives up.
    pub(super) fn review(&mut self, client: &mut Client) -> ControlFlow<()> {
        let Verdict { restart, give_up } = self.tuner.review(client, self.mixer);
        if restart {
            for vector in
                [&mut self.x, &mut self.z, &mut self.delta_z, &mut self.hat.point, &mut self.model]
            {
                vector.fill(0.0);
            }
            self.has_gradient = false;
        }
        if give_up { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

impl Program for Tuned {
    async fn step(&mut self, client: &mut Client) {
        let Plan { eta_x, eta_y, beta_y, rho, accuracy, smoothness } =
            self.tuner.plan(client.setup(), self.mixer);
        let accuracy = if self.exact { Accuracy::EXACT } else { accuracy };
        let Self { x, z, delta_z, u, hat, model, unit, .. } = self;
        let mut gradient = |w: &[f64], out: &mut [f64]| match unit.as_deref() {
            Some(unit) => {
                update(model, [w, unit], |_, [w, unit]| unit * w);
                client.gradient(model, out);
                update(out, [unit], |g, [unit]| unit * g);
            }
            None => {
                model.copy_from_slice(w);
                client.gradient(w, out);
            }
        };
        if !std::mem::replace(&mut self.has_gradient, true) {
            gradient(&hat.point, &mut hat.gradient);
        }

        // The local steps start from the last x̂, whose gradient is known.
        let moved = with_scratch(x.len(), |[z_bar, last]| {
            update(z_bar, [z, delta_z], |_, [z, delta_z]| z + delta_z);
            last.copy_from_slice(&hat.point);
            Prox { x, z_bar, eta: eta_x, smoothness }.solve(
                &mut *self.solver,
                accuracy,
                hat,
                &mut gradient,
            );
            // Here u is the plain method's step, x⁺ − x.
            update(u, [&hat.gradient, z_bar], move |_, [g, z_bar]| -eta_x * (g + z_bar));
            distance(last, &hat.point)
        });
        update(x, [u], move |x, [step]| x + rho * step);
        update(z, [delta_z], move |z, [delta_z]| z + (rho - 1.0) * delta_z);
        update(u, [&hat.point, z, &hat.gradient], move |step, [x_hat, z, g]| {
            x_hat + (rho - 1.0) * step - beta_y * (z + g)
        });

        client.mix(self.mixer, u, delta_z).await;
        update(delta_z, [], move |mixed, []| eta_y * mixed);
        update(z, [delta_z], |z, [delta_z]| z + delta_z);

        // The dual movement is η_y uᵀMu. Where M is a multiple of a projection, the second form
        // equals it, and is spared the rounding of a coordinator's mean.
        let spectrum = self.mixer.spectrum(client.setup());
        let dual = if spectrum.chi() > 1.0 {
            dot(u, delta_z)
        } else {
            dot(delta_z, delta_z) / (eta_y * spectrum.lambda_max)
        };
        self.tuner.record(Movement {
            primal: moved * moved / eta_x,
            dual,
            size: dot(u, u) / eta_x + eta_x * dot(z, z),
        });
    }

    fn estimate(&self) -> &[f64] {
        &self.model
    }

    fn state(&mut self, state: &mut State) {
        state.field("tuner", &mut self.tuner);
        state.field("has_gradient", &mut self.has_gradient);
        state.vector("x", &mut self.x);
        state.vector("z", &mut self.z);
        state.vector("delta_z", &mut self.delta_z);
        state.vector("x_hat", &mut self.hat.point);
        state.vector("g", &mut self.hat.gradient);
        state.vector("model", &mut self.model);
        self.solver.state(state);
    }
}
