//! Graph strategies and invariant checks for your own property tests. Needs the `testing` feature.
//!
//! `graphs` and `networks` hold the strategies, `problems` what to run on them, and `checks` the
//! invariants.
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
mod graphs;
mod networks;
mod problems;

pub use checks::{
    check_algorithm, check_certificate, check_contracts, check_mean_kept, check_reaches,
    disagreement, mean, seeded,
};
pub use graphs::{connected_graphs, directed_topologies, topologies, topologies_with_outages};
pub use networks::{Network, changing_networks, schedules, sleep_patterns};
pub use problems::{quadratics, vectors};
pub use proptest;
