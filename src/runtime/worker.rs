//! One thread and the actors that it owns: a scheduler small enough to read.

use std::cell::Cell;
use std::hint::spin_loop;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Wake, Waker};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};

use super::actor::{Actor, Task, advance};
use super::command::{Command, Network, Until};
use super::shared::{Activity, ClientView, Shared};
use crate::Error;
use crate::algorithm::{Algorithm, Program};
use crate::base::state::State;
use crate::loss::Loss;
use crate::network::{Client, Coordinator, Group, Hub, Mailbox, Server, Setup, Sleeper};

/// How long a thread waits for mail before it sleeps.
const SPIN: Duration = Duration::from_micros(150);
/// Groups of more clients than this have more memory, all together, than the cache holds.
const CROWD: usize = 8;
/// The rounds that such a group takes while it is in the cache, if its neighbours let it.
const WAVE: usize = 4;

/// All that a thread is given.
pub(crate) struct Assignment<'a> {
    /// Its clients, as they post together. All groups but the last are of one size.
    pub(super) groups: &'a [&'a [usize]],
    /// Those of the whole process, in order.
    pub(super) losses: &'a [(usize, Arc<dyn Loss>)],
    pub(super) network: Network,
    pub(super) shared: &'a Shared,
    pub(super) sleeper: Arc<Sleeper>,
    pub(super) activity: &'a Activity,
    /// Whether there is a core for each thread, so that waiting by spinning harms no one.
    pub(super) may_spin: bool,
    /// Whether there is one for the driver too.
    pub(super) has_spare_core: bool,
    pub(super) commands: Receiver<Command>,
    pub(super) done: Sender<()>,
}

impl Assignment<'_> {
    /// Its groups on this network, and its clients' mailboxes in order.
    fn connect(&self, network: &Network) -> (Vec<Team>, impl Iterator<Item = Mailbox>) {
        let form = |clients| Mailbox::of_group(clients, &network.wiring, &self.shared.directory);
        let (groups, mailboxes): (Vec<_>, Vec<_>) = self.groups.iter().copied().map(form).unzip();
        let teams = groups.into_iter().map(|group| Team { group, running: 0, sent: 0 }).collect();
        (teams, mailboxes.into_iter().flatten())
    }
}

/// The whole life of one thread.
pub(super) fn work(algorithm: &impl Algorithm, assignment: &Assignment<'_>) {
    let (current, until) = (Cell::new(0), Cell::default());
    let life = || {
        Worker::live(
            assignment,
            (&current, &until),
            |setup: &Setup, x| algorithm.start(setup.clone(), x),
            |setup, x| algorithm.server(setup, x),
            |actor| advance(actor, &until),
        )
    };
    if let Err(panic) = catch_unwind(AssertUnwindSafe(life)) {
        assignment.shared.abort(Error::from_panic(current.get(), &*panic));
    }
    _ = assignment.done.send(());
}

/// What comes within a moment, if it is worth keeping a core busy for. In a small run, sleeping at each
/// hand-over would take as long as the work.
pub(super) fn spin_for<T>(channel: &Receiver<T>, may_spin: bool) -> Option<T> {
    let start = may_spin.then(Instant::now)?;
    while channel.is_empty() && start.elapsed() < SPIN {
        spin_loop();
    }
    channel.try_recv().ok()
}

/// A group, and how far its actors are.
struct Team {
    group: Arc<Group>,
    running: usize,
    /// Rounds, as of its last turn.
    sent: u64,
}

/// Set by an actor that completes a round, which makes another pass worthwhile.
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

struct Worker<'a, P, Stretch> {
    assignment: &'a Assignment<'a>,
    /// The client whose code is running, to name if it panics.
    current: &'a Cell<usize>,
    network: Network,
    /// In the order of the groups.
    tasks: Vec<Task<P, Stretch>>,
    groups: Vec<Team>,
    coordinator: Option<Coordinator>,
    round_ended: Arc<RoundEnded>,
}

impl<'a, P: Program, Stretch: Future<Output = Box<Actor<P>>>> Worker<'a, P, Stretch> {
    fn live(
        assignment: &'a Assignment<'a>,
        (current, until): (&'a Cell<usize>, &Cell<Until>),
        start: impl Fn(&Setup, Vec<f64>) -> P,
        server: impl Fn(&Setup, &[f64]) -> Option<Box<dyn Server>>,
        advance: impl Fn(Box<Actor<P>>) -> Stretch,
    ) {
        let (shared, network) = (assignment.shared, assignment.network.clone());
        let hub_beside = |network: &Network, id: usize, x: &[f64]| {
            network
                .wiring
                .coordinator()
                .filter(|&(_, host)| host == id)
                .map(|_| Hub::new(server(&network.setup, x)))
        };
        let task = |(id, mailbox): (&usize, Mailbox)| {
            current.set(*id);
            let mut view = shared.views.clients[*id].lock();
            let loss = &assignment.losses[assignment.losses.partition_point(|own| own.0 < *id)].1;
            let mut client =
                Client::new(*id, Arc::clone(loss), &network.setup, &network.wiring, mailbox);
            client.hub = hub_beside(&network, *id, &view.estimate);
            let mut actor =
                Box::new(Actor { client, program: start(&network.setup, view.estimate.clone()) });
            if let Some(Err(cause)) =
                view.state.take().map(|saved| State::restore(saved, |state| actor.state(state)))
            {
                shared.abort(Error::invalid(format!(
                    "the checkpoint does not fit client {id}: {cause}"
                )));
            }
            actor.post(&mut view);
            Task::new(actor)
        };
        let (groups, mailboxes) = assignment.connect(&network);
        let mut tasks = Vec::with_capacity(assignment.groups.iter().map(|group| group.len()).sum());
        tasks.extend(assignment.groups.iter().copied().flatten().zip(mailboxes).map(task));
        let mut worker = Self {
            assignment,
            current,
            network,
            tasks,
            groups,
            coordinator: None,
            round_ended: Arc::default(),
        };
        worker.host_coordinator();

        while assignment.done.send(()).is_ok()
            && let Some(command) = spin_for(&assignment.commands, assignment.has_spare_core)
                .or_else(|| assignment.commands.recv().ok())
        {
            match command {
                Command::Advance(end) => {
                    until.set(end);
                    worker.pass_hub();
                    worker.run(&advance);
                    worker.pass_hub();
                }

                Command::Save => worker.for_each_actor(|actor, view| {
                    match State::save(|state| actor.state(state)) {
                        Ok(saved) => view.state = Some(saved),
                        Err(cause) => shared.abort(Error::invalid(format!(
                            "this run cannot be checkpointed: {cause}"
                        ))),
                    }
                }),
                Command::Rewire { network, restart } => {
                    let (groups, mut mailboxes) = assignment.connect(&network);
                    worker.for_each_actor(|actor, view| {
                        let Actor { client, program } = actor;
                        let mailbox = mailboxes.next().expect("every actor has one");
                        client.rewire(&network.setup, &network.wiring, mailbox);
                        if restart {
                            *program = start(&network.setup, program.estimate().to_vec());
                            client.hub = hub_beside(&network, client.id(), program.estimate());
                        }
                        actor.post(view);
                    });
                    drop(mailboxes);
                    (worker.network, worker.groups) = (network, groups);
                    worker.host_coordinator();
                }
            }
            assignment.activity.finished.store(true, Relaxed);
        }
    }

    fn host_coordinator(&mut self) {
        let wiring = &self.network.wiring;
        self.coordinator = wiring.coordinator().and_then(|(_, host)| {
            let host = self.tasks.iter().find(|task| task.id == host)?.resting.as_ref()?;
            Some(Coordinator::new(
                &self.network.setup,
                host.client.counts.exchanges,
                wiring,
                &self.assignment.shared.directory,
            ))
        });
    }

    /// Hands the coordinator its memory from its host, or back.
    fn pass_hub(&mut self) {
        let host = self.network.wiring.coordinator().map(|(_, host)| host);
        if let Some(coordinator) = &mut self.coordinator
            && let Some(task) = self.tasks.iter_mut().find(|task| Some(task.id) == host)
            && let Some(host) = &mut task.resting
            && let Some(hub) = &mut host.client.hub
        {
            std::mem::swap(&mut coordinator.hub, hub);
        }
    }

    fn for_each_actor(&mut self, mut visit: impl FnMut(&mut Actor<P>, &mut ClientView)) {
        for actor in self.tasks.iter_mut().filter_map(|task| task.resting.as_mut()) {
            self.current.set(actor.client.id());
            let mut view = self.assignment.shared.views.clients[actor.client.id()].lock();
            visit(actor, &mut view);
        }
    }

    /// Polls the actors in turn until all have finished their stretch.
    fn run(&mut self, stretch: impl Fn(Box<Actor<P>>) -> Stretch) {
        let size = self.assignment.groups[0].len();
        for (team, tasks) in self.groups.iter_mut().zip(self.tasks.chunks_mut(size)) {
            for task in tasks.iter_mut().filter(|task| self.network.wiring.present[task.id]) {
                task.begin(&stretch);
                team.running += 1;
            }
        }
        let (assignment, waker) = (self.assignment, Waker::from(Arc::clone(&self.round_ended)));
        let mut idle_since = None;
        while self.groups.iter().any(|team| team.running > 0) && !assignment.shared.is_aborted() {
            if self.pass(&waker) {
                idle_since = None;
                continue;
            }
            // A neighbour's message is usually microseconds away, and waking from sleep takes tens.
            // Yielding would be worse than either: on a busy machine it gives away milliseconds.
            if assignment.may_spin && idle_since.get_or_insert_with(Instant::now).elapsed() < SPIN {
                spin_loop();
            } else if !assignment
                .sleeper
                .sleep_unless(|| self.pass(&waker) || assignment.shared.is_aborted())
            {
                assignment.activity.sleeps.fetch_add(1, Relaxed);
            }
        }
    }

    /// Gives turns to the groups that have their mail, and tells whether any actor got further.
    ///
    /// After each group, the few before it may have the mail for another round, and get a turn again.
    fn pass(&mut self, waker: &Waker) -> bool {
        let (groups, is_crowded) = (self.groups.len(), self.assignment.groups[0].len() > CROWD);
        // Without a common end, groups would stay as far apart as they can be, with no room for a wave.
        let last = self.groups.iter().filter(|team| team.running > 0).map(|team| team.sent).min();
        let (depth, end) = match last {
            Some(last) if is_crowded => (WAVE, (last + 1).next_multiple_of(WAVE as u64)),
            _ => (1, u64::MAX),
        };
        for front in 1..groups + depth {
            for group in (front.saturating_sub(depth)..groups.min(front)).rev() {
                let team = &self.groups[group];
                if team.running > 0 && team.sent < end && team.group.is_ready() {
                    self.give_turn(group, waker);
                }
            }
        }

        let served = self.coordinator.as_mut().map_or(Ok(false), Coordinator::serve);
        let served = served.map_err(|cause| self.assignment.shared.abort(cause)).unwrap_or(false);
        let useful = self.round_ended.0.swap(false, Relaxed) || served;
        if useful {
            self.assignment.activity.useful_passes.fetch_add(1, Relaxed);
        }
        useful
    }

    fn give_turn(&mut self, group: usize, waker: &Waker) {
        let (shared, size) = (self.assignment.shared, self.assignment.groups[0].len());
        let team = &mut self.groups[group];
        for task in group * size..self.tasks.len().min((group + 1) * size) {
            if shared.is_aborted() {
                return;
            }
            self.tasks.get(task + 2).filter(|_| size > CROWD).into_iter().for_each(Task::fetch);
            let client = self.tasks[task].id;
            self.current.set(client);
            let Some(actor) = self.tasks[task].poll(waker) else { continue };
            actor.post(&mut shared.views.clients[client].lock());
            let fault = actor.client.extras.as_mut().and_then(|extras| extras.fault.take());
            fault.into_iter().for_each(|cause| shared.abort(Error::Client { client, cause }));
            team.running -= 1;
            waker.wake_by_ref();
        }
        team.sent = team.group.sent();
    }
}
