//! The metric: a preconditioner that all clients share, learnt from the sum of their Hessians.
//!
//! The method works in `w`, where the model is `x = T w`. The optimum is the same for any `T`, and
//! if `TᵀHT` is near the identity, all that is left of κ is how much the clients differ.
//!
//! This file applies `T`. `planner` decides when to learn a new one, and an `agreement` learns it:
//! from the whole Hessian, which also gives a `newton` step, or from a low-rank `sketch`.

mod agreement;
mod newton;
mod own_hessian;
mod planner;
mod sketch;

use std::sync::Arc;

pub(super) use agreement::{Agreement, Damping, NewMetric};
pub(super) use newton::NewtonOutcome;
pub(super) use own_hessian::OwnHessian;
pub(super) use planner::Planner;
use sketch::Sketch;

use super::constants::LEAST_ORDER_TOGETHER;
use crate::algorithm::State;
use crate::base::interned::intern;
use crate::client::shiftless_blocks;
use crate::linalg::{Cholesky, Solve, Triangle, update};
use crate::local::Iterate;
use crate::loss::remove_common_shift;
use crate::network::{Client, Setup};

/// A client's iterates at an agreement, in the loss's own variables.
#[derive(Clone)]
pub(crate) struct ClientPoint {
    pub(super) model: Vec<f64>,
    pub(super) gradient: Vec<f64>,
    pub(super) dual: Vec<f64>,
}

/// `T = B S`. The base `B` is diagonal until a Hessian has been factored, and `S` is a sketch's map
/// or the identity. Each process keeps one copy of either, which all its clients read.
#[derive(Clone)]
pub(crate) struct Metric {
    dimension: usize,
    /// The number of weight vectors in the model.
    blocks: usize,
    /// Set-up's diagonal preconditioner.
    unit: Option<Arc<[f64]>>,
    /// The `L` of the base `B = L⁻ᵀ`. It is of the whole model, or one for every weight vector.
    factor: Option<Arc<Cholesky>>,
    sketch: Option<Arc<Sketch>>,
    /// `L Lᵀ`, which only an objective with a penalty needs.
    matrix: Option<Arc<Triangle>>,
    /// The number of weight vectors whose common shift is taken off the model, or 1.
    shiftless: usize,
    /// The latest Newton point, which all clients hold. The next Newton step is computed relative to
    /// it.
    centre: Option<Box<[f64]>>,
}

impl Metric {
    pub(super) fn new(setup: &Setup) -> Self {
        let unit = setup.units.as_ref().map(|units| Arc::clone(&units.unit));
        Self {
            dimension: setup.dimension,
            blocks: setup.blocks,
            unit,
            factor: None,
            sketch: None,
            centre: None,
            matrix: None,
            shiftless: shiftless_blocks(setup),
        }
    }

    /// Whether the metric has been fitted to a Hessian in all directions, and not just the
    /// steepest.
    pub(super) fn has_factor(&self) -> bool {
        self.factor.is_some()
    }

    /// Whether one factor stands for all of the model's weight vectors.
    pub(super) fn is_by_blocks(&self, setup: &Setup) -> bool {
        self.factor.as_ref().is_some_and(|factor| factor.order() < setup.dimension)
    }

    /// Whether nothing has been learnt yet, so that only set-up's units apply.
    pub(super) fn is_diagonal(&self) -> bool {
        self.factor.is_none() && self.sketch.is_none()
    }

    /// The multiplications in applying `T` once. A diagonal costs no more than any update of a vector.
    pub(super) fn work(&self) -> f64 {
        let factor = self.factor.as_ref().map_or(0, |factor| {
            Triangle::size(factor.order())
                * if factor.order() < self.dimension { self.blocks } else { 1 }
        });
        (factor + self.sketch.as_ref().map_or(0, |sketch| sketch.work())) as f64
    }

    pub(super) fn state(&mut self, state: &mut State) {
        state.newer_field("metric.factor", &mut self.factor);
        state.newer_field("metric.sketch", &mut self.sketch);
        state.newer_field("metric.centre", &mut self.centre);
        self.factor = self.factor.as_ref().map(Cholesky::interned);
        self.sketch = self.sketch.as_ref().map(Sketch::interned);
        let mut has_matrix = self.matrix.is_some();
        state.newer_field("metric.has_matrix", &mut has_matrix);
        if has_matrix && self.matrix.is_none() {
            self.multiply_out();
        }
    }

    fn multiply_out(&mut self) {
        let product = |factor: &Arc<Cholesky>| {
            intern("metric's matrix", &[factor.entries()], || Some(factor.product()))
        };
        self.matrix = self.factor.as_ref().and_then(product);
    }

    /// The matrix in whose norm lengths are measured, once it has been learnt for an objective with a penalty.
    pub(super) fn matrix(&self) -> Option<&Triangle> {
        self.matrix.as_deref()
    }

    pub(super) fn unit(&self) -> Option<&[f64]> {
        self.unit.as_deref()
    }

    /// Writes the model at `w`. Rounding in a learnt metric adds a shift common to all classes,
    /// which only λ would pull back, so that shift is removed.
    pub(super) fn model_at(&self, w: &[f64], model: &mut [f64]) {
        if let Some(unit) = self.unit.as_ref().filter(|_| self.is_diagonal()) {
            return update(model, [w, unit], |_, [w, unit]| w * unit);
        }
        model.copy_from_slice(w);
        self.point_to_model(model);
        if !self.is_diagonal() {
            remove_common_shift(model, self.shiftless);
        }
    }

    /// Whether the factor is so large that a local step should apply it for many clients at once.
    pub(super) fn is_applied_together(&self) -> bool {
        self.factor.as_ref().is_some_and(|factor| factor.order() >= LEAST_ORDER_TOGETHER)
    }

    /// Writes the `model` at `point`, and the `gradient` of the client's loss there in this metric.
    pub(super) fn evaluate(
        &self,
        client: &mut Client,
        (point, gradient): (&[f64], &mut [f64]),
        model: &mut [f64],
    ) {
        self.model_at(point, model);
        client.gradient(model, gradient);
        self.gradient_from_model(gradient);
        client.charge(2.0 * self.work());
    }

    /// As [`evaluate`](Self::evaluate), where the metric [is applied together](Self::is_applied_together).
    pub(super) async fn evaluate_together(
        &self,
        client: &mut Client,
        at: &mut Iterate,
        model: &mut Vec<f64>,
    ) {
        let factor = self.factor.as_ref().expect("only a factor is applied together");
        model.copy_from_slice(&at.point);
        self.sketch.iter().for_each(|sketch| sketch.flatten(model));
        factor.solve_together(Solve::Transposed, model).await;
        remove_common_shift(model, self.shiftless);
        client.gradient(model, &mut at.gradient);
        factor.solve_together(Solve::Lower, &mut at.gradient).await;
        self.sketch.iter().for_each(|sketch| sketch.flatten(&mut at.gradient));
        client.charge(2.0 * self.work());
    }

    /// `w ← T w`.
    pub(super) fn point_to_model(&self, w: &mut [f64]) {
        self.sketch.iter().for_each(|sketch| sketch.flatten(w));
        self.apply_base(w, Cholesky::solve_transposed, |w, unit| w * unit);
    }

    /// `x ← T⁻¹ x`.
    pub(super) fn point_from_model(&self, x: &mut [f64]) {
        self.apply_base(x, Cholesky::multiply_transposed, |x, unit| x / unit);
        self.sketch.iter().for_each(|sketch| sketch.steepen(x));
    }

    /// `g ← Tᵀ g`. Dual variables change as gradients do.
    pub(super) fn gradient_from_model(&self, g: &mut [f64]) {
        self.apply_base(g, Cholesky::solve, |g, unit| g * unit);
        self.sketch.iter().for_each(|sketch| sketch.flatten(g));
    }

    /// `g ← T⁻ᵀ g`.
    pub(super) fn gradient_to_model(&self, g: &mut [f64]) {
        self.sketch.iter().for_each(|sketch| sketch.steepen(g));
        self.apply_base(g, Cholesky::multiply, |g, unit| g / unit);
    }

    /// `g ← Bᵀ g` for each of some vectors that are laid end to end. They are the model's `length`, or one weight vector's.
    fn gradients_from_model(&self, vectors: &mut [f64], length: usize) {
        match (&self.factor, &self.unit) {
            (Some(factor), _) if !vectors.is_empty() => factor.solve(vectors),
            (None, Some(unit)) => {
                vectors
                    .chunks_mut(length)
                    .for_each(|g| update(g, [&unit[..length]], |g, [unit]| g * unit));
            }
            _ => {}
        }
    }

    /// The numbers that define `B`, by which results are shared.
    fn base_entries(&self) -> &[f64] {
        let factor = self.factor.as_ref().map(|factor| factor.entries());
        factor.or(self.unit.as_deref()).unwrap_or_default()
    }

    /// This metric's diagonal units alone.
    fn in_units(&self) -> Self {
        Self { factor: None, sketch: None, matrix: None, ..self.clone() }
    }

    /// The loss's own variables.
    pub(super) fn identity(setup: &Setup) -> Self {
        Self { unit: None, ..Self::new(setup) }
    }

    /// `BᵀHB`, for a Hessian `H` of the whole model or of one weight vector.
    fn hessian_from_model(&self, hessian: Triangle) -> Triangle {
        match (&self.factor, &self.unit) {
            (Some(factor), _) => hessian.whitened(factor),
            (None, Some(unit)) => hessian.scaled(unit),
            (None, None) => hessian,
        }
    }

    /// The metric in which a Hessian `H` is the identity. `hessian` gives `BᵀHB`, whose entries have this much
    /// `noise`. Only one client of the process calls it, so it must depend on nothing but `B` and the `inputs`.
    fn refined(
        &self,
        inputs: &[&[f64]],
        noise: f64,
        hessian: impl FnOnce() -> Triangle,
    ) -> Option<Self> {
        let job = if self.has_factor() { "refined metric" } else { "first metric" };
        let factor = intern(job, &[inputs, &[self.base_entries(), &[noise]]].concat(), || {
            let (factor, _) = hessian().factor_despite(noise)?;
            Some(match (&self.factor, &self.unit) {
                (Some(base), _) => factor.premultiplied(base),
                (None, Some(unit)) => factor.unscaled(unit),
                (None, None) => factor,
            })
        })?;
        Some(Self { factor: Some(factor), ..self.in_units() })
    }

    /// Applies `B`, its transpose or an inverse to `v`, in whichever form the base has.
    fn apply_base(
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
