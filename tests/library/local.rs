//! The local solvers against Lemma 1.

use apda::algorithm::{Apda, Tuning};
use apda::local::{FgdFsfom, Guarantee, Local, LocalSolver, Subproblem};
use apda::{Experiment, testing};
use proptest::prelude::*;

use crate::{distance, norm};

proptest! {
    #![proptest_config(testing::seeded(200))]

    /// On Huber functions of every width and scale, which include the methods' worst cases.
    #[test]
    fn each_meets_its_bound(
        half in 1..60_usize,
        log_width in -4.0..1.0_f64,
        log_kappa in 0.0..6.0_f64,
        dimension in 1..12_usize,
        seed: u64,
    ) {
        let (start, width) =
            (testing::vectors(1, dimension, seed).remove(0), 10_f64.powf(log_width));
        let curvature = |j: usize| 10_f64.powf(-log_kappa * j as f64 / dimension as f64);
        let gradient = |x: &[f64], out: &mut [f64]| {
            (0..dimension).for_each(|j| out[j] = curvature(j) * x[j].clamp(-width, width))
        };
        for (local, alpha, constant) in
            [(Local::Gd, 2, 4.0), (Local::FgdGd, 3, 64.0), (Local::FgdFsfom, 4, 256.0)]
        {
            let (mut solver, steps, mut calls) = (local.solver(), 2 * half, 0);
            prop_assert_eq!(solver.guarantee(), Some(Guarantee { alpha: alpha.into(), constant }));
            let counted = |x: &[f64], out: &mut [f64]| {
                calls += 1;
                gradient(x, out)
            };
            let end =
                Subproblem::solve_alone(&mut *solver, steps, counted, 1.0, &start, f64::INFINITY);
            let mut slope = vec![0.0; dimension];
            gradient(&end, &mut slope);
            prop_assert!(
                norm(&slope).powi(2)
                    <= constant * norm(&start).powi(2) / (steps as f64).powi(alpha),
                "{local}"
            );
            prop_assert_eq!(calls, steps + 1);
        }
    }
}

#[test]
fn the_number_of_steps_is_the_theorems_rounded_up_to_even() {
    // (20·256)^¼ · (1 + √1000)^½ = 48.3
    assert_eq!(FgdFsfom.guarantee().unwrap().steps(1000.0), 50);
}

#[test]
fn lbfgs_solves_a_prox_problem_to_rounding() {
    let gradient =
        |x: &[f64], out: &mut [f64]| (0..3).for_each(|j| out[j] = [1.0, 30.0, 900.0][j] * x[j]);
    let end =
        Subproblem::solve_alone(&mut *Local::Lbfgs.solver(), 60, gradient, 900.0, &[1.0; 3], 2.0);
    assert!(distance(&end, &[1.0 / 3.0, 1.0 / 61.0, 1.0 / 1801.0]) < 1e-14);
}

#[test]
fn a_solver_from_outside_the_crate_trains() {
    #[derive(Clone)]
    struct HalfSteps;

    impl LocalSolver for HalfSteps {
        fn solve(&mut self, psi: &mut Subproblem<'_>, steps: usize) {
            (0..steps).for_each(|_| psi.descend(0.5 / psi.smoothness()));
        }
    }

    for &tuning in Tuning::ALL {
        let (losses, optimum) = testing::quadratics(5, 4, 50.0, 3).unwrap();
        let outcome = Experiment::from_losses(losses)
            .algorithm(Apda::gossip().tuning(tuning).local(HalfSteps))
            .run()
            .unwrap();
        testing::check_reaches(&outcome, &optimum).unwrap();
    }
}
