//! A linear model's optimum by Newton's method in 32 digits, sharing no code with the crate.

use apda::LossKind;
use qd::Quad;

pub(crate) struct Problem<'a> {
    pub(crate) kind: LossKind,
    pub(crate) rows: &'a [Vec<f64>],
    pub(crate) labels: &'a [f64],
    pub(crate) l2: f64,
    /// The weight of a row, as the clients round it.
    pub(crate) weight: Quad,
}

pub(crate) fn quad(value: f64) -> Quad {
    Quad::from(value)
}

fn exp(x: Quad) -> Quad {
    if x.0 < -600.0 { Quad::ZERO } else { x.exp() }
}

impl Problem<'_> {
    /// A row's slopes in its margins, and their derivatives row by row.
    fn derivatives(&self, margins: &[Quad], label: f64) -> (Vec<Quad>, Vec<Quad>) {
        let (m, sign, one) = (margins[0], quad(2.0 * label - 1.0), Quad::ONE);
        let (slope, bend) = match self.kind {
            LossKind::Squared => (m - quad(label), one),
            LossKind::Huber(limit) if (m - quad(label)).abs() < quad(limit) => {
                (m - quad(label), one)
            }
            LossKind::Huber(limit) => (quad(limit.copysign(m.0 - label)), Quad::ZERO),
            LossKind::SquaredHinge if sign * m < one => (quad(2.0) * (m - sign), quad(2.0)),
            LossKind::SquaredHinge => (Quad::ZERO, Quad::ZERO),
            LossKind::Logistic => {
                let small = exp(-m.abs());
                let wrong = if (sign * m).0 > 0.0 { small } else { one } / (one + small);
                (-sign * wrong, small / ((one + small) * (one + small)))
            }
            _ => {
                let top = margins.iter().fold(m, |top, &m| if m > top { m } else { top });
                let shares = Vec::from_iter(margins.iter().map(|&m| exp(m - top)));
                let total = shares.iter().fold(Quad::ZERO, |total, &share| total + share);
                let (p, classes) = (|k: usize| shares[k] / total, margins.len());
                let is = |a: usize, b: usize| quad(f64::from(a == b));
                let bend = |at: usize| {
                    p(at / classes) * (is(at / classes, at % classes) - p(at % classes))
                };
                return (
                    (0..classes).map(|k| p(k) - is(k, label as usize)).collect(),
                    (0..classes * classes).map(bend).collect(),
                );
            }
        };
        (vec![slope], vec![bend])
    }

    /// The Hessian's rows, each followed by its entry of the gradient.
    fn system(&self, x: &[Quad]) -> Vec<Vec<Quad>> {
        let (n, width) = (x.len(), self.rows[0].len());
        let mut system = vec![vec![Quad::ZERO; n + 1]; n];
        for (row, &label) in self.rows.iter().zip(self.labels) {
            let row = Vec::from_iter(row.iter().map(|&a| quad(a)));
            let margins = Vec::from_iter(x.chunks(width).map(|x| dot(x, &row)));
            let (slopes, bends) = self.derivatives(&margins, label);
            for (i, line) in system.iter_mut().enumerate() {
                let a = self.weight * row[i % width];
                (0..n).for_each(|j| {
                    line[j] += a * row[j % width] * bends[i / width * slopes.len() + j / width]
                });
                line[n] += a * slopes[i / width];
            }
        }
        for (i, line) in system.iter_mut().enumerate() {
            line[i] += quad(self.l2);
            line[n] += quad(self.l2) * x[i];
        }
        system
    }

    /// Starts from `near`, and panics unless it gets to 20 digits.
    pub(crate) fn optimum(&self, near: &[f64]) -> Vec<Quad> {
        let mut x = Vec::from_iter(near.iter().map(|&x| quad(x)));
        for _ in 0..300 {
            let step = solve(self.system(&x));
            if dot(&step, &step).0 <= 1e-34 * dot(&x, &x).0 + 1e-60 {
                return x.iter().zip(&step).map(|(&x, &step)| x - step).collect();
            }
            let at = |t: f64| Vec::from_iter(x.iter().zip(&step).map(|(&x, &s)| x - quad(t) * s));
            let descent = |t: f64| {
                dot(&Vec::from_iter(self.system(&at(t)).iter().map(|line| line[step.len()])), &step)
                    .0
            };
            // The full step, unless it overshoots; then the line's minimum, by halving.
            let (mut short, mut long) = (0.0, 1.0);
            for _ in 0..if descent(1.0) < -1e-3 * descent(0.0) { 60 } else { 0 } {
                let middle = 0.5 * (short + long);
                *if descent(middle) > 0.0 { &mut short } else { &mut long } = middle;
            }
            x = at(long);
        }
        panic!("Newton's method did not converge");
    }
}

fn dot(a: &[Quad], b: &[Quad]) -> Quad {
    a.iter().zip(b).fold(Quad::ZERO, |total, (&a, &b)| total + a * b)
}

/// Gauss and Jordan's elimination on a positive definite system, with its right side last.
pub(crate) fn solve(mut system: Vec<Vec<Quad>>) -> Vec<Quad> {
    let n = system.len();
    for k in 0..n {
        let pivot = system[k].clone();
        for line in system.iter_mut().enumerate().filter(|(i, _)| *i != k).map(|(_, line)| line) {
            let factor = line[k] / pivot[k];
            line.iter_mut().zip(&pivot).for_each(|(entry, &above)| *entry -= factor * above);
        }
    }
    (0..n).map(|k| system[k][n] / system[k][k]).collect()
}

pub(crate) fn distance(x: &[f64], exact: &[Quad]) -> f64 {
    x.iter().zip(exact).map(|(&x, &exact)| (quad(x) - exact).0.powi(2)).sum::<f64>().sqrt()
}
