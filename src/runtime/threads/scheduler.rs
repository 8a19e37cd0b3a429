//! One thread and the actors that it owns.
//!
//! The thread polls its actors' futures in turn. An actor that lacks a neighbour's message returns
//! `Pending`, and a thread on which no actor can go on sleeps until mail comes.

use std::cell::Cell;
use std::hint::spin_loop;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Wake, Waker};

use crossbeam_channel::{Receiver, Sender};

use super::Command;
use super::actor::{Actor, Task, advance};
use super::liveness::Activity;
use super::shared::Shared;
use super::spin::Spinner;
use crate::Error;
use crate::algorithm::{Algorithm, Program};
use crate::base::state::State;
use crate::client::{Client, Setup};
use crate::collective::{Coordinator, ServerState};
use crate::linalg::has_queued_solves;
use crate::monitor::{ClientLoss, Snapshot};
use crate::runtime::faults::Epoch;
use crate::transport::{Group, Mailbox, Parker};

/// If a thread's groups have more clients than this, all of them together no longer fit in the cache.
const CROWD: usize = 8;
/// Such a group then takes this many rounds in a row while it is in the cache, if its neighbours let it.
const WAVE: usize = 4;
/// So many of its clients solve with a shared factor together. More would fill the lanes better, and the cache sooner.
const GANG: usize = 16;

/// All that a thread is given.
pub(crate) struct Assignment<'a> {
    /// The thread's clients, in the groups that post together. All groups but the last are of one size.
    pub(super) groups: &'a [&'a [usize]],
    /// The losses of the whole process, in order.
    pub(super) losses: &'a [ClientLoss],
    pub(super) epoch: Arc<Epoch>,
    pub(super) shared: &'a Shared,
    pub(super) parker: Arc<Parker>,
    pub(super) activity: &'a Activity,
    /// Whether there is a core for each thread, so that waiting by spinning harms no one.
    pub(super) may_spin: bool,
    /// Whether there is a core for the driver too.
    pub(super) has_spare_core: bool,
    pub(super) commands: Receiver<Command>,
    pub(super) done: Sender<()>,
}

impl Assignment<'_> {
    /// Forms the thread's groups on an epoch's links, and returns them with their clients' mailboxes.
    fn connect(&self, epoch: &Epoch) -> (Vec<GroupProgress>, impl Iterator<Item = Mailbox>) {
        let form = |clients| Mailbox::of_group(clients, &epoch.wiring, &self.shared.directory);
        let (groups, mailboxes): (Vec<_>, Vec<_>) = self.groups.iter().copied().map(form).unzip();
        let groups = groups.into_iter().map(|group| GroupProgress { group, running: 0, sent: 0 });
        (groups.collect(), mailboxes.into_iter().flatten())
    }

    /// Reports the last command as done, and waits for the next. There is none once the run is over.
    fn next_command(&self, spinner: &mut Spinner) -> Option<Command> {
        self.done.send(()).ok()?;
        spinner.receive(&self.commands, self.has_spare_core).or_else(|| self.commands.recv().ok())
    }
}

/// The whole life of one thread. A panic in a user's code becomes an error that names the client.
pub(super) fn work(algorithm: &impl Algorithm, assignment: &Assignment<'_>) {
    let (current, stretch) = (Cell::new(0), Cell::default());
    let start = |setup: &Setup, x: &[f64]| algorithm.start(setup.clone(), x.to_vec());
    let host = |epoch: &Epoch, id: usize, x: &[f64]| {
        let is_host = epoch.wiring.coordinator().is_some_and(|(_, host)| host == id);
        is_host.then(|| ServerState::new(algorithm.server(&epoch.setup, x)))
    };
    let life = || {
        let mut scheduler = Scheduler::new(assignment, &current, &start, &host);
        let mut spinner = Spinner::default();
        while let Some(command) = assignment.next_command(&mut spinner) {
            match command {
                Command::Advance(next) => {
                    stretch.set(next);
                    scheduler.run(|actor| advance(actor, &stretch));
                }
                Command::Save { is_required } => scheduler.save(is_required),
                Command::Account => scheduler.for_each_actor(|actor, snapshot| {
                    snapshot.logbook = actor.client.logbook().cloned().map(Box::new);
                }),
                Command::Rewire { epoch, restart } => {
                    let before = Arc::clone(&scheduler.epoch);
                    scheduler.rewire(&epoch, |actor, estimate| {
                        let (Some(now), id) = (&restart, actor.client.id()) else { return };
                        let has_joined = epoch.wiring.present[id] && !before.wiring.present[id];
                        actor.client.restart(has_joined.then_some(now));
                        actor.program = start(&epoch.setup, estimate);
                        actor.server = host(&epoch, id, estimate);
                    });
                }
            }
            assignment.activity.finished.store(true, Relaxed);
        }
    };
    if let Err(panic) = catch_unwind(AssertUnwindSafe(life)) {
        assignment.shared.abort(Error::from_panic(current.get(), &*panic));
    }
    _ = assignment.done.send(());
}

/// A group, and how far it has come in the present stretch.
struct GroupProgress {
    group: Arc<Group>,
    /// How many of its actors have not finished the stretch.
    running: usize,
    /// How many rounds the group had sent after its last turn.
    sent: u64,
}

/// The actors' waker. An actor that completes a round sets it, which makes another pass worthwhile.
#[derive(Default)]
#[repr(align(128))]
struct RoundEnded(AtomicBool);

impl Wake for RoundEnded {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

struct Scheduler<'a, P, Advance> {
    assignment: &'a Assignment<'a>,
    /// The client whose code is running, to name if it panics.
    current: &'a Cell<usize>,
    epoch: Arc<Epoch>,
    /// The actors, one group's after another's.
    tasks: Vec<Task<P, Advance>>,
    groups: Vec<GroupProgress>,
    /// A server's coordinator, if this thread has its host, with the index of the host's task.
    coordinator: Option<(Coordinator, usize)>,
    round_ended: Arc<RoundEnded>,
    spinner: Spinner,
}

impl<'a, P: Program, Advance: Future<Output = Box<Actor<P>>>> Scheduler<'a, P, Advance> {
    /// Starts each client's program from its snapshot, and restores any state that a checkpoint left there.
    fn new(
        assignment: &'a Assignment<'a>,
        current: &'a Cell<usize>,
        start: &impl Fn(&Setup, &[f64]) -> P,
        host: &impl Fn(&Epoch, usize, &[f64]) -> Option<Box<ServerState>>,
    ) -> Self {
        let Assignment { shared, epoch, losses, .. } = assignment;
        let task = |(&id, mailbox): (&usize, Mailbox)| {
            current.set(id);
            let mut snapshot = shared.snapshots.clients[id].lock();
            let (_, loss) = &losses[losses.partition_point(|(client, _)| *client < id)];
            let mut actor = Box::new(Actor {
                client: Client::new(id, Arc::clone(loss), &epoch.setup, &epoch.wiring, mailbox),
                server: host(epoch, id, &snapshot.estimate),
                program: start(&epoch.setup, &snapshot.estimate),
            });
            if let Some(saved) = snapshot.state.take()
                && let Err(cause) = State::restore(saved, |state| actor.state(state))
            {
                shared.abort(Error::invalid(format!(
                    "the checkpoint does not fit client {id}: {cause}"
                )));
            }
            actor.update_snapshot(&mut snapshot);
            Task::new(actor)
        };
        let (groups, mailboxes) = assignment.connect(epoch);
        let mut tasks = Vec::with_capacity(assignment.groups.iter().map(|group| group.len()).sum());
        tasks.extend(assignment.groups.iter().copied().flatten().zip(mailboxes).map(task));
        let (epoch, round_ended, spinner) = (Arc::clone(epoch), Arc::default(), Spinner::default());
        let mut scheduler = Self {
            assignment,
            current,
            epoch,
            tasks,
            groups,
            coordinator: None,
            round_ended,
            spinner,
        };
        scheduler.coordinator = scheduler.make_coordinator();
        scheduler
    }

    fn make_coordinator(&self) -> Option<(Coordinator, usize)> {
        let (Epoch { setup, wiring, .. }, directory) =
            (&*self.epoch, &self.assignment.shared.directory);
        let (_, host) = wiring.coordinator()?;
        let task = self.tasks.iter().position(|task| task.id == host)?;
        let exchanges = self.tasks[task].resting.as_ref()?.client.counts().exchanges;
        Some((Coordinator::new(&setup.links, exchanges, wiring, directory), task))
    }

    /// Hands the coordinator its state from its host before a stretch, and back after it.
    fn swap_server_state(&mut self) {
        if let Some((coordinator, task)) = &mut self.coordinator
            && let Some(host) = &mut self.tasks[*task].resting
            && let Some(state) = &mut host.server
        {
            std::mem::swap(&mut coordinator.state, state);
        }
    }

    fn save(&mut self, is_required: bool) {
        let shared = self.assignment.shared;
        self.for_each_actor(|actor, snapshot| match State::save(|state| actor.state(state)) {
            Ok(saved) => snapshot.state = Some(saved),
            Err(_) if !is_required => {}
            Err(cause) => {
                shared.abort(Error::invalid(format!("this run cannot be checkpointed: {cause}")))
            }
        });
    }

    /// Moves every actor onto a new epoch's links, and then lets `adapt` change it, given its snapshot's estimate.
    fn rewire(&mut self, epoch: &Arc<Epoch>, adapt: impl Fn(&mut Actor<P>, &[f64])) {
        let (groups, mut mailboxes) = self.assignment.connect(epoch);
        self.for_each_actor(|actor, snapshot| {
            let mailbox = mailboxes.next().expect("every actor has a mailbox");
            actor.client.rewire(&epoch.setup, &epoch.wiring, mailbox);
            adapt(actor, &snapshot.estimate);
            actor.update_snapshot(snapshot);
        });
        (self.epoch, self.groups) = (Arc::clone(epoch), groups);
        self.coordinator = self.make_coordinator();
    }

    fn for_each_actor(&mut self, mut visit: impl FnMut(&mut Actor<P>, &mut Snapshot)) {
        for actor in self.tasks.iter_mut().filter_map(|task| task.resting.as_mut()) {
            let id = actor.client.id();
            self.current.set(id);
            visit(actor, &mut self.assignment.shared.snapshots.clients[id].lock());
        }
    }

    /// Polls the actors in turn until all have finished their stretch.
    fn run(&mut self, advance: impl Fn(Box<Actor<P>>) -> Advance) {
        self.swap_server_state();
        let Assignment { groups, shared, parker, activity, may_spin, .. } = self.assignment;
        for (progress, tasks) in self.groups.iter_mut().zip(self.tasks.chunks_mut(groups[0].len()))
        {
            for task in tasks.iter_mut().filter(|task| self.epoch.wiring.present[task.id]) {
                task.begin(&advance);
                progress.running += 1;
            }
        }
        let waker = Waker::from(Arc::clone(&self.round_ended));
        while self.groups.iter().any(|progress| progress.running > 0) && !shared.is_aborted() {
            if self.pass(&waker) {
                self.spinner.stop();
            } else if *may_spin && self.spinner.may_go_on() {
                spin_loop();
            } else if !parker.sleep_unless(|| self.pass(&waker) || shared.is_aborted()) {
                activity.sleeps.fetch_add(1, Relaxed);
            }
        }
        self.swap_server_state();
    }

    /// Gives turns to the groups that have their mail, and returns whether any actor got further.
    ///
    /// Crowded groups are run in a wave: after each group's turn, the few before it may have their mail for
    /// another round, and get a further turn while they are still in the cache.
    fn pass(&mut self, waker: &Waker) -> bool {
        let (groups, is_crowded) = (self.groups.len(), self.assignment.groups[0].len() > CROWD);
        // All groups end a wave at the same round. Otherwise each would stay as far ahead of its neighbour
        // as it can be, which leaves no room for the next wave.
        let last = self
            .groups
            .iter()
            .filter(|progress| progress.running > 0)
            .map(|progress| progress.sent)
            .min();
        let (depth, end) = match last {
            Some(last) if is_crowded => (WAVE, (last + 1).next_multiple_of(WAVE as u64)),
            _ => (1, u64::MAX),
        };
        for front in 1..groups + depth {
            for group in (front.saturating_sub(depth)..groups.min(front)).rev() {
                let progress = &self.groups[group];
                if progress.running > 0 && progress.sent < end && progress.group.is_ready() {
                    self.give_turn(group, waker);
                }
            }
        }

        let served =
            self.coordinator.as_mut().map_or(Ok(false), |(coordinator, _)| coordinator.serve());
        let served = served.map_err(|cause| self.assignment.shared.abort(cause)).unwrap_or(false);
        let useful = self.round_ended.0.swap(false, Relaxed) || served;
        if useful {
            self.assignment.activity.useful_passes.fetch_add(1, Relaxed);
        }
        useful
    }

    fn give_turn(&mut self, group: usize, waker: &Waker) {
        let size = self.assignment.groups[0].len();
        let end = self.tasks.len().min((group + 1) * size);
        for first in (group * size..end).step_by(GANG) {
            // In a crowd, those that yield for a shared solve go on while they are still in the cache.
            while (first..end.min(first + GANG)).all(|task| self.poll(group, task, waker))
                && size > CROWD
                && has_queued_solves()
            {}
        }
        self.groups[group].sent = self.groups[group].group.sent();
    }

    /// Lets one actor run until it has to wait. Returns false if the run has been aborted.
    fn poll(&mut self, group: usize, task: usize, waker: &Waker) -> bool {
        let Assignment { shared, groups, .. } = self.assignment;
        if shared.is_aborted() {
            return false;
        }
        // Looking two actors ahead gives the memory one whole turn to arrive.
        let ahead = self.tasks.get(task + 2).filter(|_| groups[0].len() > CROWD);
        ahead.into_iter().for_each(Task::prefetch);
        let client = self.tasks[task].id;
        self.current.set(client);
        if let Some(actor) = self.tasks[task].poll(waker) {
            actor.update_snapshot(&mut shared.snapshots.clients[client].lock());
            if let Some(cause) = actor.client.failure() {
                shared.abort(Error::Client { client, cause: cause.into() });
            }
            self.groups[group].running -= 1;
            waker.wake_by_ref();
        }
        true
    }
}
