//! The figures of a graph: its weak places, and the rounds that its χ costs.

use super::Figures;
use crate::Result;
use crate::report::drawing::Annotations;
use crate::report::svg::{Chart, Mark, Scale, Series};
use crate::topology::{Analysis, Graph, Spectrum};

pub(crate) fn draw(graph: &Graph, analysis: &Analysis) -> Result<Figures> {
    let mut figures = Figures::default();
    if let Some(placed) = figures.place(graph)? {
        let mut annotations = Annotations::default();
        if let Some(gossip) = &analysis.connectivity {
            annotations.bottleneck = gossip.bottleneck.as_ref();
            annotations.suggestions = &gossip.suggestions;
        }
        figures.add("graph", annotations.draw(&placed));
    }
    let Some(gossip) = &analysis.connectivity else { return Ok(figures) };
    let chis = (0..=40).map(|k| (10.0 * gossip.chi).powf(f64::from(k) / 40.0));
    let curve = |name, style, rounds: fn(Spectrum, f64) -> f64| {
        let points = chis.clone().map(|chi| (chi, rounds(Spectrum::new(1.0, chi), 1e-6)));
        Series::new(name, style, Mark::Line, points)
    };
    let own = [gossip.plain_rounds, gossip.accelerated_rounds].map(|n| (gossip.chi, n as f64));
    let mut chart =
        Chart::new("Rounds to average to 1e-6, as predicted", "χ", Scale::Log, "rounds");
    chart.series = vec![
        curve("plain: slope 1", 1, Spectrum::plain_rounds_to),
        curve("accelerated: slope ½", 0, Spectrum::accelerated_rounds_to),
        Series::new("this graph", 6, Mark::Dots, own),
    ];
    figures.chart("rounds-chi", chart).map(|()| figures)
}
