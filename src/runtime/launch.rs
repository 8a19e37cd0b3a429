//! An algorithm with its type erased, so that experiments can hold any.

use super::worker::{self, Seat};
use crate::Result;
use crate::algorithm::Algorithm;
use crate::network::Setup;

/// The methods of [`Algorithm`], with `start` hidden inside a thread.
pub(crate) trait Launch: Send + Sync {
    fn name(&self) -> String;
    fn rounds_per_step(&self, setup: &Setup) -> usize;
    fn is_randomized(&self) -> bool;
    fn is_self_tuning(&self) -> bool;
    fn check(&self, setup: &Setup) -> Result<()>;

    /// The whole life of one thread.
    fn work(&self, seat: Seat<'_>);
}

impl<A: Algorithm> Launch for A {
    fn name(&self) -> String {
        Algorithm::name(self)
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

    fn check(&self, setup: &Setup) -> Result<()> {
        Algorithm::check(self, setup)
    }

    fn work(&self, seat: Seat<'_>) {
        worker::work(self, &seat);
    }
}
