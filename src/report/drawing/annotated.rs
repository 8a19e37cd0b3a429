//! A graph drawn with its bottleneck, suggested links and faults.

use std::collections::{HashMap, HashSet};

use super::load::{EXTRA_HEIGHT, Load};
use super::{DOWN, GONE, LINK, PlacedGraph, SIZE, Swatch, legend};
use crate::base::maths::{atan2, sin_cos};
use crate::report::svg::Svg;
use crate::runtime::Change;
use crate::topology::{Bottleneck, Link, Suggestion};

const SIDES: [&str; 2] = ["fill='#0072b2'", "fill='#e69f00'"];
const CUT: &str = "stroke='#c9a7e8' stroke-width='8' stroke-linecap='round'";
const NEW_LINK: &str = "stroke='#009e73' stroke-width='2' stroke-dasharray='9 4'";
const LOST: &str =
    "stroke='#d11f1f' stroke-width='2' stroke-dasharray='1 4' stroke-linecap='round'";
const ORPHANED: &str = "stroke='#c8c8c8' stroke-dasharray='2 3'";
/// The widths of links by weight, from the lightest. Unweighted links have `WIDTHS[PLAIN]`.
const WIDTHS: [f64; 6] = [0.25, 0.7, 1.2, 1.8, 2.5, 3.3];
const PLAIN: usize = 2;

#[derive(Default)]
pub(crate) struct Annotations<'a> {
    pub(crate) bottleneck: Option<&'a Bottleneck>,
    pub(crate) suggestions: &'a [Suggestion],
    pub(crate) changes: Vec<Change>,
    /// The links that lead only one way.
    pub(crate) arrows: Vec<Link>,
    pub(crate) load: Option<Load<'a>>,
}

impl Annotations<'_> {
    pub(crate) fn draw(&self, placed: &PlacedGraph<'_>) -> String {
        let placed = placed.full_size();
        let graph = placed.graph;
        let nodes: HashMap<_, _> = (0..graph.node_count()).map(|n| (graph.name(n), n)).collect();
        let ends = |[a, b]: &[String; 2]| Some((*nodes.get(a)?, *nodes.get(b)?));
        let cut =
            Vec::from_iter(self.bottleneck.iter().flat_map(|cut| &cut.edges).filter_map(ends));
        let side = self.bottleneck.iter().flat_map(|cut| &cut.side);
        let side: HashSet<_> = side.filter_map(|name| nodes.get(name)).collect();
        // A link's last change decides its style.
        let (mut styles, mut gone) = (HashMap::new(), HashSet::new());
        for &change in &self.changes {
            match change {
                Change::Down(a, b) => _ = styles.insert((a, b), LOST),
                Change::Back(a, b) => _ = styles.insert((a, b), DOWN),
                Change::Left(client) => _ = gone.insert(client),
                Change::Joined(client) => _ = gone.remove(&client),
            }
        }
        let fault_style = |(a, b)| {
            let is_orphaned = gone.contains(&a) || gone.contains(&b);
            styles.get(&(a, b)).copied().or(is_orphaned.then_some(ORPHANED))
        };
        let styled =
            |style| graph.edge_ends().filter(move |&link| fault_style(link) == Some(style));

        let mut svg = match self.load {
            Some(_) => {
                Svg::new([SIZE[0], SIZE[1] + EXTRA_HEIGHT], "The graph, by each link's load")
            }
            None => Svg::new(SIZE, "The graph"),
        };
        placed.links(&mut svg, cut.iter().copied(), CUT);
        let is_sound = |link| fault_style(link).is_none();
        let is_weighted = self.load.is_none() && draw_by_weight(&placed, &mut svg, is_sound);
        self.load.iter().for_each(|load| load.draw(&placed, &mut svg, is_sound));
        draw_arrowheads(&placed, &mut svg, &self.arrows);
        for style in [ORPHANED, DOWN, LOST] {
            placed.links(&mut svg, styled(style), style);
        }
        placed.links(&mut svg, self.suggestions.iter().filter_map(|new| ends(&new.link)), NEW_LINK);
        for node in 0..graph.node_count() {
            let marked = self.load.and_then(|load| load.node_style(&placed, node));
            let fill = marked.unwrap_or(SIDES[usize::from(side.contains(&node))]);
            placed.node(&mut svg, node, if gone.contains(&node) { GONE } else { fill });
        }
        placed.labels(&mut svg);

        let link = if is_weighted { "link, wider for more weight" } else { "link" };
        let entries = [
            (true, Swatch::Node(SIDES[0]), if side.is_empty() { "node" } else { "larger side" }),
            (!side.is_empty(), Swatch::Node(SIDES[1]), "smaller side"),
            (!cut.is_empty(), Swatch::Link(CUT), "bottleneck"),
            (self.load.is_none(), Swatch::Link(LINK), link),
            (!self.suggestions.is_empty(), Swatch::Link(NEW_LINK), "suggested link"),
            (styled(DOWN).next().is_some(), Swatch::Link(DOWN), "was down for a time"),
            (styled(LOST).next().is_some(), Swatch::Link(LOST), "down at the end"),
            (!gone.is_empty(), Swatch::Node(GONE), "client that left"),
            (!gone.is_empty(), Swatch::Link(ORPHANED), "its links"),
        ];
        legend(&mut svg, [20.0, 488.0], SIZE[0] - 20.0, &entries);
        svg.finish()
    }
}

/// Draws the links that are `wanted`, and tells whether weights differ by more than a percent.
fn draw_by_weight(placed: &PlacedGraph<'_>, svg: &mut Svg, wanted: impl Fn(Link) -> bool) -> bool {
    let weights = || placed.graph.edges().map(|edge| edge.2.abs());
    let heaviest = weights().fold(0.0, f64::max);
    let is_weighted = weights().any(|weight| weight < 0.99 * heaviest);
    let class =
        |w: f64| if is_weighted { ((w.abs() / heaviest).sqrt() * 5.99) as usize } else { PLAIN };
    for (k, width) in WIDTHS.into_iter().enumerate() {
        let edges = placed.graph.edges().filter(|&(a, b, w)| class(w) == k && wanted((a, b)));
        let width = width * placed.link_width() / WIDTHS[PLAIN];
        let style = format!("{LINK} stroke-width='{width:.2}'");
        placed.links(svg, edges.map(|(a, b, _)| (a, b)), &style);
    }
    is_weighted
}

fn draw_arrowheads(placed: &PlacedGraph<'_>, svg: &mut Svg, arrows: &[Link]) {
    let length = 1.3 * placed.radius;
    let barbs = |&(from, to): &Link| {
        let [x, y] = placed.places[from];
        let [dx, dy] = [placed.places[to][0] - x, placed.places[to][1] - y];
        let tip = [x + 0.6 * dx, y + 0.6 * dy];
        [-0.45, 0.45].map(|turn: f64| {
            let (sin, cos) = sin_cos(atan2(dy, dx) + turn);
            [tip, [tip[0] - length * cos, tip[1] - length * sin]]
        })
    };
    svg.lines(arrows.iter().flat_map(barbs), "stroke='#6a6a6a' stroke-width='1.2'");
}
