//! The objective `F`, the mean of the clients' losses plus any penalty, as the monitor evaluates it from outside.
//!
//! This is the monitor's only view of what is being minimized, any penalty included.
//! Every total is taken in client order, and so is the same for any threads or processes.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::base::parallel::par_map_in_runs;
use crate::base::peers::{Peers, within};
use crate::client::{Setup, non_finite_output};
use crate::linalg::{Triangle, add_scaled, distance, mapped_zeros, norm, update};
use crate::loss::{HessianUse, KnownCurvature, Loss};
use crate::{Error, Result};

/// Fewer operations than this take less time than waking a thread.
const WORTH_A_THREAD: f64 = 1e5;

/// Up to this order, the whole Hessian's kernels are quicker than picking some of its entries.
const SMALL_HESSIAN: usize = 400;

/// A client's number, with its loss.
pub(crate) type ClientLoss = (usize, Arc<dyn Loss>);

#[derive(Clone, Copy)]
pub(crate) struct Objective<'a> {
    /// This process's clients, in order.
    pub(crate) losses: &'a [ClientLoss],
    /// For every client, whether its loss counts. Adversaries and clients that have left do not.
    pub(crate) counted: &'a [bool],
    pub(crate) setup: &'a Setup,
    pub(crate) peers: &'a dyn Peers,
}

/// The objective at one point.
#[derive(Default)]
pub(super) struct Evaluation {
    pub(super) value: f64,
    /// The length of the gradient, or with a penalty a stand-in for it. The optimum is within this length over μ.
    pub(super) residual: f64,
    /// The mean length of the clients' own gradients, which does not vanish at the optimum.
    pub(super) client_gradient: f64,
}

/// Bounds on the rounding error of the computed gradient.
pub(super) struct GradientRounding {
    /// The error from summing over rows, in each coordinate.
    pub(super) in_sums: Vec<f64>,
    /// The error from each row's margin, in the inverse Hessian's norm.
    pub(super) in_margins: f64,
}

impl GradientRounding {
    /// How far this rounding can hide the optimum, if nothing is known of the curvature but `mu`.
    pub(super) fn floor(&self, mu: f64) -> f64 {
        over_mu(norm(&self.in_sums), mu) + over_mu(self.in_margins, mu.sqrt())
    }
}

/// The distance to the optimum that a gradient of this `length` allows. With μ = 0 it allows any.
pub(super) fn over_mu(length: f64, mu: f64) -> f64 {
    if mu > 0.0 { length / mu } else { f64::INFINITY }
}

/// Sums over the clients that count: of their gradients, those gradients' lengths, and their values.
struct Totals {
    gradient: Vec<f64>,
    lengths: f64,
    value: f64,
}

impl Objective<'_> {
    pub(crate) fn gradient(&self, x: &[f64]) -> Result<Vec<f64>> {
        let (mut mean, share) = (self.totals(x, false)?.gradient, self.clients().recip());
        update(&mut mean, [], move |total, []| share * total);
        Ok(mean)
    }

    /// The value is left at zero unless it is asked for.
    pub(super) fn evaluate(&self, x: &[f64], with_value: bool) -> Result<Evaluation> {
        let (Totals { gradient, lengths, value }, clients) =
            (self.totals(x, with_value)?, self.clients());
        let (mut value, mut residual) = (value / clients, norm(&gradient) / clients);
        if let Some(penalty) = self.setup.penalty() {
            // The optimum is within twice the length of the gradient mapping, over μ.
            let next = self.stepped(x, &gradient, clients);
            residual =
                2.0 * self.setup.smoothness * (distance(x, &next) + 2.0 * f64::EPSILON * norm(x));
            value += if with_value { penalty.value(x) } else { 0.0 };
        }
        Ok(Evaluation { value, residual, client_gradient: lengths / clients })
    }

    pub(crate) fn value(&self, x: &[f64]) -> Result<f64> {
        Ok(self.evaluate(x, true)?.value)
    }

    /// One proximal gradient step from `x`. It comes no further from the optimum, and has the penalty's exact zeros.
    pub(super) fn proximal_step(&self, x: &[f64]) -> Result<Vec<f64>> {
        Ok(self.stepped(x, &self.gradient(x)?, 1.0))
    }

    /// That step, given the `total` of so many `gradients`.
    fn stepped(&self, x: &[f64], total: &[f64], gradients: f64) -> Vec<f64> {
        let (mut next, step) = (x.to_vec(), self.setup.smoothness.recip());
        add_scaled(&mut next, -step / gradients, total);
        self.setup.penalty().iter().for_each(|penalty| penalty.prox(step, &mut next));
        next
    }

    fn totals(&self, x: &[f64], with_value: bool) -> Result<Totals> {
        let mut totals = Totals { gradient: mapped_zeros(x.len()), lengths: 0.0, value: 0.0 };
        // Each answer is a gradient, its length and the value.
        let size = x.len() + 2;
        let answer = |((client, loss), out): (&ClientLoss, &mut [f64])| {
            let (gradient, rest) = out.split_at_mut(x.len());
            guarded(*client, || {
                loss.gradient(x, gradient);
                (rest[0], rest[1]) = (norm(gradient), if with_value { loss.value(x) } else { 0.0 });
            })
        };
        let ask = |range, numbers: &mut Vec<f64>| {
            let own = within(self.losses, |own| own.0, range);
            numbers.resize(own.len() * size, 0.0);
            let answers = own.par_iter().zip(numbers.par_chunks_mut(size));
            answers.with_min_len(self.worth_a_thread(size)).try_for_each(answer)?;
            Ok(own.iter().map(|own| own.0).collect())
        };
        let mut failure = Ok(());
        self.peers.gather_numbers((self.counted.len(), size), ask, |client, answer| {
            let (gradient, &[length, value]) =
                answer.split_last_chunk().expect("an answer ends in these two");
            if !self.counted[client] {
                return;
            }
            add_scaled(&mut totals.gradient, 1.0, gradient);
            totals.lengths += length;
            totals.value += value;
            if !(length + value).is_finite()
                && failure.is_ok()
                && let Some(cause) = non_finite_output("gradient", x, gradient)
                    .or(non_finite_output("value", x, &[value]))
            {
                failure = Err(Error::Client { client, cause });
            }
        })?;
        failure.map(|()| totals)
    }

    /// The Hessian. Its `order` is the model's length, or one weight vector's for a block that stands for all.
    pub(crate) fn hessian(&self, x: &[f64], order: usize, purpose: HessianUse) -> Result<Triangle> {
        let (mut mean, share) = (Triangle::zeros(order), self.clients().recip());
        let ask = |loss: &dyn KnownCurvature| {
            let mut hessian = Triangle::zeros(order);
            loss.hessian(x, purpose, &mut hessian);
            hessian.entries
        };
        self.gather_curved(mean.entries.len(), ask, |own| {
            add_scaled(&mut mean.entries, share, &own)
        })?;
        Ok(mean)
    }

    /// The true Hessian in only these `weights`, which ascend.
    pub(super) fn hessian_on(&self, x: &[f64], weights: &[usize]) -> Result<Triangle> {
        if x.len() <= SMALL_HESSIAN {
            return Ok(self.hessian(x, x.len(), HessianUse::Bound)?.restricted(weights));
        }
        let (mut mean, share) = (Triangle::zeros(weights.len()), self.clients().recip());
        let ask = |loss: &dyn KnownCurvature| loss.hessian_on(x, weights).entries;
        self.gather_curved(mean.entries.len(), ask, |own| {
            add_scaled(&mut mean.entries, share, &own)
        })?;
        Ok(mean)
    }

    pub(super) fn rounding(&self, x: &[f64]) -> Result<GradientRounding> {
        let (mut sums, mut margins, share) = (mapped_zeros(x.len()), 0.0, self.clients().recip());
        let ask = |loss: &dyn KnownCurvature| {
            let rounding = loss.rounding(x);
            (rounding.sums, rounding.margins)
        };
        self.gather_curved(x.len(), ask, |own| {
            add_scaled(&mut sums, share, &own.0);
            margins += share * own.1;
        })?;
        Ok(GradientRounding { in_sums: sums, in_margins: margins.sqrt() })
    }

    /// The largest size of each feature.
    pub(crate) fn feature_sizes(&self) -> Result<Vec<f64>> {
        let mut sizes = vec![0.0_f64; self.setup.dimension / self.setup.blocks];
        self.gather_curved(
            sizes.len(),
            |loss| loss.feature_sizes(),
            |own| sizes.iter_mut().zip(own).for_each(|(most, own)| *most = most.max(own)),
        )?;
        Ok(sizes)
    }

    /// Whether the Hessian at `x` still bounds the curvature wherever the margins are within `radius` of
    /// those at `y`.
    pub(super) fn keeps_curvature(&self, x: &[f64], y: &[f64], radius: f64) -> Result<bool> {
        let mut kept = true;
        self.gather_curved(1, |loss| loss.keeps_curvature(x, y, radius), |own| kept &= own)?;
        Ok(kept)
    }

    /// The number of clients that count.
    pub(super) fn clients(&self) -> f64 {
        self.counted.iter().filter(|&&counted| counted).count() as f64
    }

    /// The fewest answers of `size` numbers that are worth handing to a thread.
    fn worth_a_thread(&self, size: usize) -> usize {
        ((WORTH_A_THREAD / (self.setup.work + size as f64)) as usize).max(1)
    }

    /// Asks every built-in loss for about `size` numbers, and hands the answers to `take`.
    fn gather_curved<T: Send + Serialize + DeserializeOwned>(
        &self,
        size: usize,
        ask: impl Fn(&dyn KnownCurvature) -> T + Sync,
        mut take: impl FnMut(T),
    ) -> Result<()> {
        let (run, ask) = (self.worth_a_thread(size), |loss: &dyn Loss| loss.curved().map(&ask));
        let ask = |range| ask_in_runs(within(self.losses, |own| own.0, range), run, ask);
        self.peers.gather((self.counted.len(), size), ask, |client, answer| {
            answer.filter(|_| self.counted[client]).into_iter().for_each(&mut take);
        })
    }
}

/// The operations that a loss claims for a gradient, made safe to add up whatever a user's loss says.
pub(crate) fn bounded_work(loss: &dyn Loss) -> f64 {
    loss.work().abs().min(1e30)
}

/// Asks something of every loss, in parallel. A panic becomes an error that names the client.
pub(crate) fn ask_each<T: Send>(
    losses: &[ClientLoss],
    question: impl Fn(&dyn Loss) -> T + Sync,
) -> Result<Vec<(usize, T)>> {
    ask_in_runs(losses, 1, question)
}

/// As [`ask_each`], with at least `run` losses given to a thread at a time.
fn ask_in_runs<T: Send>(
    losses: &[ClientLoss],
    run: usize,
    question: impl Fn(&dyn Loss) -> T + Sync,
) -> Result<Vec<(usize, T)>> {
    let ask = |(client, loss): &ClientLoss| guarded(*client, || (*client, question(&**loss)));
    par_map_in_runs(losses, run, ask).into_iter().collect()
}

/// Runs a user's code, and turns its panic into an error that names the client.
fn guarded<T>(client: usize, work: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| Error::from_panic(client, &*panic))
}
