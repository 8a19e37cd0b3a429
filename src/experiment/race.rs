//! Running algorithms against a known optimum.

use serde::Serialize;

use super::problem::Problem;
use super::{Experiment, Settings, optimum};
use crate::Result;
use crate::base::peers::Alone;
use crate::linalg::norm;
use crate::runtime::{self, Anchor, Finished, Goal, History, Launch, Sample, Status, Watch};

/// One algorithm's cost. For a randomized one, each count is the mean over the seeds.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Entry {
    /// The algorithm's name.
    pub algorithm: String,
    /// `Converged` only if every seed did.
    pub status: Status,
    /// Exchanges with all neighbours.
    pub rounds: u64,
    /// Passes of a client over its shard.
    pub gradients: f64,
    /// Wall-clock seconds, without the monitor's.
    pub seconds: f64,
    /// Messages over all edges.
    pub messages: u64,
    /// Their payload.
    pub bytes: u64,
    /// Time under the link model, if there is one.
    pub simulated_seconds: Option<f64>,
    /// The error at the end, relative to `|x*|`.
    pub relative_error: f64,
    /// The rounds of each seed.
    pub rounds_by_seed: Vec<u64>,
    /// The flags that a search settled on.
    pub parameters: Option<String>,
    /// The first seed's errors along the way, if a [trace](Experiment::trace) was asked for.
    #[serde(skip)]
    pub trace: Vec<Sample>,
    #[serde(skip)]
    pub(super) notices: Vec<String>,
    #[serde(skip)]
    #[cfg_attr(not(feature = "report"), expect(dead_code, reason = "only reports read it"))]
    pub(crate) history: History,
}

/// A problem with its optimum known.
pub(super) struct Race<'a> {
    pub(super) experiment: &'a Experiment,
    pub(super) problem: Problem,
    optimum: Vec<f64>,
    seeds: u64,
}

impl<'a> Race<'a> {
    pub(super) fn new(experiment: &'a Experiment, seeds: u64) -> Result<Self> {
        let (settings, mut problem) = (&experiment.settings, Problem::new(experiment, &Alone)?);
        let judged = experiment.judged(&problem.topology)?;
        let Anchor { point: optimum, bound, .. } = optimum::solve(&problem, &judged, settings.tol)?;
        if bound > 0.1 * settings.tol * norm(&optimum) && norm(&optimum) > 0.0 {
            let known = bound / norm(&optimum);
            problem.notices.push(format!(
                "rounding lets the optimum be certified only to {known:.0e}, \
                 so counts near that tolerance are unsure"
            ));
        }
        Ok(Self { experiment, problem, optimum, seeds })
    }

    /// Runs one algorithm over the seeds, as far as the first that fails.
    pub(super) fn run(
        &self,
        settings: &Settings,
        algorithm: &dyn Launch,
        trace: bool,
    ) -> Result<Entry> {
        let mut job = self.problem.job(
            settings,
            algorithm,
            Goal::Distance { optimum: &self.optimum, tolerance: settings.tol },
            &Alone,
        )?;
        let mut runs: Vec<Finished> = Vec::new();
        while runs.last().is_none_or(|last| {
            last.status == Status::Converged
                && algorithm.is_randomized()
                && (runs.len() as u64) < self.seeds
        }) {
            job.setup.seed = settings.seed.wrapping_add(runs.len() as u64);
            let (observer, interrupt) =
                (self.experiment.observer.as_deref(), self.experiment.interrupt.clone());
            let finished = runtime::run(
                &job,
                Watch {
                    start: self.problem.start(self.experiment).as_deref(),
                    to_model: Some(&|weights| self.problem.shift(1.0, weights)),
                    trace: trace && runs.is_empty(),
                    observer,
                    interrupt,
                    ..Watch::default()
                },
            )?;
            runs.push(Finished { estimates: Vec::new(), ..finished });
        }
        let mean = |count: fn(&Sample) -> f64| {
            runs.iter().map(|run| count(&run.last)).sum::<f64>() / runs.len() as f64
        };
        Ok(Entry {
            algorithm: algorithm.name(),
            status: runs[runs.len() - 1].status,
            rounds: mean(|last| last.rounds as f64).round() as u64,
            gradients: mean(|last| last.gradients),
            seconds: mean(|last| last.seconds),
            messages: mean(|last| last.messages as f64).round() as u64,
            bytes: mean(|last| last.bytes as f64).round() as u64,
            simulated_seconds: job
                .setup
                .links
                .map(|_| mean(|last| last.simulated_seconds.unwrap_or(0.0))),
            relative_error: runs[runs.len() - 1].last.relative_error,
            rounds_by_seed: runs.iter().map(|run| run.last.rounds).collect(),
            parameters: None,
            trace: std::mem::take(&mut runs[0].trace),
            history: std::mem::take(&mut runs[0].history),
            notices: std::mem::take(&mut runs[0].notices),
        })
    }
}
