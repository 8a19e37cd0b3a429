//! Plain averaging by gossip, with no optimization.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use super::Experiment;
use super::config::Input;
use crate::algorithm::{Algorithm, Gossip, PushSum};
use crate::base::error::ensure;
use crate::base::peers::Alone;
use crate::linalg::{add_scaled, distance, is_finite, norm};
use crate::loss::{Loss, Quadratic};
use crate::monitor::{Goal, Status};
use crate::runtime::{self, AnyAlgorithm, RunOptions, Workers};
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
    /// `Converged` if the tolerance was met, or the rounds that were asked for were taken.
    pub status: Status,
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
    /// clients, compression, asynchrony, faults, adversaries, the link model and the seed.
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

        let is_plannable = setup.is_steady()
            && setup.is_balanced()
            && setup.compressor().is_none()
            && settings.faults == Default::default();
        let (rule, goal): (Arc<dyn AnyAlgorithm>, _) = match &description.algorithm {
            None if is_plannable => {
                settings.max_rounds = Some(u64::MAX);
                (Arc::new(self.planned()), Goal::OneStep)
            }
            own => {
                let built_in: Arc<dyn AnyAlgorithm> = match setup.is_balanced() {
                    true => Arc::new(Gossip { repeats: 1, degree: None }),
                    false => Arc::new(PushSum),
                };
                settings.max_rounds =
                    self.rounds.map(|rounds| rounds as u64).or(settings.max_rounds);
                // No error is below a negative tolerance, so all the rounds are then taken.
                let tolerance = if self.rounds.is_some() { -1.0 } else { self.tolerance };
                let size = spread(&start, &description.adversaries);
                (own.clone().unwrap_or(built_in), Goal::Agreement { size, tolerance })
            }
        };
        let job = problem.job(&settings, &*rule, goal, &Alone)?;
        let finished = runtime::run(
            &job,
            RunOptions { start: Some(&start.concat()), ..RunOptions::default() },
        )?;
        let is_done = self.rounds.is_some() && finished.status == Status::Limit;
        Ok(Averaged {
            values: finished.estimates,
            rounds: finished.last.rounds,
            messages: finished.last.messages,
            bytes: finished.last.bytes,
            status: if is_done { Status::Converged } else { finished.status },
        })
    }

    /// All of the gossip as one step. Plain gossip is the polynomial of degree one, over and over.
    fn planned(&self) -> Gossip {
        let spectrum = self.topology.spectrum();
        if self.accelerated {
            let rounds =
                self.rounds.unwrap_or(spectrum.accelerated_rounds_to(self.tolerance) as usize);
            Gossip { repeats: rounds.min(1), degree: Some(rounds) }
        } else {
            let rounds = self.rounds.unwrap_or(spectrum.plain_rounds_to(self.tolerance) as usize);
            Gossip { repeats: rounds, degree: Some(1) }
        }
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
