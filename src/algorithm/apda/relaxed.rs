//! APDA's update with θ = 1 and over-relaxation, in a shared metric.
//!
//! With `Δz` the last change of `z`, `g = ∇f(x̂)` and the mixer `M`, an iteration by gossip is
//!
//! ```text
//! x̂  ≈ argmin f(w) + |w − (x − η_x (z + Δz))|² / (2η_x)
//! Δx = −η_x (g + z + Δz)
//! x  ← x + ρ Δx,   z ← z + (ρ − 1) Δz
//! Δz ← η_y M (x̂ + (ρ − 1) Δx − β_y (z + g)),   z ← z + Δz
//! ```
//!
//! At ρ = 1 that is the paper's update. An iteration by an exact sum has the same prox with no
//! `Δz`, and [`Anderson`] does the rest. The caller chooses the steps, and does the communicating.

use super::anderson::Anderson;
use super::composite::{Composite, LocalProblem};
use super::metric::{ClientPoint, Metric};
use super::mixing::Mixing;
use super::movement::Movement;
use super::proven::Variant;
use super::step_sizes::Parameters;
use crate::algorithm::State;
use crate::linalg::{add_scaled, distance, dot, pieces, update, with_scratch};
use crate::local::{Accuracy, Iterate, LocalSolver, Prox};
use crate::loss::Regularizer;
use crate::network::{Client, Setup};

/// One client's iterates. All vectors but `model` are in the variables of `metric`.
pub(super) struct RelaxedApda {
    pub(super) variant: Variant,
    /// Whether the prox is found in the span of the shard's rows, until a metric is learnt.
    pub(super) prefers_rows: bool,
    solver: Box<dyn LocalSolver>,
    /// Takes the solver's place if the objective has a penalty, which then counts as part of `f`.
    composite: Option<Box<Composite>>,
    pub(super) metric: Metric,
    pub(super) x: Vec<f64>,
    pub(super) z: Vec<f64>,
    delta_z: Vec<f64>,
    /// The vector that is gossiped. In a diagonal metric this stays empty to save memory, and
    /// `model` holds that vector, since `model` is then cheap to compute again.
    u: Vec<f64>,
    /// x̂, and `g` once `has_gradient`.
    pub(super) hat: Iterate,
    has_gradient: bool,
    /// x̂ in the loss's own variables.
    pub(super) model: Vec<f64>,
}

/// What an iteration carries from its local work to the end of its communication.
#[derive(Clone, Copy)]
pub(super) struct Iteration {
    pub(super) eta_x: f64,
    eta_y: f64,
    rho: f64,
    /// How far the prox moved x̂.
    pub(super) moved: f64,
}

impl RelaxedApda {
    pub(super) fn new(
        variant: Variant,
        prefers_rows: bool,
        setup: &Setup,
        mut solver: Box<dyn LocalSolver>,
        model: Vec<f64>,
    ) -> Self {
        let metric = Metric::new(setup);
        let mut x = model.clone();
        let zeros = vec![0.0; x.len()];
        metric.point_from_model(&mut x);
        if !prefers_rows
            && setup.penalty().is_none()
            && let Some(lbfgs) = solver.as_lbfgs()
        {
            lbfgs.secants.make_room(x.len());
        }
        Self {
            variant,
            prefers_rows,
            solver,
            composite: setup.penalty().map(|_| Composite::new(&model)),
            metric,
            z: zeros.clone(),
            delta_z: zeros,
            u: Vec::new(),
            hat: Iterate::at(x.clone()),
            has_gradient: false,
            x,
            model,
        }
    }

    /// The part of an iteration that comes before its communication.
    pub(super) fn work_locally(
        &mut self,
        client: &mut Client,
        parameters: &Parameters,
        mixing: Mixing,
    ) -> Iteration {
        let moved = match client.setup().penalty().cloned() {
            Some(penalty) => self.composite_prox(client, &penalty, parameters, mixing),
            None => self.prox(client, parameters, mixing),
        };
        client.charge(self.solver.as_lbfgs().map_or(0.0, |lbfgs| lbfgs.secants.take_work()));
        if let Mixing::Gossip { .. } = mixing {
            self.prepare_gossip(parameters);
        }
        let Parameters { eta_x, eta_y, rho, .. } = *parameters;
        Iteration { eta_x, eta_y, rho, moved }
    }

    /// Takes local steps from the last x̂, whose gradient is known, and returns how far x̂ moved.
    fn prox(&mut self, client: &mut Client, parameters: &Parameters, mixing: Mixing) -> f64 {
        let Parameters { eta_x: eta, accuracy, smoothness, .. } = *parameters;
        let accuracy = if self.variant.exact { Accuracy::EXACT } else { accuracy };
        let is_by_rows = self.is_by_rows();
        let Self { solver, x, z, delta_z, hat, model, metric, .. } = self;
        let mut gradient = |w: &[f64], out: &mut [f64]| {
            metric.model_at(w, model);
            client.gradient(model, out);
            metric.gradient_from_model(out);
            client.charge(2.0 * metric.work());
        };
        if !std::mem::replace(&mut self.has_gradient, true) {
            gradient(&hat.point, &mut hat.gradient);
        }
        if is_by_rows && let Accuracy::Relative { ratio, .. } = accuracy {
            // The gradient of the prox problem borrows the room of `model`, which is restored
            // later.
            let slope = model;
            let pull = eta.recip();
            let theta = f64::from(matches!(mixing, Mixing::Gossip { .. }));
            let terms: [&[f64]; 5] = [&hat.gradient, z, delta_z, &hat.point, x];
            update(slope, terms, move |_, [g, z, dz, w, x]| {
                (g + (z + theta * dz)) + pull * (w - x)
            });
            return client.prox_by_rows(eta, slope, ratio, hat);
        }
        with_scratch(x.len(), |[z_bar, last]| {
            last.copy_from_slice(&hat.point);
            let x = if let Mixing::Sum(_) = mixing {
                // This restates the problem around the last x̂. The minimizer is unchanged, but the
                // accuracy is then relative to the move from that point.
                update(z_bar, [z, last, x], move |_, [z, last, x]| z + (last - x) / eta);
                &*last
            } else {
                update(z_bar, [z, delta_z], |_, [z, delta_z]| z + delta_z);
                &*x
            };
            Prox { x, z_bar, eta, smoothness }.solve(&mut **solver, accuracy, hat, &mut gradient);
            distance(last, &hat.point)
        })
    }

    /// As [`prox`](Self::prox), for the loss plus a `penalty`.
    fn composite_prox(
        &mut self,
        client: &mut Client,
        penalty: &Regularizer,
        parameters: &Parameters,
        mixing: Mixing,
    ) -> f64 {
        let Self { composite, metric, x, z, delta_z, hat, model, .. } = self;
        let (
            Some(composite),
            &Parameters {
                eta_x: eta,
                smoothness,
                accuracy: Accuracy::Relative { ratio, most },
                ..
            },
        ) = (composite, parameters)
        else {
            unreachable!("a run with a penalty has its solver from the start, and tunes itself");
        };
        let is_gossip = matches!(mixing, Mixing::Gossip { .. });
        with_scratch(x.len(), |[centre, last]| {
            last.copy_from_slice(&hat.point);
            let theta = f64::from(is_gossip);
            update(centre, [x, z, delta_z], move |_, [x, z, dz]| x - eta * (z + theta * dz));
            let problem = LocalProblem {
                centre,
                from: if is_gossip { x } else { last },
                eta,
                smoothness,
                ratio,
                most,
            };
            composite.solve((client, penalty), metric, &problem, hat, model);
            distance(last, &hat.point)
        })
    }

    fn is_by_rows(&self) -> bool {
        self.prefers_rows && self.metric.is_diagonal()
    }

    /// Moves `x`, relaxes `z`, and writes the vector to be gossiped.
    fn prepare_gossip(&mut self, &Parameters { eta_x, beta_y, rho, .. }: &Parameters) {
        let Self { x, z, delta_z, u, hat, model, metric, .. } = self;
        let u = if metric.is_diagonal() { model } else { u };
        u.resize(x.len(), 0.0);
        for span in pieces(x.len()) {
            let [x, z, u] = [&mut *x, z, u].map(|vector| &mut vector[span.clone()]);
            let [x_hat, g, delta_z] =
                [&hat.point, &hat.gradient, delta_z].map(|v| &v[span.clone()]);
            // Until the last of these updates, u holds Δx.
            update(u, [g, z, delta_z], move |_, [g, z, dz]| -eta_x * (g + (z + dz)));
            update(x, [u], move |x, [dx]| x + rho * dx);
            update(z, [delta_z], move |z, [dz]| z + (rho - 1.0) * dz);
            update(u, [x_hat, z, g], move |dx, [x_hat, z, g]| {
                x_hat + (rho - 1.0) * dx - beta_y * (z + g)
            });
        }
    }

    /// The vector `u` to be gossiped, and the place for `M u`.
    pub(super) fn gossip_vectors(&mut self) -> (&[f64], &mut [f64]) {
        (if self.metric.is_diagonal() { &self.model } else { &self.u }, &mut self.delta_z)
    }

    /// Moves `z` by the gossip's result, and returns this client's share of the movement.
    pub(super) fn finish_gossip(&mut self, iteration: Iteration) -> Movement {
        let Iteration { eta_x, eta_y, moved, .. } = iteration;
        let Self { z, delta_z, u, model, metric, hat, .. } = self;
        let u = if metric.is_diagonal() { &mut *model } else { u };
        let mut movement = Movement { primal: moved * moved / eta_x, dual: 0.0, size: 0.0 };
        for span in pieces(z.len()) {
            let [z, delta_z, u] = [&mut *z, delta_z, u].map(|vector| &mut vector[span.clone()]);
            update(delta_z, [], move |mixed, []| eta_y * mixed);
            update(z, [delta_z], |z, [delta_z]| z + delta_z);
            // Over all clients this adds up to η_y uᵀMu, which is |Δy|²/η_y.
            movement.dual += dot(u, delta_z);
            movement.size += dot(u, u) / eta_x + eta_x * dot(z, z);
        }
        if metric.is_diagonal() {
            metric.model_at(&hat.point, model);
        }
        movement
    }

    /// Moves `x` and `z` by the sum's result, and returns the whole network's movement.
    pub(super) fn finish_sum(
        &mut self,
        setup: &Setup,
        anderson: &mut Anderson,
        Iteration { eta_x, rho, .. }: Iteration,
    ) -> Movement {
        if self.is_by_rows() {
            self.metric.model_at(&self.hat.point, &mut self.model);
        }
        anderson.finish(setup, &mut self.x, &mut self.z, &self.hat, eta_x, rho)
    }

    /// Takes the duals' mean off each of them, by an exact sum.
    pub(super) async fn centre_duals(&mut self, client: &mut Client) {
        let mut total = self.z.clone();
        if let Some(members) = client.sum(&mut total).await {
            add_scaled(&mut self.z, -1.0 / members as f64, &total);
        }
    }

    /// `z` in the loss's own variables.
    pub(super) fn dual(&self) -> Vec<f64> {
        let mut z = self.z.clone();
        self.metric.gradient_to_model(&mut z);
        z
    }

    /// x̂, `g` and `z` in the loss's own variables, from which they can enter another metric.
    pub(super) fn point(&self) -> ClientPoint {
        let mut gradient = self.hat.gradient.clone();
        self.metric.gradient_to_model(&mut gradient);
        ClientPoint { model: self.model.clone(), gradient, dual: self.dual() }
    }

    /// Goes on from `point` in a new metric.
    pub(super) fn change_metric(&mut self, metric: Metric, point: ClientPoint) {
        let ClientPoint { model, mut gradient, mut dual } = point;
        self.x.copy_from_slice(&model);
        metric.point_from_model(&mut self.x);
        metric.gradient_from_model(&mut gradient);
        metric.gradient_from_model(&mut dual);
        self.hat = Iterate { point: self.x.clone(), gradient };
        self.model = model;
        self.z = dual;
        self.delta_z.fill(0.0);
        self.set_metric(metric);
    }

    /// Starts again from zeros, in set-up's units.
    pub(super) fn restart(&mut self, setup: &Setup) {
        let Self { x, z, delta_z, hat, model, .. } = self;
        [x, z, delta_z, &mut hat.point, model].into_iter().for_each(|v| v.fill(0.0));
        self.has_gradient = false;
        self.set_metric(Metric::new(setup));
    }

    fn set_metric(&mut self, metric: Metric) {
        self.metric = metric;
        self.composite.iter_mut().for_each(|composite| *composite = Composite::new(&self.model));
        if let Some(lbfgs) = self.solver.as_lbfgs() {
            lbfgs.secants.forget();
        }
    }

    pub(super) fn state(&mut self, state: &mut State) {
        self.metric.state(state);
        state.field("has_gradient", &mut self.has_gradient);
        state.vector("x", &mut self.x);
        state.vector("z", &mut self.z);
        state.vector("delta_z", &mut self.delta_z);
        state.vector("x_hat", &mut self.hat.point);
        state.vector("g", &mut self.hat.gradient);
        state.vector("model", &mut self.model);
        state.newer_field("composite", &mut self.composite);
        self.solver.state(state);
    }
}
