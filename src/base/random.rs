//! Seeded, portable random streams and samplers. Nothing in the crate draws from the operating system.

use std::sync::LazyLock;

use rand::distr::Open01;
use rand::{Rng, RngExt, SeedableRng};

use super::maths::{exp, ln};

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

/// Marsaglia and Tsang's ziggurat covers the normal density with this many layers of equal area. The lowest
/// holds the tail, which begins at [`TAIL`].
const LAYERS: usize = 256;
const LAYER_AREA: f64 = 0.004_928_673_233_99;
const TAIL: f64 = 3.654_152_885_361_009;

/// Each layer's half-width, and the density there. After the last layer comes the peak.
static ZIGGURAT: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| {
    let mut widths = vec![LAYER_AREA / density(TAIL), TAIL];
    for below in 1..LAYERS - 1 {
        widths.push((-2.0 * ln(LAYER_AREA / widths[below] + density(widths[below]))).sqrt());
    }
    widths.into_iter().chain([0.0]).map(|width| (width, density(width))).collect()
});

fn density(x: f64) -> f64 {
    exp(-0.5 * x * x)
}

/// A draw from the standard normal distribution. What each seed gives is pinned by tests, so the order
/// in which this uses random numbers must not change.
pub(crate) fn normal(random: &mut Stream) -> f64 {
    loop {
        // One word gives both the layer and, from its top 52 bits, a place between −1 and 1.
        let word = random.next_u64();
        let (layer, place) =
            (word as usize % LAYERS, (word >> 12) as f64 * 2.0 * f64::EPSILON - 1.0);
        let [(width, low), (inner_width, high)] = [ZIGGURAT[layer], ZIGGURAT[layer + 1]];
        let x = place * width;
        if x.abs() >= inner_width && layer == 0 {
            return normal_tail(random).copysign(place);
        } else if x.abs() < inner_width || high + (low - high) * random.random::<f64>() < density(x)
        {
            return x;
        }
    }
}

/// A normal draw beyond [`TAIL`], by rejection from an exponential.
fn normal_tail(random: &mut Stream) -> f64 {
    loop {
        let [excess, test] = [TAIL, 1.0].map(|rate| -ln(random.sample(Open01)) / rate);
        if 2.0 * test >= excess * excess {
            return TAIL + excess;
        }
    }
}

/// A draw from the gamma distribution of this `shape`, at least 1, by Marsaglia and Tsang's method.
pub(crate) fn gamma(random: &mut Stream, shape: f64) -> f64 {
    let d = shape - 1.0 / 3.0;
    loop {
        let x = normal(random);
        let v = (1.0 + x / (9.0 * d).sqrt()).powi(3);
        if v > 0.0 && ln(random.sample(Open01)) < 0.5 * x * x + d * (1.0 - v + ln(v)) {
            return d * v;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_samplers_have_their_moments_and_tails() {
        let (random, count) = (&mut stream(0, "test", &[]), 400_000);
        let normals = Vec::from_iter((0..count).map(|_| normal(random)));
        let gammas = Vec::from_iter((0..count).map(|_| gamma(random, 2.5)));
        let mean = |all: &[f64], of: fn(f64) -> f64| {
            all.iter().map(|&x| of(x)).sum::<f64>() / f64::from(count)
        };
        assert!(
            mean(&normals, |x| x).abs() < 0.005 && (mean(&normals, |x| x * x) - 1.0).abs() < 0.007
        );
        // Tables give P(|X| > 3.7) = 2.156e-4, and all of that lies in the ziggurat's tail.
        assert!((mean(&normals, |x| f64::from(x.abs() > 3.7)) / 2.156e-4 - 1.0).abs() < 0.3);
        assert!((mean(&gammas, |x| x) - 2.5).abs() < 0.01);
        assert!((mean(&gammas, |x| (x - 2.5).powi(2)) - 2.5).abs() < 0.03);
    }
}
