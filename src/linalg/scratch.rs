//! Working vectors lent out by the thread, so that steps allocate nothing and clients stay small.

use std::cell::RefCell;

thread_local!(static SPARE: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) });

/// Lends `work` `N` vectors of `length`, with whatever content they last had. Calls may nest.
pub fn with_scratch<const N: usize, R>(
    length: usize,
    work: impl FnOnce([&mut [f64]; N]) -> R,
) -> R {
    let mut buffer = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
    if buffer.len() < N * length {
        buffer.resize(N * length, 0.0);
    }
    let mut rest = &mut buffer[..];
    let result = work(std::array::from_fn(|_| {
        rest.split_off_mut(..length).expect("the buffer has room for all")
    }));
    SPARE.with_borrow_mut(|spare| spare.push(buffer));
    result
}
