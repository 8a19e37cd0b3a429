//! Line and scatter charts as SVG.

use std::f64::consts::TAU;

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

use super::axis::{Axis, Scale};
use super::text_width;
use crate::base::error::printable;
use crate::base::maths::sin_cos;
use crate::{Error, Result};

const PLOT: (u32, u32) = (530, 400);
const INK: RGBColor = RGBColor(40, 40, 40);
const BACKGROUND: RGBColor = RGBColor(200, 200, 200);
const FAULT: RGBColor = RGBColor(209, 31, 31);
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

/// The markers, which are polygons: their corners, their turn as a share of a side, and their radius.
/// No corners make a circle.
const MARKERS: [(i32, f64, f64); 7] = [
    (0, 0.0, 4.0),
    (4, 0.5, 7.5),
    (3, 0.0, 8.0),
    (4, 0.0, 7.0),
    (3, 0.5, 8.0),
    (5, 0.0, 6.5),
    (6, 0.5, 8.0),
];
/// Markers on lines are staggered by this much from one series to the next, so that none hides another.
const STAGGER: i32 = 14;

/// A chart, whose vertical axis is logarithmic unless it is asked to be linear.
pub(crate) struct Chart {
    title: String,
    x_label: String,
    y_label: &'static str,
    scale: Scale,
    y_scale: Scale,
    pub(crate) series: Vec<Series>,
    /// Points that the axes must reach, though nothing is drawn there.
    pub(crate) extent: Vec<(f64, f64)>,
    /// Each fault's place on the horizontal axis, and its description.
    pub(crate) faults: Vec<(f64, String)>,
}

pub(crate) struct Series {
    /// For the legend. It may have a second line.
    name: String,
    /// Picks its colour and its marker.
    style: usize,
    mark: Mark,
    points: Vec<(f64, f64)>,
    /// A shaded range, as `(x, least, greatest)`.
    pub(crate) band: Vec<(f64, f64, f64)>,
    /// Words beside its first points.
    pub(crate) labels: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mark {
    Line,
    Dots,
    /// Dots with a line through them.
    Joined,
    Dashes,
    /// Where a fault met a run.
    Faults,
    /// A grey line behind the others, which the legend leaves out.
    Background,
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Pixel = (i32, i32);
type Drawn = Result<(), Box<dyn std::error::Error>>;

impl Series {
    pub(crate) fn new(
        name: &str,
        style: usize,
        mark: Mark,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        let points = points.into_iter().collect();
        Self { name: name.into(), style, mark, points, band: Vec::new(), labels: Vec::new() }
    }

    pub(crate) fn background(points: Vec<(f64, f64)>) -> Self {
        Self::new("", 0, Mark::Background, points)
    }

    fn color(&self) -> RGBColor {
        match self.mark {
            Mark::Faults => FAULT,
            Mark::Background => BACKGROUND,
            _ => COLORS[self.style % COLORS.len()],
        }
    }

    fn has_band(&self) -> bool {
        self.band.iter().any(|(_, least, most)| least < most)
    }

    fn draw(&self, area: &Area<'_>, pixels: &[Pixel], marked: &[Pixel]) -> Drawn {
        let pen = self.color().stroke_width(2);
        if self.mark == Mark::Dashes {
            return Ok(area.draw(&DashedPathElement::new(pixels.to_vec(), 5, 4, self.color()))?);
        } else if self.mark == Mark::Background {
            return Ok(area.draw(&PathElement::new(pixels, self.color()))?);
        } else if matches!(self.mark, Mark::Line | Mark::Joined) {
            area.draw(&PathElement::new(pixels, pen))?;
        }
        let (corners, turn, radius) = MARKERS[self.style % MARKERS.len()];
        for &(x, y) in marked {
            let corner = |k: i32| {
                let (sin, cos) = sin_cos(TAU * (f64::from(k) + turn) / f64::from(corners));
                (x + (radius * sin).round() as i32, y - (radius * cos).round() as i32)
            };
            match corners {
                _ if self.mark == Mark::Faults => area.draw(&Cross::new((x, y), 4, pen)),
                0 => area.draw(&Circle::new((x, y), radius as i32, pen)),
                _ => {
                    area.draw(&PathElement::new(Vec::from_iter((0..=corners + 1).map(corner)), pen))
                }
            }?;
        }
        Ok(())
    }

    /// Shades the band: as an area along a line, and otherwise as a bar at each point.
    fn draw_band(&self, area: &Area<'_>, pixel: impl Fn((f64, f64)) -> Pixel) -> Drawn {
        let color = self.color().mix(0.18);
        let lower = self.band.iter().map(|&(x, least, _)| pixel((x, least)));
        let upper = self.band.iter().map(|&(x, _, most)| pixel((x, most)));
        if self.mark != Mark::Dots && self.band.len() > 1 {
            return Ok(area.draw(&Polygon::new(Vec::from_iter(lower.chain(upper.rev())), color))?);
        }
        for (low, high) in lower.zip(upper) {
            area.draw(&PathElement::new([low, high], color.stroke_width(14)))?;
        }
        Ok(())
    }

    /// Writes each label by its point, moved down until it is clear of the places `taken`.
    fn draw_labels(&self, area: &Area<'_>, pixels: &[Pixel], taken: &mut Vec<Pixel>) -> Drawn {
        for (label, &(x, mut y)) in self.labels.iter().map(|text| printable(text)).zip(pixels) {
            while taken.iter().any(|other| (other.0 - x).abs() < 70 && (other.1 - y).abs() < 13) {
                y += 4;
            }
            taken.push((x, y));
            let left = (x + 8).min(PLOT.0 as i32 - 12 - text_width(&label, 12.0) as i32);
            area.draw_text(&label, &font(15, INK), (left, y + 8))?;
        }
        Ok(())
    }
}

impl Chart {
    pub(crate) fn new(title: &str, x_label: &str, scale: Scale, y_label: &'static str) -> Self {
        let (series, extent, faults) = Default::default();
        let [title, x_label] = [title, x_label].map(String::from);
        Self { title, x_label, y_label, scale, y_scale: Scale::Log, series, extent, faults }
    }

    pub(crate) fn with_linear_values(self) -> Self {
        Self { y_scale: Scale::Signed, ..self }
    }

    /// `None` if no point can be shown.
    pub(crate) fn svg(mut self) -> Result<Option<String>> {
        let [is_x_log, is_y_log] = [&self.scale, &self.y_scale].map(|scale| *scale == Scale::Log);
        let showable = |&(x, y): &(f64, f64)| {
            x.is_finite() && y.is_finite() && (y > 0.0 || !is_y_log) && (x > 0.0 || !is_x_log)
        };
        self.series.iter_mut().for_each(|series| series.points.retain(showable));
        self.series.retain(|series| !series.points.is_empty());
        self.faults.retain(|&(x, _)| showable(&(x, 1.0)));
        let drawn = self.series.iter().flat_map(|series| &series.points);
        let points = drawn.chain(&self.extent).copied().filter(showable);
        let x = Axis::over(points.clone().map(|p| p.0), self.scale.clone());
        let y = Axis::over(points.map(|p| p.1), self.y_scale.clone());
        let Some((x, y)) = x.zip(y).filter(|_| !self.series.is_empty()) else { return Ok(None) };
        let mut svg = String::new();
        let failed = |error| Error::Failed(format!("cannot draw a chart: {error}"));
        self.draw(&mut svg, x, y).map_err(failed)?;
        Ok(Some(svg))
    }

    fn size(&self) -> (u32, u32) {
        let notes = self.notes();
        let names = self.series.iter().flat_map(|series| series.name.lines());
        let lines = Vec::from_iter(names.chain(notes.iter().map(|(note, _)| note.as_str())));
        let widest =
            lines.iter().map(|line| text_width(&printable(line), 13.0)).fold(150.0, f64::max);
        let width = (f64::from(PLOT.0) + 40.0 + widest).max(96.0 + text_width(&self.title, 17.0));
        (width as u32, PLOT.1.max(60 + 21 * lines.len() as u32))
    }

    fn draw(&self, svg: &mut String, x: Axis, y: Axis) -> Drawn {
        let root = SVGBackend::with_string(svg, self.size()).into_drawing_area();
        root.fill(&WHITE)?;
        root.draw_text(&self.title.replace(char::is_control, " "), &font(21, INK), (76, 12))?;
        let (top, bottom) = (42, PLOT.1 as i32 - 50);
        let plot = root.clone().shrink((0, 0), PLOT);
        let mut chart = ChartBuilder::on(&plot)
            .margin_top(top)
            .margin_right(18)
            .x_label_area_size(50)
            .y_label_area_size(76)
            .build_cartesian_2d(x, y)?;
        let mut mesh = chart.configure_mesh();
        mesh.bold_line_style(RGBColor(228, 228, 228)).light_line_style(TRANSPARENT);
        mesh.axis_style(RGBColor(120, 120, 120)).label_style(font(17, INK));
        mesh.axis_desc_style(font(18, INK)).x_desc(&self.x_label).y_desc(self.y_label).draw()?;
        let pixel = |point: (f64, f64)| chart.backend_coord(&point);

        // Each fault's number goes beside its line, or further right to clear the last number.
        let mut free = 0;
        for (number, &(at, _)) in (1..).zip(&self.faults) {
            let x = pixel((at, 1.0)).0;
            root.draw(&DashedPathElement::new([(x, top), (x, bottom)], 4, 3, FAULT))?;
            free = free.max(x + 3) + 11;
            root.draw_text(&number.to_string(), &font(15, FAULT), (free - 11, top + 2))?;
        }
        for series in self.series.iter().filter(|series| series.has_band()) {
            series.draw_band(&root, pixel)?;
        }
        let mut labelled = Vec::new();
        let (behind, in_front): (Vec<_>, Vec<_>) =
            self.series.iter().partition(|series| series.mark == Mark::Background);
        for series in behind.into_iter().chain(in_front) {
            let mut pixels = Vec::from_iter(series.points.iter().copied().map(pixel));
            series.draw_labels(&root, &pixels, &mut labelled)?;
            pixels.dedup();
            series.draw(&root, &pixels, &self.markers(series, &pixels))?;
        }
        self.legend(&root)?;
        Ok(root.present()?)
    }

    /// Where a series has markers. A plain line has only a few, and none if it is alone.
    fn markers(&self, series: &Series, pixels: &[Pixel]) -> Vec<Pixel> {
        if series.mark != Mark::Line {
            return pixels.to_vec();
        }
        let mut next = pixels[0].0 + STAGGER * (series.style as i32 % 8 + 1);
        let mut marked = Vec::new();
        for &(x, y) in pixels {
            if self.series.len() > 1 && x >= next {
                marked.push((x, y));
                next = x + 8 * STAGGER;
            }
        }
        marked
    }

    fn notes(&self) -> Vec<(String, RGBColor)> {
        let has_band = self.series.iter().any(Series::has_band);
        let band = has_band.then(|| ("shaded: the range over seeds".into(), INK));
        let faults =
            (1..).zip(&self.faults).map(|(k, (_, words))| (format!("{k}: {words}"), FAULT));
        band.into_iter().chain(faults).collect()
    }

    fn legend(&self, root: &Area<'_>) -> Drawn {
        let (left, mut y) = (PLOT.0 as i32, 52);
        for series in self.series.iter().filter(|series| series.mark != Mark::Background) {
            let is_marked = series.mark != Mark::Line || self.series.len() > 1;
            let marker = is_marked.then_some((left + 11, y));
            series.draw(root, &[(left, y), (left + 22, y)], marker.as_slice())?;
            for (line, size) in series.name.lines().zip([16, 14]) {
                root.draw_text(&printable(line), &font(size, INK), (left + 30, y - 6))?;
                y += 17;
            }
            y += 4;
        }
        for ((note, color), y) in self.notes().into_iter().zip((y..).step_by(19)) {
            root.draw_text(&printable(&note), &font(15, color), (left, y))?;
        }
        Ok(())
    }
}

fn font(size: u32, color: RGBColor) -> TextStyle<'static> {
    ("sans-serif", size).into_font().color(&color)
}
