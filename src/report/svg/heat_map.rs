//! Quantities as colours: a scale, and a grid of counts over two settings.

use super::{CENTERED, Svg, span, text_width};
use crate::base::error::printable;
use crate::base::maths::{ln, pow};
use crate::experiment::{Group, Spread};
use crate::report::numbers::rounded;

const NONE_CONVERGED: &str = "#e4e4e4";
const FIRST_DARK: usize = 5;

/// The median `cost` of each group, which comes with its column and row. Each of the `sides` is a
/// setting's name and its values.
pub(crate) fn heat_map(
    title: &str,
    sides: [(&str, &[String]); 2],
    groups: &[([usize; 2], &Group)],
    colors: ColorScale,
    (label, cost): (&str, fn(&Group) -> Option<Spread>),
) -> String {
    let [(x_name, columns), (y_name, rows)] = sides;
    let widest = |levels: &[String]| {
        levels.iter().map(|level| text_width(&printable(level), 13.0)).fold(0.0, f64::max)
    };
    let left = 56.0 + widest(rows);
    let tile = [
        ((690.0 - left) / columns.len() as f64).max(widest(columns) + 6.0).max(44.0),
        (250.0 / rows.len() as f64).clamp(34.0, 84.0),
    ];
    let [width, height] = [tile[0] * columns.len() as f64, tile[1] * rows.len() as f64];
    let page_width = (left + width + 30.0).max(40.0 + text_width(title, 17.0));
    let mut svg = Svg::new([page_width, height + 150.0], title);
    let at = |column: f64, row: f64| [left + tile[0] * column, 46.0 + tile[1] * row];
    for &(place, group) in groups {
        let [column, row] = place.map(|index| index as f64);
        let shade = cost(group).map(|cost| colors.shade(cost.median));
        let color = shade.map_or(NONE_CONVERGED, |shade| SHADES[shade]);
        svg.rectangle(at(column, row), tile.map(|side| side - 2.0), color);
        let style =
            CENTERED.to_owned() + if shade >= Some(FIRST_DARK) { " fill='white'" } else { "" };
        let [x, y] = at(column + 0.5, row + 0.5);
        let count = cost(group).map_or("–".into(), |cost| rounded(cost.median));
        if group.converged < 1.0 && shade.is_some() {
            svg.text([x, y - 2.0], 13.0, &style, &count);
            let share = format!("{:.0}% of runs", 100.0 * group.converged);
            svg.text([x, y + 11.0], 10.0, &style, &share);
        } else {
            svg.text([x, y + 4.0], 13.0, &style, &count);
        }
    }
    for (column, level) in (0..).zip(columns) {
        let [x, _] = at(f64::from(column) + 0.5, 0.0);
        svg.centered([x, height + 62.0], 13.0, &printable(level));
    }
    for (row, level) in (0..).zip(rows) {
        let [_, y] = at(0.0, f64::from(row) + 0.5);
        svg.text([left - 8.0, y + 4.0], 13.0, "text-anchor='end'", &printable(level));
    }
    svg.centered([left + width / 2.0, height + 84.0], 14.0, x_name);
    let upright = format!("{CENTERED} transform='rotate(-90)'");
    svg.text([-46.0 - height / 2.0, 28.0], 14.0, &upright, y_name);
    colors.legend(&mut svg, [left, height + 104.0], &format!("median {label}"));
    if groups.iter().any(|(_, group)| cost(group).is_none()) {
        svg.rectangle([left + 430.0, height + 104.0], [25.0, 12.0], NONE_CONVERGED);
        svg.text([left + 462.0, height + 115.0], 12.0, "", "none converged");
    }
    svg.finish()
}

/// From little to much. They darken evenly, so they keep their order in grey.
pub(crate) const SHADES: [&str; 10] = [
    "#fcf6b8", "#fde293", "#fdc270", "#f99b5c", "#ec7256", "#d24f5c", "#aa3766", "#7d2869",
    "#4f1c5e", "#221040",
];

/// Colours for a quantity, on a logarithmic scale.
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
        let share = ln(value / self.least) / ln(self.most / self.least);
        let darkest = SHADES.len() - 1;
        if value.is_nan() { darkest } else { darkest.min((share * SHADES.len() as f64) as usize) }
    }

    /// Draws the scale as a bar 250 wide, followed by `what` it measures.
    pub(crate) fn legend(self, svg: &mut Svg, [x, y]: [f64; 2], what: &str) {
        for (place, shade) in (0..).zip(SHADES) {
            svg.rectangle([x + 25.0 * f64::from(place), y], [25.0, 12.0], shade);
        }
        for share in [0.0, 0.5, 1.0] {
            let value = self.least * pow(self.most / self.least, share);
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
