//! ADMM with a dual variable for each end of each link.

use std::collections::BTreeMap;

use super::{Algorithm, Coping, Program, State, check_factor};
use crate::Result;
use crate::linalg::{add_scaled, update};
use crate::network::{Client, Message, Neighbor, Setup};

/// The share of the way to a neighbour's message that a dual variable goes.
const RELAXATION: f64 = 0.85;
/// The prox's error, as a share of its move.
const ACCURACY: f64 = 0.1;

/// Relaxed edge ADMM, after Bastianello, Carli, Schenato and Todescato.
///
/// The two ends of a link need agree on nothing, so a message may be late or lost. That makes it
/// the method for asynchronous runs. An iteration is an inexact prox and one round.
#[derive(Clone, Copy, Debug)]
pub struct Admm {
    step: f64,
}

impl Default for Admm {
    fn default() -> Self {
        Self { step: 1.0 }
    }
}

impl Admm {
    /// Sets the penalty `ρ = 0.3 √(Lμ / (λ₂ λmax)) / step`. The default is 1.
    pub fn step(self, step: f64) -> Self {
        Self { step }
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
            0.3 * setup.smoothness.sqrt() * setup.strong_convexity.sqrt() / spectrum / self.step;
        AdmmClient { rho, z: BTreeMap::new(), links: Vec::new(), spare: x.clone(), x }
    }

    fn coping(&self, setup: &Setup) -> Coping {
        // Only an asynchronous server remembers the clients that it has not just heard from.
        let is_sampled = setup.is_server() && setup.is_changing() && !setup.is_async();
        if setup.is_directed() || is_sampled || setup.compressor().is_some() {
            Coping::Cannot
        } else {
            Coping::Skips
        }
    }

    fn check(&self, _: &Setup) -> Result<()> {
        check_factor("the step", self.step)
    }
}

struct AdmmClient {
    rho: f64,
    x: Vec<f64>,
    /// By neighbour.
    z: BTreeMap<usize, Vec<f64>>,
    links: Vec<Neighbor>,
    spare: Vec<f64>,
}

impl Program for AdmmClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { rho, x, z, links, spare } = self;
        let penalty = |link: &Neighbor| *rho * link.weight.abs();
        links.clear();
        links.extend(client.neighbors());
        for link in &*links {
            z.entry(link.id).or_insert_with(|| x.iter().map(|x| penalty(link) * x).collect());
        }
        let is_server = client.setup().is_server();
        client.take_arrived().for_each(|message| absorb(z, message, is_server.then_some(spare)));

        // x = argmin f(w) + Σ ρ_j |w|²/2 − ⟨Σ z_j, w⟩. With no links, a slight pull stands in.
        let total = links.iter().map(penalty).sum::<f64>();
        if links.is_empty() {
            spare.copy_from_slice(x);
            client.prox(10.0 / client.setup().strong_convexity, spare, ACCURACY, x);
        } else {
            spare.fill(0.0);
            links.iter().for_each(|link| add_scaled(spare, total.recip(), &z[&link.id]));
            client.prox(total.recip(), spare, ACCURACY, x);
        }

        for link in &*links {
            let rho = penalty(link);
            update(spare, [x, &z[&link.id]], move |_, [x, z]| 2.0 * rho * x - z);
            client.send(link.id, &*spare);
        }
        client.round().await.for_each(|message| absorb(z, message, is_server.then_some(spare)));
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn state(&mut self, state: &mut State) {
        state.field("rho", &mut self.rho);
        state.vector("x", &mut self.x);
        state.field("z", &mut self.z);
        state.newer_field("sent", &mut self.spare);
    }
}

/// A server has no loss, so its step is to reflect the client's `own` last message in the mean.
fn absorb(z: &mut BTreeMap<usize, Vec<f64>>, message: Message<'_>, own: Option<&[f64]>) {
    let Some(z) = z.get_mut(&message.from) else { return };
    match own {
        Some(own) => update(z, [message.vector, own], |z, [mean, own]| {
            z + RELAXATION * (2.0 * mean - own - z)
        }),
        None => update(z, [message.vector], |z, [sent]| z + RELAXATION * (sent - z)),
    }
}
