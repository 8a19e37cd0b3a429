//! Push-sum (Kempe, Dobra and Gehrke), which averages over one-way and lossy links.

use std::collections::BTreeMap;

use crate::algorithm::{Algorithm, Coping, Program, State};
use crate::linalg::{add_scaled, update};
use crate::network::{Client, Neighbor, Setup};

/// A client with no more weight than this stops sending. If it heard little, it would otherwise
/// give its weight away until `u/w` was a ratio of rounding errors.
const LEAST_WEIGHT: f64 = 1e-3;

/// Each client shares out a vector `u` and a weight `w`, and `u/w` tends to the mean. Where
/// messages can be lost, a client sends running totals, so that the next message makes up for a
/// lost one.
pub(crate) struct PushSum;

impl Algorithm for PushSum {
    fn name(&self) -> String {
        "push-sum".into()
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        let (sent, received) = Default::default();
        PushSumClient { mass: [&x[..], &[1.0]].concat(), x, receivers: Vec::new(), sent, received }
    }

    fn coping(&self, setup: &Setup) -> Coping {
        Coping::skips_unless(setup.is_server(), setup)
    }
}

struct PushSumClient {
    x: Vec<f64>,
    /// `u`, and then `w`.
    mass: Vec<f64>,
    receivers: Vec<Neighbor>,
    /// The running totals, by neighbour.
    sent: BTreeMap<usize, Vec<f64>>,
    received: BTreeMap<usize, Vec<f64>>,
}

impl Program for PushSumClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { x, mass, receivers, sent, received } = self;
        let (is_lossy, zeros) = (client.setup().is_async(), || vec![0.0; x.len() + 1]);
        receivers.clear();
        receivers.extend(client.out_neighbors().filter(|_| mass[x.len()] > LEAST_WEIGHT));
        let shares = (receivers.len() + 1) as f64;
        update(mass, [], move |mass, []| mass / shares);
        for receiver in &*receivers {
            if is_lossy {
                let total = sent.entry(receiver.id).or_insert_with(zeros);
                add_scaled(total, 1.0, mass);
                client.send(receiver.id, &*total);
            } else {
                client.send(receiver.id, &*mass);
            }
        }
        for message in client.round().await {
            if is_lossy {
                let total = received.entry(message.from).or_insert_with(zeros);
                // The total weight only grows, so a smaller one marks a message that was overtaken.
                if message.vector[x.len()] > total[x.len()] {
                    update(mass, [message.vector, total], |mass, [new, old]| mass + (new - old));
                    total.copy_from_slice(message.vector);
                }
            } else {
                add_scaled(mass, 1.0, message.vector);
            }
        }
        let (w, u) = mass.split_last().expect("the mass ends with a weight");
        update(x, [u], |_, [u]| u / w);
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn state(&mut self, state: &mut State) {
        state.vector("x", &mut self.x);
        state.vector("mass", &mut self.mass);
        state.field("sent", &mut self.sent);
        state.field("heard", &mut self.received);
    }
}
