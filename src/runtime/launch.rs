//! An algorithm with its type erased, so that experiments can hold any.

use super::worker::{self, Assignment};
use crate::Result;
use crate::algorithm::{Algorithm, Coping};
use crate::network::Setup;

/// The methods of [`Algorithm`], with `start` hidden inside a thread.
pub(crate) trait Launch: Send + Sync {
    fn name(&self) -> String;
    fn parameters(&self) -> String;
    fn rounds_per_step(&self, setup: &Setup) -> usize;
    fn is_randomized(&self) -> bool;
    fn is_self_tuning(&self) -> bool;
    fn has_server(&self, setup: &Setup) -> bool;
    fn coping(&self, setup: &Setup) -> Coping;
    fn check(&self, setup: &Setup) -> Result<()>;

    /// The whole life of one thread.
    fn work(&self, assignment: Assignment<'_>);
}

impl<A: Algorithm> Launch for A {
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
        worker::work(self, &assignment);
    }
}
