//! Running algorithms against a known optimum.

use std::sync::Arc;

use serde::Serialize;

use crate::base::peers::Alone;
use crate::experiment::notice::{Notice, in_words};
use crate::experiment::setup::Problem;
use crate::experiment::{Experiment, Method, Settings};
use crate::linalg::norm;
use crate::monitor::{Anchor, Goal, Sample, Status};
use crate::runtime::{self, AnyAlgorithm, Finished, History, RunOptions, TimeSpent};
use crate::{Error, Result};

/// If the optimum's own error is more than this share of the tolerance, it can shift the counts.
const SURE_ENOUGH: f64 = 0.1;

/// One algorithm's cost. For a randomized one, each count is the mean over the seeds.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Entry {
    /// The algorithm's name.
    pub algorithm: String,
    /// The method that ran in its place, as for [`Outcome::chosen`](crate::Outcome::chosen).
    pub chosen: Option<Method>,
    /// `Converged` only if every seed did.
    pub status: Status,
    /// Exchanges with all neighbours.
    pub rounds: u64,
    /// Passes of a client over its shard.
    pub gradients: f64,
    /// The gradients, and the work on metrics and factors in the same unit.
    pub arithmetic: f64,
    /// Wall-clock seconds, without the monitor's.
    pub seconds: f64,
    /// Messages over all edges.
    pub messages: u64,
    /// Their payload.
    pub bytes: u64,
    /// Time under the link model, if there is one.
    pub simulated_seconds: Option<f64>,
    /// Where the first seed's time went.
    pub time_spent: Option<TimeSpent>,
    /// The error at the end, relative to `|x*|`.
    pub relative_error: f64,
    /// The rounds of each seed.
    pub rounds_by_seed: Vec<u64>,
    /// The flags that a search settled on.
    pub parameters: Option<String>,
    /// Why the algorithm was [refused](Status::Refused), if it was. It then has no counts.
    pub error: Option<String>,
    /// The first seed's errors along the way, if a [trace](Experiment::trace) was asked for.
    #[serde(skip)]
    pub trace: Vec<Sample>,
    /// The first seed's mean model, as the clients see it.
    #[serde(skip)]
    pub(crate) mean: Vec<f64>,
    #[serde(skip)]
    pub(super) notices: Vec<String>,
    #[serde(skip)]
    #[cfg_attr(not(feature = "report"), expect(dead_code, reason = "only reports read it"))]
    pub(crate) history: History,
}

impl Entry {
    /// The row of an algorithm that could not be run.
    pub(super) fn refused(algorithm: String, error: &Error) -> Self {
        Self {
            algorithm,
            chosen: None,
            status: Status::Refused,
            rounds: 0,
            gradients: 0.0,
            arithmetic: 0.0,
            seconds: 0.0,
            messages: 0,
            bytes: 0,
            simulated_seconds: None,
            time_spent: None,
            relative_error: f64::INFINITY,
            rounds_by_seed: Vec::new(),
            parameters: None,
            error: Some(format!("{error:#}")),
            trace: Vec::new(),
            mean: Vec::new(),
            notices: Vec::new(),
            history: History::default(),
        }
    }
}

/// A problem with its optimum known.
pub(super) struct Benchmark<'a> {
    pub(super) experiment: &'a Experiment,
    pub(super) problem: Problem,
    optimum: Vec<f64>,
    /// How many seeds a randomized algorithm is run with.
    seeds: u64,
}

impl<'a> Benchmark<'a> {
    pub(super) fn new(experiment: &'a Experiment, seeds: u64) -> Result<Self> {
        let (tolerance, mut problem) = (experiment.settings().tol, experiment.problem()?);
        let counted = experiment.description.counted_clients(&problem.topology)?;
        let Anchor { point: optimum, bound, tied, .. } =
            problem.optimum(&counted, ACCURACY * tolerance, &Alone)?;
        if let Some(why) = problem.uncertified(&tied).filter(|_| bound.is_infinite()) {
            return Err(Error::invalid(format!("{why}; there is no one optimum to measure from")));
        }
        let length = norm(&optimum);
        // A strong penalty leaves only an intercept, which is zero to rounding since the labels are centred.
        let is_emptied = problem.setup.penalty.is_some() && length <= bound && bound.is_finite();
        if bound > SURE_ENOUGH * tolerance * length && length > 0.0 && !is_emptied {
            problem.notices.push(Notice::UnsureOptimum(bound / length).to_string());
        }
        Ok(Self { experiment, problem, optimum, seeds })
    }

    /// Runs one algorithm over the seeds, as far as the first that fails.
    pub(super) fn run(
        &self,
        settings: &Settings,
        algorithm: &Arc<dyn AnyAlgorithm>,
        trace: bool,
    ) -> Result<Entry> {
        let goal = Goal::Distance { optimum: &self.optimum, tolerance: settings.tol };
        let ((mut job, choice), to_model) =
            (self.problem.job(settings, algorithm, goal, &Alone)?, self.problem.to_model());
        let mut runs: Vec<Finished> = Vec::new();
        for offset in 0..if algorithm.is_randomized() { self.seeds } else { 1 } {
            job.setup.reseed(settings.seed.wrapping_add(offset));
            let options = RunOptions {
                start: self.problem.start.as_deref(),
                to_model: Some(&to_model),
                trace: trace && offset == 0,
                ..self.experiment.hooks.run_options()
            };
            runs.push(Finished { estimates: Vec::new(), ..runtime::run(&job, options)? });
            if runs[runs.len() - 1].status != Status::Converged {
                break;
            }
        }
        let mean = |count: fn(&Sample) -> f64| {
            runs.iter().map(|run| count(&run.last)).sum::<f64>() / runs.len() as f64
        };
        let simulated = mean(|last| last.simulated_seconds.unwrap_or(0.0));
        Ok(Entry {
            algorithm: algorithm.name(),
            chosen: choice.as_ref().map(|choice| choice.method),
            status: runs[runs.len() - 1].status,
            rounds: mean(|last| last.rounds as f64).round() as u64,
            gradients: mean(|last| last.gradients),
            arithmetic: mean(|last| last.arithmetic),
            seconds: mean(|last| last.seconds),
            messages: mean(|last| last.messages as f64).round() as u64,
            bytes: mean(|last| last.bytes as f64).round() as u64,
            simulated_seconds: runs[0].last.simulated_seconds.and(Some(simulated)),
            relative_error: runs[runs.len() - 1].last.relative_error,
            rounds_by_seed: runs.iter().map(|run| run.last.rounds).collect(),
            time_spent: runs[0].time_spent.take(),
            parameters: None,
            error: None,
            trace: std::mem::take(&mut runs[0].trace),
            mean: std::mem::take(&mut runs[0].mean),
            history: std::mem::take(&mut runs[0].history),
            notices: in_words(choice).chain(in_words(&runs[0].notices)).collect(),
        })
    }
}

/// The optimum is this much more accurate than the runs that it measures, unless rounding forbids.
const ACCURACY: f64 = 1e-4;
