//! The threads of one process, as the driver commands them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, bounded};
use parking_lot::{Mutex, RwLock};

use super::liveness::{Activity, DeadlockDetector, deadlock};
use super::scheduler::Assignment;
use super::shared::Shared;
use super::spin::Spinner;
use super::{Command, Workers, workers};
use crate::base::peers::Peers;
use crate::linalg::mapped_zeros;
use crate::monitor::{Snapshot, Snapshots, bounded_work};
use crate::runtime::Job;
use crate::runtime::faults::Epoch;
use crate::runtime::ranks::{ClusterTraffic, Relay};
use crate::transport::{Directory, Parker};
use crate::{Error, Result};

/// How often threads that have not finished are checked for a deadlock.
const DEADLOCK_CHECK: Duration = Duration::from_millis(500);
/// Mail may be on its way between processes, so they must seem stuck at this many checks in a row.
const STUCK_CHECKS: u32 = 5;
/// Besides its gradients, a client's step makes about this many passes over the model, and one for each
/// neighbour. Each pass has a fixed cost of about so many operations.
const PASSES_IN_A_STEP: usize = 4;
const PASS_OVERHEAD: usize = 100;
/// About the numbers in a snapshot without its model, by which snapshots are batched between processes.
const NUMBERS_IN_COUNTS: usize = 16;

pub(crate) struct Pool<'a> {
    shared: &'a Shared,
    activities: &'a [Activity],
    commands: Vec<Sender<Command>>,
    done: Receiver<()>,
    peers: &'a dyn Peers,
    has_spare_core: bool,
    spinner: Spinner,
    relay: Option<Relay<'a>>,
}

impl Pool<'_> {
    /// Starts the threads, lends them to `drive`, and joins them all however that ends.
    pub(crate) fn with<T>(
        job: &Job<'_>,
        epoch: &Arc<Epoch>,
        clients: Vec<Snapshot>,
        drive: impl FnOnce(&mut Pool<'_>) -> Result<T>,
    ) -> Result<T> {
        let (graph, dimension) = (job.topology.graph(), epoch.setup.dimension);
        let own = Vec::from_iter(job.losses.iter().map(|(client, _)| *client));
        let degrees = graph.degrees();
        let work = Vec::from_iter(job.losses.iter().map(|(client, loss)| {
            let passes = PASSES_IN_A_STEP + degrees[*client];
            bounded_work(&**loss) + (passes * (dimension + PASS_OVERHEAD)) as f64
        }));
        let blocks = job.workers.blocks(graph, &own, &work)?;
        let place = |client: &usize| own.partition_point(|other| other < client);
        let groups = blocks.iter().map(|block| {
            workers::groups(block, block.iter().map(|client| work[place(client)]).sum())
        });
        let groups = Vec::from_iter(groups);
        drop((work, degrees));

        let parkers: Vec<Arc<Parker>> = blocks.iter().map(|_| Arc::default()).collect();
        let threaded = groups
            .iter()
            .zip(&parkers)
            .flat_map(|(groups, parker)| groups.iter().map(move |&group| (group, parker)));
        let directory = Directory::new(graph, &Vec::from_iter(threaded), job.rank_of);
        let snapshots = Snapshots {
            clients: clients.into_iter().map(Mutex::new).collect(),
            own,
            mean: RwLock::new(mapped_zeros(dimension)),
        };

        let shared = Shared {
            snapshots,
            directory,
            parkers,
            aborted: AtomicBool::new(false),
            failure: Mutex::new(None),
        };
        let activities: Vec<Activity> = blocks.iter().map(|_| Activity::default()).collect();
        let cores = if job.peers.size() == 1 { workers::cores() } else { 0 };
        let may_spin = blocks.len() > 1 && blocks.len() <= cores;
        // A user who sets the number of threads may be running other work on the remaining cores.
        let has_spare_core = blocks.len() < cores && job.workers == Workers::Auto;

        thread::scope(|scope| {
            let (done, replies) = bounded(2 * blocks.len());
            let relay = (job.peers.size() > 1)
                .then(|| Relay::new(job.peers, job.rank_of, &shared.directory, &epoch.wiring));
            let mut pool = Pool {
                shared: &shared,
                activities: &activities,
                commands: vec![],
                done: replies,
                peers: job.peers,
                has_spare_core,
                spinner: Spinner::default(),
                relay,
            };
            for (index, groups) in groups.iter().enumerate() {
                let (sender, commands) = bounded(1);
                let parker = Arc::clone(&shared.parkers[index]);
                let assignment = Assignment {
                    groups,
                    losses: job.losses,
                    epoch: Arc::clone(epoch),
                    shared: &shared,
                    parker,
                    activity: &activities[index],
                    may_spin,
                    has_spare_core,
                    commands,
                    done: done.clone(),
                };
                let algorithm = &*job.algorithm;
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
            pool.share_counts()?;
            drive(&mut pool)
        })
    }

    pub(crate) fn snapshots(&self) -> &Snapshots {
        &self.shared.snapshots
    }

    /// Has every thread carry out `command`. The snapshots then hold all clients' answers.
    pub(crate) fn command(&mut self, command: &Command) -> Result<()> {
        if let (Command::Rewire { epoch, .. }, Some(relay)) = (command, &mut self.relay) {
            relay.rewire(&epoch.wiring);
        }
        self.activities.iter().for_each(|activity| activity.finished.store(false, Relaxed));
        self.commands.iter().for_each(|commands| _ = commands.send(command.clone()));
        self.wait(matches!(command, Command::Advance(_)))?;
        self.share_counts()
    }

    pub(crate) fn traffic(&self) -> Result<Option<ClusterTraffic>> {
        self.relay.as_ref().map(Relay::traffic).transpose()
    }

    /// Waits until every thread is done. Only threads that are `exchanging` messages can deadlock.
    fn wait(&mut self, exchanging: bool) -> Result<()> {
        if exchanging && self.relay.is_some() {
            self.wait_among_ranks()?;
        } else {
            let (mut waiting, mut detector) = (self.commands.len(), DeadlockDetector::default());
            while waiting > 0 && !self.shared.is_aborted() {
                if self.spinner.receive(&self.done, self.has_spare_core).is_some()
                    || self.done.recv_timeout(DEADLOCK_CHECK).is_ok()
                {
                    waiting -= 1;
                } else if exchanging && detector.is_stuck(self.activities) {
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
        let (mut waiting, mut stuck_checks) = (self.commands.len(), 0);
        let mut detector = DeadlockDetector::default();
        let mut carry = |relay: &mut Option<Relay<'_>>| {
            waiting -= self.done.try_iter().count();
            // Mail is carried after the count, so that a thread's last mail leaves before it is known to be done.
            relay.iter_mut().for_each(|relay| relay.carry(waiting > 0));
            waiting == 0
        };
        let mut relay = self.relay.take();
        let result = loop {
            let (start, mut is_done) = (Instant::now(), carry(&mut relay));
            while !is_done && start.elapsed() < DEADLOCK_CHECK && !self.shared.is_aborted() {
                is_done = carry(&mut relay);
            }
            if self.shared.is_aborted() {
                break Ok(());
            }
            let own = if is_done {
                DONE
            } else if detector.is_stuck(self.activities) {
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
                STUCK if stuck_checks + 1 == STUCK_CHECKS => break Err(deadlock()),
                STUCK => stuck_checks += 1,
                _ => stuck_checks = 0,
            }
        };
        self.relay = relay;
        result
    }

    /// Copies in the other processes' counts and notices, so that every process's driver decides alike.
    fn share_counts(&self) -> Result<()> {
        let snapshots = &self.shared.snapshots;
        if self.peers.size() == 1 {
            return Ok(());
        }
        let ask = |snapshot: &mut Snapshot| {
            (
                snapshot.counts,
                snapshot.next_rounds,
                snapshot.is_next_one_sum,
                snapshot.notices.clone(),
            )
        };
        snapshots.gather(self.peers, NUMBERS_IN_COUNTS, ask, |client, posted| {
            let snapshot = &mut *snapshots.clients[client].lock();
            (snapshot.counts, snapshot.next_rounds, snapshot.is_next_one_sum, snapshot.notices) =
                posted;
        })
    }
}

/// Aborting frees the threads that are in mid-stretch. The others end when their command channel closes.
impl Drop for Pool<'_> {
    fn drop(&mut self) {
        self.shared.abort(Error::Failed("the run has ended".into()));
    }
}
