//! The builder that users fill in. It only records, and `setup`, `run` and `study` do the work.

use std::any::Any;
use std::fmt::Display;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::config::{Description, Input};
use super::run::Checkpointing;
use super::setup::{Announcer, Problem, SetupOptions};
use super::{Method, Settings};
use crate::Result;
use crate::algorithm::{Algorithm, Tuning};
use crate::base::peers::Alone;
use crate::data::{Dataset, Split};
use crate::links::Schedule;
use crate::loss::Loss;
use crate::message::{Compression, Compressor};
use crate::runtime::{
    Arrival, Departure, Interrupt, Invariant, Observer, Outage, Progress, Round, RunOptions,
    Workers,
};
use crate::topology::{GraphFormat, Topology};

/// A problem, a topology and an algorithm. Everything has a default, and is checked by
/// [`run`](Self::run) before work starts.
///
/// ```
/// use apda::{Dataset, Experiment, Split};
///
/// let outcome = Experiment::new(Dataset::wdbc())
///     .topology("grid:3x4".parse()?)
///     .split(Split::Label)
///     .l2(1e-2)
///     .run()?;
/// assert!(outcome.converged());
/// # Ok::<(), apda::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Experiment {
    pub(super) description: Description,
    pub(super) hooks: Hooks,
    pub(super) checkpointing: Checkpointing,
}

/// How a caller follows a run, and stops it. None of these changes the run's course.
#[derive(Clone, Default)]
pub(super) struct Hooks {
    pub(super) trace: bool,
    pub(super) observer: Option<Arc<Observer>>,
    invariants: Vec<Arc<Invariant>>,
    pub(super) announcer: Announcer,
    pub(super) interrupt: Interrupt,
    pub(super) keeps_models_apart: bool,
}

impl Hooks {
    pub(super) fn run_options(&self) -> RunOptions<'_> {
        RunOptions {
            trace: self.trace,
            observer: self.observer.as_deref(),
            invariants: &self.invariants,
            keeps_models_apart: self.keeps_models_apart,
            interrupt: self.interrupt.clone(),
            ..RunOptions::default()
        }
    }
}

impl Experiment {
    /// Trains a linear model on rows in memory.
    pub fn new(data: impl Into<Arc<Dataset>>) -> Self {
        Self::described(Description { input: Input::Memory(data.into()), ..Description::default() })
    }

    /// Trains a linear model on rows in memory, with one set for each client. The classes are those of all
    /// the sets together. Another [`split`](Self::split) pools the rows and deals them afresh.
    ///
    /// ```
    /// use apda::{Dataset, Experiment};
    ///
    /// let north = Dataset::dense([[1.0, 0.5], [0.8, -0.1]], [1.0, 1.0])?;
    /// let south = Dataset::dense([[-1.0, 0.2]], [0.0])?;
    /// assert_eq!(Experiment::from_shards([north, south]).run()?.problem.clients, 2);
    /// # Ok::<(), apda::Error>(())
    /// ```
    pub fn from_shards(shards: impl IntoIterator<Item = Dataset>) -> Self {
        let input = Input::Shards(shards.into_iter().collect());
        Self::described(Description { input, ..Description::default() }).split(Split::Files)
    }

    /// Trains a linear model on LIBSVM files or tables.
    pub fn from_files(paths: impl IntoIterator<Item: Into<PathBuf>>) -> Self {
        Self::from_settings(Settings {
            data: paths.into_iter().map(Into::into).collect(),
            ..Settings::default()
        })
    }

    /// Minimizes the mean of your own losses, one for each client.
    pub fn from_losses(losses: impl IntoIterator<Item: Loss + 'static>) -> Self {
        let losses = losses.into_iter().map(|loss| Arc::new(loss) as Arc<dyn Loss>).collect();
        Self::described(Description { input: Input::Losses(losses), ..Description::default() })
    }

    /// The experiment that these flags would run.
    pub fn from_settings(settings: Settings) -> Self {
        Self::described(Description { settings, ..Description::default() })
    }

    fn described(description: Description) -> Self {
        Self { description, hooks: Hooks::default(), checkpointing: Checkpointing::default() }
    }

    /// Changes any part of the experiment.
    pub(super) fn edit(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    /// Sets the problem up in this process alone, and with no checkpoints.
    pub(super) fn problem(&self) -> Result<Problem> {
        let options =
            SetupOptions { peers: &Alone, announcer: &self.hooks.announcer, with_digests: false };
        Problem::checked(&self.description, options)
    }

    /// The settings so far.
    pub fn settings(&self) -> &Settings {
        &self.description.settings
    }

    /// Changes any of the settings, including those that have no method here.
    pub fn configure(self, change: impl FnOnce(&mut Settings)) -> Self {
        self.edit(|own| change(&mut own.description.settings))
    }

    /// Who talks to whom. It gives the number of clients.
    pub fn topology(self, topology: Topology) -> Self {
        self.edit(|own| own.description.topology = Some(topology))
    }

    /// The format of the graph's file, where its content leaves that open.
    pub fn graph_format(self, format: GraphFormat) -> Self {
        self.configure(|settings| settings.graph_format = Some(format))
    }

    /// Whether the links in a graph file or a schedule's file are one-way.
    pub fn directed(self, directed: bool) -> Self {
        self.configure(|settings| settings.directed = directed)
    }

    /// Has the graph change from round to round.
    pub fn schedule(mut self, schedule: Schedule) -> Self {
        // A function cannot be written into the settings, which are plain data.
        (self.description.schedule, self.description.settings.schedule) =
            if schedule.is_in_code() { (Some(schedule), None) } else { (None, Some(schedule)) };
        self
    }

    /// Has only this share of the clients, drawn afresh each time, take part in a round.
    pub fn awake(self, share: f64) -> Self {
        self.configure(|settings| settings.awake = Some(share))
    }

    /// Whether nobody waits for a neighbour, and lost messages stay lost. It runs on the
    /// [simulated clock](Self::links), so it replays from its seed.
    pub fn asynchronous(self, asynchronous: bool) -> Self {
        self.configure(|settings| settings.asynchronous = asynchronous)
    }

    /// Compresses gossip, with a [built-in](Compression) compressor or your own.
    pub fn compress(mut self, compressor: impl Compressor) -> Self {
        let built_in = (&compressor as &dyn Any).downcast_ref::<Compression>().copied();
        self.description.compressor = built_in.is_none().then(|| Arc::new(compressor) as _);
        self.configure(|settings| settings.compress = built_in)
    }

    /// Marks clients, by number, as adversaries. An algorithm can [tell](crate::network::Client::is_adversary)
    /// that it runs on one. Only the others' models are judged, against the optimum of their losses.
    pub fn adversaries(self, clients: impl IntoIterator<Item = usize>) -> Self {
        self.edit(|own| own.description.adversaries = clients.into_iter().collect())
    }

    /// The model that every client starts from, in place of zeros.
    pub fn start(self, weights: impl Into<Vec<f64>>) -> Self {
        self.edit(|own| own.description.start = Some(weights.into()))
    }

    /// How rows are dealt to clients.
    pub fn split(self, split: Split) -> Self {
        self.configure(|settings| settings.split = split)
    }

    /// A built-in algorithm, by name.
    pub fn method(mut self, method: Method) -> Self {
        (self.description.algorithm, self.description.is_method_chosen) = (None, true);
        self.configure(|settings| settings.algorithm = method)
    }

    /// How an APDA [`method`](Self::method) chooses its parameters.
    pub fn tuning(self, tuning: Tuning) -> Self {
        self.configure(|settings| settings.tuning = tuning)
    }

    /// Any algorithm, built in or your own, with its own parameters.
    pub fn algorithm(self, algorithm: impl Algorithm) -> Self {
        self.edit(|own| own.description.algorithm = Some(Arc::new(algorithm)))
    }

    /// The relative error at which to stop.
    pub fn tolerance(self, tolerance: f64) -> Self {
        self.configure(|settings| settings.tol = tolerance)
    }

    /// The most rounds to take.
    pub fn max_rounds(self, rounds: u64) -> Self {
        self.configure(|settings| settings.max_rounds = Some(rounds))
    }

    /// Has the monitor look, and decide whether to stop, every so many iterations.
    pub fn check_every(self, iterations: u64) -> Self {
        self.configure(|settings| settings.check_every = Some(iterations))
    }

    /// The seed of every random choice.
    pub fn seed(self, seed: u64) -> Self {
        self.configure(|settings| settings.seed = seed)
    }

    /// The threads: a number, or a [`Workers`].
    pub fn workers(self, workers: impl Into<Workers>) -> Self {
        self.configure(|settings| settings.workers = workers.into())
    }

    /// Keeps this share of each client's rows out of training, and evaluates the model on it.
    pub fn holdout(self, share: f64) -> Self {
        self.configure(|settings| settings.holdout = Some(share))
    }

    /// Takes a link down during the run.
    pub fn outage(self, outage: Outage) -> Self {
        self.configure(|settings| settings.faults.down.push(outage))
    }

    /// Has a client leave during the run.
    pub fn departure(self, departure: Departure) -> Self {
        self.configure(|settings| settings.faults.leave.push(departure))
    }

    /// Has a client be absent until `round`, or come back then after a [departure](Self::departure). The
    /// run does not end before that.
    pub fn join(self, client: impl Display, round: u64) -> Self {
        self.configure(|settings| settings.faults.join.push(Arrival::new(client, round)))
    }

    /// Has each link be down with this chance in each round.
    pub fn flaky(self, chance: f64) -> Self {
        self.configure(|settings| settings.faults.flaky = Some(chance))
    }

    /// Whether to record the errors along the way. It takes time, and does not change the result.
    pub fn trace(self, trace: bool) -> Self {
        self.edit(|own| own.hooks.trace = trace)
    }

    /// Calls `observer` each time the monitor looks, and at least every so often.
    pub fn observe(self, observer: impl Fn(&Progress<'_>) + Send + Sync + 'static) -> Self {
        self.edit(|own| own.hooks.observer = Some(Arc::new(observer)))
    }

    /// Adds a check that sees every client at the start and after each iteration, and ends the run with its
    /// error. An iteration is one round, unless the program's step takes several.
    ///
    /// ```
    /// use apda::{Dataset, Experiment};
    ///
    /// let bounded = Experiment::new(Dataset::wdbc()).invariant(|round| {
    ///     match round.estimates.iter().position(|x| apda::vector::norm(x) > 2.0) {
    ///         Some(client) => Err(round.blame(client, "its model is longer than 2")),
    ///         None => Ok(()),
    ///     }
    /// });
    /// assert!(matches!(bounded.run(), Err(apda::Error::Invariant { .. })));
    /// ```
    pub fn invariant(
        self,
        holds: impl Fn(&Round<'_>) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        self.edit(|own| own.hooks.invariants.push(Arc::new(holds)))
    }

    /// Calls `announce` as each stage of set-up begins, with a few words such as "reading the data".
    pub fn observe_setup(self, announce: impl Fn(&str) + Send + Sync + 'static) -> Self {
        self.edit(|own| own.hooks.announcer = Announcer(Some(Arc::new(announce))))
    }

    /// Stops early when `interrupt` is triggered.
    pub fn interrupt(self, interrupt: Interrupt) -> Self {
        self.edit(|own| own.hooks.interrupt = interrupt)
    }

    /// Writes a checkpoint this often, and when the run ends for any reason but an error.
    pub fn checkpoint(self, path: impl Into<PathBuf>, every: Duration) -> Self {
        self.edit(|own| own.checkpointing.destination = Some((path.into(), every)))
    }

    /// Any text of your own, to be kept in checkpoints.
    pub fn with_memo(self, memo: impl Into<String>) -> Self {
        self.edit(|own| own.checkpointing.memo = memo.into())
    }

    /// The text given to [`with_memo`](Self::with_memo), here or before the checkpoint.
    pub fn memo(&self) -> &str {
        &self.checkpointing.memo
    }
}
