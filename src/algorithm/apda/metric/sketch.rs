//! The steepest directions of a Hessian that is too large to sum, by Nyström's approximation.

use std::sync::Arc;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::algorithm::apda::constants::{CORE_RESOLUTION, LEAST_SKETCH_FLOOR, SKETCH_RESOLUTION};
use crate::base::interned::intern;
use crate::base::random::stream;
use crate::linalg::{Eigen, add_scaled, dot, is_finite, lower_of, update};

/// A symmetric map that brings the curvature along each of its directions down to a floor.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Sketch {
    /// Orthonormal, laid end to end, steepest first.
    directions: Vec<f64>,
    /// The Hessian's eigenvalue in each direction.
    curvatures: Vec<f64>,
    /// The curvature that all the directions have once they are flattened.
    pub(super) floor: f64,
}

impl Sketch {
    /// Columns to multiply the Hessian by: the last sketch's directions, and then random ones.
    pub(super) fn probes(
        last: Option<&Self>,
        rank: usize,
        length: usize,
        (seed, iteration): (u64, u64),
    ) -> Arc<Vec<f64>> {
        let known = last.map_or(&[][..], |last| &last.directions);
        let shape = [seed, iteration, rank as u64, length as u64].map(f64::from_bits);
        let probes = intern("probes", &[known, &shape], || {
            let (mut probes, mut random) = (known.to_vec(), stream(seed, "sketch", &[iteration]));
            let size = (length as f64).sqrt().recip();
            probes.resize_with(rank * length, || if random.random() { size } else { -size });
            Some(probes)
        });
        probes.expect("probes can always be drawn")
    }

    /// [`from_products`](Self::from_products) of this `share` of their `total`, worked out once in each process.
    pub(super) fn shared(
        probes: &[f64],
        (total, share): (&[f64], f64),
        length: usize,
        last: Option<&Self>,
    ) -> Option<Arc<Self>> {
        let [directions, curvatures] =
            last.map_or([&[][..]; 2], |last| [&last.directions, &last.curvatures]);
        let scalars = [share, length as f64, last.map_or(0.0, |last| last.floor)];
        intern("sketch", &[probes, total, directions, curvatures, &scalars], || {
            let products = Vec::from_iter(total.iter().map(|total| share * total));
            Self::from_products(probes, &products, length, last)
        })
    }

    /// The one copy of this sketch that the process keeps, for a client that has read its own from a checkpoint.
    pub(super) fn interned(self: &Arc<Self>) -> Arc<Self> {
        let inputs = [&self.directions, &self.curvatures, &[self.floor][..]];
        intern("saved sketch", &inputs, || Some(Self::clone(self)))
            .unwrap_or_else(|| Arc::clone(self))
    }

    /// The eigenvectors of `Y (ΩᵀY)⁻¹ Yᵀ`, from the `probes` Ω and their `products` `Y = HΩ`. Here
    /// `H` is the Hessian as the `last` sketch flattened it, so each sketch reaches further down
    /// the spectrum.
    fn from_products(
        probes: &[f64],
        products: &[f64],
        length: usize,
        last: Option<&Self>,
    ) -> Option<Self> {
        // First R = Y (ΩᵀY)^(−½), so that the approximation is R Rᵀ, with the last flattening
        // undone.
        let least = |top: f64| CORE_RESOLUTION * SKETCH_RESOLUTION * top;
        let mut root = Self::principal(probes, products, length, least)?.directions;
        if let Some(last) = last {
            root.chunks_mut(length).for_each(|column| last.steepen(column));
        }
        // Then the eigenvectors of R Rᵀ, from those of the small RᵀR.
        let least = |top: f64| {
            SKETCH_RESOLUTION * last.map_or(top, |last| last.floor.max(LEAST_SKETCH_FLOOR * top))
        };
        let mut sketch = Self::principal(&root, &root, length, least)?;
        if sketch.directions.len() < probes.len() {
            // Whatever was left out is flatter than this.
            sketch.floor = least(sketch.top());
        }
        Some(sketch)
    }

    /// The columns of `B V Λ^(−½)` and the diagonal of Λ, where `AᵀB = V Λ Vᵀ`. Only eigenvalues
    /// above `least(the largest)` are kept.
    fn principal(a: &[f64], b: &[f64], length: usize, least: impl Fn(f64) -> f64) -> Option<Self> {
        let rank = a.len() / length;
        let column = |k: usize| k * length..(k + 1) * length;
        let product = |i, j| dot(&a[column(i)], &b[column(j)]);
        let eigen = Eigen::of(lower_of(rank, |i, j| 0.5 * (product(i, j) + product(j, i)))).ok()?;
        let values = &eigen.values;
        let kept = (0..rank).rev().take_while(|&k| values[k] > least(values[rank - 1].abs()));
        let (mut directions, mut curvatures) = (Vec::new(), Vec::new());
        for (place, k) in kept.enumerate() {
            directions.resize((place + 1) * length, 0.0);
            let direction = &mut directions[column(place)];
            (0..rank).for_each(|j| add_scaled(direction, eigen.vector(k)[j], &b[column(j)]));
            update(direction, [], |entry, []| entry / values[k].sqrt());
            curvatures.push(values[k]);
        }
        let floor = *curvatures.last()?;
        is_finite(&directions).then_some(Self { directions, curvatures, floor })
    }

    /// The multiplications in applying the map.
    pub(super) fn work(&self) -> usize {
        2 * self.directions.len()
    }

    /// The multiplications in making a sketch from so many probes: twice a small matrix, its eigenvectors,
    /// and their combinations.
    pub(super) fn work_to_make(rank: usize, length: usize) -> f64 {
        2.0 * (rank * rank) as f64 * (2 * length + 5 * rank) as f64
    }

    /// The largest curvature before flattening.
    pub(super) fn top(&self) -> f64 {
        self.curvatures[0]
    }

    /// Applies the map to `v`.
    pub(super) fn flatten(&self, v: &mut [f64]) {
        self.stretch(v, |curvature| (self.floor / curvature).sqrt());
    }

    /// The inverse of [`flatten`](Self::flatten).
    pub(super) fn steepen(&self, v: &mut [f64]) {
        self.stretch(v, |curvature| (curvature / self.floor).sqrt());
    }

    fn stretch(&self, v: &mut [f64], factor: impl Fn(f64) -> f64) {
        for (direction, &curvature) in self.directions.chunks(v.len()).zip(&self.curvatures) {
            add_scaled(v, (factor(curvature) - 1.0) * dot(direction, v), direction);
        }
    }
}
