//! The path of a lasso: each coefficient, and the score on test rows, against the strength of the L1 term.

use super::Figures;
use crate::Result;
use crate::base::error::printable;
use crate::experiment::{Cell, SweepResults};
use crate::report::svg::{Chart, Mark, Scale, Series};

/// The coefficients that last longest get a colour and a name each.
const MOST_NAMED: usize = 10;
/// Of the others, at most this many are drawn.
const MOST_DRAWN: usize = 200;

/// Draws the cells that differ from the first only in their strength, if `l1` was varied.
pub(super) fn draw(results: &SweepResults, figures: &mut Figures) -> Result<()> {
    let fitted = results.cells.iter().filter(|cell| !cell.coefficients.is_empty());
    let Some(first) = fitted.clone().next() else { return Ok(()) };
    let problem = |cell: &Cell| {
        let others = Vec::from_iter(
            cell.varied.iter().filter(|(name, _)| *name != "l1").map(|(_, value)| value.clone()),
        );
        (
            cell.seed,
            cell.algorithm.clone(),
            cell.topology.clone(),
            cell.split.clone(),
            cell.removed,
            others,
        )
    };
    let on_path = fitted.filter(|cell| problem(cell) == problem(first));
    let mut path =
        Vec::from_iter(on_path.filter_map(|cell| Some((cell.varied["l1"].as_f64()?, cell))));
    path.sort_by(|a, b| a.0.total_cmp(&b.0));
    let scale =
        if path.first().is_some_and(|own| own.0 > 0.0) { Scale::Log } else { Scale::Linear };

    // A coefficient is drawn for a typical change in its feature, so that all share one axis.
    let curve = |j: usize| {
        Vec::from_iter(path.iter().filter_map(|(l1, cell)| {
            cell.coefficients.get(j).map(|own| (*l1, own.effect.copysign(own.value)))
        }))
    };
    let mut curves =
        Vec::from_iter(first.coefficients.iter().enumerate().map(|(j, own)| (own, curve(j))));
    curves.retain(|(_, points)| points.iter().any(|point| point.1 != 0.0));
    let staying = |points: &[(f64, f64)]| {
        points.iter().rev().find(|point| point.1 != 0.0).map(|point| (point.0, point.1.abs()))
    };
    curves.sort_by(|a, b| {
        staying(&b.1).partial_cmp(&staying(&a.1)).unwrap_or(std::cmp::Ordering::Equal)
    });
    let mut chart = Chart::new(
        "The coefficients against the L1 strength",
        "l1",
        scale.clone(),
        "coefficient, for a typical change",
    )
    .with_linear_values();
    for (place, (coefficient, points)) in curves.into_iter().take(MOST_DRAWN).enumerate() {
        let class = coefficient
            .class
            .as_ref()
            .map_or(String::new(), |class| format!(" ({})", printable(class)));
        chart.series.push(match place {
            ..MOST_NAMED => {
                Series::new(&(printable(&coefficient.name) + &class), place, Mark::Line, points)
            }
            _ => Series::background(points),
        });
    }
    figures.chart("path-coefficients", chart)?;

    let scores = Vec::from_iter(path.iter().filter_map(|(l1, cell)| Some((*l1, cell.test_score?))));
    let Some(&best) = scores.iter().min_by(|a, b| a.1.total_cmp(&b.1)) else { return Ok(()) };
    let mut chart =
        Chart::new("The held-out score against the L1 strength", "l1", scale, first.score_name)
            .with_linear_values();
    chart.series = vec![
        Series::new("held out", 0, Mark::Joined, scores),
        Series::new(&format!("best, at {}", best.0), 1, Mark::Dots, [best]),
    ];
    figures.chart("path-score", chart)
}
