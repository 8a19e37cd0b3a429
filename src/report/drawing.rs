//! A graph as SVG, with its bottleneck marked.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;

use super::layout;
use super::page::escaped;
use crate::Result;
use crate::error::printable;
use crate::topology::{Bottleneck, Graph, Suggestion};

const WIDTH: f64 = 720.0;
const HEIGHT: f64 = 480.0;
/// Beyond this, a drawing is a blot, and a slow one.
pub(super) const MOST_ELEMENTS: usize = 150_000;
const MOST_LABELS: usize = 60;
const CUT: &str = "stroke='#d11f1f' stroke-width='3' stroke-linecap='round'";
const NEW_LINK: &str = "stroke='#009e73' stroke-width='2' stroke-dasharray='6 4'";

pub(super) fn svg(
    graph: &Graph,
    bottleneck: Option<&Bottleneck>,
    suggestions: &[Suggestion],
) -> Result<String> {
    let n = graph.node_count();
    let places = fitted(layout::positions(graph)?);
    let numbers: HashMap<String, usize> = (0..n).map(|node| (graph.name(node), node)).collect();
    let ends = |[a, b]: &[String; 2]| Some((*numbers.get(a)?, *numbers.get(b)?));
    let cut: Vec<_> = bottleneck.iter().flat_map(|cut| &cut.edges).filter_map(ends).collect();
    let side: HashSet<_> =
        bottleneck.iter().flat_map(|cut| &cut.side).filter_map(|name| numbers.get(name)).collect();
    let new_links: Vec<_> = suggestions.iter().filter_map(|step| ends(&step.link)).collect();

    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{WIDTH}' height='{HEIGHT}' \
         viewBox='0 0 {WIDTH} {HEIGHT}' font-family='sans-serif' fill='#282828'>\
         <rect width='100%' height='100%' fill='white'/>"
    );
    let radius = (30.0 / (n as f64).sqrt()).clamp(1.0, 6.0);
    let lines = |links: &[(usize, usize)], style: &str| {
        let segment = |&(a, b): &(usize, usize)| {
            format!(
                "M{:.1} {:.1}L{:.1} {:.1}",
                places[a][0], places[a][1], places[b][0], places[b][1]
            )
        };
        format!("<path d='{}' fill='none' {style}/>", links.iter().map(segment).collect::<String>())
    };
    let thin = (8.0 / (graph.edge_count() as f64).cbrt()).clamp(0.2, 1.2);
    svg += &lines(
        &Vec::from_iter(graph.edges().map(|(a, b, _)| (a, b))),
        &format!("stroke='#a8a8a8' stroke-width='{thin:.1}'"),
    );
    let mut nodes = String::new();
    for (node, [x, y]) in places.iter().enumerate() {
        let (name, color) = (
            escaped(&printable(&graph.name(node))),
            if side.contains(&node) { "#e69f00" } else { "#0072b2" },
        );
        let _ = write!(
            nodes,
            "<circle cx='{x:.1}' cy='{y:.1}' r='{radius:.1}' fill='{color}'>\
             <title>{name}</title></circle>"
        );
        if n <= MOST_LABELS {
            let _ = write!(
                nodes,
                "<text x='{:.1}' y='{:.1}' font-size='11'>{name}</text>",
                x + radius + 1.0,
                y - radius
            );
        }
    }
    // A crowd of small nodes would hide the marks, and the marks would hide large nodes.
    let marks = lines(&new_links, NEW_LINK) + &lines(&cut, CUT);
    svg.extend(if n <= MOST_LABELS { [marks, nodes] } else { [nodes, marks] });

    svg += "<text x='20' y='26' font-size='17'>The graph</text>";
    let keys =
        [(!cut.is_empty(), CUT, "bottleneck"), (!new_links.is_empty(), NEW_LINK, "suggested link")];
    for ((_, style, label), x) in keys.into_iter().filter(|key| key.0).zip([440, 570]) {
        let _ = write!(
            svg,
            "<path d='M{x} 22h22' {style}/><text x='{}' y='26' font-size='12'>{label}</text>",
            x + 28
        );
    }
    Ok(svg + "</svg>")
}

/// Scales and shifts positions into the picture, below its title, keeping their shape.
fn fitted(positions: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
    let span = |axis: usize| {
        positions
            .iter()
            .fold((f64::MAX, f64::MIN), |(low, high), p| (low.min(p[axis]), high.max(p[axis])))
    };
    let ((left, right), (top, bottom)) = (span(0), span(1));
    let scale = ((WIDTH - 120.0) / (right - left).max(1e-9))
        .min((HEIGHT - 90.0) / (bottom - top).max(1e-9));
    let place = |&[x, y]: &[f64; 2]| {
        [
            WIDTH / 2.0 + scale * (x - (left + right) / 2.0),
            HEIGHT / 2.0 + 20.0 + scale * (y - (top + bottom) / 2.0),
        ]
    };
    positions.iter().map(place).collect()
}
