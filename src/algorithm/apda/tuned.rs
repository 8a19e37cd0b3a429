//! APDA's update with long, over-relaxed steps, in a shared metric.

use super::anderson::Anderson;
use super::metric::{Agreed, Agreement, Metric, Standpoint, Timing, Verdict};
use super::mixing::{Mixing, Stage};
use super::room::lbfgs_pairs;
use super::safeguard::{Circumstances, Safeguard};
use super::tuner::{Movement, Parameters, Tuner};
use crate::algorithm::{Program, State};
use crate::linalg::{distance, dot, pieces, update, with_scratch};
use crate::local::{Accuracy, Iterate, LocalSolver, Prox};
use crate::network::{Client, Mixer, Setup};

pub(super) struct Tuned {
    mixer: Mixer,
    exact: bool,
    /// Whether the prox is found in the span of the shard's rows, until there is a metric.
    prefers_rows: bool,
    solver: Box<dyn LocalSolver>,
    tuner: Tuner,
    safeguard: Safeguard,
    /// All vectors but `model` are in this metric.
    metric: Metric,
    /// `None` if the local solver cannot work in a learnt metric, or links are skipped.
    timing: Option<Timing>,
    anderson: Option<Box<Anderson>>,
    x: Vec<f64>,
    z: Vec<f64>,
    delta_z: Vec<f64>,
    /// What is gossiped, unless `model` is cheap enough to make again to lend its room.
    u: Vec<f64>,
    /// x̂, and g = ∇f(x̂) once `has_gradient`.
    hat: Iterate,
    has_gradient: bool,
    /// x̂ in the loss's own variables.
    model: Vec<f64>,
    /// The safeguard has called for the proven parameters.
    pub(super) has_given_up: bool,
}

/// What an iteration keeps from before its rounds for after them.
#[derive(Clone, Copy)]
struct Stride {
    mixing: Mixing,
    eta_x: f64,
    eta_y: f64,
    rho: f64,
    /// How far x̂ moved.
    moved: f64,
}

impl Tuned {
    pub(super) fn new(
        (mixer, exact): (Mixer, bool),
        prefers_rows: bool,
        setup: &Setup,
        mut solver: Box<dyn LocalSolver>,
        model: Vec<f64>,
    ) -> Self {
        let metric = Metric::new(setup);
        let (mut x, zeros) = (model.clone(), vec![0.0; model.len()]);
        metric.point_from_model(&mut x);
        if !prefers_rows {
            solver.as_lbfgs().into_iter().for_each(|lbfgs| lbfgs.secants.make_room(x.len()));
        }

        Self {
            mixer,
            exact,
            prefers_rows,
            timing: solver
                .as_lbfgs()
                .filter(|_| !setup.skips_links())
                .map(|_| Timing::new(prefers_rows)),
            solver,
            tuner: Tuner::new(setup),
            safeguard: Safeguard::default(),
            metric,
            anderson: None,
            z: zeros.clone(),
            delta_z: zeros,
            u: Vec::new(),
            hat: Iterate::at(x.clone()),
            has_gradient: false,
            x,
            model,
            has_given_up: false,
        }
    }

    /// The dual variable in the loss's own variables.
    pub(super) fn dual(&self) -> Vec<f64> {
        let mut z = self.z.clone();
        self.metric.gradient_to_model(&mut z);
        z
    }

    fn mixing(&self, setup: &Setup) -> Mixing {
        let stage = match () {
            () if self.metric.is_by_blocks(setup) => Stage::ByBlocks,
            () if self.metric.has_factor() => Stage::Learnt,
            () if self.timing.is_some() && Timing::is_within_reach(setup) => Stage::WithinReach,
            () => Stage::OutOfReach,
        };
        Mixing::choose(self.mixer, setup, stage)
    }

    fn is_by_rows(&self) -> bool {
        self.prefers_rows && self.metric.is_diagonal()
    }

    fn due(&self, setup: &Setup) -> Option<Agreement> {
        self.timing.as_ref()?.due.filter(|_| !setup.is_split())
    }

    /// Takes local steps from the last x̂, whose gradient is known, and returns how far x̂ moved.
    fn prox(&mut self, client: &mut Client, parameters: &Parameters, mixing: Mixing) -> f64 {
        let Parameters { eta_x: eta, accuracy, smoothness, .. } = *parameters;
        let accuracy = if self.exact { Accuracy::EXACT } else { accuracy };
        let is_by_rows = self.is_by_rows();
        let Self { x, z, delta_z, hat, model, metric, .. } = self;
        let mut gradient = |w: &[f64], out: &mut [f64]| {
            metric.model_at(w, model);
            client.gradient(model, out);
            metric.gradient_from_model(out);
        };
        if !std::mem::replace(&mut self.has_gradient, true) {
            gradient(&hat.point, &mut hat.gradient);
        }
        if is_by_rows && let Accuracy::Relative { ratio, .. } = accuracy {
            let (slope, pull) = (model, eta.recip());
            let ahead = f64::from(matches!(mixing, Mixing::Gossip { .. }));
            update(
                slope,
                [&hat.gradient, z, delta_z, &hat.point, x],
                move |_, [g, z, dz, w, x]| (g + (z + ahead * dz)) + pull * (w - x),
            );
            return client.prox_by_rows(eta, slope, ratio, hat);
        }
        with_scratch(x.len(), |[z_bar, last]| {
            last.copy_from_slice(&hat.point);
            let x = if let Mixing::Sum(_) = mixing {
                // The same problem, but its accuracy is judged against the way from the last x̂.
                update(z_bar, [z, last, x], move |_, [z, last, x]| z + (last - x) / eta);
                &*last
            } else {
                update(z_bar, [z, delta_z], |_, [z, delta_z]| z + delta_z);
                &*x
            };
            Prox { x, z_bar, eta, smoothness }.solve(
                &mut *self.solver,
                accuracy,
                hat,
                &mut gradient,
            );
            distance(last, &hat.point)
        })
    }

    /// The part of an iteration that comes before its rounds.
    fn work_alone(&mut self, client: &mut Client) -> Stride {
        let mixing = self.mixing(client.setup());
        let parameters = self.tuner.next(client.setup(), mixing);
        let moved = self.prox(client, &parameters, mixing);
        self.timing.iter_mut().for_each(|timing| timing.tick(client.setup(), mixing, self.mixer));
        if let Mixing::Gossip { .. } = mixing {
            self.prepare_gossip(&parameters);
        }
        let Parameters { eta_x, eta_y, rho, .. } = parameters;
        Stride { mixing, eta_x, eta_y, rho, moved }
    }

    /// Moves `x`, and writes what is gossiped.
    fn prepare_gossip(&mut self, &Parameters { eta_x, beta_y, rho, .. }: &Parameters) {
        let Self { x, z, delta_z, u, hat, model, metric, .. } = self;
        let u = if metric.is_diagonal() { model } else { u };
        u.resize(x.len(), 0.0);
        for span in pieces(x.len()) {
            let [x, z, u] = [&mut *x, z, u].map(|vector| &mut vector[span.clone()]);
            let [x_hat, g, delta_z] =
                [&hat.point, &hat.gradient, delta_z].map(|v| &v[span.clone()]);
            // Here u is the plain method's step, x⁺ − x.
            update(u, [g, z, delta_z], move |_, [g, z, dz]| -eta_x * (g + (z + dz)));
            update(x, [u], move |x, [step]| x + rho * step);
            update(z, [delta_z], move |z, [delta_z]| z + (rho - 1.0) * delta_z);
            update(u, [x_hat, z, g], move |step, [x_hat, z, g]| {
                x_hat + (rho - 1.0) * step - beta_y * (z + g)
            });
        }
    }

    /// Moves `z` by the gossip's result, and sees to the tally of the network's movement.
    fn finish_gossip(&mut self, client: &mut Client, stride: Stride) {
        let Stride { mixing, eta_x, eta_y, moved, .. } = stride;
        let Self { z, delta_z, u, model, metric, hat, .. } = self;
        let u = if metric.is_diagonal() { &mut *model } else { u };
        let mut movement = Movement { primal: moved * moved / eta_x, dual: 0.0, size: 0.0 };
        for span in pieces(z.len()) {
            let [z, delta_z, u] = [&mut *z, delta_z, u].map(|vector| &mut vector[span.clone()]);
            update(delta_z, [], move |mixed, []| eta_y * mixed);
            update(z, [delta_z], |z, [delta_z]| z + delta_z);
            // This sums to η_y uᵀMu.
            movement.dual += dot(u, delta_z);
            movement.size += dot(u, u) / eta_x + eta_x * dot(z, z);
        }
        if metric.is_diagonal() {
            metric.model_at(&hat.point, model);
        }

        if let Some(total) = client.take_tally() {
            self.review(client, Movement::of(total), mixing);
        }
        let setup = client.setup();
        let is_free = !client.is_tallying() && !setup.skips_links();
        if is_free && self.tuner.has_settled(mixing.spread(setup)) {
            client.start_tally(movement.sums());
        }
    }

    fn finish_sum(&mut self, client: &mut Client, Stride { mixing, eta_x, rho, .. }: Stride) {
        if self.is_by_rows() {
            self.metric.model_at(&self.hat.point, &mut self.model);
        }
        let Self { x, z, hat, anderson, .. } = self;
        let anderson = anderson.as_mut().expect("it wrote the message");
        let movement = anderson.finish(client.setup(), [x, z], hat, [eta_x, rho]);
        self.review(client, movement, mixing);
    }

    /// Agrees on a new metric with the other clients, and goes on from x̂ or a Newton point in it.
    async fn agree(&mut self, client: &mut Client, agreement: Agreement) {
        let mut at = Standpoint {
            model: self.model.clone(),
            gradient: self.hat.gradient.clone(),
            dual: self.dual(),
            stiffness: self.tuner.stiffness(),
            softness: self.timing.as_ref().map_or(1.0, Timing::softness),
        };
        self.metric.gradient_to_model(&mut at.gradient);
        let (metric, newton) = match agreement.reach(client, &self.metric, &mut at).await {
            Some(Agreed::Whitened { metric, newton }) => {
                self.tuner.whiten(agreement == Agreement::Whole);
                (metric, newton)
            }
            Some(Agreed::Flattened { metric, flatter, smoothness }) => {
                self.tuner.flatten(flatter, smoothness);
                (metric, Verdict::NotTaken)
            }
            None => (self.metric.clone(), Verdict::NotTaken),
        };
        self.timing.iter_mut().for_each(|timing| timing.agreed(agreement, newton));

        self.x.copy_from_slice(&at.model);
        metric.point_from_model(&mut self.x);
        metric.gradient_from_model(&mut at.gradient);
        metric.gradient_from_model(&mut at.dual);
        self.hat = Iterate { point: self.x.clone(), gradient: at.gradient };
        (self.model, self.z, self.metric) = (at.model, at.dual, metric);
        self.delta_z.fill(0.0);
        self.solver.as_lbfgs().into_iter().for_each(|lbfgs| lbfgs.secants.forget());
        // A second application gossips differences, which are nowhere near x.
        let is_near = newton == Verdict::Taken && self.mixer != Mixer::AcceleratedTwice;
        client.restart_gossip(is_near.then_some(&self.x));
        self.begin_afresh(client);
        let setup = client.setup();
        let is_summed = matches!(self.mixing(setup), Mixing::Sum(_));
        if newton == Verdict::Taken && is_summed && setup.compressor().is_some() {
            self.anderson = Some(new_anderson(setup, &self.tuner).around(&self.x, &self.z).into());
        }
    }

    /// Drops all that was measured in another metric, or on another graph.
    fn begin_afresh(&mut self, client: &mut Client) {
        client.drop_tally();
        self.tuner.epoch = client.setup().epoch;
        self.tuner.forget();
        (self.safeguard, self.anderson) = (Safeguard::default(), None);
        self.timing.iter_mut().for_each(Timing::forget);
    }

    /// Acts on the whole network's movement.
    fn review(&mut self, client: &mut Client, movement: Movement, mixing: Mixing) {
        let setup = client.setup();
        let ideal = Mixing::choose(self.mixer, setup, Stage::Learnt);
        self.timing.iter_mut().for_each(|timing| timing.observe(movement, setup, ideal));
        if self.tuner.balance(movement, mixing) {
            self.anderson.iter_mut().for_each(|anderson| anderson.forget());
        }

        let now = Circumstances {
            iteration: client.iteration(),
            careful: self.tuner.careful,
            slowness: mixing.spread(setup),
            kappa: setup.kappa(),
        };
        let Some(failure) = self.safeguard.judge(movement, now) else { return };
        // The proven method needs gossip, which one-way links cannot carry.
        self.has_given_up = self.tuner.careful && !setup.is_directed();
        if failure.restart {
            (self.tuner, self.metric) = (Tuner::new(setup), Metric::new(setup));
            self.timing.iter_mut().for_each(|timing| *timing = Timing::new(self.prefers_rows));
            self.solver.as_lbfgs().into_iter().for_each(|lbfgs| lbfgs.secants.forget());
            let Self { x, z, delta_z, hat, model, .. } = self;
            [x, z, delta_z, &mut hat.point, model].into_iter().for_each(|v| v.fill(0.0));
            self.has_gradient = false;
        }
        client.restart_gossip(None);
        self.tuner.back_off();
        self.anderson = None;
        let remedy = if self.has_given_up {
            "fell back to the proven parameters"
        } else {
            "backed off to shorter steps"
        };
        let (iteration, symptom) = (client.iteration(), failure.symptom);
        client.notice(format!(
            "iteration {iteration}: the residual {symptom}, so automatic tuning {remedy}"
        ));
    }
}

fn new_anderson(setup: &Setup, tuner: &Tuner) -> Anderson {
    let room = lbfgs_pairs(setup.clients, setup.dimension).div_ceil(2);
    let depth = match setup.compressor() {
        _ if tuner.careful => 1,
        // Each iteration remembered adds 8 bytes to every message.
        Some(_) => room.min(6),
        None => room,
    };
    Anderson::new(depth, setup.dimension)
}

impl Program for Tuned {
    async fn step(&mut self, client: &mut Client) {
        if self.tuner.epoch != client.setup().epoch {
            self.begin_afresh(client);
        }
        if let Some(agreement) = self.due(client.setup()) {
            // It is rare and holds much, so it is kept out of every client's future.
            return Box::pin(self.agree(client, agreement)).await;
        }

        if client.setup().is_directed() && client.setup().is_split() {
            // With neither sums nor gossip, there is nothing to do until the graph is whole.
            return client.round().await.for_each(drop);
        }

        let stride = self.work_alone(client);
        match stride.mixing {
            Mixing::Sum(_) => {
                let Self { z, hat, tuner, anderson, .. } = self;
                let setup = client.setup();
                let anderson = anderson.get_or_insert_with(|| new_anderson(setup, tuner).into());
                let message = anderson.message(setup, z, hat, [stride.moved, stride.eta_x]);
                client
                    .sum_residual(message)
                    .await
                    .expect("sums are chosen while the graph is whole");
                self.finish_sum(client, stride);
            }
            Mixing::Gossip { degree, twice } => {
                let u = if self.metric.is_diagonal() { &self.model } else { &self.u };
                if twice {
                    client.chebyshev_twice(degree, u, &mut self.delta_z).await;
                } else {
                    client.chebyshev(degree, u, &mut self.delta_z).await;
                }
                self.finish_gossip(client, stride);
            }
        }
    }

    fn estimate(&self) -> &[f64] {
        &self.model
    }

    fn next_rounds(&self, setup: &Setup) -> Option<usize> {
        Some(self.due(setup).map_or(self.mixing(setup).rounds(setup), |due| due.rounds(setup)))
    }

    fn state(&mut self, state: &mut State) {
        state.field("tuner", &mut self.tuner);
        state.newer_field("safeguard", &mut self.safeguard);
        state.newer_field("timing", &mut self.timing);
        state.newer_field("anderson", &mut self.anderson);
        self.metric.state(state);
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
