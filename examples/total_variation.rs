//! Denoises a stepped signal by total variation, and checks the optimality conditions.

use apda::loss::Quadratic;
use apda::saddle::{L1, Saddle, Solver};
use apda::sprs::TriMat;

const LENGTH: usize = 1000;
const WEIGHT: f64 = 0.8;

fn main() -> apda::Result<()> {
    let level = |i: usize| [1.0, 3.0, 0.5, 2.0][4 * i / LENGTH];
    let noisy: Vec<f64> = (0..LENGTH).map(|i| level(i) + 0.6 * ((i * i) as f64).sin()).collect();
    let mut differences = TriMat::new((LENGTH - 1, LENGTH));
    for i in 0..LENGTH - 1 {
        differences.add_triplet(i, i, -1.0);
        differences.add_triplet(i, i + 1, 1.0);
    }

    // min |x − noisy|²/2 + WEIGHT · Σ|x[i+1] − x[i]|
    let fidelity = Quadratic::diagonal(vec![1.0; LENGTH], noisy.clone())?;
    let problem = Saddle::new(fidelity, differences.to_csr::<usize>(), L1::new(WEIGHT));
    let (proven, solution) = (problem.solve(Solver::Apda)?, problem.solve(Solver::Adaptive)?);
    let jumps = solution.kx.iter().filter(|&&jump| jump != 0.0).count();
    println!("noisy     {}\ndenoised  {}", sparkline(&noisy), sparkline(&solution.x));
    println!("{jumps} jumps, and within {:.0e} of the solution", solution.error_bound);
    println!(
        "{} iterations with adaptive steps, {} with the proven ones",
        solution.iterations, proven.iterations
    );

    // The running sum of x − noisy stays within ±WEIGHT, meets that bound at each jump, and ends at
    // 0.
    let (x, mut sum, mut violation) = (&solution.x, 0.0, 0.0_f64);
    for i in 0..LENGTH {
        sum += x[i] - noisy[i];
        let excess = match x.get(i + 1).map(|next| next - x[i]) {
            None => f64::abs(sum),
            Some(jump) if jump.abs() > 1e-6 => (sum - WEIGHT * jump.signum()).abs(),
            Some(_) => sum.abs() - WEIGHT,
        };
        violation = violation.max(excess);
    }
    println!("the optimality conditions hold to {violation:.0e}");
    assert!(violation < 1e-6);
    Ok(())
}

fn sparkline(values: &[f64]) -> String {
    values
        .iter()
        .step_by(LENGTH / 70)
        .map(|value| ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'][((2.0 * value) as usize).min(7)])
        .collect()
}
