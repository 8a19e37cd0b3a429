//! Versions of the rules for reading files, so that an old model reads its files as it always did.

use serde_with::{DeserializeFromStr, SerializeDisplay};
use strum::{Display, IntoStaticStr, VariantArray};

use crate::base::named::choices;

/// The rules by which tables and graph files are read. Models and checkpoints keep theirs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[derive(Display, IntoStaticStr, VariantArray, SerializeDisplay, DeserializeFromStr)]
#[non_exhaustive]
pub enum ReadingRules {
    /// The rules of version 1 models and checkpoints, which misread some files.
    #[strum(serialize = "1")]
    First,
    /// Rules that take some summary rows for data, and misread some workbooks, ARFF and graph files.
    #[strum(serialize = "2")]
    Second,
    /// The current rules.
    #[default]
    #[strum(serialize = "3")]
    Third,
}

choices!(ReadingRules, "reading rules");

impl ReadingRules {
    /// Serde's default for files that were saved before the rules were recorded.
    pub(crate) fn first() -> Self {
        Self::First
    }

    pub(crate) fn is_first(self) -> bool {
        self == Self::First
    }

    pub(crate) fn is_third_or_later(self) -> bool {
        !matches!(self, Self::First | Self::Second)
    }
}
