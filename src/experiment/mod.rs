//! The builders that users call: one run, a comparison, a sweep, or plain averaging.

mod builder;
mod compare;
mod consensus;
mod linear;
mod method;
mod network;
mod optimum;
mod outcome;
mod problem;
pub mod rates;
mod removal;
mod resume;
mod run;
mod search;
mod settings;
mod sweep;

pub use builder::Experiment;
pub use compare::{Compare, Comparison, Entry};
pub use consensus::{Averaged, Consensus};
pub use method::Method;
pub use outcome::{Outcome, ProblemFacts, Seconds};
pub use removal::Removal;
pub use settings::Settings;
#[doc(hidden)]
pub use settings::{complete_recorded, parse_toml};
pub use sweep::{Cell, Sweep, SweepResults};
