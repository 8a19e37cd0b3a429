//! The end of a run: its last checkpoint, its last look, and its result.

use std::mem::take;

use super::state::Driver;
use crate::Result;
use crate::monitor::{Goal, Measured, Occasion, Sample, Status};
use crate::runtime::checkpoint::Record;
use crate::runtime::setup_price::SetupPrice;
use crate::runtime::threads::{Command, Pool};
use crate::runtime::timesheet::{LinkLoad, TimeSpent, Timesheet};
use crate::runtime::{ClusterTraffic, History, RunNotice};

pub(crate) struct Finished {
    pub(crate) status: Status,
    pub(crate) last: Sample,
    pub(crate) measured: Measured,
    pub(crate) mean: Vec<f64>,
    pub(crate) estimates: Vec<Vec<f64>>,
    /// Whether each client is there at the end.
    pub(crate) present: Vec<bool>,
    pub(crate) trace: Vec<Sample>,
    pub(crate) history: History,
    pub(crate) notices: Vec<RunNotice>,
    /// Whether the monitor has told the user why the tolerance will not be met.
    pub(crate) has_warned: bool,
    /// The names of the clients in each part, if the graph has ended split.
    pub(crate) parts: Option<Vec<Vec<String>>>,
    pub(crate) traffic: Option<ClusterTraffic>,
    /// If the optimum has proved to be one of many, the weights in which they differ.
    pub(crate) tied: Vec<usize>,
    pub(crate) time_spent: Option<TimeSpent>,
    pub(crate) links: Option<Vec<LinkLoad>>,
    pub(crate) setup_price: SetupPrice,
    /// Why the final checkpoint is not on disk, if it is not.
    pub(crate) checkpoint_error: Option<String>,
}

impl Driver<'_> {
    pub(super) fn finish(mut self, pool: &mut Pool<'_>, mut status: Status) -> Result<Finished> {
        let job = self.job;
        let checkpoint_error = self.save(pool)?;
        if self.epoch.is_reweighted {
            self.record.notices.add(RunNotice::WeightsMadePositive);
        }
        let (measured, tolerance) = (self.measure(pool, Occasion::End)?, job.goal.tolerance());
        if status == Status::Limit {
            if self.record.has_met(tolerance) && self.awaited().is_none() {
                status = Status::Converged;
            } else if self.record.monitor.has_grown(measured) && !job.algorithm.is_self_tuning() {
                status = Status::Diverged;
            }
        }
        if let Some(round) = self.timeline.next_round().filter(|_| status == Status::Converged) {
            self.record.notices.add(RunNotice::FaultNeverCame(round));
        }
        self.observe(pool)?;

        let (mut time_spent, mut links) = (None, None);
        if let Some((timing, seconds)) =
            job.setup.links.timing.as_ref().zip(self.record.latest.simulated_seconds)
        {
            pool.command(&Command::Account)?;
            let sheet = Timesheet::new(job, timing, pool.snapshots(), seconds)?;
            (time_spent, links) = (Some(sheet.spent), sheet.links);
        }

        let Record { monitor, latest: mut last, trace, notices, changes, setup_price, .. } =
            self.record;
        let (mut trace, notices) = (trace.rows, notices.notices);
        if job.topology.clients() == 1 && !job.topology.is_server() {
            // A lone client has nothing to exchange.
            trace.iter_mut().chain([&mut last]).for_each(|sample| sample.rounds = 0);
        }
        let snapshots = pool.snapshots();
        if job.peers.size() > 1 && !self.options.keeps_models_apart {
            snapshots.share_models(job.peers, job.setup.dimension)?;
        }
        let mean = take(&mut *snapshots.mean.write());
        let target = if let Goal::Distance { optimum, .. } = job.goal { optimum } else { &mean };
        Ok(Finished {
            history: History { changes, frames: self.frames.finish(target) },
            has_warned: monitor.has_warned()
                || notices.iter().any(|notice| matches!(notice, RunNotice::Warning(_))),
            estimates: snapshots
                .clients
                .iter()
                .map(|snapshot| take(&mut snapshot.lock().estimate))
                .collect(),
            present: self.epoch.wiring.present.clone(),
            parts: self.epoch.parts.clone(),
            traffic: pool.traffic()?,
            tied: monitor.tied().into(),
            time_spent,
            links,
            setup_price,
            status,
            last,
            measured,
            mean,
            trace,
            notices,
            checkpoint_error,
        })
    }
}
