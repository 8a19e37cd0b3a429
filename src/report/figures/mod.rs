//! Which figures each kind of result gets. Those of `runs` and of a `sweep` have a file each.

mod path;
pub(super) mod runs;
pub(super) mod sweep;

use super::drawing::{Annotations, PlacedGraph};
use super::svg::{Chart, Mark, Scale, Series, span};
use crate::Result;
use crate::base::maths::{exp, ln, pow};
use crate::experiment::rates::{Fit, Rates, slope};
use crate::topology::{Analysis, Graph, Spectrum};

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

/// A graph's weak places, and the rounds that its χ costs.
pub(super) fn of_graph(graph: &Graph, analysis: &Analysis) -> Result<Figures> {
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
    let chis = (0..=40).map(|k| pow(10.0 * gossip.chi, f64::from(k) / 40.0));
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

pub(super) fn of_rates(rates: &Rates) -> Result<Figures> {
    let mut figures = Figures::default();
    for (count, variable, x) in
        [("gradients", "kappa", "κ"), ("rounds", "kappa", "κ"), ("rounds", "chi", "χ")]
    {
        let mut chart = Chart::new(&format!("Measured {count} against {x}"), x, Scale::Log, count);
        let fits = rates.fits.iter().filter(|fit| (fit.count, fit.variable) == (count, variable));
        for (style, fit) in fits.enumerate() {
            chart.series.push(Series::new(&fit.short_name, style, Mark::Dots, fit.points.clone()));
            chart.series.push(guide_line(fit, style));
        }
        figures.chart(&format!("{count}-{variable}"), chart)?;
    }
    Ok(figures)
}

/// A line of the predicted slope through the middle of the points.
fn guide_line(Fit { points, predicted, .. }: &Fit, style: usize) -> Series {
    let offsets = points.iter().map(|&(x, y)| ln(y) - predicted * ln(x));
    let level = exp(offsets.sum::<f64>() / points.len() as f64);
    let ends = span(points.iter().map(|point| point.0)).into_iter().flatten();
    let name = format!("predicted {predicted:.2}, fit {:.2}", slope(points));
    Series::new(&name, style, Mark::Dashes, ends.map(|x| (x, level * pow(x, *predicted))))
}
