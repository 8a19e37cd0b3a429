//! Multiplying by the gossip matrix, or by a polynomial in it, through rounds of messages.

use std::mem::take;
use std::ops::Range;

use super::{Client, Setup};
use crate::linalg::{extend_by_differences, update};
use crate::topology::Spectrum;

/// A symmetric operator `M` across clients, whose kernel is consensus. Its output sums to zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mixer {
    /// The gossip matrix `W`: one round.
    Plain,
    /// The paper's accelerated gossip `AG`, a Chebyshev polynomial in `W`: `⌊√χ⌋` rounds.
    Accelerated,
    /// `AG` applied twice.
    AcceleratedTwice,
}

impl Mixer {
    /// Where links are skipped, two rounds would see two matrices, so a single plain one stands in.
    fn on(self, setup: &Setup) -> Self {
        if self == Self::AcceleratedTwice && setup.skips_links() { Self::Accelerated } else { self }
    }

    /// The rounds in one application.
    pub fn rounds(self, setup: &Setup) -> usize {
        match self.on(setup) {
            Self::Plain => 1,
            Self::Accelerated => setup.gossip_rounds(),
            Self::AcceleratedTwice => 2 * setup.gossip_rounds(),
        }
    }

    /// Bounds on the operator's non-zero eigenvalues.
    pub fn spectrum(self, setup: &Setup) -> Spectrum {
        let accelerated = || setup.spectrum.of_chebyshev(setup.gossip_rounds());
        match self.on(setup) {
            Self::Plain => setup.spectrum,
            Self::Accelerated => accelerated(),
            Self::AcceleratedTwice => {
                Spectrum::new(accelerated().lambda_2.powi(2), accelerated().lambda_max.powi(2))
            }
        }
    }
}

impl Client {
    /// Overwrites `out` with this client's row of `M v`, where each client gives its own `v`.
    pub async fn mix(&mut self, mixer: Mixer, v: &[f64], out: &mut [f64]) {
        let rounds = self.setup().gossip_rounds();
        match mixer.on(self.setup()) {
            Mixer::Plain => self.gossip(1.0, v, out).await,
            Mixer::Accelerated => self.chebyshev(rounds, v, out).await,
            Mixer::AcceleratedTwice => self.chebyshev_twice(rounds, v, out).await,
        }
    }

    /// [`chebyshev`](Self::chebyshev) applied to its own result.
    pub async fn chebyshev_twice(&mut self, rounds: usize, v: &[f64], out: &mut [f64]) {
        let mut once = take(&mut self.extras().once);
        once.resize(v.len(), 0.0);
        self.chebyshev(rounds, v, &mut once).await;
        self.chebyshev(rounds, &once, out).await;
        self.extras().once = once;
    }

    /// One round of plain averaging: `v ← (I − W/λmax) v`, over the links that are up. On a server
    /// that is the mean, and where a schedule pairs clients off, each goes half way to its partner.
    pub async fn average(&mut self, v: &mut [f64]) {
        self.exchange_appended(|words| words.extend_from_slice(v)).await;
        let paired = self.setup().is_pairwise().then(|| self.received().next()).flatten();
        let scale = paired.map_or(self.setup().spectrum.lambda_max, |(port, _)| 2.0 * port.weight);
        self.add_differences(-scale.recip(), v);
    }

    /// One round, which overwrites `out` with this client's row of `scale · W v`.
    pub async fn gossip(&mut self, scale: f64, v: &[f64], out: &mut [f64]) {
        self.exchange_appended(|words| words.extend_from_slice(v)).await;
        self.add_differences_after(|_, out| out.fill(0.0), scale, out);
    }

    /// `out = v − p(W) v`, where `p` is the polynomial of degree `rounds` with `p(0) = 1` that is
    /// smallest on the spectrum.
    ///
    /// The paper's recurrence is for `a_k p_k(W) v`, which grows, and ends in a subtraction that
    /// cancels. This one is for `q_k = v − p_k(W) v` itself, which sums to zero however small it
    /// is.
    pub async fn chebyshev(&mut self, rounds: usize, v: &[f64], out: &mut [f64]) {
        // From the third round on, each term overwrites the one before last, and the last must land in `out`.
        let mut spare = if rounds > 2 { take(&mut self.extras().term) } else { Vec::new() };
        spare.resize(if rounds > 2 { v.len() } else { 0 }, 0.0);
        let mut omega = 2.0;
        for round in 0..rounds.max(1) {
            let is_spare_next = rounds > 2 && (rounds - round).is_multiple_of(2);
            let last = if rounds <= 2 || is_spare_next { &*out } else { &spare };
            self.exchange_appended(move |words| match round {
                0 => words.extend_from_slice(v),
                _ => extend_by_differences(words, v, last),
            })
            .await;
            let (next, last) =
                if is_spare_next { (&mut spare[..], &*out) } else { (&mut *out, &spare[..]) };
            omega = self.chebyshev_term(round, omega, last, next);
        }
        if rounds > 2 {
            self.extras().term = spare;
        }
    }

    /// Makes the `next` term from the `last`, which is in `next` itself if it is empty, and returns the new ω.
    fn chebyshev_term(&self, round: usize, omega: f64, last: &[f64], next: &mut [f64]) -> f64 {
        let Spectrum { lambda_2, lambda_max } = self.setup().spectrum;
        let c_3 = 2.0 / (lambda_max + lambda_2);
        if round == 0 {
            self.add_differences_after(|_, next| next.fill(0.0), c_3, next);
            return omega;
        }
        // This is 1/c₂, which stays finite at χ = 1.
        let width = (lambda_max - lambda_2) / (lambda_max + lambda_2);
        let omega = 1.0 / (1.0 - omega * width * width / 4.0);
        let blend = |span: Range<usize>, next: &mut [f64]| match round {
            1 if last.is_empty() => update(next, [], move |q, []| omega * q),
            1 => update(next, [&last[span]], move |_, [q]| omega * q),
            _ => update(next, [&last[span]], move |older, [q]| older + omega * (q - older)),
        };
        self.add_differences_after(blend, omega * c_3, next);
        omega
    }
}
