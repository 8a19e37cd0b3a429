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

mod prox;

use super::anderson::Anderson;
use super::composite::Composite;
use super::metric::{ClientPoint, Metric};
use super::mixing::Mixing;
use super::movement::Movement;
use super::proven::Variant;
use super::step_sizes::Parameters;
use super::update::relax;
use super::wide::{WholeIterates, WideIterates};
use crate::algorithm::State;
use crate::linalg::{Loan, add_scaled, dot, mapped_zeros, pieces, update};
use crate::local::{Accuracy, Iterate, LocalSolver, Progress};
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
    model: Vec<f64>,
    /// While the iterations are by gossip and by rows, this holds the vectors, and those above are empty.
    wide: Option<Box<WideIterates>>,
    /// A prox that is waiting for a gradient. The box is made once, and only by a client that needs it.
    paused: Option<Box<Option<(Loan, Progress)>>>,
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
            z: mapped_zeros(x.len()),
            delta_z: mapped_zeros(x.len()),
            u: Vec::new(),
            hat: Iterate::at(x.clone()),
            has_gradient: false,
            x,
            model,
            wide: None,
            paused: None,
        }
    }

    /// The part of an iteration that comes before its communication. It gives `None` when it needs
    /// [`evaluate_together`](Self::evaluate_together), and is then called again.
    pub(super) fn work_locally(
        &mut self,
        client: &mut Client,
        parameters: &Parameters,
        mixing: Mixing,
    ) -> Option<Iteration> {
        let Parameters { eta_x, eta_y, rho, accuracy, .. } = *parameters;
        if let (true, Accuracy::Relative { ratio, .. }) = (self.is_by_rows(), accuracy) {
            let moved = match mixing {
                Mixing::Gossip { .. } => {
                    self.narrow(client.setup()).work_locally(client, parameters, ratio)
                }
                Mixing::Sum(_) => self.prox_by_rows(client, eta_x, ratio),
            };
            return Some(Iteration { eta_x, eta_y, rho, moved });
        }
        let moved = match client.setup().penalty().cloned() {
            Some(penalty) => self.composite_prox(client, &penalty, parameters, mixing),
            None if self.metric.is_applied_together() => self.resume_prox(parameters, mixing)?,
            None => self.prox(client, parameters, mixing),
        };
        client.charge(self.solver.as_lbfgs().map_or(0.0, |lbfgs| lbfgs.secants.take_work()));
        if let Mixing::Gossip { .. } = mixing {
            self.prepare_gossip(parameters);
        }
        Some(Iteration { eta_x, eta_y, rho, moved })
    }

    /// Takes the gradient at x̂ along with the thread's other clients.
    pub(super) fn evaluate_together(&mut self, client: &mut Client) -> impl Future<Output = ()> {
        self.metric.evaluate_together(client, &mut self.hat, &mut self.model)
    }

    /// x̂ in the loss's own variables.
    pub(super) fn model(&self) -> &[f64] {
        self.wide.as_ref().map_or(&self.model, |wide| wide.model())
    }

    fn narrow(&mut self, setup: &Setup) -> &mut WideIterates {
        let wide =
            self.wide.take().unwrap_or_else(|| WideIterates::new(self.whole(), setup).into());
        self.has_gradient = false;
        self.wide.insert(wide)
    }

    fn widen(&mut self) {
        self.wide.take().into_iter().for_each(|wide| wide.restore(self.whole()));
    }

    fn whole(&mut self) -> WholeIterates<'_> {
        let Self { x, z, delta_z, hat: Iterate { point: x_hat, gradient }, model, .. } = self;
        WholeIterates { x, z, delta_z, x_hat, gradient, model }
    }

    fn ensure_gradient(&mut self, client: &mut Client) {
        if !std::mem::replace(&mut self.has_gradient, true) {
            self.metric.evaluate(
                client,
                (&self.hat.point, &mut self.hat.gradient),
                &mut self.model,
            );
        }
    }

    pub(super) fn is_by_rows(&self) -> bool {
        self.prefers_rows && self.metric.is_diagonal()
    }

    fn prepare_gossip(&mut self, parameters: &Parameters) {
        let Self { x, z, delta_z, u, hat, model, metric, .. } = self;
        let u = if metric.is_diagonal() { model } else { u };
        u.resize(x.len(), 0.0);
        for span in pieces(x.len()) {
            let moving = [&mut *x, z, u].map(|vector| &mut vector[span.clone()]);
            let at_hat = [&hat.point, &hat.gradient].map(|vector| &vector[span.clone()]);
            relax(parameters, moving, at_hat, (1.0, &delta_z[span]));
        }
    }

    /// The vector `u` to be gossiped, the place for `M u`, and `z`.
    pub(super) fn gossip_vectors(&mut self) -> (&[f64], &mut [f64], &[f64]) {
        match &mut self.wide {
            Some(wide) => (&wide.u, &mut wide.mixed, &wide.z),
            None if self.metric.is_diagonal() => (&self.model, &mut self.delta_z, &self.z),
            None => (&self.u, &mut self.delta_z, &self.z),
        }
    }

    /// This client's share of the movement, once the gossip's result is in.
    pub(super) fn movement(
        &mut self,
        Iteration { eta_x, eta_y, moved, .. }: Iteration,
    ) -> Movement {
        let (u, mixed, z) = self.gossip_vectors();
        let mut movement = Movement { primal: moved * moved / eta_x, dual: 0.0, size: 0.0 };
        for span in pieces(z.len()) {
            let [u, mixed, z] = [u, mixed, z].map(|vector| &vector[span.clone()]);
            // Over all clients this adds up to η_y uᵀMu, which is |Δy|²/η_y.
            movement.dual += eta_y * dot(u, mixed);
            movement.size += dot(u, u) / eta_x + eta_x * dot(z, z);
        }
        movement
    }

    /// Moves `z` by the gossip's result.
    pub(super) fn finish_gossip(&mut self, Iteration { eta_y, .. }: Iteration) {
        if let Some(wide) = &mut self.wide {
            return wide.pending_step = Some(eta_y);
        }
        let Self { z, delta_z, model, metric, hat, .. } = self;
        for span in pieces(z.len()) {
            update(&mut delta_z[span.clone()], [], move |mixed, []| eta_y * mixed);
            update(&mut z[span.clone()], [&delta_z[span]], |z, [delta_z]| z + delta_z);
        }
        if metric.is_diagonal() {
            metric.model_at(&hat.point, model);
        }
    }

    /// Moves `x` and `z` by the sum's result, and returns the whole network's movement.
    pub(super) fn finish_sum(
        &mut self,
        setup: &Setup,
        anderson: &mut Anderson,
        Iteration { eta_x, rho, .. }: Iteration,
    ) -> Movement {
        anderson.finish(setup, &mut self.x, &mut self.z, &self.hat, eta_x, rho)
    }

    /// Takes the duals' mean off each of them, by an exact sum.
    pub(super) async fn centre_duals(&mut self, client: &mut Client) {
        self.widen();
        let mut total = self.z.clone();
        if let Some(members) = client.sum(&mut total).await {
            add_scaled(&mut self.z, -1.0 / members as f64, &total);
        }
    }

    /// `z` in the loss's own variables.
    pub(super) fn dual(&mut self) -> Vec<f64> {
        self.widen();
        let mut z = self.z.clone();
        self.metric.gradient_to_model(&mut z);
        z
    }

    /// x̂, `g` and `z` in the loss's own variables, from which they can enter another metric.
    pub(super) fn point(&mut self, client: &mut Client) -> ClientPoint {
        self.widen();
        if self.is_by_rows() {
            self.ensure_gradient(client);
        }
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
        self.widen();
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
        self.widen();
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
