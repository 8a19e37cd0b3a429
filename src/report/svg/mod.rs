//! Figures as SVG. A `chart` is drawn by plotters on our own `axis`. The `heat_map` and its
//! `color_scale` use our `writer`, as the drawings of graphs do. Lengths are in pixels.

mod axis;
mod chart;
mod color_scale;
mod heat_map;
mod writer;

pub(super) use axis::{Scale, span};
pub(super) use chart::{Chart, Mark, Series};
pub(super) use color_scale::{ColorScale, SHADES};
pub(super) use heat_map::heat_map;
pub(super) use writer::{Svg, escaped, text_width};
