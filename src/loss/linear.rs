//! A linear model's loss on rows of data.

use rand::RngExt;

use super::{Loss, LossKind, SecondOrder};
use crate::Result;
use crate::data::{Dataset, Label};
use crate::linalg::{Design, dot, largest_eigenvalue, update, with_scratch};
use crate::random::stream;

/// `weight · Σ loss(a·x, b) + (λ/2)|x|²` over some rows, sparse or dense.
pub struct Linear {
    pub(super) kind: LossKind,
    pub(super) design: Design,
    pub(super) width: usize,
    pub(super) outputs: usize,
    /// In the design's order: ±1, a class's number, or a value to predict.
    pub(super) targets: Box<[f64]>,
    pub(super) weight: f64,
    pub(super) l2: f64,
    /// The smoothness of the data's term alone.
    data_smoothness: f64,
}

impl Linear {
    /// The mean loss over all of `data`, plus `(l2/2)|x|²`. It is scikit-learn's objective with
    /// `C = 1/(rows · l2)`, up to a constant factor.
    pub fn new(kind: LossKind, data: &Dataset, l2: f64) -> Result<Self> {
        let task = Some(kind.checked()?.task());
        let label = Label::of_numbers(Label::distinct(data.labels.iter().copied(), task), task)?;
        let mut rows = Vec::from_iter(0..data.len());
        let design = Design::new(&|row, out| data.rows.copy_row(row, out), data.width, &mut rows);
        let labels = rows.iter().map(|&row| data.labels[row]);
        Self::on_design(kind, design, &label, labels, 1.0 / data.len() as f64).with_l2(l2)
    }

    /// The loss of one shard, as yet without its regularizer. `labels` are in the design's order.
    pub(crate) fn on_design(
        kind: LossKind,
        design: Design,
        label: &Label,
        labels: impl Iterator<Item = f64>,
        weight: f64,
    ) -> Self {
        let targets = labels.map(|value| kind.target(label, value)).collect();
        let (width, outputs) = (design.width(), kind.outputs(label.classes.len()));
        let mut loss =
            Self { kind, design, width, outputs, targets, weight, l2: 0.0, data_smoothness: 0.0 };
        loss.data_smoothness =
            largest_eigenvalue(loss.width, 1e-9, |x, out| loss.curvature_product(x, out));
        loss
    }

    pub(crate) fn with_l2(self, l2: f64) -> Result<Self> {
        Ok(Self { l2: super::check_l2(l2)?, ..self })
    }

    /// Whether its rows are so few and so sparse, beside its features, that a prox is soonest found in
    /// their span.
    pub(crate) fn is_wide(&self) -> bool {
        self.width > 400
            && self.width >= 4 * self.targets.len()
            && self.design.entries() <= 4 * self.width * self.outputs.min(4)
    }

    /// Calls `visit(target, margins)` for each row.
    pub(crate) fn visit_margins(&self, x: &[f64], mut visit: impl FnMut(f64, &[f64])) {
        let mut of_row = vec![0.0; self.outputs];
        let link = |rows: std::ops::Range<usize>, margins: &mut [f64]| {
            for (row, &target) in self.targets[rows.clone()].iter().enumerate() {
                of_row
                    .iter_mut()
                    .zip(margins[row..].iter().step_by(rows.len()))
                    .for_each(|(out, m)| *out = *m);
                visit(target, &of_row);
            }
        };
        self.design.pass(x, link, None);
    }

    /// `out = weight · curvature · AᵀA x`, for one weight vector: the bound on the data's Hessian.
    fn curvature_product(&self, x: &[f64], out: &mut [f64]) {
        let scale = self.weight * self.kind.curvature();
        out.fill(0.0);
        self.design.pass(x, |_, margins| update(margins, [], move |m, []| scale * m), Some(out));
    }
}

impl Loss for Linear {
    fn dimension(&self) -> usize {
        self.outputs * self.width
    }

    fn value(&self, x: &[f64]) -> f64 {
        let mut total = 0.0;
        self.design.pass(
            x,
            |rows, margins| total += self.kind.total(margins, &self.targets[rows]),
            None,
        );
        self.weight * total + 0.5 * self.l2 * dot(x, x)
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        let l2 = self.l2;
        update(out, [x], move |_, [x]| l2 * x);
        self.design.pass(
            x,
            |rows, margins| self.kind.slopes(margins, &self.targets[rows], self.weight),
            Some(out),
        );
    }

    fn smoothness(&self) -> f64 {
        self.data_smoothness + self.l2
    }

    fn strong_convexity(&self) -> f64 {
        self.l2
    }

    fn work(&self) -> f64 {
        (self.outputs * (self.design.work() + 4 * self.targets.len())) as f64
    }

    fn curvature(&self) -> Option<Vec<f64>> {
        let scale = self.weight * self.kind.curvature();
        let diagonal: Vec<f64> =
            self.design.column_squares().iter().map(|squares| scale * squares + self.l2).collect();
        Some(diagonal.repeat(self.outputs))
    }

    fn second_order(&self) -> Option<SecondOrder<'_>> {
        Some(SecondOrder(self))
    }

    fn smoothness_in_units(&self, unit: &[f64]) -> f64 {
        // Each feature's largest unit over the classes bounds them all.
        let mut widest = vec![0.0; self.width];
        unit.chunks_exact(self.width)
            .for_each(|unit| update(&mut widest, [unit], |most, [unit]| most.max(unit)));
        let mut x = vec![0.0; self.width];
        largest_eigenvalue(self.width, 1e-2, |w, out| {
            update(&mut x, [w, &widest], |_, [w, unit]| unit * w);
            self.curvature_product(&x, out);
            update(out, [&x, &widest], |out, [x, unit]| unit * (out + self.l2 * x));
        })
    }

    fn sampled_gradient(&self, x: &[f64], batch: usize, seed: u64, out: &mut [f64]) -> f64 {
        let (rows, width) = (self.targets.len(), self.width);
        if batch >= rows {
            self.gradient(x, out);
            return 1.0;
        }
        update(out, [x], |_, [x]| self.l2 * x);
        let mut random = stream(seed, "batch", &[]);
        with_scratch(self.outputs, |[margins]| {
            for row in (0..batch).map(|_| random.random_range(0..rows)) {
                margins.fill(0.0);
                self.design.visit_row(row, |j, a| {
                    margins.iter_mut().zip(x.chunks(width)).for_each(|(m, x)| *m += a * x[j])
                });
                self.kind.slopes(
                    margins,
                    &self.targets[row..=row],
                    self.weight * rows as f64 / batch as f64,
                );
                self.design.visit_row(row, |j, a| {
                    margins.iter().zip(out.chunks_mut(width)).for_each(|(r, out)| out[j] += a * r)
                });
            }
        });
        batch as f64 / rows as f64
    }
}
