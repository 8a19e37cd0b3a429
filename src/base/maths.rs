//! Elementary functions that give the same bits on every machine.
//!
//! The methods of `f64`, such as `exp`, call the system's maths library, which picks its code by
//! processor. A lint keeps them out of this crate. `sqrt` and `powi` are plain arithmetic, and are safe.

use std::f64::consts::LN_2;

pub(crate) use libm::{
    acosh, asin, cos, erfc, exp, exp2, hypot, lgamma, log as ln, log1p as ln_1p, log2, log10,
};
#[cfg(feature = "report")]
pub(crate) use libm::{atan2, cbrt};
pub(crate) use libm::{pow, sin, sincos as sin_cos};

/// `e^x`, rounded to the nearest `f64`, where [`exp`] may be a last digit off. It is slow, and serves the
/// figures that users compare with other programs'.
pub(crate) fn nearest_exp(x: f64) -> f64 {
    /// What `LN_2` lacks of ln 2.
    const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
    /// Past this the result overflows or loses digits, whatever is done.
    const RANGE: f64 = 700.0;
    /// The series of an argument within ±ln 2 / 2 has 100 good bits after so many terms.
    const TERMS: u32 = 22;
    if x.abs() >= RANGE || x.is_nan() {
        return exp(x);
    }
    // Each number is a pair, whose second part holds the rounding error of its first.
    let sum = |a: f64, b: f64| (a + b, (a - ((a + b) - ((a + b) - a))) + (b - ((a + b) - a)));
    let product = |a: f64, b: f64| (a * b, libm::fma(a, b, -(a * b)));
    let twos = (x / LN_2).round();
    let (whole, lost) = product(twos, LN_2);
    let (reduced, reduced_rest) = sum(x - whole, -lost - twos * LN_2_REST);
    let (mut total, mut rest) = (1.0, 0.0);
    for term in (1..=TERMS).rev().map(f64::from) {
        let (high, low) = product(total, reduced);
        let (quotient, low) = (high / term, low + total * reduced_rest + rest * reduced);
        let (high, carry) = (sum(1.0, quotient), (libm::fma(-quotient, term, high) + low) / term);
        (total, rest) = sum(high.0, high.1 + carry);
    }
    libm::scalbn(total, twos as i32)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_nearest_exponential_is_that_of_a_longer_calculation() {
        for (x, expected) in [
            (0.0, 1.0),
            (0.8435386, 2.324578192500913),
            (-3.7, 0.024723526470339388),
            (1e-09, 1.000000001),
            (41.3, 8.636983752117416e+17),
            (-650.25, 3.9811921806329143e-283),
        ] {
            assert_eq!(super::nearest_exp(x), expected, "{x}");
        }
    }
}
