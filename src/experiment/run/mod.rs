//! One run, from a problem to its [`Outcome`].
//!
//! [`train`] starts the run and assembles its result, with the model's [`coefficients`]. A run that writes or
//! [`resume`]s a checkpoint also needs its [`identity`].

mod coefficients;
mod covariance;
mod identity;
mod outcome;
mod resume;
mod train;

pub(super) use identity::Checkpointing;
pub use outcome::Outcome;
