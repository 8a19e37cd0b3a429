//! What the labels are: classes, or numbers to predict.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::base::error::{ensure, printable};
use crate::limits::CLASSES;

/// With no loss named, up to this many different whole numbers are taken for classes.
const LIKELY_CLASSES: usize = 20;

/// What a loss needs of the labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Task {
    Binary,
    Multiclass,
    Regression,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Label {
    /// The classes' names, in the order of their values. Empty for regression.
    pub(crate) classes: Vec<String>,
    /// The number that stands for each class in a data set, ascending; for a class of several labels, the first.
    pub(crate) values: Vec<f64>,
    /// If the user has named any, the labels of the second class. All others are of the first.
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
            if values.len() <= 4
                && values.iter().fold(false, |is_known, &value| is_known | (value == label))
            {
                continue;
            }
            if let Err(place) = values.binary_search_by(|value| value.total_cmp(&(label + 0.0))) {
                values.insert(place, label + 0.0);
                if values.len() > most
                    || (values.len() > 2 && values.iter().any(|value| value.fract() != 0.0))
                {
                    return None;
                }
            }
        }
        Some(values)
    }

    /// Whether these whole numbers, the distinct ones of `rows` labels, look like codes rather than
    /// amounts. Few rows have few labels of any kind, so codes must be close together or recur.
    pub(super) fn are_codes(values: &[f64], rows: usize) -> bool {
        let (count, [least, .., most]) = (values.len(), values) else { return true };
        let span = most - least + 1.0;
        let is_numbering = span == count as f64 && (-1.0..=1.0).contains(least);
        count == 2
            || (is_numbering && (count <= 5 || rows > count))
            || rows >= count * if span <= 2.0 * count as f64 { 3 } else { 10 }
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
        Self { classes: values.iter().map(f64::to_string).collect(), values, positive: Vec::new() }
            .checked(task)
    }

    pub(super) fn of_names(classes: Vec<String>, task: Option<Task>) -> Result<Self> {
        Self {
            values: (0..classes.len()).map(|class| class as f64).collect(),
            classes,
            positive: Vec::new(),
        }
        .checked(task)
    }

    /// Two classes made of these: the `positive` ones, and the rest. Names with the same `key` are the same.
    pub(super) fn grouped(
        &self,
        positive: &[String],
        key: impl Fn(&str) -> String,
        notices: &mut Vec<String>,
    ) -> Result<Self> {
        let [wanted, known] = [positive, &self.classes]
            .map(|names| Vec::from_iter(names.iter().map(|name| key(name))));
        let absent = positive.iter().zip(&wanted).filter(|(_, key)| !known.contains(key));
        let (absent, listed) =
            (Vec::from_iter(absent.map(|(name, _)| printable(name))), self.listed());
        let (chosen, rest): (Vec<_>, Vec<_>) =
            (0..known.len()).partition(|&class| wanted.contains(&known[class]));
        ensure!(
            !chosen.is_empty(),
            "--positive names {}, and the labels are {listed}",
            absent.join(", ")
        );
        ensure!(
            !rest.is_empty(),
            "--positive names every label ({listed}), which leaves no other class"
        );
        if !absent.is_empty() {
            notices.push(format!(
                "--positive names {}, which no row has; the labels are {listed}",
                absent.join(", ")
            ));
        }

        let name = |classes: &[usize], many: &str| match classes.len() {
            ..=8 => {
                Vec::from_iter(classes.iter().map(|&class| self.classes[class].as_str())).join("|")
            }
            _ => many.into(),
        };
        let mut positive = Vec::from_iter(chosen.iter().map(|&class| self.values[class]));
        // A number that no training row has may yet turn up in a test.
        if self.classes.iter().zip(&self.values).all(|(class, value)| *class == value.to_string()) {
            positive = wanted
                .iter()
                .filter_map(|key| key.parse().ok())
                .filter(|value: &f64| value.is_finite())
                .collect();
        }
        Ok(Self {
            classes: vec![name(&rest, "negative"), name(&chosen, "positive")],
            values: vec![self.values[rest[0]], self.values[chosen[0]]],
            positive,
        })
    }

    /// The place of a label among the classes.
    pub(crate) fn class_of(&self, label: f64) -> Option<usize> {
        if !self.positive.is_empty() {
            return Some(usize::from(self.positive.contains(&label)));
        }
        self.values.binary_search_by(|value| value.total_cmp(&(label + 0.0))).ok()
    }

    pub(super) fn is_consistent(&self) -> bool {
        self.classes.len() == self.values.len()
            && (self.positive.is_empty() || self.classes.len() == 2)
    }

    pub(crate) fn listed(&self) -> String {
        let shown: Vec<_> = self.classes.iter().take(6).map(|class| printable(class)).collect();
        shown.join(", ") + if self.classes.len() > 6 { ", …" } else { "" }
    }

    fn checked(self, task: Option<Task>) -> Result<Self> {
        let (count, listed) = (self.classes.len(), self.listed());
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
        Ok(self)
    }
}
