//! Rules that only average the clients' starting vectors.

use std::collections::BTreeMap;

use super::{Algorithm, Coping, Program, State};
use crate::linalg::{add_scaled, update};
use crate::network::{Client, Neighbor, Setup};

/// Gossip: in each step, `repeats` Chebyshev polynomials of `degree`. With no degree it is one round
/// of plain averaging, which needs no fixed graph.
#[derive(Clone, Copy)]
pub(crate) struct Gossip {
    pub(crate) repeats: usize,
    pub(crate) degree: Option<usize>,
}

impl Algorithm for Gossip {
    fn name(&self) -> String {
        "gossip".into()
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        GossipClient { method: *self, excess: x.clone(), x }
    }

    fn coping(&self, setup: &Setup) -> Coping {
        Coping::by_averaging(setup)
    }
}

struct GossipClient {
    method: Gossip,
    x: Vec<f64>,
    excess: Vec<f64>,
}

impl Program for GossipClient {
    async fn step(&mut self, client: &mut Client) {
        let Some(degree) = self.method.degree else { return client.average(&mut self.x).await };
        for _ in 0..self.method.repeats {
            client.chebyshev(degree, &self.x, &mut self.excess).await;
            add_scaled(&mut self.x, -1.0, &self.excess);
        }
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }
}

/// Push-sum (Kempe, Dobra and Gehrke): each client shares out its vector `u` and a weight `w`, and
/// the mean is `u/w`. Where messages can be lost it sends running totals, so the next one makes good.
pub(crate) struct PushSum;

impl Algorithm for PushSum {
    fn name(&self) -> String {
        "push-sum".into()
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        let (sent, heard) = Default::default();
        PushSumClient { mass: [&x[..], &[1.0]].concat(), x, takers: Vec::new(), sent, heard }
    }

    fn coping(&self, setup: &Setup) -> Coping {
        let is_unfit = setup.is_server() || setup.compressor().is_some();
        if is_unfit { Coping::Cannot } else { Coping::Skips }
    }
}

struct PushSumClient {
    x: Vec<f64>,
    /// `u`, and then `w`.
    mass: Vec<f64>,
    takers: Vec<Neighbor>,
    /// The running totals, by neighbour.
    sent: BTreeMap<usize, Vec<f64>>,
    heard: BTreeMap<usize, Vec<f64>>,
}

impl Program for PushSumClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { x, mass, takers, sent, heard } = self;
        let (is_lossy, zeros) = (client.setup().is_async(), || vec![0.0; x.len() + 1]);
        takers.clear();
        // A client that hears little would otherwise give away its weight until none was left.
        takers.extend(client.out_neighbors().filter(|_| mass[x.len()] > 1e-3));
        let shares = (takers.len() + 1) as f64;
        update(mass, [], move |mass, []| mass / shares);
        for taker in &*takers {
            if is_lossy {
                let total = sent.entry(taker.id).or_insert_with(zeros);
                add_scaled(total, 1.0, mass);
                client.send(taker.id, &*total);
            } else {
                client.send(taker.id, &*mass);
            }
        }
        for message in client.round().await {
            if is_lossy {
                let total = heard.entry(message.from).or_insert_with(zeros);
                // A message that was overtaken on the way has nothing new.
                if message.vector[x.len()] > total[x.len()] {
                    update(mass, [message.vector, total], |mass, [new, old]| mass + (new - old));
                    total.copy_from_slice(message.vector);
                }
            } else {
                add_scaled(mass, 1.0, message.vector);
            }
        }
        let (w, u) = mass.split_last().expect("it has a weight");
        update(x, [u], |_, [u]| u / w);
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn state(&mut self, state: &mut State) {
        state.vector("x", &mut self.x);
        state.vector("mass", &mut self.mass);
        state.field("sent", &mut self.sent);
        state.field("heard", &mut self.heard);
    }
}
