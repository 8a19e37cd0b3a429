//! The three local solvers of the paper's Lemma 1.

use super::{Guarantee, LocalSolver, Subproblem};
use crate::linalg::{update, with_scratch};

/// Gradient descent with step `1/L`. APDA then needs `O(κ)` gradients in all.
#[derive(Clone, Copy, Debug, Default)]
pub struct Gd;

/// Nesterov's fast gradient method, then gradient descent: `O(κ^(5/6))` gradients in all.
#[derive(Clone, Copy, Debug, Default)]
pub struct FgdGd;

/// Nesterov's fast gradient method, then Kim and Fessler's OGM-G: `O(κ^(3/4))` gradients in all.
#[derive(Clone, Copy, Debug, Default)]
pub struct FgdFsfom;

impl LocalSolver for Gd {
    fn solve(&mut self, psi: &mut Subproblem<'_>, steps: usize) {
        gradient_descent(psi, steps);
    }

    fn guarantee(&self) -> Option<Guarantee> {
        Some(Guarantee { alpha: 2.0, constant: 4.0 })
    }
}

impl LocalSolver for FgdGd {
    fn solve(&mut self, psi: &mut Subproblem<'_>, steps: usize) {
        fast_gradient(psi, steps / 2);
        gradient_descent(psi, steps.div_ceil(2));
    }

    fn guarantee(&self) -> Option<Guarantee> {
        Some(Guarantee { alpha: 3.0, constant: 64.0 })
    }
}

impl LocalSolver for FgdFsfom {
    fn solve(&mut self, psi: &mut Subproblem<'_>, steps: usize) {
        fast_gradient(psi, steps / 2);
        ogm_g(psi, steps.div_ceil(2));
    }

    fn guarantee(&self) -> Option<Guarantee> {
        Some(Guarantee { alpha: 4.0, constant: 256.0 })
    }
}

fn gradient_descent(psi: &mut Subproblem<'_>, steps: usize) {
    for _ in 0..steps {
        if psi.is_solved() {
            return;
        }
        psi.descend(psi.smoothness().recip());
    }
}

/// Nesterov's fast gradient method.
fn fast_gradient(psi: &mut Subproblem<'_>, steps: usize) {
    let mut t = 1.0_f64;
    momentum_steps(psi, steps, |i| {
        let next = (1.0 + (1.0 + 4.0 * t * t).sqrt()) / 2.0;
        let momentum = (std::mem::replace(&mut t, next) - 1.0) / next;
        // The guarantee is for the last gradient step, not for the point extrapolated from it.
        (if i + 1 < steps { momentum } else { 0.0 }, 0.0)
    });
}

/// OGM-G, which minimizes the gradient's norm. Its weights are computed backwards from the last
/// step, so it must know `steps` in advance.
fn ogm_g(psi: &mut Subproblem<'_>, steps: usize) {
    with_scratch(steps + 1, |[t]| {
        t[steps] = 1.0;
        for i in (0..steps).rev() {
            let factor = if i == 0 { 8.0 } else { 4.0 };
            t[i] = (1.0 + (1.0 + factor * t[i + 1] * t[i + 1]).sqrt()) / 2.0;
        }
        momentum_steps(psi, steps, |i| {
            let ratio = (2.0 * t[i + 1] - 1.0) / (2.0 * t[i] - 1.0);
            ((t[i] - 1.0) / t[i] * ratio, ratio)
        });
    });
}

/// `y⁺ = x − ∇Ψ(x)/L` and `x⁺ = y⁺ + a(y⁺ − y) + b(y⁺ − x)`, with `(a, b) = weights(step)`.
fn momentum_steps(
    psi: &mut Subproblem<'_>,
    steps: usize,
    mut weights: impl FnMut(usize) -> (f64, f64),
) {
    let step = psi.smoothness().recip();
    with_scratch(psi.point().len(), |[y, next]| {
        y.copy_from_slice(psi.point());
        for i in 0..steps {
            if psi.is_solved() {
                return;
            }
            let (a, b) = weights(i);
            update(next, [psi.point(), psi.gradient(), y], move |_, [x, slope, y]| {
                let descended = x - step * slope;
                descended + a * (descended - y) - b * step * slope
            });
            update(y, [psi.point(), psi.gradient()], move |_, [x, slope]| x - step * slope);
            psi.move_to(next);
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Clone)]
    struct OgmG;

    impl LocalSolver for OgmG {
        fn solve(&mut self, psi: &mut Subproblem<'_>, steps: usize) {
            ogm_g(psi, steps);
        }
    }

    #[test]
    fn ogm_g_attains_its_known_worst_case() {
        // On x²/2 from 1, |∇f|² ends at 1/t₀².
        for (steps, half_t_squared) in [(1, 2.0), (2, 4.0392), (4, 9.7718), (10, 39.768)] {
            let gradient = |x: &[f64], out: &mut [f64]| out.copy_from_slice(x);
            let end =
                Subproblem::solve_alone(&mut OgmG, steps, gradient, 1.0, &[1.0], f64::INFINITY)[0];
            assert!((2.0 * half_t_squared * end * end - 1.0).abs() < 2e-5, "{steps} steps");
        }
    }
}
