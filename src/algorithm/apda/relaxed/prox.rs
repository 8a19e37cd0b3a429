//! The first line of the update, in each of the ways that it can be solved.

use super::RelaxedApda;
use crate::algorithm::apda::composite::LocalProblem;
use crate::algorithm::apda::mixing::Mixing;
use crate::algorithm::apda::step_sizes::Parameters;
use crate::algorithm::apda::wide::BeforeSum;
use crate::linalg::{Loan, distance, update, with_scratch};
use crate::local::{Accuracy, Iterate, Progress, Prox};
use crate::loss::Regularizer;
use crate::network::Client;

impl RelaxedApda {
    /// Takes local steps from the last x̂, whose gradient is known, and returns how far x̂ moved.
    pub(super) fn prox(
        &mut self,
        client: &mut Client,
        parameters: &Parameters,
        mixing: Mixing,
    ) -> f64 {
        let Parameters { eta_x: eta, smoothness, .. } = *parameters;
        let accuracy = self.accuracy(parameters);
        self.ensure_gradient(client);
        let Self { solver, x, z, delta_z, hat, model, metric, .. } = self;
        let mut gradient = |w: &[f64], out: &mut [f64]| metric.evaluate(client, (w, out), model);
        with_scratch(x.len(), |[z_bar, last]| {
            last.copy_from_slice(&hat.point);
            write_linear_term(z_bar, [x, z, delta_z, last], eta, mixing);
            let x = if let Mixing::Sum(_) = mixing { &*last } else { &*x };
            Prox { x, z_bar, eta, smoothness }.solve(&mut **solver, accuracy, hat, &mut gradient);
            distance(last, &hat.point)
        })
    }

    /// As [`prox`](Self::prox), but stops for each gradient, so that the metric can serve many clients at once.
    /// Returns how far x̂ moved once the prox is solved.
    pub(super) fn resume_prox(&mut self, parameters: &Parameters, mixing: Mixing) -> Option<f64> {
        let (&Parameters { eta_x: eta, smoothness, .. }, accuracy) =
            (parameters, self.accuracy(parameters));
        let Self { solver, x, z, delta_z, hat, paused, .. } = self;
        let solver = solver.as_lbfgs().expect("only L-BFGS learns a metric");
        let paused = &mut **paused.get_or_insert_default();
        let is_new = paused.is_none();
        let (loan, progress) = paused.get_or_insert_with(|| (Loan::new(), Progress::default()));
        let [z_bar, last, direction, start, start_gradient] = loan.vectors(x.len());
        if is_new {
            last.copy_from_slice(&hat.point);
            write_linear_term(z_bar, [x, z, delta_z, last], eta, mixing);
        }
        let x = if let Mixing::Sum(_) = mixing { &*last } else { &*x };
        let prox = Prox { x, z_bar, eta, smoothness };
        if prox.resume((solver, progress), accuracy, hat, [direction, start, start_gradient]) {
            return None;
        }
        let moved = distance(last, &hat.point);
        *paused = None;
        Some(moved)
    }

    /// As [`prox`](Self::prox) before a sum, in the span of the rows.
    pub(super) fn prox_by_rows(&mut self, client: &mut Client, eta: f64, accuracy: f64) -> f64 {
        self.widen();
        let Self { x, z, hat: Iterate { point, gradient }, model, metric, .. } = self;
        let moved =
            client.prox_by_spans(eta, accuracy, point, &mut BeforeSum { x, z, eta, gradient });
        metric.model_at(point, model);
        self.has_gradient = true;
        moved
    }

    fn accuracy(&self, parameters: &Parameters) -> Accuracy {
        if self.variant.exact { Accuracy::EXACT } else { parameters.accuracy }
    }

    /// As [`prox`](Self::prox), for the loss plus a `penalty`.
    pub(super) fn composite_prox(
        &mut self,
        client: &mut Client,
        penalty: &Regularizer,
        parameters: &Parameters,
        mixing: Mixing,
    ) -> f64 {
        let Self { composite, metric, x, z, delta_z, hat, model, .. } = self;
        let (
            Some(composite),
            &Parameters {
                eta_x: eta,
                smoothness,
                accuracy: Accuracy::Relative { ratio, most },
                ..
            },
        ) = (composite, parameters)
        else {
            unreachable!("a run with a penalty has its solver from the start, and tunes itself");
        };
        let is_gossip = matches!(mixing, Mixing::Gossip { .. });
        with_scratch(x.len(), |[centre, last]| {
            last.copy_from_slice(&hat.point);
            let theta = f64::from(is_gossip);
            update(centre, [x, z, delta_z], move |_, [x, z, dz]| x - eta * (z + theta * dz));
            let problem = LocalProblem {
                centre,
                from: if is_gossip { x } else { last },
                eta,
                smoothness,
                ratio,
                most,
            };
            composite.solve((client, penalty), metric, &problem, hat, model);
            distance(last, &hat.point)
        })
    }
}

/// Writes the prox's `z̄`. With sums it restates the problem around the `last` x̂: the minimizer is unchanged, but the
/// accuracy is then relative to the move from that point.
fn write_linear_term(
    z_bar: &mut [f64],
    [x, z, delta_z, last]: [&[f64]; 4],
    eta: f64,
    mixing: Mixing,
) {
    match mixing {
        Mixing::Sum(_) => update(z_bar, [z, last, x], move |_, [z, last, x]| z + (last - x) / eta),
        Mixing::Gossip { .. } => update(z_bar, [z, delta_z], |_, [z, delta_z]| z + delta_z),
    }
}
