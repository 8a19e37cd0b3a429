//! Rescaling a problem's variables and the rows of `K`, so that their units do not matter.
//!
//! With `x = D w`, the problem becomes `min G(D w) + F(R⁻¹ · R K D w)`. Every scale is a power of two,
//! so going there and back rounds nothing.

use rand::RngExt;

use super::{Operator, Penalty, Saddle, Solver};
use crate::base::maths::{exp2, hypot, log2};
use crate::base::random::stream;
use crate::linalg::{update, with_scratch};
use crate::loss::Loss;

/// Products with random vectors, which tell each row's length to about a tenth.
const PROBES: usize = 64;
/// A problem is rescaled only if that improves its conditioning by this factor.
const WORTHWHILE: f64 = 4.0;

pub(super) struct Rescaling {
    /// The diagonals of `D` and `R`.
    pub(super) variables: Vec<f64>,
    pub(super) rows: Vec<f64>,
    /// The constants of `G` as a function of `w`.
    mu_x: f64,
    l_x: f64,
}

impl Rescaling {
    /// `None` if the problem is balanced enough, or constants were given that would no longer hold.
    pub(super) fn of(problem: &Saddle<'_>, solver: &Solver) -> Option<Self> {
        let Saddle { g, k, f, l_xy: None, mu_xy: None, .. } = problem else { return None };
        let given = [g.strong_convexity(), g.smoothness()];
        let rescaled = || {
            let units = Vec::from_iter(g.curvature()?.iter().map(|own| unit_scale(own.sqrt())));
            let curvatures = g.curved()?.curvatures_in_units(&units)?;
            (WORTHWHILE * spread(&curvatures) <= spread(&given)).then_some((units, curvatures))
        };
        let (variables, [mu_x, l_x]) = rescaled().unwrap_or((vec![1.0; g.dimension()], given));
        let mut scales = Self { variables, rows: vec![1.0; k.shape().0], mu_x, l_x };

        let lengths = row_lengths(&Scaled(&**k, &scales));
        // Unequal rows would blur the constants of a smooth F, which the other solvers' steps rest on.
        let may_scale_rows = f.prox_by_entry(&scales.rows, &mut scales.rows.clone())
            && (f.conjugate_strong_convexity() == 0.0 || solver.is_apda());
        // AltGDA takes one step for both variables, so K must also be of G's size.
        let common = matches!(solver, Solver::AltGda).then_some(l_x);
        let sizes = Vec::from_iter(lengths.iter().copied().chain(common));
        if may_scale_rows && spread(&sizes) >= WORTHWHILE {
            scales.rows = lengths.iter().map(|length| unit_scale(length / l_x)).collect();
        }
        scales.variables.iter().chain(&scales.rows).any(|&scale| scale != 1.0).then_some(scales)
    }

    pub(super) fn apply<'a>(&'a self, problem: &'a Saddle<'_>) -> Saddle<'a> {
        Saddle::new(Scaled(&*problem.g, self), Scaled(&*problem.k, self), Scaled(&*problem.f, self))
    }
}

/// Estimates each row's length as the root mean square of its products with random vectors.
pub(super) fn row_lengths(k: &dyn Operator) -> Vec<f64> {
    let (rows, columns) = k.shape();
    let (mut probe, mut random) = (vec![0.0; columns], stream(0, "rows", &[]));
    let (mut product, mut lengths) = (vec![0.0; rows], vec![0.0; rows]);
    let reach = (3.0 / PROBES as f64).sqrt();
    for _ in 0..PROBES {
        probe.fill_with(|| random.random_range(-reach..reach));
        k.apply(&probe, &mut product);
        update(&mut lengths, [&product], |length, [product]| hypot(length, product));
    }
    lengths
}

/// The power of two that brings `size` nearest to 1.
fn unit_scale(size: f64) -> f64 {
    if size.is_normal() { exp2(-log2(size).round()) } else { 1.0 }
}

/// The ratio of the largest size to the least that is not zero.
fn spread(sizes: &[f64]) -> f64 {
    let positive = || sizes.iter().copied().filter(|&size| size > 0.0);
    positive().fold(0.0, f64::max) / positive().fold(f64::MAX, f64::min)
}

/// `G`, `K` or `F`, and the scales through which it is seen.
struct Scaled<'a, T: ?Sized>(&'a T, &'a Rescaling);

/// Calls `work` on a copy of `v` that is multiplied by `scales`.
fn with_product<R>(scales: &[f64], v: &[f64], work: impl FnOnce(&mut [f64]) -> R) -> R {
    with_scratch(v.len(), |[product]| {
        update(product, [scales, v], |_, [scale, v]| scale * v);
        work(product)
    })
}

pub(super) fn multiply(v: &mut [f64], scales: &[f64]) {
    update(v, [scales], |v, [scale]| v * scale);
}

pub(super) fn divide(v: &mut [f64], scales: &[f64]) {
    update(v, [scales], |v, [scale]| v / scale);
}

impl<G: Loss + ?Sized> Loss for Scaled<'_, G> {
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn value(&self, w: &[f64]) -> f64 {
        with_product(&self.1.variables, w, |x| self.0.value(x))
    }

    fn gradient(&self, w: &[f64], out: &mut [f64]) {
        with_product(&self.1.variables, w, |x| self.0.gradient(x, out));
        multiply(out, &self.1.variables);
    }

    fn smoothness(&self) -> f64 {
        self.1.l_x
    }

    fn strong_convexity(&self) -> f64 {
        self.1.mu_x
    }
}

impl<K: Operator + ?Sized> Operator for Scaled<'_, K> {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn apply(&self, w: &[f64], out: &mut [f64]) {
        with_product(&self.1.variables, w, |x| self.0.apply(x, out));
        multiply(out, &self.1.rows);
    }

    fn apply_transposed(&self, y: &[f64], out: &mut [f64]) {
        with_product(&self.1.rows, y, |y| self.0.apply_transposed(y, out));
        multiply(out, &self.1.variables);
    }
}

impl<F: Penalty + ?Sized> Penalty for Scaled<'_, F> {
    fn prox(&self, step: f64, v: &mut [f64]) {
        let rows = &self.1.rows;
        if rows.iter().all(|&scale| scale == 1.0) {
            return self.0.prox(step, v);
        }
        divide(v, rows);
        with_scratch(v.len(), |[steps]| {
            update(steps, [rows], move |_, [scale]| step / scale / scale);
            self.0.prox_by_entry(steps, v);
        });
        multiply(v, rows);
    }

    fn value(&self, v: &[f64]) -> Option<f64> {
        let mut own = v.to_vec();
        divide(&mut own, &self.1.rows);
        self.0.value(&own)
    }

    fn conjugate_strong_convexity(&self) -> f64 {
        let least = self.1.rows.iter().copied().fold(f64::MAX, f64::min);
        self.0.conjugate_strong_convexity() * least * least
    }

    fn conjugate_smoothness(&self) -> Option<f64> {
        let most = self.1.rows.iter().copied().fold(0.0, f64::max);
        Some(self.0.conjugate_smoothness()? * most * most)
    }

    fn conjugate_gradient(&self, y: &[f64], out: &mut [f64]) {
        with_product(&self.1.rows, y, |y| self.0.conjugate_gradient(y, out));
        multiply(out, &self.1.rows);
    }
}
