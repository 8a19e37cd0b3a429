//! The decision at each check: to stop, and why, or when to check again.

use serde::{Deserialize, Serialize};

use super::certificate::Certificate;
use super::forecast::{Forecaster, Target};
use super::measure::measure;
use super::trend::Trend;
use super::{Goal, Measured, Objective, Occasion, Sample, Snapshots, Status, Warning};
use crate::Result;
use crate::base::maths::pow;
use crate::client::Setup;
use crate::linalg::is_finite;

/// A self-tuning method's safeguard hears of a blow-up only once a sum has crossed the graph and back. It
/// gets this many iterations to recover, and this many more for each unit of √χ.
const GRACE: f64 = 100.0;
const GRACE_CROSSINGS: f64 = 40.0;

/// A run has stalled after this many iterations without progress, and this many more for each unit of
/// √(κχ), which is the time in which an accelerated method gains a constant factor.
const PATIENCE: f64 = 500.0;
const PATIENCE_PERIODS: f64 = 10.0;
/// A method that skips links, or waits for none, may take this many times more iterations to get as far, or
/// more where its links are seldom open.
const UNRELIABLE_LINKS_PATIENCE: f64 = 50.0;

/// Without a preconditioner, the default method takes about `FACTOR · κ^EXPONENT · √χ` rounds, with κ
/// capped. A Newton step can end a run much sooner, so the run goes on for faults planned within that time.
const UNAIDED_FACTOR: f64 = 10.0;
const UNAIDED_EXPONENT: f64 = 0.3;
const UNAIDED_MOST_KAPPA: f64 = 1e6;

/// All that the monitor remembers between checks.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Monitor {
    #[serde(rename = "schedule")]
    trend: Trend,
    #[serde(default)]
    certificate: Certificate,
    #[serde(default, rename = "outlook")]
    forecaster: Forecaster,
}

/// What a decision depends on, besides the errors.
pub(crate) struct Rules<'a> {
    pub(crate) setup: &'a Setup,
    pub(crate) goal: Goal<'a>,
    pub(crate) is_self_tuning: bool,
    pub(crate) max_rounds: u64,
    pub(crate) check_every: Option<u64>,
    /// The round of the next planned fault.
    pub(crate) next_fault: Option<u64>,
    /// Whether a change is to come that the run must not end before.
    pub(crate) must_wait: bool,
}

pub(crate) enum Verdict {
    Stop(Status),
    /// The tolerance is met, but a planned change is still to come.
    Wait,
    /// The tolerance is not met. The driver ends a futile run, unless the user has set a limit on rounds.
    Unfinished {
        warning: Option<Warning>,
        futility: Option<Futility>,
    },
}

/// Why more rounds would be of no use.
#[derive(Clone, Copy, Debug, derive_more::Display)]
pub(crate) enum Futility {
    #[display("the error has stopped falling")]
    Stalled,
    #[display("the tolerance is out of reach")]
    OutOfReach,
}

impl Monitor {
    /// The iteration at which the next decision is due.
    pub(crate) fn next_check(&self) -> u64 {
        self.trend.next_check
    }

    pub(crate) fn forget_certificate(&mut self) {
        self.certificate = Certificate::default();
    }

    /// Whether a [`Warning`] has been given since the last fault, perhaps before a checkpoint.
    pub(crate) fn has_warned(&self) -> bool {
        self.forecaster.has_warned
    }

    /// Forgets what a change of graph makes untrue.
    pub(crate) fn note_fault(&mut self) {
        self.trend.forget();
        self.forecaster = Forecaster::default();
    }

    /// Forgets the optimum, since from iteration `now` on it is another one.
    pub(crate) fn note_new_optimum(&mut self, now: u64) {
        self.certificate = Certificate::default();
        self.trend.restart(now);
    }

    /// Whether the error is so far above where it began that steps of a fixed size must be unstable.
    pub(crate) fn has_grown(&self, measured: Measured) -> bool {
        self.trend.has_grown(measured.error)
    }

    /// Fills in the errors of `sample`, and leaves x̄ in the snapshots.
    pub(crate) fn measure(
        &mut self,
        snapshots: &Snapshots,
        objective: Objective<'_>,
        goal: Goal<'_>,
        occasion: Occasion,
        sample: &mut Sample,
    ) -> Result<Measured> {
        measure(snapshots, objective, goal, occasion, &mut self.certificate, sample)
    }

    /// If the optimum has proved to be one of many, the weights in which they differ.
    pub(crate) fn tied(&self) -> &[usize] {
        &self.certificate.tied
    }

    /// Gives the clients' `mean` the exact zeros of a penalty, which their own models never settle on. It comes
    /// no further from the optimum than `sample` says, and the objective there is brought up to date.
    pub(crate) fn settle(
        &self,
        objective: Objective<'_>,
        mean: &mut Vec<f64>,
        sample: &mut Sample,
    ) -> Result<()> {
        if objective.setup.penalty().is_some() && is_finite(mean) && sample.iterations > 0 {
            self.certificate.hold(mean, sample.error_bound.unwrap_or(0.0));
            *mean = objective.proximal_step(mean)?;
            sample.objective = Some(objective.value(mean)?);
        }
        Ok(())
    }

    pub(crate) fn decide(
        &mut self,
        sample: &Sample,
        measured: Measured,
        rules: &Rules<'_>,
    ) -> Verdict {
        let &Rules { setup, max_rounds, is_self_tuning, .. } = rules;
        let (now, tolerance) = (sample.iterations, rules.goal.tolerance());
        let grace = if is_self_tuning {
            GRACE + GRACE_CROSSINGS * setup.spectrum.chi().sqrt()
        } else {
            0.0
        };
        let is_met = sample.relative_error <= tolerance;
        if is_met && !rules.must_wait && !rules.awaits_fault(sample.rounds) {
            return Verdict::Stop(Status::Converged);
        } else if measured.is_unprovable && !rules.must_wait {
            return Verdict::Stop(Status::Limit);
        } else if self.trend.has_diverged(now, measured.error, grace) {
            return Verdict::Stop(Status::Diverged);
        }
        let closing_in = self.trend.record(sample, measured, tolerance);
        let longest = self.longest_gap(now - self.trend.origin, rules);
        let gap = if is_met && rules.must_wait { longest } else { closing_in.min(longest) };
        self.trend.next_check = now.saturating_add(rules.check_every.unwrap_or(gap).max(1));
        if is_met {
            return Verdict::Wait;
        }

        // A coming fault may change everything, so no run is given up before it.
        let (mut warning, mut futility) = (None, None);
        if rules.next_fault.is_none() {
            let patience = patience(setup, measured.has_drifted(tolerance));
            futility = self.trend.has_stalled(patience).then_some(Futility::Stalled);
            if tolerance > 0.0 && sample.relative_error.is_finite() {
                let target = Target {
                    setup,
                    tolerance,
                    max_rounds,
                    floor: self.certificate.floor(),
                    is_self_tuning,
                    has_grown: self.has_grown(measured),
                };
                let is_hopeless;
                (is_hopeless, warning) = self.forecaster.forecast(sample, measured.error, &target);
                futility = futility.or(is_hopeless.then_some(Futility::OutOfReach));
            }
        }
        Verdict::Unfinished { warning, futility }
    }

    /// The most iterations between two checks, `now` iterations into a run. Checks thin out in proportion to the run's length, which
    /// bounds both their share of the time and the share of the rounds that a late stop wastes.
    fn longest_gap(&self, now: u64, rules: &Rules<'_>) -> u64 {
        // These take no gradient: they only compare the models with a known point, or with an anchor.
        const KNOWN_TARGET: u64 = 128;
        const ANCHORED: u64 = 32;
        // These take a gradient. A self-tuning run is checked more often, since a Newton step may end it at
        // any time, except on wide shards, where a check costs more than a client's whole step.
        const FIXED_STEPS: u64 = 3;
        const SELF_TUNING: u64 = 6;
        const WIDE: u64 = 2;
        let Goal::Certificate { tolerance } = rules.goal else { return now / KNOWN_TARGET };
        match rules.is_self_tuning {
            _ if self.certificate.is_anchored(tolerance) => now / ANCHORED,
            true if rules.setup.is_wide() => WIDE + now / WIDE,
            true => now / SELF_TUNING,
            false => now / FIXED_STEPS,
        }
    }
}

impl Rules<'_> {
    /// Whether a run that has met its tolerance should go on, to meet a fault that it was meant to.
    fn awaits_fault(&self, rounds: u64) -> bool {
        let Some(fault) = self.next_fault.filter(|_| self.is_self_tuning) else { return false };
        let kappa = self.setup.kappa().min(UNAIDED_MOST_KAPPA);
        let unaided =
            UNAIDED_FACTOR * pow(kappa, UNAIDED_EXPONENT) * self.setup.spectrum.chi().sqrt();
        fault <= rounds
            || (fault as f64 <= unaided && matches!(self.goal, Goal::Certificate { .. }))
    }
}

/// The iterations without progress that make a stall. Clients that have agreed on a wrong mean no longer
/// depend on which links are up, unless messages may still be in flight.
fn patience(setup: &Setup, has_drifted: bool) -> f64 {
    let links = &setup.links;
    let is_unreliable = setup.is_async() || (setup.is_changing() && !links.waits && !has_drifted);
    let period = (setup.kappa() * setup.spectrum.chi()).sqrt();
    let on_reliable_links = PATIENCE + PATIENCE_PERIODS * period / (1.0 - links.flakiness);
    let slowness = UNRELIABLE_LINKS_PATIENCE.max(links.rounds_per_hop());
    if is_unreliable { slowness * on_reliable_links } else { on_reliable_links }
}
