//! Gossip: multiplying by the gossip matrix `W`, or by a polynomial in it, through rounds of messages.

use std::mem::take;
use std::ops::Range;

use super::Communicator;
use crate::linalg::{extend_by_differences, pieces, update};
use crate::message::Message;
use crate::topology::Spectrum;
use crate::transport::LinkMessage;

impl Communicator {
    /// One round, in which every neighbour is sent the vector that `append` adds to the batch's words.
    pub(crate) async fn exchange(&mut self, append: impl FnOnce(&mut Vec<f64>)) {
        if self.endpoint.links.compressor.is_some() {
            // The future is boxed, so that runs without compression need no room for it.
            return Box::pin(self.exchange_compressed(append)).await;
        }
        let endpoint = &mut self.endpoint;
        assert!(
            !endpoint.mailbox.is_drafting(),
            "it began an exchange with messages still to be sent"
        );
        endpoint.post(|draft| {
            let message = LinkMessage::dense(draft.append(append));
            draft.address(0..draft.ports.len(), message);
        });
        endpoint.await_mail().await;
        endpoint.hand_over_arrivals();
    }

    /// `out += scale · W v`, where `v` is the vector of the last exchange. Each piece of `out` is first
    /// given to `prepare`, which saves the caller a second pass over a vector too long for the cache.
    pub(crate) fn add_differences(
        &self,
        prepare: impl Fn(Range<usize>, &mut [f64]),
        scale: f64,
        out: &mut [f64],
    ) {
        let (endpoint, length) = (&self.endpoint, out.len());
        let own = endpoint.mailbox.sent().map_or(&[][..], |(_, words)| words);
        let term = |Message { from, weight, vector, .. }| {
            let theirs = <[f64]>::len(vector);
            assert!(
                length == theirs,
                "it mixed {length} numbers with its neighbour {from}'s {theirs}"
            );
            (scale * weight, vector)
        };
        for span in pieces(length) {
            let out = &mut out[span.clone()];
            prepare(span.clone(), out);
            if let Some(replicas) = &self.replicas {
                let mut replicas = replicas.latest(length);
                let own = replicas.next().expect("the client's own replica comes first");
                let weights = endpoint.neighbors().map(|neighbor| scale * neighbor.weight);
                add_weighted_differences(own, weights.zip(replicas), span, out);
            } else if let Some(arrivals) = endpoint.arrivals() {
                add_weighted_differences(own, arrivals.map(term), span, out);
            } else {
                let theirs = endpoint.received().map(|(port, vector)| term(port.message(vector)));
                add_weighted_differences(own, theirs, span, out);
            }
        }
    }

    /// `out = scale · W v`.
    pub(crate) async fn gossip(&mut self, scale: f64, v: &[f64], out: &mut [f64]) {
        self.exchange(|words| words.extend_from_slice(v)).await;
        self.add_differences(|_, out| out.fill(0.0), scale, out);
    }

    /// `v ← (I − W/λmax) v`, or where clients are paired off, half way to the partner.
    pub(crate) async fn average(&mut self, lambda_max: f64, v: &mut [f64]) {
        self.exchange(|words| words.extend_from_slice(v)).await;
        let partner =
            self.endpoint.links.is_pairwise().then(|| self.endpoint.received().next()).flatten();
        let scale = partner.map_or(lambda_max, |(port, _)| 2.0 * port.weight);
        self.add_differences(|_, _| {}, -scale.recip(), v);
    }

    /// [`chebyshev`](Self::chebyshev) applied to its own result.
    pub(crate) async fn chebyshev_twice(
        &mut self,
        spectrum: &Spectrum,
        rounds: usize,
        v: &[f64],
        out: &mut [f64],
    ) {
        let mut once = take(&mut self.buffers.get_or_insert_default().first_result);
        once.resize(v.len(), 0.0);
        self.chebyshev(spectrum, rounds, v, &mut once).await;
        self.chebyshev(spectrum, rounds, &once, out).await;
        self.buffers.get_or_insert_default().first_result = once;
    }

    /// `out = v − p(W) v`, for the Chebyshev polynomial `p` of degree `rounds`.
    ///
    /// The paper's recurrence is for `a_k p_k(W) v`, which grows, and ends in a subtraction that
    /// cancels. This one is for `q_k = v − p_k(W) v` itself, which sums to zero however small it
    /// is.
    pub(crate) async fn chebyshev(
        &mut self,
        spectrum: &Spectrum,
        rounds: usize,
        v: &[f64],
        out: &mut [f64],
    ) {
        // From the third round on, each term overwrites the one before last, and the last must land in `out`.
        let mut spare = if rounds > 2 {
            take(&mut self.buffers.get_or_insert_default().term)
        } else {
            Vec::new()
        };
        spare.resize(if rounds > 2 { v.len() } else { 0 }, 0.0);
        let mut omega = 2.0;
        for round in 0..rounds.max(1) {
            let is_spare_next = rounds > 2 && (rounds - round).is_multiple_of(2);
            let last = if rounds <= 2 || is_spare_next { &*out } else { &spare };
            self.exchange(move |words| match round {
                0 => words.extend_from_slice(v),
                _ => extend_by_differences(words, v, last),
            })
            .await;
            let (next, last) =
                if is_spare_next { (&mut spare[..], &*out) } else { (&mut *out, &spare[..]) };
            omega = self.chebyshev_term(spectrum, round, omega, last, next);
        }
        if rounds > 2 {
            self.buffers.get_or_insert_default().term = spare;
        }
    }

    /// Writes the recurrence's `next` term, and returns its weight ω. If `last` is empty, the last term is
    /// in `next` itself.
    fn chebyshev_term(
        &self,
        spectrum: &Spectrum,
        round: usize,
        omega: f64,
        last: &[f64],
        next: &mut [f64],
    ) -> f64 {
        let Spectrum { lambda_2, lambda_max } = *spectrum;
        let c_3 = 2.0 / (lambda_max + lambda_2);
        if round == 0 {
            self.add_differences(|_, next| next.fill(0.0), c_3, next);
            return omega;
        }
        // The width is the paper's 1/c₂, which unlike c₂ stays finite at χ = 1.
        let width = (lambda_max - lambda_2) / (lambda_max + lambda_2);
        let omega = 1.0 / (1.0 - omega * width * width / 4.0);
        let blend = |span: Range<usize>, next: &mut [f64]| match round {
            1 if last.is_empty() => update(next, [], move |q, []| omega * q),
            1 => update(next, [&last[span]], move |_, [q]| omega * q),
            _ => update(next, [&last[span]], move |older, [q]| older + omega * (q - older)),
        };
        self.add_differences(blend, omega * c_3, next);
        omega
    }
}

/// `out += Σ weight · (own − theirs)` over `span`. Two neighbours share a pass, to spare loads and stores.
fn add_weighted_differences<'a>(
    own: &[f64],
    theirs: impl Iterator<Item = (f64, &'a [f64])>,
    span: Range<usize>,
    out: &mut [f64],
) {
    let mut theirs = theirs.map(|(weight, vector)| (weight, &vector[span.clone()]));
    while let Some((p, first)) = theirs.next() {
        let own = &own[span.clone()];
        match theirs.next() {
            Some((q, second)) => update(out, [own, first, second], move |out, [v, a, b]| {
                out + (p * (v - a) + q * (v - b))
            }),
            None => update(out, [own, first], move |out, [v, a]| out + p * (v - a)),
        }
    }
}
