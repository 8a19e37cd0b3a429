//! The stages of set-up in their order, and the problem that they end in.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use serde::Serialize;

use super::choice::{Choice, quicker_than_default};
use super::constants::{LossConstants, diagonal_units};
use super::placement::Placement;
use super::prediction::Predictor;
use super::{Announcer, LinearProblem, Seconds, memory, network};
use crate::base::error::ensure;
use crate::base::named::counted;
use crate::base::peers::Peers;
use crate::client::{Setup, Units};
use crate::data::{LoadOptions, Loader, Origin};
use crate::experiment::config::{Description, Input};
use crate::experiment::notice::{Notice, in_words};
use crate::experiment::{ClassWeight, Method, Settings};
use crate::linalg::is_finite;
use crate::loss::{Loss, LossKind, Regularizer, check_same_classes};
use crate::monitor::{ClientLoss, Goal, Objective, ask_each};
use crate::runtime::{AnyAlgorithm, Job};
use crate::topology::{Topology, TopologySpec};
use crate::{Result, limits};

/// The number of clients when nothing else gives one.
const DEFAULT_CLIENTS: usize = 8;

/// The size and difficulty of a problem.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ProblemFacts {
    /// Where the data came from, in a few words.
    pub data: String,
    /// The topology as it was written, or `custom`.
    pub topology: String,
    /// The number of clients.
    pub clients: usize,
    /// The number of edges.
    pub edges: usize,
    /// The gossip matrix's condition number.
    pub chi: f64,
    /// The length of the model.
    pub dimension: usize,
    /// The training rows.
    pub rows: Option<usize>,
    /// The features, with any intercept.
    pub features: Option<usize>,
    /// The loss of a row.
    pub loss: Option<LossKind>,
    /// λ. For your own losses, their least strong convexity.
    pub l2: f64,
    /// The weight of the L1 term, if there is one.
    pub l1: Option<f64>,
    /// The losses' condition number, `L/λ`. It is infinite with no L2 term.
    pub kappa: f64,
}

/// The clients with their losses and their network, ready for any algorithm.
pub(crate) struct Problem {
    pub(crate) topology: Topology,
    pub(crate) setup: Setup,
    /// This process's clients, in order.
    pub(crate) losses: Vec<ClientLoss>,
    /// What is known of the data, unless the losses are the user's own.
    pub(crate) linear: Option<LinearProblem>,
    /// The model that the clients start from, as they see it, if it is not zero.
    pub(crate) start: Option<Vec<f64>>,
    pub(crate) facts: ProblemFacts,
    /// What every process had to tell.
    pub(crate) notices: Vec<String>,
    pub(crate) seconds: Seconds,
    /// The method that was chosen for the run that this one goes on from, if any was.
    pub(crate) earlier_choice: Option<Method>,
    constants: LossConstants,
    rank_of: Vec<usize>,
}

/// What set-up needs besides the description.
#[derive(Clone, Copy)]
pub(crate) struct SetupOptions<'a> {
    pub(crate) peers: &'a dyn Peers,
    pub(crate) announcer: &'a Announcer,
    /// Whether to take digests of the clients' rows, by which a checkpoint knows its data.
    pub(crate) with_digests: bool,
}

/// The outcome of the stages that differ between data and a user's own losses.
struct Clients {
    placement: Placement,
    losses: Vec<ClientLoss>,
    linear: Option<LinearProblem>,
    data_name: String,
    load_seconds: f64,
}

impl Problem {
    /// The stages up to the network. [`checked`](Self::checked) adds the last.
    pub(super) fn new(description: &Description, options: SetupOptions<'_>) -> Result<Self> {
        let (settings, peers) = (&description.settings, options.peers);
        let (began, mut notices) = (Instant::now(), Vec::new());
        settings.check()?;
        limits::ensure_fits(|| "starting".into(), 0.0)?;
        let mut from_data = |origin| Clients::from_data(description, origin, options, &mut notices);
        let clients = match (&description.input, settings.synthetic_shape()?) {
            (Input::Losses(losses), _) => Clients::from_losses(description, losses, options),
            (Input::Memory(data), _) => from_data(Origin::Memory(data)),
            (Input::Shards(shards), _) => from_data(Origin::Shards(shards)),
            (Input::Settings, Some((rows, features))) => {
                from_data(Origin::Synthetic { rows, features })
            }
            (Input::Settings, None) if settings.data.is_empty() => from_data(Origin::Wdbc),
            (Input::Settings, None) => from_data(Origin::Files(&settings.data)),
        };
        let Clients { placement, losses, linear, data_name, load_seconds } = clients?;
        let constants = LossConstants::of_all(&losses, linear.is_some(), peers)?;
        let dimension = constants.dimension;

        options.announcer.announce("finding the spectrum");
        let topology_name = placement.name.clone();
        let (topology, rank_of) = placement.into_topology(description)?;
        let (topology, links) = network::links(description, topology, dimension, &mut notices)?;
        let width = linear
            .as_ref()
            .filter(|linear| linear.schema.has_intercept())
            .map(|linear| linear.schema.width());
        let penalty = description
            .penalty()?
            .map(|penalty| Regularizer::new(penalty, dimension, width))
            .transpose()?;
        let share = memory::share(&losses, &topology, settings, options.with_digests)?;
        let setup = Setup {
            share,
            penalty: penalty.map(Arc::new),
            clients: topology.clients(),
            dimension,
            smoothness: constants.smoothness,
            strong_convexity: constants.strong_convexity,
            spectrum: topology.spectrum(),
            seed: settings.seed,
            epoch: 0,
            units: None,
            blocks: constants.blocks.unwrap_or(1),
            work: constants.work,
            has_known_curvature: constants.blocks.is_some(),
            has_wide_shards: constants.is_wide,
            adversaries: description.adversaries.as_slice().into(),
            links: links.into(),
        };

        let mut start = description.start.clone();
        if let Some(start) = &mut start {
            let is_sound = start.len() == dimension && is_finite(start);
            ensure!(
                is_sound,
                "the starting point must be {dimension} finite numbers, as the model is"
            );
            linear.iter().for_each(|linear| linear.baseline.shift.to_clients(start));
        }
        let l2 = linear.as_ref().map_or(setup.strong_convexity, |linear| linear.ridge.l2);
        let facts = ProblemFacts {
            data: data_name,
            topology: topology_name,
            clients: setup.clients,
            edges: topology.graph().edge_count(),
            chi: setup.spectrum.chi(),
            dimension,
            rows: linear.as_ref().map(|linear| linear.rows),
            features: linear.as_ref().map(|linear| linear.schema.width()),
            loss: linear.as_ref().map(|linear| linear.kind),
            l2,
            l1: settings.l1,
            kappa: setup.smoothness / l2,
        };
        // Each process may have its own things to tell. Sorted, they read the same for any number of processes.
        let told = BTreeSet::from_iter(peers.share(Vec::from_iter(in_words(notices)))?.concat());
        let notices = topology.graph().notices().iter().cloned().chain(told).collect();
        let seconds = Seconds {
            load: load_seconds,
            setup: began.elapsed().as_secs_f64() - load_seconds,
            solve: 0.0,
        };
        Ok(Self {
            topology,
            setup,
            losses,
            linear,
            start,
            facts,
            notices,
            seconds,
            earlier_choice: None,
            constants,
            rank_of,
        })
    }

    /// A run of `algorithm` on this problem, unless the algorithm cannot run on it. It comes with any other
    /// method that runs in its place.
    pub(crate) fn job<'a>(
        &'a self,
        settings: &'a Settings,
        algorithm: &Arc<dyn AnyAlgorithm>,
        goal: Goal<'a>,
        peers: &'a dyn Peers,
    ) -> Result<(Job<'a>, Option<Choice>)> {
        network::ensure_solves(&**algorithm, &self.setup, settings)?;
        network::waits_for_links(&**algorithm, &self.setup, settings)?;
        let mut setup = self.setup.clone();
        setup.units = if algorithm.is_self_tuning() { self.units(peers)? } else { None };
        let choice =
            Choice::new(&**algorithm, &self.predictor(&setup, settings), self.earlier_choice);
        let algorithm =
            choice.as_ref().map_or(Arc::clone(algorithm), |choice| settings.build(choice.method));
        setup.units = setup.units.filter(|_| algorithm.is_self_tuning());

        let links = Arc::make_mut(&mut setup.links);
        links.waits = network::waits_for_links(&*algorithm, &self.setup, settings)?;
        algorithm.check(&self.setup)?;
        links.has_own_server = algorithm.has_server(&self.setup);
        links.usual_sum = choice.as_ref().and_then(|choice| choice.usual_sum);
        let job = Job {
            topology: &self.topology,
            losses: &self.losses,
            setup,
            algorithm,
            goal,
            max_rounds: settings.max_rounds,
            check_every: settings.check_every,
            faults: &settings.faults,
            workers: settings.workers,
            peers,
            rank_of: &self.rank_of,
        };
        Ok((job, choice))
    }

    fn predictor<'a>(&'a self, setup: &'a Setup, settings: &Settings) -> Predictor<'a> {
        Predictor {
            setup,
            topology: &self.topology,
            constants: &self.constants,
            tolerance: settings.tol,
        }
    }

    /// If the `job` is the default's and has a clock, any method that should be much quicker, and how much.
    pub(crate) fn quicker_than(&self, job: &Job<'_>, settings: &Settings) -> Option<(Method, f64)> {
        let is_default =
            job.algorithm.name() == Method::default().name() && job.algorithm.is_self_tuning();
        let is_timed = job.setup.links.timing.is_some();
        (is_default && is_timed)
            .then(|| quicker_than_default(&self.predictor(&job.setup, settings)))?
    }

    pub(crate) fn units(&self, peers: &dyn Peers) -> Result<Option<Units>> {
        diagonal_units(&self.losses, &self.setup, peers)
    }

    /// The mean loss of the clients that are `counted`.
    pub(crate) fn objective<'a>(
        &'a self,
        counted: &'a [bool],
        peers: &'a dyn Peers,
    ) -> Objective<'a> {
        Objective { losses: &self.losses, counted, setup: &self.setup, peers }
    }

    /// The function that turns the weights that clients work with into the model's.
    pub(crate) fn to_model(&self) -> impl Fn(&mut [f64]) + Sync {
        let linear = self.linear.as_ref();
        move |weights| linear.iter().for_each(|linear| linear.baseline.shift.to_model(weights))
    }
}

impl Clients {
    fn from_data(
        description: &Description,
        origin: Origin<'_>,
        options: SetupOptions<'_>,
        notices: &mut Vec<Notice>,
    ) -> Result<Self> {
        let (settings, SetupOptions { peers, announcer, .. }, began) =
            (&description.settings, options, Instant::now());
        // A large graph takes long to make, so a run that cannot fit is found out before that.
        let size = settings
            .topology
            .as_ref()
            .and_then(TopologySpec::size)
            .filter(|_| description.topology.is_none());
        let ensure_fits = |dimension| {
            size.map_or(Ok(()), |(clients, edges)| {
                memory::ensure_fits(clients, edges, dimension, peers)
            })
        };
        ensure_fits(None)?;

        announcer.announce("reading the data");
        let request = LoadOptions {
            options: &settings.read,
            split: &settings.split,
            task: settings.loss.map(LossKind::task),
            has_counts: settings.loss.is_some_and(LossKind::is_of_counts),
            positive: &settings.positive,
            holdout: settings.holdout,
            seed: settings.seed,
        };
        let source = Loader::open(origin, request, peers)?;
        let sites = source.sites();
        ensure_fits(source.features())?;

        announcer.announce("making the graph");
        let placement =
            Placement::new(description, sites.as_ref().map_or(DEFAULT_CLIENTS, Vec::len), peers)?;
        let clients = placement.clients();
        if let Some(sites) = &sites {
            ensure!(
                sites.len() == clients,
                "the split gives {}, and the topology {clients}; leave out its size, as in --topology ring",
                counted(sites.len(), "client")
            );
        }

        announcer.announce("dealing the rows");
        let is_own = Vec::from_iter(placement.rank_of.iter().map(|&rank| rank == peers.rank()));
        let shards = source.deal(&is_own, peers)?;
        let load_seconds = began.elapsed().as_secs_f64();
        let classes = shards.schema.label.classes.len();
        let kind = settings.loss.unwrap_or(LossKind::for_classes(classes));
        placement.ensure_fits(kind.outputs(classes) * shards.schema.width(), peers)?;

        announcer.announce("packing the shards");
        // Only test results name the clients, and a million names are worth sparing.
        let is_tested = settings.holdout.is_some() || !settings.test.is_empty();
        let named = Vec::from_iter(0..if is_tested { clients } else { 0 });
        let names = sites.unwrap_or_else(|| placement.graph.names_of(&named));
        let linear = LinearProblem::new(
            (settings, description.penalty()?.is_some()),
            kind,
            shards,
            names,
            options.with_digests,
            peers,
            notices,
        )?;
        let losses =
            linear.losses.iter().map(|(client, loss)| (*client, Arc::clone(loss) as _)).collect();
        Ok(Self {
            placement,
            losses,
            linear: Some(linear),
            data_name: origin.to_string(),
            load_seconds,
        })
    }

    fn from_losses(
        description: &Description,
        losses: &[Arc<dyn Loss>],
        options: SetupOptions<'_>,
    ) -> Result<Self> {
        let (settings, peers) = (&description.settings, options.peers);
        ensure!(
            settings.l2.is_none()
                && settings.kappa.is_none()
                && settings.loss.is_none()
                && settings.positive.is_empty()
                && settings.class_weight == ClassWeight::None
                && settings.holdout.is_none()
                && settings.test.is_empty()
                && [&settings.read.row_weights, &settings.read.exposure, &settings.read.offset]
                    == [&None; 3],
            "l2, kappa, loss, classes, columns, holdout and test are for data; your own losses are used as they are"
        );
        ensure!(!losses.is_empty(), "there must be at least one loss");
        check_same_classes(losses)?;
        options.announcer.announce("making the graph");
        let placement = Placement::new(description, losses.len(), peers)?;
        let clients = placement.clients();
        ensure!(losses.len() == clients, "there are {} losses for {clients} clients", losses.len());
        let is_own = |(client, _): &ClientLoss| placement.rank_of[*client] == peers.rank();
        let losses = Vec::from_iter(losses.iter().cloned().enumerate().filter(is_own));
        placement.ensure_fits(ask_each(&losses[..1], |loss| loss.dimension())?[0].1, peers)?;
        Ok(Self { placement, losses, linear: None, data_name: "custom".into(), load_seconds: 0.0 })
    }
}
