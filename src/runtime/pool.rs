//! The threads of one process, as the driver commands them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, bounded};
use parking_lot::{Mutex, RwLock};

use super::command::{Command, Network};
use super::relay::{ClusterTraffic, Relay};
use super::shared::{Activity, ClientView, Shared, Views};
use super::worker::{Assignment, spin_for};
use super::{Job, Workers, workers};
use crate::base::peers::Peers;
use crate::network::{Directory, Sleeper};
use crate::{Error, Result};

/// How often threads that have not finished are checked for a deadlock.
const CHECK: Duration = Duration::from_millis(500);

pub(super) struct Pool<'a> {
    shared: &'a Shared,
    activities: &'a [Activity],
    commands: Vec<Sender<Command>>,
    done: Receiver<()>,
    peers: &'a dyn Peers,
    has_spare_core: bool,
    relay: Option<Relay<'a>>,
}

impl Pool<'_> {
    /// Starts the threads, lends them to `drive`, and joins them all however that ends.
    pub(super) fn with<T>(
        job: &Job<'_>,
        network: &Network,
        clients: Vec<ClientView>,
        drive: impl FnOnce(&mut Pool<'_>) -> Result<T>,
    ) -> Result<T> {
        let (graph, own): (_, Vec<usize>) =
            (job.topology.graph(), job.losses.iter().map(|(client, _)| *client).collect());
        // Besides gradients, a client pays for its vector updates and for each neighbour.
        let (degrees, dimension) = (graph.degrees(), network.setup.dimension);
        let work = job.losses.iter().map(|(client, loss)| {
            loss.work().abs().min(1e30) + ((4 + degrees[*client]) * (dimension + 100)) as f64
        });
        let work = Vec::from_iter(work);
        let blocks = job.workers.blocks(graph, &own, &work)?;
        let place = |client: &usize| own.partition_point(|other| other < client);
        let groups = blocks.iter().map(|block| {
            workers::groups(block, block.iter().map(|client| work[place(client)]).sum())
        });
        let groups = Vec::from_iter(groups);
        drop((work, degrees));

        let sleepers: Vec<Arc<Sleeper>> = blocks.iter().map(|_| Arc::default()).collect();
        let threaded = groups
            .iter()
            .zip(&sleepers)
            .flat_map(|(groups, sleeper)| groups.iter().map(move |&group| (group, sleeper)));
        let directory = Directory::new(graph, &Vec::from_iter(threaded), job.rank_of);
        let views = Views {
            clients: clients.into_iter().map(Mutex::new).collect(),
            own: own.clone(),
            mean: RwLock::new(vec![0.0; dimension]),
        };

        let shared = Shared {
            views,
            directory,
            sleepers,
            aborted: AtomicBool::new(false),
            failure: Mutex::new(None),
        };
        let activities: Vec<Activity> = blocks.iter().map(|_| Activity::default()).collect();
        let cores = if job.peers.size() == 1 { workers::cores() } else { 0 };
        let may_spin = blocks.len() > 1 && blocks.len() <= cores;
        // Threads that the user has counted out may be one run's of many.
        let has_spare_core = blocks.len() < cores && job.workers == Workers::Auto;

        thread::scope(|scope| {
            let (done, replies) = bounded(2 * blocks.len());
            let relay = (job.peers.size() > 1)
                .then(|| Relay::new(job.peers, job.rank_of, &shared.directory, network));
            let mut pool = Pool {
                shared: &shared,
                activities: &activities,
                commands: vec![],
                done: replies,
                peers: job.peers,
                has_spare_core,
                relay,
            };
            for (index, groups) in groups.iter().enumerate() {
                let (sender, commands) = bounded(1);
                let sleeper = Arc::clone(&shared.sleepers[index]);
                let assignment = Assignment {
                    groups,
                    losses: job.losses,
                    network: network.clone(),
                    shared: &shared,
                    sleeper,
                    activity: &activities[index],
                    may_spin,
                    has_spare_core,
                    commands,
                    done: done.clone(),
                };
                let algorithm = job.algorithm;
                thread::Builder::new()
                    .name(format!("apda-worker-{index}"))
                    .spawn_scoped(scope, move || algorithm.work(assignment))
                    .map_err(|cause| {
                        Error::Failed(format!(
                            "cannot start thread {index}: {cause}; use fewer --workers"
                        ))
                    })?;
                pool.commands.push(sender);
            }
            pool.wait(false)?;
            pool.share_views()?;
            drive(&mut pool)
        })
    }

    pub(super) fn views(&self) -> &Views {
        &self.shared.views
    }

    /// Has every thread carry out `command`. The views then hold all clients' answers.
    pub(super) fn command(&mut self, command: &Command) -> Result<()> {
        if let (Command::Rewire { network, .. }, Some(relay)) = (command, &mut self.relay) {
            relay.rewire(network);
        }
        self.activities.iter().for_each(|activity| activity.finished.store(false, Relaxed));
        self.commands.iter().for_each(|commands| _ = commands.send(command.clone()));
        self.wait(matches!(command, Command::Advance(_)))?;
        self.share_views()
    }

    pub(super) fn traffic(&self) -> Result<Option<ClusterTraffic>> {
        self.relay.as_ref().map(Relay::traffic).transpose()
    }

    fn wait(&mut self, exchanging: bool) -> Result<()> {
        if exchanging && self.relay.is_some() {
            self.wait_among_ranks()?;
        } else {
            let (mut waiting, mut last_activities) = (self.commands.len(), Vec::new());
            while waiting > 0 && !self.shared.is_aborted() {
                if spin_for(&self.done, self.has_spare_core).is_some()
                    || self.done.recv_timeout(CHECK).is_ok()
                {
                    waiting -= 1;
                } else if exchanging && self.is_stuck(&mut last_activities) {
                    return Err(deadlock());
                }
            }
        }
        self.shared.failure.lock().take().map_or(Ok(()), Err)
    }

    /// Carries mail until every process is done. No process can tell a deadlock alone, so all say
    /// how they stand when they are done, and every so often until then.
    fn wait_among_ranks(&mut self) -> Result<()> {
        const BUSY: u8 = 0;
        const STUCK: u8 = 1;
        const DONE: u8 = 2;
        let (mut waiting, mut last_activities, mut strikes) = (self.commands.len(), Vec::new(), 0);
        let mut carry = |relay: &mut Option<Relay<'_>>| {
            waiting -= self.done.try_iter().count();
            // This comes second, so that the last mail leaves after the last thread is done.
            relay.iter_mut().for_each(|relay| relay.carry(waiting > 0));
            waiting == 0
        };
        let mut relay = self.relay.take();
        let result = loop {
            let (start, mut is_done) = (Instant::now(), carry(&mut relay));
            while !is_done && start.elapsed() < CHECK && !self.shared.is_aborted() {
                is_done = carry(&mut relay);
            }
            if self.shared.is_aborted() {
                break Ok(());
            }
            let own = if is_done {
                DONE
            } else if self.is_stuck(&mut last_activities) {
                STUCK
            } else {
                BUSY
            };
            let mut meanwhile = || {
                if carry(&mut relay) {
                    thread::yield_now();
                }
            };
            match self.peers.least(own, &mut meanwhile) {
                DONE => break Ok(()),
                // Mail may be on its way, so once is not enough.
                STUCK if strikes == 4 => break Err(deadlock()),
                STUCK => strikes += 1,
                _ => strikes = 0,
            }
        };
        self.relay = relay;
        result
    }

    /// Whether, since the last look, no thread got further and each has woken to find nothing.
    fn is_stuck(&self, last: &mut Vec<(u64, u64)>) -> bool {
        let now: Vec<_> = self
            .activities
            .iter()
            .map(|activity| (activity.useful_passes.load(Relaxed), activity.sleeps.load(Relaxed)))
            .collect();
        let idle = |k: usize| {
            now[k].0 == last[k].0
                && (self.activities[k].finished.load(Relaxed) || now[k].1 >= last[k].1 + 3)
        };
        let unfinished = self.activities.iter().any(|activity| !activity.finished.load(Relaxed));
        let is_stuck = !last.is_empty() && unfinished && (0..now.len()).all(idle);
        *last = now;
        is_stuck
    }

    /// Copies in the other processes' counts and notes, so that every process's driver decides alike.
    fn share_views(&self) -> Result<()> {
        let views = &self.shared.views;
        if self.peers.size() == 1 {
            return Ok(());
        }
        let ask = |view: &mut ClientView| (view.counts, view.next_rounds, view.notices.clone());
        views.gather(self.peers, 16, ask, |client, posted| {
            let view = &mut *views.clients[client].lock();
            (view.counts, view.next_rounds, view.notices) = posted;
        })
    }
}

fn deadlock() -> Error {
    Error::Failed(
        "the clients are waiting for messages that will never come; in each iteration, every client \
         must make the same number of exchanges, and one with nothing to send calls `Client::round`"
            .into(),
    )
}

/// Lets go of threads that are in mid-stretch; the others end when their commands do.
impl Drop for Pool<'_> {
    fn drop(&mut self) {
        self.shared.abort(Error::Failed("the run has ended".into()));
    }
}
