//! The distributions behind intervals and p-values.

use crate::base::maths::{erfc, exp, lgamma, ln, ln_1p};

/// The normal distribution's 97.5th percentile, and one that no Student's t with half a degree of freedom reaches.
const NORMAL_95: f64 = 1.959_963_984_540_054;
const BEYOND_95: f64 = 1e3;
/// With more degrees of freedom, Student's t is the normal distribution to five digits.
const AS_NORMAL: f64 = 1e6;
/// The continued fraction converges in about the root of the degrees of freedom.
const MOST_TERMS: u32 = 5000;
const HALVINGS: u32 = 60;

/// Student's t with so many degrees of freedom, which if they are infinite is the normal distribution.
#[derive(Clone, Copy)]
pub(crate) struct Student(pub(crate) f64);

impl Student {
    pub(crate) const NORMAL: Self = Self(f64::INFINITY);

    /// The chance of a value further from zero than `t`.
    pub(crate) fn two_tails(self, t: f64) -> f64 {
        let Self(freedom) = self;
        if freedom > AS_NORMAL || !t.is_finite() {
            return erfc(t.abs() / std::f64::consts::SQRT_2);
        }
        // This is the incomplete beta function at `x`. Its continued fraction converges on one side of the mean.
        let (a, b, x, rest) =
            (freedom / 2.0, 0.5, freedom / (freedom + t * t), t * t / (freedom + t * t));
        let front =
            exp(lgamma(a + b) - lgamma(a) - lgamma(b) - a * ln_1p(t * t / freedom) + b * ln(rest));
        if x < (a + 1.0) / (a + b + 2.0) {
            front / (a * fraction(a, b, x))
        } else {
            1.0 - front / (b * fraction(b, a, rest))
        }
    }

    /// The value that 95% of the distribution is within.
    pub(crate) fn within_95(self) -> f64 {
        if self.0 > AS_NORMAL {
            return NORMAL_95;
        }
        let halve = |[low, high]: [f64; 2], _| {
            let middle = low.midpoint(high);
            if self.two_tails(middle) > 0.05 { [middle, high] } else { [low, middle] }
        };
        (0..HALVINGS).fold([NORMAL_95, BEYOND_95], halve)[0]
    }
}

/// The incomplete beta function's continued fraction `1 + d₁/(1 + d₂/(1 + …))`, by Lentz's method.
fn fraction(a: f64, b: f64, x: f64) -> f64 {
    let (mut value, mut above, mut below) = (1.0, 1.0, 0.0);
    for term in 1..MOST_TERMS {
        let (m, k) = (f64::from(term / 2), a + f64::from(term));
        let d =
            x / ((k - 1.0) * k) * if term % 2 == 0 { m * (b - m) } else { -(a + m) * (a + b + m) };
        (above, below) = (1.0 + d / above, (1.0 + d * below).recip());
        value *= above * below;
        if (above * below - 1.0).abs() < f64::EPSILON {
            break;
        }
    }
    value
}
