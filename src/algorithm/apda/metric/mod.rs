//! A metric that all clients share, learnt from the sum of their Hessians.
//!
//! The method works in `w`, where the model is `x = T w`. The optimum is the same for any `T`, and
//! if `TᵀHT` is near the identity, all that is left of κ is how much the clients differ.

mod agreement;
mod newton;
mod sketch;
mod timing;

use std::sync::Arc;

pub(super) use agreement::{Agreed, Agreement};
pub(super) use newton::Verdict;
use sketch::Sketch;
pub(super) use timing::Timing;
pub(crate) use timing::metric_words;

use crate::linalg::{Cholesky, Triangle, update};
use crate::loss::remove_common_shift;
use crate::network::Setup;

/// Where a client stands at an agreement. The vectors are in the loss's own variables.
pub(super) struct Standpoint {
    pub(super) model: Vec<f64>,
    pub(super) gradient: Vec<f64>,
    pub(super) dual: Vec<f64>,
    /// The curvature, in the present metric, that the present steps would suit.
    pub(super) stiffness: f64,
    /// See [`Client::hessian`](crate::network::Client::hessian).
    pub(super) softness: f64,
}

/// `T`, as a base and then a sketch. The base is set-up's units until there is a factor.
#[derive(Clone)]
pub(super) struct Metric {
    blocks: usize,
    unit: Option<Arc<[f64]>>,
    /// `L`, for the base `L⁻ᵀ`. It is of the whole model, or the same for each weight vector.
    factor: Option<Box<Cholesky>>,
    sketch: Option<Box<Sketch>>,
    /// The last Newton point: a model near the optimum that all clients hold.
    centre: Option<Box<[f64]>>,
}

impl Metric {
    pub(super) fn new(setup: &Setup) -> Self {
        let unit = setup.units.as_ref().map(|units| Arc::clone(&units.unit));
        Self { blocks: setup.blocks, unit, factor: None, sketch: None, centre: None }
    }

    /// Whether it has been fitted to a Hessian in all directions, and not just the steepest.
    pub(super) fn has_factor(&self) -> bool {
        self.factor.is_some()
    }

    /// Whether one factor stands for all of the model's weight vectors.
    pub(super) fn is_by_blocks(&self, setup: &Setup) -> bool {
        self.factor.as_ref().is_some_and(|factor| factor.order() < setup.dimension)
    }

    /// Whether it is still set-up's units alone.
    pub(super) fn is_diagonal(&self) -> bool {
        self.factor.is_none() && self.sketch.is_none()
    }

    pub(super) fn state(&mut self, state: &mut crate::algorithm::State) {
        state.newer_field("metric.factor", &mut self.factor);
        state.newer_field("metric.sketch", &mut self.sketch);
        state.newer_field("metric.centre", &mut self.centre);
    }

    /// The model at `w`. Rounding in a learnt metric stirs up a shift common to all classes, which
    /// only λ would pull back, so that is left out.
    pub(super) fn model_at(&self, w: &[f64], model: &mut [f64]) {
        if let Some(unit) = self.unit.as_ref().filter(|_| self.is_diagonal()) {
            return update(model, [w, unit], |_, [w, unit]| w * unit);
        }
        model.copy_from_slice(w);
        self.point_to_model(model);
        if !self.is_diagonal() {
            remove_common_shift(model, self.blocks);
        }
    }

    /// `w ← T w`.
    fn point_to_model(&self, w: &mut [f64]) {
        self.sketch.iter().for_each(|sketch| sketch.flatten(w));
        self.base(w, Cholesky::solve_transposed, |w, unit| w * unit);
    }

    /// `x ← T⁻¹ x`.
    pub(super) fn point_from_model(&self, x: &mut [f64]) {
        self.base(x, Cholesky::multiply_transposed, |x, unit| x / unit);
        self.sketch.iter().for_each(|sketch| sketch.steepen(x));
    }

    /// `g ← Tᵀ g`. Dual variables change as gradients do.
    pub(super) fn gradient_from_model(&self, g: &mut [f64]) {
        self.base(g, Cholesky::solve, |g, unit| g * unit);
        self.sketch.iter().for_each(|sketch| sketch.flatten(g));
    }

    /// `g ← T⁻ᵀ g`.
    pub(super) fn gradient_to_model(&self, g: &mut [f64]) {
        self.sketch.iter().for_each(|sketch| sketch.steepen(g));
        self.base(g, Cholesky::multiply, |g, unit| g / unit);
    }

    /// A Hessian of the whole model or of one weight vector, in the base.
    fn hessian_from_model(&self, hessian: Triangle) -> Triangle {
        match (&self.factor, &self.unit) {
            (Some(factor), _) => hessian.whitened(factor),
            (None, Some(unit)) => hessian.scaled(unit),
            (None, None) => hessian,
        }
    }

    /// The metric in which a Hessian is the identity, given its `factor` in the base.
    fn refined(&self, factor: Cholesky) -> Self {
        let factor = match (&self.factor, &self.unit) {
            (Some(base), _) => factor.premultiplied(base),
            (None, Some(unit)) => factor.unscaled(unit),
            (None, None) => factor,
        };
        let (unit, centre) = (self.unit.clone(), self.centre.clone());
        Self { blocks: self.blocks, unit, factor: Some(factor.into()), sketch: None, centre }
    }

    fn base(
        &self,
        v: &mut [f64],
        by_factor: fn(&Cholesky, &mut [f64]),
        by_unit: impl Fn(f64, f64) -> f64,
    ) {
        match (&self.factor, &self.unit) {
            (Some(factor), _) => by_factor(factor, v),
            (None, Some(unit)) => update(v, [unit], |v, [unit]| by_unit(v, unit)),
            (None, None) => {}
        }
    }
}
