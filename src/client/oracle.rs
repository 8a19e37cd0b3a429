//! A client's own loss, behind a meter: every evaluation is charged, and checked to be a number.

use std::sync::Arc;

use super::Setup;
use crate::base::cache::fetch;
use crate::base::state::State;
use crate::collective::Counts;
use crate::linalg::{is_finite, norm, update, with_scratch};
use crate::local::{Accuracy, Iterate, Lbfgs, LocalSolver, Prox};
use crate::loss::penalty::{Descent, Point};
use crate::loss::{KnownCurvature, Loss, ProxSpans, Regularizer, RowAccuracy, RowMemory, RowProx};

/// A prox gives up after this many steps, so that an accuracy out of reach cannot hang a run.
const MOST_PROX_STEPS: usize = 1000;
/// Rounding keeps a prox from a finer relative accuracy than this.
const FINEST_PROX_ACCURACY: f64 = 1e-13;
/// At a point longer than this the run has diverged, and an overflow is not the loss's fault.
const DIVERGED_LENGTH: f64 = 1e100;
/// A loss of up to four cache lines is prefetched before each step. A larger one holds its data inline.
const PREFETCHED_BYTES: usize = 256;

pub(super) struct Oracle {
    pub(super) loss: Arc<dyn Loss>,
    /// Most clients never need this, so it is boxed to keep a million of them small.
    memory: Option<Box<Memory>>,
}

#[derive(Default)]
struct Memory {
    prox: Option<Box<ProxMemory>>,
    /// The shard, laid out for a prox by rows when the first is taken.
    row_prox: Option<RowProx>,
    row_memory: RowMemory,
    /// Why the client cannot go on.
    failure: Option<String>,
}

/// What one prox leaves for the next: L-BFGS's curvature pairs, and the last point with its gradient.
struct ProxMemory {
    solver: Lbfgs,
    last: Iterate,
}

impl ProxMemory {
    fn new(dimension: usize) -> Box<Self> {
        Box::new(Self { solver: Lbfgs::default(), last: Iterate::at(vec![f64::NAN; dimension]) })
    }
}

impl Oracle {
    pub(super) fn new(loss: Arc<dyn Loss>) -> Self {
        Self { loss, memory: None }
    }

    pub(super) fn prefetch(&self) {
        if size_of_val(&*self.loss) <= PREFETCHED_BYTES {
            fetch(&*self.loss);
        }
    }

    pub(super) fn gradient(&mut self, x: &[f64], out: &mut [f64], counts: &mut Counts) {
        self.loss.gradient(x, out);
        counts.charge_work(1.0);
        self.check("gradient", x, out);
    }

    pub(super) fn sampled_gradient(
        &mut self,
        x: &[f64],
        batch: usize,
        seed: u64,
        out: &mut [f64],
        counts: &mut Counts,
    ) {
        counts.charge_work(self.loss.sampled_gradient(x, batch, seed, out));
        self.check("gradient", x, out);
    }

    /// The caller charges for the value, since it is free when it comes with a gradient.
    pub(super) fn value(&mut self, x: &[f64]) -> f64 {
        let value = self.loss.value(x);
        self.check("value", x, &[value]);
        value
    }

    /// The loss, if it can give a Hessian of this `order` at `x`.
    pub(super) fn curved(&self, x: &[f64], order: usize) -> Option<&dyn KnownCurvature> {
        let loss = self.loss.curved()?;
        let is_known_order = order == x.len() || order * loss.blocks() == x.len();
        assert!(is_known_order, "it asked for a Hessian of order {order}");
        Some(loss)
    }

    /// Returns the multiplications that the solver took, besides its gradients.
    pub(super) fn prox(
        &mut self,
        (eta, center, penalty): (f64, &[f64], Option<&Regularizer>),
        accuracy: f64,
        x: &mut [f64],
        counts: &mut Counts,
    ) -> f64 {
        let mut memory = self.memory().prox.take().unwrap_or_else(|| ProxMemory::new(x.len()));
        let ProxMemory { solver, last } = &mut *memory;
        if last.point != x {
            last.point.copy_from_slice(x);
            self.gradient(x, &mut last.gradient, counts);
        }
        let smoothness = self.loss.smoothness();
        with_scratch(x.len(), |[z_bar]| {
            if let Some(penalty) = penalty {
                let (ratio, most) = (accuracy.max(FINEST_PROX_ACCURACY) / eta, MOST_PROX_STEPS);
                let descent =
                    Descent { centre: center, eta, unit: None, smoothness, from: x, ratio, most };
                let mut at = Point { gradient: last.gradient.clone(), ..Point::at(x.to_vec()) };
                descent.solve(penalty, &mut at, &mut |w, out| self.gradient(w, out, counts));
                return *last = Iterate { point: at.x, gradient: at.gradient };
            }
            update(z_bar, [x, center], move |_, [x, center]| (x - center) / eta);
            let accuracy = Accuracy::Relative {
                ratio: accuracy.max(FINEST_PROX_ACCURACY),
                most: MOST_PROX_STEPS,
            };
            let mut gradient = |w: &[f64], out: &mut [f64]| self.gradient(w, out, counts);
            Prox { x, z_bar, eta, smoothness }.solve(solver, accuracy, last, &mut gradient);
        });
        x.copy_from_slice(&last.point);
        let algebra = solver.secants.take_work();
        self.memory().prox = Some(memory);
        algebra
    }

    /// Returns how far the point moved, and the work that took.
    pub(super) fn prox_by_spans(
        &mut self,
        setup: &Setup,
        (eta, accuracy): (f64, f64),
        point: &mut [f64],
        spans: &mut dyn ProxSpans,
    ) -> (f64, f64) {
        let loss = self.loss.linear().expect("it took a prox by rows of a loss that has none");
        let Memory { row_prox, row_memory, .. } = &mut **self.memory.get_or_insert_default();
        let used = setup.units.as_ref().and_then(|units| units.used.as_deref());
        let used = used.filter(|_| point.len() < setup.dimension);
        let length = used.map_or(setup.dimension, |used| used.len() * setup.blocks);
        assert!(point.len() == length, "it took a prox of {} weights, not {length}", point.len());
        row_prox.take_if(|known| known.dimension() != length);
        let unit = setup.units.as_ref().map(|units| &*units.unit);
        let accuracy = RowAccuracy { ratio: accuracy, most: MOST_PROX_STEPS };
        let row_prox = row_prox.get_or_insert_with(|| RowProx::new(loss, unit, used));
        row_prox.solve((loss, row_memory), (eta, accuracy), point, spans)
    }

    /// The first output of the loss that was not a number, in words.
    pub(super) fn failure(&self) -> Option<&str> {
        self.memory.as_ref()?.failure.as_deref()
    }

    fn check(&mut self, what: &str, x: &[f64], output: &[f64]) {
        if let Some(cause) = non_finite_output(what, x, output) {
            self.memory().failure.get_or_insert(cause);
        }
    }

    fn memory(&mut self) -> &mut Memory {
        self.memory.get_or_insert_default()
    }

    pub(super) fn state(&mut self, setup: &Setup, state: &mut State) {
        if setup.is_wide() {
            state.newer_field("client.by_rows", &mut self.memory().row_memory);
        }
        let mut has_prox = self.memory.as_ref().is_some_and(|memory| memory.prox.is_some());
        state.newer_field("client.has_prox", &mut has_prox);
        if has_prox {
            let prox = self.memory().prox.get_or_insert_with(|| ProxMemory::new(setup.dimension));
            state.within("client.prox", |state| {
                state.vector("point", &mut prox.last.point);
                state.vector("gradient", &mut prox.last.gradient);
                prox.solver.state(state);
            });
        }
    }
}

/// Blames a loss for a gradient or value that is not a number, unless `x` had already diverged.
pub(crate) fn non_finite_output(what: &str, x: &[f64], output: &[f64]) -> Option<String> {
    (!is_finite(output) && norm(x) < DIVERGED_LENGTH).then(|| {
        format!(
            "its loss gave a {what} that is NaN or infinite, at a point of length {:.3e}",
            norm(x)
        )
    })
}
