//! Measuring the clients' errors. Sums run in client order, so threads and processes cannot change them.

use super::certificate::Certificate;
use super::objective::Evaluation;
use super::{Goal, Objective, Sample, Snapshot, Snapshots, TrueMean};
use crate::Result;
use crate::linalg::{add_scaled, distance, norm, update};

/// A number is taken for zero if it is within this share of the terms that it was summed from.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// Clients whose guessed error is this share of the model have come to rest, whatever the tolerance.
const SETTLED: f64 = 1e-10;

/// Why the monitor looks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Occasion {
    /// For a row of the trace. Such a look must not change the course of the run.
    Trace,
    /// To decide whether to stop. If the run is `traced`, the look gives a row as well.
    Decision {
        traced: bool,
    },
    End,
}

#[derive(Clone, Copy)]
pub(crate) struct Measured {
    /// The absolute error that the goal is about.
    pub(super) error: f64,
    /// A bound on the mean distance from x̄ to the clients' own optima, which gives the problem's scale.
    pub(super) scale: f64,
    /// In averaging, how the error divides: the clients' spread about x̄, and its drift from the true mean.
    /// Both are relative, as the tolerance is.
    spread: f64,
    drift: f64,
    /// Whether the clients have come to rest at a point that no bound can be proved for.
    pub(crate) is_unprovable: bool,
}

impl Measured {
    /// Whether clients that were averaging agree to within `tolerance`, but on another value than the mean.
    pub(crate) fn has_drifted(self, tolerance: f64) -> bool {
        self.spread <= tolerance && self.drift > tolerance
    }
}

/// How the clients' models lie.
struct Scatter {
    /// `|x̄|`.
    mean_length: f64,
    /// `max_i |x_i − x̄|`.
    farthest: f64,
    /// The root mean square distance from the optimum if the goal knows it, and else from x̄.
    typical: f64,
}

/// Fills in the errors of `sample`, and leaves x̄ in the snapshots.
pub(super) fn measure(
    snapshots: &Snapshots,
    objective: Objective<'_>,
    goal: Goal<'_>,
    occasion: Occasion,
    certificate: &mut Certificate,
    sample: &mut Sample,
) -> Result<Measured> {
    let scatter = Scatter::of(snapshots, objective, goal)?;
    let (mean, setup) = (snapshots.mean.read(), objective.setup);
    // With no L2 term, a guess at μ gives the error's trend, though no bound on it.
    let is_flat = setup.strong_convexity == 0.0;
    let mu = if is_flat { setup.smoothness / setup.kappa() } else { setup.strong_convexity };
    sample.consensus_error =
        if scatter.mean_length.is_finite() { scatter.farthest } else { f64::NAN };

    let wants_row = occasion != Occasion::Decision { traced: false };
    let (needs_gradient, needs_value) = match goal {
        Goal::Certificate { tolerance } => (!certificate.is_anchored(tolerance), wants_row),
        Goal::Distance { .. } => (sample.iterations == 0 || occasion == Occasion::End, wants_row),
        Goal::Mean { .. } => (false, false),
    };
    let at_mean = if needs_gradient || needs_value {
        objective.evaluate(&mean, needs_value)?
    } else {
        Evaluation::default()
    };
    sample.objective = needs_value.then_some(at_mean.value);

    let (mut scale, mut spread, mut drift) = (at_mean.client_gradient / mu, 0.0, 0.0);
    let (mut error, size) = match goal {
        Goal::Distance { optimum, .. } => (scatter.typical, norm(optimum)),
        Goal::Mean { vectors, size, .. } => {
            // No rule can find the honest clients' mean if others lie, so agreement is then all that is asked.
            let is_judged = objective.setup.adversaries.is_empty();
            let off = if is_judged {
                TrueMean::of(vectors, objective.counted).drift_of(&mean)
            } else {
                0.0
            };
            (scale, spread, drift) = (size, scatter.typical / size, off / size);
            (norm(&[scatter.typical, off]), size)
        }
        Goal::Certificate { .. } => {
            (sample.consensus_error + at_mean.residual / mu, scatter.mean_length)
        }
    };
    // No error is small relative to an optimum of zero. That optimum is reached when the clients'
    // gradients cancel, to within rounding, at a point that rounding cannot tell from the origin.
    let is_at_zero = needs_gradient
        && scale.is_finite()
        && error + size <= ROUNDING * scale
        && at_mean.residual <= ROUNDING * at_mean.client_gradient;

    sample.error_bound = None;
    let mut is_unprovable = false;
    if let (Goal::Certificate { tolerance }, true) = (goal, is_flat) {
        let is_settled = needs_gradient && (error <= tolerance.max(SETTLED) * size || is_at_zero);
        if occasion != Occasion::Trace && error.is_finite() {
            certificate.solve(objective, &mean, sample, is_settled, tolerance)?;
        }
        let bound = certificate.bound(&mean).map(|bound| sample.consensus_error + bound);
        (error, is_unprovable) = (bound.unwrap_or(error), is_settled && bound.is_none());
        sample.error_bound = Some(bound.unwrap_or(f64::INFINITY));
    } else if let Goal::Certificate { tolerance } = goal {
        let mut bound = f64::INFINITY;
        if needs_gradient {
            // Bounding the gradient's rounding costs a pass over the data, so it waits for a possible stop.
            let may_stop = error <= tolerance * size || occasion == Occasion::End;
            let is_bounded = may_stop && objective.setup.has_known_curvature;
            let floor = is_bounded
                .then(|| objective.rounding(&mean))
                .transpose()?
                .map(|rounding| rounding.floor(mu));
            let falls_short = error.is_finite() && error + floor.unwrap_or(0.0) > tolerance * size;
            if falls_short && !is_at_zero && occasion != Occasion::Trace {
                certificate.sharpen(objective, &mean, sample, error, tolerance)?;
            }
            bound = error + floor.unwrap_or(certificate.gradient_floor());
        }
        let anchored = certificate.bound(&mean).map(|bound| sample.consensus_error + bound);
        error = anchored.filter(|&anchored| anchored < bound).unwrap_or(bound);
        sample.error_bound = Some(error);
    }
    // A penalty can make the optimum exactly zero, which no error is small beside. The tolerance is then taken
    // of the length of a gradient step from there.
    let is_zero = match goal {
        Goal::Distance { optimum, .. } => norm(optimum) == 0.0,
        _ => certificate.is_held_at_zero(),
    };
    let size = if setup.penalty().is_some() && is_zero { zero_scale(objective)? } else { size };
    let proved = sample.error_bound.unwrap_or(error);
    sample.relative_error =
        if proved == 0.0 || (is_at_zero && proved.is_finite()) { 0.0 } else { proved / size };
    Ok(Measured { error, scale, spread, drift, is_unprovable })
}

/// How far a gradient step would take the clients from the origin, on average.
fn zero_scale(objective: Objective<'_>) -> Result<f64> {
    let at_origin = objective.evaluate(&vec![0.0; objective.setup.dimension], false)?;
    Ok(at_origin.client_gradient / objective.setup.smoothness)
}

impl Scatter {
    /// Takes the mean of the models that count, and leaves it in the snapshots.
    fn of(snapshots: &Snapshots, objective: Objective<'_>, goal: Goal<'_>) -> Result<Self> {
        let (Objective { counted, peers, .. }, clients) = (objective, objective.clients());
        let mut mean = snapshots.mean.write();
        mean.fill(0.0);
        snapshots.visit_models(peers, mean.len(), |client, model| {
            if counted[client] {
                add_scaled(&mut mean, 1.0, model);
            }
        })?;
        update(&mut mean, [], |total, []| total / clients);

        let distances =
            |Snapshot { estimate, .. }: &mut Snapshot| match (distance(estimate, &mean), goal) {
                (from_mean, Goal::Distance { optimum, .. }) => {
                    (from_mean, distance(estimate, optimum))
                }
                (from_mean, _) => (from_mean, from_mean),
            };
        let (mut farthest, mut squares) = (0.0_f64, 0.0);
        snapshots.gather(peers, 2, distances, |client, (from_mean, from_target)| {
            if counted[client] {
                farthest = farthest.max(from_mean);
                squares += from_target.powi(2);
            }
        })?;
        Ok(Self { mean_length: norm(&mean), farthest, typical: (squares / clients).sqrt() })
    }
}
