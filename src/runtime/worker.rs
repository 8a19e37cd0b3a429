//! One thread and the actors that it owns: a scheduler small enough to read.

use std::cell::Cell;
use std::hint::spin_loop;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};

use super::command::{Command, Network, Until};
use super::shared::{Activity, ClientView, Shared};
use crate::Error;
use crate::algorithm::{Algorithm, Program};
use crate::base::state::State;
use crate::loss::Loss;
use crate::network::{Client, Coordinator, Group, Hub, Mailbox, Server, Setup, Sleeper};

/// How long a thread waits for mail before it sleeps.
const SPIN: Duration = Duration::from_micros(150);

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
    fn connect(&self, network: &Network) -> (Vec<Arc<Group>>, impl Iterator<Item = Mailbox>) {
        let form = |clients| Mailbox::of_group(clients, &network.wiring, &self.shared.directory);
        let (groups, mailboxes): (_, Vec<_>) = self.groups.iter().copied().map(form).unzip();
        (groups, mailboxes.into_iter().flatten())
    }
}

/// The whole life of one thread.
pub(super) fn work(algorithm: &impl Algorithm, assignment: &Assignment<'_>) {
    let current = Cell::new(0);
    let life = || {
        Worker::live(
            assignment,
            &current,
            |setup: &Setup, x| algorithm.start(setup.clone(), x),
            |setup, x| algorithm.server(setup, x),
            advance,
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

struct Actor<P> {
    client: Client,
    program: P,
}

impl<P: Program> Actor<P> {
    fn state(&mut self, state: &mut State) {
        self.client.state(state);
        self.program.state(state);
    }

    fn post(&mut self, view: &mut ClientView) {
        let estimate = self.program.estimate();
        assert!(estimate.len() == view.estimate.len(), "its estimate is not of the model's length");
        view.estimate.copy_from_slice(estimate);
        view.counts = self.client.counts;
        view.next_rounds = self.program.next_rounds(self.client.setup());
        view.notices.append(&mut self.client.notices);
    }
}

/// The future owns the actor while it runs, so one allocation serves for all of its stretches.
async fn advance<P: Program>(mut actor: Box<Actor<P>>, until: Until) -> Box<Actor<P>> {
    let Actor { client, program } = &mut *actor;
    let fits = |client: &Client, program: &P| {
        let step = program.next_rounds(client.setup()).unwrap_or(until.step);
        client.counts.exchanges.saturating_add(step as u64) <= until.limit
    };
    while client.counts.iterations < until.iterations
        && client.counts.exchanges < until.pause
        && client.fault.is_none()
        && fits(client, program)
    {
        if client.wakes() {
            program.step(client).await;
        } else {
            client.sit_out(until.step).await;
        }
        client.counts.iterations += 1;
    }
    actor
}

/// An actor is in exactly one of the two.
struct Task<P, Stretch> {
    id: usize,
    resting: Option<Box<Actor<P>>>,
    running: Pin<Box<Option<Stretch>>>,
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
    groups: Vec<Arc<Group>>,
    running: usize,
    coordinator: Option<Coordinator>,
    round_ended: Arc<RoundEnded>,
}

impl<'a, P: Program, Stretch: Future<Output = Box<Actor<P>>>> Worker<'a, P, Stretch> {
    fn live(
        assignment: &'a Assignment<'a>,
        current: &'a Cell<usize>,
        start: impl Fn(&Setup, Vec<f64>) -> P,
        server: impl Fn(&Setup, &[f64]) -> Option<Box<dyn Server>>,
        advance: impl Fn(Box<Actor<P>>, Until) -> Stretch,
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
            Task { id: *id, resting: Some(actor), running: Box::pin(None) }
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
            running: 0,
            coordinator: None,
            round_ended: Arc::default(),
        };
        worker.host_coordinator();

        while assignment.done.send(()).is_ok()
            && let Some(command) = spin_for(&assignment.commands, assignment.has_spare_core)
                .or_else(|| assignment.commands.recv().ok())
        {
            match command {
                Command::Advance(until) => {
                    worker.pass_hub();
                    worker.run(|actor| advance(actor, until));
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
        for task in self.tasks.iter_mut().filter(|task| self.network.wiring.present[task.id]) {
            task.running.set(task.resting.take().map(&stretch));
            self.running += 1;
        }
        let (assignment, waker) = (self.assignment, Waker::from(Arc::clone(&self.round_ended)));
        let mut idle_since = None;
        while self.running > 0 && !assignment.shared.is_aborted() {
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

    /// Gives a turn to every actor whose group has its mail, and tells whether any of them got further.
    fn pass(&mut self, waker: &Waker) -> bool {
        let (groups, size) = (self.groups.len(), self.assignment.groups[0].len());
        // The group before may have been waiting for just this one, and is still in the cache.
        for group in (0..groups).flat_map(|front| (front.saturating_sub(1)..=front).rev()) {
            if self.groups[group].is_ready() {
                (group * size..self.tasks.len().min((group + 1) * size))
                    .for_each(|task| self.poll(task, waker));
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

    fn poll(&mut self, task: usize, waker: &Waker) {
        let (shared, task) = (self.assignment.shared, &mut self.tasks[task]);
        let Some(stretch) = task.running.as_mut().as_pin_mut().filter(|_| !shared.is_aborted())
        else {
            return;
        };
        self.current.set(task.id);
        if let Poll::Ready(mut actor) = stretch.poll(&mut Context::from_waker(waker)) {
            task.running.set(None);
            actor.post(&mut shared.views.clients[task.id].lock());
            if let Some(cause) = actor.client.fault.take() {
                shared.abort(Error::Client { client: task.id, cause });
            }
            task.resting = Some(actor);
            self.running -= 1;
            waker.wake_by_ref();
        }
    }
}
