//! One thread and the actors that it owns: a scheduler small enough to read.

use std::cell::Cell;
use std::hint::spin_loop;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};

use super::crew::{Shared, Slot};
use crate::Error;
use crate::algorithm::{Algorithm, Program};
use crate::loss::Loss;
use crate::network::{Bell, Client, Coordinator, Setup, Wiring, loss_fault};
use crate::state::State;

/// How long a thread waits for mail before it sleeps.
const SPIN: Duration = Duration::from_micros(150);

#[derive(Clone)]
pub(super) enum Command {
    /// Step until either count is reached, and post the estimates.
    Advance(Until),
    /// Post each loss's gradient at the mean, and its value if asked.
    Evaluate {
        value: bool,
    },
    /// Post each actor's state.
    Save,
    Rewire {
        plan: Plan,
        restart: bool,
    },
}

/// Where a stretch of iterations ends.
#[derive(Clone, Copy)]
pub(super) struct Until {
    pub(super) iterations: u64,
    /// No iteration starts from this exchange on.
    pub(super) pause: u64,
    /// No iteration starts that would end after this exchange.
    pub(super) limit: u64,
    /// The exchanges in an iteration, for programs that do not tell.
    pub(super) step: usize,
}

/// The links that are up, and the constants that go with them.
#[derive(Clone)]
pub(super) struct Plan {
    pub(super) setup: Arc<Setup>,
    pub(super) wiring: Arc<Wiring>,
}

impl Plan {
    pub(super) fn new(setup: Setup, wiring: Wiring) -> Self {
        Self { setup: Setup { route: wiring.route(), ..setup }.into(), wiring: wiring.into() }
    }
}

/// Signs of life, by which the driver tells a deadlock from a long computation.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Pulse {
    pub(super) useful_passes: AtomicU64,
    pub(super) naps: AtomicU64,
    pub(super) finished: AtomicBool,
}

/// All that a thread is given.
pub(crate) struct Seat<'a> {
    pub(super) clients: Vec<(usize, Arc<dyn Loss>)>,
    pub(super) plan: Plan,
    pub(super) shared: &'a Shared,
    pub(super) bell: Arc<Bell>,
    pub(super) pulse: &'a Pulse,
    /// Whether there is a core for each thread, so that waiting by spinning harms no one.
    pub(super) may_spin: bool,
    pub(super) commands: Receiver<Command>,
    pub(super) done: Sender<()>,
}

/// The whole life of one thread.
pub(super) fn work(algorithm: &impl Algorithm, seat: &Seat<'_>) {
    let current = Cell::new(0);
    let life = || {
        Worker::live(seat, &current, |setup: &Setup, x| algorithm.start(setup.clone(), x), advance)
    };
    if let Err(panic) = catch_unwind(AssertUnwindSafe(life)) {
        seat.shared.abort(Error::from_panic(current.get(), &*panic));
    }
    _ = seat.done.send(());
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

    fn post(&mut self, slot: &mut Slot) {
        let estimate = self.program.estimate();
        assert!(estimate.len() == slot.estimate.len(), "its estimate is not of the model's length");
        slot.estimate.copy_from_slice(estimate);
        slot.counts = self.client.counts;
        slot.next_rounds = self.program.next_rounds(self.client.setup());
        slot.notices.append(&mut self.client.notices);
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
        program.step(client).await;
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
struct Stirred(AtomicBool);

impl Wake for Stirred {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

struct Worker<'a, P, Stretch> {
    seat: &'a Seat<'a>,
    /// The client whose code is running, to name if it panics.
    current: &'a Cell<usize>,
    plan: Plan,
    tasks: Vec<Task<P, Stretch>>,
    running: usize,
    coordinator: Option<Coordinator>,
    stirred: Arc<Stirred>,
}

impl<'a, P: Program, Stretch: Future<Output = Box<Actor<P>>>> Worker<'a, P, Stretch> {
    fn live(
        seat: &'a Seat<'a>,
        current: &'a Cell<usize>,
        start: impl Fn(&Setup, Vec<f64>) -> P,
        advance: impl Fn(Box<Actor<P>>, Until) -> Stretch,
    ) {
        let (shared, plan) = (seat.shared, seat.plan.clone());
        let task = |(id, loss): &(usize, Arc<dyn Loss>)| {
            current.set(*id);
            let mut slot = shared.board.slots[*id].lock();
            let client =
                Client::new(*id, Arc::clone(loss), &plan.setup, &plan.wiring, &shared.directory);
            let mut actor =
                Box::new(Actor { client, program: start(&plan.setup, slot.estimate.clone()) });
            if let Some(Err(cause)) =
                slot.state.take().map(|saved| State::restore(saved, |state| actor.state(state)))
            {
                shared.abort(Error::invalid(format!(
                    "the checkpoint does not fit client {id}: {cause}"
                )));
            }
            actor.post(&mut slot);
            Task { id: *id, resting: Some(actor), running: Box::pin(None) }
        };
        let tasks = seat.clients.iter().map(task).collect();
        let mut worker = Self {
            seat,
            current,
            plan,
            tasks,
            running: 0,
            coordinator: None,
            stirred: Arc::default(),
        };
        worker.host_coordinator();

        while seat.done.send(()).is_ok()
            && let Ok(command) = seat.commands.recv()
        {
            match command {
                Command::Advance(until) => worker.run(|actor| advance(actor, until)),
                Command::Evaluate { value } => worker.evaluate(value),
                Command::Save => worker.for_each_actor(|actor, slot| {
                    match State::save(|state| actor.state(state)) {
                        Ok(saved) => slot.state = Some(saved),
                        Err(cause) => shared.abort(Error::invalid(format!(
                            "this run cannot be checkpointed: {cause}"
                        ))),
                    }
                }),
                Command::Rewire { plan, restart } => {
                    worker.for_each_actor(|actor, slot| {
                        let Actor { client, program } = actor;
                        client.rewire(&plan.setup, &plan.wiring, &shared.directory);
                        if restart {
                            *program = start(&plan.setup, program.estimate().to_vec());
                        }
                        actor.post(slot);
                    });
                    worker.plan = plan;
                    worker.host_coordinator();
                }
            }
            seat.pulse.finished.store(true, Relaxed);
        }
    }

    fn host_coordinator(&mut self) {
        let wiring = &self.plan.wiring;
        self.coordinator = wiring.coordinator().and_then(|(actor, host)| {
            let host = self.tasks.iter().find(|task| task.id == host)?.resting.as_ref()?;
            Some(Coordinator::new(
                actor,
                host.client.counts.exchanges,
                wiring,
                &self.seat.shared.directory,
            ))
        });
    }

    fn for_each_actor(&mut self, mut visit: impl FnMut(&mut Actor<P>, &mut Slot)) {
        for actor in self.tasks.iter_mut().filter_map(|task| task.resting.as_mut()) {
            self.current.set(actor.client.id());
            let mut slot = self.seat.shared.board.slots[actor.client.id()].lock();
            visit(actor, &mut slot);
        }
    }

    fn evaluate(&mut self, with_value: bool) {
        let shared = self.seat.shared;
        let (mean, wiring) = (shared.board.mean.read(), Arc::clone(&self.plan.wiring));
        self.for_each_actor(|Actor { client, .. }, slot| {
            if wiring.present[client.id()] {
                slot.gradient.resize(mean.len(), 0.0);
                client.loss().gradient(&mean, &mut slot.gradient);
                slot.value = if with_value { client.loss().value(&mean) } else { 0.0 };
                let fault = loss_fault("gradient", &mean, &slot.gradient).or(loss_fault(
                    "value",
                    &mean,
                    &[slot.value],
                ));
                fault
                    .into_iter()
                    .for_each(|cause| shared.abort(Error::Client { client: client.id(), cause }));
            }
        });
    }

    /// Polls the actors in turn until all have finished their stretch.
    fn run(&mut self, stretch: impl Fn(Box<Actor<P>>) -> Stretch) {
        for task in self.tasks.iter_mut().filter(|task| self.plan.wiring.present[task.id]) {
            task.running.set(task.resting.take().map(&stretch));
            self.running += 1;
        }
        let (seat, waker) = (self.seat, Waker::from(Arc::clone(&self.stirred)));
        let mut idle_since = None;
        while self.running > 0 && !seat.shared.is_aborted() {
            if self.pass(&waker) {
                idle_since = None;
                continue;
            }
            // A neighbour's message is usually microseconds away, and waking from sleep takes tens.
            // Yielding would be worse than either: on a busy machine it gives away milliseconds.
            if seat.may_spin && idle_since.get_or_insert_with(Instant::now).elapsed() < SPIN {
                spin_loop();
            } else if !seat.bell.sleep_unless(|| self.pass(&waker) || seat.shared.is_aborted()) {
                seat.pulse.naps.fetch_add(1, Relaxed);
            }
        }
    }

    /// Gives every running actor a turn, and tells whether any of them got further.
    fn pass(&mut self, waker: &Waker) -> bool {
        (0..self.tasks.len()).for_each(|task| self.poll(task, waker));
        let served = self.coordinator.as_mut().is_some_and(Coordinator::serve);
        let useful = self.stirred.0.swap(false, Relaxed) || served;
        if useful {
            self.seat.pulse.useful_passes.fetch_add(1, Relaxed);
        }
        useful
    }

    fn poll(&mut self, task: usize, waker: &Waker) {
        let (shared, task) = (self.seat.shared, &mut self.tasks[task]);
        let Some(stretch) = task.running.as_mut().as_pin_mut().filter(|_| !shared.is_aborted())
        else {
            return;
        };
        self.current.set(task.id);
        if let Poll::Ready(mut actor) = stretch.poll(&mut Context::from_waker(waker)) {
            task.running.set(None);
            actor.post(&mut shared.board.slots[task.id].lock());
            if let Some(cause) = actor.client.fault.take() {
                shared.abort(Error::Client { client: task.id, cause });
            }
            task.resting = Some(actor);
            self.running -= 1;
            waker.wake_by_ref();
        }
    }
}
