//! The calls by which a client talks to the others: messages, gossip, sums and tallies.

use std::ops::Range;
use std::sync::Arc;

use super::{Client, Mixer};
use crate::collective::Streamed;
use crate::message::{Message, Neighbor, Payload, Precision};
use crate::transport::append_with;

/// Messages to and from neighbours.
impl Client {
    /// All whom this client has a link with, either way and whether or not it is up just now, in
    /// the order of their numbers. Only outages and departures change them.
    pub fn neighbors(&self) -> impl Iterator<Item = Neighbor> + use<'_> {
        self.network.endpoint.neighbors()
    }

    /// The neighbours that a message would reach in the coming round.
    pub fn out_neighbors(&self) -> impl Iterator<Item = Neighbor> + use<'_> {
        self.network.endpoint.out_neighbors()
    }

    /// The neighbours whose messages would get here in the coming round.
    pub fn in_neighbors(&self) -> impl Iterator<Item = Neighbor> + use<'_> {
        self.network.endpoint.in_neighbors()
    }

    /// Puts a message for one neighbour in the coming [round](Self::round). If the link is down, or
    /// leads only the other way, nothing is sent or charged.
    ///
    /// ```
    /// # async fn step(client: &mut apda::network::Client, x: &[f64]) {
    /// let first = client.out_neighbors().next();
    /// if let Some(first) = first {
    ///     client.send(first.id, &x[..2]);
    /// }
    /// for message in client.round().await {
    ///     println!("{} sent {:?}", message.from, message.vector);
    /// }
    /// # }
    /// ```
    ///
    /// # Panics
    ///
    /// If `to` is no neighbour, or has a message in this round already. The run ends with an error.
    pub fn send<'a>(&mut self, to: usize, payload: impl Into<Payload<'a>>) {
        self.network.endpoint.send(to, payload.into());
    }

    /// As [`send`](Self::send), to every neighbour.
    pub fn broadcast<'a>(&mut self, payload: impl Into<Payload<'a>>) {
        let payload = payload.into();
        self.network.endpoint.broadcast(payload, payload.bytes());
    }

    /// Puts `v` in the coming [round](Self::round) for every neighbour, through the run's compressor
    /// if it has one, and overwrites `seen` with what they will get.
    pub fn broadcast_compressed(&mut self, v: &[f64], seen: &mut [f64]) {
        self.network.broadcast_compressed(v, seen);
    }

    /// One round: sends what has been [put in it](Self::send), which may be nothing, and returns
    /// what the neighbours sent to this client, in a fixed order.
    ///
    /// An asynchronous run does not wait, and returns what had [arrived](Self::take_arrived) when the
    /// step began.
    pub async fn round(&mut self) -> impl Iterator<Item = Message<'_>> + use<'_> {
        self.network.endpoint.finish_round().await;
        self.network.endpoint.hand_over_arrivals();
        self.network.endpoint.messages()
    }

    /// One round: sends `vector` to every neighbour, and returns theirs in a fixed order.
    /// A link that is down is left out at both of its ends.
    pub async fn exchange(
        &mut self,
        vector: &[f64],
    ) -> impl Iterator<Item = Message<'_>> + use<'_> {
        self.broadcast(vector);
        self.round().await
    }

    /// What the algorithm's [`Server`](crate::network::Server) sent for this step, once it has sent anything.
    pub fn offer(&self) -> Option<&[f64]> {
        self.network.endpoint.offer()
    }

    /// In an asynchronous run, the messages that had arrived when this step began and have not been
    /// seen yet, oldest first. Taking them before computing keeps them a step fresher. In any other
    /// run a round returns all there is, and this is empty.
    pub fn take_arrived(&mut self) -> impl Iterator<Item = Message<'_>> + use<'_> {
        self.network.endpoint.hand_over_arrivals();
        self.network.endpoint.arrivals().into_iter().flatten()
    }
}

/// Gossip: products with the gossip matrix `W`, in which each client holds one row.
// The calls on every algorithm's hot path return the inner future itself, since each layer of `async`
// would add to the memory of every client.
impl Client {
    /// Overwrites `out` with this client's row of `M v`, where each client gives its own `v`.
    pub async fn mix(&mut self, mixer: Mixer, v: &[f64], out: &mut [f64]) {
        let rounds = self.setup.gossip_rounds();
        match mixer.on(&self.setup) {
            Mixer::Plain => self.gossip(1.0, v, out).await,
            Mixer::Accelerated => self.chebyshev(rounds, v, out).await,
            Mixer::AcceleratedTwice => self.chebyshev_twice(rounds, v, out).await,
        }
    }

    /// One round, which overwrites `out` with this client's row of `scale · W v`.
    pub fn gossip(&mut self, scale: f64, v: &[f64], out: &mut [f64]) -> impl Future<Output = ()> {
        self.network.gossip(scale, v, out)
    }

    /// One round of plain averaging: `v ← (I − W/λmax) v`, over the links that are up. On a server
    /// that is the mean, and where a schedule pairs clients off, each goes half way to its partner.
    pub fn average(&mut self, v: &mut [f64]) -> impl Future<Output = ()> {
        self.network.average(self.setup.spectrum.lambda_max, v)
    }

    /// Accelerated gossip: `out = v − p(W) v`, where `p` is the polynomial of degree `rounds` with
    /// `p(0) = 1` that is smallest on the spectrum.
    pub fn chebyshev(
        &mut self,
        rounds: usize,
        v: &[f64],
        out: &mut [f64],
    ) -> impl Future<Output = ()> {
        self.network.chebyshev(&self.setup.spectrum, rounds, v, out)
    }

    /// [`chebyshev`](Self::chebyshev) applied to its own result.
    pub fn chebyshev_twice(
        &mut self,
        rounds: usize,
        v: &[f64],
        out: &mut [f64],
    ) -> impl Future<Output = ()> {
        self.network.chebyshev_twice(&self.setup.spectrum, rounds, v, out)
    }

    /// As [`exchange`](Self::exchange), but `write` fills the message in place, which spares a
    /// copy. [`add_differences`](Self::add_differences) then uses what came.
    ///
    /// All gossip is made of these two. Over compressed links the exchange takes
    /// [`Setup::passes`](crate::network::Setup::passes) rounds, and delivers the vector only nearly.
    pub async fn exchange_with(&mut self, length: usize, write: impl FnOnce(&mut [f64])) {
        self.network.exchange(move |words| append_with(words, length, write)).await;
    }

    /// `out += scale · W v`, where `v` is what [`exchange_with`](Self::exchange_with) has just sent.
    pub fn add_differences(&self, scale: f64, out: &mut [f64]) {
        self.network.add_differences(|_, _| {}, scale, out);
    }

    /// Tells compressed gossip that the vectors have jumped, as on a change of variables. All clients
    /// must call this together. Messages are then taken relative to `near`, which all must hold to the
    /// bit; with no such vector, the next step's messages go uncompressed.
    pub fn restart_gossip(&mut self, near: Option<&[f64]>) {
        self.network.restart_compression(near);
    }
}

/// Sums over the whole network.
impl Client {
    /// Replaces `values` by their sum over all clients (an all-reduce), who must all call this together and with
    /// the same length. Each gets the same bits, and is told how many clients were summed.
    ///
    /// The numbers travel over a spanning tree in pieces as long as the model, one piece over a
    /// link in a round, and every round, message and byte is counted:
    /// [`Setup::sum_rounds`](crate::network::Setup::sum_rounds) tells the rounds. A link that is down is waited for.
    /// Where clients sleep, the algorithm must be one that [waits](crate::algorithm::Coping::Waits).
    ///
    /// While outages have split the graph there is no sum. The call then lets one round go by,
    /// leaves `values` as they are, and returns `None`.
    ///
    /// ```
    /// # async fn step(client: &mut apda::network::Client, x: &mut [f64], gradient: &mut [f64]) {
    /// client.gradient(x, gradient);
    /// if let Some(clients) = client.sum(gradient).await {
    ///     let step = 1.0 / (clients as f64 * client.setup().smoothness);
    ///     x.iter_mut().zip(gradient).for_each(|(x, total)| *x -= step * *total);
    /// }
    /// # }
    /// ```
    #[must_use = "while the graph is split, the values are not summed"]
    pub async fn sum(&mut self, values: &mut [f64]) -> Option<usize> {
        self.sum_as(values, Precision::Double, self.setup.dimension).await
    }

    /// As [`sum`](Self::sum), in this `precision` and with `words` 8-byte words in a piece. A
    /// piece is a round however long it is, so keep it near the model's length.
    pub fn sum_as(
        &mut self,
        values: &mut [f64],
        precision: Precision,
        words: usize,
    ) -> impl Future<Output = Option<usize>> {
        self.network.endpoint.sum(values, precision, words)
    }

    /// As [`sum_as`](Self::sum_as) with pieces of the model's length, for a vector of so great a `length` that a copy
    /// in every client would not fit. `own` is asked for each range of this client's part when that is due, and writes
    /// it over zeros. The clients of a process share the total that is returned.
    pub async fn sum_streamed(
        &mut self,
        length: usize,
        precision: Precision,
        own: impl FnMut(Range<usize>, &mut [f64]),
    ) -> Option<Arc<Vec<f64>>> {
        let words = self.setup.dimension;
        let mut values = Streamed::new(length, words * precision.per_word(), own);
        self.network.endpoint.sum_pieces(&mut values, precision, words).await?;
        Some(values.total(precision))
    }

    /// As [`sum`](Self::sum), through the run's compressor if it has one. Call it once in a step, for a
    /// residual: a vector that settles, and whose mean tends to zero. The compressor's error then fades
    /// too. `values` holds that vector, as long as the model, and then a few numbers to be summed exactly.
    ///
    /// It takes the rounds of a sum of one piece, [`Setup::passes`](crate::network::Setup::passes) times
    /// over. After [`restart_gossip`](Self::restart_gossip) with a vector, the residual is taken to be small;
    /// after one without, it goes uncompressed.
    #[must_use = "while the graph is split, the values are not summed"]
    pub async fn sum_residual(&mut self, values: &mut [f64]) -> Option<usize> {
        if self.setup.compressor().is_none() || self.setup.is_split() {
            return self.sum_as(values, Precision::Double, values.len()).await;
        }
        // The future is boxed, so that runs without compression need no room for it.
        Box::pin(self.network.compressed_sum(values)).await;
        Some(self.setup.present())
    }

    /// This client's neighbours in the tree that sums travel over, in the order of their numbers. Each comes
    /// with whether the two are in its core, whose members are all linked to one another. Links must be two-way.
    pub fn tree_neighbors(&self) -> impl Iterator<Item = (usize, bool)> + use<'_> {
        self.network.endpoint.tree_neighbors()
    }

    /// Starts a tally: a sum of every client's three numbers that is piggybacked on the coming rounds'
    /// messages, and so takes no round of its own. All clients must start together, send to every neighbour
    /// in those rounds, and wait for links that are down. While the graph is split, nothing starts.
    pub fn start_tally(&mut self, own: [f64; 3]) {
        self.network.endpoint.set_tally(Some(own));
    }

    /// Whether a tally is under way.
    pub fn is_tallying(&self) -> bool {
        self.network.endpoint.is_tallying()
    }

    /// The tally's total, once it has reached every client.
    pub fn take_tally(&mut self) -> Option<[f64; 3]> {
        self.network.endpoint.take_tally()
    }

    /// Gives up a tally under way. All clients must do so together.
    pub fn drop_tally(&mut self) {
        self.network.endpoint.set_tally(None);
    }
}
