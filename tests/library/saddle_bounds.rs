//! What the general solvers claim of their answers, in any units.

use apda::local::FgdFsfom;
use apda::loss::Quadratic;
use apda::saddle::{
    Bounds, Dense, Equality, GroupL2, L1, Penalty, Saddle, Solution, Solver, SquaredL2,
};
use apda::sprs::CsMat;
use apda::{Loss, testing};
use nalgebra::DMatrix;
use proptest::prelude::*;

use crate::dense::{self, Bowl};
use crate::saddle::{differences, near};
use crate::{assert_mentions, distance, norm};

fn solvers() -> [Solver; 5] {
    [Solver::Apda, Solver::Adaptive, Solver::inexact(FgdFsfom), Solver::ChambollePock, Solver::Apdg]
}

#[track_caller]
fn assert_solved(solution: &Solution, exact: &[f64]) {
    let error = distance(&solution.x, exact);
    assert!(
        solution.converged
            && error <= solution.error_bound
            && solution.error_bound <= 1e-6 * norm(exact),
        "{error:e}: {solution:?}"
    );
}

/// The same functions, with nothing told of them that would allow rescaling.
struct Opaque<T>(T);

impl Loss for Opaque<Quadratic> {
    fn dimension(&self) -> usize {
        self.0.dimension()
    }
    fn value(&self, x: &[f64]) -> f64 {
        self.0.value(x)
    }
    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        self.0.gradient(x, out);
    }
    fn smoothness(&self) -> f64 {
        self.0.smoothness()
    }
    fn strong_convexity(&self) -> f64 {
        self.0.strong_convexity()
    }
}

impl<F: Penalty> Penalty for Opaque<F> {
    fn prox(&self, step: f64, v: &mut [f64]) {
        self.0.prox(step, v);
    }
}

#[test]
fn a_steep_variable_or_a_faint_row_hides_nothing() {
    for solver in solvers().into_iter().chain([Solver::AltGda]) {
        let problem = Saddle::new(
            Quadratic::diagonal([1e9, 1.0], [1e9, 1.0]).unwrap(),
            Dense::new([[1.0, 0.0]]).unwrap(),
            Equality::new([1.0]),
        );
        assert_solved(&problem.solve(solver).unwrap(), &[1.0, 1.0]);
    }
    for faint in [1e-4, 1e-10, 1e-30] {
        let k = Dense::new([[1.0, 1.0, 0.0], [0.0, faint, faint]]).unwrap();
        let f = Equality::new([3.0, 3.0 * faint]);
        for solver in solvers().into_iter().chain([Solver::AltGda]) {
            assert_solved(
                &Saddle::new(near(&[0.0; 3]), k.clone(), f.clone()).solve(solver).unwrap(),
                &[1.0, 2.0, 1.0],
            );
        }
        let unscaled = Saddle::new(near(&[0.0; 3]), k, Opaque(f))
            .max_iterations(2000)
            .solve(Solver::Apda)
            .unwrap();
        assert!(
            !unscaled.converged && distance(&unscaled.x, &[1.0, 2.0, 1.0]) <= unscaled.error_bound
        );
    }
}

#[test]
fn nearly_parallel_constraints_are_not_taken_for_one() {
    let k = Dense::new([[1.0, 0.0], [1.0, 1e-10]]).unwrap();
    let problem = Saddle::new(near(&[0.0; 2]), k, Equality::new([1.0, 1.0 + 1e-10]));
    assert!(!problem.max_iterations(5000).solve(Solver::Apda).unwrap().converged);
}

/// A problem that is made from its solution, so that nothing need solve it.
struct Planted {
    g: Quadratic,
    k: Dense,
    x: Vec<f64>,
    /// `Kx`, and each row's multiplier: −1, 0 or 1 in turn, over the row's scale.
    kx: Vec<f64>,
    y: Vec<f64>,
}

impl Planted {
    fn new((rows, columns, seed, digits): (usize, usize, u64, f64)) -> Self {
        let scales = |count, seed| {
            Vec::from_iter(
                testing::vectors(1, count, seed)[0].iter().map(|power| 10_f64.powf(digits * power)),
            )
        };
        let (r, d) = (scales(rows, seed ^ 1), scales(columns, seed ^ 2));
        let (Bowl { a, b: w }, plain) =
            (Bowl::random(columns, 10.0, seed), dense::random_matrix(rows, columns, seed ^ 3));
        let plain = DMatrix::from_fn(rows, columns, |i, j| plain[(i, j)] + 3.0 * f64::from(i == j));
        let signs = Vec::from_iter(
            (0..rows).map(|i| if i < columns { [1.0, 0.0, -1.0][i % 3] } else { 0.0 }),
        );
        let (linear, kw) = (&a * &w + plain.transpose() * dense::column(&signs), &plain * &w);
        let a = DMatrix::from_fn(columns, columns, |i, j| a[(i.max(j), i.min(j))] / (d[i] * d[j]));
        Self {
            g: Quadratic::new(
                dense::rows(&a),
                Vec::from_iter((0..columns).map(|j| linear[j] / d[j])),
            )
            .unwrap(),
            k: Dense::new(dense::rows(&DMatrix::from_fn(rows, columns, |i, j| {
                r[i] * plain[(i, j)] / d[j]
            })))
            .unwrap(),
            x: (0..columns).map(|j| d[j] * w[j]).collect(),
            kx: (0..rows).map(|i| r[i] * kw[i]).collect(),
            y: (0..rows).map(|i| signs[i] / r[i]).collect(),
        }
    }

    /// Each row is at the bound that its multiplier pushes against, and far from any other.
    fn bounds(&self) -> Bounds {
        let side = |sign: f64| {
            Vec::from_iter(
                self.kx
                    .iter()
                    .zip(&self.y)
                    .map(|(kx, y)| if sign * y > 0.0 { *kx } else { kx + sign * kx.abs() }),
            )
        };
        Bounds::new(side(-1.0), side(1.0))
    }
}

proptest! {
    #![proptest_config(testing::seeded(60))]

    #[test]
    fn equalities_are_solved_under_any_scaling_of_rows_and_variables(
        rows in 1..5_usize,
        spare in 0..4_usize,
        seed: u64,
        digits in 0.0..8.0,
    ) {
        let Planted { g, k, x, kx, .. } = Planted::new((rows, rows + spare, seed, digits));
        let problem = Saddle::new(g, k, Equality::new(kx));
        for solver in solvers() {
            let solution = problem.solve(solver)?;
            assert_solved(&solution, &x);
            prop_assert!(solution.x.iter().zip(&x).all(|(found, x)| (found / x - 1.0).abs() < 1e-4));
        }
    }

    #[test]
    fn so_are_inequalities_even_with_more_rows_than_variables(
        shape in (1..9_usize, 2..6_usize, any::<u64>(), 0.0..8.0),
    ) {
        let planted = Planted::new(shape);
        for solver in [Solver::Apda, Solver::Adaptive] {
            let solution = Saddle::new(planted.g.clone(), planted.k.clone(), planted.bounds()).solve(solver)?;
            assert_solved(&solution, &planted.x);
            let is_near = |(found, y): (&f64, &f64)| *y == 0.0 || (found / y - 1.0).abs() < 1e-5;
            prop_assert!(solution.y.iter().zip(&planted.y).all(is_near));
        }
    }

    #[test]
    fn the_bound_holds_at_any_time_even_where_nothing_can_be_rescaled(
        shape in (1..7_usize, 2..6_usize, any::<u64>(), 0.0..4.0),
        iterations in 0..400_u64,
        is_adaptive: bool,
    ) {
        let planted = Planted::new(shape);
        let problem = Saddle::new(Opaque(planted.g.clone()), planted.k.clone(), Opaque(planted.bounds()));
        let solver = if is_adaptive { Solver::Adaptive } else { Solver::Apda };
        let solution = problem.max_iterations(iterations).solve(solver)?;
        prop_assert!(distance(&solution.x, &planted.x) <= solution.error_bound, "{solution:?}");
        prop_assert!(!solution.converged || solution.error_bound <= 1e-6 * norm(&solution.x));
    }

    #[test]
    fn a_prox_with_a_step_for_each_entry_meets_its_optimality_condition(seed: u64, digits in 0.0..6.0) {
        let [v, powers] = &testing::vectors(2, 5, seed)[..] else { unreachable!() };
        let steps = Vec::from_iter(powers.iter().map(|power| 10_f64.powf(digits * power)));
        let penalties: [&dyn Penalty; 4] = [
            &L1::new(0.5),
            &GroupL2::new(0.5, [3, 2]),
            &SquaredL2::new(2.0, [0.3; 5]),
            &Bounds::at_most([0.1; 5]),
        ];
        for f in penalties {
            let mut u = v.clone();
            prop_assert!(f.prox_by_entry(&steps, &mut u));
            // (v − u)/steps is a subgradient at u just if the plain prox leads back there.
            let mut back = Vec::from_iter((0..5).map(|j| u[j] + (v[j] - u[j]) / steps[j]));
            f.prox(1.0, &mut back);
            prop_assert!(distance(&back, &u) < 1e-8);
        }
    }
}

fn noisy_steps(length: usize) -> Vec<f64> {
    let noise = testing::vectors(1, length, 1).remove(0);
    (0..length).map(|i| [1.0, 3.0, 0.5, 2.0][4 * i / length] + noise[i]).collect()
}

#[test]
fn adaptive_steps_take_a_tenth_of_the_iterations_on_total_variation() {
    let problem = Saddle::new(
        near(&noisy_steps(1000)),
        differences((1..1000).map(|i| (i - 1, i)), 1000),
        L1::new(1.0),
    );
    let [proven, adaptive] =
        [Solver::Apda, Solver::Adaptive].map(|solver| problem.solve(solver).unwrap());
    assert!(proven.converged && adaptive.converged && 20 * adaptive.iterations < proven.iterations);
    assert!(distance(&proven.x, &adaptive.x) <= proven.error_bound + adaptive.error_bound);
    assert!(adaptive.kx.iter().filter(|&&jump| jump == 0.0).count() > 800);
}

#[test]
fn adaptive_steps_that_blow_up_fall_back_to_the_proven_ones() {
    // A norm that is understated by this much is too much for the long steps only.
    let problem = Saddle::new(near(&[0.0; 2]), CsMat::<f64>::eye(2), Equality::new([1.0, 2.0]));
    let solution = problem.l_xy(0.8).mu_xy(0.8).solve(Solver::Adaptive).unwrap();
    assert_solved(&solution, &[1.0, 2.0]);
    assert_mentions(&solution.notice.unwrap(), "fell back to the proven ones");
}

#[test]
fn with_dependent_rows_a_duality_gap_bounds_the_error() {
    let links = (0..100).flat_map(|i| [(i, (i + 1) % 100), (i, (i + 10) % 100)]);
    let (g, k) = (near(&noisy_steps(100)), differences(links, 100));
    let solve = |tolerance| {
        Saddle::new(g.clone(), k.clone(), L1::new(0.2))
            .tolerance(tolerance)
            .solve(Solver::Adaptive)
            .unwrap()
    };
    let (rough, fine) = (solve(1e-2), solve(1e-14));
    assert!(rough.converged && fine.converged && 2 * rough.iterations < fine.iterations);
    assert!(
        distance(&rough.x, &fine.x) <= rough.error_bound
            && rough.error_bound <= 1e-2 * norm(&rough.x)
    );
    assert_mentions(&fine.notice.unwrap(), "rounding keeps the proved error");
}

#[test]
fn a_lassos_zeros_are_exact() {
    let (Bowl { a, .. }, exact) = (Bowl::random(6, 30.0, 3), [1.5, 0.0, 0.0, -2.0, 0.0, 0.25]);
    let linear = &a * dense::column(&exact) + dense::column(&[1.0, 0.3, -0.8, -1.0, 0.0, 1.0]);
    let g = Quadratic::new(dense::rows(&a), dense::values(&linear)).unwrap();
    for solver in [Solver::Apda, Solver::Adaptive] {
        let solution =
            Saddle::new(g.clone(), CsMat::<f64>::eye(6), L1::new(1.0)).solve(solver).unwrap();
        assert_solved(&solution, &exact);
        assert!((0..6).all(|j| (solution.x[j] == 0.0) == (exact[j] == 0.0)));
    }
    let nothing = Saddle::new(g, CsMat::<f64>::eye(6), L1::new(1e3)).solve(Solver::Apda).unwrap();
    assert!(nothing.converged && nothing.x == [0.0; 6]);
}

#[test]
fn apdg_shrinks_the_error_at_its_rate_which_goes_as_the_root_of_kappa() {
    let k = Dense::new([[2.0, 0.0, 0.0], [0.0, 1.0, 0.0]]).unwrap();
    for weight in [None, Some(0.5), Some(50.0)] {
        let steps = [1e4, 1e6].map(|kappa: f64| {
            let diagonal = [3.0, kappa, 1.0];
            let g = Quadratic::diagonal(diagonal, diagonal).unwrap();
            let problem = match weight {
                None => Saddle::new(g, k.clone(), Equality::new([2.0, 1.0])),
                Some(weight) => Saddle::new(g, k.clone(), SquaredL2::new(weight, [2.0, 1.0])),
            };
            let mut iterates = problem.iterates(Solver::Apdg).unwrap();
            let (rate, mut steps) = (iterates.rate().unwrap(), 0);
            while distance(iterates.x(), &[1.0; 3]) > 1e-9 {
                assert!(
                    distance(iterates.x(), &[1.0; 3]).powi(2) <= 3.0 * kappa * rate.powi(steps)
                );
                iterates.step();
                steps += 1;
            }
            f64::from(steps)
        });
        assert!((6.0..14.0).contains(&(steps[1] / steps[0])), "{steps:?}");
    }
}
