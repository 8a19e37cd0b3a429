//! Judging a run from outside: how far the clients are from the optimum, and whether to stop.
//!
//! While the run is paused, the [`Monitor`] reads [`Snapshots`] of the clients and evaluates the
//! [`Objective`]. [`measure`] turns those into the errors of a [`Sample`], with a [`certificate`] as the
//! proof. A [`Diagnosis`] tells whether the data alone fix an optimum. [`trend`] and [`forecast`] tell from past errors whether going on is of any use. Nothing but
//! the order to stop ever reaches a client.

mod anchor;
mod certificate;
mod diagnosis;
mod drift;
mod forecast;
mod measure;
mod objective;
mod sample;
mod snapshots;
mod trend;
mod verdict;

pub(crate) use anchor::{Anchor, LARGEST_HESSIAN};
pub(crate) use certificate::certificate_need;
pub(crate) use diagnosis::Diagnosis;
pub(crate) use drift::TrueMean;
pub(crate) use forecast::Warning;
pub(crate) use measure::{Measured, Occasion};
pub(crate) use objective::{ClientLoss, Objective, ask_each, bounded_work};
pub(crate) use sample::Goal;
pub use sample::{Sample, Status};
pub(crate) use snapshots::{Snapshot, Snapshots};
pub(crate) use verdict::{Futility, Monitor, Rules, Verdict};
