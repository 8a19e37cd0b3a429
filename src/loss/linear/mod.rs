//! A linear model's loss on one shard of rows.
//!
//! This file has its value and gradient. `ridge` is its L2 term, `hessian` its second-order facts,
//! and `row_prox` a prox for shards with far more features than rows.

mod hessian;
mod ridge;
mod row_prox;

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

use rand::RngExt;

pub(crate) use ridge::{Intercept, Ridge};
pub(crate) use row_prox::{RowAccuracy, RowMemory, RowProx};

use super::{Loss, LossKind, ROUGH_TOLERANCE, SecondOrder};
use crate::base::cache::fetch;
use crate::base::error::ensure;
use crate::base::random::stream;
use crate::data::{Dataset, Label};
use crate::linalg::{Design, largest_eigenvalue, update, with_scratch};
use crate::{Error, Result};

/// The relative tolerance of the smoothness. It is tight because `--kappa` derives λ from it.
const SMOOTHNESS_TOLERANCE: f64 = 1e-9;
/// A prox is found in the span of the rows only with more features than this. With fewer, a whole
/// Hessian is cheap to sum, and saves more rounds.
const WIDE_FEATURES: usize = 400;
/// That prox also needs this many features for each row, and at most this many entries for each
/// weight, counting up to this many classes. Otherwise its vectors and passes save too little over
/// the model's. The value is fitted.
const WIDE_RATIO: usize = 4;
/// With this many features for each row, that prox is the quicker however many entries there are.
const DENSE_WIDE_RATIO: usize = 100;
/// Roughly the operations in turning one margin into a slope.
const SLOPE_WORK: usize = 4;

/// `weight · Σ loss(a·x, b) + (λ/2)|x|²` over some rows, sparse or dense.
pub struct Linear {
    kind: LossKind,
    design: Design,
    width: usize,
    /// The number of weight vectors, each of `width` weights.
    outputs: usize,
    /// In the design's order: ±1, a class's number, or a value to predict.
    targets: Box<[f64]>,
    /// The label of each class, if the loss was made alone, and so may number them unlike others.
    classes: Option<Box<Label>>,
    weight: f64,
    /// A factor on each row's loss. Empty if all are 1.
    row_weights: Box<[f64]>,
    ridge: Ridge,
    /// The smoothness of the data's term alone.
    data_smoothness: f64,
}

impl Linear {
    /// The mean loss over all of `data`, plus `(l2/2)|x|²`. It is scikit-learn's objective with
    /// `C = 1/(rows · l2)`, up to a constant factor.
    ///
    /// Classes are numbered by the labels that occur in `data`, in ascending order: of two, the larger is
    /// +1. A client that lacks a class would number the others differently, so
    /// [`Experiment::from_losses`](crate::Experiment::from_losses) refuses losses that disagree. For such
    /// a client use [`with_classes`](Self::with_classes), or give the data itself to
    /// [`Experiment::from_shards`](crate::Experiment::from_shards).
    pub fn new(kind: LossKind, data: &Dataset, l2: f64) -> Result<Self> {
        Self::with_classes(kind, data, l2, &data.labels)
    }

    /// As [`new`](Self::new), with the classes of these `labels`, which must include all in `data`. A
    /// regression's loss ignores them.
    pub fn with_classes(kind: LossKind, data: &Dataset, l2: f64, labels: &[f64]) -> Result<Self> {
        let task = Some(kind.checked()?.task());
        let label = Label::of_numbers(Label::distinct(labels.iter().copied(), task), task)?;
        let is_unknown = |&own: &f64| !label.classes.is_empty() && label.class_of(own).is_none();
        if let Some(row) = data.labels.iter().position(is_unknown) {
            let (own, known) = (data.labels[row], label.listed());
            return Err(Error::invalid(format!(
                "row {row} has the label {own}, and the classes are {known}"
            )));
        }
        let mut rows = Vec::from_iter(0..data.len());
        let design = Design::new(&|coming, out| data.rows.read(coming, out), data.width, &mut rows);
        let labels = rows.iter().map(|&row| data.labels[row]);
        let ridge = Ridge { l2: super::check_l2(l2)?, intercept: None };
        let weight = 1.0 / data.len() as f64;
        let loss = Self::on_design(kind, design, &label, labels, (weight, &[]));
        Ok(Self { classes: Some(label.into()), ridge, ..loss })
    }

    /// The loss of one shard, as yet without its L2 term. `labels` are in the design's order,
    /// `weight` multiplies the sum over rows, and `class_weights` is empty if all classes count
    /// alike.
    pub(crate) fn on_design(
        kind: LossKind,
        design: Design,
        label: &Label,
        labels: impl Iterator<Item = f64>,
        (weight, class_weights): (f64, &[f64]),
    ) -> Self {
        let targets: Box<[f64]> = labels.map(|value| kind.target(label, value)).collect();
        // A target of −1 is the first class.
        let class_weight = |target: &f64| class_weights.get(target.max(0.0) as usize).copied();
        let mut loss = Self {
            kind,
            width: design.width(),
            outputs: kind.outputs(label.classes.len()),
            row_weights: targets.iter().map_while(class_weight).collect(),
            design,
            targets,
            classes: None,
            weight,
            ridge: Ridge::default(),
            data_smoothness: 0.0,
        };
        loss.data_smoothness = largest_eigenvalue(loss.width, SMOOTHNESS_TOLERANCE, |x, out| {
            loss.curvature_product(x, out)
        });
        loss
    }

    pub(crate) fn with_ridge(self, ridge: Ridge) -> Self {
        Self { ridge, ..self }
    }

    /// Replaces some rows' margins by the loss's derivatives in them, times `weight`.
    fn slopes(&self, rows: Range<usize>, weight: f64, margins: &mut [f64]) {
        let targets = &self.targets[rows.clone()];
        self.kind.with(|loss| loss.slopes(margins, targets, weight));
        self.weigh(rows, margins);
    }

    /// Multiplies `values`, which has one or more runs over these `rows`, by the rows' own weights.
    fn weigh(&self, rows: Range<usize>, values: &mut [f64]) {
        if let Some(weights) = self.row_weights.get(rows).filter(|weights| !weights.is_empty()) {
            for run in values.chunks_mut(weights.len()) {
                update(run, [weights], |value, [weight]| weight * value);
            }
        }
    }

    /// Whether the rows are so few and so sparse, for the number of features, that a prox is found
    /// soonest in their span.
    pub(crate) fn is_wide(&self) -> bool {
        self.width > WIDE_FEATURES
            && self.width >= WIDE_RATIO * self.targets.len()
            && (self.design.entries() <= WIDE_RATIO * self.width * self.outputs.min(WIDE_RATIO)
                || self.width >= DENSE_WIDE_RATIO * self.targets.len())
    }

    /// Calls `visit(target, margins)` for each row.
    pub(crate) fn visit_margins(&self, x: &[f64], mut visit: impl FnMut(f64, &[f64])) {
        let mut of_row = vec![0.0; self.outputs];
        let on_margins = |rows: Range<usize>, margins: &mut [f64]| {
            for (row, &target) in self.targets[rows.clone()].iter().enumerate() {
                let margins = margins[row..].iter().step_by(rows.len());
                of_row.iter_mut().zip(margins).for_each(|(out, m)| *out = *m);
                visit(target, &of_row);
            }
        };
        self.design.pass(x, on_margins, None);
    }

    /// `out = weight · curvature · AᵀA x`, for one weight vector: the bound on the data's Hessian.
    fn curvature_product(&self, x: &[f64], out: &mut [f64]) {
        let scale = self.weight * self.kind.describe().most_curvature;
        out.fill(0.0);
        let on_margins = |rows, margins: &mut [f64]| {
            update(margins, [], move |m, []| scale * m);
            self.weigh(rows, margins);
        };
        self.design.pass(x, on_margins, Some(out));
    }
}

impl dyn Loss + '_ {
    /// The loss as a built-in linear model, if it is one.
    pub(crate) fn linear(&self) -> Option<&Linear> {
        (self.curved()? as &dyn Any).downcast_ref()
    }
}

impl Loss for Linear {
    fn dimension(&self) -> usize {
        self.outputs * self.width
    }

    fn value(&self, x: &[f64]) -> f64 {
        let mut total = 0.0;
        let on_margins = |rows: Range<usize>, margins: &mut [f64]| {
            let weights = self.row_weights.get(rows.clone()).unwrap_or_default();
            total += self.kind.with(|loss| loss.total(margins, &self.targets[rows], weights));
        };
        self.design.pass(x, on_margins, None);
        self.weight * total + self.ridge.value(x, self.width)
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        fetch(&self.targets[..self.targets.len().min(64)]);
        self.ridge.gradient(x, self.width, out);
        self.design.pass(x, |rows, margins| self.slopes(rows, self.weight, margins), Some(out));
    }

    fn smoothness(&self) -> f64 {
        self.data_smoothness + self.ridge.l2
    }

    fn strong_convexity(&self) -> f64 {
        self.ridge.least_curvature()
    }

    fn work(&self) -> f64 {
        (self.outputs * (self.design.work() + SLOPE_WORK * self.targets.len())) as f64
    }

    fn curvature(&self) -> Option<Vec<f64>> {
        let scale = self.weight * self.kind.describe().most_curvature;
        let entry = |(j, squares): (usize, f64)| scale * squares + self.ridge.at(j, self.width).0;
        let diagonal =
            Vec::from_iter(self.design.column_squares().into_iter().enumerate().map(entry));
        Some(diagonal.repeat(self.outputs))
    }

    fn second_order(&self) -> Option<SecondOrder<'_>> {
        Some(SecondOrder(self))
    }

    fn smoothness_in_units(&self, unit: &[f64]) -> f64 {
        // Each feature's largest unit over the classes gives a bound for every class.
        let mut widest = vec![0.0; self.width];
        unit.chunks_exact(self.width)
            .for_each(|unit| update(&mut widest, [unit], |most, [unit]| most.max(unit)));
        let mut x = vec![0.0; self.width];
        largest_eigenvalue(self.width, ROUGH_TOLERANCE, |w, out| {
            update(&mut x, [w, &widest], |_, [w, unit]| unit * w);
            self.curvature_product(&x, out);
            update(out, [&x, &widest], |out, [x, unit]| unit * (out + self.ridge.l2 * x));
        })
    }

    fn sampled_gradient(&self, x: &[f64], batch: usize, seed: u64, out: &mut [f64]) -> f64 {
        let (rows, width) = (self.targets.len(), self.width);
        if batch >= rows {
            self.gradient(x, out);
            return 1.0;
        }
        self.ridge.gradient(x, width, out);
        let mut random = stream(seed, "batch", &[]);
        with_scratch(self.outputs, |[margins]| {
            for row in (0..batch).map(|_| random.random_range(0..rows)) {
                margins.fill(0.0);
                self.design.visit_row(row, |j, a| {
                    margins.iter_mut().zip(x.chunks(width)).for_each(|(m, x)| *m += a * x[j])
                });
                self.slopes(row..row + 1, self.weight * rows as f64 / batch as f64, margins);
                self.design.visit_row(row, |j, a| {
                    margins.iter().zip(out.chunks_mut(width)).for_each(|(r, out)| out[j] += a * r)
                });
            }
        });
        batch as f64 / rows as f64
    }
}

/// Refuses linear models that were made one by one, and do not number their classes alike.
pub(crate) fn check_same_classes(losses: &[Arc<dyn Loss>]) -> Result<()> {
    let classes =
        |(client, loss): (usize, &Arc<dyn Loss>)| Some((client, loss.linear()?.classes.clone()?));
    let mut all = losses.iter().enumerate().filter_map(classes);
    let Some((first, expected)) = all.next() else { return Ok(()) };
    for (client, own) in all {
        // Two classes may be coded as 0 and 1 here and as −1 and 1 there, unless a label changes sides.
        let agree = match (&own.values[..], &expected.values[..]) {
            ([low, high], [expected_low, expected_high]) => {
                low != expected_high && high != expected_low
            }
            (own, expected) => own == expected,
        };
        ensure!(
            agree,
            "client {client}'s loss has the classes {}, and client {first}'s has {}; \
             make them with `Linear::with_classes`, or use `Experiment::from_shards`",
            own.listed(),
            expected.listed()
        );
    }
    Ok(())
}
