//! What a client's own prox leaves for the next.

use crate::base::state::State;
use crate::local::{Iterate, Lbfgs, LocalSolver};
use crate::loss::{RowMemory, RowProx};

/// The solver's pairs, and the last point with its gradient.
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
