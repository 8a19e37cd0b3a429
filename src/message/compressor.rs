//! Compressors, which turn a vector into a smaller message.

use std::cell::RefCell;
use std::fmt;
use std::str::FromStr;

use rand::RngExt;
use serde_with::{DeserializeFromStr, SerializeDisplay};

use super::Payload;
use crate::base::maths::ln;
use crate::base::named::unknown;
use crate::base::random::stream;
use crate::{Error, Result};

/// A compressor is applied again to its own residual until at most this share of the squared norm is
/// lost. That is about the error of 6 bits, at which gossip keeps its pace.
const TOLERATED_ERROR: f64 = 0.01;

/// A map `C` from a vector to a payload that stands for it.
///
/// ```
/// use apda::network::{Compressor, Payload};
///
/// /// One bit for each entry: its sign, times the mean size.
/// struct Signs;
///
/// impl Compressor for Signs {
///     fn compress(&self, v: &[f64], _seed: u64, send: &mut dyn FnMut(Payload<'_>)) {
///         let scale = v.iter().map(|x| x.abs()).sum::<f64>() / v.len() as f64;
///         let levels: Vec<i32> = v.iter().map(|&x| if x < 0.0 { -1 } else { 1 }).collect();
///         send(Payload::Quantized { bits: 1, scale, levels: &levels });
///     }
///
///     fn error(&self, _length: usize) -> f64 {
///         0.6
///     }
/// }
///
/// let experiment = apda::Experiment::new(apda::Dataset::wdbc()).l2(0.1);
/// assert!(experiment.compress(Signs).run()?.converged());
/// # Ok::<(), apda::Error>(())
/// ```
pub trait Compressor: Send + Sync + 'static {
    /// Calls `send` once, with `C(v)`. Any randomness must come from `seed`.
    fn compress(&self, v: &[f64], seed: u64, send: &mut dyn FnMut(Payload<'_>));

    /// `E|C(v) − v|² / |v|²` on the vectors that it will meet. It must be below 1 unless `C` is
    /// unbiased.
    fn error(&self, length: usize) -> f64;

    /// Whether `C(v)` is `v` on average.
    fn is_unbiased(&self) -> bool {
        false
    }

    /// The vectors of the model's length that one call works in. A run's estimate of its memory counts them.
    fn working_vectors(&self) -> f64 {
        2.0
    }
}

impl dyn Compressor {
    /// The multiple of `C(v)` that comes nearest to `v`: `1/(1 + ω)` if it is unbiased, else 1.
    pub fn gain(&self, length: usize) -> f64 {
        if self.is_unbiased() { 1.0 / (1.0 + self.error(length)) } else { 1.0 }
    }

    /// How many times in a row the compressor must be applied to a vector of this `length`.
    pub(crate) fn passes(&self, length: usize) -> usize {
        let lost = self.error(length) * self.gain(length);
        (ln(TOLERATED_ERROR) / ln(lost)).ceil().max(1.0) as usize
    }

    /// Overwrites `seen` with `C(v)`, and returns the bytes that it takes.
    pub(crate) fn apply(&self, v: &[f64], seed: u64, seen: &mut [f64]) -> u64 {
        let mut bytes = None;
        self.compress(v, seed, &mut |payload| {
            assert!(payload.len() == v.len(), "its compressor changed the vector's length");
            payload.decode(seen);
            bytes = Some(payload.bytes());
        });
        bytes.expect("its compressor sent nothing")
    }
}

impl fmt::Debug for dyn Compressor {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Compressor").finish_non_exhaustive()
    }
}

/// The built-in compressors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, SerializeDisplay, DeserializeFromStr)]
#[non_exhaustive]
pub enum Compression {
    /// `bits:B`: each entry is rounded at random to one of `2^B − 1` even levels. B is 2 to 32.
    Bits(u32),
    /// `top:K`: the `K` largest entries.
    Top(usize),
    /// `rand:K`: `K` entries at random, scaled up so as to be unbiased.
    Rand(usize),
}

/// The memory that payloads borrow. A thread's clients share it, so that compressing allocates nothing.
#[derive(Default)]
struct Buffers {
    levels: Vec<i32>,
    entries: Vec<(usize, f64)>,
}

thread_local!(static BUFFERS: RefCell<Buffers> = RefCell::default());

impl Compression {
    pub(crate) fn checked(self) -> Result<Self> {
        match self {
            Self::Bits(2..=32) | Self::Top(1..) | Self::Rand(1..) => Ok(self),
            _ => Err(Error::invalid(format!(
                "`{self}` is out of range: B is from 2 to 32, and K at least 1"
            ))),
        }
    }
}

/// The highest level that so many bits hold.
fn top_level(bits: u32) -> f64 {
    2_f64.powi(bits as i32 - 1) - 1.0
}

impl Compressor for Compression {
    fn working_vectors(&self) -> f64 {
        match self {
            Self::Bits(_) => 0.5,
            Self::Top(_) | Self::Rand(_) => 2.0,
        }
    }

    fn compress(&self, v: &[f64], seed: u64, send: &mut dyn FnMut(Payload<'_>)) {
        let (mut random, length) = (stream(seed, "compress", &[]), v.len());
        BUFFERS.with_borrow_mut(|Buffers { levels, entries }| match *self {
            Self::Bits(bits) => {
                let top = top_level(bits);
                let scale = v.iter().fold(0.0, |most: f64, x| most.max(x.abs())) / top;
                let level = |x: &f64| (x / scale + random.random::<f64>()).floor().clamp(-top, top);
                levels.clear();
                levels.extend(v.iter().map(level).map(|level| level as i32));
                send(Payload::Quantized { bits, scale, levels });
            }
            Self::Top(count) | Self::Rand(count) => {
                let count = count.min(length);
                entries.clear();
                entries.extend(v.iter().copied().enumerate());
                if let Self::Rand(_) = self {
                    for place in 0..count {
                        entries.swap(place, random.random_range(place..length));
                        entries[place].1 *= length as f64 / count as f64;
                    }
                } else if count < length {
                    entries.select_nth_unstable_by(count, |a, b| {
                        b.1.abs().total_cmp(&a.1.abs()).then(a.0.cmp(&b.0))
                    });
                }
                send(Payload::Sparse { length, entries: &entries[..count] });
            }
        });
    }

    fn error(&self, length: usize) -> f64 {
        let share = |count: usize| count.min(length) as f64 / length as f64;
        match *self {
            // These two are typical errors. The worst case for s levels, (d − 1)/(4s²), needs one
            // huge entry among small ones, which is rare.
            Self::Bits(bits) => (length as f64).sqrt() / (2.0 * top_level(bits).powi(2)),
            // The worst case, 1 − K/d, needs entries all of one size; the largest usually hold more.
            Self::Top(count) => (1.0 - share(count)).powi(4),
            Self::Rand(count) => share(count).recip() - 1.0,
        }
    }

    fn is_unbiased(&self) -> bool {
        !matches!(self, Self::Top(_))
    }
}

impl FromStr for Compression {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let lower = text.to_lowercase();
        let parsed = lower.split_once(':').and_then(|(name, size)| match name {
            "bits" => size.parse().ok().map(Self::Bits),
            "top" => size.parse().ok().map(Self::Top),
            "rand" => size.parse().ok().map(Self::Rand),
            _ => None,
        });
        parsed.ok_or_else(|| unknown("compressor", text, "bits:B, top:K, rand:K"))?.checked()
    }
}

impl fmt::Display for Compression {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bits(bits) => write!(formatter, "bits:{bits}"),
            Self::Top(count) => write!(formatter, "top:{count}"),
            Self::Rand(count) => write!(formatter, "rand:{count}"),
        }
    }
}
