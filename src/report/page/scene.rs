//! A graph laid out in a box, with the labels that there is room for.

use super::layout;
use super::markup::{Svg, escaped, text_width};
use crate::Result;
use crate::base::error::printable;
use crate::topology::Graph;

/// Beyond this, a drawing is a blot, and a slow one.
const MOST_ELEMENTS: usize = 150_000;
const MOST_LABELS: usize = 120;
const LABEL_SIZE: f64 = 11.0;

pub(super) const LINK: &str = "stroke='#a8a8a8'";
pub(super) const DOWN: &str = "stroke='#d11f1f' stroke-width='2' stroke-dasharray='4 3'";
pub(super) const GONE: &str =
    "fill='white' stroke='#8a8a8a' stroke-width='1.5' stroke-dasharray='2 2'";

pub(super) fn is_drawable(graph: &Graph) -> bool {
    4 * graph.node_count() + graph.edge_count() <= MOST_ELEMENTS
}

#[derive(Clone)]
pub(super) struct Scene<'a> {
    pub(super) graph: &'a Graph,
    pub(super) places: Vec<[f64; 2]>,
    pub(super) radius: f64,
}

impl<'a> Scene<'a> {
    pub(super) fn new(graph: &'a Graph) -> Result<Self> {
        let radius = (36.0 / (graph.node_count() as f64).sqrt()).clamp(1.0, 7.0);
        Ok(Self { graph, places: layout::positions(graph)?, radius })
    }

    /// The same, scaled and shifted into a box and keeping its shape.
    pub(super) fn fitted(&self, corner: [f64; 2], size: [f64; 2]) -> Self {
        let spans = [0, 1].map(|axis| layout::span(&self.places, axis));
        let scale = [0, 1].map(|axis| size[axis] / (spans[axis].1 - spans[axis].0).max(1e-9));
        let place = |point: &[f64; 2]| {
            let from_middle = |axis: usize| point[axis] - (spans[axis].0 + spans[axis].1) / 2.0;
            [0, 1].map(|axis| {
                corner[axis] + size[axis] / 2.0 + scale[0].min(scale[1]) * from_middle(axis)
            })
        };
        Self { places: self.places.iter().map(place).collect(), ..self.clone() }
    }

    pub(super) fn link_width(&self) -> f64 {
        (8.0 / (self.graph.edge_count() as f64).cbrt()).clamp(0.2, 1.2)
    }

    pub(super) fn links(
        &self,
        svg: &mut Svg,
        links: impl Iterator<Item = (usize, usize)>,
        style: &str,
    ) {
        svg.lines(links.map(|(a, b)| [self.places[a], self.places[b]]), style);
    }

    pub(super) fn node(&self, svg: &mut Svg, node: usize, style: &str) {
        let ([x, y], label) = (self.places[node], escaped(&printable(&self.graph.label(node))));
        svg.add(format_args!(
            "<circle cx='{x:.1}' cy='{y:.1}' r='{:.1}' {style}><title>{label}</title></circle>",
            self.radius
        ));
    }

    /// Each label goes on a side of its node where it covers no node and no other label, if there is one.
    pub(super) fn labels(&self, svg: &mut Svg, page_width: f64) {
        let (n, radius) = (self.graph.node_count(), self.radius);
        let mut taken = Vec::from_iter(
            self.places.iter().map(|[x, y]| [x - radius, y - radius, x + radius, y + radius]),
        );
        let (degrees, mut order) =
            (self.graph.degrees(), Vec::from_iter((0..n).filter(|_| n <= MOST_LABELS)));
        order.sort_by_key(|&node| std::cmp::Reverse(degrees[node]));
        for node in order {
            let (label, [x, y]) = (printable(&self.graph.label(node)), self.places[node]);
            let (width, gap) = (text_width(&label, LABEL_SIZE), radius + 1.0);
            let [left, middle, right] = [x - gap - width, x - width / 2.0, x + gap];
            let [above, level, below] = [y - gap - LABEL_SIZE, y - LABEL_SIZE / 2.0, y + gap];
            let corners = [
                [right - 2.0, above],
                [right, level],
                [left, level],
                [middle, above],
                [middle, below],
                [right, below],
                [left, above],
                [left, below],
            ];
            let is_free = |&[a, b, c, d]: &[f64; 4]| {
                a >= 0.0
                    && c <= page_width
                    && taken.iter().all(|other| {
                        c <= other[0] || other[2] <= a || d <= other[1] || other[3] <= b
                    })
            };
            if let Some(found) =
                corners.map(|[x, y]| [x, y, x + width, y + LABEL_SIZE]).into_iter().find(is_free)
            {
                let halo = "stroke='white' stroke-width='2.5' stroke-linejoin='round' paint-order='stroke'";
                svg.text([found[0], found[3] - 2.0], LABEL_SIZE, halo, &label);
                taken.push(found);
            }
        }
    }
}

/// An entry of a legend, with its style.
pub(super) enum Key<'a> {
    Node(&'a str),
    Link(&'a str),
}

/// Writes the entries in rows from `corner` on, within `width`.
pub(super) fn legend<'a>(
    svg: &mut Svg,
    corner: [f64; 2],
    width: f64,
    keys: impl IntoIterator<Item = (Key<'a>, &'a str)>,
) {
    let [mut x, mut y] = corner;
    for (key, label) in keys {
        let length = 44.0 + text_width(label, 12.0);
        if x + length > corner[0] + width {
            (x, y) = (corner[0], y + 18.0);
        }
        match key {
            Key::Node(style) => {
                svg.add(format_args!("<circle cx='{}' cy='{y}' r='6' {style}/>", x + 16.0))
            }
            Key::Link(style) => svg.lines(std::iter::once([[x, y], [x + 22.0, y]]), style),
        }
        svg.text([x + 28.0, y + 4.0], 12.0, "", label);
        x += length;
    }
}
