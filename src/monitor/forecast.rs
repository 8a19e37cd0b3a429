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
/// No rate shows before news has crossed the graph many times. A forecast waits for this many rounds, and
/// this many more for each unit of √χ, and for this many iterations.
const WARM_UP_ROUNDS: f64 = 1000.0;
const WARM_UP_CROSSINGS: f64 = 200.0;
const WARM_UP_ITERATIONS: u64 = 300;
/// An error within this factor of what rounding allows has got as low as it will.
const AT_FLOOR: f64 = 3.0;
/// The tolerance that is suggested is this far above what rounding allows.
const SAFE_ABOVE_FLOOR: f64 = 10.0;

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
}

/// Why a run will not meet its tolerance.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Warning {
    BelowRounding { tolerance: f64, kappa: f64, floor: f64 },
    TooSlow { round: u64, needed: f64, max_rounds: u64, cause: Cause, is_self_tuning: bool },
}

/// The larger of the two condition numbers: the losses' or the graph's.
#[derive(Clone, Copy, Debug, derive_more::Display)]
pub(crate) enum Cause {
    #[display("κ = {_0:.1e}")]
    Kappa(f64),
    #[display("χ = {_0:.1e}")]
    Chi(f64),
}

impl Forecaster {
    /// Takes in a check. Returns whether going on is hopeless, and a warning if it is the run's first.
    pub(super) fn forecast(
        &mut self,
        sample: &Sample,
        error: f64,
        target: &Target<'_>,
    ) -> (bool, Option<Warning>) {
        let &Target { setup, tolerance, max_rounds, floor, is_self_tuning } = target;
        let (kappa, chi) = (setup.kappa(), setup.spectrum.chi());
        let floor = floor.filter(|&floor| floor > tolerance);
        let mut is_hopeless = floor.is_some_and(|floor| sample.relative_error <= AT_FLOOR * floor);
        let mut warning = floor.map(|floor| Warning::BelowRounding { tolerance, kappa, floor });

        if let Some(needed) = self.rounds_needed(sample, error, target) {
            self.strikes = if needed > HOPELESS * max_rounds as f64 { self.strikes + 1 } else { 0 };
            is_hopeless |= self.strikes >= STRIKES;
            if needed > TOO_SLOW * max_rounds as f64 {
                let cause = if kappa >= chi { Cause::Kappa(kappa) } else { Cause::Chi(chi) };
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

    /// The rounds that the whole run would take at its recent rate, if a new estimate is due.
    fn rounds_needed(&mut self, sample: &Sample, error: f64, target: &Target<'_>) -> Option<f64> {
        let (rounds, least) = (sample.rounds, self.least.map_or(error, |least| least.min(error)));
        self.least = Some(least);
        let (then, before) = *self.mark.get_or_insert((rounds, least));
        if rounds <= 2 * then {
            return None;
        }
        self.mark = Some((rounds, least));
        let warm_up = WARM_UP_ROUNDS + WARM_UP_CROSSINGS * target.setup.spectrum.chi().sqrt();
        let useful_rounds = rounds as f64 * (1.0 - target.setup.links.flakiness);
        let rate = ln(before / least) / (rounds - then) as f64;
        let to_come = ln(sample.relative_error * (least / error) / target.tolerance) / rate;
        (useful_rounds >= warm_up && sample.iterations >= WARM_UP_ITERATIONS)
            .then_some(rounds as f64 + to_come)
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
                let remedy = match cause {
                    Cause::Kappa(_) => FOR_KAPPA,
                    Cause::Chi(_) => "a better connected graph",
                };
                let (culprit, first_remedy) = match is_self_tuning {
                    true => ("", ""),
                    false => {
                        ("this algorithm's fixed steps at ", "the default algorithm and tuning, ")
                    }
                };
                write!(
                    out,
                    "round {round}: {prospect}, so it will not finish within {max_rounds}. The likely cause is \
                     {culprit}{cause}; try {first_remedy}{remedy}, or a looser --tol"
                )
            }
        }
    }
}
