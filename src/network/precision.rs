//! How the numbers of a sum are written into messages.

use crate::linalg::add_scaled;

/// A message is made of 8-byte words, each holding one `f64` or two `f32`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precision {
    Double,
    Single,
}

impl Precision {
    /// The numbers in one word.
    pub(crate) fn per_word(self) -> usize {
        if self == Self::Single { 2 } else { 1 }
    }

    /// Appends `values` to a message.
    pub(super) fn pack(self, values: &[f64], words: &mut Vec<f64>) {
        let bits = |value: &f64| u64::from((*value as f32).to_bits());
        let word =
            |pair: &[f64]| f64::from_bits(bits(&pair[0]) | pair.get(1).map_or(0, bits) << 32);
        match self {
            Self::Double => words.extend_from_slice(values),
            Self::Single => words.extend(values.chunks(2).map(word)),
        }
    }

    /// Adds the numbers in `words` to `totals`.
    pub(super) fn add(self, words: &[f64], totals: &mut [f64]) {
        let halves = |word: &f64| [word.to_bits() as u32, (word.to_bits() >> 32) as u32];
        match self {
            Self::Double => add_scaled(totals, 1.0, words),
            Self::Single => totals
                .iter_mut()
                .zip(words.iter().flat_map(halves))
                .for_each(|(total, half)| *total += f64::from(f32::from_bits(half))),
        }
    }

    /// Makes `values` what their receivers will read, so that the sender holds the same bits.
    pub(super) fn round(self, values: &mut [f64]) {
        let read = |value: f64| if self == Self::Single { f64::from(value as f32) } else { value };
        // Receivers add to zero, which drops the sign of a zero.
        values.iter_mut().for_each(|value| *value = 0.0 + read(*value));
    }
}
