//! The one loop of a run: advance the clients, look at them, and decide whether to stop.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::certificate::Certificate;
use super::checkpoint::Record;
use super::crew::{Crew, Slot};
use super::faults::{Epoch, Timeline};
use super::horizon::Horizon;
use super::monitor::{self, Measured, Occasion};
use super::objective::Objective;
use super::outlook::{Aim, Outlook};
use super::worker::{Command, Until};
use super::{
    ClusterTraffic, Faults, Goal, Interrupt, Launch, Progress, Sample, Saved, Status, Workers,
};
use crate::Result;
use crate::loss::Loss;
use crate::network::Setup;
use crate::peers::Peers;
use crate::topology::Topology;

/// The limit on rounds when none is given.
const DEFAULT_ROUNDS: u64 = 1_000_000;
/// Clients pause about this often, for progress, interrupts and checkpoints.
const PAUSE: Duration = Duration::from_millis(100);
/// A longer trace is thinned, so that memory does not grow with the rounds.
const TRACE_ROWS: usize = 100_000;

pub(crate) struct Job<'a> {
    pub(crate) topology: &'a Topology,
    /// This process's clients, in order, with their losses.
    pub(crate) losses: &'a [(usize, Arc<dyn Loss>)],
    pub(crate) setup: Setup,
    pub(crate) algorithm: &'a dyn Launch,
    pub(crate) goal: Goal<'a>,
    /// Unset, the run also ends when it stalls.
    pub(crate) max_rounds: Option<u64>,
    pub(crate) check_every: Option<u64>,
    pub(crate) faults: &'a Faults,
    pub(crate) workers: Workers,
    pub(crate) peers: &'a dyn Peers,
    /// Each client's process.
    pub(crate) rank_of: &'a [usize],
}

/// Where a run starts from, and who hears of it. None of it changes the path that the run takes.
#[derive(Default)]
pub(crate) struct Watch<'a> {
    /// Each client's first estimate; zeros if there are none.
    pub(crate) start: Vec<Vec<f64>>,
    pub(crate) resume: Option<Saved>,
    pub(crate) trace: bool,
    pub(crate) observer: Option<&'a (dyn Fn(&Progress<'_>) + Send + Sync)>,
    pub(crate) interrupt: Interrupt,
    pub(crate) saver: Option<Saver<'a>>,
}

pub(crate) struct Saver<'a> {
    pub(crate) every: Duration,
    pub(crate) write: &'a dyn Fn(Saved) -> Result<()>,
}

pub(crate) struct Finished {
    pub(crate) status: Status,
    pub(crate) last: Sample,
    pub(crate) mean: Vec<f64>,
    pub(crate) estimates: Vec<Vec<f64>>,
    pub(crate) trace: Vec<Sample>,
    pub(crate) notices: Vec<String>,
    pub(crate) parts: Option<Vec<Vec<String>>>,
    pub(crate) traffic: Option<ClusterTraffic>,
    /// Why the final checkpoint is not on disk, if it is not.
    pub(crate) unsaved: Option<String>,
}

pub(crate) fn run(job: &Job<'_>, mut watch: Watch<'_>) -> Result<Finished> {
    let (states, record, phases) = match watch.resume.take() {
        Some(Saved { clients, record, faults }) => (clients, record, Some(faults)),
        None => Default::default(),
    };
    let timeline = Timeline::new(job.faults, job.topology, phases)?;
    let epoch = timeline.epoch(&job.setup)?;
    let (mut states, mut starts) =
        (states.into_iter(), std::mem::take(&mut watch.start).into_iter());
    let slot = |_| Slot {
        estimate: starts.next().unwrap_or_else(|| vec![0.0; job.setup.dimension]),
        state: states.next(),
        ..Slot::default()
    };
    let slots = (0..job.topology.clients()).map(slot).collect();

    Crew::with(job, &epoch.plan.clone(), slots, |crew| {
        let mut driver =
            Driver { job, watch, timeline, epoch, record, stretch: 1, saved_at: Instant::now() };
        let status = driver.drive(crew)?;
        driver.finish(crew, status)
    })
}

struct Driver<'a> {
    job: &'a Job<'a>,
    watch: Watch<'a>,
    timeline: Timeline<'a>,
    epoch: Epoch,
    record: Record,
    /// The iterations that take about one [`PAUSE`].
    stretch: u64,
    saved_at: Instant,
}

impl Driver<'_> {
    fn drive(&mut self, crew: &mut Crew<'_>) -> Result<Status> {
        monitor::count(crew.board(), &self.epoch.plan, &mut self.record.latest);
        if self.watch.saver.is_some() {
            // An algorithm that cannot be saved is found out now, not an hour in.
            self.snapshot(crew)?;
        }
        if self.job.setup.flakiness > 0.0 {
            self.notice(
                "links are flaky, so sums and automatic tuning wait for a link that is down; \
                 other methods skip it, and use plain gossip in place of Chebyshev's"
                    .into(),
            );
        }
        loop {
            if let Some(status) = self.look(crew)? {
                return Ok(status);
            }
            self.observe(crew);
            let due = self
                .watch
                .saver
                .as_ref()
                .is_some_and(|saver| self.saved_at.elapsed() >= saver.every);
            let (interrupted, due, stretch) =
                self.agree((self.watch.interrupt.is_triggered(), due, self.stretch))?;
            if interrupted {
                return Ok(Status::Interrupted);
            }
            if due && let Some(cause) = self.save(crew)? {
                self.notice(format!(
                    "{cause}; the run goes on, and any earlier checkpoint is intact"
                ));
            }

            // A checkpoint comes before the faults, so that a resumed run takes them up just once.
            let Sample { iterations, rounds, .. } = self.record.latest;
            if rounds.max(iterations) >= self.max_rounds() {
                return Ok(Status::Limit);
            }
            self.apply_faults(crew)?;
            if self.epoch.parts.is_some() && !self.timeline.may_heal() {
                return Ok(Status::Partitioned);
            }
            let next_fault =
                self.timeline.next_round().map_or(u64::MAX, |round| round.max(rounds + 1));
            let next_look = self.record.schedule.next.min(self.next_trace());
            let count = (next_look - iterations).min(stretch).min(self.max_rounds() - iterations);
            let step = self.job.algorithm.rounds_per_step(&self.epoch.plan.setup).max(1);
            let horizon = Horizon::new(crew.board(), &self.epoch.plan, count, step);
            let until = Until {
                iterations: iterations + count,
                pause: horizon.exchanges_by(next_fault - 1).saturating_add(1),
                limit: horizon.exchanges_by(self.max_rounds()),
                step,
            };
            self.advance(crew, until)?;
            if self.record.latest.iterations == iterations {
                // The next iteration would overrun the limit.
                return Ok(Status::Limit);
            }
        }
    }

    /// Measures the clients if a decision or a trace row is due, and decides.
    fn look(&mut self, crew: &mut Crew<'_>) -> Result<Option<Status>> {
        let (job, Record { latest, schedule, .. }) = (self.job, &mut self.record);
        let (now, deciding) = (latest.iterations, latest.iterations >= schedule.next);
        if let Goal::OneStep = job.goal {
            schedule.next = 1;
            return Ok((now > 0).then_some(Status::Converged));
        }
        if !deciding && now < self.next_trace() {
            return Ok(None);
        }
        let traced = self.watch.trace;
        let occasion = if deciding { Occasion::Decision { traced } } else { Occasion::Trace };
        let measured = self.measure(crew, occasion)?;
        Ok(if deciding { self.decide(measured) } else { None })
    }

    /// Whether to stop; and if not, when to look again.
    fn decide(&mut self, measured: Measured) -> Option<Status> {
        let (job, setup) = (self.job, &*self.epoch.plan.setup);
        let (max_rounds, tolerance) = (self.max_rounds(), job.goal.tolerance());
        let Record { latest, schedule, certificate, outlook, .. } = &mut self.record;
        let (now, chi, is_self_tuning) =
            (latest.iterations, setup.spectrum.chi(), job.algorithm.is_self_tuning());
        // A safeguard hears of a blow-up only once a sum has crossed the graph and back.
        let grace = if is_self_tuning { 100.0 + 40.0 * chi.sqrt() } else { 0.0 };
        let awaits_change = self.timeline.next_round().is_some_and(|round| {
            // A Newton step can end a run before the faults that it was meant to meet. So it stays
            // for those that would have come before the end without a metric.
            let unaided = 10.0 * setup.kappa().min(1e6).powf(0.3) * chi.sqrt();
            let is_near = round as f64 <= unaided && matches!(job.goal, Goal::Certificate { .. });
            is_self_tuning && (round <= latest.rounds || is_near)
        });
        if latest.relative_error <= tolerance && !awaits_change {
            return Some(Status::Converged);
        } else if schedule.has_diverged(now, measured, grace) {
            return Some(Status::Diverged);
        }
        // Looks that cost a gradient thin out as the run goes on, but less so where a Newton step
        // may end it at any time.
        let longest = match job.goal {
            Goal::Certificate { .. } if certificate.is_anchored(tolerance) => now / 32,
            Goal::Certificate { .. } => now / if is_self_tuning { 6 } else { 3 },
            _ => now / 128,
        };
        schedule.plan(latest, measured, tolerance, longest, job.check_every);
        if self.timeline.next_round().is_some() {
            return None;
        }

        let patience = 500.0 + 10.0 * (setup.kappa() * chi).sqrt() / (1.0 - setup.flakiness);
        let mut reason = schedule.has_stalled(patience).then_some("the error has stopped falling");
        if tolerance > 0.0 {
            let aim =
                Aim { setup, tolerance, max_rounds, floor: certificate.floor(), is_self_tuning };
            let forecast = outlook.forecast(latest, measured.error, &aim);
            reason = reason.or(forecast.is_hopeless.then_some("the tolerance is out of reach"));
            forecast.warning.into_iter().for_each(|warning| self.notice(warning));
        }
        let reason = reason.filter(|_| job.max_rounds.is_none())?;
        self.notice(format!("{reason}, so the run was ended; --max-rounds makes it go on"));
        Some(Status::Limit)
    }

    fn measure(&mut self, crew: &mut Crew<'_>, occasion: Occasion) -> Result<Measured> {
        let (&Job { losses, peers, goal, .. }, plan) = (self.job, &self.epoch.plan);
        let objective =
            Objective { losses, peers, present: &plan.wiring.present, setup: &plan.setup };
        let Record { latest, trace, certificate, .. } = &mut self.record;
        let measured = monitor::measure(crew, objective, goal, occasion, certificate, latest)?;
        if self.watch.trace {
            trace.pop_if(|last| last.iterations == latest.iterations);
            if trace.len() == TRACE_ROWS {
                *trace = trace.iter().step_by(2).copied().collect();
            }
            trace.push(*latest);
        }
        Ok(measured)
    }

    fn next_trace(&self) -> u64 {
        let after = |last: &Sample| last.iterations + 1 + last.iterations / 128;
        if self.watch.trace { self.record.trace.last().map_or(0, after) } else { u64::MAX }
    }

    fn max_rounds(&self) -> u64 {
        self.job.max_rounds.unwrap_or(DEFAULT_ROUNDS)
    }

    fn advance(&mut self, crew: &mut Crew<'_>, until: Until) -> Result<()> {
        let (start, iterations) =
            (Instant::now(), until.iterations.saturating_sub(self.record.latest.iterations));
        crew.command(&Command::Advance(until))?;
        let elapsed = start.elapsed();
        self.record.latest.seconds += elapsed.as_secs_f64();
        monitor::count(crew.board(), &self.epoch.plan, &mut self.record.latest);
        self.stretch = ((iterations as f64 * PAUSE.div_duration_f64(elapsed)) as u64)
            .clamp(1, self.stretch.saturating_mul(4).min(1 << 40));
        for slot in &crew.board().slots {
            std::mem::take(&mut slot.lock().notices).into_iter().for_each(|text| self.notice(text));
        }
        Ok(())
    }

    fn apply_faults(&mut self, crew: &mut Crew<'_>) -> Result<()> {
        let Sample { iterations, rounds: round, .. } = self.record.latest;
        let Some((changes, someone_left)) = self.timeline.advance(iterations, round) else {
            return Ok(());
        };
        self.epoch = self.timeline.epoch(&self.job.setup)?;
        self.record.schedule.forget();
        self.record.outlook = Outlook::default();
        if someone_left {
            self.record.certificate = Certificate::default();
        }
        let restarted = if someone_left {
            "; the others restart from their models, and seek their own optimum"
        } else {
            ""
        };
        self.notice(format!("round {round}: {changes}; {}{restarted}", self.epoch));
        // A leaver takes its dual variable along, so the others' no longer sum to zero.
        crew.command(&Command::Rewire { plan: self.epoch.plan.clone(), restart: someone_left })
    }

    /// Any process's interrupt counts, and the first one's clock.
    fn agree(&self, own: (bool, bool, u64)) -> Result<(bool, bool, u64)> {
        if self.job.peers.size() == 1 {
            return Ok(own);
        }
        let all = self.job.peers.share(own)?;
        Ok((all.iter().any(|view| view.0), all[0].1, all[0].2))
    }

    fn snapshot(&self, crew: &mut Crew<'_>) -> Result<Saved> {
        crew.command(&Command::Save)?;
        let clients =
            crew.board().slots.iter().filter_map(|slot| slot.lock().state.take()).collect();
        Ok(Saved { clients, record: self.record.clone(), faults: self.timeline.phases.clone() })
    }

    /// Writes a checkpoint if they are wanted, and returns why it could not, if it could not.
    fn save(&mut self, crew: &mut Crew<'_>) -> Result<Option<String>> {
        let Some(saver) = &self.watch.saver else { return Ok(None) };
        let saved = self.snapshot(crew)?;
        let written = if self.job.peers.rank() == 0 { (saver.write)(saved) } else { Ok(()) };
        self.saved_at = Instant::now();
        Ok(self.job.peers.share(written.err().map(|error| error.to_string()))?.swap_remove(0))
    }

    fn finish(mut self, crew: &mut Crew<'_>, mut status: Status) -> Result<Finished> {
        let unsaved = self.save(crew)?;
        self.measure(crew, Occasion::End)?;
        if status == Status::Limit && self.record.latest.relative_error <= self.job.goal.tolerance()
        {
            status = Status::Converged;
        }
        if let Some(round) = self.timeline.next_round().filter(|_| status == Status::Converged) {
            self.notice(format!("the run converged before the change planned for round {round}"));
        }
        self.observe(crew);

        let Record { latest: mut last, mut trace, notices, .. } = self.record;
        if self.job.topology.clients() == 1 && !self.job.topology.is_server() {
            // A lone client has nothing to exchange.
            trace.iter_mut().chain([&mut last]).for_each(|sample| sample.rounds = 0);
        }
        let board = crew.board();
        let estimates =
            board.slots.iter().map(|slot| std::mem::take(&mut slot.lock().estimate)).collect();
        let mean = std::mem::take(&mut *board.mean.write());
        Ok(Finished {
            status,
            last,
            mean,
            estimates,
            trace,
            notices,
            parts: self.epoch.parts,
            traffic: crew.traffic()?,
            unsaved,
        })
    }

    fn observe(&self, crew: &Crew<'_>) {
        if let Some(observer) = self.watch.observer {
            observer(&Progress {
                sample: self.record.latest,
                board: crew.board(),
                notices: &self.record.notices,
            });
        }
    }

    fn notice(&mut self, text: String) {
        if !self.record.notices.contains(&text) {
            self.record.notices.push(text);
        }
    }
}
