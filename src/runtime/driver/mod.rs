//! The one loop of a run: advance the clients, look at them, and decide whether to stop.
//!
//! [`network`] makes the planned faults between two stretches, and [`finish`] assembles the result.

mod finish;
mod network;
mod state;

use std::borrow::Cow;
use std::mem::take;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub(crate) use finish::Finished;
use state::Driver;

use super::checkpoint::{Record, Resumed};
use super::exchange_budget::ExchangeBudget;
use super::faults::Timeline;
use super::history::FrameRecorder;
use super::invariant::Inspector;
use super::threads::{Command, Pool, Stretch};
use super::{Job, Progress, RunNotice, RunOptions};
use crate::Result;
use crate::base::state::Fields;
use crate::linalg::mapped_zeros;
use crate::monitor::{Measured, Objective, Occasion, Rules, Sample, Snapshot, Status, Verdict};

/// Clients pause about this often, so that progress, interrupts and checkpoints feel prompt.
const PAUSE: Duration = Duration::from_millis(100);
/// A pause copies every model, so with more numbers than this the pauses come further apart, up to a limit.
const QUICK_TO_COPY: f64 = 1e6;
const MOST_PAUSE_SPACING: f64 = 10.0;
/// A stretch is at most this many times as long as the last, in case that one was unusually quick.
const STRETCH_GROWTH: u64 = 4;
/// This keeps sums of iterations from overflowing.
const LONGEST_STRETCH: u64 = 1 << 40;

pub(crate) fn run(job: &Job<'_>, mut options: RunOptions<'_>) -> Result<Finished> {
    let (record, phases, states) = match options.resume.take() {
        Some(Resumed { run, states }) => (run.record, Some(run.faults), states),
        None => Default::default(),
    };
    let timeline = Timeline::new(job.faults, job.topology, phases)?;
    let epoch = timeline.epoch(&job.setup)?;
    super::memory::ensure_fits(job, &epoch.setup)?;
    let is_observed = options.observer.is_some() && !options.keeps_models_apart;
    let shares_models = job.peers.size() > 1 && job.peers.share(is_observed)?.contains(&true);
    let RunOptions { invariants, to_model, .. } = options;
    let is_inspected = job.peers.share(!invariants.is_empty())?.contains(&true);

    Pool::with(job, &Arc::clone(&epoch), first_snapshots(job, options.start, states), |pool| {
        let mut driver = Driver {
            job,
            options,
            timeline,
            epoch,
            record,
            frames: FrameRecorder::default(),
            inspector: is_inspected.then_some(Inspector { invariants, to_model, previous: None }),
            shares_models,
            stretch: 1,
            saved_at: Instant::now(),
        };
        let status = driver.drive(pool)?;
        driver.finish(pool, status)
    })
}

/// What this process's clients start from: their first estimates, and any saved states.
fn first_snapshots(
    job: &Job<'_>,
    start: Option<&[f64]>,
    states: Vec<Option<Fields>>,
) -> Vec<Snapshot> {
    let (mut states, dimension) = (states.into_iter(), job.setup.dimension);
    let mut starts = start.into_iter().flat_map(|start| start.chunks(dimension).cycle());
    let snapshot = |&rank: &usize| match (starts.next(), states.next().flatten()) {
        (start, state) if rank == job.peers.rank() => {
            let estimate = start.map_or_else(|| mapped_zeros(dimension), Vec::from);
            Snapshot { estimate, state, ..Snapshot::default() }
        }
        _ => Snapshot::default(),
    };
    job.rank_of.iter().map(snapshot).collect()
}

impl Driver<'_> {
    fn drive(&mut self, pool: &mut Pool<'_>) -> Result<Status> {
        self.count(pool);
        if self.options.saver.is_some() {
            // An algorithm that cannot be saved is found out now, not an hour in.
            pool.command(&Command::Save { is_required: true })?;
            pool.snapshots().drop_states();
        }
        if self.record.latest.iterations == 0 {
            self.ensure_progress()?;
            self.describe_network();
        }
        if self.record.setup_price.rounds == 0 && self.record.setup_price.replanning_rounds == 0 {
            self.record.setup_price.add_first(&self.epoch);
        }
        self.inspect(pool)?;
        loop {
            if let Some(status) = self.check(pool)? {
                return Ok(status);
            }
            self.observe(pool)?;
            let (is_interrupted, is_save_due) = self.consult_outside()?;
            if is_interrupted {
                return Ok(Status::Interrupted);
            }
            // A checkpoint comes before the faults, so that a resumed run applies them just once.
            if is_save_due && let Some(cause) = self.save(pool)? {
                self.record.notices.add(RunNotice::CheckpointFailed(cause));
            }

            let Sample { iterations, rounds, .. } = self.record.latest;
            if rounds >= self.max_rounds() || iterations >= self.max_iterations() {
                return Ok(Status::Limit);
            }
            self.apply_faults(pool)?;
            if self.epoch.parts.is_some() && !self.timeline.may_heal() {
                return Ok(Status::Partitioned);
            }
            self.advance(pool)?;
            if self.record.latest.iterations == iterations {
                // The next iteration would overrun the limit on rounds.
                return Ok(Status::Limit);
            }
            self.inspect(pool)?;
        }
    }

    /// Holds the clients to the user's invariants, if there are any.
    fn inspect(&mut self, pool: &mut Pool<'_>) -> Result<()> {
        let Some(inspector) = &mut self.inspector else { return Ok(()) };
        pool.command(&Command::Save { is_required: false })?;
        let (round, present) = (self.record.latest.rounds, &self.epoch.wiring.present);
        inspector.inspect(round, present, pool.snapshots(), self.job.peers)
    }

    /// Has the monitor measure the clients if a decision or a row of the trace is due, and decide.
    fn check(&mut self, pool: &Pool<'_>) -> Result<Option<Status>> {
        let (job, now) = (self.job, self.record.latest.iterations);
        if now < self.record.monitor.next_check() {
            if now >= self.next_trace_row() {
                self.measure(pool, Occasion::Trace)?;
            }
            return Ok(None);
        }
        let measured = self.measure(pool, Occasion::Decision { traced: self.options.trace })?;
        let rules = Rules {
            setup: &self.epoch.setup,
            goal: job.goal,
            is_self_tuning: job.algorithm.is_self_tuning(),
            max_rounds: self.max_rounds(),
            check_every: job.check_every,
            next_fault: self.timeline.next_round(),
            must_wait: self.awaited().is_some(),
        };
        let Record { monitor, latest, notices, .. } = &mut self.record;
        Ok(match monitor.decide(latest, measured, &rules) {
            Verdict::Stop(status) => Some(status),
            Verdict::Wait => {
                self.tell_of_wait();
                None
            }
            Verdict::Unfinished { warning, futility } => {
                let futility = futility.filter(|_| job.max_rounds.is_none());
                let told = [warning.map(RunNotice::Warning), futility.map(RunNotice::GaveUp)];
                told.into_iter().flatten().for_each(|notice| notices.add(notice));
                futility.map(|_| Status::Limit)
            }
        })
    }

    fn measure(&mut self, pool: &Pool<'_>, occasion: Occasion) -> Result<Measured> {
        let (&Job { losses, peers, goal, topology, .. }, epoch) = (self.job, &*self.epoch);
        let mut counted = Cow::Borrowed(&epoch.wiring.present[..]);
        epoch.setup.adversaries.iter().for_each(|&client| counted.to_mut()[client] = false);
        let objective = Objective { losses, peers, counted: &counted, setup: &epoch.setup };
        let Record { monitor, latest, trace, .. } = &mut self.record;
        let measured = monitor.measure(pool.snapshots(), objective, goal, occasion, latest)?;
        if occasion == Occasion::End {
            monitor.settle(objective, &mut pool.snapshots().mean.write(), latest)?;
        }
        if self.options.trace {
            trace.add(*latest);
            if self.frames.is_due(latest.rounds, epoch) || occasion == Occasion::End {
                self.frames.take(
                    latest.rounds,
                    pool.snapshots(),
                    epoch,
                    topology.graph(),
                    peers,
                )?;
            }
        }
        Ok(measured)
    }

    fn count(&mut self, pool: &Pool<'_>) {
        pool.snapshots().count(self.job.setup.links.timing.is_some(), &mut self.record.latest);
    }

    fn next_trace_row(&self) -> u64 {
        if self.options.trace { self.record.trace.next_row() } else { u64::MAX }
    }

    /// Runs the clients until the next check, row of the trace, fault or pause, whichever comes first.
    fn advance(&mut self, pool: &mut Pool<'_>) -> Result<()> {
        let (Sample { iterations, rounds, .. }, setup) = (self.record.latest, &self.epoch.setup);
        let next_look =
            self.record.monitor.next_check().min(self.next_trace_row()).max(iterations + 1);
        let count = (next_look.min(self.max_iterations()) - iterations).min(self.stretch);
        let count = if self.inspector.is_some() { 1 } else { count };
        let next_fault = self.timeline.next_round().map_or(u64::MAX, |round| round.max(rounds + 1));
        let exchanges_per_step = self.job.algorithm.rounds_per_step(setup).max(1) * setup.passes();
        let budget = ExchangeBudget::new(pool.snapshots(), &self.epoch, count, exchanges_per_step);
        let stretch = Stretch {
            last_iteration: iterations + count,
            start_before: budget.exchanges_by(next_fault - 1).saturating_add(1),
            end_by: budget.exchanges_by(self.max_rounds()),
            exchanges_per_step,
            is_marking_time: setup.present() == 1 && next_fault < u64::MAX,
        };

        let start = Instant::now();
        pool.command(&Command::Advance(stretch))?;
        let elapsed = start.elapsed();
        let numbers = setup.clients as f64 * setup.dimension as f64;
        let pause = PAUSE.mul_f64((numbers / QUICK_TO_COPY).clamp(1.0, MOST_PAUSE_SPACING));
        let longest = self.stretch.saturating_mul(STRETCH_GROWTH).min(LONGEST_STRETCH);
        self.stretch = ((count as f64 * pause.div_duration_f64(elapsed)) as u64).clamp(1, longest);

        self.record.latest.seconds += elapsed.as_secs_f64();
        self.count(pool);
        let told =
            pool.snapshots().clients.iter().flat_map(|snapshot| take(&mut snapshot.lock().notices));
        told.for_each(|text| self.record.notices.add(RunNotice::Text(text)));
        Ok(())
    }

    /// Returns whether the run is interrupted, and whether a checkpoint is due. All processes must act
    /// alike, so an interrupt in any of them counts, and the first one's wall clock sets the pace.
    fn consult_outside(&mut self) -> Result<(bool, bool)> {
        let is_save_due =
            self.options.saver.as_ref().is_some_and(|saver| self.saved_at.elapsed() >= saver.every);
        let own = (self.options.interrupt.is_triggered(), is_save_due, self.stretch);
        if self.job.peers.size() == 1 {
            return Ok((own.0, own.1));
        }
        let all = self.job.peers.share(own)?;
        let (_, is_save_due, stretch) = all[0];
        self.stretch = stretch;
        Ok((all.iter().any(|&(is_interrupted, ..)| is_interrupted), is_save_due))
    }

    /// Writes a checkpoint if they are wanted. Returns the reason if that failed.
    fn save(&mut self, pool: &mut Pool<'_>) -> Result<Option<String>> {
        let Some(saver) = &self.options.saver else { return Ok(None) };
        pool.command(&Command::Save { is_required: true })?;
        let failure =
            saver.save(self.job.peers, pool.snapshots(), &self.record, &self.timeline.phases);
        self.saved_at = Instant::now();
        failure
    }

    fn observe(&self, pool: &Pool<'_>) -> Result<()> {
        let snapshots = pool.snapshots();
        if self.shares_models {
            snapshots.share_models(self.job.peers, self.job.setup.dimension)?;
        }
        if let Some(observer) = self.options.observer {
            let (sample, notices) = (self.record.latest, &self.record.notices.words);
            observer(&Progress { sample, snapshots, notices, to_model: self.options.to_model });
        }
        Ok(())
    }
}
