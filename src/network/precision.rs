//! How the numbers of a sum are written into messages.

use crate::linalg::add_scaled;

/// The size of each number in a [sum](super::Client::sum_as). A partial sum is rounded to it at
/// every link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// 8 bytes.
    Double,
    /// 4 bytes.
    Single,
    /// 2 bytes: three digits, from about 1e-12 to 1e7.
    Half,
}

/// Half precision is an `f32` with 9 of its 23 bits of fraction, and exponents above this one.
const LEAST_EXPONENT: u32 = 127 - 40;

impl Precision {
    /// The numbers in an 8-byte word.
    pub fn per_word(self) -> usize {
        match self {
            Self::Double => 1,
            Self::Single => 2,
            Self::Half => 4,
        }
    }

    fn bits(self) -> usize {
        64 / self.per_word()
    }

    fn encode(self, value: f64) -> u64 {
        let single = (value as f32).to_bits();
        let size = ((single & 0x7fff_ffff) + (1 << 13)) >> 14;
        match self {
            Self::Double => value.to_bits(),
            Self::Single => single.into(),
            Self::Half => {
                (single >> 31 << 15 | size.saturating_sub(LEAST_EXPONENT << 9).min(0x7fff)).into()
            }
        }
    }

    /// Reads the lowest bits of `word`.
    fn decode(self, word: u64) -> f64 {
        let (sign, size) = (word as u32 >> 15 << 31, word as u32 & 0x7fff);
        match self {
            Self::Double => f64::from_bits(word),
            Self::Single => f32::from_bits(word as u32).into(),
            Self::Half if size == 0 => 0.0,
            Self::Half => f32::from_bits(sign | (size + (LEAST_EXPONENT << 9)) << 14).into(),
        }
    }

    /// Appends `values` to a message.
    pub(super) fn pack(self, values: &[f64], words: &mut Vec<f64>) {
        if self == Self::Double {
            return words.extend_from_slice(values);
        }
        let word = |few: &[f64]| {
            few.iter().rfold(0, |word, &value| word << self.bits() | self.encode(value))
        };
        words.extend(values.chunks(self.per_word()).map(|few| f64::from_bits(word(few))));
    }

    /// Adds the numbers in `words` to `totals`.
    pub(super) fn add(self, words: &[f64], totals: &mut [f64]) {
        if self == Self::Double {
            return add_scaled(totals, 1.0, words);
        }
        for (few, word) in totals.chunks_mut(self.per_word()).zip(words) {
            for (place, total) in few.iter_mut().enumerate() {
                *total += self.decode(word.to_bits() >> (place * self.bits()));
            }
        }
    }

    /// Makes `values` what their receivers will read, so that the sender holds the same bits.
    pub(super) fn round(self, values: &mut [f64]) {
        // Receivers add to zero, which drops the sign of a zero.
        values.iter_mut().for_each(|value| *value = 0.0 + self.decode(self.encode(*value)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_come_back_to_their_precision_and_rounding_them_again_changes_nothing() {
        let values = [0.0, 1.0, -0.3, 1e-9, -2.5e6, 7.77, -1e-3];
        for (precision, error) in
            [(Precision::Double, 0.0), (Precision::Single, 6e-8), (Precision::Half, 1e-3)]
        {
            let (mut words, mut read, mut rounded) = (Vec::new(), [0.0; 7], values);
            precision.pack(&values, &mut words);
            precision.add(&words, &mut read);
            assert_eq!(words.len(), values.len().div_ceil(precision.per_word()));
            assert!(
                read.iter()
                    .zip(values)
                    .all(|(read, value)| (read - value).abs() <= error * value.abs())
            );
            precision.round(&mut rounded);
            precision.round(&mut rounded);
            assert_eq!(rounded, read);
        }
    }
}
