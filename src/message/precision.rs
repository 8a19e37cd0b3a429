//! How the numbers of a sum are written into messages.

use crate::linalg::{add_scaled, add_singles, update, write_singles};

/// The size of each number in a [sum](crate::network::Client::sum_as). A partial sum is rounded to it at
/// every link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// 8 bytes.
    Double,
    /// 4 bytes.
    Single,
    /// 8 bytes for six numbers, each to within 1/255 of the largest of them.
    Coarse,
}

/// A coarse word holds a shared 8-bit exponent, and six levels of this many bits each.
const LEVEL_BITS: usize = 9;
/// Levels run from minus this number to this number.
const TOP_LEVEL: f64 = 255.0;

impl Precision {
    /// The numbers in an 8-byte word.
    pub fn per_word(self) -> usize {
        match self {
            Self::Double => 1,
            Self::Single => 2,
            Self::Coarse => 6,
        }
    }

    /// Appends `values` to a message.
    pub(crate) fn pack(self, values: &[f64], words: &mut Vec<f64>) {
        match self {
            Self::Double => words.extend_from_slice(values),
            Self::Single => {
                let start = words.len();
                words.resize(start + values.len().div_ceil(2), 0.0);
                write_singles(bytemuck::cast_slice_mut(&mut words[start..]), values);
            }
            Self::Coarse => {
                words.extend(values.chunks(self.per_word()).map(coarse_word).map(f64::from_bits))
            }
        }
    }

    /// Adds the numbers in `words` to `totals`.
    pub(crate) fn add(self, words: &[f64], totals: &mut [f64]) {
        match self {
            Self::Double => add_scaled(totals, 1.0, words),
            Self::Single => add_singles(totals, bytemuck::cast_slice(words)),
            Self::Coarse => {
                for (numbers, word) in totals.chunks_mut(self.per_word()).zip(words) {
                    (0..)
                        .zip(numbers)
                        .for_each(|(place, total)| *total += coarse_number(word.to_bits(), place));
                }
            }
        }
    }

    /// Rounds `values` to what their receivers will read, so that the sender holds the same bits. Receivers add to
    /// zero, which drops the sign of a zero.
    pub(crate) fn round(self, values: &mut [f64]) {
        match self {
            Self::Double => update(values, [], |value, []| 0.0 + value),
            Self::Single => update(values, [], |value, []| 0.0 + f64::from(value as f32)),
            Self::Coarse => {
                for numbers in values.chunks_mut(self.per_word()) {
                    let word = coarse_word(numbers);
                    (0..)
                        .zip(numbers)
                        .for_each(|(place, value)| *value = 0.0 + coarse_number(word, place));
                }
            }
        }
    }
}

/// The coarse word for at most six numbers.
fn coarse_word(numbers: &[f64]) -> u64 {
    let least = numbers.iter().fold(0.0, |most: f64, value| most.max(value.abs())) / TOP_LEVEL;
    // The unit is `least` rounded up to a power of two, and is stored as an `f32`'s exponent.
    let exponent = (((least as f32).to_bits() + 0x7f_ffff) >> 23).clamp(1, 255);
    let unit = f64::from(f32::from_bits(exponent << 23));
    let level = |value: f64| ((value / unit).round() + TOP_LEVEL) as u64;
    numbers.iter().rfold(0, |word, &value| word << LEVEL_BITS | level(value)) << 8
        | u64::from(exponent)
}

/// The number at a `place` in a coarse word.
fn coarse_number(word: u64, place: usize) -> f64 {
    let level = (word >> (8 + LEVEL_BITS * place)) % (1 << LEVEL_BITS);
    (level as f64 - TOP_LEVEL) * f64::from(f32::from_bits(u32::from(word as u8) << 23))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_come_back_to_their_precision_and_rounding_them_again_changes_nothing() {
        let values = [0.0, 1.0, -0.3, 1e-9, -7.77, 2.5, -1e-20];
        for (precision, error) in [
            (Precision::Double, 0.0),
            (Precision::Single, 6e-8),
            (Precision::Coarse, 1.0 / TOP_LEVEL),
        ] {
            let (mut words, mut read, mut rounded) = (Vec::new(), [0.0; 7], values);
            precision.pack(&values, &mut words);
            precision.add(&words, &mut read);
            assert_eq!(words.len(), values.len().div_ceil(precision.per_word()));
            for (read, numbers) in
                read.chunks(precision.per_word()).zip(values.chunks(precision.per_word()))
            {
                let size = |value: f64| match precision {
                    Precision::Coarse => numbers.iter().fold(0.0, |most: f64, x| most.max(x.abs())),
                    _ => value.abs(),
                };
                assert!(
                    read.iter().zip(numbers).all(|(read, &x)| (read - x).abs() <= error * size(x))
                );
            }
            precision.round(&mut rounded);
            precision.round(&mut rounded);
            assert_eq!(rounded, read);
        }
    }
}
