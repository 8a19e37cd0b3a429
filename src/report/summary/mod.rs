//! What is said of each kind of result: a function from it to a document, which is also its `Display`.

pub(super) mod graph;
pub(super) mod model;
pub(super) mod run;
pub(super) mod study;
pub(super) mod sweep;

use std::fmt;

use crate::experiment::rates::Rates;
use crate::experiment::{Comparison, Outcome, SweepResults};
use crate::topology::Analysis;

macro_rules! display {
    ($($type:ty => $summary:expr),+) => {$(
        impl fmt::Display for $type {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                $summary(self).fmt(formatter)
            }
        }
    )+};
}

display!(
    Outcome => |outcome| run::of(outcome, model::Limits::TERMINAL),
    Comparison => study::of_comparison,
    Rates => study::of_rates,
    SweepResults => sweep::of,
    Analysis => graph::of
);
