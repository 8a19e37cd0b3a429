//! Mapping a slice on rayon's threads. Its own iterators would compile a scheduler for every closure.

use parking_lot::Mutex;
use rayon::prelude::*;

/// A slice is cut into at most this many runs, which is enough to keep all threads busy to the end.
const MOST_RUNS: usize = 1024;

/// What `work` makes of each item, in order.
pub(crate) fn par_map<'a, T: Sync, R: Send>(
    items: &'a [T],
    work: impl Fn(&'a T) -> R + Sync,
) -> Vec<R> {
    par_map_in_runs(items, 1, work)
}

/// As [`par_map`], where fewer than `least` items are not worth handing to a thread.
pub(crate) fn par_map_in_runs<'a, T: Sync, R: Send>(
    items: &'a [T],
    least: usize,
    work: impl Fn(&'a T) -> R + Sync,
) -> Vec<R> {
    let runs = items.chunks(least.max(items.len().div_ceil(MOST_RUNS)).max(1));
    let runs = Vec::from_iter(runs.map(|run| (run, Mutex::new(Vec::new()))));
    for_each(runs.len(), &|k| *runs[k].1.lock() = runs[k].0.iter().map(&work).collect());
    let mut all = Vec::with_capacity(items.len());
    runs.into_iter().for_each(|(_, results)| all.append(&mut results.into_inner()));
    all
}

fn for_each(count: usize, work: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().with_max_len(1).for_each(work);
}
