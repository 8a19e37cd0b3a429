//! The builders that users call: one run, a comparison, a sweep, or plain averaging.

// An experiment is described in `config`, and `setup` turns the description into the clients' losses and
// network. `run` trains on those once, while `study` runs many algorithms against a known optimum.
mod builder;
mod config;
mod consensus;
mod notice;
mod objective;
mod run;
mod setup;
mod study;
mod timed;

pub use builder::Experiment;
pub use config::{ClassWeight, InterceptToward, Method, Settings};
#[doc(hidden)]
pub use config::{complete_recorded, parse_toml};
pub use consensus::{Averaged, Consensus};
pub use run::Outcome;
pub use setup::{ProblemFacts, Seconds};
pub use study::{
    Cell, Compare, Comparison, Entry, Group, Removal, Spread, Sweep, SweepResults, rates,
};
