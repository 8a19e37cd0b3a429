//! Measuring the clients from outside.
//!
//! Sums run in client order, so threads and processes cannot change them.

use super::anchor::rounding_floor;
use super::certificate::Certificate;
use super::command::Network;
use super::objective::Objective;
use super::shared::{ClientView, Views};
use super::{Goal, Sample};
use crate::Result;
use crate::linalg::{add_scaled, distance, norm, update};

/// Adds up the clients' counts into `sample`.
pub(super) fn count(views: &Views, network: &Network, sample: &mut Sample) {
    let (mut gradients, mut clock) = (0.0, 0.0_f64);
    (sample.iterations, sample.rounds, sample.messages, sample.bytes) = (0, 0, 0, 0);
    for counts in views.clients.iter().map(|view| view.lock().counts) {
        sample.iterations = sample.iterations.max(counts.iterations);
        sample.rounds = sample.rounds.max(counts.rounds());
        sample.messages = sample.messages.saturating_add(counts.messages);
        sample.bytes = sample.bytes.saturating_add(counts.bytes);
        gradients += counts.gradients;
        clock = clock.max(counts.clock);
    }
    sample.gradients = gradients / views.clients.len() as f64;
    sample.simulated_seconds = network.setup.links.map(|_| clock);
}

/// Why the monitor looks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Occasion {
    /// For a row of the trace, which must leave no mark on the run.
    Trace,
    Decision {
        traced: bool,
    },
    End,
}

/// Fills in the errors of `sample`, and leaves x̄ beside the views. Returns the absolute error.
pub(super) fn measure(
    views: &Views,
    objective: Objective<'_>,
    goal: Goal<'_>,
    occasion: Occasion,
    certificate: &mut Certificate,
    sample: &mut Sample,
) -> Result<Measured> {
    let Objective { present, setup, peers, .. } = objective;
    let with_objective = occasion != Occasion::Decision { traced: false };
    let clients = present.iter().filter(|&&present| present).count() as f64;
    let (mut spread, mut squares) = (0.0_f64, 0.0);
    let length = {
        let mut mean = views.mean.write();
        mean.fill(0.0);
        views.visit_models(peers, mean.len(), |client, model| {
            if present[client] {
                add_scaled(&mut mean, 1.0, model);
            }
        })?;
        update(&mut mean, [], |total, []| total / clients);
        let distances = |view: &mut ClientView| match (distance(&view.estimate, &mean), goal) {
            (apart, Goal::Distance { optimum, .. }) => (apart, distance(&view.estimate, optimum)),
            (apart, _) => (apart, apart),
        };
        views.gather(peers, 2, distances, |client, (apart, off)| {
            if present[client] {
                (spread, squares) = (spread.max(apart), squares + off.powi(2));
            }
        })?;
        norm(&mean)
    };
    sample.consensus_error = if length.is_finite() { spread } else { f64::NAN };

    let (mut gradient, mut pulls) = (0.0, 0.0);
    let by_gradient = match goal {
        Goal::Certificate { tolerance } => !certificate.is_anchored(tolerance),
        Goal::Distance { .. } => sample.iterations == 0 || occasion == Occasion::End,
        Goal::Agreement { .. } | Goal::OneStep => false,
    };
    sample.objective = None;
    if by_gradient || (with_objective && !matches!(goal, Goal::Agreement { .. } | Goal::OneStep)) {
        let totals = objective.totals(&views.mean.read(), with_objective)?;
        (gradient, pulls) = (norm(&totals.gradient) / clients, totals.lengths);
        sample.objective = with_objective.then_some(totals.value / clients);
    }

    let mu = setup.strong_convexity;
    let reach = pulls / clients / mu;
    let (mut error, size) = match goal {
        Goal::Distance { optimum, .. } => ((squares / clients).sqrt(), norm(optimum)),
        Goal::Agreement { size, .. } => ((squares / clients).sqrt(), size),
        _ => (sample.consensus_error + gradient / mu, length),
    };
    // No error is small relative to an optimum of zero. It is reached when the clients' gradients
    // cancel, to within rounding, at a point that rounding cannot tell from the origin.
    let at_zero = by_gradient
        && reach.is_finite()
        && error + size <= 16.0 * f64::EPSILON * reach
        && gradient <= 16.0 * f64::EPSILON * pulls / clients;

    sample.error_bound = None;
    if let Goal::Certificate { tolerance } = goal {
        let mean = views.mean.read();
        let is_short = by_gradient && error.is_finite() && !at_zero;
        let may_stop = error <= tolerance * size || occasion == Occasion::End;
        let mut floor = None;
        if by_gradient && may_stop && setup.is_curved {
            let (in_sums, in_margins) = objective.rounding(&mean)?;
            floor = Some(rounding_floor(&in_sums, in_margins, mu));
        }
        if is_short
            && error + floor.unwrap_or(0.0) > tolerance * size
            && occasion != Occasion::Trace
        {
            certificate.sharpen(objective, &mean, sample, error, tolerance)?;
        }
        error = if by_gradient {
            error + floor.unwrap_or(certificate.flat_floor())
        } else {
            f64::INFINITY
        };
        let anchored = certificate.bound(&mean).map(|bound| sample.consensus_error + bound);
        error = anchored.filter(|&anchored| anchored < error).unwrap_or(error);
        sample.error_bound = Some(error);
    }
    sample.relative_error = if error == 0.0 || at_zero { 0.0 } else { error / size };
    Ok(Measured { error, reach })
}

#[derive(Clone, Copy)]
pub(super) struct Measured {
    pub(super) error: f64,
    /// How far from x̄ the clients' own optima can be, on average.
    pub(super) reach: f64,
}
