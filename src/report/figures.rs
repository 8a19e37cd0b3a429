//! The figures of each kind of result.

use super::chart::{Chart, Mark, Series};
use super::drawing;
use crate::Result;
use crate::experiment::rates::{Rates, slope};
use crate::experiment::{Cell, SweepResults};
use crate::runtime::{Sample, Status};
use crate::topology::{Analysis, Graph, Spectrum, Topology};

/// SVG pictures, each with the name of its file.
#[derive(Clone, Debug, Default)]
pub(super) struct Figures(pub(super) Vec<(&'static str, String)>);

impl Figures {
    fn chart(&mut self, name: &'static str, chart: Chart) -> Result<()> {
        self.0.extend(chart.svg()?.map(|svg| (name, svg)));
        Ok(())
    }

    /// The errors of one or more runs against each kind of cost.
    pub(super) fn traces(
        &mut self,
        runs: &[(&str, &[Sample])],
        y_label: &'static str,
    ) -> Result<()> {
        type Measure = fn(&Sample) -> f64;
        let error: Measure = |sample| sample.relative_error;
        let views: [(&'static str, &str, &'static str, Measure); 5] = [
            ("error-rounds", "Error against rounds", "rounds", |sample| sample.rounds as f64),
            ("error-gradients", "Error against gradients", "gradients a client", |sample| {
                sample.gradients
            }),
            ("error-time", "Error against time", "seconds", |sample| sample.seconds),
            (
                "error-simulated-time",
                "Error against simulated time",
                "simulated seconds",
                |sample| sample.simulated_seconds.unwrap_or(f64::NAN),
            ),
            ("consensus", "Consensus error", "rounds", |sample| sample.rounds as f64),
        ];
        for (name, title, x_label, x) in views {
            let (y, y_label): (Measure, _) = if name == "consensus" {
                (|sample| sample.consensus_error, "largest distance from the mean")
            } else {
                (error, y_label)
            };
            let line = |(color, (name, trace)): (usize, &(&str, &[Sample]))| Series {
                name: Some((*name).into()),
                color,
                mark: Mark::Line,
                points: trace.iter().map(|sample| (x(sample), y(sample))).collect(),
            };
            // On a linear axis, one slow method would squeeze all the others into the corner.
            let ends = || runs.iter().filter_map(|(_, trace)| trace.last().map(x));
            let log_x = ends().fold(0.0, f64::max) > 25.0 * ends().fold(f64::MAX, f64::min);
            self.chart(
                name,
                Chart {
                    title: title.into(),
                    x_label,
                    y_label,
                    log_x,
                    series: runs.iter().enumerate().map(line).collect(),
                },
            )?;
        }
        Ok(())
    }

    pub(super) fn topology(&mut self, topology: &Topology) -> Result<()> {
        if is_drawable(topology.graph()) {
            self.0.push((
                "graph",
                drawing::svg(topology.graph(), topology.bottleneck()?.as_ref(), &[])?,
            ));
        }
        Ok(())
    }

    pub(super) fn graph(&mut self, graph: &Graph, analysis: &Analysis) -> Result<()> {
        let connectivity = analysis.connectivity.as_ref();
        if is_drawable(graph) {
            let (bottleneck, suggestions) =
                connectivity.map_or((None, &[][..]), |c| (c.bottleneck.as_ref(), &c.suggestions));
            self.0.push(("graph", drawing::svg(graph, bottleneck, suggestions)?));
        }
        let Some(connectivity) = connectivity else { return Ok(()) };
        let chis = (0..=40).map(|k| (10.0 * connectivity.chi).powf(f64::from(k) / 40.0));
        let curve = |name: &str, color, rounds: fn(Spectrum, f64) -> f64| Series {
            name: Some(name.into()),
            color,
            mark: Mark::Line,
            points: chis.clone().map(|chi| (chi, rounds(Spectrum::new(1.0, chi), 1e-6))).collect(),
        };
        let here = [connectivity.plain_rounds, connectivity.accelerated_rounds]
            .map(|rounds| (connectivity.chi, rounds as f64));
        let series = vec![
            curve("plain: slope 1", 1, Spectrum::plain_rounds_to),
            curve("accelerated: slope ½", 0, Spectrum::accelerated_rounds_to),
            Series {
                name: Some("this graph".into()),
                color: 6,
                mark: Mark::Dots,
                points: here.into(),
            },
        ];
        self.chart(
            "rounds-chi",
            Chart {
                title: "Rounds to average to 1e-6, as predicted".into(),
                x_label: "χ",
                y_label: "rounds",
                log_x: true,
                series,
            },
        )
    }

    pub(super) fn sweep(&mut self, results: &SweepResults) -> Result<()> {
        type Measure = fn(&Cell) -> Option<f64>;
        let (rounds, chi): (Measure, Measure) = (|cell| Some(cell.rounds? as f64), |cell| cell.chi);
        let cells: Vec<_> =
            results.cells.iter().filter(|cell| cell.status == Status::Converged.name()).collect();
        let mut algorithms: Vec<&str> = Vec::new();
        for cell in &cells {
            if !algorithms.contains(&cell.algorithm.as_str()) {
                algorithms.push(&cell.algorithm);
            }
        }
        let views: [(&'static str, &'static str, Measure, &'static str, Measure); 5] = [
            ("rounds-chi", "χ", chi, "rounds", rounds),
            ("gradients-chi", "χ", chi, "gradients", |cell| cell.gradients),
            ("simulated-time-chi", "χ", chi, "simulated seconds", |cell| cell.simulated_seconds),
            ("rounds-kappa", "κ", |cell| cell.kappa, "rounds", rounds),
            (
                "rounds-removed",
                "links or nodes removed",
                |cell| Some(cell.removed as f64),
                "rounds",
                rounds,
            ),
        ];
        for (name, x_label, x, y_label, y) in views {
            let (log_x, mut series) = (name != "rounds-removed", Vec::new());
            let (least, most) = cells
                .iter()
                .filter_map(|cell| x(cell))
                .fold((f64::MAX, 0.0), |(low, high), x| (x.min(low), x.max(high)));
            if name != "rounds-chi"
                && most <= least * if name == "rounds-kappa" { 9.0 } else { 1.01 }
            {
                continue;
            }
            for (color, &algorithm) in algorithms.iter().enumerate() {
                let own = cells.iter().filter(|cell| cell.algorithm == algorithm);
                let points: Vec<_> = own
                    .filter_map(|cell| x(cell).zip(y(cell)))
                    .filter(|point| point.1 > 0.0)
                    .collect();
                let guide = predicted_slope(algorithm)
                    .filter(|_| log_x && y_label == "rounds" && most > 1.01 * least);
                let guide = guide.map(|predicted| guide_line(&points, predicted, color));
                series.push(Series {
                    name: Some(algorithm.into()),
                    color,
                    mark: Mark::Dots,
                    points,
                });
                series.extend(guide);
            }
            let title =
                format!("{}{} against {x_label}", y_label[..1].to_uppercase(), &y_label[1..]);
            self.chart(name, Chart { title, x_label, y_label, log_x, series })?;
        }
        Ok(())
    }

    pub(super) fn rates(&mut self, rates: &Rates) -> Result<()> {
        for (name, count, variable, x_label) in [
            ("gradients-kappa", "gradients", "kappa", "κ"),
            ("rounds-kappa", "rounds", "kappa", "κ"),
            ("rounds-chi", "rounds", "chi", "χ"),
        ] {
            let fits =
                rates.fits.iter().filter(|fit| (fit.count, fit.variable) == (count, variable));
            let series = fits.enumerate().flat_map(|(color, fit)| {
                let dots = Series {
                    name: Some(fit.short_name.clone()),
                    color,
                    mark: Mark::Dots,
                    points: fit.points.clone(),
                };
                [dots, guide_line(&fit.points, fit.predicted, color)]
            });
            let title = format!("Measured {count} against {x_label}");
            self.chart(
                name,
                Chart { title, x_label, y_label: count, log_x: true, series: series.collect() },
            )?;
        }
        Ok(())
    }
}

pub(super) fn is_drawable(graph: &Graph) -> bool {
    4 * graph.node_count() + graph.edge_count() <= drawing::MOST_ELEMENTS
}

/// The exponent of χ, and of κ, in the rounds that theory gives an algorithm.
fn predicted_slope(algorithm: &str) -> Option<f64> {
    match algorithm {
        "nids" | "tracking" | "dsgd" => Some(1.0),
        "proxskip" | "opapc" => Some(0.5),
        _ => algorithm.starts_with("apda").then_some(0.5),
    }
}

/// A line of the predicted slope through the middle of the points.
fn guide_line(points: &[(f64, f64)], predicted: f64, color: usize) -> Series {
    let level = (points.iter().map(|(x, y)| y.ln() - predicted * x.ln()).sum::<f64>()
        / points.len() as f64)
        .exp();
    let ends = [f64::min, f64::max]
        .map(|pick| points.iter().map(|point| point.0).reduce(pick).unwrap_or(f64::NAN));
    let name = format!("predicted {predicted:.2}, fit {:.2}", slope(points));
    Series {
        name: Some(name),
        color,
        mark: Mark::Dashes,
        points: ends.map(|x| (x, level * x.powf(predicted))).into(),
    }
}
