//! Figures as SVG. A `chart` is drawn by plotters on our own `axis`. The `heat_map` and the
//! drawings of graphs are written directly, with [`Svg`]. Lengths are in pixels.

mod axis;
mod chart;
mod heat_map;

use std::fmt::Write;

pub(super) use axis::{Scale, span};
pub(super) use chart::{Chart, Mark, Series};
pub(super) use heat_map::{ColorScale, SHADES, heat_map};

const CENTERED: &str = "text-anchor='middle'";

/// Text that stays text in HTML and SVG. XML has no way to write most control characters.
pub(crate) fn escaped(text: &str) -> String {
    let unwritable =
        |c: char| (c.is_control() && c != '\n') || matches!(c, '\u{fffe}' | '\u{ffff}');
    quick_xml::escape::escape(text.replace(unwritable, "\u{fffd}")).into_owned()
}

/// About how wide text is in a sans-serif font of this size.
pub(crate) fn text_width(text: &str, size: f64) -> f64 {
    let width = |c: char| if c.is_uppercase() || c > '\u{2e80}' { 0.72 } else { 0.54 };
    text.chars().map(width).sum::<f64>() * size
}

pub(crate) struct Svg(String);

impl Svg {
    pub(crate) fn new([width, height]: [f64; 2], title: &str) -> Self {
        let mut svg = Self(format!(
            "<svg xmlns='http://www.w3.org/2000/svg' width='{width:.0}' height='{height:.0}' \
             viewBox='0 0 {width:.0} {height:.0}' font-family='sans-serif' fill='#282828'>\
             <rect width='100%' height='100%' fill='white'/>"
        ));
        svg.text([20.0, 26.0], 17.0, "", title);
        svg
    }

    /// Adds markup that holds no users' text, or only [`escaped`] text.
    pub(crate) fn add(&mut self, markup: impl std::fmt::Display) {
        _ = write!(self.0, "{markup}");
    }

    pub(crate) fn text(&mut self, [x, y]: [f64; 2], size: f64, style: &str, text: &str) {
        let text = escaped(text);
        self.add(format_args!(
            "<text x='{x:.1}' y='{y:.1}' font-size='{size}' {style}>{text}</text>"
        ));
    }

    pub(crate) fn centered(&mut self, at: [f64; 2], size: f64, text: &str) {
        self.text(at, size, CENTERED, text);
    }

    pub(crate) fn lines(&mut self, lines: impl Iterator<Item = [[f64; 2]; 2]>, style: &str) {
        let path: String =
            lines.map(|[[a, b], [c, d]]| format!("M{a:.1} {b:.1}L{c:.1} {d:.1}")).collect();
        if !path.is_empty() {
            self.add(format_args!("<path d='{path}' fill='none' {style}/>"));
        }
    }

    pub(crate) fn rectangle(&mut self, [x, y]: [f64; 2], [width, height]: [f64; 2], color: &str) {
        self.add(format_args!(
            "<rect x='{x:.1}' y='{y:.1}' width='{width:.1}' height='{height:.1}' fill='{color}'/>"
        ));
    }

    pub(crate) fn finish(self) -> String {
        self.0 + "</svg>"
    }
}
