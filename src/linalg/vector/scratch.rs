//! Working vectors lent out by the thread, so that steps allocate nothing and clients stay small.

use std::cell::RefCell;

use super::LANES;
use crate::base::cache::LINE;

thread_local!(static SPARE: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) });

/// Lends `work` `N` vectors of `length`, with whatever content they last had. Calls may nest.
pub fn with_scratch<const N: usize, R>(
    length: usize,
    work: impl FnOnce([&mut [f64]; N]) -> R,
) -> R {
    let mut buffer = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
    let result = work(divided(&mut buffer, length));
    SPARE.with_borrow_mut(|spare| spare.push(buffer));
    result
}

thread_local!(static RETURNED: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) });

/// Working vectors that a client keeps while it yields. Few clients hold one at a time. Loans end in any order, so
/// they have their own stock, and do not shuffle [`with_scratch`]'s buffers of many sizes.
pub(crate) struct Loan(Vec<f64>);

impl Loan {
    pub(crate) fn new() -> Self {
        Self(RETURNED.with_borrow_mut(Vec::pop).unwrap_or_default())
    }

    /// The same `N` vectors of `length` at each call.
    pub(crate) fn vectors<const N: usize>(&mut self, length: usize) -> [&mut [f64]; N] {
        divided(&mut self.0, length)
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        RETURNED.with_borrow_mut(|returned| returned.push(std::mem::take(&mut self.0)));
    }
}

#[inline]
fn divided<const N: usize>(buffer: &mut Vec<f64>, length: usize) -> [&mut [f64]; N] {
    let stride = length.next_multiple_of(LANES);
    let mut rest = aligned(buffer, N * stride);
    std::array::from_fn(|_| {
        &mut rest.split_off_mut(..stride).expect("the buffer has room for all")[..length]
    })
}

/// Room for `length` numbers in `buffer`, which loses its content if it has to grow. The room
/// starts on a cache line, since wide loads and stores that straddle two lines take twice as long.
#[inline]
pub(crate) fn aligned(buffer: &mut Vec<f64>, length: usize) -> &mut [f64] {
    if buffer.len() < length + LANES {
        // Fresh zeros cost no memory until they are touched.
        *buffer = vec![0.0; length + LANES];
    }
    let start = to_next_line(buffer);
    &mut buffer[start..][..length]
}

/// How many of `numbers` come before the first cache line begins.
#[inline(always)]
pub(crate) fn to_next_line(numbers: &[f64]) -> usize {
    numbers.as_ptr().addr().wrapping_neg() % LINE / size_of::<f64>()
}
