//! The steepest directions of a Hessian that is too large to sum, by Nyström's approximation.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::base::random::Stream;
use crate::linalg::dense::{Eigen, lower_of};
use crate::linalg::{add_scaled, dot, is_finite, update};

/// Curvatures this far below the largest are lost in the sum's single precision.
const RESOLUTION: f64 = 1e-5;

/// A symmetric map that brings the curvature along each of its directions down to a floor.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Sketch {
    /// Orthonormal, laid end to end, steepest first.
    directions: Vec<f64>,
    curvatures: Vec<f64>,
    pub(super) floor: f64,
}

impl Sketch {
    /// Columns to multiply the Hessian by: the last sketch's directions, and then random ones.
    pub(super) fn probes(
        last: Option<&Self>,
        rank: usize,
        length: usize,
        mut random: Stream,
    ) -> Vec<f64> {
        let mut probes = last.map_or(Vec::new(), |last| last.directions.clone());
        let size = (length as f64).sqrt().recip();
        probes.resize_with(rank * length, || if random.random() { size } else { -size });
        probes
    }

    /// From the probes `Ω` and their `products` `Y = HΩ`: the eigenvectors of `Y (ΩᵀY)⁻¹ Yᵀ`.
    /// Here `H` is as `last` has flattened it, so each sketch sees further down than the last.
    pub(super) fn of(
        probes: &[f64],
        products: &[f64],
        length: usize,
        last: Option<&Self>,
    ) -> Option<Self> {
        let mut root =
            Self::principal(probes, products, length, |top| 1e-2 * RESOLUTION * top)?.directions;
        last.iter()
            .for_each(|last| root.chunks_mut(length).for_each(|column| last.steepen(column)));
        let least = |top: f64| RESOLUTION * last.map_or(top, |last| last.floor.max(1e-7 * top));
        let mut sketch = Self::principal(&root, &root, length, least)?;
        if sketch.directions.len() < probes.len() {
            // Whatever was left out is flatter than this.
            sketch.floor = least(sketch.top());
        }
        Some(sketch)
    }

    /// `B V Λ^(−½)` and `Λ`, where `AᵀB = V Λ Vᵀ`, down to `least(the largest)`.
    fn principal(a: &[f64], b: &[f64], length: usize, least: impl Fn(f64) -> f64) -> Option<Self> {
        let (rank, column) = (a.len() / length, |k: usize| k * length..(k + 1) * length);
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

    /// The largest curvature before flattening.
    pub(super) fn top(&self) -> f64 {
        self.curvatures[0]
    }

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
