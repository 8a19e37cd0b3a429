//! What only some clients need. It is kept apart, so that a million others stay small.

use crate::base::state::State;
use crate::local::{Iterate, Lbfgs, LocalSolver};
use crate::loss::{RowMemory, RowProx};

#[derive(Default)]
pub(crate) struct Extras {
    /// What a server sent for this step.
    pub(super) offer: Vec<f64>,
    pub(super) prox: Option<Box<Memory>>,
    pub(super) by_rows: Option<Box<ByRows>>,
    /// Working vectors of the mixers.
    pub(super) term: Vec<f64>,
    pub(super) once: Vec<f64>,
    pub(crate) notices: Vec<String>,
    /// Why this client cannot go on.
    pub(crate) fault: Option<String>,
}

/// What a client's own prox leaves for the next: the solver's pairs, and the last point with its gradient.
pub(super) struct Memory {
    pub(super) solver: Lbfgs,
    pub(super) last: Iterate,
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

/// The same for a prox by rows. The shard is laid out for it when it is first needed.
#[derive(Default)]
pub(super) struct ByRows {
    pub(super) shard: Option<RowProx>,
    pub(super) memory: RowMemory,
}
