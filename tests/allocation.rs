//! A run allocates nothing in its steady state, so its memory cannot grow with its rounds.
//! The count is of the whole process, so this is a program of its own, with one test.

use std::alloc::System;
use std::sync::{Arc, Mutex};

use apda::algorithm::Tuning;
use apda::runtime::Interrupt;
use apda::{Dataset, Experiment, Method};
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

#[test]
fn nothing_is_allocated_once_a_run_is_under_way() {
    let data = Arc::new(Dataset::synthetic_classification(120, 6, 0).unwrap());
    let cases = Method::ALL
        .iter()
        .map(|&method| (method, Tuning::Auto))
        .chain([(Method::ApdaGossip, Tuning::Theory)]);
    for ((method, tuning), topology) in
        cases.flat_map(|case| [(case, "ring:8"), (case, "server:4")])
    {
        // The allocations so far, as iterations are seen. By these, any metric has been learnt, and
        // the certificate has its anchor.
        let counts = Arc::new(Mutex::new(Vec::with_capacity(10_000)));
        let (seen, interrupt) = (Arc::clone(&counts), Interrupt::default());
        let experiment = Experiment::new(Arc::clone(&data))
            .topology(topology.parse().unwrap())
            .method(method)
            .tuning(tuning);
        let observed = experiment
            .kappa(1e4)
            .tolerance(0.0)
            .max_rounds(10_000)
            .interrupt(interrupt.clone())
            .check_every(10)
            .workers(2)
            .observe(move |progress| {
                if (1100..=1190).contains(&progress.sample().iterations) {
                    seen.lock()
                        .unwrap()
                        .push(ALLOCATOR.stats().allocations + ALLOCATOR.stats().reallocations);
                } else if progress.sample().iterations > 1190 {
                    interrupt.trigger();
                }
            });
        observed.run().unwrap();
        let counts = counts.lock().unwrap();
        // A channel makes room for a waiting thread the first time that it has one, whenever that
        // is.
        assert!(
            counts.len() >= 10 && counts[counts.len() - 1] - counts[0] <= 6,
            "{method} on {topology}: {counts:?}"
        );
    }
}
