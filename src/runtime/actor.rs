//! A client with its program, and the future in which it runs.

use std::cell::Cell;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use super::command::Until;
use super::shared::ClientView;
use crate::algorithm::Program;
use crate::base::cache::{address, fetch, fetch_addresses};
use crate::base::state::State;
use crate::network::Client;

pub(super) struct Actor<P> {
    pub(super) client: Client,
    pub(super) program: P,
}

impl<P: Program> Actor<P> {
    pub(super) fn state(&mut self, state: &mut State) {
        self.client.state(state);
        self.program.state(state);
    }

    fn may_step(&self, until: Until) -> bool {
        let Self { client, program } = self;
        let rounds = || program.next_rounds(client.setup()).unwrap_or(until.step) as u64;
        client.counts.iterations < until.iterations
            && client.counts.exchanges < until.pause
            && !client.has_failed()
            && client.counts.exchanges.saturating_add(rounds()) <= until.limit
    }

    pub(super) fn post(&mut self, view: &mut ClientView) {
        let estimate = self.program.estimate();
        assert!(estimate.len() == view.estimate.len(), "its estimate is not of the model's length");
        view.estimate.copy_from_slice(estimate);
        view.counts = self.client.counts;
        view.next_rounds = self.program.next_rounds(self.client.setup());
        self.client.extras.iter_mut().for_each(|extras| view.notices.append(&mut extras.notices));
    }
}

/// The future owns the actor while it runs, so one allocation serves for all of its stretches.
pub(super) async fn advance<P: Program>(
    mut actor: Box<Actor<P>>,
    until: &Cell<Until>,
) -> Box<Actor<P>> {
    while actor.may_step(until.get()) {
        if actor.client.wakes() {
            actor.program.step(&mut actor.client).await;
        } else {
            actor.client.sit_out(until.get().step).await;
        }
        actor.client.counts.iterations += 1;
    }
    actor
}

/// An actor, which either rests or is owned by its stretch of iterations.
pub(super) struct Task<P, Stretch> {
    pub(super) resting: Option<Box<Actor<P>>>,
    running: Pin<Box<Option<Stretch>>>,
    pub(super) id: usize,
    /// The actor's, which is the same in both.
    address: usize,
}

impl<P, Stretch: Future<Output = Box<Actor<P>>>> Task<P, Stretch> {
    pub(super) fn new(actor: Box<Actor<P>>) -> Self {
        let (id, address) = (actor.client.id(), address(&*actor));
        Self { resting: Some(actor), running: Box::pin(None), id, address }
    }

    pub(super) fn begin(&mut self, stretch: impl Fn(Box<Actor<P>>) -> Stretch) {
        self.running.set(self.resting.take().map(stretch));
    }

    pub(super) fn fetch(&self) {
        fetch(&*self.running);
        fetch_addresses(self.address..self.address + size_of::<Actor<P>>());
    }

    /// Gives the actor, if it has just finished its stretch.
    pub(super) fn poll(&mut self, waker: &Waker) -> Option<&mut Actor<P>> {
        let stretch = self.running.as_mut().as_pin_mut()?;
        let Poll::Ready(actor) = stretch.poll(&mut Context::from_waker(waker)) else { return None };
        self.running.set(None);
        Some(self.resting.insert(actor))
    }
}
