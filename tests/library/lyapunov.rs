//! Theorems 4 to 8: each Lyapunov function shrinks by its stated factor at every step.

use apda::local::Local;
use apda::saddle::{Dense, Equality, Saddle, Solver, SquaredL2};
use apda::testing;
use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;
use proptest::sample::select;

use crate::dense::{self, Bowl};

/// `primal·|x⁺ − x*|² + dual·|y⁺ − y*|² + motion·|y⁺ − y|² + gap·|x − w*|² − cross·⟨Kᵀ(y⁺ − y), x̂
/// − x*⟩`.
pub(crate) struct Lyapunov {
    weights: [f64; 5],
    x_star: DVector<f64>,
    y_star: DVector<f64>,
    first: f64,
    last: f64,
}

impl Lyapunov {
    fn new(weights: [f64; 5], x_star: DVector<f64>, y_star: DVector<f64>) -> Self {
        let first = weights[0] * x_star.norm_squared() + weights[1] * y_star.norm_squared();
        Self { weights, x_star, y_star, first, last: first }
    }

    /// That of Theorem 7 (`exact`) or 8.
    pub(crate) fn of_apda(
        exact: bool,
        mu: f64,
        eta_x: f64,
        eta_y: f64,
        x_star: DVector<f64>,
        y_star: DVector<f64>,
    ) -> Self {
        let (share, gap) = if exact { (1.0, 0.0) } else { (0.5, 1.0 / (8.0 * eta_x)) };
        Self::new([1.0 / eta_x + share * mu, 1.0 / eta_y, 0.5 / eta_y, gap, 2.0], x_star, y_star)
    }

    pub(crate) fn check_step(
        &mut self,
        factor: f64,
        k: &DMatrix<f64>,
        [x, next_x]: [&DVector<f64>; 2],
        [y, next_y]: [&DVector<f64>; 2],
        x_hat: &DVector<f64>,
        exact_prox: &DVector<f64>,
    ) -> Result<(), TestCaseError> {
        let squares = [next_x - &self.x_star, next_y - &self.y_star, next_y - y, x - exact_prox]
            .map(|v| v.norm_squared());
        let cross: f64 = (k.transpose() * (next_y - y)).dot(&(x_hat - &self.x_star));
        let value =
            squares.iter().zip(self.weights).map(|(square, weight)| weight * square).sum::<f64>()
                - self.weights[4] * cross;
        let slack = 1e-11 * (self.first * self.last.abs()).sqrt() + 1e-22 * self.first;
        prop_assert!(factor < 1.0 && value >= -slack);
        prop_assert!(
            value <= factor * self.last + slack,
            "it shrank by {}, not by {factor}",
            value / self.last
        );
        self.last = value;
        Ok(())
    }
}

/// `min G(x) + (weight/2)|Kx − b|²`, or with no weight `min G(x)` subject to `Kx = b`.
struct Case {
    g: Bowl,
    k: DMatrix<f64>,
    b: DVector<f64>,
    weight: Option<f64>,
}

impl Case {
    fn new((rows, extra, kappa, seed): (usize, usize, f64, u64), weight: Option<f64>) -> Self {
        let (g, k) = (
            Bowl::random(rows + extra, kappa, seed),
            dense::random_matrix(rows, rows + extra, seed.wrapping_add(1)),
        );
        Self { g, k, b: dense::column(&testing::vectors(1, rows, seed.wrapping_add(2))[0]), weight }
    }

    /// The saddle point, from its linear optimality conditions.
    fn solution(&self) -> (DVector<f64>, DVector<f64>) {
        let (m, n) = self.k.shape();
        let system =
            DMatrix::from_fn(n + m, n + m, |i, j| match (i.checked_sub(n), j.checked_sub(n)) {
                (None, None) => self.g.a[(i, j)],
                (None, Some(row)) => self.k[(row, i)],
                (Some(row), None) => self.k[(row, j)],
                _ => -f64::from(i == j) * self.weight.map_or(0.0, f64::recip),
            });
        let both = dense::values(&dense::solve(
            &system,
            &dense::column(&[dense::values(&self.g.b), dense::values(&self.b)].concat()),
        ));
        (dense::column(&both[..n]), dense::column(&both[n..]))
    }

    /// `theorem` gives the function and its factor from μ_x, μ_y and the steps.
    fn check(
        &self,
        solver: Solver,
        theorem: impl Fn(f64, f64, f64, f64, DVector<f64>, DVector<f64>) -> (Lyapunov, Option<f64>),
    ) -> Result<(), TestCaseError> {
        let (g, k, b) = (self.g.loss(), Dense::new(dense::rows(&self.k))?, dense::values(&self.b));
        let problem = match self.weight {
            Some(weight) => Saddle::new(g, k, SquaredL2::new(weight, b)),
            None => Saddle::new(g, k, Equality::new(b)),
        };
        let mut iterates = problem.iterates(solver)?;
        let (steps, (x_star, y_star)) = (iterates.steps(), self.solution());
        let (mut lyapunov, stated) = theorem(
            iterates.constants().mu_x,
            self.weight.map_or(0.0, f64::recip),
            steps.eta_x,
            steps.eta_y,
            x_star,
            y_star,
        );
        let factor = stated.unwrap_or(steps.theta);
        prop_assert!((iterates.rate().unwrap() - factor).abs() < 1e-12);

        let mut y_bar = DVector::zeros(self.k.nrows());
        for _ in 0..60 {
            let (x, y) = (dense::column(iterates.x()), dense::column(iterates.y()));
            let exact_prox =
                self.g.prox(steps.eta_x, &(&x - steps.eta_x * (self.k.transpose() * &y_bar)));
            iterates.step();
            let (next_x, next_y) = (dense::column(iterates.x()), dense::column(iterates.y()));
            lyapunov.check_step(
                factor,
                &self.k,
                [&x, &next_x],
                [&y, &next_y],
                &dense::column(iterates.x_hat()),
                &exact_prox,
            )?;
            y_bar = &next_y + steps.theta * (&next_y - y);
        }
        Ok(())
    }
}

fn shapes() -> impl Strategy<Value = (usize, usize, f64, u64)> {
    (1..5_usize, 1..4_usize, 1.0..100.0, any::<u64>())
}

proptest! {
    #![proptest_config(testing::seeded(48))]

    #[test]
    fn theorem_4_proximal_point(
        shape in shapes(),
        weight in 0.1..10.0,
        eta_x in 0.01..3.0,
        eta_y in 0.01..3.0,
    ) {
        Case::new(shape, Some(weight)).check(
            Solver::ProximalPoint { eta_x, eta_y },
            |mu_x, mu_y, eta_x, eta_y, x, y| {
                (
                    Lyapunov::new([1.0 / eta_x, 1.0 / eta_y, 0.0, 0.0, 0.0], x, y),
                    Some(1.0 / f64::min(1.0 + 2.0 * mu_x * eta_x, 1.0 + 2.0 * mu_y * eta_y)),
                )
            },
        )?;
    }

    #[test]
    fn theorem_5_chambolle_pock_without_extrapolation(shape in shapes(), weight in 0.1..10.0) {
        Case::new(shape, Some(weight)).check(
            Solver::ChambollePockPlain,
            |mu_x, mu_y, eta_x, eta_y, x, y| {
                (
                    Lyapunov::new([1.0 / eta_x, 1.0 / eta_y, 0.0, 0.0, 0.0], x, y),
                    Some(1.0 / f64::min(1.0 + mu_x * eta_x, 1.0 + 2.0 * mu_y * eta_y)),
                )
            },
        )?;
    }

    #[test]
    fn theorem_6_chambolle_pock(shape in shapes(), weight in 0.1..10.0) {
        Case::new(shape, Some(weight)).check(
            Solver::ChambollePock,
            |mu_x, mu_y, eta_x, eta_y, x, y| {
                (
                    Lyapunov::new(
                        [1.0 / eta_x + 2.0 * mu_x, 1.0 / eta_y + 2.0 * mu_y, 1.0 / eta_y, 0.0, 2.0],
                        x,
                        y,
                    ),
                    None,
                )
            },
        )?;
    }

    #[test]
    fn theorem_7_apda(shape in shapes(), weight in proptest::option::of(0.1..10.0)) {
        Case::new(shape, weight).check(Solver::Apda, |mu, _, eta_x, eta_y, x, y| {
            (Lyapunov::of_apda(true, mu, eta_x, eta_y, x, y), None)
        })?;
    }

    #[test]
    fn theorem_8_inexact_prox_with_every_local_solver(
        shape in shapes(),
        weight in proptest::option::of(0.1..10.0),
        local in select(Local::ALL),
    ) {
        Case::new(shape, weight)
            .check(Solver::ApdaInexact(local.solver()), |mu, _, eta_x, eta_y, x, y| {
                (Lyapunov::of_apda(false, mu, eta_x, eta_y, x, y), None)
            })?;
    }
}
