//! The losses of one row, as functions of its margins `a·x`.

use std::fmt;
use std::str::FromStr;

use serde_with::{DeserializeFromStr, SerializeDisplay};

use crate::base::error::ensure;
use crate::base::named::unknown;
use crate::data::{Label, Task};
use crate::linalg::{add_scaled, exp_nonpositive, update, with_scratch};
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
}

impl LossKind {
    pub(crate) fn task(self) -> Task {
        match self {
            Self::Logistic | Self::SquaredHinge => Task::Binary,
            Self::Softmax => Task::Multiclass,
            Self::Squared | Self::Huber(_) => Task::Regression,
        }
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
        matches!(self, Self::Logistic | Self::Softmax)
    }

    /// The number of weight vectors.
    pub(crate) fn outputs(self, classes: usize) -> usize {
        if self == Self::Softmax { classes } else { 1 }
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
        if let Self::Huber(threshold) = self {
            ensure!(
                threshold > 0.0 && threshold.is_finite(),
                "Huber's threshold is a positive number, not {threshold}"
            );
        }
        Ok(self)
    }

    /// The most that the second derivative in the margins can be.
    pub(super) fn curvature(self) -> f64 {
        match self {
            Self::Logistic => 0.25,
            Self::Softmax => 0.5,
            Self::Squared | Self::Huber(_) => 1.0,
            Self::SquaredHinge => 2.0,
        }
    }

    /// Gives the loss of each row by its number. For softmax, `margins` holds one class's after another's,
    /// and a target is a class's number.
    pub(crate) fn of_row(self, margins: &[f64], targets: &[f64]) -> impl Fn(usize) -> f64 {
        move |row| match (self, margins[row], targets[row]) {
            (Self::Logistic, m, b) => softplus(-b * m),
            (Self::Squared, m, b) => 0.5 * (m - b).powi(2),
            (Self::Huber(threshold), m, b) => {
                let clipped = (m - b).clamp(-threshold, threshold);
                clipped * (m - b - 0.5 * clipped)
            }
            (Self::SquaredHinge, m, b) => (1.0 - b * m).max(0.0).powi(2),
            (Self::Softmax, _, b) => {
                let classes = || margins[row..].iter().step_by(targets.len());
                let top = classes().fold(f64::MIN, |top, &m| top.max(m));
                let log_total = classes().map(|m| (m - top).exp()).sum::<f64>().ln();
                top - margins[b as usize * targets.len() + row] + log_total
            }
        }
    }

    /// Replaces margins by the loss's derivatives in them, times `weight`.
    pub(super) fn slopes(self, margins: &mut [f64], targets: &[f64], weight: f64) {
        match self {
            Self::Logistic => update(
                margins,
                [targets],
                #[inline(always)]
                move |m, [b]| {
                    let small = exp_nonpositive(-m.abs());
                    -weight * b * if b * m > 0.0 { small } else { 1.0 } / (1.0 + small)
                },
            ),
            Self::Squared => update(margins, [targets], move |m, [b]| weight * (m - b)),
            Self::Huber(threshold) => update(margins, [targets], move |m, [b]| {
                weight * (m - b).max(-threshold).min(threshold)
            }),
            Self::SquaredHinge => {
                update(margins, [targets], move |m, [b]| -2.0 * weight * b * (1.0 - b * m).max(0.0))
            }
            Self::Softmax => {
                probabilities(margins, targets.len());
                for (class, margins) in margins.chunks_exact_mut(targets.len()).enumerate() {
                    let class = class as f64;
                    update(margins, [targets], move |p, [b]| weight * (p - f64::from(b == class)));
                }
            }
        }
    }
}

/// `ln(1 + eˣ)` without overflow.
fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

/// Turns the margins of `rows` rows, one class's after another's, into softmax probabilities.
pub(crate) fn probabilities(margins: &mut [f64], rows: usize) {
    with_scratch(rows, |[top, total]| {
        top.fill(f64::MIN);
        total.fill(0.0);
        margins.chunks_exact(rows).for_each(|class| update(top, [class], |top, [m]| top.max(m)));
        for class in margins.chunks_exact_mut(rows) {
            update(
                class,
                [top],
                #[inline(always)]
                |m, [top]| exp_nonpositive(m - top),
            );
            add_scaled(total, 1.0, class);
        }
        margins
            .chunks_exact_mut(rows)
            .for_each(|class| update(class, [total], |share, [total]| share / total));
    });
}

impl FromStr for LossKind {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Ok(match text.to_lowercase().replace('_', "-").as_str() {
            "logistic" => Self::Logistic,
            "softmax" => Self::Softmax,
            "squared" => Self::Squared,
            "squared-hinge" => Self::SquaredHinge,
            "huber" => Self::Huber(1.0),
            other => match other.strip_prefix("huber:").map(str::parse) {
                Some(Ok(threshold)) => Self::Huber(threshold).checked()?,
                _ => {
                    return Err(unknown(
                        "loss",
                        text,
                        "logistic, softmax, squared, huber[:THRESHOLD], squared-hinge",
                    ));
                }
            },
        })
    }
}

impl fmt::Display for LossKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Logistic => formatter.write_str("logistic"),
            Self::Softmax => formatter.write_str("softmax"),
            Self::Squared => formatter.write_str("squared"),
            Self::Huber(threshold) => write!(formatter, "huber:{threshold}"),
            Self::SquaredHinge => formatter.write_str("squared-hinge"),
        }
    }
}
