//! Anderson acceleration, for networks on which an iteration takes an exact sum.
//!
//! The iteration is then a map from one `(x, z)` to the next. Its last few results are combined so
//! as to make their residuals cancel. The inner products for that ride on the iteration's own sum.

use serde::{Deserialize, Serialize};

use super::tuner::Movement;
use crate::linalg::{Triangle, add_scaled, dot, solve_packed, update, with_scratch};
use crate::local::Iterate;
use crate::network::Setup;

/// The sums that ride along besides one inner product for each remembered iteration.
const RIDERS: usize = 4;
/// Keeps the weights moderate where residuals are nearly dependent.
const RIDGE: f64 = 1e-8;

#[derive(Serialize, Deserialize)]
pub(super) struct Anderson {
    /// Oldest first. The first `count` are in use.
    history: Vec<Entry>,
    count: usize,
    /// The last mean. Messages are taken relative to it, so that small differences do not cancel.
    mean: Vec<f64>,
    /// Duals that sum to zero, or none. They too are left out of messages.
    #[serde(default)]
    base: Vec<f64>,
    #[serde(skip)]
    message: Vec<f64>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Entry {
    /// `Δx` and then `η Δz`.
    residual: Vec<f64>,
    /// The next `x` and then `z`, without acceleration.
    image: Vec<f64>,
    /// The network-wide inner products of the residual with each earlier one, and with itself.
    products: Vec<f64>,
}

impl Anderson {
    /// Remembers `depth` iterations. With 1, it does not accelerate.
    pub(super) fn new(depth: usize, dimension: usize) -> Self {
        let entry = |_| Entry {
            residual: vec![0.0; 2 * dimension],
            image: vec![0.0; 2 * dimension],
            products: Vec::with_capacity(depth),
        };
        let history = (0..depth).map(entry).collect();
        Self {
            history,
            count: 0,
            mean: vec![0.0; dimension],
            base: Vec::new(),
            message: Vec::new(),
        }
    }

    /// Starts from an `x` that all clients hold, and a `z` that sums to zero, so that even its first
    /// message is small.
    pub(super) fn around(self, x: &[f64], z: &[f64]) -> Self {
        Self { mean: x.to_vec(), base: z.to_vec(), ..self }
    }

    /// To be called when the map changes.
    pub(super) fn forget(&mut self) {
        self.count = 0;
    }

    /// What is to be summed after a prox that gave `hat`, having `moved` that far.
    pub(super) fn message(
        &mut self,
        setup: &Setup,
        z: &[f64],
        hat: &Iterate,
        [moved, eta]: [f64; 2],
    ) -> &mut [f64] {
        let length = z.len();
        if self.count == self.history.len() {
            self.history.rotate_left(1);
            self.count -= 1;
            self.history[..self.count].iter_mut().for_each(|entry| _ = entry.products.remove(0));
        }
        let (new, earlier) = self.history[..=self.count].split_last_mut().expect("it has room");

        // x̂ is the exact prox from x' = x̂ − Δx, however few the local steps were. So taking x' for
        // x keeps their error out of the history.
        let (delta_x, delta_z) = new.residual.split_at_mut(length);
        update(delta_x, [&hat.gradient, z], move |_, [g, z]| -eta * (g + z));
        update(delta_z, [&hat.point, &self.mean, delta_x], |_, [x_hat, mean, dx]| {
            (x_hat - mean) + dx
        });

        // The duals sum to zero, so adding them changes nothing, except to undo their drift.
        self.message.clear();
        let unit = unit(setup, eta);
        self.message.extend(delta_z.iter().zip(z).map(|(delta_z, z)| (delta_z + eta * z) / unit));
        self.message
            .iter_mut()
            .zip(&self.base)
            .for_each(|(entry, base)| *entry -= eta / unit * base);
        let size = dot(&hat.point, &hat.point) / eta + eta * dot(z, z);
        self.message.extend([moved * moved, size, dot(delta_x, delta_x), dot(delta_z, delta_z)]);
        // The earlier Δz sum to zero too, so the mean that this one has yet to lose does not matter.
        self.message.extend(earlier.iter().map(|entry| dot(&entry.residual, &new.residual)));
        &mut self.message
    }

    /// Finishes the iteration once the message has been summed, and returns the whole network's movement.
    pub(super) fn finish(
        &mut self,
        setup: &Setup,
        [x, z]: [&mut [f64]; 2],
        hat: &Iterate,
        [eta, rho]: [f64; 2],
    ) -> Movement {
        let (length, members, unit) = (x.len(), setup.present() as f64, unit(setup, eta));
        let new = &mut self.history[self.count];
        let (shift, riders) = self.message.split_at_mut(length);
        let (&[primal, size, of_x, of_z], products) =
            riders.split_first_chunk::<RIDERS>().expect("they were sent");
        update(shift, [], move |total, []| unit * total / members);
        add_scaled(&mut self.mean, 1.0, shift);
        let dual = (of_z - members * dot(shift, shift)).max(0.0);
        new.products.clear();
        new.products.extend(products.iter().chain(&[of_x + dual]));

        let ((delta_x, delta_z), (next_x, next_z)) =
            (new.residual.split_at_mut(length), new.image.split_at_mut(length));
        add_scaled(delta_z, -1.0, shift);
        update(next_x, [&hat.point, delta_x], move |_, [x_hat, dx]| x_hat + (rho - 1.0) * dx);
        update(next_z, [z, delta_z], move |_, [z, dz]| z + rho / eta * dz);
        x.copy_from_slice(next_x);
        z.copy_from_slice(next_z);
        self.count += 1;
        self.extrapolate(x, z);
        Movement { primal: primal / eta, dual: dual / eta, size }
    }

    /// Moves `x` and `z`, the newest image, to the mix of images whose residuals come nearest to 0.
    fn extrapolate(&mut self, x: &mut [f64], z: &mut [f64]) {
        let (count, length) = (self.count, x.len());
        let (newest, earlier) = self.history[..count].split_last().expect("one was just added");
        let is_solved = with_scratch(Triangle::size(self.history.len()), |[gram, weights]| {
            let products = earlier.iter().chain([newest]).flat_map(|entry| &entry.products);
            gram.iter_mut().zip(products).for_each(|(entry, product)| *entry = *product);
            weights.fill(1.0);
            if !solve_packed(gram, RIDGE, &mut weights[..count]) {
                return false;
            }
            let total: f64 = weights[..count].iter().sum();
            for (entry, weight) in earlier.iter().zip(weights) {
                let weight = *weight / total;
                for (vector, span) in [(&mut *x, 0..length), (&mut *z, length..2 * length)] {
                    let images = [&entry.image[span.clone()], &newest.image[span]];
                    update(vector, images, move |v, [old, new]| v + weight * (old - new));
                }
            }
            true
        });
        if !is_solved {
            self.forget();
        }
    }
}

/// The unit of a message. Only changes are compressed, so there it must not jump with η.
fn unit(setup: &Setup, eta: f64) -> f64 {
    if setup.compressor().is_some() { eta } else { 1.0 }
}
