//! Colours for a quantity, on a logarithmic scale.

use super::{Svg, span};
use crate::report::numbers::rounded;

/// From little to much. They darken evenly, so they keep their order in grey.
pub(crate) const SHADES: [&str; 10] = [
    "#fcf6b8", "#fde293", "#fdc270", "#f99b5c", "#ec7256", "#d24f5c", "#aa3766", "#7d2869",
    "#4f1c5e", "#221040",
];

#[derive(Clone, Copy)]
pub(crate) struct ColorScale {
    least: f64,
    most: f64,
}

impl ColorScale {
    pub(crate) fn over(values: impl Iterator<Item = f64>) -> Self {
        let usable = values.filter(|value| *value > 0.0 && value.is_finite());
        let [least, most] = span(usable).unwrap_or([1.0; 2]);
        // A least width keeps nearly equal values from looking far apart.
        Self { least, most: most.max(1.5 * least) }
    }

    /// A value's place in [`SHADES`]. NaN gets the darkest.
    pub(crate) fn shade(self, value: f64) -> usize {
        let share = (value / self.least).ln() / (self.most / self.least).ln();
        let darkest = SHADES.len() - 1;
        if value.is_nan() { darkest } else { darkest.min((share * SHADES.len() as f64) as usize) }
    }

    /// Draws the scale as a bar 250 wide, followed by `what` it measures.
    pub(crate) fn legend(self, svg: &mut Svg, [x, y]: [f64; 2], what: &str) {
        for (place, shade) in (0..).zip(SHADES) {
            svg.rectangle([x + 25.0 * f64::from(place), y], [25.0, 12.0], shade);
        }
        for share in [0.0, 0.5, 1.0] {
            let value = self.least * (self.most / self.least).powf(share);
            let text = if self.least < 1e-2 {
                format!("{value:.0e}")
            } else {
                rounded(if value > 10.0 { value.round() } else { value })
            };
            svg.centered([x + 250.0 * share, y + 26.0], 12.0, &text);
        }
        svg.text([x + 262.0, y + 11.0], 12.0, "", what);
    }
}
