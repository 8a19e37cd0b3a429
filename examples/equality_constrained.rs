//! Economic dispatch: share a demand among generators at the least cost, checked in closed form.

use apda::local::FgdFsfom;
use apda::loss::Quadratic;
use apda::saddle::{Dense, Equality, Saddle, Solver};

fn main() -> apda::Result<()> {
    // Generator j makes x[j] at the cost steepness[j]·x[j]²/2 + price[j]·x[j].
    let (steepness, price, demand) = ([0.5, 2.0, 8.0, 30.0], [10.0, 6.0, 3.0, 1.0], 50.0);
    let cost = Quadratic::diagonal(steepness, price.map(|price: f64| -price))?;
    let problem = Saddle::new(cost, Dense::new([[1.0; 4]])?, Equality::new([demand]));

    // At the optimum all have the same marginal cost.
    let total = |term: &dyn Fn(usize) -> f64| (0..4).map(term).sum::<f64>();
    let marginal = (demand + total(&|j| price[j] / steepness[j])) / total(&|j| 1.0 / steepness[j]);

    for (name, solver) in [
        ("APDA", Solver::Apda),
        ("inexact APDA", Solver::inexact(FgdFsfom)),
        ("AltGDA", Solver::AltGda),
    ] {
        let solution = problem.solve(solver)?;
        let error = total(&|j| (solution.x[j] - (marginal - price[j]) / steepness[j]).abs());
        println!(
            "{name:>12}: {:.3?} in {} iterations, {error:.0e} from the closed form",
            solution.x, solution.iterations
        );
        assert!(error < 1e-5);
    }
    Ok(())
}
