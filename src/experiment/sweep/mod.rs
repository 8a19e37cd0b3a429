//! Many comparisons at once, over everything that a study might vary.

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
