//! The figures of runs, graphs and measured exponents.

use super::axis::Scale;
use super::chart::{Chart, Mark, Series};
use super::drawing::{self, Marks};
use super::replay::Replay;
use super::scene::{Scene, is_drawable};
use crate::Result;
use crate::experiment::rates::{Rates, slope};
use crate::runtime::{History, Sample};
use crate::topology::{Analysis, Graph, Spectrum, Topology};

/// More faults than this are marked on the curves, and not named.
const MOST_NAMED: usize = 9;

#[derive(Default)]
pub(super) struct Figures {
    /// SVG, each with the name of its file.
    pub(super) pictures: Vec<(String, String)>,
    /// HTML.
    pub(super) slider: String,
    pub(super) notes: Vec<String>,
}

pub(super) struct Run<'a> {
    pub(super) algorithm: &'a str,
    pub(super) trace: &'a [Sample],
    pub(super) history: &'a History,
}

type Measure = fn(&Sample) -> f64;
/// With its label.
type Axis = (&'static str, Measure);

impl Figures {
    pub(super) fn chart(&mut self, name: &str, chart: Chart) -> Result<()> {
        self.pictures.extend(chart.svg()?.map(|svg| (name.into(), svg)));
        Ok(())
    }

    /// The errors of one or more runs against each kind of cost.
    pub(super) fn traces(
        &mut self,
        runs: &[Run<'_>],
        graph: &Graph,
        error_label: &'static str,
    ) -> Result<()> {
        let rounds: Axis = ("rounds", |sample| sample.rounds as f64);
        let error: Axis = (error_label, |sample| sample.relative_error);
        let views: [(&str, &str, Axis, Axis); 5] = [
            ("error-rounds", "Error against rounds", rounds, error),
            (
                "error-gradients",
                "Error against gradients",
                ("gradients a client", |sample| sample.gradients),
                error,
            ),
            ("error-time", "Error against time", ("seconds", |sample| sample.seconds), error),
            (
                "error-simulated-time",
                "Error against simulated time",
                ("simulated seconds", |sample| sample.simulated_seconds.unwrap_or(f64::NAN)),
                error,
            ),
            (
                "consensus",
                "Consensus error",
                rounds,
                ("largest distance from the mean", |sample| sample.consensus_error),
            ),
        ];
        for (name, title, (x_label, x), (y_label, y)) in views {
            let line = |(style, run): (usize, &Run<'_>)| {
                Series::new(
                    run.algorithm,
                    style,
                    Mark::Line,
                    run.trace.iter().map(|sample| (x(sample), y(sample))).collect(),
                )
            };
            // On a linear axis, one slow method would squeeze all the others into the corner.
            let ends = || runs.iter().filter_map(|run| run.trace.last().map(x));
            let is_log = ends().fold(0.0, f64::max) > 25.0 * ends().fold(f64::MAX, f64::min);
            let scale = if is_log { Scale::Log } else { Scale::Linear };
            let mut chart = Chart::new(
                title.into(),
                (x_label, scale),
                y_label,
                runs.iter().enumerate().map(line).collect(),
            );
            let changes = fullest(runs).map_or(&[][..], |history| &history.changes);
            // Faults come at the same round for all, but after other amounts of anything else.
            if (runs.len() == 1 || x_label == "rounds") && changes.len() <= MOST_NAMED {
                chart.faults = changes
                    .iter()
                    .map(|(sample, change)| (x(sample), change.in_words(graph)))
                    .collect();
            } else if runs.iter().any(|run| !run.trace.is_empty()) {
                let met = runs
                    .iter()
                    .flat_map(|run| &run.history.changes)
                    .map(|(sample, _)| (x(sample), y(sample)));
                chart.series.push(Series::new(
                    "a link or client changed",
                    0,
                    Mark::Faults,
                    met.collect(),
                ));
            }
            self.chart(name, chart)?;
        }
        Ok(())
    }

    /// The graph with what befell it, and the first run's clients as they near the `target`.
    pub(super) fn topology(
        &mut self,
        topology: &Topology,
        runs: &[Run<'_>],
        target: &str,
    ) -> Result<()> {
        let Some(scene) = self.scene(topology.graph())? else { return Ok(()) };
        let (bottleneck, changes) = (
            topology.bottleneck()?,
            fullest(runs).into_iter().flat_map(|history| &history.changes),
        );
        let marks = Marks {
            bottleneck: bottleneck.as_ref(),
            changes: changes.map(|(_, change)| *change).collect(),
            arrows: topology.arcs().filter(|&(from, to)| !topology.leads(to, from)).collect(),
            ..Marks::default()
        };
        self.pictures.push(("graph".into(), drawing::svg(&scene, &marks)));
        if let Some(run) = runs.first()
            && let Some(replay) = Replay::new(&scene, &run.history.frames, target)
        {
            let title = format!("Each client's error under {}", run.algorithm);
            self.slider = replay.slider(&title);
            self.pictures.push(("clients".into(), replay.stills(&title)));
        }
        Ok(())
    }

    fn scene<'a>(&mut self, graph: &'a Graph) -> Result<Option<Scene<'a>>> {
        self.notes.extend((!is_drawable(graph)).then(|| "the graph is too large to draw".into()));
        is_drawable(graph).then(|| Scene::new(graph)).transpose()
    }

    pub(super) fn graph(&mut self, graph: &Graph, analysis: &Analysis) -> Result<()> {
        let connectivity = analysis.connectivity.as_ref();
        if let Some(scene) = self.scene(graph)? {
            let (bottleneck, suggestions) =
                connectivity.map_or((None, &[][..]), |c| (c.bottleneck.as_ref(), &c.suggestions));
            self.pictures.push((
                "graph".into(),
                drawing::svg(&scene, &Marks { bottleneck, suggestions, ..Marks::default() }),
            ));
        }
        let Some(connectivity) = connectivity else { return Ok(()) };
        let chis = (0..=40).map(|k| (10.0 * connectivity.chi).powf(f64::from(k) / 40.0));
        let curve = |name: &str, style, rounds: fn(Spectrum, f64) -> f64| {
            Series::new(
                name,
                style,
                Mark::Line,
                chis.clone().map(|chi| (chi, rounds(Spectrum::new(1.0, chi), 1e-6))).collect(),
            )
        };
        let here = [connectivity.plain_rounds, connectivity.accelerated_rounds]
            .map(|rounds| (connectivity.chi, rounds as f64));
        let series = vec![
            curve("plain: slope 1", 1, Spectrum::plain_rounds_to),
            curve("accelerated: slope ½", 0, Spectrum::accelerated_rounds_to),
            Series::new("this graph", 6, Mark::Dots, here.into()),
        ];
        self.chart(
            "rounds-chi",
            Chart::new(
                "Rounds to average to 1e-6, as predicted".into(),
                ("χ", Scale::Log),
                "rounds",
                series,
            ),
        )
    }

    pub(super) fn rates(&mut self, rates: &Rates) -> Result<()> {
        for (name, count, variable, x_label) in [
            ("gradients-kappa", "gradients", "kappa", "κ"),
            ("rounds-kappa", "rounds", "kappa", "κ"),
            ("rounds-chi", "rounds", "chi", "χ"),
        ] {
            let fits =
                rates.fits.iter().filter(|fit| (fit.count, fit.variable) == (count, variable));
            let series = fits.enumerate().flat_map(|(style, fit)| {
                [
                    Series::new(&fit.short_name, style, Mark::Dots, fit.points.clone()),
                    guide_line(&fit.points, fit.predicted, style),
                ]
            });
            let title = format!("Measured {count} against {x_label}");
            self.chart(name, Chart::new(title, (x_label, Scale::Log), count, series.collect()))?;
        }
        Ok(())
    }
}

/// That of the run that met the most faults.
fn fullest<'a>(runs: &[Run<'a>]) -> Option<&'a History> {
    runs.iter().rev().map(|run| run.history).max_by_key(|history| history.changes.len())
}

/// A line of the predicted slope through the middle of the points.
fn guide_line(points: &[(f64, f64)], predicted: f64, style: usize) -> Series {
    let level = (points.iter().map(|(x, y)| y.ln() - predicted * x.ln()).sum::<f64>()
        / points.len() as f64)
        .exp();
    let ends = [f64::min, f64::max]
        .map(|pick| points.iter().map(|point| point.0).reduce(pick).unwrap_or(f64::NAN));
    let name = format!("predicted {predicted:.2}, fit {:.2}", slope(points));
    Series::new(name, style, Mark::Dashes, ends.map(|x| (x, level * x.powf(predicted))).into())
}
