//! Elementary functions that give the same bits on every machine.
//!
//! The methods of `f64`, such as `exp`, call the system's maths library, which picks its code by
//! processor. A lint keeps them out of this crate. `sqrt` and `powi` are plain arithmetic, and are safe.

pub(crate) use libm::{acosh, exp, exp2, hypot, log as ln, log1p as ln_1p, log2, log10};
#[cfg(feature = "report")]
pub(crate) use libm::{atan2, cbrt, cos};
pub(crate) use libm::{pow, sin, sincos as sin_cos};
