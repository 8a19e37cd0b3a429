//! The built-in losses of a linear model, one to a file, and [`LossKind`], which names them.
//!
//! To add a loss, implement [`RowLoss`] in a new file, and give it a variant of `LossKind` and a
//! line in `losses!`. Its flag, its saved name and its treatment everywhere else follow from those.

mod huber;
mod logistic;
mod poisson;
mod softmax;
mod squared;
mod squared_hinge;

use std::fmt;
use std::str::FromStr;

use serde_with::{DeserializeFromStr, SerializeDisplay};

use super::row_loss::*;
use crate::base::named::unknown;
use crate::data::{Label, Task};
use crate::{Error, Result};

/// The loss of a row with margin `m = a·x` and label `b`. With two classes, the larger is `b = +1`.
#[derive(Clone, Copy, Debug, PartialEq, SerializeDisplay, DeserializeFromStr)]
#[non_exhaustive]
pub enum LossKind {
    /// `ln(1 + e^(−bm))`, for two classes.
    Logistic,
    /// Cross-entropy with one weight vector for every class, laid end to end.
    Softmax,
    /// `(m − b)² / 2`.
    Squared,
    /// Squared within this distance of the label, and linear beyond.
    Huber(f64),
    /// `max(0, 1 − bm)²`, for two classes.
    SquaredHinge,
    /// `eᵐ − bm`, for counts whose mean is `eᵐ`.
    Poisson,
}

/// Ties each variant of [`LossKind`] to the type that implements it. A loss may have one parameter,
/// which is written `name:value`, and a ceiling on its margins.
macro_rules! losses {
    ($($file:ident::$loss:ident $(($parameter:ident = $default:expr))? $({$bound:ident})?,)+) => {
        impl LossKind {
            const DEFAULTS: &[Self] = &[$(Self::$loss $(($default))?),+];

            /// Calls `ask` with the implementation of this loss.
            #[inline(always)]
            pub(crate) fn with<R>(self, ask: impl FnOnce(&dyn RowLoss) -> R) -> R {
                self.under(f64::INFINITY, ask)
            }

            /// As [`with`](Self::with). A loss whose curvature has no bound stops gaining it at `ceiling`.
            #[inline(always)]
            pub(crate) fn under<R>(self, ceiling: f64, ask: impl FnOnce(&dyn RowLoss) -> R) -> R {
                match self {
                    $(Self::$loss $(($parameter))? => ask(&$file::$loss $(($parameter))? $({$bound: ceiling})?),)+
                }
            }

            /// The name and value of its parameter, if it has one.
            fn parameter(&mut self) -> Option<(&'static str, &mut f64)> {
                match self {
                    $(Self::$loss $(($parameter))? => {
                        None $(.or(Some((stringify!($parameter), $parameter))))?
                    })+
                }
            }
        }
    };
}

losses! {
    logistic::Logistic,
    softmax::Softmax,
    squared::Squared,
    huber::Huber(threshold = 1.0),
    squared_hinge::SquaredHinge,
    poisson::Poisson { ceiling },
}

impl LossKind {
    #[inline]
    pub(crate) fn describe(self) -> Description {
        self.with(|loss| loss.describe())
    }

    pub(crate) fn task(self) -> Task {
        self.describe().task
    }

    /// The usual loss for this many classes, where none means regression.
    pub(crate) fn for_classes(classes: usize) -> Self {
        match classes {
            0 => Self::Squared,
            2 => Self::Logistic,
            _ => Self::Softmax,
        }
    }

    /// Whether it is a likelihood of classes, so that its margins are log odds.
    pub(crate) fn has_chances(self) -> bool {
        self.describe().chances.is_some()
    }

    /// Whether it is a likelihood of counts, so that its margins are the logarithms of rates.
    pub(crate) fn is_of_counts(self) -> bool {
        self.describe().is_of_counts
    }

    /// The number of weight vectors.
    pub(crate) fn outputs(self, classes: usize) -> usize {
        match self.task() {
            Task::Multiclass => classes,
            Task::Binary | Task::Regression => 1,
        }
    }

    /// What the loss compares a row's margins with: ±1, a class's number, or the label itself.
    pub(crate) fn target(self, classes: &Label, label: f64) -> f64 {
        let class = || classes.class_of(label).unwrap_or(0) as f64;
        match self.task() {
            Task::Binary => 2.0 * class() - 1.0,
            Task::Multiclass => class(),
            Task::Regression => label,
        }
    }

    pub(crate) fn checked(self) -> Result<Self> {
        self.with(|loss| loss.check()).map(|()| self)
    }

    /// How it is written, such as `huber[:THRESHOLD]`.
    fn usage(mut self) -> String {
        let parameter = self.parameter().map(|(name, _)| format!("[:{}]", name.to_uppercase()));
        format!("{}{}", self.describe().name, parameter.unwrap_or_default())
    }
}

impl FromStr for LossKind {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let lower = text.to_lowercase().replace('_', "-");
        let read = |mut kind: Self| {
            let rest = lower.strip_prefix(kind.describe().name)?;
            if !rest.is_empty() {
                *kind.parameter()?.1 = rest.strip_prefix(':')?.parse().ok()?;
            }
            Some(kind)
        };
        let all = || Self::DEFAULTS.iter().copied();
        let choices = || Vec::from_iter(all().map(Self::usage)).join(", ");
        all().find_map(read).ok_or_else(|| unknown("loss", text, &choices()))?.checked()
    }
}

impl fmt::Display for LossKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut kind = *self;
        formatter.write_str(kind.describe().name)?;
        kind.parameter().map_or(Ok(()), |(_, value)| write!(formatter, ":{value}"))
    }
}
