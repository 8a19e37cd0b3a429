//! Bounding a point's distance from the solution.
//!
//! One prox gives a pair with `y ∈ ∂F(u)`. With `p = ∇G(x) + Kᵀy` and `d = Kx − u`, monotonicity gives
//!
//! `⟨∇G(x) − ∇G(x*), x − x*⟩ + ⟨y − y*, u − Kx*⟩ = ⟨p, x − x*⟩ − ⟨y − y*, d⟩`,
//!
//! where neither term on the left is negative. Each bound below eliminates the unknown `y*`.

use super::rescale::row_lengths;
use super::{Iterates, Operator, Saddle};
use crate::linalg::{add_scaled, dot, norm, random_start, update};
use crate::local::Constants;

/// A residual within this many times its own rounding can fall no further.
const STUCK: f64 = 16.0;
/// Assumed for `L_xy/μ_xy` if there is no μ_xy. It multiplies only rounding errors.
const AMPLIFICATION: f64 = 1e3;

pub(super) struct Certificate {
    row_lengths: Vec<f64>,
    copies: Vec<(usize, usize)>,
    /// `|∇G(0)|/L`, the size below which rounding hides a solution.
    pub(super) scale: f64,
}

/// A point, a pair with `y ∈ ∂F(u)`, and a bound on the point's distance from the solution.
pub(super) struct Certified {
    pub(super) x: Vec<f64>,
    pub(super) y: Vec<f64>,
    pub(super) u: Vec<f64>,
    pub(super) bound: f64,
    /// Whether the bound is the root of a duality gap, which rounding keeps above 1e-8 or so.
    pub(super) is_by_gap: bool,
    /// Whether the residuals are down to rounding.
    pub(super) is_stuck: bool,
}

impl Certificate {
    pub(super) fn new(iterates: &Iterates<'_>) -> Self {
        let (k, scale) = (&*iterates.problem.k, iterates.first_gradient / iterates.constants().l_x);
        Self { row_lengths: row_lengths(k), copies: copying_rows(k), scale }
    }

    pub(super) fn certify(&self, iterates: &Iterates<'_>) -> Certified {
        let Saddle { g, k, f, .. } = iterates.problem;
        let Constants { l_x, mu_x, l_xy, mu_xy } = iterates.constants();
        let (mut x, mut y) = (iterates.x().to_vec(), iterates.y().to_vec());
        let step = (l_x * mu_x).sqrt() / (l_xy * l_xy);
        let mut kx = y.clone();
        k.apply(&x, &mut kx);
        update(&mut y, [&kx], move |y, [kx]| y / step + kx);
        let mut u = y.clone();
        f.prox(step.recip(), &mut u);
        update(&mut y, [&u], move |v, [u]| step * (v - u));
        // Exact zeros carry over from `u` to the variables that it copies.
        let zeros = || self.copies.iter().filter(|&&(row, _)| u[row] == 0.0);
        if zeros().next().is_some() {
            zeros().for_each(|&(_, column)| x[column] = 0.0);
            k.apply(&x, &mut kx);
        }

        let (mut p, mut pull, mut d) = (x.clone(), x.clone(), kx.clone());
        g.gradient(&x, &mut p);
        k.apply_transposed(&y, &mut pull);
        add_scaled(&mut p, 1.0, &pull);
        add_scaled(&mut d, -1.0, &u);

        // Each residual is charged with the rounding that its computation may have had.
        let (size, steps) = (norm(&x).max(self.scale), iterates.steps());
        let p_noise = f64::EPSILON * (2.0 * l_x * size + l_xy * norm(&y));
        let d_noise = f64::EPSILON * (l_xy * size + norm(&y) / step);
        let is_rounding = |((d, y), length): ((&f64, &f64), &f64)| {
            d.abs() <= STUCK * f64::EPSILON * (length * size + y.abs() / step.min(steps.eta_y))
        };
        let is_feasible = d.iter().zip(&y).zip(&self.row_lengths).all(is_rounding);
        let is_stuck =
            is_feasible && norm(&p) <= STUCK * (p_noise + f64::EPSILON * size / steps.eta_x);
        let (p_size, d_size) = (norm(&p) + p_noise, norm(&d) + d_noise);

        // With the left side at least `μe²`, each case has the form `μe² ≤ a·μe + b·μ`.
        let root = |a: f64, b: f64| 0.5 * a + (0.25 * a * a + b).sqrt();
        // Here `|y − y*| ≤ (|p| + |∇G(x) − ∇G(x*)|) / least`.
        let by_coupling = |least: f64| {
            let moved = d_size / least;
            root(p_size / mu_x + (l_x / mu_x).sqrt() * moved, p_size * moved / mu_x)
        };
        let mu_y = f.conjugate_strong_convexity();
        let linear = [
            iterates.parameters.has_independent_rows.then(|| by_coupling(mu_xy)),
            (mu_y > 0.0).then(|| root(p_size / mu_x, d_size * d_size / (4.0 * mu_y * mu_x))),
            // Where `d` is only rounding, it is zero for a `K` that differs in its last digits.
            is_feasible
                .then(|| by_coupling(if mu_xy > 0.0 { mu_xy } else { l_xy / AMPLIFICATION })),
        ];
        let by_gap = f.value(&kx).zip(f.value(&u)).map(|(at_kx, at_u)| {
            let noise = 4.0 * f64::EPSILON * (at_kx.abs() + at_u.abs()) + norm(&y) * d_noise;
            let gap = (at_kx - at_u - dot(&y, &d)).max(0.0) + noise;
            (2.0 * gap / mu_x + (p_size / mu_x).powi(2)).sqrt()
        });
        let is_by_gap = linear.iter().all(Option::is_none);
        let least = linear.into_iter().chain([by_gap]).flatten().fold(f64::INFINITY, f64::min);
        let bound = if (p_size + d_size).is_nan() { f64::NAN } else { least };
        Certified { x, y, u, bound, is_by_gap, is_stuck }
    }
}

/// Each row of `K` that only copies one variable, with that variable.
/// Two products tell which variable a row would copy, and a third whether it does.
fn copying_rows(k: &dyn Operator) -> Vec<(usize, usize)> {
    let (rows, columns) = k.shape();
    let product = |x: &[f64]| {
        let mut out = vec![0.0; rows];
        k.apply(x, &mut out);
        out
    };
    let places = Vec::from_iter((0..columns).map(|j| j as f64));
    let random = random_start(columns);
    let [entries, placed, check] = [&vec![1.0; columns], &places, &random].map(|x| product(x));
    let copy = |row: usize| {
        let column = (placed[row] / entries[row]).round() as usize;
        let expected = entries[row] * random.get(column)?;
        ((check[row] - expected).abs() < 8.0 * f64::EPSILON * expected.abs())
            .then_some((row, column))
    };
    (0..rows).filter_map(copy).collect()
}
