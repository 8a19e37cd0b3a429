//! Denoises a stepped signal by total variation, and checks the optimality conditions.

use apda::loss::Quadratic;
use apda::saddle::{L1, Saddle, Solver};
use apda::sprs::TriMat;

const LENGTH: usize = 72;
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
    let solution = Saddle::new(fidelity, differences.to_csr::<usize>(), L1::new(WEIGHT))
        .solve(Solver::Apda)?;
    println!("noisy     {}\ndenoised  {}", sparkline(&noisy), sparkline(&solution.x));
    match solution.rate {
        Some(rate) => println!("{} iterations, at a proven rate of {rate:.5}", solution.iterations),
        None => println!("{}", solution.notice.unwrap_or_default()),
    }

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
        .map(|value| ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'][((2.0 * value) as usize).min(7)])
        .collect()
}
