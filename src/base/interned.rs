//! Computing once, in each process, what many clients would compute alike.
//!
//! After a sum all clients hold the same bits, and would all factor the same matrix. A result is filed
//! under a hash of its inputs, so a client only ever gets what it would have computed from its own memory.
//! Who shares with whom therefore changes no bit, and each client is still charged for the work.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use xxhash_rust::xxh3::Xxh3;

/// The results that some client still holds, by their inputs' hashes.
type Results = BTreeMap<u128, Weak<dyn Any + Send + Sync>>;

static RESULTS: Mutex<Results> = Mutex::new(BTreeMap::new());

/// The result of `make`, which must depend on nothing but the `job`'s name and its `inputs`.
pub(crate) fn intern<T: Any + Send + Sync>(
    job: &str,
    inputs: &[&[f64]],
    make: impl FnOnce() -> Option<T>,
) -> Option<Arc<T>> {
    let mut hash = Xxh3::new();
    hash.update(job.as_bytes());
    for input in inputs {
        hash.update(&input.len().to_le_bytes());
        hash.update(bytemuck::cast_slice(input));
    }
    let key = hash.digest128();
    let find = |results: &Results| results.get(&key)?.upgrade()?.downcast().ok();
    if let Some(known) = find(&RESULTS.lock()) {
        return Some(known);
    }
    // Two threads may both get here. Waiting would be no quicker, and the first to finish serves both.
    let made = Arc::new(make()?);
    let mut results = RESULTS.lock();
    results.retain(|_, result| result.strong_count() > 0);
    Some(find(&results).unwrap_or_else(|| {
        results.insert(key, Arc::downgrade(&made) as _);
        made
    }))
}
