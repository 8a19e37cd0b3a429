//! What is said of a graph.

use super::document::{Columns, Document, grouped, rounded};
use super::summary::Summary;
use crate::error::printable;
use crate::named::counted;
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
                describe_connectivity(connectivity, self.nodes, &mut document);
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
        document.facts.extend([
            ("bridges", tally(self.bridges.len(), shortened(self.bridges.iter().map(link)))),
            (
                "cut vertices",
                tally(
                    self.cut_vertices.len(),
                    shortened(self.cut_vertices.iter().map(|node| printable(node))),
                ),
            ),
        ]);
        document
    }
}

fn describe_connectivity(graph: &Connectivity, nodes: usize, document: &mut Document) {
    let (plain, accelerated) =
        (grouped(graph.plain_rounds as f64), grouped(graph.accelerated_rounds as f64));
    document.facts.extend([
        (
            "diameter",
            format!("{}{}", if graph.diameter_exact { "" } else { "at least " }, graph.diameter),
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
            format!("{} in each iteration of apda-gossip", counted(graph.gossip_rounds, "round")),
        ),
    ]);
    document.facts.extend(graph.bottleneck.as_ref().map(|cut| {
        let (side, links) = (cut.side.len(), shortened(cut.edges.iter().map(link)));
        (
            "bottleneck",
            format!(
                "{} between {side} and {} nodes: {links}",
                counted(cut.edges.len(), "edge"),
                nodes - side
            ),
        )
    }));
    document.table = Columns::of(&graph.suggestions)
        .text("add in turn", |step| Some(link(&step.link)))
        .number("χ becomes", |step| Some(rounded(step.chi)))
        .number("change so far", |step| {
            Some(format!("{:+.1}%", 100.0 * (step.chi / graph.chi - 1.0)))
        })
        .table();
    if graph.suggestions.first().is_some_and(|first| first.chi >= graph.chi) {
        document
            .notes
            .push("no single link lowers χ here; the gain comes from several together".into());
    }
}

fn link([a, b]: &[String; 2]) -> String {
    format!("{}–{}", printable(a), printable(b))
}

fn shortened(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = if items.len() > SHOWN { ", …" } else { "" };
    items.take(SHOWN).collect::<Vec<_>>().join(", ") + more
}
