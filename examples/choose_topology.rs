//! Which topology finishes first over the same sites? It depends on the clients' own bandwidth.

use std::f64::consts::TAU;

use apda::network::{LinkModel, LinkProfile};
use apda::petgraph::algo::min_spanning_tree;
use apda::petgraph::data::FromElements;
use apda::petgraph::graph::UnGraph;
use apda::{Dataset, Experiment, Method, Split, Topology};

const SITES: u32 = 16;
/// Light's time over a kilometre of fibre.
const SECONDS_A_KILOMETRE: f64 = 5e-6;

/// The sites lie on the shore of a sea that is 3,000 km long and 2,000 km wide.
fn kilometres(a: u32, b: u32) -> f64 {
    let [a, b] = [a, b].map(|site| TAU * f64::from(site) / f64::from(SITES));
    libm::hypot(1500.0 * (libm::cos(a) - libm::cos(b)), 1000.0 * (libm::sin(a) - libm::sin(b)))
}

fn linking(pairs: impl Iterator<Item = (u32, u32)>) -> UnGraph<(), f64> {
    UnGraph::from_edges(pairs.map(|(a, b)| (a, b, kilometres(a, b))))
}

fn main() -> apda::Result<()> {
    let complete = linking((0..SITES).flat_map(|a| (0..a).map(move |b| (a, b))));
    let graphs = [
        ("star", linking((1..SITES).map(|site| (0, site)))),
        ("ring", linking((0..SITES).map(|site| (site, (site + 1) % SITES)))),
        ("tree", UnGraph::from_elements(min_spanning_tree(&complete))),
        ("complete", complete),
    ];
    let mut links = LinkModel::default();
    links.gradient_time = Some(20e-6);
    let experiment = Experiment::new(Dataset::wdbc()).split(Split::Label).links(links);

    println!("simulated seconds to the optimum, by each client's bandwidth");
    for megabits in [1000.0, 10.0, 1.0, 0.1, 0.01] {
        let mut times = Vec::new();
        for (name, graph) in &graphs {
            let on_graph = experiment
                .clone()
                .topology(Topology::from_petgraph(graph)?)
                .link_profiles_from_petgraph(graph, |edge| {
                    LinkProfile::default().latency(SECONDS_A_KILOMETRE * edge.weight())
                })
                .client_bandwidth(1e6 * megabits);
            let result = on_graph.compare([Method::default()]).run()?.results.remove(0);
            times.push((result.simulated_seconds.unwrap_or(f64::NAN), name));
        }
        let cells = times.iter().map(|(seconds, name)| format!("{name} {seconds:<7.3}"));
        let row = Vec::from_iter(cells).join("  ");
        times.sort_by(|a, b| a.0.total_cmp(&b.0));
        println!("{megabits:>6} Mbit   {row}  {} wins", times[0].1);
    }
    Ok(())
}
