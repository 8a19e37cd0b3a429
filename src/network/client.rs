//! A client's whole view of the world.

use std::sync::Arc;

use rand::{Rng, RngExt};

use super::copies::Copies;
use super::extras::{Extras, Memory};
use super::tally::Tally;
use super::transit::Transit;
use super::tree::Depths;
use super::{Counts, Hub, Mailbox, Setup, Wiring};
use crate::base::cache::fetch;
use crate::base::random::stream;
use crate::base::state::State;
use crate::linalg::{Triangle, is_finite, norm};
use crate::loss::{Loss, Purpose};

/// What an algorithm can see and do: its own loss, the set-up constants, and its neighbours'
/// messages. Every gradient, round, message and byte is counted here.
///
/// In each iteration, every client must take the same number of [rounds](Self::round), though it
/// need send nothing in them. The runtime takes them for a client that is asleep or busy.
pub struct Client {
    pub(super) id: usize,
    pub(super) setup: Arc<Setup>,
    pub(super) loss: Arc<dyn Loss>,
    pub(super) mailbox: Mailbox,
    pub(super) depths: Depths,
    pub(super) tally: Option<Tally>,
    /// Only in an asynchronous run.
    pub(super) transit: Option<Box<Transit>>,
    /// The round and the simulated time at which the present step began.
    pub(super) step_began: u64,
    pub(super) woke_at: f64,
    gradient_seconds: f64,
    /// Only over compressed links.
    pub(super) copies: Option<Box<Copies>>,
    /// The coordinator's memory, if it lives beside this client and is at rest.
    pub(crate) hub: Option<Box<Hub>>,
    pub(crate) extras: Option<Box<Extras>>,
    pub(crate) counts: Counts,
}

impl Client {
    /// This client's number in the topology.
    pub fn id(&self) -> usize {
        self.id
    }

    /// Whether the experiment has marked this client as an adversary, whose model is not judged.
    pub fn is_adversary(&self) -> bool {
        self.setup.adversaries.contains(&self.id)
    }

    /// The constants fixed at set-up. Read them at each step, since faults change the spectrum.
    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    /// How many iterations are complete.
    pub fn iteration(&self) -> u64 {
        self.counts.iterations
    }

    /// The smoothness of this client's own loss.
    pub fn smoothness(&self) -> f64 {
        self.loss.smoothness()
    }

    /// Overwrites `out` with the gradient of this client's loss at `x`.
    pub fn gradient(&mut self, x: &[f64], out: &mut [f64]) {
        self.loss.gradient(x, out);
        self.charge(1.0, x, out);
    }

    /// This client's loss at `x`. It is a pass over the shard, and counts as a gradient.
    pub fn value(&mut self, x: &[f64]) -> f64 {
        self.charge(1.0, x, &[]);
        self.checked_value(x)
    }

    /// The gradient and the value together, which one pass can give, and so counts as one.
    pub fn value_and_gradient(&mut self, x: &[f64], out: &mut [f64]) -> f64 {
        self.gradient(x, out);
        self.checked_value(x)
    }

    fn checked_value(&mut self, x: &[f64]) -> f64 {
        let value = self.loss.value(x);
        self.fail(loss_fault("value", x, &[value]));
        value
    }

    /// As [`gradient`](Self::gradient), estimated from `batch` random rows and counted in
    /// proportion.
    pub fn sampled_gradient(&mut self, x: &[f64], batch: usize, out: &mut [f64]) {
        let seed =
            stream(self.setup.seed, "sample", &[self.id as u64, self.counts.gradients.to_bits()])
                .next_u64();
        let cost = self.loss.sampled_gradient(x, batch.max(1), seed, out);
        self.charge(cost, x, out);
    }

    /// A number in `[0, 1)` that depends on the seed, the iteration and `draw`. All clients get the
    /// same one, so they can toss a common coin without a message; mix in [`id`](Self::id) for
    /// their own.
    pub fn random(&self, draw: u64) -> f64 {
        stream(self.setup.seed, "coin", &[self.counts.iterations, draw]).random()
    }

    /// Tells the user something. The same words from several clients are shown once.
    pub fn notice(&mut self, text: impl Into<String>) {
        let (text, notices) = (text.into(), &mut self.extras().notices);
        if !notices.contains(&text) {
            notices.push(text);
        }
    }

    /// Writes the rows of the lower triangle of the loss's Hessian at `x`, and counts the work as
    /// gradients. Only a built-in loss can tell; for any other this returns false.
    ///
    /// `order` is the model's length, or that over [`Setup::blocks`] for one matrix that stands for
    /// every block. A row of Huber's loss that is past its threshold is given the share `softness`
    /// of its chord's curvature.
    pub fn hessian(&mut self, x: &[f64], order: usize, softness: f64, out: &mut Vec<f64>) -> bool {
        let Some(loss) = self.loss.curved() else { return false };
        assert!(
            order == x.len() || order * self.setup.blocks == x.len(),
            "it asked for a Hessian of order {order}"
        );
        let mut hessian = Triangle::zeros(order);
        let cost = loss.hessian(x, Purpose::Metric { softness }, &mut hessian);
        self.charge(cost, x, &[]);
        *out = hessian.entries;
        true
    }

    pub(super) fn charge(&mut self, cost: f64, x: &[f64], gradient: &[f64]) {
        self.counts.gradients += cost;
        self.counts.clock += cost * self.gradient_seconds;
        self.fail(loss_fault("gradient", x, gradient));
    }

    /// The first cause is the one reported.
    fn fail(&mut self, cause: Option<String>) {
        cause.into_iter().for_each(|cause| _ = self.extras().fault.get_or_insert(cause));
    }

    pub(super) fn extras(&mut self) -> &mut Extras {
        self.extras.get_or_insert_default()
    }
}

/// Small sums that ride on the gossip.
impl Client {
    /// Whether a tally is under way.
    pub fn is_tallying(&self) -> bool {
        self.tally.is_some()
    }

    /// Starts to add up every client's `own`, as riders on the coming rounds' messages. All must start
    /// together, send to every neighbour in those rounds, and wait for links that are down.
    /// While the graph is split, nothing starts.
    pub fn start_tally(&mut self, own: [f64; 3]) {
        self.tally = self.setup.route.map(|_| Tally::new(own));
    }

    /// The total, once it has reached every client.
    pub fn take_tally(&mut self) -> Option<[f64; 3]> {
        let total = self.tally?.total(self.setup.route?)?;
        self.tally = None;
        Some(total)
    }

    /// Gives up a tally under way. All must do so together.
    pub fn drop_tally(&mut self) {
        self.tally = None;
    }
}

/// The runtime's side.
impl Client {
    pub(crate) fn new(
        id: usize,
        loss: Arc<dyn Loss>,
        setup: &Arc<Setup>,
        wiring: &Wiring,
        mailbox: Mailbox,
    ) -> Self {
        let gradient_seconds = setup
            .links
            .map_or(0.0, |links| links.gradient_seconds(setup.seed, id, wiring.present.len()));
        Self {
            id,
            setup: Arc::clone(setup),
            loss,
            mailbox,
            depths: wiring.depths(id),
            transit: setup.is_async().then(Box::default),
            step_began: 0,
            woke_at: 0.0,
            copies: None,
            hub: None,
            extras: None,
            tally: None,
            gradient_seconds,
            counts: Counts::default(),
        }
    }

    /// Takes up new links. A sum under way is given up, by all clients alike.
    pub(crate) fn rewire(&mut self, setup: &Arc<Setup>, wiring: &Wiring, mailbox: Mailbox) {
        self.mailbox = mailbox;
        if self.copies.is_some() {
            self.restart_gossip(None);
        }
        self.extras.iter_mut().for_each(|extras| extras.offer.clear());
        (self.setup, self.depths, self.tally) = (Arc::clone(setup), wiring.depths(self.id), None);
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.extras.as_ref().is_some_and(|extras| extras.fault.is_some())
    }

    /// Begins an iteration, and tells whether this client is awake and free to take a step in it.
    pub(crate) fn wakes(&mut self) -> bool {
        if size_of_val(&*self.loss) <= 256 {
            fetch(&*self.loss);
        }
        self.step_began = self.counts.turn();
        self.copies.iter_mut().for_each(|copies| copies.used = 0);
        if let Some(tick) = self.setup.tick {
            let now = tick * self.counts.iterations as f64;
            self.counts.clock = self.counts.clock.max(now);
            self.woke_at = self.counts.clock;
        }
        !self.is_busy() && (self.setup.waits || self.setup.is_awake(self.id, self.step_began))
    }

    /// Whether, in an asynchronous run, its last step goes on past the present tick.
    fn is_busy(&self) -> bool {
        // The margin keeps rounding from deciding whether a step fits a tick.
        let end = |tick: f64| tick * (self.counts.iterations as f64 + 0.999);
        self.setup.tick.is_some_and(|tick| self.woke_at > end(tick))
    }

    /// Lets an iteration's `rounds` go by, in place of the program's step.
    pub(crate) async fn sit_out(&mut self, rounds: usize) {
        for _ in 0..rounds {
            self.finish_round().await;
            self.counts.busy += u64::from(self.is_busy());
        }
    }

    pub(crate) fn state(&mut self, state: &mut State) {
        state.field("client.counts", &mut self.counts);
        // Version 1 had a tally on another tree, which is given up.
        state.newer_field("client.riders", &mut self.tally);
        state.newer_field("client.transit", &mut self.transit);
        state.newer_field("client.copies", &mut self.copies);
        let Extras { offer, by_rows, prox, .. } = &mut **self.extras.get_or_insert_default();
        state.newer_field("client.offer", offer);
        self.hub.iter_mut().for_each(|hub| hub.state(state));
        if self.setup.is_wide() {
            state.newer_field("client.by_rows", &mut by_rows.get_or_insert_default().memory);
        }
        let mut has_prox = prox.is_some();
        state.newer_field("client.has_prox", &mut has_prox);
        if has_prox {
            prox.get_or_insert_with(|| Memory::new(self.setup.dimension).into()).state(state);
        }
    }
}

/// Blames the loss for a gradient or value that is no number, unless `x` had already diverged.
pub(crate) fn loss_fault(what: &str, x: &[f64], output: &[f64]) -> Option<String> {
    (!is_finite(output) && norm(x) < 1e100).then(|| {
        format!(
            "its loss gave a {what} that is NaN or infinite, at a point of length {:.3e}",
            norm(x)
        )
    })
}
