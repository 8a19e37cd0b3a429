//! Which classes are taken for which.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// With more classes than this, a table would be too large to read.
const MOST_CLASSES: usize = 100;

/// How many rows of each class were predicted as each.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Confusion {
    /// The classes' names.
    pub classes: Vec<String>,
    /// `counts[true class][predicted class]`.
    pub counts: Vec<Vec<usize>>,
}

/// A sparse confusion matrix: the rows for each pair of true and predicted class.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct PairCounts(BTreeMap<(u32, u32), usize>);

impl PairCounts {
    pub(super) fn add(&mut self, class: usize, predicted: usize) {
        *self.0.entry((class as u32, predicted as u32)).or_default() += 1;
    }

    pub(super) fn absorb(&mut self, other: Self) {
        other.0.into_iter().for_each(|(pair, count)| *self.0.entry(pair).or_default() += count);
    }

    pub(super) fn correct(&self) -> usize {
        self.0.iter().filter(|((class, predicted), _)| class == predicted).map(|(_, n)| n).sum()
    }

    /// With two classes, those of the second. With more, the means over the classes that occur.
    pub(super) fn precision_and_recall(&self, classes: usize) -> [Option<f64>; 2] {
        // For each class: the rows predicted as it, the rows that are of it, and those that are both.
        let mut counts: BTreeMap<u32, [usize; 3]> = BTreeMap::new();
        for (&(class, predicted), &count) in &self.0 {
            counts.entry(predicted).or_default()[0] += count;
            counts.entry(class).or_default()[1] += count;
            counts.entry(class).or_default()[2] += if class == predicted { count } else { 0 };
        }
        [0, 1].map(|base| {
            let share = |n: &[usize; 3]| (n[base] > 0).then(|| n[2] as f64 / n[base] as f64);
            let sum = counts.values().filter_map(share).fold(0.0, |sum, share| sum + share);
            match classes {
                0 => None,
                2 => share(counts.get(&1)?),
                _ => Some(sum / counts.len() as f64),
            }
        })
    }

    pub(super) fn table(&self, classes: &[String]) -> Option<Confusion> {
        if self.0.is_empty() || classes.len() > MOST_CLASSES {
            return None;
        }
        let mut counts = vec![vec![0; classes.len()]; classes.len()];
        for (&(class, predicted), &count) in &self.0 {
            counts[class as usize][predicted as usize] = count;
        }
        Some(Confusion { classes: classes.to_vec(), counts })
    }
}
