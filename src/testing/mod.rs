//! Graph strategies and invariant checks for your own property tests. Needs the `testing` feature.
//!
//! `strategies` draws graphs and networks, and `checks` has the invariants and the problems to run.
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
mod strategies;

pub use checks::*;
pub use proptest;
pub use strategies::*;
