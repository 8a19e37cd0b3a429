//! The kind of network that an experiment asks for, and which algorithms can run on it.

use std::sync::Arc;

use super::{Experiment, Method, Settings};
use crate::algorithm::Coping;
use crate::base::error::ensure;
use crate::linalg::is_finite;
use crate::network::{Compression, Setup};
use crate::runtime::Launch;
use crate::topology::Topology;
use crate::{Error, Result};

impl Experiment {
    /// The links that will be used, and the set-up for them. `plain` makes that of a fixed graph.
    pub(super) fn network(
        &self,
        mut topology: Topology,
        plain: impl FnOnce(&Topology) -> Setup,
        notices: &mut Vec<String>,
    ) -> Result<(Topology, Setup)> {
        let (settings, clients, mut pattern) = (&self.settings, topology.clients(), None);
        if let Some(schedule) = self.schedule.as_ref().or(settings.schedule.as_ref()) {
            let (used, when) = schedule.apply(topology, settings.directed, notices)?;
            (topology, pattern) = (used, Some(when.into()));
        }
        let cohort = settings.awake.map(|share| (share * clients as f64).round().max(1.0) as usize);
        let cohort = cohort.filter(|&cohort| cohort < clients);
        ensure!(
            cohort != Some(1) || topology.is_server(),
            "--awake leaves one of the {clients} clients awake, who has no one to talk to; \
             give a larger share"
        );
        ensure!(self.judged(&topology)?.contains(&true), "at least one honest client must stay");

        let links = settings.links.checked()?.or(settings.asynchronous.then_some(settings.links));
        let built_in = settings.compress.map(Compression::checked).transpose()?;
        let setup = Setup {
            compressing: self.compressor.clone().or(built_in.map(|kind| Arc::new(kind) as _)),
            flakiness: settings.faults.flaky.unwrap_or(0.0),
            pattern,
            cohort,
            tick: settings.asynchronous.then(|| settings.links.tick()),
            adversaries: self.adversaries.as_slice().into(),
            links,
            seed: settings.seed,
            ..plain(&topology)
        };
        ensure!(
            self.start
                .as_ref()
                .is_none_or(|start| start.len() == setup.dimension && is_finite(start)),
            "the starting point must be {} finite numbers, as the model is",
            setup.dimension
        );
        if let Some(compressor) = setup.compressor() {
            let (error, gain) =
                (compressor.error(setup.dimension), compressor.gain(setup.dimension));
            ensure!(
                error >= 0.0 && error * gain < 1.0 - 1e-6,
                "the compressor keeps next to nothing of {} numbers: its error is {error}",
                setup.dimension
            );
        }
        Ok((topology, setup))
    }

    /// Which clients are honest and stay to the end.
    pub(super) fn judged(&self, topology: &Topology) -> Result<Vec<bool>> {
        let mut judged = self.settings.faults.staying(topology)?;
        for &client in &self.adversaries {
            ensure!(client < judged.len(), "there is no client {client} to be an adversary");
            judged[client] = false;
        }
        Ok(judged)
    }

    /// The built-in algorithm to run, with a note if the default has to give way.
    pub(super) fn chosen_method(&self) -> (Method, Option<String>) {
        let Settings { algorithm, asynchronous, .. } = self.settings;
        if asynchronous && algorithm == Method::default() && !self.is_method_chosen {
            let note = format!("{algorithm} has to wait for its neighbours, so --async uses admm");
            return (Method::Admm, Some(note).filter(|_| self.algorithm.is_none()));
        }
        (algorithm, None)
    }
}

/// Whether `algorithm` waits for links that are down. If it cannot run at all, the error names the
/// algorithms that can.
pub(super) fn waits(algorithm: &dyn Launch, setup: &Setup, settings: &Settings) -> Result<bool> {
    let coping = algorithm.coping(setup);
    if coping != Coping::Cannot && !(coping == Coping::Waits && setup.is_async()) {
        return Ok(coping == Coping::Waits);
    }
    let kinds = [
        (setup.is_async(), "asynchronous"),
        (setup.is_directed(), "directed"),
        (setup.compressor().is_some(), "compressed"),
        (setup.is_server(), "run by a server"),
        (!setup.is_server(), "without a server"),
    ];
    let kind = Vec::from_iter(kinds.iter().filter(|kind| kind.0).map(|kind| kind.1)).join(", ");
    let suited = Method::ALL.iter().filter(|&&method| suits(method, setup, settings));
    let advice = match suited.map(|method| method.name()).collect::<Vec<_>>().join(", ") {
        none if none.is_empty() => {
            "nor can any built-in algorithm: --async needs two-way links and no --compress".into()
        }
        names => format!("those that can are {names}"),
    };
    Err(Error::invalid(format!(
        "{} cannot run on this network ({kind}); {advice}",
        algorithm.name()
    )))
}

pub(super) fn suits(method: Method, setup: &Setup, settings: &Settings) -> bool {
    settings.parameters().build(method).coping(setup) != Coping::Cannot
}
