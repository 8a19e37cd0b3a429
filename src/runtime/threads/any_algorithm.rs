//! An algorithm with its type erased, so that experiments can hold any.

use std::any::Any;

use super::scheduler::{self, Assignment};
use crate::Result;
use crate::algorithm::{Algorithm, Coping};
use crate::client::Setup;

/// [`Algorithm`] as a trait object. Its `start` returns a type of its own, so the thread that calls it is
/// compiled for each algorithm, and is reached through `work`.
pub(crate) trait AnyAlgorithm: Any + Send + Sync {
    fn name(&self) -> String;
    fn parameters(&self) -> String;
    fn rounds_per_step(&self, setup: &Setup) -> usize;
    fn is_randomized(&self) -> bool;
    fn is_self_tuning(&self) -> bool;
    fn takes_penalty(&self) -> bool;
    fn needs_strong_convexity(&self) -> bool;
    fn has_server(&self, setup: &Setup) -> bool;
    fn coping(&self, setup: &Setup) -> Coping;
    fn check(&self, setup: &Setup) -> Result<()>;

    /// Runs one thread of clients from start to end.
    fn work(&self, assignment: Assignment<'_>);
}

impl<A: Algorithm> AnyAlgorithm for A {
    fn name(&self) -> String {
        Algorithm::name(self)
    }

    fn parameters(&self) -> String {
        Algorithm::parameters(self)
    }

    fn rounds_per_step(&self, setup: &Setup) -> usize {
        Algorithm::rounds_per_step(self, setup)
    }

    fn is_randomized(&self) -> bool {
        Algorithm::is_randomized(self)
    }

    fn is_self_tuning(&self) -> bool {
        Algorithm::is_self_tuning(self)
    }

    fn takes_penalty(&self) -> bool {
        Algorithm::takes_penalty(self)
    }

    fn needs_strong_convexity(&self) -> bool {
        Algorithm::needs_strong_convexity(self)
    }

    fn has_server(&self, setup: &Setup) -> bool {
        setup.is_server() && self.server(setup, &vec![0.0; setup.dimension]).is_some()
    }

    fn coping(&self, setup: &Setup) -> Coping {
        Algorithm::coping(self, setup)
    }

    fn check(&self, setup: &Setup) -> Result<()> {
        Algorithm::check(self, setup)
    }

    fn work(&self, assignment: Assignment<'_>) {
        scheduler::work(self, &assignment);
    }
}
