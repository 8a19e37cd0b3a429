//! A graph as SVG, with its bottleneck and whatever befell it.

use std::collections::{HashMap, HashSet};

use super::markup::Svg;
use super::scene::{DOWN, GONE, Key, LINK, Scene, legend};
use crate::runtime::Change;
use crate::topology::{Bottleneck, Suggestion};

const SIZE: [f64; 2] = [720.0, 520.0];
const SIDES: [&str; 2] = ["fill='#0072b2'", "fill='#e69f00'"];
const CUT: &str = "stroke='#c9a7e8' stroke-width='8' stroke-linecap='round'";
const NEW_LINK: &str = "stroke='#009e73' stroke-width='2' stroke-dasharray='9 4'";
const LOST: &str =
    "stroke='#d11f1f' stroke-width='2' stroke-dasharray='1 4' stroke-linecap='round'";
const ORPHANED: &str = "stroke='#c8c8c8' stroke-dasharray='2 3'";

#[derive(Default)]
pub(super) struct Marks<'a> {
    pub(super) bottleneck: Option<&'a Bottleneck>,
    pub(super) suggestions: &'a [Suggestion],
    pub(super) changes: Vec<Change>,
    /// The links that lead only one way.
    pub(super) arrows: Vec<(usize, usize)>,
}

pub(super) fn svg(scene: &Scene<'_>, marks: &Marks<'_>) -> String {
    let (scene, graph) = (scene.fitted([60.0, 56.0], [600.0, 396.0]), scene.graph);
    let numbers: HashMap<String, usize> =
        (0..graph.node_count()).map(|node| (graph.name(node), node)).collect();
    let ends = |[a, b]: &[String; 2]| Some((*numbers.get(a)?, *numbers.get(b)?));
    let cut = Vec::from_iter(marks.bottleneck.iter().flat_map(|cut| &cut.edges).filter_map(ends));
    let side: HashSet<_> = marks
        .bottleneck
        .iter()
        .flat_map(|cut| &cut.side)
        .filter_map(|name| numbers.get(name))
        .collect();
    let (mut fates, mut gone) = (HashMap::new(), HashSet::new());
    for &change in &marks.changes {
        match change {
            Change::Down(a, b) => _ = fates.insert((a, b), LOST),
            Change::Back(a, b) => _ = fates.insert((a, b), DOWN),
            Change::Left(client) => _ = gone.insert(client),
        }
    }
    let fate = |(a, b)| {
        fates.get(&(a, b)).copied().or((gone.contains(&a) || gone.contains(&b)).then_some(ORPHANED))
    };
    let with_fate = |style| {
        graph.edges().map(|(a, b, _)| (a, b)).filter(move |&link| fate(link) == Some(style))
    };

    let mut svg = Svg::new(SIZE, "The graph");
    scene.links(&mut svg, cut.iter().copied(), CUT);
    let is_weighted = sound_links(&scene, &mut svg, |link| fate(link).is_none());
    arrowheads(&scene, &mut svg, &marks.arrows);
    [ORPHANED, DOWN, LOST]
        .into_iter()
        .for_each(|style| scene.links(&mut svg, with_fate(style), style));
    scene.links(&mut svg, marks.suggestions.iter().filter_map(|step| ends(&step.link)), NEW_LINK);
    for node in 0..graph.node_count() {
        scene.node(
            &mut svg,
            node,
            if gone.contains(&node) { GONE } else { SIDES[usize::from(side.contains(&node))] },
        );
    }
    scene.labels(&mut svg, SIZE[0]);

    let keys = [
        (true, Key::Node(SIDES[0]), if side.is_empty() { "node" } else { "larger side" }),
        (!side.is_empty(), Key::Node(SIDES[1]), "smaller side"),
        (!cut.is_empty(), Key::Link(CUT), "bottleneck"),
        (true, Key::Link(LINK), if is_weighted { "link, wider for more weight" } else { "link" }),
        (!marks.suggestions.is_empty(), Key::Link(NEW_LINK), "suggested link"),
        (with_fate(DOWN).next().is_some(), Key::Link(DOWN), "was down for a time"),
        (with_fate(LOST).next().is_some(), Key::Link(LOST), "down at the end"),
        (!gone.is_empty(), Key::Node(GONE), "client that left"),
        (!gone.is_empty(), Key::Link(ORPHANED), "its links"),
    ];
    legend(
        &mut svg,
        [20.0, 488.0],
        SIZE[0] - 20.0,
        keys.into_iter().filter(|key| key.0).map(|key| (key.1, key.2)),
    );
    svg.finish()
}

/// Draws the links that nothing befell, and tells whether their weights differ.
fn sound_links(
    scene: &Scene<'_>,
    svg: &mut Svg,
    is_sound: impl Fn((usize, usize)) -> bool,
) -> bool {
    const WIDTHS: [f64; 6] = [0.25, 0.7, 1.2, 1.8, 2.5, 3.3];
    let weights = || scene.graph.edges().map(|edge| edge.2.abs());
    let heaviest = weights().fold(0.0, f64::max);
    let is_weighted = weights().any(|weight| weight < 0.99 * heaviest);
    let class = |weight: f64| {
        if is_weighted { ((weight.abs() / heaviest).sqrt() * 5.99) as usize } else { 2 }
    };
    for (own, width) in WIDTHS.into_iter().enumerate() {
        let links =
            scene.graph.edges().filter(|&(a, b, weight)| class(weight) == own && is_sound((a, b)));
        let width = width * scene.link_width() / WIDTHS[2];
        scene.links(
            svg,
            links.map(|(a, b, _)| (a, b)),
            &format!("{LINK} stroke-width='{width:.2}'"),
        );
    }
    is_weighted
}

fn arrowheads(scene: &Scene<'_>, svg: &mut Svg, arrows: &[(usize, usize)]) {
    let barbs = |&(from, to): &(usize, usize)| {
        let ([x, y], [to_x, to_y]) = (scene.places[from], scene.places[to]);
        let (tip, heading) =
            ([x + 0.6 * (to_x - x), y + 0.6 * (to_y - y)], (to_y - y).atan2(to_x - x));
        [-0.45, 0.45].map(|turn: f64| {
            let (sin, cos) = (heading + turn).sin_cos();
            [tip, [tip[0] - 1.3 * scene.radius * cos, tip[1] - 1.3 * scene.radius * sin]]
        })
    };
    svg.lines(arrows.iter().flat_map(barbs), "stroke='#6a6a6a' stroke-width='1.2'");
}
