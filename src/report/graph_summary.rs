//! What is said of a graph.

use super::document::{Columns, Document, Summary, grouped, rounded};
use crate::base::error::printable;
use crate::base::named::counted;
use crate::topology::{Analysis, Connectivity};

/// Lists longer than this are cut short; the JSON has them whole.
const SHOWN: usize = 6;

impl Summary for Analysis {
    fn document(&self) -> Document {
        let size = format!(
            "{} nodes and {} edges",
            grouped(self.nodes as f64),
            grouped(self.edges as f64)
        );
        let mut document = Document { notes: self.notices.clone(), ..Document::default() };
        document.facts.push((
            "degree",
            format!(
                "{} to {}, mean {}",
                self.min_degree,
                self.max_degree,
                rounded(self.mean_degree)
            ),
        ));
        match &self.connectivity {
            Some(connectivity) => {
                document.headline =
                    format!("A connected graph of {size}, with χ = {}.", rounded(connectivity.chi));
                self.describe_connectivity(connectivity, &mut document);
            }
            None => {
                document.headline = format!(
                    "A graph of {size} in {} components, so its clients cannot agree.",
                    self.components
                );
                document.facts.push((
                    "components",
                    format!(
                        "of {} nodes",
                        shortened(self.component_sizes.iter().map(usize::to_string))
                    ),
                ));
                document.notes.push("--largest-component keeps only the largest".into());
            }
        }
        let tally = |count: usize, list: String| {
            if count == 0 { "none".into() } else { format!("{}: {list}", grouped(count as f64)) }
        };
        let fewest = |count: Option<usize>, what| {
            count.map_or(format!("too large to search for {what}s"), |count| counted(count, what))
        };
        let cuts = format!(
            "{}, or {}",
            fewest(self.edge_connectivity, "edge"),
            fewest(self.node_connectivity, "node")
        );
        document.facts.extend(self.connectivity.as_ref().map(|_| ("minimum cut", cuts)));
        document.facts.extend([
            (
                "bridges",
                tally(
                    self.bridges.len(),
                    shortened(self.bridges.iter().map(|ends| self.link(ends))),
                ),
            ),
            (
                "cut vertices",
                tally(
                    self.cut_vertices.len(),
                    shortened(self.cut_vertices.iter().map(|node| self.shown(node))),
                ),
            ),
        ]);
        document
    }
}

impl Analysis {
    fn describe_connectivity(&self, graph: &Connectivity, document: &mut Document) {
        let (plain, accelerated) =
            (grouped(graph.plain_rounds as f64), grouped(graph.accelerated_rounds as f64));
        document.facts.extend([
            (
                "diameter",
                format!(
                    "{}{}",
                    if graph.diameter_exact { "" } else { "at least " },
                    graph.diameter
                ),
            ),
            (
                "spectrum",
                format!("λ₂ = {}, λmax = {}", rounded(graph.lambda_2), rounded(graph.lambda_max)),
            ),
            (
                "averaging",
                format!("to 1e-6 in {plain} rounds of plain gossip, or {accelerated} accelerated"),
            ),
            (
                "training",
                format!(
                    "{} in each iteration of apda-gossip",
                    counted(graph.gossip_rounds, "round")
                ),
            ),
        ]);
        document.facts.extend(graph.bottleneck.as_ref().map(|cut| {
            let (side, links) =
                (cut.side.len(), shortened(cut.edges.iter().map(|ends| self.link(ends))));
            (
                "bottleneck",
                format!(
                    "{} between {side} and {} nodes: {links}",
                    counted(cut.edges.len(), "edge"),
                    self.nodes - side
                ),
            )
        }));
        let [.., last] = &graph.suggestions[..] else { return };
        let (links, gain) =
            (counted(graph.suggestions.len(), "new link"), 100.0 * (1.0 - last.chi / graph.chi));
        document.facts.push((
            "suggested",
            format!("{links}, for χ = {}: {gain:.1}% less", rounded(last.chi)),
        ));
        // A link that helps only with those after it has no figure of its own.
        let (mut best, mut steps) = (graph.chi, Vec::new());
        for set in graph.suggestions.split_inclusive(|step| {
            step.chi < best && {
                best = step.chi;
                true
            }
        }) {
            let links = Vec::from_iter(set.iter().map(|step| self.link(&step.link)));
            steps.push((links.join(" with "), set[set.len() - 1].chi));
        }
        document.table = Columns::of(&steps)
            .text("add in turn", |(links, _)| Some(links.clone()))
            .number("χ becomes", |&(_, chi)| Some(rounded(chi)))
            .number("change so far", |(_, chi)| {
                Some(format!("{:+.1}%", 100.0 * (chi / graph.chi - 1.0)))
            })
            .table();
    }

    fn shown(&self, node: &String) -> String {
        printable(self.labels.get(node).unwrap_or(node))
    }

    fn link(&self, [a, b]: &[String; 2]) -> String {
        format!("{}–{}", self.shown(a), self.shown(b))
    }
}

fn shortened(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = if items.len() > SHOWN { ", …" } else { "" };
    items.take(SHOWN).collect::<Vec<_>>().join(", ") + more
}
