//! The kind of network that an experiment asks for, and which algorithms can run on it, and on its objective.

use std::sync::Arc;

use super::link_profiles::link_profiles;
use crate::algorithm::{Coping, Tuning};
use crate::base::error::ensure;
use crate::client::Setup;
use crate::experiment::config::Description;
use crate::experiment::notice::Notice;
use crate::experiment::{Method, Settings};
use crate::links::{Links, Rarity, Timing};
use crate::message::Compression;
use crate::runtime::AnyAlgorithm;
use crate::topology::Topology;
use crate::{Error, Result};

/// A compressor must keep at least this share of a vector's squared norm, or it would need endless passes.
const LEAST_KEPT: f64 = 1e-6;

/// The rules of the links, with the topology that is left once any schedule has been applied.
pub(super) fn links(
    description: &Description,
    mut topology: Topology,
    dimension: usize,
    notices: &mut Vec<Notice>,
) -> Result<(Topology, Links)> {
    let (settings, clients, mut pattern) = (&description.settings, topology.clients(), None);
    if let Some(schedule) = description.schedule.as_ref().or(settings.schedule.as_ref()) {
        let mut told = Vec::new();
        let may_be_exponential =
            description.has_earlier_one_peer || topology.graph().may_be_exponential();
        let (used, when) =
            schedule.apply(topology, settings.directed, may_be_exponential, &mut told)?;
        (topology, pattern) = (used, Some(Arc::new(when)));
        notices.extend(told.into_iter().map(Notice::Schedule));
    }
    let cohort = settings.awake.map(|share| (share * clients as f64).round().max(1.0) as usize);
    let cohort = cohort.filter(|&cohort| cohort < clients);
    ensure!(
        cohort != Some(1) || topology.is_server(),
        "--awake leaves one of the {clients} clients awake, who has no one to talk to; give a larger share"
    );
    ensure!(
        description.counted_clients(&topology)?.contains(&true),
        "at least one honest client must stay"
    );

    let built_in = settings.compress.map(Compression::checked).transpose()?;
    let compressor = description.compressor.clone().or(built_in.map(|kind| Arc::new(kind) as _));
    if let Some(compressor) = &compressor {
        let error = compressor.error(dimension);
        ensure!(
            error >= 0.0 && error * compressor.gain(dimension) < 1.0 - LEAST_KEPT,
            "the compressor keeps next to nothing of {dimension} numbers: its error is {error}"
        );
    }
    let flakiness = settings.faults.flaky.unwrap_or(0.0);
    let profiles = link_profiles(description, &topology, notices)?;
    let links = Links {
        seed: settings.seed,
        clients,
        dimension,
        is_server: topology.is_server(),
        is_directed: topology.is_directed(),
        flakiness,
        rarity: Rarity::of(&topology, pattern.as_deref(), cohort, flakiness),
        has_faults: settings.faults.changes_graph() && !description.has_earlier_one_peer,
        pattern,
        cohort,
        compressor,
        timing: Timing::new(settings.links, profiles, &topology, dimension, settings.asynchronous),
        present: clients,
        ..Links::default()
    };
    Ok((topology, links))
}

/// Whether `algorithm` waits for links that are down. If it cannot run at all, the error names the
/// algorithms that can.
pub(crate) fn waits_for_links(
    algorithm: &dyn AnyAlgorithm,
    setup: &Setup,
    settings: &Settings,
) -> Result<bool> {
    let coping = algorithm.coping(setup);
    if coping != Coping::Cannot && !(coping == Coping::Waits && setup.is_async()) {
        return Ok(coping == Coping::Waits);
    }
    let suited = Method::ALL.iter().filter(|&&method| can_run(method, setup, settings));
    let advice = match suited.map(|method| method.name()).collect::<Vec<_>>().join(", ") {
        none if none.is_empty() => {
            "nor can any built-in algorithm: --async needs two-way links and no --compress".into()
        }
        names => format!("those that can are {names}"),
    };
    Err(Error::invalid(format!(
        "{} cannot run on this network ({}); {advice}",
        algorithm.name(),
        kind_in_words(setup)
    )))
}

/// What about a network may keep an algorithm from running on it.
pub(crate) fn kind_in_words(setup: &Setup) -> String {
    let links = &setup.links;
    let kinds = [
        (setup.is_async(), "asynchronous"),
        (setup.is_directed(), "directed"),
        (setup.is_directed() && links.has_faults, "with faults"),
        (setup.compressor().is_some(), "compressed"),
        (setup.is_server() && setup.is_changing(), "with sleeping clients"),
        (setup.is_server(), "run by a server"),
        (!setup.is_server(), "without a server"),
    ];
    Vec::from_iter(kinds.iter().filter(|kind| kind.0).map(|kind| kind.1)).join(", ")
}

pub(crate) fn can_run(method: Method, setup: &Setup, settings: &Settings) -> bool {
    let algorithm = settings.build(method);
    algorithm.coping(setup) != Coping::Cannot && objection(&*algorithm, setup).is_none()
}

/// What about the objective keeps an algorithm from minimizing it, if anything does.
fn objection(algorithm: &dyn AnyAlgorithm, setup: &Setup) -> Option<&'static str> {
    if setup.penalty.is_some() && !algorithm.takes_penalty() {
        return Some("has no step for --l1 or another penalty");
    }
    (setup.strong_convexity == 0.0 && algorithm.needs_strong_convexity())
        .then_some("needs strong convexity for its steps, and --l2 is 0")
}

/// Refuses an algorithm that cannot minimize this objective, naming those that can.
pub(super) fn ensure_solves(
    algorithm: &dyn AnyAlgorithm,
    setup: &Setup,
    settings: &Settings,
) -> Result<()> {
    let Some(objection) = objection(algorithm, setup) else { return Ok(()) };
    let tuned = Settings { tuning: Tuning::Auto, ..settings.clone() };
    let able = Method::ALL
        .iter()
        .filter(|&&method| self::objection(&*tuned.build(method), setup).is_none());
    let name = algorithm.name();
    let advice = match name.parse::<Method>() {
        Ok(method) if method.is_apda() && settings.tuning == Tuning::Theory => {
            " with --tuning theory"
        }
        Ok(_) => "",
        Err(_) => ", as its `Algorithm::takes_penalty` and `needs_strong_convexity` say,",
    };
    let able = Vec::from_iter(able.map(|method| method.name())).join(", ");
    Err(Error::invalid(format!("{name}{advice} {objection}; those that can solve this are {able}")))
}
