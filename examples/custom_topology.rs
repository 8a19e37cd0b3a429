//! Trains over a graph built with petgraph: two triangles joined by one link.

use apda::petgraph::graph::UnGraph;
use apda::{Dataset, Experiment, Split, Topology};

fn main() -> apda::Result<()> {
    let links = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)];
    let graph = UnGraph::<(), ()>::from_edges(links);
    let outcome = Experiment::new(Dataset::wdbc())
        .topology(Topology::from_petgraph(&graph)?)
        .split(Split::Label)
        .l2(1e-3)
        .run()?;
    println!("{outcome}");
    Ok(())
}
