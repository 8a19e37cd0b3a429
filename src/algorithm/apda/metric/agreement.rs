//! An agreement: summing the clients' Hessians, so that all of them hold the same new metric.
//!
//! The Hessians are summed in the present metric, so what one agreement cannot resolve at the
//! precision of its numbers, the next one can.

use serde::{Deserialize, Serialize};

use super::newton::{NewtonOutcome, QuadraticModel, trial_rounds};
use super::{ClientPoint, Metric, Sketch};
use crate::algorithm::apda::constants::*;
use crate::base::random::stream;
use crate::linalg::{Triangle, add_scaled, norm, update};
use crate::network::{Client, Precision, Setup};

/// What the clients sum.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Agreement {
    /// The Hessian's triangle.
    Whole,
    /// One block, which stands for the Hessian in each of the model's weight vectors.
    Block,
    /// The Hessian's products with this many columns.
    Sketch(usize),
}

/// The curvature that a client adds where its Hessian may have too little.
#[derive(Clone, Copy)]
pub(crate) struct Damping {
    /// The curvature, in the present metric, for which the present steps would be right.
    pub(crate) suited_curvature: f64,
    /// See [`Client::hessian`].
    pub(crate) softness: f64,
}

/// The result of an agreement.
pub(crate) enum NewMetric {
    /// The mean Hessian is about the identity.
    Whitened { metric: Metric, newton: NewtonOutcome },
    /// The largest curvature is `flatter` times less than before, and is now about `smoothness`.
    Flattened { metric: Metric, flatter: f64, smoothness: f64 },
}

impl Agreement {
    /// The rounds that it takes, with the trial of a Newton step if one follows.
    pub(crate) fn rounds(self, setup: &Setup) -> usize {
        self.rounds_in(self.precision(setup), setup)
    }

    /// The rounds by which it is priced. Someone who compresses is counting bytes, so coarser
    /// numbers must not make an agreement seem cheap.
    pub(super) fn rounds_uncompressed(self, setup: &Setup) -> usize {
        self.rounds_in(self.uncompressed_precision(setup), setup)
    }

    fn rounds_in(self, precision: Precision, setup: &Setup) -> usize {
        let words = self.numbers(setup).div_ceil(precision.per_word());
        setup.sum_rounds(words) + if self == Self::Whole { trial_rounds(setup) } else { 0 }
    }

    /// How many numbers each client adds to the sum.
    pub(super) fn numbers(self, setup: &Setup) -> usize {
        match self {
            Self::Whole => Self::descent_offset(setup) + setup.dimension,
            Self::Block => Triangle::size(setup.dimension / setup.blocks),
            Self::Sketch(rank) => rank * setup.dimension,
        }
    }

    /// Where the Newton step's right-hand side starts in the sum, after the Hessian. Coarse numbers
    /// share an exponent within a word, and this vector may be far smaller, so it starts a new
    /// word.
    fn descent_offset(setup: &Setup) -> usize {
        let word = setup.compressor().map_or(1, |_| Precision::Coarse.per_word());
        Triangle::size(setup.dimension).next_multiple_of(word)
    }

    /// Under compression, agreements are sent more coarsely too. All but the smallest would
    /// otherwise outweigh all the gossip.
    fn precision(self, setup: &Setup) -> Precision {
        match (self.uncompressed_precision(setup), setup.compressor()) {
            (Precision::Single, Some(_)) if !matches!(self, Self::Sketch(_)) => Precision::Coarse,
            (_, Some(_)) => Precision::Single,
            (fine, None) => fine,
        }
    }

    fn uncompressed_precision(self, setup: &Setup) -> Precision {
        let rounds = |words: usize| setup.sum_rounds(words) as f64;
        let numbers = self.numbers(setup);
        let is_cheap = rounds(numbers) <= DOUBLE_PRECISION_PREMIUM * rounds(numbers.div_ceil(2));
        if is_cheap { Precision::Double } else { Precision::Single }
    }

    /// Carries out the agreement, with each client's Hessian taken `at` its own point. A Newton
    /// step moves that point. Gives `None` if the sum is of no use.
    pub(crate) async fn reach(
        self,
        client: &mut Client,
        metric: &Metric,
        at: &mut ClientPoint,
        damping: Damping,
    ) -> Option<NewMetric> {
        let base = Metric { sketch: None, ..metric.clone() };
        let Self::Sketch(rank) = self else { return self.whiten(client, base, at, damping).await };

        let (length, last) = (at.model.len(), metric.sketch.as_deref());
        let random = stream(client.setup().seed, "sketch", &[client.iteration()]);
        let probes = Sketch::probes(last, rank, length, random);
        let mut products = probes.clone();
        products.chunks_mut(length).for_each(hessian_products(client, metric, &at.model));
        self.average(client, &base, &mut products).await?;
        client.charge(Sketch::work_to_make(rank, length));
        let sketch = Sketch::shared(&probes, &products, length, last)?;
        Some(NewMetric::Flattened {
            flatter: last.map_or(sketch.top(), |last| last.floor) / sketch.floor,
            smoothness: SKETCH_SMOOTHNESS * sketch.floor,
            metric: Metric { sketch: Some(sketch), ..base },
        })
    }

    /// Sums and factors the whole Hessian or one block. With the whole, it also tries a Newton
    /// step.
    async fn whiten(
        self,
        client: &mut Client,
        base: Metric,
        at: &mut ClientPoint,
        damping: Damping,
    ) -> Option<NewMetric> {
        let order = at.model.len() / if self == Self::Block { base.blocks } else { 1 };
        let hessian = own_hessian(client, &base, &at.model, order, damping.softness);
        let own = QuadraticModel { metric: &base, hessian: &hessian };
        let penalty = client.setup().penalty().cloned();
        // The quadratic models are of the losses alone, so the penalty's subgradient is left out of them.
        let mut smooth = penalty.as_ref().map(|_| at.clone());
        smooth.iter_mut().for_each(|smooth| client.gradient(&at.model, &mut smooth.gradient));
        let mut mean = hessian.clone();
        let offset = Self::descent_offset(client.setup());
        if self == Self::Whole {
            mean.entries.resize(offset, 0.0);
            mean.entries.extend(own.descent(smooth.as_ref().unwrap_or(at)));
        }
        self.average(client, &base, &mut mean.entries).await?;
        let descent = mean.entries.get(offset..).unwrap_or_default().to_vec();
        mean.entries.truncate(Triangle::size(order));

        let ridge = match self.precision(client.setup()) {
            Precision::Coarse => COARSE_RIDGE * (order as f64).sqrt(),
            Precision::Single => SINGLE_RIDGE * (order as f64).sqrt(),
            Precision::Double => DOUBLE_RIDGE * order as f64,
        };
        if penalty.is_some() {
            // A weight that no row has can have no curvature at all.
            let least = DOUBLE_RIDGE * (0..order).map(|j| mean.at(j, j)).fold(0.0, f64::max);
            (0..order).for_each(|j| *mean.at_mut(j, j) += least);
        }
        let metric_of = |client: &mut Client, hessian: &Triangle| {
            // Multiplying by the earlier factor costs as much as factoring.
            client.charge(
                Triangle::factoring_work(order) * if base.has_factor() { 2.0 } else { 1.0 },
            );
            base.refined(hessian, ridge)
        };
        let mut metric = metric_of(client, &mean)?;
        let mut newton = NewtonOutcome::NotTaken;
        if let Some((penalty, mut smooth)) = penalty.as_ref().zip(smooth) {
            metric.multiply_out();
            let (point, subgradient) =
                own.penalized_minimizer(client, penalty, descent, &metric)?;
            newton = own.try_step(client, (&point, &subgradient), &metric, &mut smooth).await;
            if newton == NewtonOutcome::Taken {
                add_scaled(&mut smooth.gradient, 1.0, &subgradient);
                *at = smooth;
            }
            metric.centre = Some(point.into());
        } else if self == Self::Whole {
            let point = own.minimizer(descent, &metric);
            newton = own.try_step(client, (&point, &[]), &metric, at).await;
            metric.centre = Some(point.into());
        }
        if newton == NewtonOutcome::Overshot {
            // A loss whose rows are all well fitted is flat, though it may rise steeply nearby.
            // Added curvature keeps the steps from growing without bound in such directions.
            (0..order)
                .for_each(|j| *mean.at_mut(j, j) += damping.suited_curvature / MOST_LENGTHENING);
            metric = metric_of(client, &mean)?;
        }
        if penalty.is_some() {
            metric = stiffened(client, metric)?;
        }
        Some(NewMetric::Whitened { metric, newton })
    }

    /// Replaces `values` by their mean over the clients.
    async fn average(self, client: &mut Client, base: &Metric, values: &mut [f64]) -> Option<()> {
        let setup = client.setup();
        // With no preconditioner at all, the values could be beyond the range of single precision.
        let scale = if base.unit.is_none() && !base.has_factor() { setup.smoothness } else { 1.0 };
        update(values, [], move |value, []| value / scale);
        let members = client.sum_as(values, self.precision(setup), setup.dimension).await?;
        update(values, [], move |total, []| total * (scale / members as f64));
        Some(())
    }
}

/// The metric with more of its own diagonal, and with its matrix multiplied out.
fn stiffened(client: &mut Client, mut metric: Metric) -> Option<Metric> {
    metric.multiply_out();
    let mut matrix = metric.matrix()?.clone();
    (0..matrix.order()).for_each(|j| *matrix.at_mut(j, j) *= 1.0 + PENALTY_RIDGE);
    client.charge(3.0 * Triangle::factoring_work(matrix.order()));
    let plain = Metric { unit: None, factor: None, ..metric.clone() };
    let mut stiffer = Metric { unit: metric.unit, ..plain.refined(&matrix, f64::EPSILON)? };
    stiffer.multiply_out();
    Some(stiffer)
}

/// This client's Hessian in the loss's own variables.
pub(crate) fn own_hessian_in_model(client: &mut Client, model: &[f64]) -> Triangle {
    let plain = Metric { unit: None, ..Metric::new(client.setup()) };
    own_hessian(client, &plain, model, model.len(), SOFTENING)
}

/// This client's Hessian in `metric`. A built-in loss gives it; for any other, each column is a
/// difference of gradients.
fn own_hessian(
    client: &mut Client,
    metric: &Metric,
    model: &[f64],
    order: usize,
    softness: f64,
) -> Triangle {
    let mut entries = Vec::new();
    if client.hessian(model, order, softness, &mut entries) {
        let columns = (order * order) as f64 / model.len() as f64;
        client.charge(2.0 * columns * metric.work());
        return metric.hessian_from_model(Triangle::of_entries(order, entries));
    }
    let mut product = hessian_products(client, metric, model);
    Triangle::of_columns(order, |j, column| {
        (0..order).for_each(|i| column[i] = f64::from(i == j));
        product(column);
    })
}

/// A function that multiplies a unit vector by the Hessian at `model`, in `metric`. It takes a
/// finite difference, and so costs one gradient.
fn hessian_products(client: &mut Client, metric: &Metric, model: &[f64]) -> impl FnMut(&mut [f64]) {
    let (mut nearby, mut gradient) = (model.to_vec(), model.to_vec());
    client.gradient(model, &mut gradient);
    metric.point_from_model(&mut nearby);
    let step = DIFFERENCE_STEP * Some(norm(&nearby)).filter(|&length| length > 0.0).unwrap_or(1.0);
    move |v| {
        metric.point_to_model(v);
        update(&mut nearby, [model, v], move |_, [x, v]| x + step * v);
        client.gradient(&nearby, v);
        update(v, [&gradient], move |there, [here]| (there - here) / step);
        metric.gradient_from_model(v);
        client.charge(2.0 * metric.work());
    }
}
