//! Writing SVG by hand, with users' text kept as text.

use std::fmt::Write;

/// Text that stays text in HTML and SVG. XML has no way to write most control characters.
pub(super) fn escaped(text: &str) -> String {
    let unwritable =
        |c: char| (c.is_control() && c != '\n') || matches!(c, '\u{fffe}' | '\u{ffff}');
    quick_xml::escape::escape(text.replace(unwritable, "\u{fffd}")).into_owned()
}

/// About how wide text is in a sans-serif font of this size.
pub(super) fn text_width(text: &str, size: f64) -> f64 {
    text.chars().map(|c| if c.is_uppercase() || c > '\u{2e80}' { 0.72 } else { 0.54 }).sum::<f64>()
        * size
}

pub(super) struct Svg(String);

impl Svg {
    pub(super) fn new([width, height]: [f64; 2], title: &str) -> Self {
        let mut svg = Self(format!(
            "<svg xmlns='http://www.w3.org/2000/svg' width='{width:.0}' height='{height:.0}' \
             viewBox='0 0 {width:.0} {height:.0}' font-family='sans-serif' fill='#282828'>\
             <rect width='100%' height='100%' fill='white'/>"
        ));
        svg.text([20.0, 26.0], 17.0, "", title);
        svg
    }

    /// Adds markup that holds no users' text, or only [`escaped`] text.
    pub(super) fn add(&mut self, markup: impl std::fmt::Display) {
        _ = write!(self.0, "{markup}");
    }

    pub(super) fn text(&mut self, [x, y]: [f64; 2], size: f64, style: &str, text: &str) {
        self.add(format_args!(
            "<text x='{x:.1}' y='{y:.1}' font-size='{size}' {style}>{}</text>",
            escaped(text)
        ));
    }

    pub(super) fn lines(&mut self, lines: impl Iterator<Item = [[f64; 2]; 2]>, style: &str) {
        let path = String::from_iter(
            lines.map(|[[a, b], [c, d]]| format!("M{a:.1} {b:.1}L{c:.1} {d:.1}")),
        );
        if !path.is_empty() {
            self.add(format_args!("<path d='{path}' fill='none' {style}/>"));
        }
    }

    pub(super) fn rectangle(&mut self, [x, y]: [f64; 2], [width, height]: [f64; 2], color: &str) {
        self.add(format_args!(
            "<rect x='{x:.1}' y='{y:.1}' width='{width:.1}' height='{height:.1}' fill='{color}'/>"
        ));
    }

    pub(super) fn finish(self) -> String {
        self.0 + "</svg>"
    }
}
