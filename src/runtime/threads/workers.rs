//! How many threads there are, and which clients each owns.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::base::error::ensure;
use crate::base::named::unknown;
use crate::limits::THREADS;
use crate::topology::{Graph, PartitionQuality, partition};
use crate::{Error, Result};

/// With fewer operations than this in an iteration, another thread or group would mostly wait.
const WORK_FOR_A_THREAD: f64 = 30_000.0;
/// A thread with this many groups nearly always has one that is ready, and more would only add envelopes.
const MOST_GROUPS: usize = 16;
/// With more clients than this on each thread, unequal clients average out, and locality decides alone.
const FEW_CLIENTS: usize = 64;
/// Locality is given up only if that brings the heaviest thread's load below this share.
const BETTER_BALANCE: f64 = 0.95;

/// The threads of a run. The result is the same to the bit for every choice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Workers {
    /// One thread a core, each owning a block of clients; fewer if the problem is tiny.
    #[default]
    Auto,
    /// This many threads, each owning a block of clients.
    Threads(usize),
    /// A thread for each client.
    PerClient,
}

impl From<usize> for Workers {
    fn from(threads: usize) -> Self {
        Self::Threads(threads)
    }
}

pub(super) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

impl Workers {
    /// The most threads that so many clients would be given.
    pub(crate) fn threads(self, clients: usize) -> Result<usize> {
        let threads = match self {
            Self::Auto => cores(),
            Self::Threads(threads) => threads,
            Self::PerClient => clients,
        };
        ensure!(threads > 0, "--workers must be at least 1");
        let threads = threads.min(clients);
        if threads > THREADS {
            return Err(Error::TooLarge(format!(
                "{threads} threads are past the limit of {THREADS}; use fewer --workers"
            )));
        }
        Ok(threads)
    }

    /// Deals `clients` to threads so that each has about the same `work`.
    pub(super) fn blocks(
        self,
        graph: &Graph,
        clients: &[usize],
        work: &[f64],
    ) -> Result<Vec<Vec<usize>>> {
        let mut threads = self.threads(clients.len())?;
        if self == Self::Auto {
            threads = threads.min(1 + (work.iter().sum::<f64>() / WORK_FOR_A_THREAD) as usize);
        }
        let heaviest = |thread_of: &[usize]| {
            let mut loads = vec![0.0; threads];
            thread_of.iter().zip(work).for_each(|(&thread, work)| loads[thread] += work);
            loads.into_iter().fold(0.0, f64::max)
        };
        // Neighbours on one thread exchange faster, but with few and unequal clients, balance wins.
        let mut thread_of = partition(graph, clients, work, threads, PartitionQuality::Quick);
        if clients.len() <= FEW_CLIENTS * threads && threads < clients.len() {
            let greedy = heaviest_first(work, threads);
            if heaviest(&greedy) < BETTER_BALANCE * heaviest(&thread_of) {
                thread_of = greedy;
            }
        }
        let mut blocks = vec![Vec::new(); threads];
        thread_of
            .into_iter()
            .zip(clients)
            .for_each(|(thread, &client)| blocks[thread].push(client));
        Ok(blocks)
    }
}

/// Cuts a thread's clients into groups that post together. With several groups, the thread can run some
/// while others wait for mail, but each group needs enough of the `work` to pay for its envelopes.
pub(super) fn groups(block: &[usize], work: f64) -> Vec<&[usize]> {
    let count = ((work / WORK_FOR_A_THREAD) as usize).clamp(1, MOST_GROUPS);
    block.chunks(block.len().div_ceil(count).max(1)).collect()
}

/// Gives each client in turn, heaviest first, to the thread that has least so far.
fn heaviest_first(work: &[f64], threads: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..work.len()).collect();
    order.sort_by(|&a, &b| work[b].total_cmp(&work[a]));
    let (mut loads, mut thread_of) = (vec![0.0_f64; threads], vec![0; work.len()]);
    for client in order {
        thread_of[client] =
            (0..threads).min_by(|&a, &b| loads[a].total_cmp(&loads[b])).unwrap_or(0);
        loads[thread_of[client]] += work[client];
    }
    thread_of
}

impl FromStr for Workers {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match (text, text.parse()) {
            ("auto", _) => Ok(Self::Auto),
            ("per-client", _) => Ok(Self::PerClient),
            (_, Ok(threads @ 1..)) => Ok(Self::Threads(threads)),
            _ => Err(unknown("number of workers", text, "a number from 1, auto, per-client")),
        }
    }
}

impl fmt::Display for Workers {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => formatter.write_str("auto"),
            Self::Threads(threads) => threads.fmt(formatter),
            Self::PerClient => formatter.write_str("per-client"),
        }
    }
}

impl Serialize for Workers {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Threads(threads) => threads.serialize(serializer),
            named => serializer.collect_str(named),
        }
    }
}

impl<'de> Deserialize<'de> for Workers {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        crate::base::named::text_or_number(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_get_equal_work_where_no_arc_of_the_ring_would_give_it() {
        let ring = crate::topology::generate::ring(4).unwrap();
        let blocks =
            Workers::Threads(2).blocks(&ring, &[0, 1, 2, 3], &[9.0, 2.0, 5.0, 6.0]).unwrap();
        assert_eq!(blocks, [[0, 1], [2, 3]]);
        let blocks =
            Workers::Threads(2).blocks(&ring, &[0, 1, 2, 3], &[9.0, 5.0, 2.0, 6.0]).unwrap();
        assert_eq!(blocks, [[0, 2], [1, 3]]);
    }
}
