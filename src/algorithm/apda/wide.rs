//! An iteration by gossip on wide shards, where most of the time is spent reading and writing long vectors.
//!
//! The update is [`relaxed`](super::relaxed)'s, arranged for the fewest passes over them. The iterates leave out the
//! features that no client has. All their work is done within the prox's own two passes, span by span. The gradient
//! is never stored, and the model is written only when someone looks.

use std::cell::{Cell, OnceCell};
use std::ops::Range;

use super::step_sizes::Parameters;
use super::update::relax;
use crate::linalg::update;
use crate::loss::ProxSpans;
use crate::network::{Client, Setup, Units};

/// One client's iterates in set-up's units, and in only the features that are used.
pub(super) struct WideIterates {
    x: Vec<f64>,
    pub(super) z: Vec<f64>,
    /// The vector that is gossiped, and the result `M u`.
    pub(super) u: Vec<f64>,
    pub(super) mixed: Vec<f64>,
    /// If `z` has yet to be moved by that result, the step η_y. Otherwise `mixed` is `Δz` itself.
    pub(super) pending_step: Option<f64>,
    x_hat: Vec<f64>,
    layout: Layout,
    /// x̂ in the loss's own variables, and its room while nobody has asked for it.
    model: OnceCell<Vec<f64>>,
    room_for_model: Cell<Vec<f64>>,
}

/// The same iterates as whole vectors.
pub(super) struct WholeIterates<'a> {
    pub(super) x: &'a mut Vec<f64>,
    pub(super) z: &'a mut Vec<f64>,
    pub(super) delta_z: &'a mut Vec<f64>,
    pub(super) x_hat: &'a mut Vec<f64>,
    pub(super) gradient: &'a mut Vec<f64>,
    pub(super) model: &'a mut Vec<f64>,
}

impl WideIterates {
    /// Takes the `whole` vectors, and leaves them empty.
    pub(super) fn new(whole: WholeIterates<'_>, setup: &Setup) -> Self {
        let layout =
            Layout { units: setup.units.clone(), dimension: setup.dimension, blocks: setup.blocks };
        let [x, z, mixed, x_hat, u] =
            [whole.x, whole.z, whole.delta_z, whole.x_hat, whole.gradient]
                .map(|vector| layout.narrowed(std::mem::take(vector)));
        whole.model.fill(0.0);
        let room_for_model = std::mem::take(whole.model).into();
        Self {
            x,
            z,
            u,
            mixed,
            pending_step: None,
            x_hat,
            layout,
            model: OnceCell::new(),
            room_for_model,
        }
    }

    /// Gives the vectors back, with zeros for the gradient. Taking them again changes no bit of the run.
    pub(super) fn restore(mut self, whole: WholeIterates<'_>) {
        *whole.model = self.model().to_vec();
        if let Some(step) = self.pending_step {
            update(&mut self.mixed, [], move |mixed, []| step * mixed);
            update(&mut self.z, [&self.mixed], |z, [delta_z]| z + delta_z);
        }
        [*whole.x, *whole.z, *whole.delta_z, *whole.x_hat] =
            [self.x, self.z, self.mixed, self.x_hat].map(|vector| self.layout.widened(vector));
        *whole.gradient = vec![0.0; self.layout.dimension];
    }

    /// Takes the prox to this `accuracy`, moves `x` and `z`, and writes `u`. Returns how far x̂ moved.
    pub(super) fn work_locally(
        &mut self,
        client: &mut Client,
        parameters: &Parameters,
        accuracy: f64,
    ) -> f64 {
        self.model.take().into_iter().for_each(|model| self.room_for_model.set(model));
        let Self { x, z, u, mixed, pending_step, x_hat, .. } = self;
        let (step, lag) = pending_step.take().map_or((1.0, 0.0), |step| (step, 1.0));
        let spans = &mut BeforeGossip { x, z, u, mixed, step, lag, parameters };
        client.prox_by_spans(parameters.eta_x, accuracy, x_hat, spans)
    }

    pub(super) fn model(&self) -> &[f64] {
        self.model.get_or_init(|| {
            let mut model = self.room_for_model.take();
            match &self.layout.units {
                Some(Units { unit, .. }) => {
                    self.layout.visit(|place, j| model[j] = self.x_hat[place] * unit[j])
                }
                None => model.copy_from_slice(&self.x_hat),
            }
            model
        })
    }
}

/// The iterates during a prox that gossip follows. `Δz` is `step · mixed`, and `z` still lacks `lag` times that.
struct BeforeGossip<'a> {
    x: &'a mut [f64],
    z: &'a mut [f64],
    u: &'a mut [f64],
    mixed: &'a [f64],
    step: f64,
    lag: f64,
    parameters: &'a Parameters,
}

impl ProxSpans for BeforeGossip<'_> {
    fn center(&self, span: Range<usize>, out: &mut [f64]) {
        let (step, lag, eta) = (self.step, self.lag, self.parameters.eta_x);
        let terms = [&*self.x, self.z, self.mixed].map(|vector| &vector[span.clone()]);
        update(out, terms, move |_, [x, z, mixed]| {
            let delta_z = step * mixed;
            x - eta * ((z + lag * delta_z) + delta_z)
        });
    }

    fn finish(&mut self, span: Range<usize>, x_hat: &[f64], gradient: &[f64]) {
        let (step, lag, mixed) = (self.step, self.lag, &self.mixed[span.clone()]);
        let [x, z, u] = [&mut *self.x, self.z, self.u].map(|vector| &mut vector[span.clone()]);
        update(z, [mixed], move |z, [mixed]| z + lag * (step * mixed));
        relax(self.parameters, [x, z, u], [x_hat, gradient], (step, mixed));
    }
}

/// The iterates during a prox that a sum follows. Anderson acceleration needs whole vectors, and the gradient.
pub(super) struct BeforeSum<'a> {
    pub(super) x: &'a [f64],
    pub(super) z: &'a [f64],
    pub(super) eta: f64,
    pub(super) gradient: &'a mut [f64],
}

impl ProxSpans for BeforeSum<'_> {
    fn center(&self, span: Range<usize>, out: &mut [f64]) {
        let eta = self.eta;
        update(out, [&self.x[span.clone()], &self.z[span]], move |_, [x, z]| x - eta * z);
    }

    fn finish(&mut self, span: Range<usize>, _: &[f64], gradient: &[f64]) {
        self.gradient[span].copy_from_slice(gradient);
    }
}

/// Where the weights that are used lie in the whole model.
struct Layout {
    units: Option<Units>,
    dimension: usize,
    blocks: usize,
}

impl Layout {
    fn used(&self) -> Option<&[usize]> {
        self.units.as_ref()?.used.as_deref()
    }

    /// Calls `visit` with each used weight's place among those, and its place in the whole model.
    fn visit(&self, mut visit: impl FnMut(usize, usize)) {
        let Some(used) = self.used() else { return (0..self.dimension).for_each(|j| visit(j, j)) };
        let width = self.dimension / self.blocks;
        for block in 0..self.blocks {
            (block * used.len()..).zip(used).for_each(|(place, j)| visit(place, block * width + j));
        }
    }

    fn narrowed(&self, mut vector: Vec<f64>) -> Vec<f64> {
        if let Some(used) = self.used() {
            self.visit(|place, j| vector[place] = vector[j]);
            vector.truncate(used.len() * self.blocks);
        }
        vector
    }

    fn widened(&self, vector: Vec<f64>) -> Vec<f64> {
        let mut whole = vec![0.0; self.dimension];
        self.visit(|place, j| whole[j] = vector[place]);
        whole
    }
}
