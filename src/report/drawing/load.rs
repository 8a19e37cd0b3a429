//! A graph coloured by each link's load, under a bar of where the simulated time went.

use std::collections::HashMap;

use super::{PlacedGraph, SIZE, Swatch, legend};
use crate::report::summary::time::parts;
use crate::report::svg::{ColorScale, SHADES, Svg};
use crate::runtime::{LinkLoad, Resource, TimeSpent};
use crate::topology::Link;

const PART_COLORS: [&str; 4] = ["#009e73", "#d55e00", "#0072b2", "#b8b8b8"];
const SETTER: &str = "stroke='#56b4e9' stroke-width='11' stroke-linecap='round'";
const SETTER_NODE: &str = "fill='#56b4e9' stroke='#282828'";
/// The height that the bar and the scale add to a figure of a graph.
pub(super) const EXTRA_HEIGHT: f64 = 120.0;

#[derive(Clone, Copy)]
pub(crate) struct Load<'a> {
    pub(crate) spent: &'a TimeSpent,
    pub(crate) links: &'a [LinkLoad],
}

impl Load<'_> {
    fn sets_pace(&self, name: &str, is_link: bool) -> bool {
        let mut named =
            self.spent.pace.iter().filter(|setter| setter.alike == 0 && setter.name == name);
        named.any(|setter| (setter.resource == Resource::Link) == is_link)
    }

    pub(super) fn node_style(&self, placed: &PlacedGraph<'_>, node: usize) -> Option<&'static str> {
        self.sets_pace(&placed.graph.label(node), false).then_some(SETTER_NODE)
    }

    /// Draws the links that are `wanted`, each by its busier direction, and below the graph the scale and the bar.
    pub(super) fn draw(
        &self,
        placed: &PlacedGraph<'_>,
        svg: &mut Svg,
        wanted: impl Fn(Link) -> bool,
    ) {
        let graph = placed.graph;
        let name = |&(a, b): &Link| format!("{}-{}", graph.label(a), graph.label(b));
        placed.links(
            svg,
            graph.edge_ends().filter(|link| self.sets_pace(&name(link), true)),
            SETTER,
        );

        // Where no rate is limited, no link is ever busy.
        let is_by_time = self.links.iter().any(|link| link.busy > 0.0);
        let size =
            |link: &LinkLoad| if is_by_time { 100.0 * link.busy } else { link.bytes as f64 / 1e3 };
        let sizes: HashMap<_, _> =
            self.links.iter().map(|link| ([&link.from, &link.to], size(link))).collect();
        let of_edge = |(a, b): Link| {
            let [a, b] = [a, b].map(|node| graph.name(node));
            [[&a, &b], [&b, &a]]
                .iter()
                .filter_map(|ends| sizes.get(ends))
                .fold(0.0, |most: f64, &own| most.max(own))
        };
        let loads = Vec::from_iter(
            graph.edge_ends().filter(|&link| wanted(link)).map(|link| (link, of_edge(link))),
        );
        let (colors, width) =
            (ColorScale::over(loads.iter().map(|load| load.1)), 2.5 * placed.link_width());
        // An outline keeps the palest links visible.
        placed.links(
            svg,
            loads.iter().map(|load| load.0),
            &format!("stroke='#8a8a8a' stroke-width='{:.2}'", 1.3 * width),
        );
        for (shade, color) in SHADES.into_iter().enumerate() {
            let own = loads.iter().filter(|load| colors.shade(load.1) == shade).map(|load| load.0);
            placed.links(svg, own, &format!("stroke='{color}' stroke-width='{width:.2}'"));
        }
        let what =
            if is_by_time { "% of the time that a link is busy" } else { "kB that a link carried" };
        colors.legend(svg, [40.0, SIZE[1] + 4.0], what);
        let is_named = self.spent.pace.iter().any(|setter| setter.alike == 0);
        legend(
            svg,
            [560.0, SIZE[1] + 10.0],
            160.0,
            &[(is_named, Swatch::Link(SETTER), "sets the pace")],
        );

        let (mut x, top) = (20.0, SIZE[1] + 68.0);
        svg.text([20.0, top - 8.0], 13.0, "", "Where the simulated time went");
        for ((place, (name, share)), color) in (0..).zip(parts(self.spent)).zip(PART_COLORS) {
            let length = share * (SIZE[0] - 40.0);
            svg.rectangle([x, top], [length, 16.0], color);
            x += length;
            let left = 20.0 + 165.0 * f64::from(place);
            svg.rectangle([left, top + 26.0], [12.0, 12.0], color);
            svg.text([left + 17.0, top + 37.0], 12.0, "", &format!("{:.0}% {name}", 100.0 * share));
        }
    }
}
