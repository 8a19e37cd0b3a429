//! Which networks an algorithm can run on, and how.

use crate::network::Setup;

/// How an algorithm meets a network whose links are not always up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coping {
    /// A link that is down carries nothing, and a client that is asleep or busy takes no step.
    Skips,
    /// Each message waits until its link is up and both ends are awake. The program then sees a
    /// fixed graph, and only its rounds grow.
    Waits,
    /// It would not work there, so the run is refused.
    Cannot,
}

impl Coping {
    /// For a method that needs each link to work both ways, and is made for a fixed graph.
    pub fn on_fixed_graph(setup: &Setup) -> Self {
        match () {
            () if setup.is_directed() || setup.is_async() => Self::Cannot,
            () if setup.is_changing() || setup.compressor().is_some() => Self::Waits,
            () => Self::Skips,
        }
    }

    /// For a method that only needs each round to keep the clients' mean.
    pub fn by_averaging(setup: &Setup) -> Self {
        if setup.is_balanced() && setup.compressor().is_none() {
            Self::Skips
        } else {
            Self::on_fixed_graph(setup)
        }
    }

    /// For a method that communicates by [sums](crate::network::Client::sum) alone.
    pub fn by_sums(setup: &Setup) -> Self {
        if setup.is_async() || setup.compressor().is_some() { Self::Cannot } else { Self::Waits }
    }

    /// For a method with its own [server](crate::network::Server), which hears from a sample of the
    /// clients in each round.
    pub fn by_sampling(setup: &Setup) -> Self {
        let suits = setup.is_server() && !setup.is_async() && setup.compressor().is_none();
        if suits { Self::Skips } else { Self::Cannot }
    }
}
