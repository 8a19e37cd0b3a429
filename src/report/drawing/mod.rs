//! Drawings of a graph. `layout` finds its nodes' positions and a [`PlacedGraph`] draws them, either
//! `annotated` with weak places, faults and `load`, or coloured by error in a `replay`.

mod annotated;
mod layout;
mod load;
mod replay;

use super::svg::{Svg, escaped, text_width};
use crate::Result;
use crate::base::error::printable;
use crate::base::maths::cbrt;
use crate::topology::{Graph, Link};
pub(super) use annotated::Annotations;
pub(super) use load::Load;
pub(super) use replay::Replay;

/// With more edges, counting a node as four, a drawing is a blot, and slow to show.
const MOST_ELEMENTS: usize = 150_000;
/// A graph of more nodes is drawn without labels, which would hide it.
const MOST_LABELS: usize = 120;
const LABEL_SIZE: f64 = 11.0;
/// A white outline, which keeps a label readable over links.
const HALO: &str = "stroke='white' stroke-width='2.5' stroke-linejoin='round' paint-order='stroke'";

/// The size of a figure with one graph.
const SIZE: [f64; 2] = [720.0, 520.0];
const LINK: &str = "stroke='#a8a8a8'";
const DOWN: &str = "stroke='#d11f1f' stroke-width='2' stroke-dasharray='4 3'";
const GONE: &str = "fill='white' stroke='#8a8a8a' stroke-width='1.5' stroke-dasharray='2 2'";

/// A graph laid out in a box, with the labels that there is room for.
pub(crate) struct PlacedGraph<'a> {
    graph: &'a Graph,
    places: Vec<[f64; 2]>,
    radius: f64,
}

impl<'a> PlacedGraph<'a> {
    /// `None` if the graph is too large to draw.
    pub(crate) fn new(graph: &'a Graph) -> Result<Option<Self>> {
        if 4 * graph.node_count() + graph.edge_count() > MOST_ELEMENTS {
            return Ok(None);
        }
        let radius = (36.0 / (graph.node_count() as f64).sqrt()).clamp(1.0, 7.0);
        Ok(Some(Self { graph, places: layout::positions(graph)?, radius }))
    }

    fn full_size(&self) -> Self {
        self.fitted([60.0, 56.0], [600.0, 396.0])
    }

    /// A copy that is scaled and shifted into a box, keeping its shape.
    fn fitted(&self, corner: [f64; 2], size: [f64; 2]) -> Self {
        let spans = layout::bounds(&self.places);
        let scale = [0, 1].map(|k| size[k] / (spans[k][1] - spans[k][0]).max(1e-9));
        let scale = scale[0].min(scale[1]);
        let middle = spans.map(|[low, high]| (low + high) / 2.0);
        let place =
            |p: &[f64; 2]| [0, 1].map(|k| corner[k] + size[k] / 2.0 + scale * (p[k] - middle[k]));
        Self { places: self.places.iter().map(place).collect(), ..*self }
    }

    fn link_width(&self) -> f64 {
        (8.0 / cbrt(self.graph.edge_count() as f64)).clamp(0.2, 1.2)
    }

    fn links(&self, svg: &mut Svg, ends: impl IntoIterator<Item = Link>, style: &str) {
        svg.lines(ends.into_iter().map(|(a, b)| [self.places[a], self.places[b]]), style);
    }

    fn node(&self, svg: &mut Svg, node: usize, style: &str) {
        let [x, y] = self.places[node];
        let label = escaped(&printable(&self.graph.label(node)));
        svg.add(format_args!(
            "<circle cx='{x:.1}' cy='{y:.1}' r='{:.1}' {style}><title>{label}</title></circle>",
            self.radius
        ));
    }

    /// Labels each node, hubs first, on a side where that covers no node or label, if there is one.
    fn labels(&self, svg: &mut Svg) {
        let n = self.graph.node_count();
        let r = self.radius;
        // Boxes, as left, top, right and bottom.
        let mut taken =
            Vec::from_iter(self.places.iter().map(|[x, y]| [x - r, y - r, x + r, y + r]));
        let mut order = Vec::from_iter((0..n).filter(|_| n <= MOST_LABELS));
        order.sort_by_key(|&node| std::cmp::Reverse(self.graph.neighbors(node).count()));
        for node in order {
            let label = printable(&self.graph.label(node));
            let [x, y] = self.places[node];
            let (width, gap) = (text_width(&label, LABEL_SIZE), r + 1.0);
            let [left, middle, right] = [x - gap - width, x - width / 2.0, x + gap];
            let [above, level, below] = [y - gap - LABEL_SIZE, y - LABEL_SIZE / 2.0, y + gap];
            let xs = [right - 2.0, right, left, middle, middle, right, left, left];
            let ys = [above, level, level, above, below, below, above, below];
            let mut boxes = xs.into_iter().zip(ys).map(|(x, y)| [x, y, x + width, y + LABEL_SIZE]);
            let is_free = |&[a, b, c, d]: &[f64; 4]| {
                let is_clear =
                    |old: &[f64; 4]| c <= old[0] || old[2] <= a || d <= old[1] || old[3] <= b;
                a >= 0.0 && c <= SIZE[0] && taken.iter().all(is_clear)
            };
            if let Some(found) = boxes.find(is_free) {
                svg.text([found[0], found[3] - 2.0], LABEL_SIZE, HALO, &label);
                taken.push(found);
            }
        }
    }
}

enum Swatch<'a> {
    Node(&'a str),
    Link(&'a str),
}

/// Whether an entry of a legend applies, its swatch, and its label.
type Entry<'a> = (bool, Swatch<'a>, &'a str);

fn legend(svg: &mut Svg, corner: [f64; 2], width: f64, entries: &[Entry<'_>]) {
    let [mut x, mut y] = corner;
    for (_, swatch, label) in entries.iter().filter(|entry| entry.0) {
        let length = 44.0 + text_width(label, 12.0);
        if x + length > corner[0] + width {
            (x, y) = (corner[0], y + 18.0);
        }
        match swatch {
            Swatch::Node(style) => {
                svg.add(format_args!("<circle cx='{}' cy='{y}' r='6' {style}/>", x + 16.0))
            }
            Swatch::Link(style) => svg.lines(std::iter::once([[x, y], [x + 22.0, y]]), style),
        }
        svg.text([x + 28.0, y + 4.0], 12.0, "", label);
        x += length;
    }
}
