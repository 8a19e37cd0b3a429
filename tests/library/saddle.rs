//! The general solvers against closed forms and optimality conditions.

use apda::local::FgdFsfom;
use apda::loss::Quadratic;
use apda::saddle::{
    Bounds, Dense, Equality, GroupL2, L1, Operator, Penalty, Saddle, Solver, SquaredL2,
};
use apda::sprs::{CsMat, TriMat};
use apda::testing;

use crate::dense::{self, Bowl};
use crate::{assert_mentions, distance, refusal};

/// Half the squared distance to `point`, so that the problem's solution is a prox of F.
pub(crate) fn near(point: &[f64]) -> Quadratic {
    Quadratic::diagonal(vec![1.0; point.len()], point).unwrap()
}

pub(crate) fn differences(pairs: impl Iterator<Item = (usize, usize)>, nodes: usize) -> CsMat<f64> {
    let pairs: Vec<_> = pairs.collect();
    let mut matrix = TriMat::new((pairs.len(), nodes));
    for (row, (a, b)) in pairs.into_iter().enumerate() {
        matrix.add_triplet(row, a, -1.0);
        matrix.add_triplet(row, b, 1.0);
    }
    matrix.to_csr()
}

#[test]
fn every_solver_solves_ridge_regression() {
    let (g, k, b) =
        (Bowl::random(5, 20.0, 1), dense::random_matrix(3, 5, 2), dense::column(&[1.0, -2.0, 0.5]));
    let exact =
        dense::solve(&(&g.a + 2.0 * k.transpose() * &k), &(&g.b + 2.0 * k.transpose() * &b));
    let problem = Saddle::new(
        g.loss(),
        Dense::new(dense::rows(&k)).unwrap(),
        SquaredL2::new(2.0, dense::values(&b)),
    );
    let proximal = Solver::ProximalPoint { eta_x: 5.0, eta_y: 5.0 };
    for solver in [
        proximal,
        Solver::ChambollePockPlain,
        Solver::ChambollePock,
        Solver::Apda,
        Solver::inexact(FgdFsfom),
        Solver::AltGda,
        Solver::Apdg,
        Solver::Adaptive,
    ] {
        let solution = problem.solve(solver).unwrap();
        assert!(solution.converged && distance(&solution.x, &dense::values(&exact)) < 1e-7);
    }
}

#[test]
fn each_prox_gives_its_closed_form() {
    #[track_caller]
    fn check(f: impl Penalty, expected: [f64; 3]) {
        let solution = Saddle::new(near(&[3.0, -4.0, 0.5]), CsMat::<f64>::eye(3), f)
            .solve(Solver::Apda)
            .unwrap();
        assert!(
            solution.rate.is_some() && distance(&solution.x, &expected) < 1e-7,
            "{:?}",
            solution.x
        );
    }
    check(Equality::new([1.0, 2.0, 3.0]), [1.0, 2.0, 3.0]);
    check(Bounds::new([-1.0; 3], [1.0; 3]), [1.0, -1.0, 0.5]);
    check(Bounds::at_most([1.0; 3]), [1.0, -4.0, 0.5]);
    check(Bounds::at_least([0.0; 3]), [3.0, 0.0, 0.5]);
    check(L1::new(1.0), [2.0, -3.0, 0.0]);
    check(GroupL2::new(1.0, [2, 1]), [2.4, -3.2, 0.0]);
    check(SquaredL2::new(3.0, [1.0; 3]), [1.5, -0.25, 0.875]);

    struct UnitBall;
    impl Penalty for UnitBall {
        fn prox(&self, _: f64, v: &mut [f64]) {
            let length = crate::norm(v).max(1.0);
            v.iter_mut().for_each(|v| *v /= length);
        }
    }
    check(UnitBall, [3.0, -4.0, 0.5].map(|v| v / 25.25_f64.sqrt()));
}

#[test]
fn constants_are_estimated_for_small_and_large_operators() {
    for nodes in [10, 700] {
        let problem = Saddle::new(
            near(&vec![1.0; nodes]),
            differences((1..nodes).map(|i| (i - 1, i)), nodes),
            L1::new(1.0),
        );
        let (constants, angle) = (
            problem.iterates(Solver::Apda).unwrap().constants(),
            std::f64::consts::FRAC_PI_2 / nodes as f64,
        );
        assert!((1.0..1.000_001).contains(&(constants.l_xy / (2.0 * angle.cos()))));
        assert!((0.999..=1.0).contains(&(constants.mu_xy / (2.0 * angle.sin()))));
    }
}

#[test]
fn repeated_equalities_keep_the_rate_and_contradictory_ones_are_refused() {
    for rows in [2, 3] {
        let problem = |last| {
            Saddle::new(
                near(&[0.0, 0.0]),
                Dense::new(vec![[1.0, 1.0]; rows]).unwrap(),
                Equality::new([vec![2.0; rows - 1], vec![last]].concat()),
            )
        };
        let solution = problem(2.0).solve(Solver::Apda).unwrap();
        assert!(solution.rate.is_some() && distance(&solution.x, &[1.0, 1.0]) < 1e-8);
        assert_mentions(&refusal(problem(3.0).solve(Solver::Apda)), "contradict");
    }
}

#[test]
fn without_the_assumption_on_mu_xy_it_says_so_and_still_solves() {
    // Total variation around a cycle: the differences sum to zero, so the rows are dependent.
    let (signal, k) =
        (testing::vectors(1, 12, 4).remove(0), differences((0..12).map(|i| (i, (i + 1) % 12)), 12));
    for solver in [Solver::Apda, Solver::inexact(FgdFsfom), Solver::ChambollePock] {
        let solution = Saddle::new(near(&signal), k.clone(), L1::new(0.2)).solve(solver).unwrap();
        assert!(solution.converged && solution.rate.is_none());
        assert_mentions(&solution.notice.unwrap(), "no linear rate is promised");

        let (mut jumps, mut pull) = (vec![0.0; 12], vec![0.0; 12]);
        k.apply(&solution.x, &mut jumps);
        k.apply_transposed(&solution.y, &mut pull);
        assert!((0..12).all(|i| (solution.x[i] - signal[i] + pull[i]).abs() < 1e-7
            && solution.y[i].abs() <= 0.2 + 1e-12));
        assert!(
            jumps
                .iter()
                .zip(&solution.y)
                .all(|(jump, y)| (0.2 * jump.abs() - y * jump).abs() < 1e-7)
        );
    }
}

#[test]
fn a_solver_that_does_not_apply_is_refused() {
    let problem = Saddle::new(near(&[1.0]), CsMat::<f64>::eye(1), L1::new(1.0));
    assert_mentions(&refusal(problem.solve(Solver::AltGda)), "smooth F*");
    assert_mentions(&refusal(problem.solve(Solver::Apdg)), "smooth F*");
    assert_mentions(&refusal(problem.solve(Solver::ChambollePockPlain)), "strongly convex F*");
    assert_mentions(
        &refusal(problem.solve(Solver::ProximalPoint { eta_x: 1.0, eta_y: 1.0 })),
        "quadratic F*",
    );
    assert_mentions(
        &refusal(Saddle::new(near(&[1.0]), CsMat::<f64>::eye(2), L1::new(1.0)).solve(Solver::Apda)),
        "2 by 2",
    );

    struct Lopsided;
    impl Operator for Lopsided {
        fn shape(&self) -> (usize, usize) {
            (1, 1)
        }
        fn apply(&self, x: &[f64], out: &mut [f64]) {
            out[0] = 2.0 * x[0];
        }
        fn apply_transposed(&self, y: &[f64], out: &mut [f64]) {
            out[0] = y[0];
        }
    }
    assert_mentions(
        &refusal(Saddle::new(near(&[1.0]), Lopsided, L1::new(1.0)).solve(Solver::Apda)),
        "transposes",
    );
}
