//! Push-sum (Kempe, Dobra and Gehrke), which averages over one-way and lossy links.

use std::collections::BTreeMap;

use crate::algorithm::{Algorithm, Coping, Program, State};
use crate::linalg::{add_scaled, update};
use crate::network::{Client, Neighbor, Setup};

/// A client with no more weight than this keeps all of it. If it heard little, it would otherwise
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

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        let (mass, (receivers, sent, received)) = ([&x[..], &[1.0]].concat(), Default::default());
        PushSumClient { own: mass.clone(), mass, x, epoch: setup.epoch, receivers, sent, received }
    }

    fn coping(&self, setup: &Setup) -> Coping {
        Coping::skips_unless(setup.is_server(), setup)
    }
}

struct PushSumClient {
    x: Vec<f64>,
    /// `u`, and then `w`.
    mass: Vec<f64>,
    /// The mass at the start, and the [version of the graph](Setup::epoch) that the totals belong to.
    own: Vec<f64>,
    epoch: usize,
    receivers: Vec<Neighbor>,
    /// The running totals, by neighbour.
    sent: BTreeMap<usize, Vec<f64>>,
    received: BTreeMap<usize, Vec<f64>>,
}

impl PushSumClient {
    fn has_weight(&self) -> bool {
        self.mass[self.x.len()] > LEAST_WEIGHT
    }

    async fn share(&mut self, client: &mut Client) {
        if self.has_weight() {
            let shares = (self.receivers.len() + 1) as f64;
            update(&mut self.mass, [], move |mass, []| mass / shares);
            self.receivers.iter().for_each(|receiver| client.send(receiver.id, &self.mass));
        }
        client.round().await.for_each(|message| add_scaled(&mut self.mass, 1.0, message.vector));
    }

    async fn share_by_totals(&mut self, client: &mut Client) {
        let epoch = client.setup().epoch;
        if std::mem::replace(&mut self.epoch, epoch) != epoch {
            // Mass may be stranded on a link that has gone, and neither end knows how much. So all begin
            // again, and mark their totals with the graph's version to tell them from older ones.
            self.mass.clone_from(&self.own);
            (self.sent, self.received) = Default::default();
        }
        let part =
            if self.has_weight() { ((self.receivers.len() + 1) as f64).recip() } else { 0.0 };
        let Self { mass, receivers, sent, received, .. } = self;
        let (length, mark) = (mass.len(), (epoch > 0).then_some(epoch as f64));
        let blank = || Vec::from_iter(std::iter::repeat_n(0.0, length).chain(mark));

        // A total is sent even if it has not grown, since the last one may have been lost.
        let share = Vec::from_iter(mass.iter().map(|mass| part * mass));
        for receiver in receivers {
            let total = sent.entry(receiver.id).or_insert_with(blank);
            for ((mass, total), share) in mass.iter_mut().zip(total.iter_mut()).zip(&share) {
                // The client gives up exactly what the total gains, so its rounding loses no mass.
                let grown = *total + share;
                *mass -= grown - std::mem::replace(total, grown);
            }
            client.send(receiver.id, &*total);
        }
        for message in
            client.round().await.filter(|message| message.vector.get(length) == mark.as_ref())
        {
            let new = &message.vector[..length];
            let old = &mut received.entry(message.from).or_insert_with(blank)[..length];
            // The total weight only grows, so a smaller one marks a message that was overtaken.
            if new[length - 1] > old[length - 1] {
                update(mass, [new, old], |mass, [new, old]| mass + (new - old));
                old.copy_from_slice(new);
            }
        }
    }
}

impl Program for PushSumClient {
    async fn step(&mut self, client: &mut Client) {
        self.receivers.clear();
        self.receivers.extend(client.out_neighbors());
        if client.setup().is_async() {
            self.share_by_totals(client).await;
        } else {
            self.share(client).await;
        }
        let Self { x, mass, .. } = self;
        let (w, u) = mass.split_last().expect("the mass ends with a weight");
        update(x, [u], |_, [u]| u / w);
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn state(&mut self, state: &mut State) {
        state.vector("x", &mut self.x);
        state.vector("mass", &mut self.mass);
        state.vector("own", &mut self.own);
        state.field("epoch", &mut self.epoch);
        state.field("sent", &mut self.sent);
        state.field("heard", &mut self.received);
    }
}
