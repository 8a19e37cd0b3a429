//! Many runs against a known optimum, so that algorithms and networks can be compared.
//!
//! A [`benchmark`] is a problem with its optimum solved for. [`compare`] runs several algorithms on one,
//! perhaps after a [`search`] for their best steps. A [`sweep`] varies the problem too, and [`rates`] fits
//! the paper's exponents.

mod benchmark;
mod compare;
pub mod rates;
mod search;
mod sweep;

pub use benchmark::Entry;
pub use compare::{Compare, Comparison};
pub use sweep::{Cell, Group, Removal, Spread, Sweep, SweepResults};
