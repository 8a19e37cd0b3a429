//! Many comparisons at once, over everything that a study might vary.
//!
//! The [`axes`] are multiplied out into [`cases`], each a problem. Every algorithm on a case gives a [`Cell`],
//! and the cells that differ only in their seed form a [`Group`].

mod axes;
mod builder;
mod cases;
mod cell;
mod groups;
mod removal;
mod results;

pub use builder::Sweep;
pub use cell::Cell;
pub use groups::{Group, Spread};
pub use removal::Removal;
pub use results::SweepResults;
