//! Summing the clients' Hessians, so that all of them hold the same new metric.

use serde::{Deserialize, Serialize};

use super::newton::{Quadric, Verdict, trial_rounds};
use super::{Metric, Sketch, Standpoint};
use crate::base::random::stream;
use crate::linalg::{Triangle, norm, update};
use crate::network::{Client, Precision, Setup};

/// The step of a difference of gradients, as a share of the point's length.
const NUDGE: f64 = 1e-6;
/// After an overshoot, a new metric lengthens the steps at most this many times.
const TRUST: f64 = 20.0;

/// What is summed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(in super::super) enum Agreement {
    /// The Hessian's triangle.
    Whole,
    /// One block, which stands for the Hessian in each of the model's weight vectors.
    Block,
    /// The Hessian's products with this many columns.
    Sketch(usize),
}

/// What came of it.
pub(in super::super) enum Agreed {
    /// The mean Hessian is about the identity.
    Whitened { metric: Metric, newton: Verdict },
    /// The steepest directions are `flatter` times less steep, and of about this `smoothness`.
    Flattened { metric: Metric, flatter: f64, smoothness: f64 },
}

impl Agreement {
    /// With the trial of a Newton step, if one follows.
    pub(in super::super) fn rounds(self, setup: &Setup) -> usize {
        self.rounds_in(self.precision(setup), setup)
    }

    /// A compressor's user counts bytes, so coarse numbers must not make an agreement seem cheap.
    pub(super) fn rounds_uncompressed(self, setup: &Setup) -> usize {
        self.rounds_in(self.fine_precision(setup), setup)
    }

    fn rounds_in(self, precision: Precision, setup: &Setup) -> usize {
        let words = self.numbers(setup).div_ceil(precision.per_word());
        setup.sum_rounds(words) + if self == Self::Whole { trial_rounds(setup) } else { 0 }
    }

    pub(super) fn numbers(self, setup: &Setup) -> usize {
        match self {
            Self::Whole => Self::pull_at(setup) + setup.dimension,
            Self::Block => Triangle::size(setup.dimension / setup.blocks),
            Self::Sketch(rank) => rank * setup.dimension,
        }
    }

    /// Where the pull follows the Hessian. It may be far smaller, so they share no coarse word.
    fn pull_at(setup: &Setup) -> usize {
        let word = setup.compressor().map_or(1, |_| Precision::Coarse.per_word());
        Triangle::size(setup.dimension).next_multiple_of(word)
    }

    /// Under compression, all but the smallest agreements would otherwise outweigh all the gossip.
    fn precision(self, setup: &Setup) -> Precision {
        match (self.fine_precision(setup), setup.compressor()) {
            (Precision::Single, Some(_)) if !matches!(self, Self::Sketch(_)) => Precision::Coarse,
            (_, Some(_)) => Precision::Single,
            (fine, None) => fine,
        }
    }

    /// Single precision halves the pieces. Where that saves next to nothing, double is surer.
    fn fine_precision(self, setup: &Setup) -> Precision {
        let numbers = self.numbers(setup);
        let is_cheap = 4 * setup.sum_rounds(numbers) <= 5 * setup.sum_rounds(numbers.div_ceil(2));
        if is_cheap { Precision::Double } else { Precision::Single }
    }

    /// Each client takes its Hessian where it stands. It is summed in the present metric, so
    /// what one agreement cannot resolve, the next can. Gives `None` if the sum is of no use.
    pub(in super::super) async fn reach(
        self,
        client: &mut Client,
        metric: &Metric,
        at: &mut Standpoint,
    ) -> Option<Agreed> {
        let base = Metric { sketch: None, ..metric.clone() };
        match self {
            Self::Sketch(rank) => {
                let (length, last) = (at.model.len(), metric.sketch.as_deref());
                let random = stream(client.setup().seed, "sketch", &[client.iteration()]);
                let probes = Sketch::probes(last, rank, length, random);
                let mut products = probes.clone();
                products.chunks_mut(length).for_each(hessian_products(client, metric, &at.model));
                self.average(client, &base, &mut products).await?;
                let sketch = Sketch::of(&probes, &products, length, last)?;
                let flatter = last.map_or(sketch.top(), |last| last.floor) / sketch.floor;
                let smoothness = 3.0 * sketch.floor;
                let metric = Metric { sketch: Some(sketch.into()), ..base };
                Some(Agreed::Flattened { metric, flatter, smoothness })
            }
            Self::Whole | Self::Block => self.whiten(client, base, at).await,
        }
    }

    async fn whiten(
        self,
        client: &mut Client,
        base: Metric,
        at: &mut Standpoint,
    ) -> Option<Agreed> {
        let order = at.model.len() / if self == Self::Block { base.blocks } else { 1 };
        let own = Quadric { metric: &base, hessian: &own_hessian(client, &base, at, order) };
        let mut mean = own.hessian.clone();
        let pull_at = Self::pull_at(client.setup());
        if self == Self::Whole {
            mean.entries.resize(pull_at, 0.0);
            mean.entries.extend(own.pull(at));
        }
        self.average(client, &base, &mut mean.entries).await?;
        let pull = mean.entries.get(pull_at..).unwrap_or_default().to_vec();
        mean.entries.truncate(Triangle::size(order));

        let noise = match self.precision(client.setup()) {
            Precision::Coarse => 5e-4 * (order as f64).sqrt(),
            Precision::Single => 2e-7 * (order as f64).sqrt(),
            Precision::Double => 1e-14 * order as f64,
        };
        let metric_of = |hessian: &Triangle| Some(base.refined(hessian.factor_despite(noise)?.0));
        let (mut metric, mut newton) = (metric_of(&mean)?, Verdict::NotTaken);
        if self == Self::Whole {
            let point = own.minimizer(pull, &metric);
            newton = own.try_out(client, &point, &metric, at).await;
            metric.centre = Some(point.into());
        }
        if newton == Verdict::Overshot {
            // Where a client's rows are all fitted, its loss is flat, though a wall may be near.
            (0..order).for_each(|j| *mean.at_mut(j, j) += at.stiffness / TRUST);
            metric = metric_of(&mean)?;
        }
        Some(Agreed::Whitened { metric, newton })
    }

    async fn average(self, client: &mut Client, base: &Metric, values: &mut [f64]) -> Option<()> {
        let setup = client.setup();
        // Only the loss's own units can be outside the range of single precision.
        let scale = if base.unit.is_none() && !base.has_factor() { setup.smoothness } else { 1.0 };
        update(values, [], move |value, []| value / scale);
        let members = client.sum_as(values, self.precision(setup), setup.dimension).await?;
        update(values, [], move |total, []| total * (scale / members as f64));
        Some(())
    }
}

/// This client's Hessian in `metric`: from its loss if that can tell, else a column a gradient.
fn own_hessian(client: &mut Client, metric: &Metric, at: &Standpoint, order: usize) -> Triangle {
    let mut entries = Vec::new();
    if client.hessian(&at.model, order, at.softness, &mut entries) {
        return metric.hessian_from_model(Triangle::of_entries(order, entries));
    }
    let mut product = hessian_products(client, metric, &at.model);
    Triangle::of_columns(order, |j, column| {
        (0..order).for_each(|i| column[i] = f64::from(i == j));
        product(column);
    })
}

/// Multiplies unit vectors by the Hessian at `model`, in `metric`, at one gradient each.
fn hessian_products(client: &mut Client, metric: &Metric, model: &[f64]) -> impl FnMut(&mut [f64]) {
    let (mut nearby, mut gradient) = (model.to_vec(), model.to_vec());
    client.gradient(model, &mut gradient);
    metric.point_from_model(&mut nearby);
    let nudge = NUDGE * Some(norm(&nearby)).filter(|&length| length > 0.0).unwrap_or(1.0);
    move |v| {
        metric.point_to_model(v);
        update(&mut nearby, [model, v], move |_, [x, v]| x + nudge * v);
        client.gradient(&nearby, v);
        update(v, [&gradient], move |there, [here]| (there - here) / nudge);
        metric.gradient_from_model(v);
    }
}
