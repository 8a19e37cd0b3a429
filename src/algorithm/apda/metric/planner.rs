//! Deciding whether a metric would pay, which kind, and when.
//!
//! An agreement has a *price* in rounds, and a run has a *pace*: its rounds for each factor of e in
//! the error. An agreement is planned when the better pace should repay the price over the rest of
//! the run. Only sizes and network-wide sums enter, never the clock.

use serde::{Deserialize, Serialize};

use super::{Agreement, NewtonOutcome};
use crate::algorithm::CLIENT_ROOM;
use crate::algorithm::apda::constants::*;
use crate::algorithm::apda::mixing::{MetricStage, Mixing};
use crate::algorithm::apda::movement::Movement;
use crate::base::maths::{ln, pow};
use crate::network::{Mixer, Setup};

/// The record of agreements and of progress, from which the next agreement is planned.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Planner {
    /// The agreement that is to take the place of the next iteration.
    pub(crate) due: Option<Agreement>,
    last: Option<Agreement>,
    agreements: u32,
    /// Rises with each Newton step that is taken, and falls with each that overshoots.
    confidence: u32,
    /// How many agreements in a row brought no Newton step.
    setbacks: u32,
    /// Iterations and their rounds since the last agreement.
    iterations: u64,
    rounds: u64,
    /// Two earlier residuals with their rounds, the older first. The pace is measured from the
    /// older.
    marks: [Option<(f64, u64)>; 2],
    /// Whether, with no metric, the prox is found in the span of the shard's rows.
    #[serde(default)]
    prefers_rows: bool,
    /// Whether the first agreement was already considered from κ alone. That is done once for each
    /// graph. It is not saved, since considering it again gives the same answer.
    #[serde(skip)]
    has_considered_kappa: bool,
}

impl Planner {
    pub(crate) fn new(prefers_rows: bool) -> Self {
        Self { prefers_rows, ..Self::default() }
    }

    /// A metric is expected if the model is so small that its whole Hessian will probably be summed.
    pub(in crate::algorithm::apda) fn stage_before_metric(setup: &Setup) -> MetricStage {
        let is_small = setup.dimension <= SMALL_MODEL && fits_in_memory(Agreement::Whole, setup);
        if is_small { MetricStage::Expected } else { MetricStage::NotExpected }
    }

    /// Counts an iteration, and plans the first agreement if κ alone shows that it will pay.
    pub(crate) fn count_iteration(&mut self, setup: &Setup, mixing: Mixing, mixer: Mixer) {
        self.iterations += 1;
        self.rounds += mixing.rounds(setup).max(1) as u64;
        let is_undecided = self.last.is_none() && !self.has_considered_kappa;
        if is_undecided && self.iterations as f64 >= WARM_UP * mixing.slowdown(setup) {
            self.has_considered_kappa = true;
            self.due = self.due.or(self.first_agreement(setup, mixing, mixer));
        }
    }

    /// The agreement that κ alone shows will pay, if any does.
    pub(crate) fn first_agreement(
        &self,
        setup: &Setup,
        mixing: Mixing,
        mixer: Mixer,
    ) -> Option<Agreement> {
        let pace = PACE_FACTOR * pow(setup.kappa(), PACE_EXPONENT) * mixing.pace(setup);
        let pays = |&next: &_| self.payback(next, pace, FACTORS_COUNTED_ON, setup, mixer) > MARGIN;
        self.candidate(setup).filter(pays)
    }

    /// Plans an agreement if the residual falls so slowly that one would pay.
    pub(crate) fn observe(&mut self, movement: Movement, setup: &Setup, mixer: Mixer) {
        let (residual, rounds) = (movement.residual(), self.rounds);
        if self.marks[1].is_none_or(|(_, then)| rounds as f64 >= MARK_SPACING * then as f64) {
            self.marks = [self.marks[1], Some((residual, rounds))];
        }
        let Some((earlier_residual, then)) = self.marks[0] else { return };
        let Some(next) = self.candidate(setup) else { return };
        let price = self.price(next, setup);
        if self.is_too_soon(price, setup) || residual <= NEAR_ROUNDING * movement.rounding_floor() {
            return;
        }
        // The residual is a square, so a factor of e in the error is two in the residual.
        let pace = 2.0 * (rounds - then) as f64 / ln(earlier_residual / residual).max(LEAST_FALL);
        let factors_left =
            (FACTORS_IN_A_RUN + 0.5 * ln(residual / movement.size)).max(LEAST_FACTORS_LEFT);
        let is_refresh = self.last.is_some() && next == Agreement::Whole;
        let is_low_risk = is_refresh || rounds as f64 >= LONG_RUN * price;
        let margin = if is_low_risk { MARGIN } else { EARLY_MARGIN };
        if self.payback(next, pace, factors_left, setup, mixer) > margin {
            self.due = Some(next);
        }
    }

    fn is_too_soon(&self, price: f64, setup: &Setup) -> bool {
        let wait = SETBACK_WAIT_GROWTH.powi(self.setbacks as i32)
            * WAIT_GROWTH.powi(self.agreements as i32);
        let iterations = if setup.compressor().is_some() {
            COMPRESSED_WAIT_ITERATIONS
        } else {
            LEAST_WAIT_ITERATIONS
        };
        (self.rounds as f64) < LEAST_WAIT_SHARE * price * wait
            || (self.iterations as f64) < iterations * wait
    }

    /// Records an agreement and what came of its Newton step, and plans another step if that would pay.
    pub(crate) fn record(
        &mut self,
        agreement: Agreement,
        newton: NewtonOutcome,
        setup: &Setup,
        mixer: Mixer,
    ) {
        if agreement != Agreement::Step {
            *self = Self {
                last: Some(agreement),
                agreements: self.agreements + 1,
                confidence: match newton {
                    NewtonOutcome::Taken { .. } => self.confidence + 1,
                    NewtonOutcome::Overshot => self.confidence.saturating_sub(1),
                    NewtonOutcome::NotTaken => self.confidence,
                },
                setbacks: if newton.is_taken() { 0 } else { self.setbacks + 1 },
                ..Self::new(self.prefers_rows)
            };
        }
        self.due = None;
        // A penalty's step is no mere product with the metric, and a trial cannot be compressed.
        if let NewtonOutcome::Taken { of_last, of_model } = newton
            && setup.penalty().is_none()
            && setup.compressor().is_none()
        {
            let slowing = if agreement == Agreement::Step { 1.0 } else { STALE_HESSIAN_SLOWING };
            let factors = (-ln(slowing * of_last)).min(FACTORS_IN_A_RUN + ln(of_model));
            let pace = Mixing::choose(mixer, setup, MetricStage::Whole).pace(setup);
            let pays = factors * pace > STEP_MARGIN * Agreement::Step.rounds(setup).max(1) as f64;
            self.due = pays.then_some(Agreement::Step);
        }
    }

    /// The `softness` for [`Client::hessian`](crate::network::Client::hessian).
    pub(crate) fn softness(&self) -> f64 {
        SOFTENING.powi(self.confidence.min(MOST_SOFTENINGS) as i32)
    }

    /// Drops the pace measured so far, which says nothing about another graph.
    pub(crate) fn forget_measurements(&mut self) {
        self.marks = [None; 2];
        self.has_considered_kappa = false;
    }

    /// The agreement to consider next. Blocks and ever larger sketches lead up to the whole
    /// Hessian, and are skipped unless they are far cheaper. `None` if nothing fits in memory.
    fn candidate(&self, setup: &Setup) -> Option<Agreement> {
        if setup.is_split() {
            return None;
        }
        let fitting = |agreement| fits_in_memory(agreement, setup).then_some(agreement);
        let whole = fitting(Agreement::Whole);
        let partial = match self.last {
            // A penalty's local solver needs the metric as a matrix, which only the whole Hessian gives.
            _ if setup.penalty().is_some() => return whole,
            Some(Agreement::Whole) => return whole,
            Some(Agreement::Block) if whole.is_some() => return whole,
            Some(Agreement::Sketch(rank)) => fitting(Agreement::Sketch(2 * rank)).or(self.last),
            None if setup.blocks > 1 && fitting(Agreement::Block).is_some() => {
                Some(Agreement::Block)
            }
            _ => fitting(Agreement::Sketch(FIRST_RANK)).or(self.last),
        };
        let price = |agreement| self.price_at(1.0, agreement, setup);
        let is_far_cheaper = |&partial: &_| {
            whole.is_none_or(|whole| price(whole) > PARTIAL_DISCOUNT * price(partial))
        };
        partial.filter(is_far_cheaper).or(whole)
    }

    /// How many times its price an agreement would save, in a run with this `pace` and
    /// `factors_left` factors of e to go.
    fn payback(
        &self,
        agreement: Agreement,
        pace: f64,
        factors_left: f64,
        setup: &Setup,
        mixer: Mixer,
    ) -> f64 {
        let best_pace = Mixing::choose(mixer, setup, MetricStage::Whole).pace(setup);
        let left =
            if matches!(agreement, Agreement::Sketch(_)) { LEFT_BY_SKETCH * pace } else { 0.0 };
        (pace - best_pace.max(left)) * factors_left / self.price(agreement, setup)
    }

    /// An agreement's rounds, and more if its metric would make each local step much dearer.
    fn price(&self, agreement: Agreement, setup: &Setup) -> f64 {
        self.price_at(STREAMED_ROUND, agreement, setup)
    }

    /// That price, if a round in which pieces only stream counts as so much.
    fn price_at(&self, streamed_round: f64, agreement: Agreement, setup: &Setup) -> f64 {
        let dimension = setup.dimension;
        // The multiplications in taking a point out of the metric and a gradient into it.
        let metric_work = match agreement {
            Agreement::Whole | Agreement::Step => dimension * dimension,
            Agreement::Block => dimension * (dimension / setup.blocks),
            Agreement::Sketch(rank) => dimension * 4 * rank,
        };
        let solver_work = if self.prefers_rows { ROW_PROX_WORK } else { LBFGS_WORK };
        let step_work = setup.work + solver_work * dimension as f64;
        // A metric by blocks has made most of the gain. The whole Hessian must also repay the cube of its order.
        let is_upgrade = self.last == Some(Agreement::Block) && agreement == Agreement::Whole;
        let upgrade_work = if is_upgrade { (dimension as f64).powi(3) / DENSE_SPEED } else { 0.0 };
        let rounds = agreement.rounds_uncompressed(setup).max(1) as f64;
        let latency = (2 * setup.sum_rounds(1)) as f64;
        // Only a whole Hessian brings a Newton step, which is what saves time. Someone who compresses counts bytes.
        let brings_step =
            agreement == Agreement::Whole && !is_upgrade && setup.compressor().is_none();
        let streamed = if brings_step { (rounds - latency).max(0.0) } else { 0.0 };
        let rounds = rounds - (1.0 - streamed_round) * streamed;
        rounds * (metric_work as f64 / (FREE_METRIC_WORK * step_work)).max(1.0)
            + upgrade_work / step_work
    }
}

/// Whether a client can afford the sum. How many clients there are makes no difference.
fn fits_in_memory(agreement: Agreement, setup: &Setup) -> bool {
    agreement.numbers(setup) <= setup.dimension.saturating_mul(setup.dimension + 1).min(CLIENT_ROOM)
}
