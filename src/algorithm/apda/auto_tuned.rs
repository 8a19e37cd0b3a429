//! The control loop of `--tuning auto`, around the update in [`RelaxedApda`].
//!
//! Each step is either an iteration or an agreement on a new metric. Whenever the whole network's
//! movement is known, it is shown to the step sizes, the planner of agreements and the safeguard.
//! All clients see the same totals at the same iteration, so all decide alike.

use super::anderson::Anderson;
use super::constants::APPLICATIONS_IN_AGREEMENT;
use super::memory::{agreement_need, anderson_depth};
use super::metric::{Agreement, Damping, NewMetric, NewtonOutcome, Planner};
use super::mixing::{MetricStage, Mixing};
use super::movement::Movement;
use super::proven::Variant;
use super::relaxed::{Iteration, RelaxedApda};
use super::safeguard::{BackOff, Circumstances, Remedy, Safeguard};
use super::step_sizes::StepSizes;
use crate::algorithm::State;
use crate::client::claim_room;
use crate::local::LocalSolver;
use crate::network::{Client, Mixer, Setup};

pub(super) struct AutoTuned {
    pub(super) apda: RelaxedApda,
    steps: StepSizes,
    safeguard: Safeguard,
    /// `None` if no metric can be learnt: the local solver is not L-BFGS, or links are skipped.
    planner: Option<Planner>,
    /// Made by the first iteration that mixes by a sum.
    anderson: Option<Box<Anderson>>,
    /// Whether compressed sums have left the duals with a total that is not quite zero. Later sums
    /// correct that, but gossip would keep it for ever.
    has_dual_drift: bool,
}

impl AutoTuned {
    pub(super) fn new(
        variant: Variant,
        prefers_rows: bool,
        setup: &Setup,
        mut solver: Box<dyn LocalSolver>,
        x: Vec<f64>,
    ) -> Self {
        let can_learn_metric = solver.as_lbfgs().is_some() && !setup.skips_links();
        Self {
            apda: RelaxedApda::new(variant, prefers_rows, setup, solver, x),
            steps: StepSizes::new(setup),
            safeguard: Safeguard::default(),
            planner: can_learn_metric.then(|| Planner::new(prefers_rows)),
            anderson: None,
            has_dual_drift: false,
        }
    }

    /// Takes one step, and returns the safeguard's remedy if the steps have failed. Changing to the
    /// proven method is left to the caller.
    pub(super) async fn step(&mut self, client: &mut Client) -> Option<Remedy> {
        if self.steps.epoch != client.setup().epoch {
            self.forget_measurements(client);
        }
        if let Some(agreement) = self.due_agreement(client.setup()) {
            // An agreement is rare and its future is large, so it is boxed to keep this one small.
            Box::pin(self.agree(client, agreement)).await;
            return None;
        }
        if client.setup().is_directed() && client.setup().is_split() {
            // With neither sums nor gossip, there is nothing to do until the graph is whole.
            client.round().await.for_each(drop);
            return None;
        }

        if self.must_centre_duals(client.setup()) {
            Box::pin(self.apda.centre_duals(client)).await;
            self.has_dual_drift = false;
            return None;
        }

        let mixing = self.mixing(client.setup());
        let iteration = {
            let parameters = self.steps.next(client.setup(), mixing);
            loop {
                match self.apda.work_locally(client, &parameters, mixing) {
                    Some(iteration) => break iteration,
                    None => self.apda.evaluate_together(client).await,
                }
            }
        };
        if let Some(planner) = &mut self.planner {
            planner.count_iteration(client.setup(), mixing, self.apda.variant.mixer);
        }
        match mixing {
            Mixing::Sum(_) => {
                let setup = client.setup();
                self.has_dual_drift = setup.compressor().is_some();
                let anderson = self.anderson.get_or_insert_with(|| anderson(setup, &self.steps));
                let RelaxedApda { z, hat, .. } = &self.apda;
                let message = anderson.message(setup, z, hat, iteration.moved, iteration.eta_x);
                let summed = client.sum_residual(message).await;
                summed.expect("sums are chosen while the graph is whole");
                let total = self.apda.finish_sum(client.setup(), anderson, iteration);
                client.charge(anderson.work());
                self.review(client, total, mixing)
            }
            Mixing::Gossip { degree, twice } => {
                let (u, mixed, _) = self.apda.gossip_vectors();
                if twice {
                    client.chebyshev_twice(degree, u, mixed).await;
                } else {
                    client.chebyshev(degree, u, mixed).await;
                }
                let total = self.tally(client, iteration, mixing);
                self.apda.finish_gossip(iteration);
                self.review(client, total?, mixing)
            }
        }
    }

    pub(super) fn next_rounds(&self, setup: &Setup) -> usize {
        match self.due_agreement(setup) {
            Some(due) => due.rounds(setup),
            None if self.must_centre_duals(setup) => setup.sum_rounds(setup.dimension),
            None => self.mixing(setup).rounds(setup),
        }
    }

    pub(super) fn is_next_one_sum(&self, setup: &Setup) -> bool {
        let by_sums = || matches!(self.mixing(setup), Mixing::Sum(_));
        let is_sum = self.due_agreement(setup).map_or_else(by_sums, |due| due == Agreement::Step);
        is_sum && setup.compressor().is_none()
    }

    fn must_centre_duals(&self, setup: &Setup) -> bool {
        self.has_dual_drift && !setup.is_split() && !matches!(self.mixing(setup), Mixing::Sum(_))
    }

    fn due_agreement(&self, setup: &Setup) -> Option<Agreement> {
        self.planner.as_ref()?.due.filter(|_| !setup.is_split())
    }

    fn mixing(&self, setup: &Setup) -> Mixing {
        let stage = match () {
            () if self.apda.metric.is_by_blocks(setup) => MetricStage::ByBlocks,
            () if self.apda.metric.has_factor() => MetricStage::Whole,
            () if self.planner.is_some() => Planner::stage_before_metric(setup),
            () => MetricStage::NotExpected,
        };
        Mixing::choose(self.apda.variant.mixer, setup, stage)
    }

    /// Gossip gives no totals, so movements are added up by a tally: three numbers that travel with
    /// later rounds' messages. This returns a tally that has come back, or starts one that is due.
    fn tally(
        &mut self,
        client: &mut Client,
        iteration: Iteration,
        mixing: Mixing,
    ) -> Option<Movement> {
        let setup = client.setup();
        if !client.is_tallying()
            && !setup.skips_links()
            && self.steps.has_settled(mixing.slowdown(setup))
        {
            let Movement { primal, dual, size } = self.apda.movement(iteration);
            client.start_tally([primal, dual, size]);
            return None;
        }
        client.take_tally().map(|[primal, dual, size]| Movement { primal, dual, size })
    }

    /// Acts on the whole network's movement in one iteration.
    fn review(&mut self, client: &mut Client, total: Movement, mixing: Mixing) -> Option<Remedy> {
        let (setup, iteration) = (client.setup(), client.iteration());
        if let Some(planner) = &mut self.planner {
            planner.observe(total, setup, self.apda.variant.mixer);
        }
        if self.steps.balance(total, mixing) {
            self.anderson.iter_mut().for_each(|anderson| anderson.forget());
        }

        let (careful, slowdown) = (self.steps.careful, mixing.slowdown(setup));
        let now = Circumstances { iteration, careful, slowdown, kappa: setup.kappa() };
        let failure = self.safeguard.judge(total, now)?;
        // The proven method needs gossip, which one-way links cannot carry, and a smooth, strongly convex objective.
        let has_proof =
            !setup.is_directed() && setup.penalty().is_none() && setup.strong_convexity > 0.0;
        let gives_up = careful && has_proof;
        let remedy = if gives_up { Remedy::ProvenMethod } else { Remedy::CarefulSteps };
        if failure.restart {
            self.apda.restart(setup);
            self.steps = StepSizes::new(setup);
            self.planner = self.planner.take().map(|_| Planner::new(self.apda.prefers_rows));
        }
        client.restart_gossip(None);
        self.steps.back_off();
        self.anderson = None;
        client.notice(BackOff { iteration, symptom: failure.symptom, remedy }.to_string());
        Some(remedy)
    }

    /// Agrees on a new metric with the other clients, and goes on in it from x̂ or a Newton point.
    async fn agree(&mut self, client: &mut Client, agreement: Agreement) {
        let is_by_rows = self.apda.is_by_rows();
        let needs = agreement_need(client.setup(), agreement, is_by_rows);
        let _room = claim_room(client, "summing the clients' Hessians", needs);
        let mut point = self.apda.point(client);
        let damping = Damping {
            suited_curvature: self.steps.suited_curvature(),
            softness: self.planner.as_ref().map_or(1.0, Planner::softness),
        };
        let reached = agreement.reach(client, &self.apda.metric, &mut point, damping).await;
        let (metric, newton) = match reached {
            Some(NewMetric::Whitened { metric, newton }) => {
                self.steps.whiten(agreement != Agreement::Block);
                (metric, newton)
            }
            Some(NewMetric::Flattened { metric, flatter, smoothness }) => {
                self.steps.flatten(flatter, smoothness);
                (metric, NewtonOutcome::NotTaken)
            }
            None => (self.apda.metric.clone(), NewtonOutcome::NotTaken),
        };
        if let Some(planner) = &mut self.planner {
            planner.record(agreement, newton, client.setup(), self.apda.variant.mixer);
        }
        client.charge(APPLICATIONS_IN_AGREEMENT * (self.apda.metric.work() + metric.work()));
        self.apda.change_metric(metric, point);
        self.forget_measurements(client);

        // After a Newton step all clients hold the same x, so compressed messages can be taken
        // relative to it. A mixer that is applied twice also sends differences, which are not near
        // x.
        let shares_x = newton.is_taken();
        let is_near_x = shares_x && self.apda.variant.mixer != Mixer::AcceleratedTwice;
        client.restart_gossip(is_near_x.then_some(&self.apda.x));
        let setup = client.setup();
        if shares_x && setup.compressor().is_some() && matches!(self.mixing(setup), Mixing::Sum(_))
        {
            let anderson = self.anderson.insert(anderson(setup, &self.steps));
            anderson.centre_on(&self.apda.x, &self.apda.z);
        }
    }

    /// Drops all that was measured in another metric, or on another graph.
    fn forget_measurements(&mut self, client: &mut Client) {
        client.drop_tally();
        self.steps.epoch = client.setup().epoch;
        self.steps.forget_measurements();
        self.planner.iter_mut().for_each(Planner::forget_measurements);
        self.safeguard = Safeguard::default();
        self.anderson = None;
    }

    pub(super) fn state(&mut self, state: &mut State) {
        state.field("tuner", &mut self.steps);
        state.newer_field("safeguard", &mut self.safeguard);
        state.newer_field("timing", &mut self.planner);
        state.newer_field("anderson", &mut self.anderson);
        state.newer_field("dual_drift", &mut self.has_dual_drift);
        self.apda.state(state);
    }
}

/// Anderson acceleration, which careful steps go without.
fn anderson(setup: &Setup, steps: &StepSizes) -> Box<Anderson> {
    Anderson::new(if steps.careful { 1 } else { anderson_depth(setup) }, setup.dimension).into()
}
