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
use super::update::relax;
use super::wide::{BeforeSum, WholeIterates, WideIterates};
use crate::algorithm::State;
use crate::linalg::{Loan, add_scaled, distance, dot, mapped_zeros, pieces, update, with_scratch};
use crate::local::{Accuracy, Iterate, LocalSolver, Progress, Prox};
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

    /// Takes local steps from the last x̂, whose gradient is known, and returns how far x̂ moved.
    fn prox(&mut self, client: &mut Client, parameters: &Parameters, mixing: Mixing) -> f64 {
        let Parameters { eta_x: eta, smoothness, .. } = *parameters;
        let accuracy = self.accuracy(parameters);
        self.ensure_gradient(client);
        let Self { solver, x, z, delta_z, hat, model, metric, .. } = self;
        let mut gradient = |w: &[f64], out: &mut [f64]| metric.evaluate(client, (w, out), model);
        with_scratch(x.len(), |[z_bar, last]| {
            last.copy_from_slice(&hat.point);
            write_linear_term(z_bar, [x, z, delta_z, last], eta, mixing);
            let x = if let Mixing::Sum(_) = mixing { &*last } else { &*x };
            Prox { x, z_bar, eta, smoothness }.solve(&mut **solver, accuracy, hat, &mut gradient);
            distance(last, &hat.point)
        })
    }

    /// As [`prox`](Self::prox), but stops for each gradient, so that the metric can serve many clients at once.
    /// Returns how far x̂ moved once the prox is solved.
    fn resume_prox(&mut self, parameters: &Parameters, mixing: Mixing) -> Option<f64> {
        let (&Parameters { eta_x: eta, smoothness, .. }, accuracy) =
            (parameters, self.accuracy(parameters));
        let Self { solver, x, z, delta_z, hat, paused, .. } = self;
        let solver = solver.as_lbfgs().expect("only L-BFGS learns a metric");
        let paused = &mut **paused.get_or_insert_default();
        let is_new = paused.is_none();
        let (loan, progress) = paused.get_or_insert_with(|| (Loan::new(), Progress::default()));
        let [z_bar, last, direction, start, start_gradient] = loan.vectors(x.len());
        if is_new {
            last.copy_from_slice(&hat.point);
            write_linear_term(z_bar, [x, z, delta_z, last], eta, mixing);
        }
        let x = if let Mixing::Sum(_) = mixing { &*last } else { &*x };
        let prox = Prox { x, z_bar, eta, smoothness };
        if prox.resume((solver, progress), accuracy, hat, [direction, start, start_gradient]) {
            return None;
        }
        let moved = distance(last, &hat.point);
        *paused = None;
        Some(moved)
    }

    /// As [`prox`](Self::prox) before a sum, in the span of the rows.
    fn prox_by_rows(&mut self, client: &mut Client, eta: f64, accuracy: f64) -> f64 {
        self.widen();
        let Self { x, z, hat: Iterate { point, gradient }, model, metric, .. } = self;
        let moved =
            client.prox_by_spans(eta, accuracy, point, &mut BeforeSum { x, z, eta, gradient });
        metric.model_at(point, model);
        self.has_gradient = true;
        moved
    }

    fn accuracy(&self, parameters: &Parameters) -> Accuracy {
        if self.variant.exact { Accuracy::EXACT } else { parameters.accuracy }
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

/// Writes the prox's `z̄`. With sums it restates the problem around the `last` x̂: the minimizer is unchanged, but the
/// accuracy is then relative to the move from that point.
fn write_linear_term(
    z_bar: &mut [f64],
    [x, z, delta_z, last]: [&[f64]; 4],
    eta: f64,
    mixing: Mixing,
) {
    match mixing {
        Mixing::Sum(_) => update(z_bar, [z, last, x], move |_, [z, last, x]| z + (last - x) / eta),
        Mixing::Gossip { .. } => update(z_bar, [z, delta_z], |_, [z, delta_z]| z + delta_z),
    }
}
