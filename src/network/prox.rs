//! A client's own prox, for algorithms that want one without choosing a solver.

use super::Client;
use crate::linalg::{update, with_scratch};
use crate::local::{Accuracy, Iterate, Lbfgs, LocalSolver, Prox};
use crate::state::State;

/// What one prox leaves for the next: the solver's pairs, and the last point with its gradient.
pub(super) struct Memory {
    solver: Lbfgs,
    last: Iterate,
}

impl Memory {
    pub(super) fn new(dimension: usize) -> Self {
        Self { solver: Lbfgs::default(), last: Iterate::at(vec![f64::NAN; dimension]) }
    }

    pub(super) fn state(&mut self, state: &mut State) {
        state.within("client.prox", |state| {
            state.vector("point", &mut self.last.point);
            state.vector("gradient", &mut self.last.gradient);
            self.solver.state(state);
        });
    }
}

impl Client {
    /// Moves `x` towards `argmin f(w) + |w − center|² / (2η)`, by counted L-BFGS steps, until what is
    /// left of the way is at most `accuracy` times the way that it has come. Start from the last
    /// answer: its gradient is remembered, and so is what the steps have learnt of the loss.
    pub fn prox(&mut self, eta: f64, center: &[f64], accuracy: f64, x: &mut [f64]) {
        let mut memory = self.prox.take().unwrap_or_else(|| Memory::new(x.len()).into());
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
        self.prox = Some(memory);
    }
}
