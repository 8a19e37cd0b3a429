//! Several algorithms on one problem, counted the same way.

use std::sync::Arc;

use serde::Serialize;

use super::benchmark::Benchmark;
use super::{Entry, search};
use crate::algorithm::Algorithm;
use crate::base::error::ensure;
use crate::base::parallel::in_turns;
use crate::client::Setup;
use crate::experiment::notice::{Notice, in_words};
use crate::experiment::setup::{Problem, can_run};
use crate::experiment::{Experiment, Method, ProblemFacts, Settings};
use crate::runtime::{AnyAlgorithm, Workers};
use crate::topology::Topology;
use crate::{Result, VERSION};

const DEFAULT_SEEDS: u64 = 3;
const MOST_SEEDS: u64 = 10_000;

/// The methods that are compared on any network.
const USUAL: [Method; 9] = [
    Method::ApdaGossip,
    Method::ApdaInexact,
    Method::ProxSkip,
    Method::Opapc,
    Method::Nids,
    Method::Tracking,
    Method::Dsgd,
    Method::Lbfgs,
    Method::Newton,
];
/// With fewer operations than this in a round, a run gains little from a second thread, so several runs go side
/// by side instead.
const SMALL_ROUND: f64 = 3e5;

/// The rivals that are worth their time only on the networks that they are made for.
fn specialists(setup: &Setup) -> impl Iterator<Item = Method> {
    let is_sampled = setup.is_server() && setup.awake_share() < 1.0;
    let rivals = [
        (setup.is_async() || (setup.is_changing() && !is_sampled), Method::Admm),
        (is_sampled, Method::Scaffold),
        (is_sampled, Method::FiveGcs),
        (setup.is_directed() || setup.links.pattern.is_some(), Method::PushPull),
    ];
    rivals.into_iter().filter(|rival| rival.0).map(|rival| rival.1)
}

/// A comparison to be run. It solves for the optimum first, and counts each algorithm's work until
/// the root mean square of `|x_i − x*|` is at most `tolerance · |x*|`.
///
/// ```
/// use apda::{Dataset, Experiment, Method};
///
/// let experiment = Experiment::new(Dataset::wdbc()).l2(0.01);
/// let comparison = experiment.compare([Method::ApdaGossip, Method::Opapc]).run()?;
/// assert!(comparison.results[0].rounds < comparison.results[1].rounds);
/// # Ok::<(), apda::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Compare {
    experiment: Experiment,
    methods: Vec<Method>,
    custom: Vec<Arc<dyn AnyAlgorithm>>,
    seeds: u64,
    search: bool,
    /// Whether the methods are chosen to suit the network.
    is_usual: bool,
    on_result: Option<Arc<OnResult>>,
}

type OnResult = dyn Fn(&Entry) + Send + Sync;

/// The results of a comparison. `Display` gives its table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// One for each algorithm, in the order given.
    pub results: Vec<Entry>,
    /// The problem that they all solved.
    #[serde(flatten)]
    pub problem: ProblemFacts,
    /// What was assumed, re-planned or given up.
    pub notices: Vec<String>,
    /// The settings, with the seed.
    pub settings: Settings,
    /// The seeds that a randomized algorithm was run with, counting up from the settings' own.
    pub seeds: u64,
    /// Whether the rivals' parameters were searched.
    pub search: bool,
    /// The version of this crate.
    pub version: &'static str,
    /// The topology.
    #[serde(skip)]
    pub topology: Topology,
}

impl Experiment {
    /// A comparison of these algorithms on this experiment's problem.
    pub fn compare(&self, methods: impl IntoIterator<Item = Method>) -> Compare {
        Compare {
            experiment: self.clone(),
            methods: methods.into_iter().collect(),
            custom: Vec::new(),
            seeds: DEFAULT_SEEDS,
            search: false,
            is_usual: false,
            on_result: None,
        }
    }

    /// A comparison of the default with its usual rivals on this kind of network. Those that cannot
    /// run there are left out, with a note.
    pub fn compare_usual(&self) -> Compare {
        Compare { is_usual: true, ..self.compare(USUAL) }
    }
}

impl Compare {
    /// Adds any algorithm, such as your own.
    pub fn with(mut self, algorithm: impl Algorithm) -> Self {
        self.custom.push(Arc::new(algorithm));
        self
    }

    /// How many seeds a randomized algorithm is run with. The default is 3.
    pub fn seeds(self, seeds: u64) -> Self {
        Self { seeds, ..self }
    }

    /// Whether to search each built-in rival's step parameters for its fewest rounds.
    pub fn search(self, search: bool) -> Self {
        Self { search, ..self }
    }

    /// Calls `show` with each algorithm's result, as soon as it has one.
    pub fn on_result(self, show: impl Fn(&Entry) + Send + Sync + 'static) -> Self {
        Self { on_result: Some(Arc::new(show)), ..self }
    }

    /// Runs the algorithms. One that is refused gets a row that says why, unless all are.
    ///
    /// They run one after another, so that their times compare. If they are the [usual](Experiment::compare_usual)
    /// ones and the problem is small, they run side by side on a thread each, and an observer hears from all.
    pub fn run(&self) -> Result<Comparison> {
        let settings = self.experiment.settings();
        ensure!((1..=MOST_SEEDS).contains(&self.seeds), "--seeds must be from 1 to {MOST_SEEDS}");
        ensure!(self.methods.len() + self.custom.len() > 0, "there is no algorithm to compare");
        let benchmark = Benchmark::new(&self.experiment, self.seeds)?;
        let (setup, trace) = (&benchmark.problem.setup, self.experiment.hooks.trace);
        let wanted =
            self.methods.iter().copied().chain(specialists(setup).filter(|_| self.is_usual));
        let (mut methods, mut unsuited): (Vec<_>, Vec<_>) =
            wanted.partition(|&method| !self.is_usual || can_run(method, setup, settings));
        if methods.is_empty() && self.custom.is_empty() {
            // Trying them gives the reason that none can run.
            methods.append(&mut unsuited);
        }
        let is_small = setup.clients as f64 * (setup.work + setup.dimension as f64) < SMALL_ROUND;
        let is_abreast = is_small && self.is_usual && settings.workers == Workers::Auto;
        let own_settings = Settings {
            workers: if is_abreast { Workers::Threads(1) } else { settings.workers },
            ..settings.clone()
        };
        let built_in = methods.iter().map(|&method| (settings.build(method), Some(method)));
        let contenders =
            Vec::from_iter(built_in.chain(self.custom.iter().map(|own| (Arc::clone(own), None))));
        let run = |(algorithm, method): &(Arc<dyn AnyAlgorithm>, Option<Method>)| {
            let result = match method.filter(|method| self.search && method.takes("step")) {
                Some(method) => search::best(&benchmark, method),
                None => benchmark.run(&own_settings, algorithm, trace),
            };
            self.on_result.iter().zip(&result).for_each(|(show, entry)| show(entry));
            (algorithm.name(), result)
        };
        let all = if is_abreast && !self.search {
            in_turns(&contenders, run)
        } else {
            contenders.iter().map(run).collect()
        };
        let (mut results, mut refusals) = (Vec::new(), Vec::new());
        for (name, result) in all {
            match result {
                Err(error) if error.is_bad_input() => {
                    results.push(Entry::refused(name, &error));
                    refusals.push(error);
                }
                other => results.push(other?),
            }
        }
        if refusals.len() == results.len() {
            return Err(refusals.swap_remove(0));
        }

        let obstacle = if setup.penalty.is_some() || setup.strong_convexity == 0.0 {
            "objective or network"
        } else {
            "network"
        };
        let Problem { facts: problem, topology, mut notices, .. } = benchmark.problem;
        notices.extend(in_words(settings.unused_flags(&methods).map(Notice::UnusedFlags)));
        notices.extend(in_words(
            (!unsuited.is_empty()).then_some(Notice::MethodsLeftOut(unsuited, obstacle)),
        ));
        for Entry { algorithm, notices: told, .. } in &results {
            notices.extend(told.iter().map(|notice| format!("{algorithm}: {notice}")));
        }
        Ok(Comparison {
            results,
            problem,
            notices,
            settings: settings.clone(),
            seeds: self.seeds,
            search: self.search,
            version: VERSION,
            topology,
        })
    }
}
