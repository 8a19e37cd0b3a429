//! What clients send and receive.

/// What to send. It is charged at the size that its form would take on a wire.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Payload<'a> {
    /// Any number of values, at 8 bytes each.
    Dense(&'a [f64]),
    /// A vector that is zero but at `k` places. It takes 8 bytes for each, and the lesser of
    /// `k⌈log₂ length⌉` and `length` bits to say where they are.
    Sparse {
        /// The length of the whole vector.
        length: usize,
        /// Each place with its value.
        entries: &'a [(usize, f64)],
    },
    /// The vector `scale · levels`. It takes 8 bytes, and `bits` for each level.
    Quantized {
        /// From 1 to 32. Levels must fit as signed numbers; a single bit holds −1 or 1.
        bits: u32,
        /// What a level of 1 stands for.
        scale: f64,
        /// The entries, in units of `scale`.
        levels: &'a [i32],
    },
}

impl Payload<'_> {
    /// The bytes that the payload is charged.
    pub fn bytes(&self) -> u64 {
        match *self {
            Self::Dense(values) => 8 * values.len() as u64,
            Self::Sparse { length, entries } => {
                let (count, index) = (entries.len() as u64, length.next_power_of_two().ilog2());
                8 * count + (count * u64::from(index)).min(length as u64).div_ceil(8)
            }
            Self::Quantized { bits, levels, .. } => {
                8 + (u64::from(bits) * levels.len() as u64).div_ceil(8)
            }
        }
    }

    /// The length of the vector that the receiver will see.
    pub(crate) fn len(&self) -> usize {
        match *self {
            Self::Dense(values) => values.len(),
            Self::Sparse { length, .. } => length,
            Self::Quantized { levels, .. } => levels.len(),
        }
    }

    /// Overwrites `out` with the vector that the receiver will see.
    pub(crate) fn decode(&self, out: &mut [f64]) {
        match *self {
            Self::Dense(values) => out.copy_from_slice(values),
            Self::Sparse { length, entries } => {
                out.fill(0.0);
                for &(place, value) in entries {
                    assert!(place < length, "it sent entry {place} of a vector of {length}");
                    out[place] += value;
                }
            }
            Self::Quantized { bits, scale, levels } => {
                assert!((1..=32).contains(&bits), "it sent levels of {bits} bits, not 1 to 32");
                let fits = |level: i32| match bits {
                    1 => level == 1 || level == -1,
                    _ => matches!(level >> (bits - 1), -1 | 0),
                };
                assert!(
                    levels.iter().all(|&level| fits(level)),
                    "it sent a level past {bits} bits"
                );
                out.iter_mut()
                    .zip(levels)
                    .for_each(|(out, &level)| *out = scale * f64::from(level));
            }
        }
    }
}

impl<'a, Values: AsRef<[f64]> + ?Sized> From<&'a Values> for Payload<'a> {
    fn from(values: &'a Values) -> Self {
        Self::Dense(values.as_ref())
    }
}

/// A vector from one neighbour.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Message<'a> {
    /// The neighbour's number. A server's coordinator comes after the last client.
    pub from: usize,
    /// The edge's weight, `−W[i][j]`.
    pub weight: f64,
    /// What the neighbour sent, written out in full. From a coordinator, the mean of what the
    /// clients sent.
    pub vector: &'a [f64],
    /// From an asynchronous server's coordinator, this client's own message that is in the mean. The
    /// client may have sent later ones since.
    pub answers: Option<&'a [f64]>,
}

/// The far end of one of a client's links.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Neighbor {
    /// The neighbour's number. A server's coordinator comes after the last client.
    pub id: usize,
    /// The edge's weight, `−W[i][j]`.
    pub weight: f64,
}
