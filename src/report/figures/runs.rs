//! The figures of a run or a comparison: errors against each cost, the graph, and a replay.

use super::Figures;
use crate::Result;
use crate::report::drawing::{Annotations, Load, Replay};
use crate::report::svg::{Chart, Mark, Scale, Series};
use crate::runtime::{History, Sample};
use crate::topology::{Graph, Topology};

/// Faults are numbered with one digit. If there are more, they are only marked on the curves.
const MOST_NAMED: usize = 9;
/// If runs' costs differ by more than this factor, a linear axis would squeeze the best into a corner.
const LOG_RATIO: f64 = 25.0;

pub(crate) struct Run<'a> {
    pub(crate) algorithm: &'a str,
    pub(crate) trace: &'a [Sample],
    pub(crate) history: &'a History,
}

/// What the runs' error is called, and what the clients' distances are measured from.
pub(crate) struct ErrorLabels {
    axis: &'static str,
    target: &'static str,
}

pub(crate) const CERTIFIED: ErrorLabels =
    ErrorLabels { axis: "certified relative error", target: "the final model" };
pub(crate) const MEASURED: ErrorLabels =
    ErrorLabels { axis: "relative distance from the optimum", target: "the optimum" };

/// An axis's label, and its value in a sample.
type Quantity = (&'static str, fn(&Sample) -> f64);

const ROUNDS: Quantity = ("rounds", |at| at.rounds as f64);
const GRADIENTS: Quantity = ("gradients a client", |at| at.gradients);
const SECONDS: Quantity = ("seconds", |at| at.seconds);
const SIMULATED: Quantity = ("simulated seconds", |at| at.simulated_seconds.unwrap_or(f64::NAN));
const CONSENSUS: Quantity = ("largest distance from the mean", |at| at.consensus_error);

pub(crate) fn draw(
    runs: &[Run<'_>],
    topology: &Topology,
    labels: ErrorLabels,
    load: Option<Load<'_>>,
) -> Result<Figures> {
    let mut figures = Figures::default();
    let error: Quantity = (labels.axis, |at| at.relative_error);
    for (name, title, x, y) in [
        ("error-simulated-time", "Error against simulated time", SIMULATED, error),
        ("error-rounds", "Error against rounds", ROUNDS, error),
        ("error-gradients", "Error against gradients", GRADIENTS, error),
        ("error-time", "Error against time", SECONDS, error),
        ("consensus", "Consensus error", ROUNDS, CONSENSUS),
    ] {
        figures.chart(name, curves(title, runs, topology.graph(), [x, y]))?;
    }

    let Some(placed) = figures.place(topology.graph())? else { return Ok(figures) };
    let bottleneck = topology.bottleneck()?;
    let changes = most_eventful(runs).into_iter().flat_map(|history| &history.changes);
    let annotations = Annotations {
        // What slows a run with a clock is shown by the load.
        bottleneck: bottleneck.as_ref().filter(|_| load.is_none()),
        load,
        suggestions: &[],
        changes: changes.map(|(_, change)| *change).collect(),
        arrows: topology.arcs().filter(|&(from, to)| !topology.leads(to, from)).collect(),
    };
    figures.add("graph", annotations.draw(&placed));
    if let Some(run) = runs.first()
        && let Some(replay) = Replay::new(&placed, &run.history.frames, labels.target)
    {
        let title = format!("Each client's error under {}", run.algorithm);
        figures.slider = replay.slider(&title);
        figures.add("clients", replay.stills(&title));
    }
    Ok(figures)
}

fn curves(title: &str, runs: &[Run<'_>], graph: &Graph, axes: [Quantity; 2]) -> Chart {
    let [(x_label, x), (y_label, y)] = axes;
    let point = |at: &Sample| (x(at), y(at));
    let ends = || runs.iter().filter_map(|run| run.trace.last().map(x));
    let is_log = ends().fold(0.0, f64::max) > LOG_RATIO * ends().fold(f64::MAX, f64::min);
    let scale = if is_log { Scale::Log } else { Scale::Linear };
    let mut chart = Chart::new(title, x_label, scale, y_label);
    for (style, run) in runs.iter().enumerate() {
        let points = run.trace.iter().map(point);
        chart.series.push(Series::new(run.algorithm, style, Mark::Line, points));
    }
    let changes = most_eventful(runs).map_or(&[][..], |history| &history.changes);
    // A fault comes in the same round for all runs, but after different amounts of any other cost.
    if (runs.len() == 1 || x_label == ROUNDS.0) && changes.len() <= MOST_NAMED {
        chart.faults = changes.iter().map(|(at, change)| (x(at), change.in_words(graph))).collect();
    } else if runs.iter().any(|run| !run.trace.is_empty()) {
        let met = runs.iter().flat_map(|run| &run.history.changes).map(|(at, _)| point(at));
        chart.series.push(Series::new("a link or client changed", 0, Mark::Faults, met));
    }
    chart
}

fn most_eventful<'a>(runs: &[Run<'a>]) -> Option<&'a History> {
    runs.iter().rev().map(|run| run.history).max_by_key(|history| history.changes.len())
}
