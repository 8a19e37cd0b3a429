//! LEAD, which is NIDS over compressed links.

use std::collections::BTreeMap;

use super::*;

// The harsher the compressor, the less a message can be trusted, so both of LEAD's steps shrink
// with the compressor's gain. These rules are our own.

/// A copy moves the share `α = min(gain, MOST_ALPHA)` of the way to each message.
const MOST_ALPHA: f64 = 0.5;
/// The dual step is `γ = gain² · max(gain, LEAST_GAMMA_FACTOR)`.
const LEAST_GAMMA_FACTOR: f64 = 0.5;

/// What a client keeps besides NIDS's vectors. It sends only its compressed difference `q` from a
/// copy `h`, which its neighbours keep too.
pub(super) struct Lead {
    /// The copies of this client and of each neighbour.
    h: BTreeMap<usize, Vec<f64>>,
    /// The [version of the graph](Setup::epoch) over which the copies were kept.
    epoch: usize,
    difference: Vec<f64>,
    q: Vec<f64>,
}

impl Lead {
    pub(super) fn new(setup: &Setup) -> Self {
        let [difference, q] = zeros(setup.dimension);
        Self { h: BTreeMap::new(), epoch: setup.epoch, difference, q }
    }

    /// Takes the place of NIDS's exchange. `u` is `x − η∇f(x)`, and `correction` is `−ηD`.
    pub(super) async fn correct(&mut self, client: &mut Client, u: &[f64], correction: &mut [f64]) {
        let Self { h, epoch, difference, q } = self;
        let (setup, length) = (client.setup(), u.len());
        let compressor = setup.compressor().expect("LEAD is chosen only with a compressor");
        let gain = compressor.gain(length);
        let alpha = gain.min(MOST_ALPHA);
        let gamma = gain * gain * gain.max(LEAST_GAMMA_FACTOR);
        let scale = gamma / setup.spectrum.lambda_max;
        if std::mem::replace(epoch, setup.epoch) != setup.epoch {
            // A link that comes back has missed messages, so all copies begin again.
            h.clear();
        }

        // q = C(u − ηD − h).
        let own = h.entry(client.id()).or_insert_with(|| vec![0.0; length]);
        update(difference, [u, correction, own], |_, [u, correction, h]| u + correction - h);
        client.broadcast_compressed(difference, q);

        // ŷ = h + q, and D⁺ = D + γ W ŷ / (η λmax).
        let own_estimate = difference;
        update(own_estimate, [own, q], |_, [h, q]| h + q);
        add_scaled(own, alpha, q);
        for message in client.round().await {
            let h = h.entry(message.from).or_insert_with(|| vec![0.0; length]);
            let scale = scale * message.weight;
            let terms: [&[f64]; 3] = [own_estimate, h, message.vector];
            update(correction, terms, move |sum, [own, h, q]| sum - scale * (own - (h + q)));
            add_scaled(h, alpha, message.vector);
        }
    }

    pub(super) fn state(&mut self, state: &mut State) {
        state.field("h", &mut self.h);
        state.field("epoch", &mut self.epoch);
    }
}
