//! An agreement: summing the clients' Hessians, so that all of them hold the same new metric.
//!
//! Hessians that the precision of their numbers could not resolve are summed in the present metric, so what
//! one agreement misses, the next one finds.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::newton::{NewtonOutcome, QuadraticModel, trial_rounds, try_step};
use super::own_hessian::hessian_products;
use super::{ClientPoint, Metric, OwnHessian, Sketch};
use crate::algorithm::apda::constants::*;
use crate::linalg::{Cholesky, Triangle, add_scaled, update};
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
    /// Only the gradients that try one more Newton step with the last whole Hessian.
    Step,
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
        match self {
            Self::Whole => setup.sum_rounds(words) + trial_rounds(setup),
            Self::Step => trial_rounds(setup),
            Self::Block | Self::Sketch(_) => setup.sum_rounds(words),
        }
    }

    /// How many numbers each client adds to the sum.
    pub(crate) fn numbers(self, setup: &Setup) -> usize {
        match self {
            Self::Whole => Self::descent_offset(setup) + setup.dimension,
            Self::Block => Triangle::size(setup.dimension / setup.blocks),
            Self::Sketch(rank) => rank * setup.dimension,
            Self::Step => setup.dimension,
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
        let mut base = Metric { sketch: None, ..metric.clone() };
        let rank = match self {
            Self::Whole | Self::Block => return self.whiten(client, base, at, damping).await,
            Self::Step => {
                let newton = try_step(client, None, (&mut base, &[]), at).await;
                return Some(NewMetric::Whitened { metric: base, newton });
            }
            Self::Sketch(rank) => rank,
        };

        let (length, last) = (at.model.len(), metric.sketch.as_deref());
        let probes = Sketch::probes(last, rank, length, (client.setup().seed, client.iteration()));
        let mut products = probes.to_vec();
        products.chunks_mut(length).for_each(hessian_products(client, metric, &at.model));
        let own = move |span: Range<usize>, out: &mut [f64]| out.copy_from_slice(&products[span]);
        let (total, share) = self.sum(client, &base, own).await?;
        client.charge(Sketch::work_to_make(rank, length));
        let sketch = Sketch::shared(&probes, (&total, share), length, last)?;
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
        present: Metric,
        at: &mut ClientPoint,
        damping: Damping,
    ) -> Option<NewMetric> {
        let order = at.model.len() / if self == Self::Block { present.blocks } else { 1 };
        let (size, offset) = (Triangle::size(order), Self::descent_offset(client.setup()));
        let ridge = match self.precision(client.setup()) {
            Precision::Coarse => COARSE_RIDGE * (order as f64).sqrt(),
            Precision::Single => SINGLE_RIDGE * (order as f64).sqrt(),
            Precision::Double => DOUBLE_RIDGE * order as f64,
        };
        // Taking a Hessian into a learnt metric costs the cube of its order, so that is done only where it is needed.
        let resolves =
            |factor: &Arc<Cholesky>| ridge <= RESOLVED_PIVOT * factor.least_pivot_share();
        let is_in_units = present.factor.as_ref().is_some_and(resolves);
        let base = if is_in_units { present.in_units() } else { present.clone() };

        let hessian = OwnHessian::new(client, &base, &at.model, order, damping.softness);
        let own = QuadraticModel { metric: &base, hessian: &hessian };
        let penalty = client.setup().penalty().cloned();
        // The quadratic models are of the losses alone, so the penalty's subgradient is left out of them.
        let mut smooth = penalty.as_ref().map(|_| at.clone());
        smooth.iter_mut().for_each(|smooth| client.gradient(&at.model, &mut smooth.gradient));
        let is_whole = self == Self::Whole;
        let descent =
            if is_whole { own.descent(smooth.as_ref().unwrap_or(at)) } else { Vec::new() };
        let write = |span: Range<usize>, out: &mut [f64]| {
            let in_hessian = span.start.min(size)..span.end.min(size);
            hessian.write(in_hessian.clone(), &mut out[..in_hessian.len()]);
            (span.start.max(offset)..span.end)
                .for_each(|j| out[j - span.start] = descent[j - offset]);
        };
        let (total, share) = self.sum(client, &base, write).await?;
        let mean_of = |totals: &[f64]| Vec::from_iter(totals.iter().map(|total| share * total));
        let descent = mean_of(total.get(offset..).unwrap_or_default());

        // With a penalty, a weight that no row has can have no curvature at all.
        let least = if penalty.is_some() { DOUBLE_RIDGE } else { 0.0 };
        let mean = || {
            let mean = Triangle::of_entries(order, mean_of(&total[..size]));
            let most = (0..order).map(|j| mean.at(j, j)).fold(0.0, f64::max);
            mean.plus_identity(least * most)
        };
        // Multiplying by an earlier factor costs as much as factoring.
        let factoring = |base: &Metric| {
            Triangle::factoring_work(order) * if base.has_factor() { 2.0 } else { 1.0 }
        };
        client.charge(factoring(&base));
        let mut metric = base.refined(&[&total[..size], &[share, least]], ridge, mean)?;
        let mut newton = NewtonOutcome::NotTaken;
        if let Some((penalty, mut smooth)) = penalty.as_ref().zip(smooth) {
            metric.multiply_out();
            let (point, subgradient) =
                own.penalized_minimizer(client, penalty, descent, &metric)?;
            metric.centre = Some(point.into());
            newton = try_step(client, Some(&own), (&mut metric, &subgradient), &mut smooth).await;
            if newton.is_taken() {
                add_scaled(&mut smooth.gradient, 1.0, &subgradient);
                *at = smooth;
            }
        } else if is_whole {
            metric.centre = Some(own.minimizer(descent, &metric).into());
            newton = try_step(client, Some(&own), (&mut metric, &[]), at).await;
        }
        if newton == NewtonOutcome::Overshot {
            // A loss whose rows are all well fitted is flat, though it may rise steeply nearby. Curvature is
            // added in the present metric, which keeps the steps from growing without bound in such directions.
            let added = damping.suited_curvature / MOST_LENGTHENING;
            let in_present = || match metric.factor.as_ref().filter(|_| is_in_units) {
                Some(factor) => present.hessian_from_model(factor.product()),
                None => mean(),
            };
            let converting = if is_in_units { 2.0 * order as f64 * present.work() } else { 0.0 };
            client.charge(converting + factoring(&present));
            let inputs = [&total[..size], &[share, least, added]];
            metric = present.refined(&inputs, ridge, || in_present().plus_identity(added))?;
        }
        if penalty.is_some() {
            metric = stiffened(client, metric)?;
        }
        Some(NewMetric::Whitened { metric, newton })
    }

    /// Sums the numbers that each client writes in the metric `base`. The mean is the total times the share that
    /// comes with it.
    async fn sum(
        self,
        client: &mut Client,
        base: &Metric,
        own: impl Fn(Range<usize>, &mut [f64]),
    ) -> Option<(Arc<Vec<f64>>, f64)> {
        let setup = client.setup();
        // With no preconditioner at all, the values could be beyond the range of single precision.
        let scale = (base.unit.is_none() && !base.has_factor()).then_some(setup.smoothness);
        let share = scale.unwrap_or(1.0) / setup.present() as f64;
        let scaled = |span, out: &mut [f64]| {
            own(span, out);
            scale.into_iter().for_each(|scale| update(out, [], move |value, []| value / scale));
        };
        let total = client.sum_streamed(self.numbers(setup), self.precision(setup), scaled).await?;
        Some((total, share))
    }
}

/// The metric with more of its own diagonal, and with its matrix multiplied out.
fn stiffened(client: &mut Client, mut metric: Metric) -> Option<Metric> {
    metric.multiply_out();
    let matrix = metric.matrix()?;
    client.charge(3.0 * Triangle::factoring_work(matrix.order()));
    let stiffer =
        Metric::identity(client.setup()).refined(&[&matrix.entries], f64::EPSILON, || {
            let mut matrix = matrix.clone();
            (0..matrix.order()).for_each(|j| *matrix.at_mut(j, j) *= 1.0 + PENALTY_RIDGE);
            matrix
        })?;
    metric.factor = stiffer.factor;
    metric.multiply_out();
    Some(metric)
}
