//! Set-up: from an experiment's description to a [`Problem`] that clients can be started on.
//!
//! [`problem`] goes through the stages once each. The data is opened; [`placement`] makes the graph and
//! gives each client a process; [`linear`] packs each client's rows into a loss; [`constants`] finds `L` and
//! `μ`; and [`network`] adds the rules of the links. [`memory`] refuses a run that cannot fit.

mod baseline;
mod choice;
mod constants;
mod flaws;
mod linear;
mod link_profiles;
mod memory;
mod network;
mod placement;
mod prediction;
mod problem;
mod progress;
mod test_rows;
mod well_posed;

pub(super) use choice::Choice;
pub(super) use flaws::{Findings, Flaw};
pub(super) use linear::LinearProblem;
pub(super) use network::{can_run, kind_in_words};
pub use problem::ProblemFacts;
pub(super) use problem::{Problem, SetupOptions};
pub(super) use progress::Announcer;
pub use progress::Seconds;
