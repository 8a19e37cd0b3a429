//! Many comparisons at once, over everything that a study might vary.
//!
//! The [`axes`] are multiplied out into `cases`, each a problem. Every algorithm on a case gives a [`Cell`],
//! and the cells that differ only in their seed form a [`Group`].

mod axes;
mod cases;
mod removal;
mod results;

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use self::axes::{Axes, Axis, or_else};
use self::cases::{Case, cases};
use self::results::groups;
use super::benchmark::Benchmark;
use crate::base::parallel::par_map;
use crate::base::peers::Alone;
use crate::data::Split;
use crate::experiment::Entry;
use crate::experiment::notice::{Notice, in_words};
use crate::experiment::{Experiment, Method};
use crate::model::{Evaluation, Model};
use crate::runtime::{AnyAlgorithm, Status};
use crate::topology::TopologySpec;
use crate::{Error, Result, VERSION};
pub use removal::Removal;
pub use results::{Cell, Group, Spread, SweepResults};

/// Runs every combination of the listed values in parallel, counted as in a
/// [comparison](crate::experiment::Compare). What is not listed stays as in the experiment.
///
/// ```
/// use apda::{Dataset, Experiment};
///
/// let sweep = Experiment::new(Dataset::wdbc()).l2(0.1).sweep();
/// let results = sweep.topologies(["path".parse()?, "complete".parse()?]).sizes([4, 16]).run()?;
/// assert_eq!(results.cells.len(), 4);
/// assert!(results.cells[1].rounds > results.cells[3].rounds);
/// # Ok::<(), apda::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Sweep {
    experiment: Experiment,
    axes: Axes,
    progress: Option<Arc<dyn Fn(usize, usize) + Send + Sync>>,
}

impl Experiment {
    /// A sweep around this experiment.
    pub fn sweep(&self) -> Sweep {
        let axes = Axes { seeds: 1, ..Axes::default() };
        Sweep { experiment: self.clone(), axes, progress: None }
    }
}

impl Sweep {
    /// The topologies. Those without a size take each of the [sizes](Self::sizes).
    pub fn topologies(mut self, topologies: impl IntoIterator<Item = TopologySpec>) -> Self {
        self.axes.topologies = topologies.into_iter().collect();
        self
    }

    /// The numbers of clients. A file, or a topology given in code, keeps its own.
    pub fn sizes(mut self, sizes: impl IntoIterator<Item = usize>) -> Self {
        self.axes.sizes = sizes.into_iter().collect();
        self
    }

    /// The condition numbers.
    pub fn kappas(mut self, kappas: impl IntoIterator<Item = f64>) -> Self {
        self.axes.kappas = kappas.into_iter().collect();
        self
    }

    /// The splits, which set how unlike the clients are.
    pub fn splits(mut self, splits: impl IntoIterator<Item = Split>) -> Self {
        self.axes.splits = splits.into_iter().collect();
        self
    }

    /// The algorithms.
    pub fn methods(mut self, methods: impl IntoIterator<Item = Method>) -> Self {
        self.axes.algorithms = methods.into_iter().collect();
        self
    }

    /// How many seeds, counting up from the experiment's own.
    pub fn seeds(mut self, seeds: u64) -> Self {
        self.axes.seeds = seeds;
        self
    }

    /// Any setting, by its flag's name, with each of these values as the flag would take them. The value
    /// `none` gives its default.
    ///
    /// ```
    /// # use apda::{Dataset, Experiment};
    /// let sweep = Experiment::new(Dataset::wdbc()).l2(0.1).sweep();
    /// let results = sweep.vary("flaky", [0.0, 0.3]).seeds(3).run()?;
    /// assert!(results.groups[0].rounds.unwrap().median < results.groups[1].rounds.unwrap().median);
    /// # Ok::<(), apda::Error>(())
    /// ```
    pub fn vary(mut self, setting: &str, values: impl IntoIterator<Item: ToString>) -> Self {
        let name = setting.trim().trim_start_matches("--").replace('_', "-");
        let values = values.into_iter().map(|value| value.to_string().trim().into()).collect();
        self.axes.vary.push(Axis { name, values });
        self
    }

    /// Removes more and more links or nodes from each topology, until it splits. If the settings keep the
    /// [largest component](crate::Settings::largest_component), that goes on instead.
    pub fn remove(mut self, removal: Removal) -> Self {
        self.axes.remove = Some(removal);
        self
    }

    /// Calls `progress(done, all)` as cells finish.
    pub fn on_progress(self, progress: impl Fn(usize, usize) + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(progress)), ..self }
    }

    /// Runs every cell. One that fails is recorded, and the others go on.
    pub fn run(&self) -> Result<SweepResults> {
        let (experiment, settings) = (&self.experiment, self.experiment.settings());
        settings.check()?;
        let axes = self.axes.checked(settings)?;
        let cases = cases(experiment, &axes)?;
        let (done, per_case) = (AtomicUsize::new(0), axes.algorithms.len().max(1));
        let all = cases.len() * per_case;
        let run_case = |(cell, own): &Case| {
            let benchmark = own
                .as_ref()
                .map(|own| (!own.hooks.interrupt.is_triggered()).then(|| Benchmark::new(own, 1)));
            let run_cell = |(algorithm, stand_in): Contender| {
                let cell = Cell {
                    algorithm: algorithm.name(),
                    notices: in_words(stand_in.map(Notice::AsyncFallback)).collect(),
                    ..cell.clone()
                };
                let cell = match &benchmark {
                    Ok(Some(Ok(benchmark))) => run(cell, benchmark, &algorithm),
                    Ok(None) => Cell { status: Status::Interrupted.name(), ..cell },
                    Ok(Some(Err(error))) | &Err(error) => failed(cell, error),
                };
                let done = done.fetch_add(1, Relaxed) + 1;
                self.progress.iter().for_each(|progress| progress(done, all));
                cell
            };
            let algorithms = algorithms(own.as_ref().unwrap_or(experiment), &axes.algorithms);
            let cells: Vec<Cell> = algorithms.into_par_iter().map(run_cell).collect();
            let Ok(Some(Ok(Benchmark { problem, .. }))) = benchmark else { return (cells, None) };
            (cells, Some((problem.facts, problem.notices)))
        };
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(settings.workers.threads(all)?).build();
        let pool = pool.map_err(|error| Error::Failed(error.to_string()))?;
        let (cells, problems): (Vec<_>, Vec<_>) =
            pool.install(|| par_map(&cases, run_case)).into_iter().unzip();

        let (cells, mut seen) = (cells.concat(), HashSet::new());
        let (facts, notices): (Vec<_>, Vec<_>) = problems.into_iter().flatten().unzip();
        let stand_in = experiment.description.stand_in().filter(|_| axes.algorithms.is_empty());
        let ignores_sizes = experiment.description.topology.is_some()
            && axes.topologies.is_empty()
            && !axes.sizes.is_empty();
        let own =
            [stand_in.map(Notice::AsyncFallback), ignores_sizes.then_some(Notice::SizesIgnored)];
        let notices = notices.concat().into_iter().chain(in_words(own.into_iter().flatten()));
        Ok(SweepResults {
            path: cells
                .iter()
                .filter(|cell| cell.varied.contains_key("l1"))
                .map(|cell| cell.coefficients.clone())
                .collect(),
            groups: groups(&cells, per_case, axes.seeds as usize),
            cells,
            notices: notices.filter(|notice| seen.insert(notice.clone())).collect(),
            settings: settings.clone(),
            problem: facts.into_iter().next(),
            axes,
            version: VERSION,
        })
    }
}

/// An algorithm, with its method if that stands in for the default.
type Contender = (Arc<dyn AnyAlgorithm>, Option<Method>);

fn algorithms(Experiment { description, .. }: &Experiment, listed: &[Method]) -> Vec<Contender> {
    let listed = listed.iter().map(|&method| (description.settings.build(method), None));
    or_else(&Vec::from_iter(listed), (description.algorithm(), description.stand_in()))
}

fn run(mut cell: Cell, benchmark: &Benchmark<'_>, algorithm: &Arc<dyn AnyAlgorithm>) -> Cell {
    let facts = &benchmark.problem.facts;
    (cell.clients, cell.edges, cell.chi) =
        (Some(facts.clients), Some(facts.edges), Some(facts.chi));
    cell.kappa = cell.kappa.or(Some(facts.kappa));
    let result = benchmark.run(benchmark.experiment.settings(), algorithm, false);
    match result.and_then(|entry| add_model(&mut cell, benchmark, &entry).map(|()| entry)) {
        Err(error) => failed(cell, &error),
        Ok(entry) => Cell {
            status: entry.status.name(),
            rounds: Some(entry.rounds),
            gradients: Some(entry.gradients),
            arithmetic: Some(entry.arithmetic),
            messages: Some(entry.messages),
            bytes: Some(entry.bytes),
            seconds: Some(entry.seconds),
            simulated_seconds: entry.simulated_seconds,
            relative_error: Some(entry.relative_error),
            notices: cell.notices.into_iter().chain(entry.notices).collect(),
            ..cell
        },
    }
}

/// Gives a cell its model's score on any test rows, and on a path of L1 strengths its coefficients.
fn add_model(
    cell: &mut Cell,
    Benchmark { problem, .. }: &Benchmark<'_>,
    entry: &Entry,
) -> Result<()> {
    let Some(linear) = problem.linear.as_ref().filter(|_| entry.status == Status::Converged) else {
        return Ok(());
    };
    if cell.varied.contains_key("l1") {
        cell.coefficients =
            linear.plain_coefficients(&entry.mean).into_iter().map(|own| own.0).collect();
    }
    let mut weights = entry.mean.clone();
    problem.to_model()(&mut weights);
    let model = Model::new(linear.kind, linear.schema.clone(), weights, Default::default());
    if let Some(Evaluation { overall, .. }) = linear.tests.evaluate(&model, linear.kind, &Alone)? {
        let scores = [
            ("log loss", overall.log_loss),
            ("deviance a row", overall.deviance.map(|total| total / overall.rows as f64)),
            ("RMSE", overall.rmse),
            ("error rate", overall.accuracy.map(|accuracy| 1.0 - accuracy)),
        ];
        (cell.score_name, cell.test_score) =
            scores.into_iter().find(|score| score.1.is_some()).unwrap_or_default();
    }
    Ok(())
}

fn failed(cell: Cell, error: &Error) -> Cell {
    let (status, has_cause) = match error {
        Error::Disconnected { components } => ("disconnected", !components.is_empty()),
        _ => ("failed", true),
    };
    Cell { status, error: has_cause.then(|| format!("{error:#}")), ..cell }
}
