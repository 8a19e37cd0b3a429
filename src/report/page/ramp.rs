//! Colours for a quantity, on a logarithmic scale.

use super::markup::Svg;
use crate::report::document::rounded;

/// From little to much. They darken evenly, so they keep their order in grey.
pub(super) const SHADES: [&str; 10] = [
    "#fcf6b8", "#fde293", "#fdc270", "#f99b5c", "#ec7256", "#d24f5c", "#aa3766", "#7d2869",
    "#4f1c5e", "#221040",
];

#[derive(Clone, Copy)]
pub(super) struct Ramp {
    least: f64,
    most: f64,
}

impl Ramp {
    pub(super) fn over(values: impl Iterator<Item = f64>) -> Self {
        let usable = values.filter(|value| *value > 0.0 && value.is_finite());
        let (least, most) = usable
            .map(|value| (value, value))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or((1.0, 1.0));
        Self { least, most: most.max(1.5 * least) }
    }

    /// Its place in [`SHADES`]. What is no number is the darkest.
    pub(super) fn shade(self, value: f64) -> usize {
        let share = (value / self.least).ln() / (self.most / self.least).ln();
        if value.is_nan() {
            SHADES.len() - 1
        } else {
            ((share * SHADES.len() as f64) as usize).min(SHADES.len() - 1)
        }
    }

    /// A bar 250 wide, with what it measures after it.
    pub(super) fn legend(self, svg: &mut Svg, [x, y]: [f64; 2], what: &str) {
        for (place, shade) in (0..).zip(SHADES) {
            svg.rectangle([x + 25.0 * f64::from(place), y], [25.0, 12.0], shade);
        }
        for share in [0.0, 0.5, 1.0] {
            let value = self.least * (self.most / self.least).powf(share);
            let text = if self.least < 1e-2 {
                format!("{value:.0e}")
            } else if value > 10.0 {
                rounded(value.round())
            } else {
                rounded(value)
            };
            svg.text([x + 250.0 * share, y + 26.0], 12.0, "text-anchor='middle'", &text);
        }
        svg.text([x + 262.0, y + 11.0], 12.0, "", what);
    }
}
