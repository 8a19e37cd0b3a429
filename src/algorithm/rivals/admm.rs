//! ADMM with a dual variable for each end of each link.

use std::collections::BTreeMap;

use super::*;
use crate::network::{Message, Neighbor};

// These numbers are our own choices.

/// The share of the way to a neighbour's message that a dual variable goes. A half is plain ADMM,
/// and convergence is proved for any share below 1.
const RELAXATION: f64 = 0.85;
/// The default penalty ρ, in units of `√(Lμ / (λ₂ λmax))`. More favours agreement between the
/// clients, and less favours each one's own loss.
const PENALTY: f64 = 0.3;
/// The prox's error, as a share of its move. Less costs gradients, and more costs rounds.
const PROX_ERROR: f64 = 0.1;
/// A client with no links takes a prox step of this many times `1/μ`, which nearly minimizes its
/// loss.
const LONE_STEP: f64 = 10.0;

settings! {
    /// Relaxed edge ADMM, after Bastianello, Carli, Schenato and Todescato.
    ///
    /// The two ends of a link need agree on nothing, so a message may be late or lost. That makes
    /// it the method for asynchronous runs. An iteration is an inexact prox and one round.
    pub struct Admm {
        /// Sets the penalty `ρ = 0.3 √(Lμ / (λ₂ λmax)) / step`. The default is 1.
        step: f64 = 1.0,
    }
}

impl Footprint for Admm {
    fn need(&self, _: &Setup) -> Need {
        // Most of a client's own are the local solver's curvature pairs. Each link has a dual variable.
        Need { client: 20.0, link: 1.0, ..Need::NONE }
    }

    fn traffic(&self, _: &Setup) -> Traffic {
        Traffic { to_all: 0.0, to_each: 1.0, exchanges: 0.0 }
    }
}

impl Algorithm for Admm {
    fn name(&self) -> String {
        "admm".into()
    }

    fn parameters(&self) -> String {
        format!("step {}", self.step)
    }

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        let spectrum = setup.spectrum.lambda_2.sqrt() * setup.spectrum.lambda_max.sqrt();
        let rho =
            PENALTY * setup.smoothness.sqrt() * convexity(&setup).sqrt() / spectrum / self.step;
        AdmmClient { rho, z: BTreeMap::new(), links: Vec::new(), buffer: x.clone(), x }
    }

    fn takes_penalty(&self) -> bool {
        true
    }

    fn coping(&self, setup: &Setup) -> Coping {
        // A server's mean must cover all its clients, and only an asynchronous server remembers
        // those that it has not just heard from.
        let is_sampled = setup.is_server() && setup.is_changing() && !setup.is_async();
        Coping::skips_unless(setup.is_directed() || is_sampled, setup)
    }

    fn check(&self, _: &Setup) -> Result<()> {
        check_positive("the step", self.step)
    }
}

/// μ, or where that is zero, what set-up's guess at κ makes of it.
fn convexity(setup: &Setup) -> f64 {
    if setup.strong_convexity > 0.0 {
        setup.strong_convexity
    } else {
        setup.smoothness / setup.kappa()
    }
}

struct AdmmClient {
    rho: f64,
    x: Vec<f64>,
    /// The dual variable of this end of each link, by neighbour.
    z: BTreeMap<usize, Vec<f64>>,
    links: Vec<Neighbor>,
    /// The prox's centre during a step, and afterwards the last message sent.
    buffer: Vec<f64>,
}

impl Program for AdmmClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { rho, x, z, links, buffer } = self;
        let penalty = |link: &Neighbor| *rho * link.weight.abs();
        links.clear();
        links.extend(client.neighbors());
        for link in &*links {
            z.entry(link.id).or_insert_with(|| x.iter().map(|x| penalty(link) * x).collect());
        }
        let is_server = client.setup().is_server();
        client.take_arrived().for_each(|message| absorb(z, message, is_server.then_some(buffer)));

        // x = argmin f(w) + Σ ρ_j |w|²/2 − ⟨Σ z_j, w⟩.
        let total = links.iter().map(penalty).sum::<f64>();
        if links.is_empty() {
            buffer.copy_from_slice(x);
            client.prox(LONE_STEP / convexity(client.setup()), buffer, PROX_ERROR, x);
        } else {
            buffer.fill(0.0);
            links.iter().for_each(|link| add_scaled(buffer, total.recip(), &z[&link.id]));
            client.prox(total.recip(), buffer, PROX_ERROR, x);
        }

        // Each neighbour is sent 2 ρ_j x − z_j.
        for link in &*links {
            let rho = penalty(link);
            update(buffer, [x, &z[&link.id]], move |_, [x, z]| 2.0 * rho * x - z);
            client.send(link.id, &*buffer);
        }
        client.round().await.for_each(|message| absorb(z, message, is_server.then_some(buffer)));
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn state(&mut self, state: &mut State) {
        state.field("rho", &mut self.rho);
        state.vector("x", &mut self.x);
        state.field("z", &mut self.z);
        state.newer_field("sent", &mut self.buffer);
    }
}

/// Moves a link's dual variable towards the message that came over it. A server sends only the mean
/// of all messages, so there the target is this client's message in that mean, reflected in it.
/// Unless the server is asynchronous, that is its `own` last one.
fn absorb(z: &mut BTreeMap<usize, Vec<f64>>, message: Message<'_>, own: Option<&[f64]>) {
    let Some(z) = z.get_mut(&message.from) else { return };
    match message.answers.or(own) {
        Some(own) => update(z, [message.vector, own], |z, [mean, own]| {
            z + RELAXATION * (2.0 * mean - own - z)
        }),
        None => update(z, [message.vector], |z, [sent]| z + RELAXATION * (sent - z)),
    }
}
