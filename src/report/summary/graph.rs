//! What is said of a graph.

use crate::base::error::printable;
use crate::base::named::counted;
use crate::report::document::{Columns, Document};
use crate::report::numbers::{grouped, rounded};
use crate::topology::{Analysis, Connectivity};

/// Lists longer than this are cut short to fit a line; the JSON has them whole.
const SHOWN: usize = 6;

pub(crate) fn of(graph: &Analysis) -> Document {
    let [nodes, edges] = [graph.nodes as f64, graph.edges as f64].map(grouped);
    let size = format!("{nodes} nodes and {edges} edges");
    let mut summary = Document::new(String::new(), &graph.notices);
    let mean = rounded(graph.mean_degree);
    summary.fact("degree", format!("{} to {}, mean {mean}", graph.min_degree, graph.max_degree));
    if let Some(gossip) = &graph.connectivity {
        summary.headline =
            format!("A connected graph of {size}, with χ = {}.", rounded(gossip.chi));
        add_connectivity(graph, gossip, &mut summary);
    } else {
        let parts = graph.components;
        summary.headline =
            format!("A graph of {size} in {parts} components, so its clients cannot agree.");
        let sizes = listed(&graph.component_sizes, usize::to_string);
        summary.fact("components", format!("of {sizes} nodes"));
        summary.notes.push("--largest-component keeps only the largest".into());
    }
    let tally = |count: usize, list: String| {
        if count == 0 { "none".into() } else { format!("{}: {list}", grouped(count as f64)) }
    };
    let Analysis { bridges, cut_vertices: cuts, .. } = graph;
    summary.fact("bridges", tally(bridges.len(), listed(bridges, |ends| link(graph, ends))));
    summary.fact("cut vertices", tally(cuts.len(), listed(cuts, |node| label(graph, node))));
    summary
}

fn add_connectivity(graph: &Analysis, gossip: &Connectivity, summary: &mut Document) {
    let hedge = if gossip.diameter_exact { "" } else { "at least " };
    summary.fact("diameter", format!("{hedge}{}", gossip.diameter));
    let [low, high] = [gossip.lambda_2, gossip.lambda_max].map(rounded);
    summary.fact("spectrum", format!("λ₂ = {low}, λmax = {high}"));
    let [plain, fast] = [gossip.plain_rounds, gossip.accelerated_rounds].map(|n| grouped(n as f64));
    let averaging = format!("to 1e-6 in {plain} rounds of plain gossip, or {fast} accelerated");
    summary.fact("averaging", averaging);
    let rounds = counted(gossip.gossip_rounds, "round");
    summary.fact("training", format!("{rounds} in each iteration of apda-gossip"));
    if let Some(cut) = &gossip.bottleneck {
        let sides = format!("{} and {} nodes", cut.side.len(), graph.nodes - cut.side.len());
        let count = counted(cut.edges.len(), "edge");
        let links = listed(&cut.edges, |ends| link(graph, ends));
        summary.fact("bottleneck", format!("{count} between {sides}: {links}"));
    }
    add_suggestions(graph, gossip, summary);
    let fewest = |count: Option<usize>, what| {
        count.map_or(format!("too large to search for {what}s"), |count| counted(count, what))
    };
    let cuts = [fewest(graph.edge_connectivity, "edge"), fewest(graph.node_connectivity, "node")];
    summary.fact("minimum cut", cuts.join(", or "));
}

fn add_suggestions(graph: &Analysis, gossip: &Connectivity, summary: &mut Document) {
    let [.., last] = &gossip.suggestions[..] else { return };
    let links = counted(gossip.suggestions.len(), "new link");
    let gain = 100.0 * (1.0 - last.chi / gossip.chi);
    summary.fact("suggested", format!("{links}, for χ = {}: {gain:.1}% less", rounded(last.chi)));
    // A link that helps only together with later ones shares their row.
    let (mut best, mut waiting, mut rows) = (gossip.chi, Vec::new(), Vec::new());
    for step in &gossip.suggestions {
        waiting.push(link(graph, &step.link));
        if step.chi < best || std::ptr::eq(step, last) {
            best = step.chi;
            rows.push((std::mem::take(&mut waiting).join(" with "), best));
        }
    }
    summary.table = Columns::of(&rows)
        .text("add in turn", |(links, _)| links.clone())
        .number("χ becomes", |&(_, chi)| rounded(chi))
        .number("change so far", |(_, chi)| format!("{:+.1}%", 100.0 * (chi / gossip.chi - 1.0)))
        .table();
}

fn label(graph: &Analysis, node: &String) -> String {
    printable(graph.labels.get(node).unwrap_or(node))
}

fn link(graph: &Analysis, [a, b]: &[String; 2]) -> String {
    format!("{}–{}", label(graph, a), label(graph, b))
}

fn listed<T>(items: &[T], text: impl Fn(&T) -> String) -> String {
    let more = if items.len() > SHOWN { ", …" } else { "" };
    Vec::from_iter(items.iter().take(SHOWN).map(text)).join(", ") + more
}
