//! Telling early that a run cannot finish, and why.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Sample;
use crate::base::maths::ln;
use crate::client::Setup;

/// The user is warned if the run would need this many times its limit on rounds.
const TOO_SLOW: f64 = 2.0;
/// A run is given up if it would need this many times the limit, at so many forecasts in a row. The
/// margin is wide because accelerated methods speed up after a slow start.
const HOPELESS: f64 = 10.0;
const STRIKES: u32 = 3;
/// No rate shows before news has crossed the graph many times. A forecast waits for this many hops, and
/// this many more for each unit of √χ, and for this many iterations.
const WARM_UP_ROUNDS: f64 = 1000.0;
const WARM_UP_CROSSINGS: f64 = 200.0;
const WARM_UP_ITERATIONS: u64 = 300;
/// An error within this factor of what rounding allows has got as low as it will.
const AT_FLOOR: f64 = 3.0;
/// The tolerance that is suggested is this far above what rounding allows.
const SAFE_ABOVE_FLOOR: f64 = 10.0;

/// Links are blamed for a slow run if news takes this many rounds to cross one.
const SLOW_HOP: f64 = 8.0;
/// Even plain gradient steps gain a factor of e in a few times κ + χ hops. A run that takes this many
/// times κ + χ is held up by neither number.
const UNEXPLAINED_PACE: f64 = 1e3;
/// Past this κ, a run is too short to tell such a pace from a slow start.
const MODERATE_KAPPA: f64 = 1e5;

/// Estimates the rate of progress each time that the rounds have doubled.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Forecaster {
    /// The rounds at the last estimate, and the least error until then.
    mark: Option<(u64, f64)>,
    /// The least error so far.
    least: Option<f64>,
    /// The estimates in a row that found the run hopeless.
    strikes: u32,
    pub(super) has_warned: bool,
}

/// What the run is to achieve, and with what.
pub(super) struct Target<'a> {
    pub(super) setup: &'a Setup,
    pub(super) tolerance: f64,
    pub(super) max_rounds: u64,
    /// The least relative error that rounding lets the monitor certify, if that is known.
    pub(super) floor: Option<f64>,
    pub(super) is_self_tuning: bool,
    /// Whether the error is far above where it began.
    pub(super) has_grown: bool,
}

/// Why a run will not meet its tolerance.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Warning {
    BelowRounding { tolerance: f64, kappa: f64, floor: f64 },
    TooSlow { round: u64, needed: f64, max_rounds: u64, cause: Cause, is_self_tuning: bool },
}

/// What most likely holds a run up.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Cause {
    Kappa(f64),
    Chi(f64),
    /// News takes this many rounds to cross a link.
    SlowLinks(f64),
    Instability,
    /// The method has come to rest away from the optimum.
    Bias,
}

impl Cause {
    /// The cause, for a run that gains a factor of e in `pace` rounds.
    fn of(target: &Target<'_>, pace: f64) -> Self {
        let setup = target.setup;
        let (kappa, chi, hop) = (setup.kappa(), setup.spectrum.chi(), setup.links.rounds_per_hop());
        match () {
            () if target.has_grown && !target.is_self_tuning => Self::Instability,
            () if hop >= SLOW_HOP => Self::SlowLinks(hop),
            () if pace > UNEXPLAINED_PACE * (kappa + chi) * hop
                && !target.is_self_tuning
                && kappa < MODERATE_KAPPA =>
            {
                Self::Bias
            }
            () if kappa >= chi => Self::Kappa(kappa),
            () => Self::Chi(chi),
        }
    }
}

impl Forecaster {
    /// Takes in a check. Returns whether going on is hopeless, and a warning if it is the run's first.
    pub(super) fn forecast(
        &mut self,
        sample: &Sample,
        error: f64,
        target: &Target<'_>,
    ) -> (bool, Option<Warning>) {
        let &Target { setup, tolerance, max_rounds, floor, is_self_tuning, .. } = target;
        let kappa = setup.kappa();
        let floor = floor.filter(|&floor| floor > tolerance);
        let mut is_hopeless = floor.is_some_and(|floor| sample.relative_error <= AT_FLOOR * floor);
        let mut warning = floor.map(|floor| Warning::BelowRounding { tolerance, kappa, floor });

        if let Some((needed, pace)) = self.rounds_needed(sample, error, target) {
            self.strikes = if needed > HOPELESS * max_rounds as f64 { self.strikes + 1 } else { 0 };
            is_hopeless |= self.strikes >= STRIKES;
            if needed > TOO_SLOW * max_rounds as f64 {
                let cause = Cause::of(target, pace);
                let round = sample.rounds;
                warning.get_or_insert(Warning::TooSlow {
                    round,
                    needed,
                    max_rounds,
                    cause,
                    is_self_tuning,
                });
            }
        }
        (is_hopeless, warning.filter(|_| !std::mem::replace(&mut self.has_warned, true)))
    }

    /// The rounds that the whole run would take at its recent rate, and those for each factor of e, if a
    /// new estimate is due.
    fn rounds_needed(
        &mut self,
        sample: &Sample,
        error: f64,
        target: &Target<'_>,
    ) -> Option<(f64, f64)> {
        let (rounds, least) = (sample.rounds, self.least.map_or(error, |least| least.min(error)));
        self.least = Some(least);
        let (then, before) = *self.mark.get_or_insert((rounds, least));
        if rounds <= 2 * then {
            return None;
        }
        self.mark = Some((rounds, least));
        let warm_up = WARM_UP_ROUNDS + WARM_UP_CROSSINGS * target.setup.spectrum.chi().sqrt();
        let hops = rounds as f64 / target.setup.links.rounds_per_hop();
        let rate = ln(before / least) / (rounds - then) as f64;
        let to_come = ln(sample.relative_error * (least / error) / target.tolerance) / rate;
        (hops >= warm_up && sample.iterations >= WARM_UP_ITERATIONS)
            .then_some((rounds as f64 + to_come, rate.recip()))
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        const FOR_KAPPA: &str = "--standardize or a larger --l2";
        match *self {
            Self::BelowRounding { tolerance, kappa, floor } => write!(
                out,
                "this run cannot reach --tol {tolerance:e}: at κ = {kappa:.1e}, rounding hides any error below \
                 {floor:.0e}; try --tol {:.0e}, {FOR_KAPPA}",
                SAFE_ABOVE_FLOOR * floor
            ),
            Self::TooSlow { round, needed, max_rounds, cause, is_self_tuning } => {
                let prospect = match needed.is_finite() {
                    true => format!("at its present rate this run needs about {needed:.0e} rounds"),
                    false => "the error is not falling".into(),
                };
                let (steps, default) = match is_self_tuning {
                    true => ("", ""),
                    false => {
                        ("this algorithm's fixed steps at ", "the default algorithm and tuning, ")
                    }
                };
                let (culprit, remedy) = match cause {
                    Cause::Kappa(kappa) => (format!("{steps}κ = {kappa:.1e}"), FOR_KAPPA),
                    Cause::Chi(chi) => {
                        (format!("{steps}χ = {chi:.1e}"), "a better connected graph")
                    }
                    Cause::SlowLinks(rounds) => (
                        format!(
                            "links that are seldom up or slow: news takes about {rounds:.0} rounds to cross one"
                        ),
                        "links that are up more often",
                    ),
                    Cause::Instability => {
                        ("steps that are unstable on this network".into(), "a smaller --step")
                    }
                    Cause::Bias => (
                        "the method itself, which has come to rest short of the optimum".into(),
                        "a smaller --step",
                    ),
                };
                write!(
                    out,
                    "round {round}: {prospect}, so it will not finish within {max_rounds}. The likely cause is \
                     {culprit}; try {default}{remedy}, or a looser --tol"
                )
            }
        }
    }
}
