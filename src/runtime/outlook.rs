//! Telling early that a run cannot finish, and why.

use serde::{Deserialize, Serialize};

use super::Sample;
use crate::network::Setup;

/// A run is given up if it would need this many times the default limit on rounds.
const HOPELESS: f64 = 10.0;

/// The rate of progress, judged each time that the rounds have doubled.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Outlook {
    /// The rounds at the last judgement, and the least error until then.
    mark: Option<(u64, f64)>,
    least: Option<f64>,
    /// The judgements in a row that found the run hopeless.
    strikes: u32,
    has_warned: bool,
}

pub(super) struct Forecast {
    pub(super) warning: Option<String>,
    /// There is no point in going on.
    pub(super) is_hopeless: bool,
}

/// What a forecast is for.
pub(super) struct Aim<'a> {
    pub(super) setup: &'a Setup,
    pub(super) tolerance: f64,
    pub(super) max_rounds: u64,
    /// The least relative error that rounding lets the monitor certify, if known.
    pub(super) floor: Option<f64>,
    pub(super) is_self_tuning: bool,
}

impl Outlook {
    pub(super) fn forecast(&mut self, sample: &Sample, error: f64, aim: &Aim<'_>) -> Forecast {
        let (rounds, least) = (sample.rounds, self.least.map_or(error, |least| least.min(error)));
        self.least = Some(least);
        let mut forecast = Forecast { warning: None, is_hopeless: false };
        if let Some(floor) = aim.floor.filter(|&floor| floor > aim.tolerance) {
            forecast.is_hopeless = sample.relative_error <= 3.0 * floor;
            forecast.warning = self.first_warning(|| {
                format!(
                    "this run cannot reach --tol {:e}: at κ = {:.1e}, rounding hides any error below \
                     {floor:.0e}; try --tol {:.0e}, --standardize or a larger --l2",
                    aim.tolerance,
                    aim.setup.kappa(),
                    10.0 * floor
                )
            });
        }

        let (then, before) = *self.mark.get_or_insert((rounds, least));
        if rounds > 2 * then {
            self.mark = Some((rounds, least));
            // Before this, news has not crossed the graph often enough for a rate to show.
            let warm_up = 1000.0 + 200.0 * aim.setup.spectrum.chi().sqrt();
            if rounds as f64 * (1.0 - aim.setup.flakiness) >= warm_up && sample.iterations >= 300 {
                let rate = (before / least).ln() / (rounds - then) as f64;
                let to_come = (sample.relative_error * (least / error) / aim.tolerance).ln() / rate;
                let needed = rounds as f64 + to_come;
                let is_hopeless = needed > HOPELESS * aim.max_rounds as f64;
                self.strikes = if is_hopeless { self.strikes + 1 } else { 0 };
                forecast.is_hopeless |= self.strikes >= 3;
                if needed > 2.0 * aim.max_rounds as f64 && forecast.warning.is_none() {
                    forecast.warning = self.first_warning(|| too_slow(rounds, needed, aim));
                }
            }
        }
        forecast
    }

    fn first_warning(&mut self, text: impl FnOnce() -> String) -> Option<String> {
        (!std::mem::replace(&mut self.has_warned, true)).then(text)
    }
}

fn too_slow(rounds: u64, needed: f64, aim: &Aim<'_>) -> String {
    let (kappa, chi) = (aim.setup.kappa(), aim.setup.spectrum.chi());
    let prospect = match needed.is_finite() {
        true => format!("at its present rate this run needs about {needed:.0e} rounds"),
        false => "the error is not falling".into(),
    };
    let (cause, remedy) = match kappa >= chi {
        true => (format!("κ = {kappa:.1e}"), "--standardize or a larger --l2"),
        false => (format!("χ = {chi:.1e}"), "a better connected graph"),
    };
    let (cause, other) = match aim.is_self_tuning {
        true => (cause, ""),
        false => (
            format!("this algorithm's fixed steps at {cause}"),
            "the default algorithm and tuning, ",
        ),
    };
    format!(
        "round {rounds}: {prospect}, so it will not finish within {}. The likely cause is {cause}; \
         try {other}{remedy}, or a looser --tol",
        aim.max_rounds
    )
}
