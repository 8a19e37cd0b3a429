//! Many comparisons at once, over everything that a study might vary.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;
use serde::Serialize;

use super::compare::Race;
use super::outcome::write_records;
use super::problem::Problem;
use super::removal::Stages;
use super::{Experiment, Method, Removal, Settings};
use crate::data::Split;
use crate::error::ensure;
use crate::peers::Alone;
use crate::runtime::{Launch, Status, Workers};
use crate::topology::{Topology, TopologySpec};
use crate::{Error, Result, VERSION};

const MOST_CELLS: f64 = 1e6;

/// Runs every combination of the listed values in parallel, counted as in a
/// [comparison](super::Compare). What is not listed stays as in the experiment.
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

#[derive(Clone, Debug, Default, Serialize)]
struct Axes {
    topologies: Vec<TopologySpec>,
    sizes: Vec<usize>,
    kappas: Vec<f64>,
    splits: Vec<Split>,
    algorithms: Vec<Method>,
    seeds: u64,
    remove: Option<Removal>,
}

/// The results of a sweep. `Display` gives its table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SweepResults {
    /// One for each combination.
    pub cells: Vec<Cell>,
    /// What was assumed in setting the problems up.
    pub notices: Vec<String>,
    /// The settings that the cells vary.
    pub settings: Settings,
    #[serde(rename = "sweep")]
    axes: Axes,
    /// The version of this crate.
    pub version: &'static str,
}

/// One run of a sweep. A cell that could not run has no counts, and says why.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Cell {
    /// The topology as it was written, with its size.
    pub topology: String,
    /// How many links or nodes were removed from it.
    pub removed: usize,
    /// The number of clients.
    pub clients: Option<usize>,
    /// The number of edges.
    pub edges: Option<usize>,
    /// The gossip matrix's condition number.
    pub chi: Option<f64>,
    /// The losses' condition number.
    pub kappa: Option<f64>,
    /// How rows were dealt.
    pub split: Split,
    /// The algorithm's name.
    pub algorithm: String,
    /// The seed of the graph, the split and the algorithm.
    pub seed: u64,
    /// A run's [status](crate::Status), or `disconnected`, or `failed`.
    pub status: &'static str,
    /// Exchanges with all neighbours.
    pub rounds: Option<u64>,
    /// Passes of a client over its shard.
    pub gradients: Option<f64>,
    /// Messages over all edges.
    pub messages: Option<u64>,
    /// Their payload.
    pub bytes: Option<u64>,
    /// Wall-clock seconds on one thread, while other cells ran beside it.
    pub seconds: Option<f64>,
    /// Time under the link model, if there is one.
    pub simulated_seconds: Option<f64>,
    /// The error at the end, relative to `|x*|`.
    pub relative_error: Option<f64>,
    /// Why the cell could not run.
    pub error: Option<String>,
}

impl Experiment {
    /// A sweep around this experiment.
    pub fn sweep(&self) -> Sweep {
        Sweep {
            experiment: self.clone(),
            axes: Axes { seeds: 1, ..Axes::default() },
            progress: None,
        }
    }
}

/// One problem of the sweep, or why there is none, with the cell that describes it.
type Case = (Cell, Result<Experiment>);

impl Sweep {
    /// The topologies. Those without a size take each of the [sizes](Self::sizes).
    pub fn topologies(mut self, topologies: impl IntoIterator<Item = TopologySpec>) -> Self {
        self.axes.topologies = topologies.into_iter().collect();
        self
    }

    /// The numbers of clients.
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

    /// Removes more and more links or nodes from each topology, until it splits.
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
        let (experiment, axes) = (&self.experiment, &self.axes);
        let settings = &experiment.settings;
        settings.check()?;
        let lengths = [
            axes.topologies.len(),
            axes.sizes.len(),
            axes.kappas.len(),
            axes.splits.len(),
            axes.algorithms.len(),
        ];
        let count =
            lengths.iter().map(|&length| length.max(1) as f64).product::<f64>() * axes.seeds as f64;
        ensure!(
            (1.0..=MOST_CELLS).contains(&count),
            "a sweep has from 1 to {MOST_CELLS} cells, not {count}"
        );
        let algorithms: Vec<_> = match (&axes.algorithms[..], &experiment.algorithm) {
            ([], Some(own)) => vec![Arc::clone(own)],
            (methods, _) => or_else(methods, experiment.chosen_method().0)
                .into_iter()
                .map(|method| settings.build(method))
                .collect(),
        };

        let cases: Vec<Case> =
            self.cases().into_par_iter().flat_map_iter(|case| self.with_removals(case)).collect();
        let (done, all) = (AtomicUsize::new(0), cases.len() * algorithms.len());
        let run_case = |(cell, experiment): &Case| {
            let race = experiment.as_ref().map(|experiment| {
                (!experiment.interrupt.is_triggered()).then(|| Race::new(experiment, 1))
            });
            let run_cell = |algorithm: &Arc<dyn Launch>| {
                let cell = Cell { algorithm: algorithm.name(), ..cell.clone() };
                let cell = match &race {
                    Ok(Some(Ok(race))) => cell.run(race, &**algorithm),
                    Ok(None) => Cell { status: Status::Interrupted.name(), ..cell },
                    Ok(Some(Err(error))) | &Err(error) => cell.failed(error),
                };
                self.progress
                    .iter()
                    .for_each(|progress| progress(done.fetch_add(1, Relaxed) + 1, all));
                cell
            };
            let cells: Vec<Cell> = algorithms.par_iter().map(run_cell).collect();
            (cells, if let Ok(Some(Ok(race))) = race { race.problem.notices } else { Vec::new() })
        };
        let threads = settings.workers.threads(all)?;
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .map_err(|error| Error::Failed(error.to_string()))?;
        let (cells, notices): (Vec<_>, Vec<_>) =
            pool.install(|| cases.par_iter().with_max_len(1).map(run_case).unzip());

        let mut seen = std::collections::HashSet::new();
        let stand_in = experiment.chosen_method().1.filter(|_| axes.algorithms.is_empty());
        let notices = notices
            .concat()
            .into_iter()
            .chain(stand_in)
            .filter(|notice| seen.insert(notice.clone()))
            .collect();
        Ok(SweepResults {
            cells: cells.concat(),
            notices,
            settings: settings.clone(),
            axes: axes.clone(),
            version: VERSION,
        })
    }

    fn cases(&self) -> Vec<Case> {
        let (base, axes) = (&self.experiment, &self.axes);
        let mut specs = Vec::new();
        for spec in or_else(
            &axes.topologies,
            base.settings.topology.clone().unwrap_or_else(TopologySpec::ring),
        ) {
            let mut sized: Vec<_> = axes.sizes.iter().map(|&size| spec.or_sized(size)).collect();
            sized.dedup();
            specs.extend(or_else(&sized, spec));
        }
        let own_topology =
            base.topology.clone().filter(|_| axes.topologies.is_empty() && axes.sizes.is_empty());
        let kappas = or_else(&axes.kappas.iter().copied().map(Some).collect::<Vec<_>>(), None);

        let mut cases = Vec::new();
        for spec in &specs {
            for &kappa in &kappas {
                for split in or_else(&axes.splits, base.settings.split.clone()) {
                    for seed in
                        (0..axes.seeds).map(|offset| base.settings.seed.wrapping_add(offset))
                    {
                        let mut experiment = base
                            .clone()
                            .split(split.clone())
                            .seed(seed)
                            .workers(Workers::Threads(1));
                        (experiment.settings.topology, experiment.topology) =
                            (Some(spec.clone()), own_topology.clone());
                        let topology =
                            if own_topology.is_some() { "custom".into() } else { spec.to_string() };
                        let cell =
                            Cell { topology, kappa, split: split.clone(), seed, ..Cell::default() };
                        cases.push((
                            cell,
                            Ok(kappa.into_iter().fold(experiment, Experiment::kappa)),
                        ));
                    }
                }
            }
        }
        cases
    }

    fn with_removals(&self, (cell, experiment): Case) -> Vec<Case> {
        let (Some(removal), Ok(whole)) = (self.axes.remove, &experiment) else {
            return vec![(cell, experiment)];
        };
        let stages = || -> Result<Vec<Case>> {
            let topology = Problem::new(whole, &Alone)?.topology;
            ensure!(!topology.is_server(), "a server has no links or nodes to remove; use a star");
            ensure!(
                !topology.is_directed()
                    && whole.schedule.is_none()
                    && whole.settings.schedule.is_none(),
                "--remove is for fixed, undirected graphs"
            );
            let Stages { connected, split_at } =
                removal.stages(topology.graph(), whole.settings.seed)?;
            let stage = |(removed, graph)| {
                (
                    Cell { removed, ..cell.clone() },
                    Topology::weighted(graph, whole.settings.weights)
                        .map(|topology| whole.clone().topology(topology)),
                )
            };
            let split = split_at.map(|removed| {
                (
                    Cell { removed, ..cell.clone() },
                    Err(Error::Disconnected { components: Vec::new() }),
                )
            });
            Ok(connected.into_iter().map(stage).chain(split).collect())
        };
        stages().unwrap_or_else(|error| vec![(cell.clone(), Err(error))])
    }
}

impl Cell {
    fn run(self, race: &Race<'_>, algorithm: &dyn Launch) -> Self {
        let facts = race.problem.facts();
        let cell = Self {
            clients: Some(facts.clients),
            edges: Some(facts.edges),
            chi: Some(facts.chi),
            kappa: self.kappa.or(Some(facts.kappa)),
            ..self
        };
        match race.run(&race.experiment.settings, algorithm, false) {
            Err(error) => cell.failed(&error),
            Ok(entry) => Self {
                status: entry.status.name(),
                rounds: Some(entry.rounds),
                gradients: Some(entry.gradients),
                messages: Some(entry.messages),
                bytes: Some(entry.bytes),
                seconds: Some(entry.seconds),
                simulated_seconds: entry.simulated_seconds,
                relative_error: Some(entry.relative_error),
                ..cell
            },
        }
    }

    fn failed(self, error: &Error) -> Self {
        match error {
            Error::Disconnected { components } => Self {
                status: "disconnected",
                error: (!components.is_empty()).then(|| error.to_string()),
                ..self
            },
            _ => Self { status: "failed", error: Some(error.to_string()), ..self },
        }
    }
}

impl SweepResults {
    /// Writes the cells as CSV, with the fields of [`Cell`] for columns.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        write_records(out, &Cell::default(), &self.cells)
    }
}

fn or_else<T: Clone>(listed: &[T], default: T) -> Vec<T> {
    if listed.is_empty() { vec![default] } else { listed.to_vec() }
}
