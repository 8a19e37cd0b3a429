//! Seeded, portable random streams. Nothing in the crate draws from the operating system.

use rand::SeedableRng;

/// The generator behind every stream. Its output is the same on every platform.
pub(crate) type Stream = rand::rngs::Xoshiro256PlusPlus;

/// An independent stream for one `purpose` and place (a client, a link, a round) under a seed.
///
/// Streams are derived rather than advanced, so they do not depend on who else drew, or when.
pub(crate) fn stream(seed: u64, purpose: &str, place: &[u64]) -> Stream {
    use xxhash_rust::xxh3::xxh3_64_with_seed as hash;
    let start = hash(purpose.as_bytes(), seed);
    Stream::seed_from_u64(place.iter().fold(start, |key, part| hash(&part.to_le_bytes(), key)))
}
