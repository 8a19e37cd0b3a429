//! The one loop of a run: advance the clients, look at them, and decide whether to stop.

use std::borrow::Cow;
use std::time::{Duration, Instant};

use super::certificate::Certificate;
use super::checkpoint::Record;
use super::command::{Command, Until};
use super::history::{Camera, History};
use super::horizon::Horizon;
use super::monitor::{self, Measured, Occasion};
use super::objective::Objective;
use super::outlook::{Aim, Outlook};
use super::pool::Pool;
use super::timeline::{Change, Epoch, Timeline};
use super::{ClusterTraffic, Goal, Job, Progress, Sample, Saved, Status, Watch};
use crate::Result;

/// The limit on rounds when none is given.
const DEFAULT_ROUNDS: u64 = 1_000_000;
/// Clients pause about this often, for progress, interrupts and checkpoints.
const PAUSE: Duration = Duration::from_millis(100);
/// A pause copies every model, so with more numbers than this they come up to ten times further apart.
const QUICK_TO_COPY: f64 = 1e6;
/// A longer trace is thinned, so that memory does not grow with the rounds.
const TRACE_ROWS: usize = 100_000;

pub(crate) struct Finished {
    pub(crate) status: Status,
    pub(crate) last: Sample,
    pub(crate) mean: Vec<f64>,
    pub(crate) estimates: Vec<Vec<f64>>,
    pub(crate) trace: Vec<Sample>,
    pub(crate) history: History,
    pub(crate) notices: Vec<String>,
    pub(crate) parts: Option<Vec<Vec<String>>>,
    pub(crate) traffic: Option<ClusterTraffic>,
    /// Why the final checkpoint is not on disk, if it is not.
    pub(crate) unsaved: Option<String>,
}

pub(crate) fn run(job: &Job<'_>, mut watch: Watch<'_>) -> Result<Finished> {
    let (states, record, phases) = match watch.resume.take() {
        Some((Saved { record, faults }, states)) => (states, record, Some(faults)),
        None => Default::default(),
    };
    let timeline = Timeline::new(job.faults, job.topology, phases)?;
    let epoch = timeline.epoch(&job.setup)?;
    let clients = watch.first_views(job, states);
    let is_observed = watch.observer.is_some() && !watch.keeps_models_apart;
    let shares_models = job.peers.size() > 1 && job.peers.share(is_observed)?.contains(&true);

    Pool::with(job, &epoch.network.clone(), clients, |pool| {
        let mut driver = Driver {
            job,
            watch,
            timeline,
            epoch,
            record,
            camera: Camera::default(),
            shares_models,
            stretch: 1,
            saved_at: Instant::now(),
        };
        let status = driver.drive(pool)?;
        driver.finish(pool, status)
    })
}

struct Driver<'a> {
    job: &'a Job<'a>,
    watch: Watch<'a>,
    timeline: Timeline<'a>,
    epoch: Epoch,
    record: Record,
    camera: Camera,
    /// Whether an observer in some process is to be shown the other processes' models.
    shares_models: bool,
    /// The iterations from one pause to the next.
    stretch: u64,
    saved_at: Instant,
}

impl Driver<'_> {
    fn drive(&mut self, pool: &mut Pool<'_>) -> Result<Status> {
        monitor::count(pool.views(), &self.epoch.network, &mut self.record.latest);
        if self.watch.saver.is_some() {
            // An algorithm that cannot be saved is found out now, not an hour in.
            pool.command(&Command::Save)?;
            pool.views().drop_states();
        }
        if self.job.setup.flakiness > 0.0 {
            self.notice(
                "links are flaky, so sums, automatic tuning and compressed gossip wait for a link \
                 that is down; a method that skips it uses plain gossip in place of Chebyshev's"
                    .into(),
            );
        }
        loop {
            if let Some(status) = self.look(pool)? {
                return Ok(status);
            }
            self.observe(pool)?;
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
            if due && let Some(cause) = self.save(pool)? {
                self.notice(format!(
                    "{cause}; the run goes on, and any earlier checkpoint is intact"
                ));
            }

            // A checkpoint comes before the faults, so that a resumed run takes them up just once.
            let Sample { iterations, rounds, .. } = self.record.latest;
            // A lone client's iterations may take no rounds, and an asynchronous run's are only ticks.
            let most_iterations =
                if self.job.setup.is_async() { u64::MAX } else { self.max_rounds() };
            if rounds >= self.max_rounds() || iterations >= most_iterations {
                return Ok(Status::Limit);
            }
            self.apply_faults(pool)?;
            if self.epoch.parts.is_some() && !self.timeline.may_heal() {
                return Ok(Status::Partitioned);
            }
            let next_fault =
                self.timeline.next_round().map_or(u64::MAX, |round| round.max(rounds + 1));
            let next_look = self.record.schedule.next.min(self.next_trace());
            let count = (next_look - iterations).min(stretch).min(most_iterations - iterations);
            let setup = &self.epoch.network.setup;
            let step = self.job.algorithm.rounds_per_step(setup).max(1) * setup.passes();
            let horizon = Horizon::new(pool.views(), &self.epoch.network, count, step);
            let until = Until {
                iterations: iterations + count,
                pause: horizon.exchanges_by(next_fault - 1).saturating_add(1),
                limit: horizon.exchanges_by(self.max_rounds()),
                step,
            };
            self.advance(pool, until)?;
            if self.record.latest.iterations == iterations {
                // The next iteration would overrun the limit.
                return Ok(Status::Limit);
            }
        }
    }

    /// Measures the clients if a decision or a trace row is due, and decides.
    fn look(&mut self, pool: &mut Pool<'_>) -> Result<Option<Status>> {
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
        let measured = self.measure(pool, occasion)?;
        Ok(if deciding { self.decide(measured) } else { None })
    }

    /// Whether to stop; and if not, when to look again.
    fn decide(&mut self, measured: Measured) -> Option<Status> {
        let (job, setup) = (self.job, &*self.epoch.network.setup);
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
        // may end it at any time, and more so where they cost more than a prox.
        let longest = match job.goal {
            Goal::Certificate { .. } if certificate.is_anchored(tolerance) => now / 32,
            Goal::Certificate { .. } if is_self_tuning && setup.is_wide() => 2 + now / 2,
            Goal::Certificate { .. } => now / if is_self_tuning { 6 } else { 3 },
            _ => now / 128,
        };
        schedule.plan(latest, measured, tolerance, longest, job.check_every);
        if self.timeline.next_round().is_some() {
            return None;
        }

        // A method that skips links or waits for none takes far more iterations to get as far.
        let laxness =
            if setup.is_async() || (setup.is_changing() && !setup.waits) { 50.0 } else { 1.0 };
        let patience =
            laxness * (500.0 + 10.0 * (setup.kappa() * chi).sqrt() / (1.0 - setup.flakiness));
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

    fn measure(&mut self, pool: &mut Pool<'_>, occasion: Occasion) -> Result<Measured> {
        let (&Job { losses, peers, goal, .. }, network) = (self.job, &self.epoch.network);
        let mut judged = Cow::Borrowed(&network.wiring.present[..]);
        network.setup.adversaries.iter().for_each(|&client| judged.to_mut()[client] = false);
        let objective = Objective { losses, peers, present: &judged, setup: &network.setup };
        let Record { latest, trace, certificate, .. } = &mut self.record;
        let measured =
            monitor::measure(pool.views(), objective, goal, occasion, certificate, latest)?;
        if self.watch.trace {
            trace.pop_if(|last| last.iterations == latest.iterations);
            if trace.len() == TRACE_ROWS {
                *trace = trace.iter().step_by(2).copied().collect();
            }
            trace.push(*latest);
            self.camera.look(
                latest.rounds,
                occasion == Occasion::End,
                pool.views(),
                network,
                (self.job.topology.graph(), peers),
            )?;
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

    fn advance(&mut self, pool: &mut Pool<'_>, until: Until) -> Result<()> {
        let (start, iterations) =
            (Instant::now(), until.iterations.saturating_sub(self.record.latest.iterations));
        pool.command(&Command::Advance(until))?;
        let elapsed = start.elapsed();
        self.record.latest.seconds += elapsed.as_secs_f64();
        monitor::count(pool.views(), &self.epoch.network, &mut self.record.latest);
        let numbers = self.job.setup.clients as f64 * self.job.setup.dimension as f64;
        let pause = PAUSE.mul_f64((numbers / QUICK_TO_COPY).clamp(1.0, 10.0));
        self.stretch = ((iterations as f64 * pause.div_duration_f64(elapsed)) as u64)
            .clamp(1, self.stretch.saturating_mul(4).min(1 << 40));
        for view in &pool.views().clients {
            std::mem::take(&mut view.lock().notices).into_iter().for_each(|text| self.notice(text));
        }
        Ok(())
    }

    fn apply_faults(&mut self, pool: &mut Pool<'_>) -> Result<()> {
        let Sample { iterations, rounds: round, .. } = self.record.latest;
        let changes = self.timeline.advance(iterations, round);
        if changes.is_empty() {
            return Ok(());
        }
        let someone_left = changes.iter().any(|change| matches!(change, Change::Left(_)));
        self.record.changes.extend(changes.iter().map(|&change| (self.record.latest, change)));
        let changes =
            Vec::from_iter(changes.iter().map(|change| change.in_words(self.job.topology.graph())))
                .join(", ");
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
        pool.command(&Command::Rewire {
            network: self.epoch.network.clone(),
            restart: someone_left,
        })
    }

    /// Any process's interrupt counts, and the first one's clock.
    fn agree(&self, own: (bool, bool, u64)) -> Result<(bool, bool, u64)> {
        if self.job.peers.size() == 1 {
            return Ok(own);
        }
        let all = self.job.peers.share(own)?;
        Ok((all.iter().any(|view| view.0), all[0].1, all[0].2))
    }

    /// Writes a checkpoint if they are wanted, and returns why it could not, if it could not.
    fn save(&mut self, pool: &mut Pool<'_>) -> Result<Option<String>> {
        let Some(saver) = &self.watch.saver else { return Ok(None) };
        pool.command(&Command::Save)?;
        let unsaved = saver.save(self.job, pool.views(), &self.record, &self.timeline.phases);
        self.saved_at = Instant::now();
        unsaved
    }

    fn finish(mut self, pool: &mut Pool<'_>, mut status: Status) -> Result<Finished> {
        let unsaved = self.save(pool)?;
        if self.epoch.is_reweighted {
            self.notice("negative weights are safe only on the whole graph, so they were made positive once links could be missing".into());
        }
        self.measure(pool, Occasion::End)?;
        if status == Status::Limit && self.record.latest.relative_error <= self.job.goal.tolerance()
        {
            status = Status::Converged;
        }
        if let Some(round) = self.timeline.next_round().filter(|_| status == Status::Converged) {
            self.notice(format!("the run converged before the change planned for round {round}"));
        }
        self.observe(pool)?;

        let Record { latest: mut last, mut trace, notices, changes, .. } = self.record;
        if self.job.topology.clients() == 1 && !self.job.topology.is_server() {
            // A lone client has nothing to exchange.
            trace.iter_mut().chain([&mut last]).for_each(|sample| sample.rounds = 0);
        }
        let views = pool.views();
        if self.job.peers.size() > 1 && !self.watch.keeps_models_apart {
            views.share_models(self.job.peers, self.job.setup.dimension)?;
        }
        let estimates =
            views.clients.iter().map(|view| std::mem::take(&mut view.lock().estimate)).collect();
        let mean = std::mem::take(&mut *views.mean.write());
        let target =
            if let Goal::Distance { optimum, .. } = self.job.goal { optimum } else { &mean };
        Ok(Finished {
            history: History { changes, frames: self.camera.develop(target) },
            status,
            last,
            mean,
            estimates,
            trace,
            notices,
            parts: self.epoch.parts,
            traffic: pool.traffic()?,
            unsaved,
        })
    }

    fn observe(&self, pool: &Pool<'_>) -> Result<()> {
        if self.shares_models {
            pool.views().share_models(self.job.peers, self.job.setup.dimension)?;
        }
        if let Some(observer) = self.watch.observer {
            observer(&Progress {
                sample: self.record.latest,
                views: pool.views(),
                notices: &self.record.notices,
                to_model: self.watch.to_model,
            });
        }
        Ok(())
    }

    fn notice(&mut self, text: String) {
        if !self.record.notices.contains(&text) {
            self.record.notices.push(text);
        }
    }
}
