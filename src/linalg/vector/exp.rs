//! An exponential without branches or calls, so that loops over it vectorize.

/// `eˣ` for `x ≤ 0`, to two units in the last place. Below −708 it stays at e⁻⁷⁰⁸; NaN stays NaN.
#[inline(always)]
pub(crate) fn exp_nonpositive(x: f64) -> f64 {
    /// Adding this rounds to an integer, which lands in the low bits of the sum.
    const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
    /// ln 2 in two parts, the first short enough that its multiples are exact.
    const LN_2_HIGH: f64 = f64::from_bits(std::f64::consts::LN_2.to_bits() >> 21 << 21);
    const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
    /// The Taylor coefficients 1/k!.
    const C: [f64; 14] = {
        let mut coefficients = [1.0; 14];
        let mut k = 1;
        while k < 14 {
            coefficients[k] = coefficients[k - 1] / k as f64;
            k += 1;
        }
        coefficients
    };

    // x = k ln 2 + r, with |r| ≤ (ln 2)/2.
    let x = if x < -708.0 { -708.0 } else { x };
    let rounded = x * std::f64::consts::LOG2_E + ROUNDER;
    let k = rounded - ROUNDER;
    let r = (x - k * LN_2_HIGH) - k * LN_2_LOW;

    // Estrin's scheme has a shorter chain of dependent steps than Horner's.
    let (r2, r4) = (r * r, (r * r) * (r * r));
    let low = (C[2] + C[3] * r) + (C[4] + C[5] * r) * r2;
    let middle = (C[6] + C[7] * r) + (C[8] + C[9] * r) * r2;
    let high = (C[10] + C[11] * r) + (C[12] + C[13] * r) * r2;
    let series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)));

    // 2ᵏ is made by putting k, plus the bias, into the exponent's bits.
    series * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

#[cfg(test)]
mod tests {
    use super::super::{simd::portable, update};
    use super::*;

    #[test]
    fn matches_the_standard_library_on_every_path() {
        let points: Vec<f64> =
            (0..100_000).map(|j| -708.0 * (f64::from(j) / 1e5).powi(3)).collect();
        let all = || {
            let mut values = points.clone();
            update(&mut values, [], |x, []| exp_nonpositive(x));
            values
        };
        for (x, value) in points.iter().zip(all()) {
            assert!((value / x.exp() - 1.0).abs() <= 2.0 * f64::EPSILON, "at {x}");
        }
        assert_eq!(all(), portable(all));
        assert!(exp_nonpositive(f64::NEG_INFINITY) < 1e-300);
        assert!(exp_nonpositive(f64::NAN).is_nan());
    }
}
