//! The nonsmooth term `r` of a run's objective.

use std::sync::Arc;

use rand::RngExt;

use super::kinds::Penalty;
use crate::Result;
use crate::base::error::ensure;
use crate::base::random::stream;
use crate::linalg::{is_finite, update, with_scratch};

/// A penalty is tested for being separable at points of these sizes.
const PROBED_SIZES: [f64; 3] = [1e-3, 1.0, 1e3];

/// The term `r` in a run's objective `mean of the losses + r`: a separable [`Penalty`] on every weight but
/// the intercepts. An algorithm finds it in [`Setup::penalty`](crate::network::Setup::penalty).
#[derive(Clone, derive_more::Debug)]
pub struct Regularizer {
    #[debug(skip)]
    penalty: Arc<dyn Penalty + Send + Sync>,
    /// The length of a weight vector, if the last weight of each is an intercept.
    width: Option<usize>,
    /// Whether the penalty is made for vectors without the intercepts.
    is_compact: bool,
}

impl Regularizer {
    pub(crate) fn new(
        penalty: Arc<dyn Penalty + Send + Sync>,
        dimension: usize,
        width: Option<usize>,
    ) -> Result<Self> {
        let in_full = penalty.check(dimension);
        let is_compact = in_full.is_err()
            && width.is_some_and(|width| penalty.check(dimension - dimension / width).is_ok());
        if !is_compact {
            in_full.map_err(|cause| {
                crate::Error::invalid(format!(
                    "the penalty does not fit a model of {dimension} weights: {cause:#}"
                ))
            })?;
        }
        let regularizer = Self { penalty, width, is_compact };
        let mut random = stream(0, "separable", &[]);
        for size in PROBED_SIZES {
            let mut draw = || size * (2.0 * random.random::<f64>() - 1.0);
            let mut first = Vec::from_iter((0..dimension).map(|_| draw()));
            let mut second = first.clone();
            second.iter_mut().skip(1).step_by(2).for_each(|entry| *entry = draw());
            [&mut first, &mut second].into_iter().for_each(|v| regularizer.prox(1.0, v));
            ensure!(is_finite(&first), "the penalty's prox gave a number that is NaN or infinite");
            ensure!(
                first.iter().step_by(2).eq(second.iter().step_by(2)),
                "the penalty must be separable, with a term for each weight, but its prox of one weight depends on the others"
            );
        }
        Ok(regularizer)
    }

    /// Replaces `v` by `argmin_u r(u) + |u − v|² / (2·step)`.
    pub fn prox(&self, step: f64, v: &mut [f64]) {
        self.apply(v, &[], |v, _| self.penalty.prox(step, v));
    }

    /// The prox with a step for each weight. If the penalty has no such prox of its own, this takes one call
    /// for each different step.
    pub fn prox_by_entry(&self, steps: &[f64], v: &mut [f64]) {
        self.apply(v, steps, |v, steps| {
            if self.penalty.prox_by_entry(steps, v) {
                return;
            }
            with_scratch(v.len(), |[start, all]| {
                start.copy_from_slice(v);
                let mut done = 0.0;
                while let Some(step) =
                    steps.iter().copied().filter(|&step| step > done).reduce(f64::min)
                {
                    all.copy_from_slice(start);
                    self.penalty.prox(step, all);
                    update(v, [all, steps], move |v, [new, own]| if own == step { new } else { v });
                    done = step;
                }
            });
        });
    }

    /// `r(x)`. A penalty that gives no value, as a constraint does, counts as zero.
    pub fn value(&self, x: &[f64]) -> f64 {
        let (mut x, mut value) = (x.to_vec(), None);
        self.width.iter().for_each(|&width| {
            x.iter_mut().skip(width - 1).step_by(width).for_each(|own| *own = 0.0)
        });
        self.apply(&mut x, &[], |x, _| value = self.penalty.value(x));
        value.unwrap_or(0.0)
    }

    /// Lets `change` work on `v` as the penalty expects it, with any `steps` to match, and keeps the intercepts.
    fn apply(&self, v: &mut [f64], steps: &[f64], change: impl FnOnce(&mut [f64], &[f64])) {
        let Some(width) = self.width else { return change(v, steps) };
        let kept = width - usize::from(self.is_compact);
        with_scratch(v.len() / width * kept, |[weights, own_steps]| {
            for (from, to) in [(&*v, &mut *weights), (steps, &mut *own_steps)] {
                to.chunks_mut(kept)
                    .zip(from.chunks(width))
                    .for_each(|(to, from)| to.copy_from_slice(&from[..kept]));
            }
            change(weights, own_steps);
            v.chunks_mut(width)
                .zip(weights.chunks(kept))
                .for_each(|(to, from)| to[..width - 1].copy_from_slice(&from[..width - 1]));
        });
    }
}

/// The largest power of two that is no more than `value`. Steps are rounded so, to make few different ones.
pub(crate) fn power_of_two_below(value: f64) -> f64 {
    const EXPONENT: u64 = 0x7ff << 52;
    f64::from_bits(value.clamp(1e-200, 1e200).to_bits() & EXPONENT)
}
