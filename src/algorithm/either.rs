//! One of two programs, chosen at the start.

use super::{Program, State};
use crate::network::{Client, Setup};

pub(super) enum Either<A, B> {
    First(A),
    Second(B),
}

impl<A: Program, B: Program> Program for Either<A, B> {
    async fn step(&mut self, client: &mut Client) {
        match self {
            Self::First(program) => program.step(client).await,
            Self::Second(program) => program.step(client).await,
        }
    }

    fn estimate(&self) -> &[f64] {
        match self {
            Self::First(program) => program.estimate(),
            Self::Second(program) => program.estimate(),
        }
    }

    fn next_rounds(&self, setup: &Setup) -> Option<usize> {
        match self {
            Self::First(program) => program.next_rounds(setup),
            Self::Second(program) => program.next_rounds(setup),
        }
    }

    fn state(&mut self, state: &mut State) {
        match self {
            Self::First(program) => program.state(state),
            Self::Second(program) => program.state(state),
        }
    }
}
