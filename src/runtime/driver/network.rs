//! The driver's part in a network that changes: making the changes, and saying what the run waits for.

use std::sync::Arc;

use super::state::Driver;
use crate::Result;
use crate::base::error::{ensure, printable};
use crate::base::maths::ln;
use crate::monitor::{Goal, Sample};
use crate::runtime::RunNotice;
use crate::runtime::faults::Change;
use crate::runtime::notice::{FaultReport, Restart, WaitReason};
use crate::runtime::threads::{Command, Pool};

/// An algorithm that waits for links is said to, once they are open in less than this share of the rounds.
const RARE: f64 = 0.05;
/// Sleep is taken to be the reason that a run cannot finish only if a hop takes this many rounds.
const HOPELESS_HOP: f64 = 100.0;
/// A run is not refused for a limit on rounds below this, which is more likely a short trial.
const LEAST_LIMIT: f64 = 1e6;

impl Driver<'_> {
    /// Refuses a run whose clients are so seldom awake together that it cannot finish.
    pub(super) fn ensure_progress(&self) -> Result<()> {
        let (setup, tolerance) = (&self.epoch.setup, self.job.goal.tolerance());
        let (links, chi) = (&setup.links, setup.spectrum.chi());
        let (Some(cohort), hop) = (links.cohort, links.rounds_per_hop()) else { return Ok(()) };
        // Even with an easy loss, a factor of e takes √χ hops with acceleration or sums, and χ by diffusion.
        let hops = if links.waits { chi.sqrt().min(setup.sum_rounds(1) as f64) } else { chi };
        let needed = 0.5 * -ln(tolerance) * hops * hop;
        ensure!(
            tolerance <= 0.0
                || hop < HOPELESS_HOP
                || needed <= LEAST_LIMIT.max(self.max_rounds() as f64),
            "with {cohort} of {} clients awake, news takes about {hop:.0} rounds to cross a link, \
             so this run would need over {needed:.0e} rounds; give a larger --awake, \
             a better connected graph, or that many --max-rounds",
            setup.clients
        );
        Ok(())
    }

    /// Tells how the network stands at the start.
    pub(super) fn describe_network(&mut self) {
        let (links, graph) = (&self.epoch.setup.links, self.job.topology.graph());
        let (notices, label) = (&mut self.record.notices, |node| printable(&graph.label(node)));
        if links.flakiness > 0.0 {
            notices.add(RunNotice::FlakyLinks);
        }
        if links.waits && links.rarity.of_link < RARE {
            let (from, to) = links.rarity.link;
            notices.add(RunNotice::RareLink {
                link: format!("{}-{}", label(from), label(to)),
                period: links.rarity.of_link.recip(),
                first: links.next_open([from, to], 0),
            });
        }
        let mut present = self.epoch.wiring.present.clone();
        for (until, change) in self.timeline.pending() {
            if let Change::Joined(client) = change
                && !std::mem::replace(&mut present[client], true)
            {
                notices.add(RunNotice::Absent { client: label(client), until });
            }
        }
        self.tell_of_split();
    }

    /// The last change that the run must not end before, with its round. A run's answer is to be that of
    /// all who join, and an average that of all who stay, however soon the tolerance is met.
    pub(super) fn awaited(&self) -> Option<(u64, Change)> {
        let is_averaging = matches!(self.job.goal, Goal::Mean { .. });
        let matters =
            |change: Change| change.presence().is_some_and(|(_, joins)| joins || is_averaging);
        self.timeline
            .pending()
            .filter(|&(round, change)| matters(change) && round < self.max_rounds())
            .last()
    }

    /// Says, once for each graph, that a run which has met its tolerance goes on for a change.
    pub(super) fn tell_of_wait(&mut self) {
        let next = || self.timeline.pending().min_by_key(|&(round, _)| round);
        let ahead =
            self.awaited().or_else(next).filter(|&(round, _)| round > self.record.latest.rounds);
        if ahead.is_some() && !std::mem::replace(&mut self.record.has_told_of_wait, true) {
            self.tell(WaitReason::ToleranceMet, ahead);
        }
    }

    fn tell_of_split(&mut self) {
        if self.epoch.parts.is_some() {
            self.tell(WaitReason::Split, self.timeline.healing());
        }
    }

    fn tell(&mut self, reason: WaitReason, awaited: Option<(u64, Change)>) {
        let round = self.record.latest.rounds;
        if let Some((until, change)) = awaited.filter(|&(until, _)| until > round) {
            let change = change.as_awaited(self.job.topology.graph());
            self.record.notices.add(RunNotice::Waiting { round, reason, change, until });
        }
    }

    /// Makes the changes that are due.
    pub(super) fn apply_faults(&mut self, pool: &mut Pool<'_>) -> Result<()> {
        let latest @ Sample { iterations, rounds, .. } = self.record.latest;
        let changes = self.timeline.advance(iterations, rounds);
        if changes.is_empty() {
            return Ok(());
        }
        self.epoch = self.timeline.epoch(&self.job.setup)?;
        self.record.monitor.note_fault();
        self.record.setup_price.add_replanning(&self.epoch);
        self.record.has_told_of_wait = false;
        self.record.changes.extend(changes.iter().map(|&change| (latest, change)));

        // Dual variables must sum to zero over the clients, so when those change, all start afresh.
        let has_arrival = changes.iter().filter_map(|change| Some(change.presence()?.1)).max();
        let restart = has_arrival.map(|has_arrival| match self.job.goal {
            Goal::Mean { .. } => Restart::OfAveraging,
            _ if has_arrival => Restart::AfterArrival,
            _ => Restart::AfterDeparture,
        });
        if restart.is_some() {
            self.record.monitor.note_new_optimum(iterations);
            self.return_to_own_vectors(pool);
        }
        let graph = self.job.topology.graph();
        self.record.notices.add(RunNotice::Fault(FaultReport {
            round: rounds,
            changes: changes.iter().map(|change| change.in_words(graph)).collect(),
            parts: self.epoch.parts.clone(),
            chi: self.epoch.setup.spectrum.chi(),
            restart,
        }));
        self.tell_of_split();

        let restart = restart.map(|_| pool.snapshots().latest());
        pool.command(&Command::Rewire { epoch: Arc::clone(&self.epoch), restart })?;
        if let Some(inspector) = self.inspector.as_mut().filter(|_| restart.is_some()) {
            inspector.previous = None;
            self.inspect(pool)?;
        }
        Ok(())
    }

    /// In averaging, a client that leaves has mixed its vector into the others', and takes some of theirs
    /// along. Only starting again from their own gives the mean of those who are present.
    fn return_to_own_vectors(&self, pool: &Pool<'_>) {
        let (Goal::Mean { vectors, .. }, snapshots) = (self.job.goal, pool.snapshots()) else {
            return;
        };
        let length = self.job.setup.dimension;
        for &client in snapshots.own.iter().filter(|&&client| self.epoch.wiring.present[client]) {
            snapshots.clients[client]
                .lock()
                .estimate
                .copy_from_slice(&vectors[client * length..][..length]);
        }
    }
}
