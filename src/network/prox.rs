//! A client's own prox, for algorithms that want one without choosing a solver.

use super::Client;
use super::extras::{ByRows, Memory};
use crate::linalg::{update, with_scratch};
use crate::local::{Accuracy, Iterate, Prox};
use crate::loss::{RowAccuracy, RowProx};

impl Client {
    /// A prox step on [wide](super::Setup::is_wide) shards, with work and memory that follow the shard's
    /// size and not the model's. It is in set-up's [units](super::Setup::units), if there are any.
    ///
    /// `slope` is the gradient of `f(w) + |w − center|² / (2η)` at `iterate`, and is used up. The iterate
    /// moves until what is left of the way is about `accuracy` times the way come, which is returned.
    ///
    /// # Panics
    ///
    /// If the loss is not a built-in linear model. The run ends with an error.
    pub fn prox_by_rows(
        &mut self,
        eta: f64,
        slope: &mut [f64],
        accuracy: f64,
        iterate: &mut Iterate,
    ) -> f64 {
        let loss = self.loss.linear().expect("it took a prox by rows of a loss that has none");
        let extras = self.extras.get_or_insert_default();
        let ByRows { shard, memory } = &mut **extras.by_rows.get_or_insert_default();
        let unit = self.setup.units.as_ref().map(|units| &*units.unit);
        let (way, cost) = shard.get_or_insert_with(|| RowProx::new(loss, unit)).solve(
            loss,
            memory,
            (eta, RowAccuracy { ratio: accuracy, most: 1000 }),
            [&mut iterate.point, &mut iterate.gradient, slope],
        );
        self.charge(cost, &[], &[]);
        way
    }

    /// Moves `x` towards `argmin f(w) + |w − center|² / (2η)`, by counted L-BFGS steps, until what is
    /// left of the way is at most `accuracy` times the way that it has come. Start from the last
    /// answer: its gradient is remembered, and so is what the steps have learnt of the loss.
    pub fn prox(&mut self, eta: f64, center: &[f64], accuracy: f64, x: &mut [f64]) {
        let mut memory = self.extras().prox.take().unwrap_or_else(|| Memory::new(x.len()).into());
        let Memory { solver, last } = &mut *memory;
        if last.point != x {
            last.point.copy_from_slice(x);
            self.gradient(x, &mut last.gradient);
        }
        let smoothness = self.smoothness();
        with_scratch(x.len(), |[z_bar]| {
            update(z_bar, [x, center], move |_, [x, center]| (x - center) / eta);
            let accuracy = Accuracy::Relative { ratio: accuracy.max(1e-13), most: 1000 };
            let mut gradient = |w: &[f64], out: &mut [f64]| self.gradient(w, out);
            Prox { x, z_bar, eta, smoothness }.solve(solver, accuracy, last, &mut gradient);
        });
        x.copy_from_slice(&last.point);
        self.extras().prox = Some(memory);
    }
}
