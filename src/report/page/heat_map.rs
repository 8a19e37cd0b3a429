//! A count over two settings, as a grid of colours.

use super::markup::{Svg, text_width};
use super::ramp::{Ramp, SHADES};
use crate::base::error::printable;
use crate::experiment::Group;
use crate::report::document::grouped;

const NO_COUNT: &str = "#e4e4e4";

/// A setting's name and its values.
pub(super) type Side<'a> = (&'a str, &'a [String]);

/// The median rounds of each group, which is given with its column and row.
pub(super) fn svg(
    title: &str,
    [across, down]: [Side<'_>; 2],
    groups: &[([usize; 2], &Group)],
    ramp: Ramp,
) -> String {
    let widest = |side: Side<'_>| {
        side.1.iter().map(|level| text_width(&printable(level), 13.0)).fold(0.0, f64::max)
    };
    let left = 56.0 + widest(down);
    let cell = [
        ((690.0 - left) / across.1.len() as f64).max(widest(across) + 6.0).max(44.0),
        (250.0 / down.1.len() as f64).clamp(34.0, 84.0),
    ];
    let [width, height] = [cell[0] * across.1.len() as f64, cell[1] * down.1.len() as f64];
    let mut svg = Svg::new(
        [(left + width + 30.0).max(40.0 + text_width(title, 17.0)), height + 150.0],
        title,
    );
    let at = |[column, row]: [f64; 2]| [left + cell[0] * column, 46.0 + cell[1] * row];
    let middle = "text-anchor='middle'";
    for &(place, group) in groups {
        let ([column, row], shade) =
            (place.map(|index| index as f64), group.rounds.map(|rounds| ramp.shade(rounds.median)));
        svg.rectangle(
            at([column, row]),
            cell.map(|side| side - 2.0),
            shade.map_or(NO_COUNT, |shade| SHADES[shade]),
        );
        let style = if shade > Some(4) { format!("{middle} fill='white'") } else { middle.into() };
        let [x, y] = at([column + 0.5, row + 0.5]);
        let is_partial = group.converged < 1.0 && shade.is_some();
        svg.text(
            [x, y + if is_partial { -2.0 } else { 4.0 }],
            13.0,
            &style,
            &group.rounds.map_or("–".into(), |rounds| grouped(rounds.median)),
        );
        if is_partial {
            svg.text(
                [x, y + 11.0],
                10.0,
                &style,
                &format!("{:.0}% of runs", 100.0 * group.converged),
            );
        }
    }
    for (column, level) in (0..).zip(across.1) {
        svg.text(
            [at([f64::from(column) + 0.5, 0.0])[0], height + 62.0],
            13.0,
            middle,
            &printable(level),
        );
    }
    for (row, level) in (0..).zip(down.1) {
        svg.text(
            [left - 8.0, at([0.0, f64::from(row) + 0.5])[1] + 4.0],
            13.0,
            "text-anchor='end'",
            &printable(level),
        );
    }
    svg.text([left + width / 2.0, height + 84.0], 14.0, middle, across.0);
    svg.text(
        [-46.0 - height / 2.0, 28.0],
        14.0,
        &format!("{middle} transform='rotate(-90)'"),
        down.0,
    );
    ramp.legend(&mut svg, [left, height + 104.0], "median rounds");
    if groups.iter().any(|(_, group)| group.rounds.is_none()) {
        svg.rectangle([left + 370.0, height + 104.0], [25.0, 12.0], NO_COUNT);
        svg.text([left + 402.0, height + 115.0], 12.0, "", "none converged");
    }
    svg.finish()
}
