//! What the labels are: classes, or numbers to predict.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::base::error::ensure;
use crate::data::notice::{DataNotice, Notices, listed, some_classes};
use crate::limits::CLASSES;

/// With no loss named, more different whole numbers than this are likelier amounts than classes.
const LIKELY_CLASSES: usize = 20;
/// A class made of more labels than this is called `positive` or `negative`, to keep it readable.
const NAMED_LABELS: usize = 8;

/// What a loss needs of the labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Task {
    Binary,
    Multiclass,
    Regression,
}

/// The classes that the labels stand for, if any.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Label {
    /// The classes' names, in the order of their values. Empty for regression.
    pub(crate) classes: Vec<String>,
    /// The label of each class, ascending. A class made of several labels has the first of them.
    pub(crate) values: Vec<f64>,
    /// The labels that `--positive` puts in the second class. All others are in the first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    positive: Vec<f64>,
}

impl Label {
    /// The distinct labels, ascending, or `None` as soon as they cannot be classes for this task.
    pub(crate) fn distinct(
        labels: impl IntoIterator<Item = f64>,
        task: Option<Task>,
    ) -> Option<Vec<f64>> {
        let most = match task {
            Some(Task::Regression) => return None,
            Some(_) => CLASSES,
            None => LIKELY_CLASSES,
        };
        let mut values: Vec<f64> = Vec::new();
        for label in labels {
            // With few classes, comparing with all of them, without branches, beats a search.
            if values.len() <= 4 && values.iter().fold(false, |seen, &v| seen | (v == label)) {
                continue;
            }
            if let Err(place) = search(&values, label) {
                values.insert(place, label + 0.0);
                let has_fractions = values.iter().any(|value| value.fract() != 0.0);
                if values.len() > most || (values.len() > 2 && has_fractions) {
                    return None;
                }
            }
        }
        Some(values)
    }

    /// Whether the distinct `values` of `rows` labels look like class codes rather than amounts.
    /// Any few rows have few values, so codes must count up from about 0, or else recur: 3 times
    /// each if they lie close together, and 10 times if not.
    pub(crate) fn are_codes(values: &[f64], rows: usize) -> bool {
        let [least, .., most] = values else { return true };
        let (count, span) = (values.len(), most - least + 1.0);
        let counts_up = span == count as f64 && (-1.0..=1.0).contains(least);
        let repeats = if span <= 2.0 * count as f64 { 3 } else { 10 };
        count == 2 || (counts_up && (count <= 5 || rows > count)) || rows >= repeats * count
    }

    /// Numeric labels, given their [`distinct`](Self::distinct) values.
    pub(crate) fn of_numbers(distinct: Option<Vec<f64>>, task: Option<Task>) -> Result<Self> {
        let Some(values) = distinct else {
            ensure!(
                matches!(task, None | Some(Task::Regression)),
                "the labels are not classes: they have fractions, or more than {CLASSES} values; \
                 for regression use --loss squared"
            );
            return Ok(Self::default());
        };
        Self::checked(values.iter().map(f64::to_string).collect(), values, task)
    }

    pub(crate) fn of_names(classes: &[String], task: Option<Task>) -> Result<Self> {
        Self::checked(classes.into(), (0..classes.len()).map(|class| class as f64).collect(), task)
    }

    /// Merges the classes into two: the `positive` ones and the rest. Names match by their `key`.
    pub(crate) fn binarized(
        &self,
        positive: &[String],
        key: impl Fn(&String) -> String,
        notices: &mut Notices,
    ) -> Result<Self> {
        let Self { classes, values, .. } = self;
        let [wanted, known] = [positive, classes].map(|all| Vec::from_iter(all.iter().map(&key)));
        let (chosen, rest): (Vec<_>, Vec<_>) =
            (0..known.len()).partition(|&class| wanted.contains(&known[class]));
        let absent = Vec::from_iter(positive.iter().filter(|n| !known.contains(&key(n))).cloned());
        let (named, all) = (listed(&absent), self.listed());
        ensure!(!chosen.is_empty(), "--positive names {named}, and the labels are {all}");
        ensure!(
            !rest.is_empty(),
            "--positive names every label ({all}), which leaves no other class"
        );
        if !absent.is_empty() {
            notices.push(DataNotice::AbsentPositives { absent, classes: classes.clone() });
        }

        let name = |group: &[usize], otherwise: &str| {
            let names = Vec::from_iter(group.iter().map(|&class| &*classes[class]));
            if names.len() <= NAMED_LABELS { names.join("|") } else { otherwise.into() }
        };
        let is_numeric = classes.iter().zip(values).all(|(name, value)| *name == value.to_string());
        let positive = if is_numeric {
            // A number that no training row has may yet turn up in a test.
            let numbers = wanted.iter().filter_map(|key| key.parse::<f64>().ok());
            numbers.filter(|value| value.is_finite()).collect()
        } else {
            chosen.iter().map(|&class| values[class]).collect()
        };
        let classes = vec![name(&rest, "negative"), name(&chosen, "positive")];
        Ok(Self { classes, values: vec![values[rest[0]], values[chosen[0]]], positive })
    }

    /// The place of a label among the classes.
    pub(crate) fn class_of(&self, label: f64) -> Option<usize> {
        if !self.positive.is_empty() {
            return Some(usize::from(self.positive.contains(&label)));
        }
        search(&self.values, label).ok()
    }

    pub(super) fn is_consistent(&self) -> bool {
        self.classes.len() == self.values.len()
            && (self.positive.is_empty() || self.classes.len() == 2)
    }

    /// The first few classes, for a message.
    pub(crate) fn listed(&self) -> String {
        some_classes(&self.classes)
    }

    fn checked(classes: Vec<String>, values: Vec<f64>, task: Option<Task>) -> Result<Self> {
        let (count, listed) = (classes.len(), some_classes(&classes));
        ensure!(
            task != Some(Task::Regression),
            "the labels are text ({listed}), and regression needs numbers; \
             check --label, or use --loss softmax"
        );
        ensure!(
            count > 1,
            "every row has the label {listed}, so there are no classes to tell apart; \
             check the data and --label"
        );
        ensure!(
            count == 2 || task != Some(Task::Binary),
            "this loss needs two classes, and the labels have {count} ({listed}); \
             use --loss softmax or --loss squared, or name the --positive ones"
        );
        Ok(Self { classes, values, positive: Vec::new() })
    }
}

/// Binary search for a label. Adding 0.0 turns −0.0 into 0.0, so that the two are one class.
fn search(values: &[f64], label: f64) -> Result<usize, usize> {
    values.binary_search_by(|value| value.total_cmp(&(label + 0.0)))
}
