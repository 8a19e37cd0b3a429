//! Adding up a vector of any length over the whole network.

use std::ops::Range;

use super::port::Port;
use super::tree::{Role, Route};
use super::{Client, Precision};
use crate::linalg::{add_scaled, with_scratch};

impl Client {
    /// Replaces `values` by their sum over all clients, who must all call this together and with
    /// the same length. Each gets the same bits, and is told how many clients were summed.
    ///
    /// The numbers travel over a spanning tree in pieces as long as the model, one piece over a
    /// link in a round, and every round, message and byte is counted:
    /// [`Setup::sum_rounds`](super::Setup::sum_rounds) tells the rounds. A link that is down is waited for.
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
        self.sum_as(values, Precision::Double, self.setup().dimension).await
    }

    /// As [`sum`](Self::sum), in this `precision` and with `words` 8-byte words in a piece. A
    /// piece is a round however long it is, so keep it near the model's length.
    pub async fn sum_as(
        &mut self,
        values: &mut [f64],
        precision: Precision,
        words: usize,
    ) -> Option<usize> {
        assert!(
            !self.setup().is_async(),
            "it took a sum, which an asynchronous run cannot wait for"
        );
        if self.setup().is_split() {
            self.post_pieces(precision, values, |_, _| 0..0);
            self.await_mail().await;
            return None;
        }
        let cuts = Cuts { length: values.len(), piece: words.max(1) * precision.per_word() };
        for round in 0..self.route().rounds(cuts.pieces()) as u64 {
            self.post_turn(values, precision, cuts, round);
            self.await_mail().await;
            self.take_turn(values, precision, cuts, round);
        }
        precision.round(values);
        Some(self.setup().present())
    }

    /// How sums travel, while the graph is whole.
    pub(super) fn route(&self) -> Route {
        self.setup.route.expect("the graph is whole")
    }

    fn post_turn(&mut self, values: &[f64], precision: Precision, cuts: Cuts, round: u64) {
        let (route, depths) = (self.route(), self.depths);
        if route.shared_out(cuts.pieces()).is_some() {
            let shares = self.shares(cuts, round);
            let piece =
                |link, _: &Port| if shares.is_adding { shares.of(link) } else { shares.own() };
            return self.post_pieces(precision, values, piece);
        }
        self.post_pieces(precision, values, |_, port| {
            let firsts = route.departures(cuts.pieces(), depths, port.roles);
            cuts.due(firsts.up, round).or(cuts.due(firsts.down, round)).unwrap_or(0..0)
        });
    }

    fn take_turn(&self, values: &mut [f64], precision: Precision, cuts: Cuts, round: u64) {
        let (route, mut crossing) = (self.route(), 0..0);
        if route.shared_out(cuts.pieces()).is_some() {
            return self.take_shares(values, precision, self.shares(cuts, round));
        }
        for (port, words) in self.received() {
            let firsts = route.arrivals(cuts.pieces(), self.depths, port.roles);
            let (climbing, falling) = (cuts.due(firsts.up, round), cuts.due(firsts.down, round));
            let piece = &mut values[climbing.clone().or(falling).unwrap_or(0..0)];
            check_length(words, piece, precision);
            match climbing {
                Some(span) if port.roles.up == Role::Peer => crossing = span,
                Some(_) => precision.add(words, piece),
                None => {
                    piece.fill(0.0);
                    precision.add(words, piece);
                }
            }
        }
        self.cross_core(&mut values[crossing], precision);
    }

    /// Adds the peers' parts to this client's, in an order that is the same for all of them.
    pub(super) fn cross_core(&self, own: &mut [f64], precision: Precision) {
        let mut peers = self.received().filter(|(port, _)| port.roles.up == Role::Peer).peekable();
        if peers.peek().is_none() {
            return;
        }
        precision.round(own);
        with_scratch(own.len(), |[earlier]| {
            earlier.fill(0.0);
            while let Some((_, words)) = peers.next_if(|(port, _)| self.id() > port.far()) {
                precision.add(words, earlier);
            }
            add_scaled(own, 1.0, earlier);
        });
        if self.setup().is_server() {
            // Its answer is the total already.
            own.fill(0.0);
        }
        peers.for_each(|(_, words)| precision.add(words, own));
    }

    fn shares(&self, cuts: Cuts, round: u64) -> Shares {
        let place = self.neighbors().filter(|neighbor| neighbor.id < self.id()).count();
        let first = round / 2 * self.setup().present() as u64;
        Shares { cuts, first, place, is_adding: round.is_multiple_of(2) }
    }

    fn take_shares(&self, values: &mut [f64], precision: Precision, shares: Shares) {
        if shares.is_adding {
            let own = &mut values[shares.own()];
            for (_, words) in self.received() {
                check_length(words, own, precision);
                precision.add(words, own);
            }
            return precision.round(own);
        }
        // Only members past the last piece are silent, so no link is skipped before them.
        for (link, (_, words)) in self.received().enumerate() {
            let piece = &mut values[shares.of(link)];
            piece.fill(0.0);
            precision.add(words, piece);
        }
    }
}

/// On a complete graph, each member adds up one piece in a round, and sends it to the rest in the next.
#[derive(Clone, Copy)]
struct Shares {
    cuts: Cuts,
    /// The first member's piece, and this client's place among the members.
    first: u64,
    place: usize,
    is_adding: bool,
}

impl Shares {
    fn own(self) -> Range<usize> {
        self.cuts.at(self.first + self.place as u64)
    }

    /// A client has no link to itself, so the later members' links come one earlier.
    fn of(self, link: usize) -> Range<usize> {
        self.cuts.at(self.first + link as u64 + u64::from(link >= self.place))
    }
}

/// A vector's division into pieces.
#[derive(Clone, Copy)]
struct Cuts {
    length: usize,
    piece: usize,
}

impl Cuts {
    fn pieces(self) -> usize {
        self.length.div_ceil(self.piece)
    }

    /// The piece that is on a link in `round`, if the `first` was there in that round.
    fn due(self, first: Option<u64>, round: u64) -> Option<Range<usize>> {
        Some(self.at(round.checked_sub(first?)?)).filter(|piece| !piece.is_empty())
    }

    /// Empty past the last piece.
    fn at(self, index: u64) -> Range<usize> {
        let start = (index as usize).saturating_mul(self.piece).min(self.length);
        start..self.length.min(start + self.piece)
    }
}

fn check_length(words: &[f64], piece: &[f64], precision: Precision) {
    assert!(
        words.len() == piece.len().div_ceil(precision.per_word()),
        "its sum is not as long as its neighbour's"
    );
}
