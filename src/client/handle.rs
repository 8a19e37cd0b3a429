//! The client itself, and the calls that concern only its own loss.

use std::ops::Range;
use std::sync::Arc;

use rand::{Rng, RngExt};

use super::Setup;
use super::oracle::Oracle;
use crate::base::random::stream;
use crate::base::state::State;
use crate::collective::{Communicator, Counts, Endpoint};
use crate::linalg::{Triangle, update, with_scratch};
use crate::links::{Logbook, Wiring};
use crate::local::Iterate;
use crate::loss::{HessianUse, Loss, ProxSpans};
use crate::transport::Mailbox;

/// What an algorithm can see and do: its own loss, the set-up constants, and its neighbours'
/// messages. Every gradient, round, message and byte is counted here.
///
/// In each iteration, every client must take the same number of [rounds](Self::round), though it
/// need send nothing in them. The runtime takes them for a client that is asleep or busy.
pub struct Client {
    pub(super) setup: Arc<Setup>,
    oracle: Oracle,
    pub(super) network: Communicator,
    /// What the algorithm has told the user since the run last paused.
    pub(crate) notices: Vec<String>,
}

/// The client and its own loss.
impl Client {
    /// This client's number in the topology.
    pub fn id(&self) -> usize {
        self.network.endpoint.id
    }

    /// Whether the experiment has marked this client as an adversary, whose model is not judged.
    pub fn is_adversary(&self) -> bool {
        self.setup.adversaries.contains(&self.id())
    }

    /// The constants fixed at set-up. Read them at each step, since faults change the spectrum.
    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    /// How many iterations are complete.
    pub fn iteration(&self) -> u64 {
        self.counts().iterations
    }

    /// The smoothness of this client's own loss.
    pub fn smoothness(&self) -> f64 {
        self.oracle.loss.smoothness()
    }

    /// Overwrites `out` with the gradient of this client's loss at `x`.
    pub fn gradient(&mut self, x: &[f64], out: &mut [f64]) {
        self.oracle.gradient(x, out, &mut self.network.endpoint.counts);
    }

    /// This client's loss at `x`. It is a pass over the shard, and counts as a gradient.
    pub fn value(&mut self, x: &[f64]) -> f64 {
        self.network.endpoint.counts.charge_work(1.0);
        self.oracle.value(x)
    }

    /// The gradient and the value together, which one pass can give, and so counts as one.
    pub fn value_and_gradient(&mut self, x: &[f64], out: &mut [f64]) -> f64 {
        self.gradient(x, out);
        self.oracle.value(x)
    }

    /// As [`gradient`](Self::gradient), estimated from `batch` random rows and counted in
    /// proportion.
    pub fn sampled_gradient(&mut self, x: &[f64], batch: usize, out: &mut [f64]) {
        let place = [self.id() as u64, self.counts().gradients.to_bits()];
        let seed = stream(self.setup.seed, "sample", &place).next_u64();
        self.oracle.sampled_gradient(x, batch.max(1), seed, out, &mut self.network.endpoint.counts);
    }

    /// A number in `[0, 1)` that depends on the seed, the iteration and `draw`. All clients get the
    /// same one, so they can toss a common coin without a message; mix in [`id`](Self::id) for
    /// their own.
    pub fn random(&self, draw: u64) -> f64 {
        stream(self.setup.seed, "coin", &[self.iteration(), draw]).random()
    }

    /// Counts work on matrices of the algorithm's own, such as factoring a Hessian or applying a
    /// preconditioner, and lets its time pass. Results report it as `arithmetic`.
    pub fn charge(&mut self, multiplications: f64) {
        assert!(
            multiplications >= 0.0 && multiplications.is_finite(),
            "it charged {multiplications} multiplications"
        );
        self.network.endpoint.counts.charge_algebra(self.setup.in_gradients(multiplications));
    }

    /// Tells the user something. The same words from several clients are shown once.
    pub fn notice(&mut self, text: impl Into<String>) {
        let text = text.into();
        if !self.notices.contains(&text) {
            self.notices.push(text);
        }
    }

    /// Writes the rows of the lower triangle of the loss's Hessian at `x`, and counts the work as
    /// gradients. Only a built-in loss has a Hessian; for any other this returns false.
    ///
    /// `order` is the model's length. It may also be that length divided by [`Setup::blocks`], for one
    /// smaller matrix that stands for every block of the model. Past its threshold, a row of Huber's loss
    /// has no curvature, and is given the share `softness` of the curvature of its chord.
    pub fn hessian(&mut self, x: &[f64], order: usize, softness: f64, out: &mut Vec<f64>) -> bool {
        let Some(loss) = self.oracle.curved(x, order) else { return false };
        let mut hessian = Triangle::zeros(order);
        let work = loss.hessian(x, HessianUse::Metric { softness }, &mut hessian);
        self.network.endpoint.counts.charge_work(work);
        *out = hessian.entries;
        true
    }

    /// As [`hessian`](Self::hessian), for a shard of so few rows that another form is shorter: the diagonal of a
    /// `D`, and then the rows of an `R`, where the Hessian is `D + RᵀR`. For any other loss this gives `None`.
    /// Multiplying it out is for the caller to [charge](Self::charge).
    pub fn hessian_root(&mut self, x: &[f64], order: usize, softness: f64) -> Option<Vec<f64>> {
        let (root, work) = self.oracle.curved(x, order)?.hessian_root(
            x,
            HessianUse::Metric { softness },
            order,
        )?;
        self.network.endpoint.counts.charge_work(work);
        Some(root)
    }

    /// Moves `x` towards `argmin f(w) + |w − center|² / (2η)` by L-BFGS, whose gradients are counted. It
    /// stops once the distance left is at most `accuracy` times the distance moved. If the objective has a
    /// [penalty](Setup::penalty), that is added to `f`, and the steps are proximal gradient steps.
    ///
    /// Pass the last answer as `x`: its gradient is remembered, and so is the curvature seen so far.
    pub fn prox(&mut self, eta: f64, center: &[f64], accuracy: f64, x: &mut [f64]) {
        let (counts, penalty) = (&mut self.network.endpoint.counts, self.setup.penalty());
        let algebra = self.oracle.prox((eta, center, penalty), accuracy, x, counts);
        self.charge(algebra);
    }

    /// A prox step for [wide](Setup::is_wide) shards, whose work and memory follow the shard's size and
    /// not the model's. It works in set-up's [units](Setup::units), if there are any.
    ///
    /// `slope` is the gradient of `f(w) + |w − center|² / (2η)` at `iterate`, and is overwritten. The
    /// iterate moves until the distance left is about `accuracy` times the distance moved, which is returned.
    ///
    /// # Panics
    ///
    /// If the loss is not a built-in linear model. The run ends with an error.
    pub fn prox_by_rows(
        &mut self,
        eta: f64,
        slope: &mut [f64],
        accuracy: f64,
        iterate: &mut Iterate,
    ) -> f64 {
        let Iterate { point, gradient } = iterate;
        let unit = self.setup.units.as_ref().map(|units| Arc::clone(&units.unit));
        let scale =
            |v: &mut [f64]| unit.iter().for_each(|unit| update(v, [unit], |v, [unit]| v * unit));
        with_scratch(point.len(), |[model]| {
            model.copy_from_slice(point);
            scale(model);
            self.gradient(model, gradient);
            scale(gradient);
        });
        update(slope, [point, gradient], move |slope, [w, g]| w - eta * (slope - g));
        self.prox_by_spans(eta, accuracy, point, &mut WholeVectors { center: slope, gradient })
    }

    /// As [`prox_by_rows`](Self::prox_by_rows), with as few passes over the model as can be. `spans` gives the centre
    /// and takes the gradient, so that neither need be stored. `point` should be the last answer. It has all the weights,
    /// or only those of the features that are [used](super::Units::used), for one class after another.
    pub fn prox_by_spans(
        &mut self,
        eta: f64,
        accuracy: f64,
        point: &mut [f64],
        spans: &mut dyn ProxSpans,
    ) -> f64 {
        let (moved, work) = self.oracle.prox_by_spans(&self.setup, (eta, accuracy), point, spans);
        self.network.endpoint.counts.charge_work(work);
        moved
    }
}

struct WholeVectors<'a> {
    center: &'a [f64],
    gradient: &'a mut [f64],
}

impl ProxSpans for WholeVectors<'_> {
    fn center(&self, span: Range<usize>, out: &mut [f64]) {
        out.copy_from_slice(&self.center[span]);
    }

    fn finish(&mut self, span: Range<usize>, _: &[f64], gradient: &[f64]) {
        self.gradient[span].copy_from_slice(gradient);
    }
}

// Only the runtime calls these.
impl Client {
    pub(crate) fn new(
        id: usize,
        loss: Arc<dyn Loss>,
        setup: &Arc<Setup>,
        wiring: &Wiring,
        mailbox: Mailbox,
    ) -> Self {
        let network = Communicator::new(Endpoint::new(id, &setup.links, wiring, mailbox));
        Self { setup: Arc::clone(setup), oracle: Oracle::new(loss), network, notices: Vec::new() }
    }

    /// Takes up the links that a fault has left.
    pub(crate) fn rewire(&mut self, setup: &Arc<Setup>, wiring: &Wiring, mailbox: Mailbox) {
        self.setup = Arc::clone(setup);
        self.network.endpoint.rewire(&setup.links, wiring, mailbox);
        self.network.forget_links();
    }

    /// Drops the messages that were meant for the last program. A client that has just joined also takes
    /// up the `latest` counts of the others.
    pub(crate) fn restart(&mut self, latest: Option<&Counts>) {
        self.network.endpoint.restart(latest);
    }

    pub(crate) fn counts(&self) -> &Counts {
        &self.network.endpoint.counts
    }

    pub(crate) fn logbook(&self) -> Option<&Logbook> {
        self.network.endpoint.logbook()
    }

    /// Why the client cannot go on, if it cannot.
    pub(crate) fn failure(&self) -> Option<&str> {
        self.oracle.failure()
    }

    /// Begins an iteration, and returns whether the client is awake and free to take a step in it.
    pub(crate) fn begin_step(&mut self) -> bool {
        self.oracle.prefetch();
        self.network.begin_step()
    }

    /// Lets an iteration's `rounds` go by, in place of the program's step.
    pub(crate) fn sit_out(&mut self, rounds: usize) -> impl Future<Output = ()> {
        self.network.endpoint.sit_out(rounds)
    }

    pub(crate) fn end_step(&mut self) {
        self.network.endpoint.counts.iterations += 1;
    }

    pub(crate) fn state(&mut self, state: &mut State) {
        self.network.state(state);
        self.oracle.state(&self.setup, state);
    }
}
