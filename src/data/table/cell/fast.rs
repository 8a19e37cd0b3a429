//! A fast path for numbers as programs write them, which are nearly all of a large table.
//!
//! Their signs and lengths vary at random, so a branch on each byte is often mispredicted. Here
//! eight bytes are handled at once in a `u64`, the technique known as SWAR.

use crate::file::Span;

/// A 1 in each byte.
const ONES: u64 = u64::MAX / 255;
const POWERS: [f64; 8] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum PlainNumber {
    Whole,
    /// A number only if the decimal mark is a point, as `1.25`.
    Fraction,
    /// The point could also separate thousands, as in `1.250`.
    Thousands,
}

/// Up to 8 bytes of digits and perhaps a point, after any sign.
struct Short {
    is_negative: bool,
    /// Each digit's value in a byte, with the last digit highest.
    bytes: u64,
    length: usize,
    /// A 1 in the point's byte, if it has one.
    point: u64,
}

impl Short {
    #[inline(always)]
    fn of(cell: Span<'_>) -> Option<Self> {
        let is_negative = cell.onward[0] == b'-';
        let length = cell.length.wrapping_sub(is_negative.into());
        if !(1..=8).contains(&length) {
            return None;
        }
        let word = u64::from_le_bytes(*cell.onward[usize::from(is_negative)..].first_chunk()?);
        // The shift drops the bytes after the cell, and brings in leading zeros.
        let bytes = (word ^ (ONES * u64::from(b'0'))) << (8 * (8 - length));
        // Adding 0x76 carries into a byte's top bit unless the byte is a digit, from 0 to 9.
        let point = ((((bytes & (ONES * 0x7f)) + ONES * 0x76) | bytes) >> 7) & ONES;
        let is_one_point =
            point.is_power_of_two() && bytes & (point * 0xff) == point * u64::from(b'.' ^ b'0');
        let is_number = point == 0 || (is_one_point && length > 1);
        is_number.then_some(Self { is_negative, bytes, length, point })
    }

    /// The digits after the point, if it has one.
    #[inline(always)]
    fn decimals(&self) -> usize {
        self.point.leading_zeros() as usize / 8 % 8
    }
}

/// The value of a short number under a decimal point. It is rounded once, as `str::parse` rounds.
#[inline(always)]
pub(crate) fn short_value(cell: Span<'_>) -> Option<f64> {
    let short = Short::of(cell)?;
    let Short { bytes, point, .. } = short;
    // Close the point's gap, then combine the digits in twos, fours and eights.
    let before = point.saturating_sub(1);
    let mut word = (bytes & before) << 8 | (bytes & !(before | (point * 0xff)));
    word = (word.wrapping_mul(10) + (word >> 8)) & 0x00ff_00ff_00ff_00ff;
    word = (word.wrapping_mul(100) + (word >> 16)) & 0x0000_ffff_0000_ffff;
    let size = f64::from((word.wrapping_mul(10_000).wrapping_add(word >> 32)) as u32)
        / POWERS[short.decimals()];
    Some(f64::from_bits(size.to_bits() | u64::from(short.is_negative) << 63))
}

impl PlainNumber {
    /// What kind of number a cell is, without working out its value.
    #[inline(always)]
    pub(crate) fn of(cell: Span<'_>) -> Option<Self> {
        match Short::of(cell) {
            Some(Short { point: 0, .. }) => Some(Self::Whole),
            Some(short) if short.decimals() != 3 => Some(Self::Fraction),
            Some(Short { is_negative, length, .. }) => {
                Some(Self::with_point(length - 4, 3, cell.onward[usize::from(is_negative)] == b'0'))
            }
            None => Self::of_long(&cell.onward[..cell.length]),
        }
    }

    #[inline(always)]
    fn with_point(whole: usize, fraction: usize, starts_with_zero: bool) -> Self {
        let is_grouped = fraction == 3 && (1..=3).contains(&whole) && !starts_with_zero;
        if is_grouped { Self::Thousands } else { Self::Fraction }
    }

    /// The bounds on digits and exponent keep the value below the 1e100 that is allowed.
    fn of_long(bytes: &[u8]) -> Option<Self> {
        let digits = |bytes: &[u8]| {
            let eights = bytes.as_chunks::<8>().0.iter().take_while(|eight| {
                eight.iter().fold(true, |all, byte| all & byte.is_ascii_digit())
            });
            let skipped = 8 * eights.count();
            skipped + bytes[skipped..].iter().take_while(|byte| byte.is_ascii_digit()).count()
        };
        let bytes = &bytes[usize::from(bytes.first() == Some(&b'-'))..];
        let (whole, rest) = bytes.split_at(digits(bytes));
        let (fraction, rest) = match rest {
            [] => return (1..40).contains(&whole.len()).then_some(Self::Whole),
            [b'.', rest @ ..] if (1..20).contains(&whole.len()) => rest.split_at(digits(rest)),
            _ => return None,
        };
        matches!(rest, [] | [b'e' | b'E', b'+' | b'-', b'0'..=b'7', b'0'..=b'9'])
            .then(|| Self::with_point(whole.len(), fraction.len(), whole[0] == b'0'))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::number::number;
    use super::*;
    use crate::data::Decimal;

    proptest! {
        #![proptest_config(crate::testing::seeded(20_000))]

        #[test]
        fn agrees_with_the_general_reader(text in "-?[0-9]{0,5}[./:e]?[0-9]{0,5}([0-9]{9}|e[-+][0-9]{2})?") {
            let padded = format!("{text},{}", "7".repeat(20));
            let cell = Span { onward: padded.as_bytes(), length: text.len() };
            if let Some(value) = short_value(cell) {
                prop_assert_eq!(Ok(value.to_bits()), text.parse().map(f64::to_bits));
            }
            let [point, comma] = [Decimal::Point, Decimal::Comma].map(|mark| number(&text, mark).is_some());
            prop_assert!(PlainNumber::of(cell).is_none_or(|plain| point && comma == (plain != PlainNumber::Fraction)));
            prop_assert!(PlainNumber::of(cell).is_some() || text.parse::<i64>().is_err());
        }
    }
}
