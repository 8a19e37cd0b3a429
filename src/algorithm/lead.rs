//! LEAD, which is NIDS over compressed links.

use std::collections::BTreeMap;

use super::{Program, State};
use crate::linalg::{add_scaled, update};
use crate::network::{Client, Setup};

/// Each client sends a compressed difference from a copy `h` that its neighbours keep too.
pub(super) struct Lead {
    eta: f64,
    x: Vec<f64>,
    /// `−ηD`, whose network-wide total is zero.
    correction: Vec<f64>,
    /// By client, its own among them.
    h: BTreeMap<usize, Vec<f64>>,
    /// The links that the copies were kept over.
    epoch: usize,
    difference: Vec<f64>,
    q: Vec<f64>,
}

impl Lead {
    pub(super) fn new(eta: f64, setup: &Setup, x: Vec<f64>) -> Self {
        let (zeros, h) = (vec![0.0; x.len()], BTreeMap::new());
        let (correction, difference) = (zeros.clone(), zeros.clone());
        Self { eta, correction, h, epoch: setup.epoch, difference, q: zeros, x }
    }
}

impl Program for Lead {
    async fn step(&mut self, client: &mut Client) {
        let Self { eta, x, correction, h, epoch, difference, q } = self;
        let (setup, id, length) = (client.setup(), client.id(), x.len());
        let compressor = setup.compressor().expect("LEAD is chosen only with a compressor");
        // The harsher the compressor, the less each message is trusted. These rules are our own.
        let gain = compressor.gain(length);
        let (alpha, gamma) = (gain.min(0.5), gain * gain * gain.max(0.5));
        let scale = gamma / setup.spectrum.lambda_max;
        if std::mem::replace(epoch, setup.epoch) != setup.epoch {
            // A link that comes back has missed messages, so all copies begin again.
            h.clear();
        }

        // u = x − η∇f(x), and q = C(u − ηD − h).
        client.gradient(x, difference);
        add_scaled(x, -*eta, difference);
        let own = h.entry(id).or_insert_with(|| vec![0.0; length]);
        update(difference, [x, correction, own], |_, [u, correction, h]| u + correction - h);
        client.broadcast_compressed(difference, q);

        // ŷ = h + q, and D⁺ = D + γ W ŷ / (η λmax).
        let own_estimate = difference;
        update(own_estimate, [own, q], |_, [h, q]| h + q);
        add_scaled(own, alpha, q);
        for message in client.round().await {
            let (h, scale) = (
                h.entry(message.from).or_insert_with(|| vec![0.0; length]),
                scale * message.weight,
            );
            update(
                correction,
                [own_estimate, h, message.vector],
                move |correction, [own, h, q]| correction - scale * (own - (h + q)),
            );
            add_scaled(h, alpha, message.vector);
        }
        add_scaled(x, 1.0, correction);
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn next_rounds(&self, _: &Setup) -> Option<usize> {
        Some(1)
    }

    fn state(&mut self, state: &mut State) {
        state.vector("x", &mut self.x);
        state.vector("correction", &mut self.correction);
        state.field("h", &mut self.h);
        state.field("epoch", &mut self.epoch);
    }
}
