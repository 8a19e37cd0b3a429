//! What every layer may use.

pub(crate) mod cache;
pub(crate) mod error;
mod in_rust;
pub(crate) mod interned;
pub mod limits;
pub(crate) mod maths;
pub(crate) mod named;
pub(crate) mod need;
pub(crate) mod parallel;
pub(crate) mod peers;
pub(crate) mod random;
pub(crate) mod state;
