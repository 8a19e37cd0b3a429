//! Set-up: from an experiment's description to its clients' losses and the shared constants.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use super::builder::Input;
use super::linear::LinearProblem;
use super::placement::{Placement, ensure_fits};
use super::{ClassWeight, Experiment, ProblemFacts, Seconds, Settings, network};
use crate::base::error::ensure;
use crate::base::named::counted;
use crate::base::peers::{Peers, within};
use crate::data::{Origin, Request, Source};
use crate::linalg::{add_scaled, update};
use crate::loss::{Linear, Loss, LossKind, check_constants};
use crate::network::{Setup, Units};
use crate::runtime::{Goal, Job, Launch, ask_each};
use crate::topology::{Topology, TopologySpec};
use crate::{Error, Result};

/// The number of clients when nothing else gives one.
const DEFAULT_CLIENTS: usize = 8;

pub(super) struct Problem {
    pub(super) topology: Topology,
    /// This process's clients, with their losses.
    pub(super) losses: Vec<(usize, Arc<dyn Loss>)>,
    pub(super) setup: Setup,
    pub(super) linear: Option<LinearProblem>,
    pub(super) notices: Vec<String>,
    pub(super) seconds: Seconds,
    rank_of: Vec<usize>,
    data_name: String,
    topology_name: String,
}

impl Problem {
    pub(super) fn new(experiment: &Experiment, peers: &dyn Peers) -> Result<Self> {
        let (settings, start) = (&experiment.settings, Instant::now());
        settings.check()?;
        let origin = match (&experiment.input, settings.synthetic_shape()?) {
            (Input::Losses(losses), _) => return Self::of_losses(experiment, losses, peers),
            (Input::Memory(data), _) => Origin::Memory(data),
            (Input::Settings, Some((rows, features))) => Origin::Synthetic { rows, features },
            (Input::Settings, None) if settings.data.is_empty() => Origin::Wdbc,
            (Input::Settings, None) => Origin::Files(&settings.data),
        };
        // A large graph takes long to make, so a run that cannot fit is found out before that.
        let declared = settings
            .topology
            .as_ref()
            .and_then(TopologySpec::size)
            .filter(|_| experiment.topology.is_none());
        let fits = |dimension| declared.map_or(Ok(()), |size| ensure_fits(size, dimension, peers));
        fits(None)?;
        let task = settings.loss.map(LossKind::task);
        let request = Request {
            options: &settings.read,
            split: &settings.split,
            task,
            positive: &settings.positive,
            holdout: settings.holdout,
            seed: settings.seed,
        };
        experiment.announce("reading the data");
        let source = Source::open(origin, request, peers)?;
        let sites = source.sites();
        fits(source.features())?;
        let placement =
            Placement::new(experiment, sites.as_ref().map_or(DEFAULT_CLIENTS, Vec::len), peers)?;
        let clients = placement.rank_of.len();
        if let Some(sites) = &sites {
            ensure!(
                sites.len() == clients,
                "the split gives {}, and the topology {clients}; \
                 leave out its size, as in --topology ring",
                counted(sites.len(), "client")
            );
        }

        experiment.announce("dealing the rows");
        let owned: Vec<bool> = placement.rank_of.iter().map(|&rank| rank == peers.rank()).collect();
        let shards = source.deal(&owned, peers)?;
        let load = start.elapsed().as_secs_f64();
        let kind =
            settings.loss.unwrap_or(LossKind::for_classes(shards.schema.label.classes.len()));
        placement.ensure_fits(
            kind.outputs(shards.schema.label.classes.len()) * shards.schema.width(),
            peers,
        )?;
        let is_tested = settings.holdout.is_some() || !settings.test.is_empty();
        let named = Vec::from_iter(0..if is_tested { clients } else { 0 });
        let names = sites.unwrap_or_else(|| placement.graph.names_of(&named));
        let mut notices = Vec::from_iter(shards.notices.iter().map(ToString::to_string));
        experiment.announce("packing the shards");
        let linear = LinearProblem::new(experiment, kind, shards, names, peers, &mut notices)?;
        let losses = linear
            .losses
            .iter()
            .map(|(client, loss)| (*client, Arc::clone(loss) as Arc<dyn Loss>))
            .collect();

        let mut problem = Self::assemble(experiment, placement, losses, notices, peers)?;
        (problem.linear, problem.data_name) = (Some(linear), origin.to_string());
        problem.seconds = Seconds { load, setup: start.elapsed().as_secs_f64() - load, solve: 0.0 };
        Ok(problem)
    }

    fn of_losses(
        experiment: &Experiment,
        losses: &[Arc<dyn Loss>],
        peers: &dyn Peers,
    ) -> Result<Self> {
        let (settings, start) = (&experiment.settings, Instant::now());
        ensure!(
            settings.l2.is_none()
                && settings.kappa.is_none()
                && settings.loss.is_none()
                && settings.positive.is_empty()
                && settings.class_weight == ClassWeight::None
                && settings.holdout.is_none()
                && settings.test.is_empty(),
            "l2, kappa, loss, classes, holdout and test are for data; your own losses are used as they are"
        );
        ensure!(!losses.is_empty(), "there must be at least one loss");
        let placement = Placement::new(experiment, losses.len(), peers)?;
        ensure!(
            losses.len() == placement.rank_of.len(),
            "there are {} losses for {} clients",
            losses.len(),
            placement.rank_of.len()
        );
        let own: Vec<_> = losses
            .iter()
            .cloned()
            .enumerate()
            .filter(|(client, _)| placement.rank_of[*client] == peers.rank())
            .collect();
        placement.ensure_fits(ask_each(&own[..1], |loss| loss.dimension())?[0].1, peers)?;
        let mut problem = Self::assemble(experiment, placement, own, Vec::new(), peers)?;
        problem.seconds.setup = start.elapsed().as_secs_f64();
        Ok(problem)
    }

    fn assemble(
        experiment: &Experiment,
        placement: Placement,
        losses: Vec<(usize, Arc<dyn Loss>)>,
        mut notices: Vec<String>,
        peers: &dyn Peers,
    ) -> Result<Self> {
        let (settings, Placement { graph, arcs, server, name, rank_of }) =
            (&experiment.settings, placement);
        let constants = peers.pool(ask_each(&losses, |loss| {
            let blocks = loss.curved().map(|curved| curved.blocks());
            (loss.dimension(), loss.smoothness(), loss.strong_convexity(), loss.work(), blocks)
        })?)?;
        let dimension = constants[0].0;
        for (client, &(length, smoothness, strong_convexity, ..)) in constants.iter().enumerate() {
            ensure!(
                length == dimension && length > 0,
                "client {client}'s loss has dimension {length}, \
                 and client 0's has {dimension}; they must be equal and positive"
            );
            check_constants(smoothness, strong_convexity)
                .map_err(|error| Error::invalid(format!("client {client}: {error}")))?;
        }
        experiment.announce("finding the spectrum");
        let topology = match &experiment.topology {
            Some(topology) => topology.clone(),
            None if server => Topology::server(rank_of.len())?,
            None => arcs
                .into_iter()
                .try_fold(Topology::weighted(graph, settings.weights)?, Topology::directed)?,
        };
        let smoothness = constants.iter().map(|of_client| of_client.1).fold(0.0, f64::max);
        let strong_convexity =
            constants.iter().map(|of_client| of_client.2).fold(f64::MAX, f64::min);
        let blocks =
            constants[0].4.filter(|&first| constants.iter().all(|own| own.4 == Some(first)));
        let is_wide = |loss: &dyn Loss| loss.linear().is_some_and(Linear::is_wide);
        let has_wide_shards =
            !peers.share(losses.iter().all(|own| is_wide(&*own.1)))?.contains(&false);
        let work = constants.iter().map(|of_client| of_client.3.abs().min(1e30)).sum::<f64>();
        let plain = |topology: &Topology| Setup {
            is_curved: blocks.is_some(),
            has_wide_shards: has_wide_shards && blocks.is_some(),
            blocks: blocks.unwrap_or(1),
            work: work / constants.len() as f64,
            ..Setup::new(topology, dimension, smoothness, strong_convexity)
        };
        let (topology, setup) = experiment.network(topology, plain, &mut notices)?;

        // Each process may have its own things to tell. Sorted, they read the same for any number.
        let told: BTreeSet<String> = peers.share(notices)?.into_iter().flatten().collect();
        let notices = topology.graph().notices().iter().cloned().chain(told).collect();
        Ok(Self {
            topology,
            losses,
            setup,
            linear: None,
            notices,
            seconds: Seconds::default(),
            rank_of,
            data_name: "custom".into(),
            topology_name: name,
        })
    }

    /// A run of `algorithm` on this problem.
    pub(super) fn job<'a>(
        &'a self,
        settings: &'a Settings,
        algorithm: &'a dyn Launch,
        goal: Goal<'a>,
        peers: &'a dyn Peers,
    ) -> Result<Job<'a>> {
        let waits = network::waits(algorithm, &self.setup, settings)?;
        algorithm.check(&self.setup)?;
        let units = if algorithm.is_self_tuning() { self.units(peers)? } else { None };
        Ok(Job {
            topology: &self.topology,
            losses: &self.losses,
            setup: Setup {
                units,
                waits,
                is_served: algorithm.has_server(&self.setup),
                seed: settings.seed,
                ..self.setup.clone()
            },
            algorithm,
            goal,
            max_rounds: settings.max_rounds,
            check_every: settings.check_every,
            faults: &settings.faults,
            workers: settings.workers,
            peers,
            rank_of: &self.rank_of,
        })
    }

    /// The diagonal preconditioner, from the clients' mean curvature in each variable.
    pub(super) fn units(&self, peers: &dyn Peers) -> Result<Option<Units>> {
        let (&Setup { clients, dimension, .. }, mut is_usable) = (&self.setup, true);
        let mut unit = vec![0.0; dimension];
        let ask =
            |range| ask_each(within(&self.losses, |own| own.0, range), |loss| loss.curvature());
        peers.gather((clients, dimension), ask, |_, curvature| match curvature {
            Some(own)
                if own.len() == dimension && own.iter().all(|&c| c > 0.0 && c.is_finite()) =>
            {
                add_scaled(&mut unit, 1.0 / clients as f64, &own)
            }
            _ => is_usable = false,
        })?;
        if !is_usable {
            return Ok(None);
        }
        // The best prox step for a variable depends on its least curvature more than on its most.
        // The least is μ, unless the most is so far above μ that the variable is merely in large
        // units.
        let (mu, curvature) = (self.setup.strong_convexity, unit.as_slice().into());
        let least = |most: f64| mu + 0.02 * most * (most / (most + 1e4 * mu));
        update(&mut unit, [], |most, []| {
            (most / least(most)).sqrt().sqrt().sqrt().recip() / least(most).sqrt()
        });
        let typical = (unit.iter().map(|unit| unit.ln()).sum::<f64>() / unit.len() as f64).exp();
        let smoothness = peers
            .pool(ask_each(&self.losses, |loss| loss.smoothness_in_units(&unit))?)?
            .into_iter()
            .fold(0.0, f64::max);
        Ok((smoothness > 0.0 && smoothness.is_finite()).then(|| Units {
            unit: unit.into(),
            curvature,
            typical,
            smoothness,
        }))
    }

    /// Turns the weights that clients work with into the model's, or with the `sign` −1 back.
    pub(super) fn shift(&self, sign: f64, weights: &mut [f64]) {
        self.linear.iter().for_each(|linear| linear.baseline.shift.apply(sign, weights));
    }

    /// What the clients start from, if the experiment says.
    pub(super) fn start(&self, experiment: &Experiment) -> Option<Vec<f64>> {
        let mut start = experiment.start.clone()?;
        self.shift(-1.0, &mut start);
        Some(start)
    }

    pub(super) fn facts(&self) -> ProblemFacts {
        let linear = self.linear.as_ref();
        let l2 = linear.map_or(self.setup.strong_convexity, |linear| linear.ridge.l2);
        ProblemFacts {
            data: self.data_name.clone(),
            topology: self.topology_name.clone(),
            clients: self.setup.clients,
            edges: self.topology.graph().edge_count(),
            chi: self.setup.spectrum.chi(),
            dimension: self.setup.dimension,
            rows: linear.map(|linear| linear.rows),
            features: linear.map(|linear| linear.schema.width()),
            loss: linear.map(|linear| linear.kind),
            l2,
            kappa: self.setup.smoothness / l2,
        }
    }
}
