//! Which of the planned faults have come so far.

use std::collections::HashSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::epoch::is_whole;
use super::plan::{Move, presence};
use super::{Change, Epoch, Faults, Outage};
use crate::Result;
use crate::base::error::ensure;
use crate::client::Setup;
use crate::topology::{Link, Topology};

// These are the phases of an outage, as checkpoints store them. The last one is 2.
const PLANNED: u8 = 0;
const DOWN: u8 = 1;

/// How far the faults have come.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Phases {
    /// Each outage's phase.
    outages: Vec<u8>,
    /// Whether each departure has happened, and each arrival.
    departed: Vec<bool>,
    #[serde(default)]
    arrived: Vec<bool>,
    /// How many times the graph has changed.
    epoch: usize,
    /// The iteration before which the last changes were made.
    #[serde(default)]
    changed_at: Option<u64>,
}

impl Phases {
    pub(crate) fn awaits_arrival(&self) -> bool {
        self.arrived.contains(&false)
    }

    fn is_done(&self, one: &Move) -> bool {
        (if one.is_arrival { &self.arrived } else { &self.departed })[one.index]
    }
}

#[derive(Clone)]
pub(crate) struct Timeline<'a> {
    topology: &'a Topology,
    outages: Vec<(Link, &'a Outage)>,
    moves: Vec<Move>,
    /// The clients that are absent and will not come back. Their links' outages no longer matter.
    gone: HashSet<usize>,
    pub(crate) phases: Phases,
}

impl<'a> Timeline<'a> {
    pub(crate) fn new(
        faults: &'a Faults,
        topology: &'a Topology,
        saved: Option<Phases>,
    ) -> Result<Self> {
        let (outages, moves) = (faults.outages(topology)?, faults.moves(topology)?);
        let first = Phases {
            outages: vec![PLANNED; outages.len()],
            departed: vec![false; faults.leave.len()],
            arrived: vec![false; faults.join.len()],
            ..Phases::default()
        };
        let lengths = |of: &Phases| [of.outages.len(), of.departed.len(), of.arrived.len()];
        let fits = saved.as_ref().is_none_or(|saved| lengths(saved) == lengths(&first));
        ensure!(fits, "the checkpoint was written under other faults");
        let phases = saved.unwrap_or(first);
        let mut timeline = Self { topology, outages, moves, gone: HashSet::new(), phases };
        timeline.gone = timeline.gone_for_good();
        Ok(timeline)
    }

    /// The next change of each outage, and all the moves to come, each with its round.
    pub(crate) fn pending(&self) -> impl Iterator<Item = (u64, Change)> {
        let outages = (0..self.outages.len()).filter_map(|index| self.next_of_outage(index));
        let moves = self.moves.iter().filter(|one| !self.phases.is_done(one));
        outages.chain(moves.map(|one| (one.round, change_of(one))))
    }

    /// The round of the next change, if there is to be one.
    pub(crate) fn next_round(&self) -> Option<u64> {
        self.pending().map(|(round, _)| round).min()
    }

    /// Whether something yet to happen could join the parts of a split graph.
    pub(crate) fn may_heal(&self) -> bool {
        self.pending().any(|(_, change)| !matches!(change, Change::Down(..)))
    }

    /// The change that will make a split graph whole again, with its round.
    pub(crate) fn healing(&self) -> Option<(u64, Change)> {
        let mut future = self.clone();
        loop {
            let round = future.next_round()?;
            let changes = future.apply(round);
            if is_whole(self.topology, &future.present(), &future.down()) {
                let healer = changes.into_iter().find(|change| !matches!(change, Change::Down(..)));
                return Some((round, healer?));
            }
        }
    }

    /// Makes the changes that are due, and returns them. An outage moves one phase at a time, so even
    /// the shortest lasts an iteration.
    pub(crate) fn advance(&mut self, iteration: u64, round: u64) -> Vec<Change> {
        let is_due = self.next_round().is_some_and(|next| next <= round);
        if !is_due || self.phases.changed_at.replace(iteration) == Some(iteration) {
            return Vec::new();
        }
        self.phases.epoch += 1;
        self.apply(round)
    }

    /// The graph as it now is. `first` is the set-up from before any fault.
    pub(crate) fn epoch(&self, first: &Setup) -> Result<Arc<Epoch>> {
        let has_joins = self.phases.arrived.contains(&true);
        let mut setup = Setup { epoch: self.phases.epoch, ..first.clone() };
        Arc::make_mut(&mut setup.links).has_joins = has_joins;
        Epoch::new(setup, self.topology, self.present(), &self.down()).map(Arc::new)
    }

    fn apply(&mut self, round: u64) -> Vec<Change> {
        let mut changes = Vec::new();
        for index in 0..self.outages.len() {
            if let Some((_, change)) = self.next_of_outage(index).filter(|next| next.0 <= round) {
                self.phases.outages[index] += 1;
                changes.push(change);
            }
        }
        for one in self.moves.iter().take_while(|one| one.round <= round) {
            let Phases { arrived, departed, .. } = &mut self.phases;
            let done = if one.is_arrival { arrived } else { departed };
            if !std::mem::replace(&mut done[one.index], true) {
                changes.push(change_of(one));
            }
        }
        self.gone = self.gone_for_good();
        changes
    }

    fn next_of_outage(&self, index: usize) -> Option<(u64, Change)> {
        let ((a, b), outage) = self.outages[index];
        match self.phases.outages[index] {
            _ if self.gone.contains(&a) || self.gone.contains(&b) => None,
            PLANNED => Some((outage.from, Change::Down(a, b))),
            DOWN => Some((outage.until?, Change::Back(a, b))),
            _ => None,
        }
    }

    fn gone_for_good(&self) -> HashSet<usize> {
        let mut gone = HashSet::new();
        for one in &self.moves {
            match (one.is_arrival, self.phases.is_done(one)) {
                (true, _) => _ = gone.remove(&one.client),
                (false, true) => _ = gone.insert(one.client),
                (false, false) => {}
            }
        }
        gone
    }

    fn present(&self) -> Vec<bool> {
        presence(&self.moves, self.topology.clients(), |one| self.phases.is_done(one))
    }

    fn down(&self) -> HashSet<Link> {
        let phased = self.outages.iter().zip(&self.phases.outages);
        phased.filter_map(|(&(link, _), &phase)| (phase == DOWN).then_some(link)).collect()
    }
}

fn change_of(one: &Move) -> Change {
    if one.is_arrival { Change::Joined(one.client) } else { Change::Left(one.client) }
}
