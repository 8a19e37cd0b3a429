//! Mapping a slice on rayon's threads. Its own iterators would compile a scheduler for every closure.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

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

/// What `work` makes of each item, in order. Each item takes a whole core for long, so the items are taken in
/// turn by threads of their own, which leaves rayon's free for the work's own use.
pub(crate) fn in_turns<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let (next, done) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
    let take_turns = || {
        while let place = next.fetch_add(1, Relaxed)
            && let Some(item) = items.get(place)
        {
            let result = work(item);
            done.lock().push((place, result));
        }
    };
    std::thread::scope(|scope| {
        // If no more threads can be started, this one does it all.
        for _ in 1..rayon::current_num_threads().min(items.len()) {
            _ = std::thread::Builder::new().spawn_scoped(scope, take_turns);
        }
        take_turns();
    });
    let mut done = done.into_inner();
    done.sort_by_key(|&(place, _)| place);
    done.into_iter().map(|(_, result)| result).collect()
}

fn for_each(count: usize, work: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().with_max_len(1).for_each(work);
}
