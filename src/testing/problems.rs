//! Random problems whose answers are known.

use rand::RngExt;

use crate::Result;
use crate::base::random::stream;
use crate::linalg::add_scaled;
use crate::loss::Quadratic;

/// One random vector for each client, with entries from −1 to 1.
pub fn vectors(clients: usize, dimension: usize, seed: u64) -> Vec<Vec<f64>> {
    let mut random = stream(seed, "vectors", &[]);
    (0..clients).map(|_| (0..dimension).map(|_| random.random_range(-1.0..1.0)).collect()).collect()
}

/// A different diagonal quadratic for each client, with μ = 1 and L = `kappa`, and the minimizer of
/// their mean in closed form.
pub fn quadratics(
    clients: usize,
    dimension: usize,
    kappa: f64,
    seed: u64,
) -> Result<(Vec<Quadratic>, Vec<f64>)> {
    let mut losses = Vec::new();
    let (mut curvature, mut pull) = (vec![0.0; dimension], vec![0.0; dimension]);
    let [exponents, centers] = [seed, !seed].map(|seed| vectors(clients, dimension, seed));
    for (exponents, center) in exponents.into_iter().zip(centers) {
        // The first two curvatures are exactly μ and L.
        let exponent = |j: usize| if j < 2 { j as f64 } else { exponents[j].abs() };
        let diagonal = Vec::from_iter((0..dimension).map(|j| kappa.powf(exponent(j))));
        let linear = Vec::from_iter(diagonal.iter().zip(center).map(|(a, c)| a * (1.0 + c)));
        add_scaled(&mut curvature, 1.0, &diagonal);
        add_scaled(&mut pull, 1.0, &linear);
        losses.push(Quadratic::diagonal(diagonal, linear)?);
    }
    Ok((losses, pull.iter().zip(curvature).map(|(b, a)| b / a).collect()))
}
