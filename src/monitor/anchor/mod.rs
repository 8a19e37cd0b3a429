//! A point whose distance from the optimum is proved to be tiny, to measure other points from.
//!
//! `|∇F(x)|/μ` bounds the error of `x`, but overstates it up to κ times, and with no L2 term says nothing. So
//! the monitor steps from `x` to some `y`, and bounds `|x − x*|` by `|x − y| + |y − x*|`. `smooth` finds `y`, or
//! `active_set` if there is a penalty, and `proof` bounds its error. How `y` was found does not matter to the
//! proof, which `docs/methods.md` gives. `optimum` repeats all that from far away.

mod active_set;
mod optimum;
mod proof;
mod smooth;

pub(crate) use proof::{Anchor, AnchorBudget, LARGEST_HESSIAN};
