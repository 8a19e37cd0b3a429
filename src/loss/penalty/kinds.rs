//! The function `F`, known by its prox.

use std::ops::Range;

use crate::Result;
use crate::base::error::ensure;
use crate::linalg::{is_finite, norm, sum, update, with_scratch};

/// A proper, closed, convex function `F`. Only [`prox`](Self::prox) is required; what else is known
/// of its conjugate `F*` opens up more solvers and better rates.
#[expect(unused_variables, reason = "the defaults keep their names for the docs")]
pub trait Penalty {
    /// Replaces `v` by `argmin_u F(u) + |u − v|² / (2·step)`.
    fn prox(&self, step: f64, v: &mut [f64]);

    /// The prox with a step for each entry, or false if unsupported. Rescaling `K`'s rows needs it.
    fn prox_by_entry(&self, steps: &[f64], v: &mut [f64]) -> bool {
        false
    }

    /// `F(v)`. It gives a duality gap, which ends a run sooner where the rows of `K` are dependent.
    fn value(&self, v: &[f64]) -> Option<f64> {
        None
    }

    /// The prox of `F*`. By default it comes from Moreau's identity.
    fn conjugate_prox(&self, step: f64, v: &mut [f64]) {
        with_scratch(v.len(), |[inner]| {
            update(inner, [v], |_, [v]| v / step);
            self.prox(step.recip(), inner);
            update(v, [inner], |v, [inner]| v - step * inner);
        });
    }

    /// `μ_y`, the strong convexity of `F*`: one over the smoothness of `F`, if `F` is smooth.
    fn conjugate_strong_convexity(&self) -> f64 {
        0.0
    }

    /// `L_y`, the smoothness of `F*`, if it is smooth. Where it equals `μ_y`, `F*` is quadratic.
    fn conjugate_smoothness(&self) -> Option<f64> {
        None
    }

    /// Overwrites `out` with `∇F*(y)`. Required if there is a
    /// [smoothness](Self::conjugate_smoothness).
    fn conjugate_gradient(&self, y: &[f64], out: &mut [f64]) {
        out.fill(f64::NAN);
    }

    /// Checks that `F` is well defined on vectors of this length.
    fn check(&self, length: usize) -> Result<()> {
        Ok(())
    }
}

/// The constraint `Kx = b`.
#[derive(Clone, Debug, PartialEq)]
pub struct Equality(Vec<f64>);

impl Equality {
    /// From `b`.
    pub fn new(b: impl Into<Vec<f64>>) -> Self {
        Self(b.into())
    }
}

impl Penalty for Equality {
    fn prox(&self, _: f64, v: &mut [f64]) {
        v.copy_from_slice(&self.0);
    }

    fn prox_by_entry(&self, _: &[f64], v: &mut [f64]) -> bool {
        self.prox(1.0, v);
        true
    }

    fn conjugate_smoothness(&self) -> Option<f64> {
        Some(0.0)
    }

    fn conjugate_gradient(&self, _: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&self.0);
    }

    fn check(&self, length: usize) -> Result<()> {
        check_vector(&self.0, length)
    }
}

/// The constraint `lower ≤ Kx ≤ upper`, entry by entry. A bound may be infinite.
#[derive(Clone, Debug, PartialEq)]
pub struct Bounds {
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Bounds {
    /// A box.
    pub fn new(lower: impl Into<Vec<f64>>, upper: impl Into<Vec<f64>>) -> Self {
        Self { lower: lower.into(), upper: upper.into() }
    }

    /// The inequality `Kx ≤ upper`.
    pub fn at_most(upper: impl Into<Vec<f64>>) -> Self {
        let upper = upper.into();
        Self { lower: vec![f64::NEG_INFINITY; upper.len()], upper }
    }

    /// The inequality `Kx ≥ lower`.
    pub fn at_least(lower: impl Into<Vec<f64>>) -> Self {
        let lower = lower.into();
        Self { upper: vec![f64::INFINITY; lower.len()], lower }
    }
}

impl Penalty for Bounds {
    fn prox(&self, _: f64, v: &mut [f64]) {
        update(v, [&self.lower, &self.upper], |v, [lower, upper]| v.max(lower).min(upper));
    }

    fn prox_by_entry(&self, _: &[f64], v: &mut [f64]) -> bool {
        self.prox(1.0, v);
        true
    }

    fn check(&self, length: usize) -> Result<()> {
        ensure!(
            self.lower.len() == length && self.upper.len() == length,
            "there must be a bound for each of K's {length} rows"
        );
        let holds_something = |(lower, upper): (&f64, &f64)| {
            lower <= upper && *lower < f64::INFINITY && *upper > f64::NEG_INFINITY
        };
        ensure!(
            self.lower.iter().zip(&self.upper).all(holds_something),
            "each lower bound must be at most its upper bound"
        );
        Ok(())
    }
}

/// `weight · Σ|v_j|`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct L1(f64);

impl L1 {
    /// From the weight.
    pub fn new(weight: f64) -> Self {
        Self(weight)
    }
}

impl Penalty for L1 {
    fn prox(&self, step: f64, v: &mut [f64]) {
        let reach = step * self.0;
        update(v, [], move |v, []| v - v.max(-reach).min(reach));
    }

    fn prox_by_entry(&self, steps: &[f64], v: &mut [f64]) -> bool {
        update(v, [steps], |v, [step]| v - v.max(-step * self.0).min(step * self.0));
        true
    }

    fn value(&self, v: &[f64]) -> Option<f64> {
        Some(self.0 * sum([v], |[v]| v.abs()))
    }

    fn check(&self, _: usize) -> Result<()> {
        check_weight(self.0)
    }
}

/// `weight · Σ|v_g|₂`, over groups of consecutive entries.
#[derive(Clone, Debug, PartialEq)]
pub struct GroupL2 {
    weight: f64,
    sizes: Vec<usize>,
}

impl GroupL2 {
    /// From the weight, and the size of each group in turn.
    pub fn new(weight: f64, sizes: impl Into<Vec<usize>>) -> Self {
        Self { weight, sizes: sizes.into() }
    }

    fn spans(&self) -> impl Iterator<Item = Range<usize>> {
        self.sizes.iter().scan(0, |end, size| Some(std::mem::replace(end, *end + size)..*end))
    }
}

impl Penalty for GroupL2 {
    fn prox(&self, step: f64, v: &mut [f64]) {
        for span in self.spans() {
            let group = &mut v[span];
            let kept = (1.0 - step * self.weight / norm(group)).max(0.0);
            update(group, [], move |v, []| kept * v);
        }
    }

    /// A group becomes `v · t / (t + weight · steps)`, where `t` is its new length.
    fn prox_by_entry(&self, steps: &[f64], v: &mut [f64]) -> bool {
        for span in self.spans() {
            let (group, steps, mut length) = (&mut v[span.clone()], &steps[span], 0.0);
            // Newton's method on a concave function, which rises to its root from below.
            for _ in 0..100 {
                let reach = |step: f64| length + self.weight * step;
                let squares = sum([group, steps], |[v, step]| (v / reach(step)).powi(2));
                let slope =
                    sum([group, steps], |[v, step]| (v / reach(step)).powi(2) / reach(step));
                let next = length + (squares.sqrt() - 1.0) * squares / slope;
                if next.is_nan() || next <= length {
                    break;
                }
                length = next;
            }
            update(group, [steps], |v, [step]| v * length / (length + self.weight * step));
        }
        true
    }

    fn value(&self, v: &[f64]) -> Option<f64> {
        Some(self.weight * self.spans().map(|span| norm(&v[span])).sum::<f64>())
    }

    fn check(&self, length: usize) -> Result<()> {
        let total: usize = self.sizes.iter().sum();
        ensure!(total == length, "the groups hold {total} entries, and K has {length} rows");
        check_weight(self.weight)
    }
}

/// `(weight/2) |v − center|²`.
#[derive(Clone, Debug, PartialEq)]
pub struct SquaredL2 {
    weight: f64,
    center: Vec<f64>,
}

impl SquaredL2 {
    /// From the weight and the center.
    pub fn new(weight: f64, center: impl Into<Vec<f64>>) -> Self {
        Self { weight, center: center.into() }
    }
}

impl Penalty for SquaredL2 {
    fn prox(&self, step: f64, v: &mut [f64]) {
        let pull = step * self.weight;
        update(v, [&self.center], move |v, [center]| (v + pull * center) / (1.0 + pull));
    }

    fn prox_by_entry(&self, steps: &[f64], v: &mut [f64]) -> bool {
        let weight = self.weight;
        update(v, [&self.center, steps], move |v, [center, step]| {
            (v + step * weight * center) / (1.0 + step * weight)
        });
        true
    }

    fn conjugate_strong_convexity(&self) -> f64 {
        self.weight.recip()
    }

    fn conjugate_smoothness(&self) -> Option<f64> {
        Some(self.weight.recip())
    }

    fn conjugate_gradient(&self, y: &[f64], out: &mut [f64]) {
        update(out, [y, &self.center], |_, [y, center]| y / self.weight + center);
    }

    fn check(&self, length: usize) -> Result<()> {
        check_weight(self.weight)?;
        check_vector(&self.center, length)
    }
}

fn check_weight(weight: f64) -> Result<()> {
    ensure!(
        weight > 0.0 && weight.is_finite(),
        "a penalty's weight must be a positive number, not {weight}"
    );
    Ok(())
}

fn check_vector(vector: &[f64], length: usize) -> Result<()> {
    ensure!(
        vector.len() == length && is_finite(vector),
        "the penalty's vector must have a finite entry for each of K's {length} rows"
    );
    Ok(())
}
