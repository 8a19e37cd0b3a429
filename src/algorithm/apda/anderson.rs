//! Anderson acceleration, for networks on which an iteration takes an exact sum.
//!
//! With `g = ∇f(x̂)`, and `M` taking away the mean over clients, such an iteration is the map
//!
//! ```text
//! Δx = −η (g + z),          η Δz = M (x̂ + Δx)
//! x⁺ = x̂ + (ρ − 1) Δx,      z⁺ = z + ρ Δz
//! ```
//!
//! Its last few images `(x⁺, z⁺)` are combined so that their residuals `(Δx, η Δz)` come nearest to
//! cancelling. The inner products for that are appended to the iteration's own sum, and so cost no
//! further round.

use serde::{Deserialize, Serialize};

use super::constants::ANDERSON_RIDGE;
use super::movement::Movement;
use crate::linalg::{Triangle, add_scaled, dot, solve_packed, update, with_scratch};
use crate::local::Iterate;
use crate::network::Setup;

/// The scalars that follow the vector in a message, before one for each remembered iteration.
const SCALARS: usize = 4;

/// One client's part of the last few iterations.
#[derive(Serialize, Deserialize)]
pub(super) struct Anderson {
    /// Oldest first. The first `count` are in use.
    history: Vec<Entry>,
    count: usize,
    /// The last mean of `x̂ + Δx`. Messages are taken relative to it, so that they stay small and
    /// keep their digits.
    mean: Vec<f64>,
    /// Dual variables that sum to zero over the clients, and so can be subtracted from messages
    /// too. Empty if there are none.
    #[serde(default)]
    base: Vec<f64>,
    #[serde(skip)]
    message: Vec<f64>,
}

/// One remembered iteration.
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
        let (base, message) = Default::default();
        Self { history, count: 0, mean: vec![0.0; dimension], base, message }
    }

    /// Takes messages relative to an `x` that all clients hold and a `z` that sums to zero, so that
    /// even the first message is small.
    pub(super) fn centre_on(&mut self, x: &[f64], z: &[f64]) {
        self.mean.copy_from_slice(x);
        self.base = z.to_vec();
    }

    /// The multiplications of an iteration: for each earlier one, an inner product and a combination of
    /// two vectors each.
    pub(super) fn work(&self) -> f64 {
        (4 * self.count * self.mean.len()) as f64
    }

    /// Drops the history, which no longer holds once the steps have changed.
    pub(super) fn forget(&mut self) {
        self.count = 0;
    }

    /// Begins an iteration whose prox `moved` x̂ to `hat`, and returns what is to be summed.
    pub(super) fn message(
        &mut self,
        setup: &Setup,
        z: &[f64],
        hat: &Iterate,
        moved: f64,
        eta: f64,
    ) -> &mut [f64] {
        let length = z.len();
        if self.count == self.history.len() {
            self.history.rotate_left(1);
            self.count -= 1;
            self.history[..self.count].iter_mut().for_each(|entry| _ = entry.products.remove(0));
        }
        let (new, earlier) =
            self.history[..=self.count].split_last_mut().expect("an entry is free");

        // However few the local steps were, x̂ is the exact prox from the point x̂ − Δx. Using that
        // point in place of x keeps the local solver's error out of the history.
        let (delta_x, delta_z) = new.residual.split_at_mut(length);
        update(delta_x, [&hat.gradient, z], move |_, [g, z]| -eta * (g + z));
        update(delta_z, [&hat.point, &self.mean, delta_x], |_, [x_hat, mean, dx]| {
            (x_hat - mean) + dx
        });

        // The duals should sum to zero, so adding them only undoes their drift by rounding.
        self.message.clear();
        let unit = unit(setup, eta);
        self.message.extend(delta_z.iter().zip(z).map(|(delta_z, z)| (delta_z + eta * z) / unit));
        let entries = self.message.iter_mut().zip(&self.base);
        entries.for_each(|(entry, base)| *entry -= eta / unit * base);
        let size = dot(&hat.point, &hat.point) / eta + eta * dot(z, z);
        self.message.extend([moved * moved, size, dot(delta_x, delta_x), dot(delta_z, delta_z)]);
        // The new Δz still includes the network's mean. That does not change these products,
        // because each earlier Δz sums to zero over the clients.
        self.message.extend(earlier.iter().map(|entry| dot(&entry.residual, &new.residual)));
        &mut self.message
    }

    /// Finishes the iteration once the message has been summed, and returns the whole network's
    /// movement.
    pub(super) fn finish(
        &mut self,
        setup: &Setup,
        x: &mut [f64],
        z: &mut [f64],
        hat: &Iterate,
        eta: f64,
        rho: f64,
    ) -> Movement {
        let length = x.len();
        let members = setup.present() as f64;
        let unit = unit(setup, eta);
        let new = &mut self.history[self.count];
        let (shift, scalars) = self.message.split_at_mut(length);
        let (&[primal, size, x_squares, z_squares], products) =
            scalars.split_first_chunk::<SCALARS>().expect("the scalars were sent");
        update(shift, [], move |total, []| unit * total / members);
        add_scaled(&mut self.mean, 1.0, shift);
        // `shift` is now the mean that Δz has yet to lose, which takes this much off its squares.
        let dual = (z_squares - members * dot(shift, shift)).max(0.0);
        new.products.clear();
        new.products.extend(products.iter().chain(&[x_squares + dual]));

        let (delta_x, delta_z) = new.residual.split_at_mut(length);
        let (next_x, next_z) = new.image.split_at_mut(length);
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
        // The best weights with a total of 1 are proportional to G⁻¹1, for the Gram matrix G.
        let is_solved = with_scratch(Triangle::size(self.history.len()), |[gram, weights]| {
            let products = earlier.iter().chain([newest]).flat_map(|entry| &entry.products);
            gram.iter_mut().zip(products).for_each(|(entry, product)| *entry = *product);
            weights.fill(1.0);
            if !solve_packed(gram, ANDERSON_RIDGE, &mut weights[..count]) {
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

/// What a message is divided by. A compressor sends only the change since the last message, so
/// under compression a message must not jump when η changes.
fn unit(setup: &Setup, eta: f64) -> f64 {
    if setup.compressor().is_some() { eta } else { 1.0 }
}
