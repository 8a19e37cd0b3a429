//! Measuring the clients from outside, and deciding when to look next.
//!
//! Sums run in client order and the schedule depends on iterations alone, so neither threads nor
//! pauses can change where a run stops.

use serde::{Deserialize, Serialize};

use super::Sample;
use super::crew::{Board, Crew};
use super::worker::{Command, Plan};
use crate::Result;
use crate::linalg::{add_scaled, distance, norm, update, with_scratch};

/// What a run is to reach.
#[derive(Clone, Copy)]
pub(crate) enum Goal<'a> {
    /// `max_i |x_i − x̄| + |∇F(x̄)|/μ ≤ tolerance · |x̄|`.
    Certificate { tolerance: f64 },
    /// The root mean square of `|x_i − x*|` is at most `tolerance · |x*|`.
    Distance { optimum: &'a [f64], tolerance: f64 },
    /// One iteration, with nothing measured.
    OneStep,
}

impl Goal<'_> {
    pub(super) fn tolerance(self) -> f64 {
        match self {
            Self::Certificate { tolerance } | Self::Distance { tolerance, .. } => tolerance,
            Self::OneStep => 0.0,
        }
    }
}

/// Adds up the clients' counts into `sample`.
pub(super) fn count(board: &Board, plan: &Plan, sample: &mut Sample) {
    let (mut gradients, mut clock) = (0.0, 0.0_f64);
    (sample.iterations, sample.rounds, sample.messages, sample.bytes) = (0, 0, 0, 0);
    for counts in board.slots.iter().map(|slot| slot.lock().counts) {
        sample.iterations = sample.iterations.max(counts.iterations);
        sample.rounds = sample.rounds.max(counts.rounds);
        sample.messages = sample.messages.saturating_add(counts.messages);
        sample.bytes = sample.bytes.saturating_add(counts.bytes);
        gradients += counts.gradients;
        clock = clock.max(counts.clock);
    }
    sample.gradients = gradients / board.slots.len() as f64;
    sample.simulated_seconds = plan.setup.links.map(|_| clock);
}

/// Fills in the errors of `sample`, and leaves x̄ on the board. Returns the absolute error.
pub(super) fn measure(
    crew: &mut Crew<'_>,
    plan: &Plan,
    goal: Goal<'_>,
    with_objective: bool,
    sample: &mut Sample,
) -> Result<Measured> {
    let present = &plan.wiring.present;
    let clients = present.iter().filter(|&&present| present).count() as f64;
    let for_each = |board: &Board, visit: &mut dyn FnMut(&super::crew::Slot)| {
        board
            .slots
            .iter()
            .zip(present)
            .filter(|(_, present)| **present)
            .for_each(|(slot, _)| visit(&slot.lock()));
    };

    let (mut spread, mut squares) = (0.0_f64, 0.0);
    let length = {
        let mut mean = crew.board().mean.write();
        mean.fill(0.0);
        for_each(crew.board(), &mut |slot| add_scaled(&mut mean, 1.0, &slot.estimate));
        update(&mut mean, [], |total, []| total / clients);
        for_each(crew.board(), &mut |slot| {
            spread = spread.max(distance(&slot.estimate, &mean));
            if let Goal::Distance { optimum, .. } = goal {
                squares += distance(&slot.estimate, optimum).powi(2);
            }
        });
        norm(&mean)
    };
    sample.consensus_error = if length.is_finite() { spread } else { f64::NAN };

    let (mut gradient, mut pulls) = (0.0, 0.0);
    let evaluate = match goal {
        Goal::Certificate { .. } => true,
        Goal::Distance { .. } => with_objective || sample.iterations == 0,
        Goal::OneStep => false,
    };
    sample.objective = None;
    if evaluate {
        crew.command(&Command::Evaluate { value: with_objective })?;
        let mut values = 0.0;
        gradient = with_scratch(plan.setup.dimension, |[total]| {
            total.fill(0.0);
            for_each(crew.board(), &mut |slot| {
                add_scaled(total, 1.0, &slot.gradient);
                pulls += norm(&slot.gradient);
                values += slot.value;
            });
            norm(total) / clients
        });
        sample.objective = with_objective.then_some(values / clients);
    }

    let mu = plan.setup.strong_convexity;
    let reach = pulls / clients / mu;
    let (error, size) = match goal {
        Goal::Distance { optimum, .. } => ((squares / clients).sqrt(), norm(optimum)),
        _ => (sample.consensus_error + gradient / mu, length),
    };
    sample.error_bound = matches!(goal, Goal::Certificate { .. }).then_some(error);
    // No error is small relative to an optimum of zero. It is reached when the clients' gradients
    // cancel, to within rounding, at a point that rounding cannot tell from the origin.
    let at_zero = reach.is_finite()
        && error + size <= 16.0 * f64::EPSILON * reach
        && gradient <= 16.0 * f64::EPSILON * pulls / clients;
    sample.relative_error = if error == 0.0 || (evaluate && at_zero) { 0.0 } else { error / size };
    Ok(Measured { error, reach })
}

#[derive(Clone, Copy)]
pub(super) struct Measured {
    pub(super) error: f64,
    /// How far from x̄ the clients' own optima can be, on average.
    pub(super) reach: f64,
}

/// When the stop decision is next taken, and what the decisions so far have seen.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Schedule {
    pub(super) next: u64,
    /// An error beyond this is divergence.
    ceiling: f64,
    /// The iteration since which it has been so.
    diverging_since: Option<u64>,
    /// Iterations with their errors: the last one, and the last to gain on all before it.
    last: (u64, f64),
    best: Option<(u64, f64)>,
}

impl Schedule {
    /// Whether the error has been beyond the ceiling at every look for `grace` iterations.
    pub(super) fn has_diverged(&mut self, now: u64, measured: Measured, grace: f64) -> bool {
        let beyond =
            !measured.error.is_finite() || (self.ceiling > 0.0 && measured.error > self.ceiling);
        self.diverging_since = self.diverging_since.or(Some(now)).filter(|_| beyond);
        self.diverging_since.is_some_and(|since| (now - since) as f64 >= grace)
    }

    /// Whether the error has not fallen by 1% in half of the run, and in `patience` iterations
    /// more.
    pub(super) fn has_stalled(&self, patience: f64) -> bool {
        self.best.is_some_and(|(best, _)| self.last.0 as f64 > 2.0 * best as f64 + patience)
    }

    /// After a change of graph the optimum may be elsewhere, so past errors say nothing.
    pub(super) fn forget(&mut self) {
        self.best = None;
    }

    /// Plans the next look. Looks cost a gradient, so they thin out as the run goes on, and close
    /// in again as the rate says that the tolerance is near.
    pub(super) fn plan(
        &mut self,
        sample: &Sample,
        measured: Measured,
        goal: Goal<'_>,
        every: Option<u64>,
    ) {
        let (now, error) = (sample.iterations, measured.error);
        if now == 0 {
            self.ceiling = 1e10 * (error + measured.reach);
        }
        if self.best.is_none_or(|(_, best)| error < 0.99 * best) {
            self.best = Some((now, error));
        }
        let rate = (self.last.1 / error).ln() / (now - self.last.0) as f64;
        let remaining = if rate > 0.0 {
            (sample.relative_error / goal.tolerance()).ln() / rate
        } else {
            f64::MAX
        };
        let longest = if matches!(goal, Goal::Certificate { .. }) { now / 3 } else { now / 128 };
        self.next = now
            .saturating_add(every.unwrap_or(((0.8 * remaining).ceil() as u64).min(longest)).max(1));
        self.last = (now, error);
    }
}
