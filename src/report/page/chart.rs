//! Line and scatter charts as SVG.

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

use super::axis::{Axis, Scale};
use super::markup::text_width;
use crate::base::error::printable;
use crate::{Error, Result};

const PLOT: (u32, u32) = (530, 400);
const INK: RGBColor = RGBColor(40, 40, 40);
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

/// A chart whose vertical axis is logarithmic.
pub(super) struct Chart {
    pub(super) title: String,
    pub(super) x_label: String,
    pub(super) y_label: &'static str,
    pub(super) scale: Scale,
    pub(super) series: Vec<Series>,
    /// Points that the axes must reach, though nothing is drawn there.
    pub(super) extent: Vec<(f64, f64)>,
    /// Faults in words, each with where it falls on the horizontal axis.
    pub(super) faults: Vec<(f64, String)>,
}

pub(super) struct Series {
    /// For the legend. It may have a second line.
    pub(super) name: String,
    /// Picks its colour and its marker.
    pub(super) style: usize,
    pub(super) mark: Mark,
    pub(super) points: Vec<(f64, f64)>,
    /// The least and the greatest at each place.
    pub(super) band: Vec<(f64, f64, f64)>,
    /// Words beside its first points.
    pub(super) labels: Vec<String>,
}

/// Markers are hollow and differ in shape, and those on a line are staggered, so that no series can
/// hide another.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Line,
    Dots,
    /// Dots with a line through them.
    Joined,
    Dashes,
    /// Where a fault met a run.
    Faults,
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Pixel = (i32, i32);
type Drawn = Result<(), Box<dyn std::error::Error>>;

impl Series {
    pub(super) fn new(
        name: impl Into<String>,
        style: usize,
        mark: Mark,
        points: Vec<(f64, f64)>,
    ) -> Self {
        Self { name: name.into(), style, mark, points, band: Vec::new(), labels: Vec::new() }
    }

    fn color(&self) -> RGBColor {
        if self.mark == Mark::Faults { FAULT } else { COLORS[self.style % COLORS.len()] }
    }

    fn has_band(&self) -> bool {
        self.band.iter().any(|(_, least, most)| least < most)
    }

    /// Draws it through `pixels`, with markers at `marked`.
    fn draw(
        &self,
        area: &Area<'_>,
        pixels: &[Pixel],
        marked: impl Iterator<Item = Pixel>,
    ) -> Drawn {
        let color = self.color();
        match self.mark {
            Mark::Line | Mark::Joined => {
                area.draw(&PathElement::new(pixels, color.stroke_width(2)))?
            }
            Mark::Dashes => {
                return Ok(area.draw(&DashedPathElement::new(pixels.to_vec(), 5, 4, color))?);
            }
            Mark::Dots | Mark::Faults => {}
        }
        let (corners, turn, radius) = [
            (16, 0.0, 4.5),
            (4, 0.5, 7.5),
            (3, 0.0, 8.0),
            (4, 0.0, 7.0),
            (3, 0.5, 8.0),
            (5, 0.0, 6.5),
            (6, 0.5, 8.0),
        ][self.style % 7];
        for (x, y) in marked {
            let corner = |k: i32| {
                let (sin, cos) =
                    (std::f64::consts::TAU * (f64::from(k) + turn) / f64::from(corners)).sin_cos();
                (x + (radius * sin).round() as i32, y - (radius * cos).round() as i32)
            };
            match corners {
                _ if self.mark == Mark::Faults => {
                    area.draw(&Cross::new((x, y), 4, color.stroke_width(2)))?
                }
                16 => area.draw(&Circle::new((x, y), 4, color.stroke_width(2)))?,
                _ => area.draw(&PathElement::new(
                    Vec::from_iter((0..=corners + 1).map(corner)),
                    color.stroke_width(2),
                ))?,
            }
        }
        Ok(())
    }
}

impl Chart {
    pub(super) fn new(
        title: String,
        (x_label, scale): (&str, Scale),
        y_label: &'static str,
        series: Vec<Series>,
    ) -> Self {
        Self {
            title,
            x_label: x_label.into(),
            y_label,
            scale,
            series,
            extent: Vec::new(),
            faults: Vec::new(),
        }
    }

    /// `None` if no point can be shown.
    pub(super) fn svg(mut self) -> Result<Option<String>> {
        let is_log = self.scale == Scale::Log;
        let showable = |&(x, y): &(f64, f64)| {
            x.is_finite() && y.is_finite() && y > 0.0 && (x > 0.0 || !is_log)
        };
        self.series.iter_mut().for_each(|series| series.points.retain(showable));
        self.series.retain(|series| !series.points.is_empty());
        self.faults.retain(|&(x, _)| showable(&(x, 1.0)));
        let points = self
            .series
            .iter()
            .flat_map(|series| &series.points)
            .chain(&self.extent)
            .copied()
            .filter(showable);
        let axes = Axis::over(points.clone().map(|p| p.0), self.scale.clone())
            .zip(Axis::over(points.map(|p| p.1), Scale::Log));
        let Some((x, y)) = axes.filter(|_| !self.series.is_empty()) else { return Ok(None) };
        let mut svg = String::new();
        self.draw(&mut svg, x, y)
            .map_err(|error| Error::Failed(format!("cannot draw a chart: {error}")))?;
        Ok(Some(svg))
    }

    fn draw(&self, svg: &mut String, x: Axis, y: Axis) -> Drawn {
        let notes = self.notes();
        let lines = Vec::from_iter(
            self.series
                .iter()
                .flat_map(|series| series.name.lines())
                .chain(notes.iter().map(String::as_str)),
        );
        let widest =
            lines.iter().map(|line| text_width(&printable(line), 13.0)).fold(150.0, f64::max);
        let width = (f64::from(PLOT.0) + 40.0 + widest).max(96.0 + text_width(&self.title, 17.0));
        let root =
            SVGBackend::with_string(svg, (width as u32, PLOT.1.max(60 + 21 * lines.len() as u32)))
                .into_drawing_area();
        root.fill(&WHITE)?;
        root.draw_text(&self.title.replace(char::is_control, " "), &font(21, INK), (76, 12))?;
        let (plot, top, bottom) = (root.clone().shrink((0, 0), PLOT), 42, PLOT.1 as i32 - 50);
        let mut chart = ChartBuilder::on(&plot)
            .margin_top(top)
            .margin_right(18)
            .x_label_area_size(50)
            .y_label_area_size(76)
            .build_cartesian_2d(x, y)?;
        let mut mesh = chart.configure_mesh();
        mesh.bold_line_style(RGBColor(228, 228, 228))
            .light_line_style(TRANSPARENT)
            .axis_style(RGBColor(120, 120, 120));
        mesh.label_style(font(17, INK))
            .axis_desc_style(font(18, INK))
            .x_desc(&self.x_label)
            .y_desc(self.y_label)
            .draw()?;
        let pixel = |point: (f64, f64)| chart.backend_coord(&point);

        let mut free = 0;
        for (number, &(at, _)) in (1..).zip(&self.faults) {
            let x = pixel((at, 1.0)).0;
            root.draw(&DashedPathElement::new([(x, top), (x, bottom)], 4, 3, FAULT))?;
            free = free.max(x + 3) + 11;
            root.draw_text(&number.to_string(), &font(15, FAULT), (free - 11, top + 2))?;
        }
        for series in self.series.iter().filter(|series| series.has_band()) {
            let (band, color) = (series.band.iter(), series.color().mix(0.18));
            if series.mark == Mark::Dots || series.band.len() == 1 {
                { band }.try_for_each(|&(x, least, most)| {
                    root.draw(&PathElement::new(
                        [pixel((x, least)), pixel((x, most))],
                        color.stroke_width(14),
                    ))
                })?;
            } else {
                let outline = band
                    .clone()
                    .map(|&(x, least, _)| (x, least))
                    .chain(band.rev().map(|&(x, _, most)| (x, most)));
                root.draw(&Polygon::new(Vec::from_iter(outline.map(pixel)), color))?;
            }
        }
        let mut labelled = Vec::<Pixel>::new();
        for series in &self.series {
            let mut pixels = Vec::from_iter(series.points.iter().copied().map(pixel));
            for (label, &(x, mut y)) in series.labels.iter().zip(&pixels) {
                while labelled
                    .iter()
                    .any(|other| (other.0 - x).abs() < 70 && (other.1 - y).abs() < 13)
                {
                    y += 4;
                }
                labelled.push((x, y));
                let left =
                    (x + 8).min(PLOT.0 as i32 - 12 - text_width(&printable(label), 12.0) as i32);
                root.draw_text(&printable(label), &font(15, INK), (left, y + 8))?;
            }
            pixels.dedup();
            let mut next = pixels[0].0 + 14 * (series.style as i32 % 8 + 1);
            let is_marked = |&(x, _): &Pixel| {
                series.mark != Mark::Line
                    || (self.series.len() > 1 && x >= next && {
                        next = x + 112;
                        true
                    })
            };
            series.draw(&root, &pixels, pixels.iter().copied().filter(is_marked))?;
        }
        self.legend(&root, &notes)?;
        Ok(root.present()?)
    }

    /// What the legend says below its series.
    fn notes(&self) -> Vec<String> {
        let band =
            self.series.iter().any(Series::has_band).then(|| "shaded: the range over seeds".into());
        band.into_iter()
            .chain((1..).zip(&self.faults).map(|(number, (_, words))| format!("{number}: {words}")))
            .collect()
    }

    fn legend(&self, root: &Area<'_>, notes: &[String]) -> Drawn {
        let (left, mut y) = (PLOT.0 as i32, 52);
        for series in &self.series {
            let is_marked = series.mark != Mark::Line || self.series.len() > 1;
            series.draw(
                root,
                &[(left, y), (left + 22, y)],
                is_marked.then_some((left + 11, y)).into_iter(),
            )?;
            for (line, size) in series.name.lines().zip([16, 14]) {
                root.draw_text(&printable(line), &font(size, INK), (left + 30, y - 6))?;
                y += 17;
            }
            y += 4;
        }
        for (note, y) in notes.iter().zip((y..).step_by(19)) {
            let color = if note.starts_with(|c: char| c.is_ascii_digit()) { FAULT } else { INK };
            root.draw_text(&printable(note), &font(15, color), (left, y))?;
        }
        Ok(())
    }
}

fn font(size: u32, color: RGBColor) -> TextStyle<'static> {
    ("sans-serif", size).into_font().color(&color)
}
