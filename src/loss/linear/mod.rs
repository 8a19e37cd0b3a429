//! A linear model's loss on one shard of rows.
//!
//! This file has its value and gradient. `ridge` is its L2 term, `hessian` its second-order facts,
//! and `row_prox` with `row_problem` a prox for shards with far more features than rows.

mod hessian;
mod ridge;
mod row_problem;
mod row_prox;

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

use rand::RngExt;

pub(crate) use ridge::{Intercept, Ridge};
pub(crate) use row_problem::{RowAccuracy, RowMemory};
pub use row_prox::ProxSpans;
pub(crate) use row_prox::RowProx;

use super::row_loss::{Description, RowLoss};
use super::{Loss, LossKind, ROUGH_TOLERANCE, SecondOrder};
use crate::base::cache::fetch;
use crate::base::error::ensure;
use crate::base::maths::ln;
use crate::base::random::stream;
use crate::data::{Dataset, Label};
use crate::linalg::{Design, add_scaled, largest_eigenvalue, update, with_scratch};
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
    /// What only some losses have, which is boxed to keep a million plain ones small.
    extras: Option<Box<Extras>>,
    ridge: Ridge,
    /// The smoothness of the data's term alone.
    data_smoothness: f64,
}

struct Extras {
    /// What is added to each row's margin. Empty if nothing is.
    offsets: Box<[f64]>,
    /// How many identical rows each stands for, if the rows' weights are such counts.
    repeats: Box<[f64]>,
    /// See [`LossKind::under`].
    ceiling: f64,
    is_penalized: bool,
}

/// All that a shard's loss needs of its rows besides their features, in the design's order.
pub(crate) struct RowTerms<'a> {
    pub(crate) labels: Vec<f64>,
    /// Each of these is empty if there are none.
    pub(crate) offsets: Vec<f64>,
    pub(crate) weights: Vec<f64>,
    pub(crate) class_weights: &'a [f64],
    /// Whether the weights count identical rows.
    pub(crate) are_repeats: bool,
    /// The factor on the sum over rows.
    pub(crate) weight: f64,
    pub(crate) ceiling: f64,
    /// Whether the objective has a penalty beside this loss.
    pub(crate) is_penalized: bool,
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
    ///
    /// Poisson's loss goes on as a quadratic where a row's mean would pass e times all the counts together.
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
        let in_order =
            |all: &[f64]| Vec::from_iter(rows.iter().filter_map(|&row| all.get(row).copied()));
        data.check_for(kind.is_of_counts(), kind.task())?;
        let ridge = Ridge { l2: super::check_l2(l2)?, ..Ridge::default() };
        let terms = RowTerms {
            labels: in_order(&data.labels),
            offsets: in_order(&data.offsets),
            weights: in_order(&data.weights),
            class_weights: &[],
            are_repeats: false,
            weight: (0..data.len()).map(|row| data.weight(row)).sum::<f64>().recip(),
            // With an intercept, the fitted means add up to the counts, so none is above their total.
            ceiling: 1.0 + ln(1.0 + data.labels.iter().map(|count| count.abs()).sum::<f64>()),
            is_penalized: false,
        };
        let loss = Self::on_design(kind, design, &label, terms);
        Ok(Self { classes: Some(label.into()), ridge, ..loss })
    }

    /// The loss of one shard, as yet without its L2 term.
    pub(crate) fn on_design(
        kind: LossKind,
        design: Design,
        label: &Label,
        rows: RowTerms<'_>,
    ) -> Self {
        let RowTerms {
            labels,
            offsets,
            weights,
            class_weights,
            are_repeats,
            weight,
            ceiling,
            is_penalized,
        } = rows;
        let targets: Box<[f64]> =
            labels.into_iter().map(|value| kind.target(label, value)).collect();
        let row_weight = |(row, target): (usize, &f64)| {
            // A target of −1 is the first class.
            let factors = [class_weights.get(target.max(0.0) as usize), weights.get(row)];
            factors.into_iter().flatten().copied().reduce(|a, b| a * b)
        };
        let row_weights = targets.iter().enumerate().map_while(row_weight).collect();
        let repeats: Box<[f64]> = if are_repeats { weights.into() } else { Box::default() };
        let has_extras =
            kind.is_of_counts() || is_penalized || !offsets.is_empty() || !repeats.is_empty();
        let mut loss = Self {
            kind,
            width: design.width(),
            outputs: kind.outputs(label.classes.len()),
            row_weights,
            extras: has_extras
                .then(|| Extras { offsets: offsets.into(), repeats, ceiling, is_penalized }.into()),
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

    pub(crate) fn raise_ceiling(&mut self, ceiling: f64) {
        let before = self.describe().most_curvature;
        self.extras.iter_mut().for_each(|extras| extras.ceiling = ceiling);
        self.data_smoothness *= self.describe().most_curvature / before;
    }

    #[inline(always)]
    fn with<R>(&self, ask: impl FnOnce(&dyn RowLoss) -> R) -> R {
        self.kind.under(self.extras.as_ref().map_or(f64::INFINITY, |extras| extras.ceiling), ask)
    }

    fn describe(&self) -> Description {
        self.with(|loss| loss.describe())
    }

    /// Adds the rows' offsets to `margins`, which has one or more runs over these `rows`.
    #[inline]
    fn offset(&self, rows: Range<usize>, margins: &mut [f64]) {
        let offsets = self.extras.as_ref().and_then(|extras| extras.offsets.get(rows));
        if let Some(offsets) = offsets.filter(|offsets| !offsets.is_empty()) {
            margins.chunks_mut(offsets.len()).for_each(|run| add_scaled(run, 1.0, offsets));
        }
    }

    /// Replaces some rows' products `a·x` by the loss's derivatives in them, times `weight`.
    fn slopes(&self, rows: Range<usize>, weight: f64, margins: &mut [f64]) {
        let targets = &self.targets[rows.clone()];
        self.offset(rows.clone(), margins);
        self.with(|loss| loss.slopes(margins, targets, weight));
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

    pub(crate) fn rows(&self) -> usize {
        self.targets.len()
    }

    pub(crate) fn entries(&self) -> usize {
        self.design.entries()
    }

    /// Whether the rows are so few and so sparse, for the number of features, that a prox is found
    /// soonest in their span.
    pub(crate) fn is_wide(&self) -> bool {
        self.width > WIDE_FEATURES
            && self.width >= WIDE_RATIO * self.targets.len()
            && (self.design.entries() <= WIDE_RATIO * self.width * self.outputs.min(WIDE_RATIO)
                || self.width >= DENSE_WIDE_RATIO * self.targets.len())
    }

    /// Calls `visit(target, margins, weight)` for each row. The weight has that of the row's class in it.
    pub(crate) fn visit_margins(&self, x: &[f64], mut visit: impl FnMut(f64, &[f64], f64)) {
        let mut of_row = vec![0.0; self.outputs];
        let on_margins = |rows: Range<usize>, margins: &mut [f64]| {
            self.offset(rows.clone(), margins);
            for (row, &target) in self.targets[rows.clone()].iter().enumerate() {
                let margins = margins[row..].iter().step_by(rows.len());
                of_row.iter_mut().zip(margins).for_each(|(out, m)| *out = *m);
                visit(
                    target,
                    &of_row,
                    self.row_weights.get(rows.start + row).copied().unwrap_or(1.0),
                );
            }
        };
        self.design.pass(x, on_margins, None);
    }

    /// `out = weight · curvature · AᵀA x`, for one weight vector: the bound on the data's Hessian.
    fn curvature_product(&self, x: &[f64], out: &mut [f64]) {
        let scale = self.weight * self.describe().most_curvature;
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
            self.offset(rows.clone(), margins);
            total += self.with(|loss| loss.total(margins, &self.targets[rows], weights));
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
        self.data_smoothness + self.ridge.most_curvature()
    }

    fn strong_convexity(&self) -> f64 {
        self.ridge.least_curvature()
    }

    fn work(&self) -> f64 {
        (self.outputs * (self.design.work() + SLOPE_WORK * self.targets.len())) as f64
    }

    fn curvature(&self) -> Option<Vec<f64>> {
        let scale = self.weight * self.describe().most_curvature;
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
            for j in self.ridge.pinned.iter().copied().filter(|&j| j < self.width) {
                out[j] += widest[j] * self.ridge.most_curvature() * x[j];
            }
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
