//! Prefetching, which lets several cache misses overlap.

use std::ops::Range;
use std::ptr;

/// The bytes in a line of the cache.
pub(crate) const LINE: usize = 64;

#[inline(always)]
pub(crate) fn address<T: ?Sized>(value: &T) -> usize {
    ptr::from_ref(value).addr()
}

/// Starts to bring `value` into the cache.
#[inline(always)]
pub(crate) fn fetch<T: ?Sized>(value: &T) {
    fetch_addresses(address(value)..address(value) + size_of_val(value));
}

/// A prefetch is only a hint and reads nothing, so the addresses need not be valid.
#[inline(always)]
pub(crate) fn fetch_addresses(addresses: Range<usize>) {
    let mut line = addresses.start - addresses.start % LINE;
    while line < addresses.end {
        branches::prefetch_read_data::<u8, 0>(ptr::without_provenance(line));
        line += LINE;
    }
}
