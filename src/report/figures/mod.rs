//! Which figures each kind of result gets. Each kind's file has a `draw` that returns them.

mod factors;
pub(super) mod graph;
pub(super) mod rates;
pub(super) mod runs;
pub(super) mod sweep;

use super::drawing::PlacedGraph;
use super::svg::Chart;
use crate::Result;
use crate::topology::Graph;

#[derive(Default)]
pub(super) struct Figures {
    /// Each figure's file name, and its SVG.
    pub(super) pictures: Vec<(String, String)>,
    /// The HTML of the replay, if there is one.
    pub(super) slider: String,
    pub(super) notes: Vec<String>,
}

impl Figures {
    fn add(&mut self, name: &str, svg: String) {
        self.pictures.push((name.into(), svg));
    }

    fn chart(&mut self, name: &str, chart: Chart) -> Result<()> {
        self.pictures.extend(chart.svg()?.map(|svg| (name.into(), svg)));
        Ok(())
    }

    fn place<'a>(&mut self, graph: &'a Graph) -> Result<Option<PlacedGraph<'a>>> {
        let placed = PlacedGraph::new(graph)?;
        self.notes.extend(placed.is_none().then(|| "the graph is too large to draw".into()));
        Ok(placed)
    }
}
