//! Which of the planned faults have come so far.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Epoch, Faults, Outage};
use crate::Result;
use crate::base::error::{ensure, printable};
use crate::client::Setup;
use crate::topology::{Graph, Topology};

// These are the phases of an outage, as checkpoints store them. The last one is 2.
const PLANNED: u8 = 0;
const DOWN: u8 = 1;

/// How far the faults have come.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Phases {
    /// Each outage's phase.
    outages: Vec<u8>,
    /// Whether each departure has happened.
    departed: Vec<bool>,
    /// How many times the graph has changed.
    epoch: usize,
    /// The iteration before which the last changes were made.
    #[serde(default)]
    changed_at: Option<u64>,
}

pub(crate) struct Timeline<'a> {
    topology: &'a Topology,
    outages: Vec<((usize, usize), &'a Outage)>,
    departures: Vec<(usize, u64)>,
    pub(crate) phases: Phases,
}

/// One change to the graph, with the numbers of the link's ends or of the client.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Change {
    Down(usize, usize),
    Back(usize, usize),
    Left(usize),
}

impl Change {
    pub(crate) fn in_words(self, graph: &Graph) -> String {
        let label = |node| printable(&graph.label(node));
        match self {
            Self::Down(a, b) => format!("link {}-{} went down", label(a), label(b)),
            Self::Back(a, b) => format!("link {}-{} came back", label(a), label(b)),
            Self::Left(client) => format!("client {} left", label(client)),
        }
    }
}

impl<'a> Timeline<'a> {
    pub(crate) fn new(
        faults: &'a Faults,
        topology: &'a Topology,
        saved: Option<Phases>,
    ) -> Result<Self> {
        let (outages, departures) = (faults.outages(topology)?, faults.departures(topology)?);
        let phases = saved.unwrap_or(Phases {
            outages: vec![PLANNED; outages.len()],
            departed: vec![false; departures.len()],
            ..Phases::default()
        });
        ensure!(
            (phases.outages.len(), phases.departed.len()) == (outages.len(), departures.len()),
            "the checkpoint was written under other faults"
        );
        Ok(Self { topology, outages, departures, phases })
    }

    /// The round of the next change, if there is to be one.
    pub(crate) fn next_round(&self) -> Option<u64> {
        let outages = self.phased_outages().filter_map(|(_, outage, phase)| match phase {
            PLANNED => Some(outage.from),
            DOWN => outage.until,
            _ => None,
        });
        outages.chain(self.pending_departures()).min()
    }

    /// Whether something yet to happen could join the parts of a split graph.
    pub(crate) fn may_heal(&self) -> bool {
        let returns =
            self.phased_outages().any(|(_, outage, phase)| phase == DOWN && outage.until.is_some());
        returns || self.pending_departures().next().is_some()
    }

    /// Makes the changes that are due, and returns them. An outage moves one phase at a time, so even
    /// the shortest lasts an iteration.
    pub(crate) fn advance(&mut self, iteration: u64, round: u64) -> Vec<Change> {
        let mut changes = Vec::new();
        if self.phases.changed_at == Some(iteration) {
            return changes;
        }
        for (&((a, b), outage), phase) in self.outages.iter().zip(&mut self.phases.outages) {
            match *phase {
                PLANNED if outage.from <= round => changes.push(Change::Down(a, b)),
                DOWN if outage.until.is_some_and(|until| until <= round) => {
                    changes.push(Change::Back(a, b))
                }
                _ => continue,
            }
            *phase += 1;
        }
        for (&(client, from), departed) in self.departures.iter().zip(&mut self.phases.departed) {
            if from <= round && !std::mem::replace(departed, true) {
                changes.push(Change::Left(client));
            }
        }
        if !changes.is_empty() {
            (self.phases.epoch, self.phases.changed_at) = (self.phases.epoch + 1, Some(iteration));
        }
        changes
    }

    /// The graph as it now is. `first` is the set-up from before any fault.
    pub(crate) fn epoch(&self, first: &Setup) -> Result<Arc<Epoch>> {
        let mut present = vec![true; self.topology.clients()];
        for (&(client, _), departed) in self.departures.iter().zip(&self.phases.departed) {
            present[client] &= !departed;
        }
        let down =
            self.phased_outages().filter_map(|(link, _, phase)| (phase == DOWN).then_some(link));
        let setup = Setup { epoch: self.phases.epoch, ..first.clone() };
        Epoch::new(setup, self.topology, present, &down.collect()).map(Arc::new)
    }

    fn phased_outages(&self) -> impl Iterator<Item = ((usize, usize), &Outage, u8)> {
        self.outages
            .iter()
            .zip(&self.phases.outages)
            .map(|(&(link, outage), &phase)| (link, outage, phase))
    }

    /// The rounds of the departures that are yet to come.
    fn pending_departures(&self) -> impl Iterator<Item = u64> {
        let all = self.departures.iter().zip(&self.phases.departed);
        all.filter_map(|(&(_, round), departed)| (!departed).then_some(round))
    }
}
