//! All that decides the result of an experiment.

use std::sync::Arc;

use super::{Method, Settings};
use crate::Result;
use crate::base::error::ensure;
use crate::data::Dataset;
use crate::links::{LinkProfile, Schedule};
use crate::loss::Loss;
use crate::loss::penalty::{L1, Penalty};
use crate::message::Compressor;
use crate::runtime::AnyAlgorithm;
use crate::topology::{Topology, Weights};

/// The values of the link from one actor to another.
pub(crate) type ProfileOf = dyn Fn(usize, usize) -> LinkProfile + Send + Sync;

/// The settings, and whatever was given in code. The latter takes the place of the matching setting.
#[derive(Clone, Default)]
pub(crate) struct Description {
    pub(crate) settings: Settings,
    pub(crate) input: Input,
    pub(crate) topology: Option<Topology>,
    pub(crate) schedule: Option<Schedule>,
    pub(crate) compressor: Option<Arc<dyn Compressor>>,
    pub(crate) penalty: Option<Arc<dyn Penalty + Send + Sync>>,
    pub(crate) link_profiles: Option<Arc<ProfileOf>>,
    pub(crate) algorithm: Option<Arc<dyn AnyAlgorithm>>,
    /// Whether the settings' method was asked for by name, so that no other may stand in for it.
    pub(crate) is_method_chosen: bool,
    pub(crate) start: Option<Vec<f64>>,
    pub(crate) adversaries: Vec<usize>,
    /// Whether the run was begun by a release that took any graph with the exponential graph's links for
    /// it, and let faults pass there. Its checkpoints go on by those rules.
    pub(crate) has_earlier_one_peer: bool,
}

/// Where the clients' losses come from.
#[derive(Clone, Default)]
pub(crate) enum Input {
    #[default]
    Settings,
    Memory(Arc<Dataset>),
    /// A set of rows for each client.
    Shards(Arc<[Dataset]>),
    Losses(Arc<[Arc<dyn Loss>]>),
}

impl Description {
    /// Whether the settings alone are enough to resume the experiment, since nothing was given in code.
    pub(crate) fn is_plain(&self) -> bool {
        matches!(self.input, Input::Settings)
            && self.topology.is_none()
            && self.schedule.is_none()
            && self.compressor.is_none()
            && self.penalty.is_none()
            && self.link_profiles.is_none()
            && self.algorithm.is_none()
            && self.adversaries.is_empty()
    }

    pub(crate) fn has_synthetic_data(&self) -> bool {
        match &self.input {
            Input::Settings => self.settings.synthetic.is_some(),
            Input::Memory(data) => data.is_synthetic,
            Input::Shards(_) | Input::Losses(_) => false,
        }
    }

    pub(crate) fn has_searched_weights(&self) -> bool {
        let by_settings = self.settings.weights == Weights::Optimal;
        self.topology.as_ref().map_or(by_settings, Topology::has_searched_weights)
    }

    /// The objective's nonsmooth term, if it has one.
    pub(crate) fn penalty(&self) -> Result<Option<Arc<dyn Penalty + Send + Sync>>> {
        let l1 = self.settings.l1.filter(|&l1| l1 > 0.0);
        ensure!(
            l1.is_none() || self.penalty.is_none(),
            "give --l1 or a penalty of your own, not both"
        );
        Ok(self.penalty.clone().or(l1.map(|l1| Arc::new(L1::new(l1)) as _)))
    }

    /// The built-in method to run. The default cannot run asynchronously, so there ADMM stands in for it.
    pub(crate) fn method(&self) -> Method {
        let Settings { algorithm, asynchronous, .. } = self.settings;
        let is_default = algorithm == Method::default() && !self.is_method_chosen;
        if asynchronous && is_default { Method::Admm } else { algorithm }
    }

    /// The method that runs in place of the one in the settings, if one does.
    pub(crate) fn stand_in(&self) -> Option<Method> {
        Some(self.method())
            .filter(|&method| method != self.settings.algorithm && self.algorithm.is_none())
    }

    pub(crate) fn algorithm(&self) -> Arc<dyn AnyAlgorithm> {
        self.algorithm.clone().unwrap_or_else(|| self.settings.build(self.method()))
    }

    /// Whether each client is honest and stays to the end, so that its loss is part of the final objective.
    pub(crate) fn counted_clients(&self, topology: &Topology) -> Result<Vec<bool>> {
        let mut counted = self.settings.faults.staying(topology)?;
        for &client in &self.adversaries {
            ensure!(client < counted.len(), "there is no client {client} to be an adversary");
            counted[client] = false;
        }
        Ok(counted)
    }
}
