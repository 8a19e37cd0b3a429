//! The optimum, solved for in one place, as a yardstick for comparisons.

use super::problem::{Problem, ask_each};
use crate::linalg::{add_scaled, norm, update};
use crate::local::{Accuracy, Iterate, Lbfgs, Prox};
use crate::network::loss_fault;
use crate::peers::Alone;
use crate::{Error, Result};

/// The minimizer of the mean loss of the clients that stay, and a bound on its error.
pub(super) fn solve(
    problem: &Problem,
    staying: &[bool],
    tolerance: f64,
) -> Result<(Vec<f64>, f64)> {
    let losses: Vec<_> =
        problem.losses.iter().filter(|(client, _)| staying[*client]).cloned().collect();
    let (dimension, mu) = (problem.setup.dimension, problem.setup.strong_convexity);
    let units = problem.units(&Alone)?;
    let smoothness = units.as_ref().map_or(problem.setup.smoothness, |units| units.smoothness);
    let unit = units.map_or_else(|| vec![1.0; dimension], |units| units.unit.to_vec());
    let unscaled =
        |w: &[f64]| -> Vec<f64> { w.iter().zip(&unit).map(|(w, unit)| w * unit).collect() };

    let mean_gradient = |x: &[f64], out: &mut [f64]| {
        out.fill(0.0);
        let each = ask_each(&losses, |loss| {
            let mut gradient = vec![0.0; dimension];
            loss.gradient(x, &mut gradient);
            gradient
        });
        each?.into_iter().try_for_each(|(client, gradient)| {
            add_scaled(out, 1.0 / losses.len() as f64, &gradient);
            loss_fault("gradient", x, &gradient)
                .map_or(Ok(()), |cause| Err(Error::Client { client, cause }))
        })
    };
    let mut failure = Ok(());
    let mut gradient = |w: &[f64], out: &mut [f64]| {
        if failure.is_ok() {
            failure = mean_gradient(&unscaled(w), out);
        }
        update(out, [&unit], |g, [unit]| if failure.is_ok() { unit * g } else { f64::NAN });
    };

    let (mut iterate, origin) = (Iterate::at(vec![0.0; dimension]), vec![0.0; dimension]);
    gradient(&origin, &mut iterate.gradient);
    let bound_at = |iterate: &Iterate| {
        iterate.gradient.iter().zip(&unit).map(|(g, unit)| (g / unit).powi(2)).sum::<f64>().sqrt()
            / mu
    };
    let (mut best, mut bound, mut fruitless) = (origin.clone(), bound_at(&iterate), 0);
    let mut solver = Lbfgs::with_memory(if dimension > 100_000 { 10 } else { 40 });
    // Far past the tolerance, or until rounding stops the progress.
    while bound > 1e-4 * tolerance * norm(&best) && fruitless < 25 {
        let prox = Prox { x: &origin, z_bar: &origin, eta: f64::INFINITY, smoothness };
        prox.solve(&mut solver, Accuracy::Steps(20), &mut iterate, &mut gradient);
        fruitless += 1;
        if bound_at(&iterate) < 0.9 * bound {
            (best, bound, fruitless) = (unscaled(&iterate.point), bound_at(&iterate), 0);
        }
    }
    failure.map(|()| (best, bound))
}
