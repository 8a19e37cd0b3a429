//! The builders that users call: one run, a comparison, a sweep, or plain averaging.

mod about;
mod baseline;
mod builder;
mod coefficients;
mod compare;
mod consensus;
mod linear;
mod method;
mod network;
mod optimum;
mod outcome;
mod placement;
mod problem;
mod race;
pub mod rates;
mod resume;
mod run;
mod search;
mod settings;
mod sweep;
mod toml;

pub use builder::Experiment;
pub use compare::{Compare, Comparison};
pub use consensus::{Averaged, Consensus};
pub use method::Method;
pub use outcome::{Outcome, ProblemFacts, Seconds};
pub use race::Entry;
#[doc(hidden)]
pub use settings::complete_recorded;
pub use settings::{ClassWeight, InterceptToward, Settings};
pub use sweep::{Cell, Group, Removal, Spread, Sweep, SweepResults};
#[doc(hidden)]
pub use toml::parse_toml;
