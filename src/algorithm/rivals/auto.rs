//! The method that stands for whichever should finish first.

use super::*;
use crate::algorithm::Apda;

/// Predicts the time of the default, L-BFGS, [`Newton`](super::Newton) and
/// [`NewtonRelay`](super::NewtonRelay) from the sizes, the graph and the links, and runs the quickest.
///
/// With no simulated clock it goes by rounds. An experiment makes the choice once, before the run, names it in
/// [`chosen`](crate::Outcome::chosen), and says why in a note. It also lays the tree for sums by time. Called
/// from another algorithm, where there is no experiment to choose, this is the default method.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Auto;

impl Footprint for Auto {
    fn need(&self, _: &Setup) -> Need {
        // The method that is chosen runs in its place, and states its own.
        Need::NONE
    }
}

impl Algorithm for Auto {
    fn name(&self) -> String {
        "auto".into()
    }

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        static DEFAULT: std::sync::LazyLock<Apda> = std::sync::LazyLock::new(Apda::gossip);
        DEFAULT.start(setup, x)
    }

    fn takes_penalty(&self) -> bool {
        true
    }

    fn coping(&self, setup: &Setup) -> Coping {
        match setup.is_async() {
            true => Coping::skips_unless(setup.is_directed(), setup),
            false => Coping::Waits,
        }
    }

    fn is_self_tuning(&self) -> bool {
        true
    }
}
