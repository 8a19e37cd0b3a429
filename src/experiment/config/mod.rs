//! The description of an experiment, before any work is done.
//!
//! [`Settings`] are the plain data that flags and [`toml`] files give. A [`Description`] adds the parts that
//! only code can give, and [`method`] turns a name into an algorithm.

mod description;
mod method;
mod settings;
mod toml;

pub(super) use description::{Description, Input};
pub use method::Method;
pub use settings::{ClassWeight, InterceptToward, Settings, complete_recorded};
pub use toml::parse_toml;
