//! Graph strategies and invariant checks for your own property tests. Needs the `testing` feature.
//!
//! The strategies draw a graph, and then a [`Network`] by adding schedules, faults and delays to it. The
//! checks judge a run's result, and the invariants each of its rounds.
//!
//! ```
//! use apda::Consensus;
//! use apda::testing::{self, proptest::prelude::*};
//!
//! proptest!(testing::seeded(16), |(topology in testing::topologies(2..12))| {
//!     let values = testing::vectors(topology.clients(), 3, 7);
//!     let averaged = Consensus::new(&topology).rounds(5).run(values.clone())?;
//!     testing::check_mean_kept(&values, &averaged.values)?;
//! });
//! ```

mod checks;
mod faults;
mod invariants;
mod network;
mod strategies;

pub use checks::*;
pub use faults::*;
pub use invariants::*;
pub use network::Network;
pub use proptest;
pub use strategies::*;
