//! What a sweep returns.

use std::io::{self, Write};

use serde::Serialize;

use super::axes::Axes;
use super::{Cell, Group};
use crate::experiment::{ProblemFacts, Settings};
use crate::file::write_records;

/// The results of a sweep. `Display` gives its table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SweepResults {
    /// One for each combination.
    pub cells: Vec<Cell>,
    /// The cells that differ only in their seed, taken together.
    pub groups: Vec<Group>,
    /// What was assumed in setting the problems up.
    pub notices: Vec<String>,
    /// The settings that the cells vary.
    pub settings: Settings,
    #[serde(rename = "sweep")]
    pub(super) axes: Axes,
    /// The first problem that could be set up.
    #[serde(skip)]
    pub(crate) problem: Option<ProblemFacts>,
    /// The version of this crate.
    pub version: &'static str,
}

impl SweepResults {
    pub(crate) fn sets_kappa(&self) -> bool {
        !self.axes.kappas.is_empty()
    }

    /// Writes the cells as CSV, with the fields of [`Cell`] for columns.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        write_records(out, self.cells.first().unwrap_or(&Cell::default()), &self.cells)
    }
}
