//! Newton's method in which nobody waits for a whole sum.
//!
//! In every hop, each client makes a quadratic model of its loss at its own point, and sends each neighbour in
//! the spanning tree that model plus those that it last got from its other neighbours. It then minimizes the
//! sum of all the models that have reached it:
//!
//! ```text
//! own    = (H_i, H_i x_i − g_i)
//! to j:    own + Σ_{k ≠ j} the last message from k
//! (H, b) = own + Σ_k the new message from k,      x_i = H⁻¹ b
//! ```
//!
//! A fixed point is the optimum, however stale the Hessians are.

use serde::{Deserialize, Serialize};

use super::newton::{Newton, NewtonClient, NoHessian};
use super::*;
use crate::linalg::{Triangle, distance, is_finite, norm};
use crate::loss::penalty::minimize_quadratic;
use crate::loss::remove_common_shift;

/// The relay has no line search. A client calls it off if its longest move in a stretch of a tree's diameter
/// and this many more hops has not shrunk by [`PROGRESS`] for [`PATIENCE`] stretches.
const SPARE_HOPS: usize = 2;
const PROGRESS: f64 = 0.7;
const PATIENCE: u32 = 3;
/// Moves below this share of the model are rounding, which is no cause to warn the user.
const ROUNDING: f64 = 1e-9;
/// Huber's rows past their threshold get their chord's curvature, times this for each stretch.
const SOFTENING: f64 = 0.3;
const LEAST_SOFTNESS: f64 = 1e-4;
/// The Hessians that a client on a path holds: one from each neighbour, and those that it has in the post.
const COPIES: usize = 6;
/// A message ends in the number of clients whose models are in it, and the hop at which to give up.
const SCALARS: usize = 2;

/// A Newton method for long paths with high latency, in which each client minimizes the sum of everyone's
/// latest quadratic models that have reached it.
///
/// It takes about half of [`Newton`]'s hops, and pays with a Hessian and a factorization in each. It has no
/// step size. If its steps stop shrinking, all clients go on with [`Newton`], and a note says so. An experiment
/// runs that from the start where there is no path to relay along: on a server, a complete graph or one-way links.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct NewtonRelay;

impl NewtonRelay {
    pub(crate) fn obstacle(setup: &Setup) -> Option<NoHessian> {
        Newton::obstacle(setup, COPIES)
    }

    pub(crate) fn has_path(setup: &Setup) -> bool {
        !setup.is_server() && !setup.is_directed() && setup.present() > 1
    }
}

impl Footprint for NewtonRelay {
    fn need(&self, setup: &Setup) -> Need {
        // A client of a tree has two neighbours on average. Newton's method may take over.
        let triangle = triangle_in_vectors(setup.dimension);
        Newton.need(setup) + Need { client: 2.0 * triangle, thread: triangle, ..Need::NONE }
    }

    fn traffic(&self, setup: &Setup) -> Traffic {
        // Only one of a client's two batches carries the messages, unless a hop's rounds are odd.
        let batches = if hop_rounds(setup).is_multiple_of(2) { 0.5 } else { 1.0 };
        Traffic {
            to_all: batches * 2.0 * triangle_in_vectors(setup.dimension),
            to_each: 0.0,
            exchanges: 0.0,
        }
    }
}

impl Algorithm for NewtonRelay {
    fn name(&self) -> String {
        "newton-relay".into()
    }

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        let newton = (!Self::has_path(&setup))
            .then(|| NewtonClient::new(x.clone(), setup.has_joins()).into());
        RelayClient { newton, watch: Watch::new(&setup), heard: Vec::new(), x }
    }

    fn takes_penalty(&self) -> bool {
        true
    }

    fn coping(&self, setup: &Setup) -> Coping {
        Coping::by_sums(setup)
    }

    fn check(&self, setup: &Setup) -> Result<()> {
        Newton.check(setup)
    }

    fn is_self_tuning(&self) -> bool {
        true
    }
}

struct RelayClient {
    /// The method that takes over once the relay has been called off.
    newton: Option<Box<NewtonClient>>,
    watch: Watch,
    /// The last message from each neighbour in the tree, end to end.
    heard: Vec<f64>,
    x: Vec<f64>,
}

/// The safeguard's record.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Watch {
    /// The [version of the graph](Setup::epoch) that the messages came over.
    epoch: usize,
    hops: usize,
    /// The longest move in the present stretch, and the least such in any earlier one.
    longest: f64,
    best: f64,
    fruitless: u32,
    /// The hop at which all clients give up. It is set so far ahead that the news reaches everyone in time.
    last_hop: f64,
}

impl Watch {
    fn new(setup: &Setup) -> Self {
        Self {
            epoch: setup.epoch,
            hops: 0,
            longest: 0.0,
            best: f64::MAX,
            fruitless: 0,
            last_hop: f64::MAX,
        }
    }

    /// Takes in a move of so much, and returns whether it has made this client call the relay off.
    fn record(&mut self, moved: f64, diameter: usize) -> bool {
        (self.hops, self.longest) = (self.hops + 1, self.longest.max(moved));
        // A client may hardly move until it has heard from everyone, so the first stretch sets no standard.
        if self.hops.is_multiple_of(diameter + SPARE_HOPS) && self.hops > diameter + SPARE_HOPS {
            let longest = std::mem::take(&mut self.longest);
            self.fruitless = if longest < PROGRESS * self.best { 0 } else { self.fruitless + 1 };
            self.best = self.best.min(longest);
        }
        let gives_up =
            (self.fruitless >= PATIENCE || !moved.is_finite()) && self.last_hop == f64::MAX;
        if gives_up {
            self.last_hop = (self.hops + diameter) as f64;
        }
        gives_up
    }
}

/// The numbers in a message: a triangle, a vector and the scalars.
fn message_length(dimension: usize) -> usize {
    Triangle::size(dimension) + dimension + SCALARS
}

/// The rounds that a hop counts as, since a round carries one vector of about the model's length.
fn hop_rounds(setup: &Setup) -> usize {
    message_length(setup.dimension).div_ceil(setup.dimension + 1)
}

impl RelayClient {
    /// This client's quadratic model at `x`, as a message.
    fn own_model(&self, client: &mut Client, diameter: usize) -> Vec<f64> {
        let (dimension, mut entries) = (self.x.len(), Vec::new());
        let stretches = (self.watch.hops / (diameter + SPARE_HOPS)).min(100) as i32;
        client.hessian(
            &self.x,
            dimension,
            SOFTENING.powi(stretches).max(LEAST_SOFTNESS),
            &mut entries,
        );
        let hessian = Triangle::of_entries(dimension, entries);
        let (mut pull, mut gradient) = (hessian.times(&self.x), vec![0.0; dimension]);
        client.gradient(&self.x, &mut gradient);
        add_scaled(&mut pull, -1.0, &gradient);
        [&hessian.entries[..], &pull, &[1.0, 0.0]].concat()
    }

    /// The minimum of the models that add up to `total`.
    fn minimum(&self, client: &mut Client, mut total: Vec<f64>) -> Option<Vec<f64>> {
        let (setup, dimension) = (client.setup(), self.x.len());
        let mut next = total.split_off(Triangle::size(dimension));
        let (heard, hessian) = (next[dimension], Triangle::of_entries(dimension, total));
        next.truncate(dimension);
        if setup.strong_convexity == 0.0 && heard < setup.present() as f64 {
            // With no L2 term, some clients' rows alone may have no minimum.
            return Some(self.x.clone());
        }
        let mut work = Triangle::factoring_work(dimension);
        if let Some(penalty) = setup.penalty() {
            let mut slope = hessian.times(&self.x);
            add_scaled(&mut slope, -1.0, &next);
            next.copy_from_slice(&self.x);
            // The models are summed and not averaged, so the penalty counts once for each.
            let prox = |steps: &[f64], v: &mut [f64]| {
                penalty.prox_by_entry(&Vec::from_iter(steps.iter().map(|step| heard * step)), v)
            };
            (_, work) = minimize_quadratic(&hessian, &slope, &mut next, &prox);
        } else {
            let (factor, _) = hessian.factor_despite(f64::EPSILON)?;
            factor.solve(&mut next);
            factor.solve_transposed(&mut next);
            remove_common_shift(&mut next, setup.blocks);
        }
        client.charge(work + (2 * dimension * dimension) as f64);
        Some(next)
    }

    async fn hop(&mut self, client: &mut Client) {
        let (dimension, diameter) = (self.x.len(), client.setup().sum_rounds(1));
        let (length, neighbors) =
            (message_length(dimension), Vec::from_iter(client.tree_neighbors()));
        let mut total = self.own_model(client, diameter);
        self.heard.resize(neighbors.len() * length, 0.0);
        with_scratch(length, |[message]| {
            for &(to, to_core) in &neighbors {
                message.copy_from_slice(&total);
                // Members of the core hear from one another directly.
                let others = neighbors.iter().zip(self.heard.chunks(length));
                for (_, heard) in
                    others.filter(|&(&(from, from_core), _)| from != to && !(from_core && to_core))
                {
                    add_scaled(message, 1.0, heard);
                }
                message[length - 1] = self.watch.last_hop;
                client.send(to, &*message);
            }
        });
        for (message, heard) in client.round().await.zip(self.heard.chunks_mut(length)) {
            heard.copy_from_slice(message.vector);
            self.watch.last_hop = self.watch.last_hop.min(std::mem::take(&mut heard[length - 1]));
            add_scaled(&mut total, 1.0, heard);
        }
        for _ in 1..hop_rounds(client.setup()) {
            client.round().await.for_each(drop);
        }

        let next = self.minimum(client, total).filter(|next| is_finite(next));
        let moved = next.as_ref().map_or(f64::INFINITY, |next| distance(next, &self.x));
        next.into_iter().for_each(|next| self.x = next);
        if self.watch.record(moved, diameter) && moved > ROUNDING * norm(&self.x) {
            client
                .notice("the relay's steps stopped shrinking, so the clients went on with newton");
        }
    }
}

impl Program for RelayClient {
    async fn step(&mut self, client: &mut Client) {
        if let Some(newton) = &mut self.newton {
            return newton.step(client).await;
        }
        if self.watch.epoch != client.setup().epoch {
            // The tree has changed, so the last messages no longer add up to everyone's models.
            self.watch = Watch::new(client.setup());
            self.heard.clear();
        }
        if client.setup().is_split() {
            return client.round().await.for_each(drop);
        }
        self.hop(client).await;
        if self.watch.hops as f64 >= self.watch.last_hop {
            self.heard = Vec::new();
            self.newton = Some(NewtonClient::new(self.x.clone(), true).into());
        }
    }

    fn estimate(&self) -> &[f64] {
        self.newton.as_ref().map_or(&self.x, |newton| newton.estimate())
    }

    fn next_rounds(&self, setup: &Setup) -> Option<usize> {
        match &self.newton {
            Some(newton) => newton.next_rounds(setup),
            None => Some(if setup.is_split() { 1 } else { hop_rounds(setup) }),
        }
    }

    fn state(&mut self, state: &mut State) {
        let mut is_called_off = self.newton.is_some();
        state.field("is_called_off", &mut is_called_off);
        if is_called_off {
            return self
                .newton
                .get_or_insert_with(|| NewtonClient::new(self.x.clone(), true).into())
                .state(state);
        }
        self.newton = None;
        state.field("watch", &mut self.watch);
        state.field("heard", &mut self.heard);
        state.vector("x", &mut self.x);
    }
}
