//! A client with its program, and the future in which it runs.

use std::cell::Cell;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use super::Stretch;
use crate::algorithm::Program;
use crate::base::cache::{address, fetch, fetch_addresses};
use crate::base::state::State;
use crate::client::Client;
use crate::collective::ServerState;
use crate::monitor::Snapshot;

pub(super) struct Actor<P> {
    pub(super) client: Client,
    pub(super) program: P,
    /// If this client hosts a server's coordinator, the coordinator's state rests here during a pause.
    pub(super) server: Option<Box<ServerState>>,
}

impl<P: Program> Actor<P> {
    pub(super) fn state(&mut self, state: &mut State) {
        self.client.state(state);
        self.server.iter_mut().for_each(|server| server.state(state));
        self.program.state(state);
    }

    fn may_step(&self, stretch: Stretch) -> bool {
        let (client, counts) = (&self.client, self.client.counts());
        let exchanges = || {
            let own = self.program.next_rounds(client.setup());
            own.unwrap_or(stretch.exchanges_per_step).max(stretch.is_marking_time.into()) as u64
        };
        counts.iterations < stretch.last_iteration
            && counts.exchanges < stretch.start_before
            && client.failure().is_none()
            && counts.exchanges.saturating_add(exchanges()) <= stretch.end_by
    }

    pub(super) fn update_snapshot(&mut self, snapshot: &mut Snapshot) {
        let estimate = self.program.estimate();
        assert!(
            estimate.len() == snapshot.estimate.len(),
            "its estimate is not of the model's length"
        );
        snapshot.estimate.copy_from_slice(estimate);
        snapshot.counts = *self.client.counts();
        snapshot.next_rounds = self.program.next_rounds(self.client.setup());
        snapshot.is_next_one_sum = self.program.is_next_one_sum(self.client.setup());
        snapshot.notices.append(&mut self.client.notices);
    }
}

/// Takes an actor through a stretch. The future owns the actor and hands it back, so it borrows nothing of
/// its task, and one allocation can hold each stretch's future in turn.
pub(super) async fn advance<P: Program>(
    mut actor: Box<Actor<P>>,
    stretch: &Cell<Stretch>,
) -> Box<Actor<P>> {
    while actor.may_step(stretch.get()) {
        let idle_rounds = if actor.client.begin_step() {
            let exchanges = actor.client.counts().exchanges;
            actor.program.step(&mut actor.client).await;
            usize::from(
                stretch.get().is_marking_time && actor.client.counts().exchanges == exchanges,
            )
        } else {
            stretch.get().exchanges_per_step
        };
        if idle_rounds > 0 {
            actor.client.sit_out(idle_rounds).await;
        }
        actor.client.end_step();
    }
    actor
}

/// A thread's slot for one actor. The actor either rests here, or is owned by the running future.
pub(super) struct Task<P, Advance> {
    pub(super) resting: Option<Box<Actor<P>>>,
    running: Pin<Box<Option<Advance>>>,
    pub(super) id: usize,
    /// The address of the boxed actor, for prefetching. It is the same whether the actor rests or runs.
    address: usize,
}

impl<P, Advance: Future<Output = Box<Actor<P>>>> Task<P, Advance> {
    pub(super) fn new(actor: Box<Actor<P>>) -> Self {
        let (id, address) = (actor.client.id(), address(&*actor));
        Self { resting: Some(actor), running: Box::pin(None), id, address }
    }

    pub(super) fn begin(&mut self, advance: impl Fn(Box<Actor<P>>) -> Advance) {
        self.running.set(self.resting.take().map(advance));
    }

    pub(super) fn prefetch(&self) {
        fetch(&*self.running);
        fetch_addresses(self.address..self.address + size_of::<Actor<P>>());
    }

    /// Lets the actor run until it has to wait. Returns the actor if that has finished its stretch.
    pub(super) fn poll(&mut self, waker: &Waker) -> Option<&mut Actor<P>> {
        let future = self.running.as_mut().as_pin_mut()?;
        let Poll::Ready(actor) = future.poll(&mut Context::from_waker(waker)) else { return None };
        self.running.set(None);
        Some(self.resting.insert(actor))
    }
}
