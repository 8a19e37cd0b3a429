//! The threads of one process, as the driver commands them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};
use parking_lot::{Mutex, RwLock};
use serde::{Deserialize, Serialize};

use super::courier::{ClusterTraffic, Courier};
use super::worker::{Command, Plan, Pulse, Seat};
use super::{Job, workers};
use crate::network::{Bell, Counts, Directory};
use crate::peers::Peers;
use crate::state::Fields;
use crate::{Error, Result};

/// Where clients post copies for the monitor. No algorithm can see it.
pub(super) struct Board {
    pub(super) slots: Vec<Mutex<Slot>>,
    /// The point at which losses are to be evaluated.
    pub(super) mean: RwLock<Vec<f64>>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Slot {
    pub(super) estimate: Vec<f64>,
    pub(super) counts: Counts,
    pub(super) next_rounds: Option<usize>,
    pub(super) notices: Vec<String>,
    pub(super) gradient: Vec<f64>,
    pub(super) value: f64,
    pub(super) state: Option<Fields>,
}

pub(super) struct Shared {
    pub(super) board: Board,
    pub(super) directory: Directory,
    bells: Vec<Arc<Bell>>,
    aborted: AtomicBool,
    failure: Mutex<Option<Error>>,
}

impl Shared {
    /// Ends the run. The first cause is the one reported.
    pub(super) fn abort(&self, cause: Error) {
        self.failure.lock().get_or_insert(cause);
        self.aborted.store(true, Relaxed);
        self.bells.iter().for_each(|bell| bell.ring());
    }

    pub(super) fn is_aborted(&self) -> bool {
        self.aborted.load(Relaxed)
    }
}

pub(super) struct Crew<'a> {
    shared: &'a Shared,
    pulses: &'a [Pulse],
    commands: Vec<Sender<Command>>,
    done: Receiver<()>,
    peers: &'a dyn Peers,
    own: Vec<usize>,
    courier: Option<Courier<'a>>,
}

impl Crew<'_> {
    /// Starts the threads, lends them to `drive`, and joins them all however that ends.
    pub(super) fn with<T>(
        job: &Job<'_>,
        plan: &Plan,
        slots: Vec<Slot>,
        drive: impl FnOnce(&mut Crew<'_>) -> Result<T>,
    ) -> Result<T> {
        let (graph, own): (_, Vec<usize>) =
            (job.topology.graph(), job.losses.iter().map(|(client, _)| *client).collect());
        // Besides gradients, a client pays for its vector updates and for each neighbour.
        let (degrees, dimension) = (graph.degrees(), plan.setup.dimension);
        let work = job.losses.iter().map(|(client, loss)| {
            loss.work().abs().min(1e30) + ((4 + degrees[*client]) * (dimension + 100)) as f64
        });
        let blocks = job.workers.blocks(graph, &own, &work.collect::<Vec<_>>())?;

        let bells: Vec<Arc<Bell>> = blocks.iter().map(|_| Arc::default()).collect();
        let mut bell_of = vec![None; slots.len()];
        for (block, bell) in blocks.iter().zip(&bells) {
            block.iter().for_each(|&client| bell_of[client] = Some(Arc::clone(bell)));
        }
        let board = Board {
            slots: slots.into_iter().map(Mutex::new).collect(),
            mean: RwLock::new(vec![0.0; dimension]),
        };
        let directory = Directory::new(graph, bell_of);
        let shared = Shared {
            board,
            directory,
            bells,
            aborted: AtomicBool::new(false),
            failure: Mutex::new(None),
        };
        let pulses: Vec<Pulse> = blocks.iter().map(|_| Pulse::default()).collect();
        let may_spin =
            blocks.len() > 1 && blocks.len() <= workers::cores() && job.peers.size() == 1;

        thread::scope(|scope| {
            let (done, replies) = bounded(2 * blocks.len());
            let courier = (job.peers.size() > 1)
                .then(|| Courier::new(job.peers, job.rank_of, &shared.directory, plan));
            let mut crew = Crew {
                shared: &shared,
                pulses: &pulses,
                commands: vec![],
                done: replies,
                peers: job.peers,
                own: own.clone(),
                courier,
            };
            for (index, block) in blocks.iter().enumerate() {
                let (sender, commands) = bounded(1);
                let clients = block
                    .iter()
                    .map(|client| job.losses[own.partition_point(|other| other < client)].clone())
                    .collect();
                let bell = Arc::clone(&shared.bells[index]);
                let seat = Seat {
                    clients,
                    plan: plan.clone(),
                    shared: &shared,
                    bell,
                    pulse: &pulses[index],
                    may_spin,
                    commands,
                    done: done.clone(),
                };
                let algorithm = job.algorithm;
                thread::Builder::new()
                    .name(format!("apda-worker-{index}"))
                    .spawn_scoped(scope, move || algorithm.work(seat))
                    .map_err(|cause| {
                        Error::Failed(format!(
                            "cannot start thread {index}: {cause}; use fewer --workers"
                        ))
                    })?;
                crew.commands.push(sender);
            }
            crew.wait(false)?;
            crew.share_slots()?;
            drive(&mut crew)
        })
    }

    pub(super) fn board(&self) -> &Board {
        &self.shared.board
    }

    /// Has every thread carry out `command`. The board then holds all clients' answers.
    pub(super) fn command(&mut self, command: &Command) -> Result<()> {
        if let (Command::Rewire { plan, .. }, Some(courier)) = (command, &mut self.courier) {
            courier.rewire(plan);
        }
        self.pulses.iter().for_each(|pulse| pulse.finished.store(false, Relaxed));
        self.commands.iter().for_each(|commands| _ = commands.send(command.clone()));
        self.wait(matches!(command, Command::Advance(_)))?;
        self.share_slots()
    }

    pub(super) fn traffic(&self) -> Result<Option<ClusterTraffic>> {
        self.courier.as_ref().map(Courier::traffic).transpose()
    }

    fn wait(&mut self, exchanging: bool) -> Result<()> {
        let mut waiting = self.commands.len();
        let mut last_pulses = Vec::new();
        while waiting > 0 && !self.shared.is_aborted() {
            if let Some(courier) = self.courier.as_mut().filter(|_| exchanging) {
                waiting -= self.done.try_iter().count();
                // This comes second, so that the last mail leaves after the last thread is done.
                courier.carry(waiting > 0);
            } else if self.done.recv_timeout(Duration::from_millis(500)).is_ok() {
                waiting -= 1;
            } else if exchanging && self.is_deadlocked(&mut last_pulses) {
                return Err(Error::Failed(
                    "the clients are waiting for messages that will never come; \
                     in each iteration, every client must make the same number of exchanges"
                        .into(),
                ));
            }
        }
        self.shared.failure.lock().take().map_or(Ok(()), Err)
    }

    /// Whether, since the last look, no thread got further and each has woken to find nothing.
    fn is_deadlocked(&self, last: &mut Vec<(u64, u64)>) -> bool {
        let now: Vec<_> = self
            .pulses
            .iter()
            .map(|pulse| (pulse.useful_passes.load(Relaxed), pulse.naps.load(Relaxed)))
            .collect();
        let idle = |k: usize| {
            now[k].0 == last[k].0
                && (self.pulses[k].finished.load(Relaxed) || now[k].1 >= last[k].1 + 3)
        };
        let unfinished = self.pulses.iter().any(|pulse| !pulse.finished.load(Relaxed));
        let deadlocked = !last.is_empty() && unfinished && (0..now.len()).all(idle);
        *last = now;
        deadlocked
    }

    /// Copies in the other processes' slots, so that every process's monitor decides alike.
    fn share_slots(&self) -> Result<()> {
        if self.peers.size() > 1 {
            let slots = &self.shared.board.slots;
            let own =
                self.own.iter().map(|&client| (client, std::mem::take(&mut *slots[client].lock())));
            self.peers
                .pool(own.collect())?
                .into_iter()
                .zip(slots)
                .for_each(|(posted, slot)| *slot.lock() = posted);
        }
        Ok(())
    }
}

/// Lets go of threads that are in mid-stretch; the others end when their commands do.
impl Drop for Crew<'_> {
    fn drop(&mut self) {
        self.shared.abort(Error::Failed("the run has ended".into()));
    }
}
