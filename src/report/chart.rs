//! Line and scatter charts as SVG.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::prelude::*;

use super::document::rounded;
use crate::error::printable;
use crate::{Error, Result};

const SIZE: (u32, u32) = (720, 400);
const LEGEND_WIDTH: u32 = 190;
/// Okabe and Ito's colours, which stay distinct to colour-blind readers.
const COLORS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(60, 60, 60),
    RGBColor(160, 150, 20),
];

/// A chart whose vertical axis is logarithmic.
pub(super) struct Chart {
    pub(super) title: String,
    pub(super) x_label: &'static str,
    pub(super) y_label: &'static str,
    pub(super) log_x: bool,
    pub(super) series: Vec<Series>,
}

pub(super) struct Series {
    /// Without a name, it is left out of the legend.
    pub(super) name: Option<String>,
    pub(super) color: usize,
    pub(super) mark: Mark,
    pub(super) points: Vec<(f64, f64)>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Line,
    Dots,
    Dashes,
}

impl Chart {
    /// `None` if no point can be shown.
    pub(super) fn svg(mut self) -> Result<Option<String>> {
        let showable = |&(x, y): &(f64, f64)| {
            x.is_finite() && y.is_finite() && y > 0.0 && (x > 0.0 || !self.log_x)
        };
        self.series.iter_mut().for_each(|series| series.points.retain(showable));
        let points = || self.series.iter().flat_map(|series| &series.points);
        let (Some(x), Some(y)) = (
            Axis::over(points().map(|p| p.0), self.log_x),
            Axis::over(points().map(|p| p.1), true),
        ) else {
            return Ok(None);
        };
        let mut svg = String::new();
        self.draw(&mut svg, x, y)
            .map_err(|error| Error::Failed(format!("cannot draw a chart: {error}")))?;
        Ok(Some(svg))
    }

    fn draw(&self, svg: &mut String, x: Axis, y: Axis) -> Result<(), Box<dyn std::error::Error>> {
        let font = |size: u32| ("sans-serif", size).into_font().color(&RGBColor(40, 40, 40));
        let root = SVGBackend::with_string(svg, SIZE).into_drawing_area();
        root.fill(&WHITE)?;
        root.draw_text(&self.title, &font(21), (76, 12))?;
        let (plot, legend) = root.split_horizontally(SIZE.0 - LEGEND_WIDTH);
        let mut chart = ChartBuilder::on(&plot)
            .margin_top(42)
            .margin_right(18)
            .x_label_area_size(50)
            .y_label_area_size(76)
            .build_cartesian_2d(x, y)?;
        let mut mesh = chart.configure_mesh();
        mesh.bold_line_style(RGBColor(228, 228, 228))
            .light_line_style(TRANSPARENT)
            .axis_style(RGBColor(120, 120, 120));
        mesh.label_style(font(17))
            .axis_desc_style(font(18))
            .x_desc(self.x_label)
            .y_desc(self.y_label)
            .draw()?;

        let mut row = 52;
        for Series { name, color, mark, points } in &self.series {
            let (color, points) = (COLORS[color % COLORS.len()], points.iter().copied());
            match mark {
                Mark::Line => chart.draw_series(LineSeries::new(points, color.stroke_width(2)))?,
                Mark::Dots => {
                    chart.draw_series(points.map(|point| Circle::new(point, 4, color.filled())))?
                }
                Mark::Dashes => {
                    chart.draw_series(DashedLineSeries::new(points, 5, 4, color.stroke_width(1)))?
                }
            };
            if let Some(name) = name {
                match mark {
                    Mark::Dots => legend.draw(&Circle::new((10, row), 4, color.filled()))?,
                    Mark::Line => legend
                        .draw(&PathElement::new([(0, row), (20, row)], color.stroke_width(2)))?,
                    Mark::Dashes => [0, 8, 16].iter().try_for_each(|&at| {
                        legend.draw(&PathElement::new([(at, row), (at + 4, row)], color))
                    })?,
                }
                legend.draw_text(&printable(name), &font(17), (26, row - 6))?;
                row += 21;
            }
        }
        Ok(root.present()?)
    }
}

/// An axis that is linear or logarithmic as the data asks, with round ticks.
#[derive(Clone)]
struct Axis {
    span: Range<f64>,
    log: bool,
}

impl Axis {
    fn over(values: impl Iterator<Item = f64>, log: bool) -> Option<Self> {
        let (low, high) =
            values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        let margin = (high / low).powf(0.03).clamp(1.2, 10.0);
        let span = if log {
            (low / margin).max(1e-300)..(high * margin).min(1e300)
        } else {
            0.0..if high > 0.0 { 1.02 * high } else { 1.0 }
        };
        Some(Self { span, log })
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let [value, low, high] =
            [*value, self.span.start, self.span.end].map(|v| if self.log { v.ln() } else { v });
        first + ((value - low) / (high - low) * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        const MOST: usize = 8;
        let Range { start, end } = self.span;
        let round_numbers = |from: f64, leads: &'static [f64]| {
            (from.log10().floor() as i32..=308)
                .flat_map(move |power| leads.iter().map(move |lead| lead * 10_f64.powi(power)))
        };
        let within = |leads| {
            round_numbers(start, leads)
                .skip_while(|&tick| tick < start)
                .take_while(|&tick| tick <= end)
                .collect::<Vec<_>>()
        };
        if hint.weight().allow_light_points() {
            Vec::new()
        } else if self.log {
            let decades = within(&[1.0]);
            let finer =
                [&[1.0, 1.5, 2.0, 3.0, 5.0, 7.0][..], &[1.0, 2.0, 5.0], &[1.0, 3.0]].map(within);
            let coarse =
                || decades.iter().copied().step_by(decades.len().div_ceil(MOST).max(1)).collect();
            finer.into_iter().find(|ticks| ticks.len() <= MOST).unwrap_or_else(coarse)
        } else {
            let step = round_numbers(end / 100.0, &[1.0, 2.0, 5.0])
                .find(|step| end / step < MOST as f64)
                .unwrap_or(end);
            (0..=(end / step) as u32).map(|tick| f64::from(tick) * step).collect()
        }
    }

    fn range(&self) -> Range<f64> {
        self.span.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        let wide = self.log
            && (self.span.start < 1e-3 || self.span.end > 1e6)
            && self.span.end > 1e3 * self.span.start;
        if wide && *value != 1.0 { format!("{value:.0e}") } else { rounded(*value) }
    }
}
