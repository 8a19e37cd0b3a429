//! What a [`Diagnosis`] means for a linear model, in the names of its columns.

use std::collections::BTreeSet;
use std::fmt;

use super::LinearProblem;
use crate::Result;
use crate::base::named::quoted;
use crate::data::Task;
use crate::monitor::{Diagnosis, Objective};

/// A feature takes part in a runaway if it moves the margins by this share of the most that any does. Only
/// those past the second share are named.
const TAKES_PART: f64 = 1e-4;
const LEADS: f64 = 0.25;

/// Why the rows alone do not fix the weights.
#[derive(Clone, Debug)]
pub(crate) enum Flaw {
    /// The last of these columns is a combination of the others.
    Collinear(Vec<String>),
    Separated {
        columns: Vec<String>,
        is_whole: bool,
    },
    /// All the rows of these categories have one class, or a count of zero.
    UniformCategories {
        categories: Vec<String>,
        are_counts: bool,
    },
}

impl fmt::Display for Flaw {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Collinear(columns) => match columns.split_at(columns.len() - 1) {
                ([], last) => write!(out, "{} is constant at zero", quoted(last)),
                (others, last) => write!(
                    out,
                    "{} is collinear with {}, being made of them",
                    quoted(last),
                    quoted(others)
                ),
            },
            Self::Separated { columns, is_whole } => {
                let (verb, what) = (
                    if columns.len() > 1 { "separate" } else { "separates" },
                    if *is_whole { "the classes" } else { "some of the rows from the rest" },
                );
                write!(out, "{} {verb} {what} perfectly (separation)", quoted(columns))
            }
            Self::UniformCategories { categories, are_counts } => {
                let what = if *are_counts { "a count of zero" } else { "one class, or lack one" };
                write!(out, "all the rows of {} have {what} (separation)", quoted(categories))
            }
        }
    }
}

/// What the rows alone say of a model.
pub(crate) struct Findings {
    pub(crate) flaws: Vec<Flaw>,
    /// The directions, as `(weight, entry)` pairs, in which they do not fix the weights. With `None`, they fix none.
    pub(crate) unfixed: Option<Vec<Vec<(usize, f64)>>>,
    pub(crate) unpenalized: Vec<f64>,
}

impl LinearProblem {
    /// Examines the rows without the L2 term, starting from the clients' `weights`.
    pub(crate) fn findings(&self, objective: Objective<'_>, weights: &[f64]) -> Result<Findings> {
        let (width, names) = (self.schema.width(), self.schema.feature_names());
        let mut features =
            Vec::from_iter((0..width).filter(|j| self.coding.redundant.binary_search(j).is_err()));
        // The intercept goes first, so that a column is blamed for repeating it and not the reverse.
        let turn = usize::from(self.schema.has_intercept()).min(features.len());
        features.rotate_right(turn);
        let Diagnosis { collinear, runaway, sizes, unpenalized } =
            Diagnosis::of(objective, &self.ridge, self.rows as f64, &features, weights)?;

        let name_all = |terms: &Vec<(usize, f64)>| {
            Flaw::Collinear(terms.iter().map(|&(j, _)| names[j].clone()).collect())
        };
        let mut flaws = Vec::from_iter(collinear.iter().map(name_all));
        let in_class = |class: usize| {
            collinear.iter().map(move |terms| {
                terms.iter().map(|&(j, entry)| (class * width + j, entry)).collect()
            })
        };
        let mut unfixed = Some(Vec::from_iter((0..weights.len() / width).flat_map(in_class)));
        // A regression that fits every row is no flaw.
        let can_separate = self.kind.task() != Task::Regression || self.kind.is_of_counts();
        if let Some((mut direction, is_whole)) = runaway.filter(|_| can_separate) {
            let effect = |j: usize, entry: f64| (entry * sizes[j % width]).abs();
            let most = direction
                .iter()
                .enumerate()
                .map(|(j, &entry)| effect(j, entry))
                .fold(0.0, f64::max);
            (0..direction.len()).for_each(|j| {
                direction[j] *= f64::from(effect(j, direction[j]) > TAKES_PART * most)
            });
            let leading = (0..direction.len())
                .filter(|&j| effect(j, direction[j]) > LEADS * most)
                .map(|j| j % width);
            let columns = BTreeSet::from_iter(leading.filter(|&j| j < self.schema.features));
            flaws.push(self.uniform_categories(&direction, &names).unwrap_or_else(|| {
                let columns = if columns.is_empty() {
                    BTreeSet::from_iter((0..width).filter(|&j| direction[j] != 0.0))
                } else {
                    columns
                };
                Flaw::Separated {
                    columns: columns.into_iter().map(|j| names[j].clone()).collect(),
                    is_whole,
                }
            }));
            unfixed = unfixed.filter(|_| !is_whole);
            unfixed.iter_mut().for_each(|all| {
                all.push(direction.iter().copied().enumerate().filter(|own| own.1 != 0.0).collect())
            });
        }
        Ok(Findings { flaws, unfixed, unpenalized })
    }

    /// The categories whose rows' margins run away in this `direction`, if it moves no other rows'.
    fn uniform_categories(&self, direction: &[f64], names: &[String]) -> Option<Flaw> {
        let (width, mut found) = (self.schema.width(), BTreeSet::new());
        let column_of = |j: usize| {
            self.coding.categories.iter().map(|column| &column.0).find(|levels| levels.contains(&j))
        };
        for own in direction.chunks(width) {
            let common = own.get(self.schema.features).copied().unwrap_or(0.0);
            let moving = Option::<Vec<_>>::from_iter(
                (0..self.schema.features).filter(|&j| own[j] != 0.0).map(column_of),
            )?;
            if common != 0.0 && moving.windows(2).any(|pair| pair[0] != pair[1]) {
                return None;
            }
            let is_moving = |&j: &usize| {
                (own[j] + common).abs() > LEADS * common.abs()
                    && self.coding.inert.binary_search(&j).is_err()
            };
            found.extend(moving.into_iter().cloned().flatten().filter(is_moving));
        }
        let categories = Vec::from_iter(found.into_iter().map(|j| names[j].clone()));
        (!categories.is_empty())
            .then(|| Flaw::UniformCategories { categories, are_counts: self.kind.is_of_counts() })
    }
}
