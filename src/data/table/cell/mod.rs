//! What one cell holds: a `number` (with a `fast` path for plain ones), a `date` or a `word`.

mod date;
mod fast;
mod number;
mod word;

pub(super) use date::{days, hours};
pub(super) use fast::{PlainNumber, short_value};
pub(super) use number::{decoration, is_number, number, without_unit};
pub(super) use word::{Missing, tidy, twin_code};
pub(crate) use word::{category_key, whole_code};
