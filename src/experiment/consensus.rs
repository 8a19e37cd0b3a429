//! Plain averaging by gossip, with no optimization.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use super::Experiment;
use super::config::{Description, Input};
use super::notice::in_words;
use super::setup::kind_in_words;
use crate::algorithm::{Algorithm, Coping, Gossip, PushSum};
use crate::base::error::ensure;
use crate::base::peers::Alone;
use crate::client::Setup;
use crate::linalg::{add_scaled, distance, is_finite, norm};
use crate::loss::{Loss, Quadratic};
use crate::monitor::{Goal, Status, TrueMean};
use crate::runtime::{self, AnyAlgorithm, RunOptions, TimeSpent, Workers};
use crate::topology::Topology;
use crate::{Error, Result, Settings};

/// Vectors that agree from the start can still be set apart by rounding, so their spread is taken to be at
/// least this share of their length.
const LEAST_SPREAD: f64 = 1e-6;

/// Averages one vector a client over a topology, by real message passing.
///
/// ```
/// use apda::{Consensus, Topology};
///
/// let ring: Topology = "ring:10".parse()?;
/// let averaged = Consensus::new(&ring).run((0..10).map(|i| [f64::from(i)]))?;
/// assert!(averaged.values.iter().all(|value| (value[0] - 4.5).abs() < 1e-5));
/// # Ok::<(), apda::Error>(())
/// ```
///
/// The run is judged against the true mean: that of the vectors of the clients who are present at its end.
/// When a client leaves or joins, every rule starts again from the present clients' own vectors.
///
/// It takes [any network](Self::network) that an experiment can have, and [your own rule](Self::rule).
#[derive(Clone, derive_more::Debug)]
#[must_use]
pub struct Consensus {
    topology: Topology,
    /// The network, the threads and the rule. The rest of the experiment is unused.
    #[debug(skip)]
    experiment: Experiment,
    accelerated: bool,
    tolerance: f64,
    rounds: Option<usize>,
}

/// The result of averaging.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Averaged {
    /// Each client's estimate of the mean.
    pub values: Vec<Vec<f64>>,
    /// Exchanges with all neighbours.
    pub rounds: u64,
    /// Messages over all edges.
    pub messages: u64,
    /// Their payload.
    pub bytes: u64,
    /// Time under the [link model](crate::network::LinkModel), if there is one.
    pub simulated_seconds: Option<f64>,
    /// Where that time went, and what set the pace.
    pub time_spent: Option<TimeSpent>,
    /// `Converged` if the tolerance was met, or the rounds that were asked for were taken. `Drifted` if the
    /// clients agree to within the tolerance, but on another value than [`mean`](Self::mean). With
    /// adversaries, agreement is all that is asked.
    pub status: Status,
    /// The true mean, over the honest clients who are present at the end.
    pub mean: Vec<f64>,
    /// The distance of the mean of those clients' values from the true one.
    pub drift: f64,
    /// What was re-planned, waited for or given up.
    pub notices: Vec<String>,
}

impl Consensus {
    /// Chebyshev gossip, for as many rounds as shrink the disagreement a millionfold. Where the
    /// graph is not fixed it is plain averaging, or push-sum if that would not keep the mean.
    pub fn new(topology: &Topology) -> Self {
        Self {
            topology: topology.clone(),
            accelerated: true,
            tolerance: 1e-6,
            rounds: None,
            experiment: Experiment::from_settings(Settings::default()),
        }
    }

    /// Uses plain gossip at its best step: `O(χ)` rounds in place of `O(√χ)`.
    pub fn plain(self) -> Self {
        Self { accelerated: false, ..self }
    }

    /// The factor by which disagreement must shrink. On a fixed graph, the spectrum tells the rounds
    /// for it in advance; otherwise the monitor watches for it.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, rounds: None, ..self }
    }

    /// Takes exactly this many rounds. With `⌊√χ⌋` of them, the result is the paper's `x − AG(x)`.
    pub fn rounds(self, rounds: usize) -> Self {
        Self { rounds: Some(rounds), ..self }
    }

    /// The threads: a number, or a [`Workers`].
    pub fn workers(self, workers: impl Into<Workers>) -> Self {
        self.network(|experiment| experiment.workers(workers))
    }

    /// Sets anything about the network through [`Experiment`]'s methods: a schedule, sleeping
    /// clients, compression, asynchrony, faults, adversaries, the link model and the seed. The experiment's
    /// observer, invariants, interrupt and limit on rounds hold too.
    ///
    /// ```
    /// use apda::Consensus;
    /// use apda::network::Schedule;
    ///
    /// let averaged = Consensus::new(&"ring:6".parse()?)
    ///     .network(|network| network.schedule(Schedule::matching()).flaky(0.2))
    ///     .run((0..6).map(|i| [f64::from(i)]))?;
    /// assert!(averaged.values.iter().all(|value| (value[0] - 2.5).abs() < 1e-5));
    /// # Ok::<(), apda::Error>(())
    /// ```
    pub fn network(self, change: impl FnOnce(Experiment) -> Experiment) -> Self {
        Self { experiment: change(self.experiment), ..self }
    }

    /// Uses your own rule. Each client's program starts from its vector, and has no loss to speak of.
    pub fn rule(self, rule: impl Algorithm) -> Self {
        self.network(|experiment| experiment.algorithm(rule))
    }

    /// Uses push-sum, which keeps the mean over one-way links and lost messages.
    pub fn push_sum(self) -> Self {
        self.rule(PushSum)
    }

    /// Averages `values`, which has one vector for each client.
    pub fn run(&self, values: impl IntoIterator<Item: Into<Vec<f64>>>) -> Result<Averaged> {
        self.average(values.into_iter().map(Into::into).collect())
    }

    fn average(&self, start: Vec<Vec<f64>>) -> Result<Averaged> {
        let topology = &self.topology;
        ensure!(
            start.len() == topology.clients(),
            "there are {} vectors for {} clients",
            start.len(),
            topology.clients()
        );
        let dimension = start[0].len();
        if let Some(client) = start
            .iter()
            .position(|vector| vector.len() != dimension || dimension == 0 || !is_finite(vector))
        {
            return Err(Error::invalid(format!(
                "client {client}'s vector must be finite, not empty, and as long as the others"
            )));
        }
        ensure!(
            self.tolerance > 0.0 && self.tolerance < 1.0,
            "the tolerance must be between 0 and 1"
        );

        // Every actor has a loss, though these never ask for it.
        let unused: Arc<dyn Loss> =
            Arc::new(Quadratic::diagonal(vec![1.0; dimension], vec![0.0; dimension])?);
        let mut experiment = self.experiment.clone().topology(topology.clone());
        experiment.description.input = Input::Losses(vec![unused; start.len()].into());
        let (problem, description) = (experiment.problem()?, &experiment.description);
        let (setup, mut settings) = (&problem.setup, description.settings.clone());

        let planned = self.planned_rounds(setup, description);
        let rule: Arc<dyn AnyAlgorithm> = match &description.algorithm {
            Some(own) => Arc::clone(own),
            None if planned.is_some() && self.accelerated => Arc::new(Gossip::Chebyshev),
            None if planned.is_some() => Arc::new(Gossip::BestStep),
            None if setup.is_balanced() => Arc::new(Gossip::Averaging),
            None => Arc::new(PushSum),
        };
        ensure!(
            rule.coping(setup) != Coping::Cannot,
            "{} cannot average on this network ({})",
            rule.name(),
            kind_in_words(setup)
        );
        let wanted = planned.or(self.rounds).map(|rounds| rounds as u64);
        let is_cut_short = settings.max_rounds.zip(wanted).is_some_and(|(most, all)| most < all);
        settings.max_rounds = settings.max_rounds.into_iter().chain(wanted).min();
        if planned.is_some() && experiment.hooks.observer.is_none() {
            settings.check_every.get_or_insert(u64::MAX);
        }

        // No error is below a negative tolerance, so all the rounds that are wanted are then taken.
        let tolerance = if wanted.is_some() { -1.0 } else { self.tolerance };
        let (vectors, size) = (start.concat(), spread(&start, &description.adversaries));
        let (job, _) = problem.job(
            &settings,
            &rule,
            Goal::Mean { vectors: &vectors, size, tolerance },
            &Alone,
        )?;
        let options =
            RunOptions { start: Some(&vectors), trace: false, ..experiment.hooks.run_options() };
        let finished = runtime::run(&job, options)?;

        let mut counted = finished.present;
        description.adversaries.iter().for_each(|&client| counted[client] = false);
        let mean = TrueMean::of(&vectors, &counted).mean;
        let status = match finished.status {
            Status::Limit if finished.measured.has_drifted(self.tolerance) => Status::Drifted,
            Status::Limit if wanted.is_some() && !is_cut_short => Status::Converged,
            status => status,
        };
        Ok(Averaged {
            values: finished.estimates,
            rounds: finished.last.rounds,
            messages: finished.last.messages,
            bytes: finished.last.bytes,
            simulated_seconds: finished.last.simulated_seconds,
            time_spent: finished.time_spent,
            status,
            drift: distance(&finished.mean, &mean),
            mean,
            notices: problem.notices.iter().cloned().chain(in_words(finished.notices)).collect(),
        })
    }

    /// The rounds of the built-in gossip, on a network whose spectrum tells them in advance.
    fn planned_rounds(&self, setup: &Setup, description: &Description) -> Option<usize> {
        let is_fixed = setup.is_steady() && !description.settings.faults.changes_graph();
        let is_plannable = is_fixed && setup.is_balanced() && setup.compressor().is_none();
        let needed = match self.accelerated {
            true => setup.spectrum.accelerated_rounds_to(self.tolerance),
            false => setup.spectrum.plain_rounds_to(self.tolerance),
        };
        (is_plannable && description.algorithm.is_none())
            .then(|| self.rounds.unwrap_or(needed as usize))
    }
}

/// The root mean square distance of the honest clients' vectors from their mean.
fn spread(vectors: &[Vec<f64>], adversaries: &[usize]) -> f64 {
    let honest = || vectors.iter().enumerate().filter(|(client, _)| !adversaries.contains(client));
    let (mut mean, count) = (vec![0.0; vectors[0].len()], honest().count() as f64);
    honest().for_each(|(_, vector)| add_scaled(&mut mean, count.recip(), vector));
    let squares: f64 = honest().map(|(_, vector)| distance(vector, &mean).powi(2)).sum();
    (squares / count).sqrt().max(LEAST_SPREAD * norm(&mean))
}

// A run only reads its `Consensus`, so a panic cannot corrupt one.
impl UnwindSafe for Consensus {}
impl RefUnwindSafe for Consensus {}
