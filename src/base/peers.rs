//! The processes that share one run, as set-up and the monitor see them.

use std::ops::Range;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, Result};

/// A group of processes. All of them must gather at the same points, in the same order.
pub(crate) trait Peers {
    /// This process's place in the group, from 0.
    fn rank(&self) -> usize;

    /// How many processes there are.
    fn size(&self) -> usize;

    /// Gives `bytes` to every process, and returns what each gave, by rank.
    fn all_gather(&self, bytes: Vec<u8>) -> Result<Vec<Vec<u8>>>;

    /// Gives `word` to every process, and returns the least that any gave. It calls `meanwhile` over
    /// and over until all have, so that mail keeps moving.
    fn least(&self, word: u8, meanwhile: &mut dyn FnMut()) -> u8;

    /// Sends `words` to one process. Whatever arrives meanwhile goes to `incoming`, so that two
    /// processes that send to each other do not wait for ever.
    fn send(&self, rank: usize, words: &[f64], incoming: &mut dyn FnMut(Vec<f64>));

    /// What some process has sent to this one, if anything has arrived.
    fn try_receive(&self) -> Option<Vec<f64>>;
}

impl dyn Peers + '_ {
    /// Gives `value` to every process, and returns what each gave, by rank.
    pub(crate) fn share<T: Serialize + DeserializeOwned>(&self, value: T) -> Result<Vec<T>> {
        // Testing the feature lets a build without MPI leave out the decoder for each type.
        if !cfg!(feature = "mpi") || self.size() == 1 {
            return Ok(vec![value]);
        }
        let garbled = |cause: String| Error::Failed(format!("processes disagree: {cause}"));
        let bytes = rmp_serde::to_vec_named(&value).map_err(|e| garbled(e.to_string()))?;
        let decode =
            |bytes: Vec<u8>| rmp_serde::from_slice(&bytes).map_err(|e| garbled(e.to_string()));
        self.all_gather(bytes)?.into_iter().map(decode).collect()
    }

    /// Pools values that are numbered (by client or file), and returns them in that order, so that
    /// whatever is summed from them does not depend on which process held which.
    pub(crate) fn pool<T: Serialize + DeserializeOwned>(
        &self,
        own: Vec<(usize, T)>,
    ) -> Result<Vec<T>> {
        let mut all: Vec<_> = self.share(own)?.into_iter().flatten().collect();
        all.sort_by_cached_key(|(number, _)| *number);
        Ok(all.into_iter().map(|(_, value)| value).collect())
    }

    /// Hands `take` every client's answer, in order. `ask` gives the answers of this process's clients in a
    /// range. Each is about `size` numbers, and only a few are held at once.
    pub(crate) fn gather<T: Serialize + DeserializeOwned>(
        &self,
        (clients, size): (usize, usize),
        ask: impl Fn(Range<usize>) -> Result<Vec<(usize, T)>>,
        mut take: impl FnMut(usize, T),
    ) -> Result<()> {
        for range in self.few_at_a_time(clients, size) {
            range
                .clone()
                .zip(self.pool(ask(range)?)?)
                .for_each(|(client, answer)| take(client, answer));
        }
        Ok(())
    }

    /// As [`gather`](Self::gather), for answers of exactly `size` numbers, which need no allocation each. `ask` lists this process's
    /// clients in a range, and leaves their answers end to end in a vector that it has had before.
    pub(crate) fn gather_numbers(
        &self,
        (clients, size): (usize, usize),
        ask: impl Fn(Range<usize>, &mut Vec<f64>) -> Result<Vec<usize>>,
        mut take: impl FnMut(usize, &[f64]),
    ) -> Result<()> {
        let mut numbers = Vec::new();
        for range in self.few_at_a_time(clients, size) {
            let mut all = self.share((ask(range, &mut numbers)?, numbers))?;
            let answers =
                all.iter().flat_map(|(own, numbers)| own.iter().zip(numbers.chunks(size)));
            let mut answers = Vec::from_iter(answers);
            answers.sort_by_cached_key(|(client, _)| **client);
            answers.into_iter().for_each(|(&client, answer)| take(client, answer));
            numbers = all.swap_remove(self.rank()).1;
        }
        Ok(())
    }

    /// Cuts the clients into ranges whose answers, of `size` numbers each, take a few megabytes.
    fn few_at_a_time(&self, clients: usize, size: usize) -> impl Iterator<Item = Range<usize>> {
        let mut few = ((1 << 20) / (size + 16)).max(2);
        if self.size() == 1 {
            // A lone process sends no messages, so it takes shorter ranges, each in the last one's memory.
            few = few.min(few.div_ceil(8).next_multiple_of(rayon::current_num_threads()));
        }
        (0..clients).step_by(few).map(move |first| first..clients.min(first + few))
    }
}

/// The items of `own` whose `client` is in `range`. They must be sorted by client.
pub(crate) fn within<T>(own: &[T], client: impl Fn(&T) -> usize, range: Range<usize>) -> &[T] {
    let [start, end] =
        [range.start, range.end].map(|end| own.partition_point(|one| client(one) < end));
    &own[start..end]
}

/// The group of one process.
pub(crate) struct Alone;

impl Peers for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn all_gather(&self, bytes: Vec<u8>) -> Result<Vec<Vec<u8>>> {
        Ok(vec![bytes])
    }

    fn least(&self, word: u8, _: &mut dyn FnMut()) -> u8 {
        word
    }

    fn send(&self, _: usize, words: &[f64], incoming: &mut dyn FnMut(Vec<f64>)) {
        incoming(words.to_vec());
    }

    fn try_receive(&self) -> Option<Vec<f64>> {
        None
    }
}
