//! Adding up a vector of any length over the whole network (all-reduce).
//!
//! The vector is cut into pieces that follow one another up and down the spanning tree. On a complete
//! graph, many pieces are instead shared out among the clients, who each add up some.

use std::ops::Range;

use super::Endpoint;
use super::summand::Summand;
use crate::linalg::{add_scaled, with_scratch};
use crate::links::{Role, Roles, Route};
use crate::message::Precision;
use crate::transport::{LinkMessage, Port, RoundKind};

impl Endpoint {
    /// Replaces `values` by their sum, sent in pieces of so many `words`. Returns how many clients were
    /// summed, or `None` while the graph is split.
    pub(crate) async fn sum(
        &mut self,
        values: &mut [f64],
        precision: Precision,
        words: usize,
    ) -> Option<usize> {
        let members = self.sum_pieces(values, precision, words).await?;
        precision.round(values);
        Some(members)
    }

    /// As [`sum`](Self::sum), but the pieces that this client has added up may be left to be rounded.
    pub(crate) async fn sum_pieces(
        &mut self,
        values: &mut (impl Summand + ?Sized),
        precision: Precision,
        words: usize,
    ) -> Option<usize> {
        assert!(!self.links.is_async(), "it took a sum, which an asynchronous run cannot wait for");
        if self.links.route.is_none() {
            self.post_pieces(precision, values, |_, _| 0..0, None);
            self.await_mail().await;
            return None;
        }
        let pieces = Pieces { length: values.len(), size: words.max(1) * precision.per_word() };
        if let Some(station) = self.station.as_mut().filter(|_| pieces.count() > 1) {
            station.begin_stream(pieces.count(), self.counts.clock.now());
        }
        for round in 0..self.route().rounds(pieces.count()) as u64 {
            self.post_turn(values, precision, pieces, round);
            self.await_mail().await;
            self.take_turn(values, precision, pieces, round);
        }
        self.station.iter_mut().for_each(|station| station.end_stream());
        Some(self.links.present)
    }

    pub(super) fn route(&self) -> Route {
        self.links.route.expect("sums are taken only while the graph is whole")
    }

    /// Sends the pieces that are due to leave in this round of the sum.
    fn post_turn(
        &mut self,
        values: &mut (impl Summand + ?Sized),
        precision: Precision,
        pieces: Pieces,
        round: u64,
    ) {
        let (route, depths) = (self.route(), self.depths);
        if route.scatter_rounds(pieces.count()).is_some() {
            let shares = self.shares(pieces, round);
            let piece =
                |link, _: &Port| if shares.is_adding { shares.of(link) } else { shares.own() };
            return self.post_pieces(precision, values, piece, Some(pieces));
        }
        let due = |_, port: &Port| {
            let first_rounds = route.departures(pieces.count(), depths, port.roles);
            pieces
                .due(first_rounds.up, round)
                .or(pieces.due(first_rounds.down, round))
                .unwrap_or(0..0)
        };
        self.post_pieces(precision, values, due, Some(pieces));
        let climbs = route.departures(pieces.count(), depths, Roles::both(Role::Parent)).up;
        if let Some(piece) = pieces.due(climbs, round).filter(|_| depths.up > 0) {
            values.release(piece);
        }
    }

    /// Sends each link the range of `values` that `choose(link, port)` gives, if that is not empty.
    fn post_pieces(
        &mut self,
        precision: Precision,
        values: &mut (impl Summand + ?Sized),
        choose: impl Fn(usize, &Port) -> Range<usize>,
        pieces: Option<Pieces>,
    ) {
        let streamed =
            pieces.filter(|_| self.station.as_ref().is_some_and(|own| own.is_streaming()));
        self.post_sum(RoundKind::Sum(precision), |draft| {
            // Links in the same role mostly get the same piece, which is then written only once.
            let mut by_role: [(Range<usize>, Option<LinkMessage>); 4] = Default::default();
            for (link, port) in draft.ports.iter().enumerate() {
                let piece = choose(link, port);
                if piece.is_empty() {
                    continue;
                }
                if let Some(pieces) = streamed {
                    draft.stamps()[link].piece = piece.start / pieces.size;
                }
                let (written, message) = &mut by_role[port.roles.down as usize];
                if piece != *written {
                    let words =
                        draft.append(|words| precision.pack(values.read(piece.clone()), words));
                    (*written, *message) = (piece, Some(LinkMessage::dense(words)));
                }
                draft.messages()[link] = *message;
            }
        });
    }

    /// Adds in the pieces that came up from children, and keeps the totals that came down.
    fn take_turn(
        &self,
        values: &mut (impl Summand + ?Sized),
        precision: Precision,
        pieces: Pieces,
        round: u64,
    ) {
        let (route, mut crossing) = (self.route(), None);
        if route.scatter_rounds(pieces.count()).is_some() {
            return self.take_shares(values, precision, self.shares(pieces, round));
        }
        for (port, words) in self.received() {
            let first_rounds = route.arrivals(pieces.count(), self.depths, port.roles);
            let (climbing, falling) =
                (pieces.due(first_rounds.up, round), pieces.due(first_rounds.down, round));
            check_length(words, climbing.clone().or(falling.clone()).unwrap_or(0..0), precision);
            match (climbing, falling) {
                (Some(piece), _) if port.roles.up == Role::Peer => crossing = Some(piece),
                (Some(piece), _) => precision.add(words, values.partial(piece)),
                (None, Some(piece)) => values.receive(piece, words, precision),
                (None, None) => {}
            }
        }
        if let Some(piece) = crossing {
            self.cross_core(values.partial(piece.clone()), precision);
            values.complete(piece, precision);
        }
    }

    /// Adds the other core members' parts to this client's, in the order of their numbers, so that all
    /// of them get the same bits.
    pub(super) fn cross_core(&self, own: &mut [f64], precision: Precision) {
        let mut peers = self.received().filter(|(port, _)| port.roles.up == Role::Peer).peekable();
        if peers.peek().is_none() {
            return;
        }
        precision.round(own);
        with_scratch(own.len(), |[earlier]| {
            earlier.fill(0.0);
            while let Some((_, words)) = peers.next_if(|(port, _)| self.id > port.far()) {
                precision.add(words, earlier);
            }
            add_scaled(own, 1.0, earlier);
        });
        if self.links.is_server {
            // The coordinator's answer is the total already.
            own.fill(0.0);
        }
        peers.for_each(|(_, words)| precision.add(words, own));
    }

    fn shares(&self, pieces: Pieces, round: u64) -> Shares {
        let place = self.neighbors().filter(|neighbor| neighbor.id < self.id).count();
        let first = round / 2 * self.links.present as u64;
        Shares { pieces, first, place, is_adding: round.is_multiple_of(2) }
    }

    fn take_shares(
        &self,
        values: &mut (impl Summand + ?Sized),
        precision: Precision,
        shares: Shares,
    ) {
        // Only the members beyond the last piece send no total, so the messages still count the links.
        for (link, (_, words)) in self.received().enumerate() {
            if shares.is_adding {
                check_length(words, shares.own(), precision);
                precision.add(words, values.partial(shares.own()));
            } else {
                values.receive(shares.of(link), words, precision);
            }
        }
    }
}

/// Who is responsible for which piece on a complete graph. Each member adds up its piece in one round,
/// and sends the total to all others in the next.
#[derive(Clone, Copy)]
struct Shares {
    pieces: Pieces,
    /// The index of the first member's piece.
    first: u64,
    /// This client's place among the members.
    place: usize,
    is_adding: bool,
}

impl Shares {
    fn own(self) -> Range<usize> {
        self.pieces.at(self.first + self.place as u64)
    }

    /// The piece of the member on a link. A client has no link to itself, so later links are off by one.
    fn of(self, link: usize) -> Range<usize> {
        self.pieces.at(self.first + link as u64 + u64::from(link >= self.place))
    }
}

/// A vector's division into pieces.
#[derive(Clone, Copy)]
struct Pieces {
    length: usize,
    size: usize,
}

impl Pieces {
    fn count(self) -> usize {
        self.length.div_ceil(self.size)
    }

    /// The piece that is on a link in `round`, given the round in which the first piece was on it.
    fn due(self, first: Option<u64>, round: u64) -> Option<Range<usize>> {
        Some(self.at(round.checked_sub(first?)?)).filter(|piece| !piece.is_empty())
    }

    /// The range of a piece, which is empty past the last one.
    fn at(self, index: u64) -> Range<usize> {
        let start = (index as usize).saturating_mul(self.size).min(self.length);
        start..self.length.min(start + self.size)
    }
}

fn check_length(words: &[f64], piece: Range<usize>, precision: Precision) {
    assert!(
        words.len() == piece.len().div_ceil(precision.per_word()),
        "its sum is not as long as its neighbour's"
    );
}
