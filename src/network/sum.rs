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
        let Some(route) = self.setup().route else {
            self.post_pieces(precision, values, |_, _| 0..0);
            self.await_mail().await;
            return None;
        };
        let cuts = Cuts { length: values.len(), piece: words.max(1) * precision.per_word() };
        match route.shared_out(cuts.pieces()) {
            Some(turns) => self.share_out(values, precision, cuts, turns).await,
            None => self.pipeline(values, precision, cuts, route).await,
        }
        Some(route.members)
    }

    async fn pipeline(
        &mut self,
        values: &mut [f64],
        precision: Precision,
        cuts: Cuts,
        route: Route,
    ) {
        let (depths, pieces) = (self.depths, cuts.pieces());
        for round in 0..route.rounds(pieces) as u64 {
            let due = |first: Option<u64>| {
                let piece = cuts.at(round.checked_sub(first?)?);
                (!piece.is_empty()).then_some(piece)
            };
            let leaving = |_, port: &Port| {
                let firsts = route.departures(pieces, depths, port.roles);
                due(firsts.up).or(due(firsts.down)).unwrap_or(0..0)
            };
            self.post_pieces(precision, values, leaving);
            self.await_mail().await;
            let mut crossing = 0..0;
            for (port, words) in self.received() {
                let firsts = route.arrivals(pieces, depths, port.roles);
                let (climbing, span) = (due(firsts.up), due(firsts.up).or(due(firsts.down)));
                let piece = &mut values[span.unwrap_or(0..0)];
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
        precision.round(values);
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
            while let Some((_, words)) =
                peers.next_if(|(port, _)| self.id() > port.neighbor as usize)
            {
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

    /// Each member of a complete graph adds up every `members`-th piece, and sends it to the rest.
    async fn share_out(
        &mut self,
        values: &mut [f64],
        precision: Precision,
        cuts: Cuts,
        turns: usize,
    ) {
        let members = self.neighbors().count() + 1;
        let own = self.neighbors().filter(|neighbor| neighbor.id < self.id()).count();
        // A client has no link to itself, so the later members' links come one earlier.
        let member = move |link: usize| link + usize::from(link >= own);
        for turn in 0..turns {
            let piece_of = |member: usize| cuts.at((turn * members + member) as u64);
            self.post_pieces(precision, values, |link, _| piece_of(member(link)));
            self.await_mail().await;
            for (_, words) in self.received() {
                check_length(words, &values[piece_of(own)], precision);
                precision.add(words, &mut values[piece_of(own)]);
            }
            precision.round(&mut values[piece_of(own)]);

            self.post_pieces(precision, values, |_, _| piece_of(own));
            self.await_mail().await;
            // Only members past the last piece are silent, so no link is skipped before them.
            for (link, (_, words)) in self.received().enumerate() {
                let piece = &mut values[piece_of(member(link))];
                piece.fill(0.0);
                precision.add(words, piece);
            }
        }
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
