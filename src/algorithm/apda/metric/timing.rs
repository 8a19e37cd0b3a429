//! Whether a metric would pay, which kind, and when. It goes by sizes and progress, not the clock.

use serde::{Deserialize, Serialize};

use super::super::mixing::{Mixing, Stage};
use super::super::tuner::Movement;
use super::{Agreement, Verdict};
use crate::network::{Mixer, Setup};

/// The numbers that all clients' metrics may hold together: half a gigabyte.
const BUDGET: usize = 1 << 26;
/// The columns of the first sketch. Each later one has twice as many.
const FIRST_RANK: usize = 48;
/// An agreement must save this many times its price.
const MARGIN: f64 = 1.2;

/// The most numbers that one client's metric holds.
pub(crate) fn metric_words(clients: usize, dimension: usize) -> usize {
    dimension.saturating_mul(dimension + 1).min(BUDGET / clients.max(1))
}

#[derive(Default, Serialize, Deserialize)]
pub(in super::super) struct Timing {
    /// What the next step is to be, in place of an iteration.
    pub(in super::super) due: Option<Agreement>,
    last: Option<Agreement>,
    agreements: u32,
    /// Rises with each Newton step that is taken, and falls with each that overshoots.
    confidence: u32,
    /// How many in a row brought no Newton step. Each makes the next wait longer.
    setbacks: u32,
    /// Iterations and their rounds since the last agreement.
    iterations: u64,
    rounds: u64,
    /// Two earlier residuals with their rounds, by which the rate is judged. The older is first.
    marks: [Option<(f64, u64)>; 2],
    /// Whether, with no metric, the prox is found in the span of the shard's rows.
    #[serde(default)]
    prefers_rows: bool,
    /// Whether κ has had its say on this graph. It would say the same again.
    #[serde(skip)]
    has_weighed_kappa: bool,
}

impl Timing {
    pub(in super::super) fn new(prefers_rows: bool) -> Self {
        Self { prefers_rows, ..Self::default() }
    }

    /// Counts an iteration, and plans the first agreement if κ alone shows that it will pay.
    pub(in super::super) fn tick(&mut self, setup: &Setup, mixing: Mixing, mixer: Mixer) {
        self.iterations += 1;
        self.rounds += mixing.rounds(setup).max(1) as u64;
        let is_open = self.last.is_none() && !self.has_weighed_kappa;
        if is_open && self.iterations as f64 >= 2.0 * mixing.spread(setup) {
            self.has_weighed_kappa = true;
            let ideal = Mixing::choose(mixer, setup, Stage::Learnt);
            // The rounds for each factor of e, as fitted to runs without a metric. The guess is
            // rough, so only 8 of a usual run's 14 factors are counted on.
            let pace = 0.6 * setup.kappa().powf(0.3) * mixing.pace(setup);
            let pays = |next: &Agreement| self.payback(*next, pace, 8.0, setup, ideal) > MARGIN;
            self.due = self.due.or(self.next(setup).filter(pays));
        }
    }

    /// Plans an agreement if the residual falls so slowly that one would pay.
    pub(in super::super) fn observe(&mut self, movement: Movement, setup: &Setup, ideal: Mixing) {
        let (residual, rounds) = (movement.residual(), self.rounds);
        if self.marks[1].is_none_or(|(_, then)| 2 * rounds >= 3 * then) {
            self.marks = [self.marks[1], Some((residual, rounds))];
        }
        let (Some((before, then)), Some(next)) = (self.marks[0], self.next(setup)) else { return };
        let price = self.price(next, setup);
        // Each change of metric resets the safeguard, so in the end they must come far apart.
        let waiting = 1.3_f64.powi(self.setbacks as i32) * 1.15_f64.powi(self.agreements as i32);
        let is_early =
            (rounds as f64) < 0.25 * price * waiting || (self.iterations as f64) < 6.0 * waiting;
        if is_early || residual <= 1e2 * movement.floor() {
            return;
        }
        let pace = 2.0 * (rounds - then) as f64 / (before / residual).ln().max(1e-9);
        // The tolerance is the monitor's affair. One of 1e-6 is met at a movement of about e⁻¹⁶.
        let to_come = (16.0 + 0.5 * (residual / movement.size).ln()).max(2.0);
        // The run may be nearly over. Unless an agreement is a small part of it, or a refresh, the
        // case for one must be plain.
        let is_refresh = self.last.is_some() && next == Agreement::Whole;
        let is_safe = is_refresh || rounds as f64 >= 3.0 * price;
        if self.payback(next, pace, to_come, setup, ideal) > if is_safe { MARGIN } else { 6.0 } {
            self.due = Some(next);
        }
    }

    /// Records an agreement, and what came of its Newton step.
    pub(in super::super) fn agreed(&mut self, agreement: Agreement, newton: Verdict) {
        let (setbacks, confidence) = match newton {
            Verdict::Taken => (0, self.confidence + 1),
            Verdict::Overshot => (self.setbacks + 1, self.confidence.saturating_sub(1)),
            Verdict::NotTaken => (self.setbacks + 1, self.confidence),
        };
        let (last, agreements) = (Some(agreement), self.agreements + 1);
        *self = Self { last, agreements, confidence, setbacks, ..Self::new(self.prefers_rows) };
    }

    /// The share of their chords' curvature that rows with none of their own are to be given.
    pub(in super::super) fn softness(&self) -> f64 {
        0.1_f64.powi(self.confidence.min(6) as i32)
    }

    /// Whether a whole Hessian is small enough to be summed as a matter of course.
    pub(in super::super) fn is_within_reach(setup: &Setup) -> bool {
        setup.dimension <= 400 && fits(Agreement::Whole, setup)
    }

    /// After a change of graph, the rate so far says nothing.
    pub(in super::super) fn forget(&mut self) {
        (self.marks, self.has_weighed_kappa) = ([None; 2], false);
    }

    /// The cheapest kind of agreement that has not been outgrown, if there is room for any.
    fn next(&self, setup: &Setup) -> Option<Agreement> {
        if setup.is_split() {
            return None;
        }
        let fitting = |agreement: Agreement| fits(agreement, setup).then_some(agreement);
        let whole = fitting(Agreement::Whole);
        let partial = match self.last {
            Some(Agreement::Whole) => return whole,
            Some(Agreement::Block) if whole.is_some() => return whole,
            Some(Agreement::Sketch(rank)) => fitting(Agreement::Sketch(2 * rank)).or(self.last),
            None if setup.blocks > 1 && fitting(Agreement::Block).is_some() => {
                Some(Agreement::Block)
            }
            _ => fitting(Agreement::Sketch(FIRST_RANK)).or(self.last),
        };
        let is_worth_trying = |partial: &Agreement| {
            whole.is_none_or(|whole| self.price(whole, setup) > 4.5 * self.price(*partial, setup))
        };
        partial.filter(is_worth_trying).or(whole)
    }

    /// How many times its price an agreement would save, of `to_come` factors of e at `pace` rounds each.
    fn payback(
        &self,
        agreement: Agreement,
        pace: f64,
        to_come: f64,
        setup: &Setup,
        ideal: Mixing,
    ) -> f64 {
        // A sketch leaves a tail of the spectrum as it was.
        let left = if matches!(agreement, Agreement::Sketch(_)) { 0.75 * pace } else { 0.0 };
        (pace - ideal.pace(setup).max(left)) * to_come / self.price(agreement, setup)
    }

    /// An agreement's rounds, and more if its metric would make each local step much dearer.
    fn price(&self, agreement: Agreement, setup: &Setup) -> f64 {
        let applying = setup.dimension
            * match agreement {
                Agreement::Whole => setup.dimension,
                Agreement::Block => setup.dimension / setup.blocks,
                Agreement::Sketch(rank) => 4 * rank,
            };
        // The local solver's own vectors count for about a hundred operations a weight.
        // A prox by rows has none, and is given up for a metric.
        let step =
            setup.work + if self.prefers_rows { 5.0 } else { 100.0 } * setup.dimension as f64;
        let rounds = agreement.rounds_uncompressed(setup).max(1) as f64;
        // Taking a whole Hessian into the blocks' metric costs a cube, at some eight operations for a step's one.
        let is_upgrade = (self.last, agreement) == (Some(Agreement::Block), Agreement::Whole);
        let cube = if is_upgrade { (setup.dimension as f64).powi(3) / 8.0 } else { 0.0 };
        rounds * (applying as f64 / (5.0 * step)).max(1.0) + cube / step
    }
}

fn fits(agreement: Agreement, setup: &Setup) -> bool {
    agreement.numbers(setup) <= metric_words(setup.clients, setup.dimension)
}
