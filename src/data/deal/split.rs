//! The ways to divide rows among clients, and the holdout.

use std::str::FromStr;

use rand::RngExt;
use rand::seq::SliceRandom;
use serde_with::{DeserializeFromStr, SerializeDisplay};

use crate::base::error::ensure;
use crate::base::maths::{exp, ln};
use crate::base::named::unknown;
use crate::base::random::{gamma, stream};
use crate::{Error, Result};

/// How rows are dealt to clients. The optimum is the same for every split.
#[derive(Clone, Debug, Default, PartialEq, derive_more::Display)]
#[derive(SerializeDisplay, DeserializeFromStr)]
#[display(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Split {
    /// Shuffled, then cut into equal runs.
    #[default]
    Iid,
    /// Cut into equal runs as they stand.
    Order,
    /// Sorted by label, then cut into equal runs: the most unlike clients.
    Label,
    /// Each class is shared out in Dirichlet(α) proportions; a small α makes clients unlike.
    /// For regression, the classes are the label's deciles.
    #[display("dirichlet:{_0}")]
    Dirichlet(f64),
    /// One client for each value of this column of a table, in order of first appearance.
    #[display("column:{_0}")]
    Column(String),
    /// One client for each file.
    Files,
}

impl Split {
    /// The rows of each client, for the splits that need only labels.
    pub(crate) fn deal(
        &self,
        labels: &[f64],
        has_classes: bool,
        clients: usize,
        seed: u64,
    ) -> Result<Vec<Vec<usize>>> {
        let mut order: Vec<usize> = (0..labels.len()).collect();
        if matches!(self, Self::Iid | Self::Dirichlet(_)) {
            order.shuffle(&mut stream(seed, "split", &[]));
        }
        if matches!(self, Self::Label | Self::Dirichlet(_)) {
            order.sort_by(|&a, &b| labels[a].total_cmp(&labels[b]));
        }
        match *self {
            Self::Dirichlet(alpha) if has_classes => {
                dirichlet(order.chunk_by(|&a, &b| labels[a] == labels[b]), alpha, clients, seed)
            }
            Self::Dirichlet(alpha) => {
                dirichlet(order.chunks(order.len().div_ceil(10).max(1)), alpha, clients, seed)
            }
            _ => {
                let (each, extra) = (order.len() / clients, order.len() % clients);
                let start = |client: usize| client * each + client.min(extra);
                let rows_of = |client| order[start(client)..start(client + 1)].to_vec();
                Ok((0..clients).map(rows_of).collect())
            }
        }
    }

    pub(crate) fn column(&self) -> Option<&str> {
        if let Self::Column(name) = self { Some(name) } else { None }
    }
}

/// Cuts each group of rows among the clients, in proportions drawn afresh for the group.
fn dirichlet<'a>(
    groups: impl Iterator<Item = &'a [usize]>,
    alpha: f64,
    clients: usize,
    seed: u64,
) -> Result<Vec<Vec<usize>>> {
    ensure!(
        (1e-100..1e100).contains(&alpha),
        "a Dirichlet split's α must be a positive number, not {alpha}"
    );
    let (mut random, mut shards) = (stream(seed, "dirichlet", &[]), vec![Vec::new(); clients]);
    for group in groups {
        // Gamma(α) is Gamma(α + 1)·U^(1/α). In logarithms, a tiny α cannot make every share zero.
        let mut draw =
            || ln(gamma(&mut random, alpha + 1.0)) + ln(1.0 - random.random::<f64>()) / alpha;
        let logs: Vec<f64> = (0..clients).map(|_| draw()).collect();
        let top = logs.iter().copied().fold(f64::MIN, f64::max);
        let total: f64 = logs.iter().map(|log| exp(log - top)).sum();
        let (mut so_far, mut start) = (0.0, 0);
        for (shard, log) in shards.iter_mut().zip(logs) {
            so_far += exp(log - top);
            let end = (so_far / total * group.len() as f64).round() as usize;
            shard.extend(&group[start..end]);
            start = end;
        }
    }
    Ok(shards)
}

/// Moves a random `share` of a client's rows out of `rows`, and returns them.
pub(crate) fn hold_out(rows: &mut Vec<usize>, share: f64, client: usize, seed: u64) -> Vec<usize> {
    let mut random = stream(seed, "holdout", &[client as u64]);
    // Rounding at random keeps the share right when shards are tiny.
    let count = (share * rows.len() as f64 + random.random::<f64>()) as usize;
    rows.shuffle(&mut random);
    let held = rows.split_off(rows.len() - count.min(rows.len()));
    rows.sort_unstable();
    held
}

impl FromStr for Split {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        const CHOICES: &str = "iid, order, label, dirichlet:ALPHA, column:NAME, files";
        let (name, argument) = text.split_once(':').unzip();
        match (name.unwrap_or(text).to_lowercase().as_str(), argument) {
            ("iid", None) => Ok(Self::Iid),
            ("order", None) => Ok(Self::Order),
            ("label", None) => Ok(Self::Label),
            ("files", None) => Ok(Self::Files),
            ("column", Some(name)) if !name.is_empty() => Ok(Self::Column(name.into())),
            ("dirichlet", alpha) => (alpha.unwrap_or("0.5").parse().ok())
                .filter(|&alpha: &f64| alpha > 0.0 && alpha.is_finite())
                .map(Self::Dirichlet)
                .ok_or(Error::invalid("a Dirichlet split takes a positive α, as in dirichlet:0.5")),
            _ => Err(unknown("split", text, CHOICES)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_split_deals_each_row_once() {
        let labels: Vec<f64> = (0..103).map(|row| f64::from(row % 3)).collect();
        for split in ["iid", "order", "label", "dirichlet:1e-9", "dirichlet:0.5", "dirichlet:1e9"] {
            for (clients, classes) in [(1, true), (7, true), (7, false), (200, true)] {
                let shards =
                    split.parse::<Split>().unwrap().deal(&labels, classes, clients, 5).unwrap();
                let mut dealt = shards.concat();
                dealt.sort_unstable();
                assert_eq!((shards.len(), dealt), (clients, Vec::from_iter(0..103)), "{split}");
            }
        }
    }

    #[test]
    fn alpha_moves_from_one_client_a_class_to_equal_shares() {
        let sizes = |alpha| {
            let shards = Split::Dirichlet(alpha).deal(&[0.0; 100], true, 4, 1).unwrap();
            shards.into_iter().map(|shard| shard.len())
        };
        assert_eq!(sizes(1e-9).max(), Some(100));
        assert!(sizes(1e9).all(|size| size == 25));
    }
}
