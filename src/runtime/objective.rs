//! The mean of the clients' losses, as the monitor evaluates it from outside.
//!
//! Every total is taken in client order, so it is the same for any threads or processes.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::base::parallel::par_map_in_runs;
use crate::base::peers::{Peers, within};
use crate::linalg::{Triangle, add_scaled, norm, update};
use crate::loss::{Curved, Loss, Purpose};
use crate::network::{Setup, loss_fault};
use crate::{Error, Result};

/// Fewer operations than this take less time than waking a thread.
const WORTH_A_THREAD: f64 = 1e5;

#[derive(Clone, Copy)]
pub(crate) struct Objective<'a> {
    /// This process's clients, in order.
    pub(crate) losses: &'a [(usize, Arc<dyn Loss>)],
    /// Whether each of all the clients counts.
    pub(crate) present: &'a [bool],
    pub(crate) setup: &'a Setup,
    pub(crate) peers: &'a dyn Peers,
}

/// Sums over the clients that count.
pub(super) struct Totals {
    pub(super) gradient: Vec<f64>,
    /// The lengths of their gradients.
    pub(super) lengths: f64,
    pub(super) value: f64,
}

impl Objective<'_> {
    pub(crate) fn gradient(&self, x: &[f64]) -> Result<Vec<f64>> {
        let (mut mean, share) = (self.totals(x, false)?.gradient, self.share());
        update(&mut mean, [], move |total, []| share * total);
        Ok(mean)
    }

    pub(super) fn totals(&self, x: &[f64], with_value: bool) -> Result<Totals> {
        let mut totals = Totals { gradient: vec![0.0; x.len()], lengths: 0.0, value: 0.0 };
        // Each answer is a gradient, its length and the value.
        let size = x.len() + 2;
        let answer = |((client, loss), out): (&(usize, Arc<dyn Loss>), &mut [f64])| {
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
            answers.with_min_len(self.run(size)).try_for_each(answer)?;
            Ok(own.iter().map(|own| own.0).collect())
        };
        let mut failure = Ok(());
        self.peers.gather_numbers((self.present.len(), size), ask, |client, answer| {
            let (gradient, &[length, value]) = answer.split_last_chunk().expect("it has them");
            if !self.present[client] {
                return;
            }
            add_scaled(&mut totals.gradient, 1.0, gradient);
            totals.lengths += length;
            totals.value += value;
            if !(length + value).is_finite()
                && failure.is_ok()
                && let Some(cause) =
                    loss_fault("gradient", x, gradient).or(loss_fault("value", x, &[value]))
            {
                failure = Err(Error::Client { client, cause });
            }
        })?;
        failure.map(|()| totals)
    }

    /// The Hessian, of the whole model or of one block for all weight vectors.
    pub(crate) fn hessian(&self, x: &[f64], order: usize, purpose: Purpose) -> Result<Triangle> {
        let (mut mean, share) = (Triangle::zeros(order), self.share());
        let ask = |loss: &dyn Curved| {
            let mut hessian = Triangle::zeros(order);
            loss.hessian(x, purpose, &mut hessian);
            hessian.entries
        };
        self.gather_curved(mean.entries.len(), ask, |own| {
            add_scaled(&mut mean.entries, share, &own)
        })?;
        Ok(mean)
    }

    /// Bounds on the gradient's rounding: in each coordinate, and from the margins.
    pub(super) fn rounding(&self, x: &[f64]) -> Result<(Vec<f64>, f64)> {
        let (mut sums, mut margins, share) = (vec![0.0; x.len()], 0.0, self.share());
        let ask = |loss: &dyn Curved| {
            let rounding = loss.rounding(x);
            (rounding.sums, rounding.margins)
        };
        self.gather_curved(x.len(), ask, |own| {
            add_scaled(&mut sums, share, &own.0);
            margins += share * own.1;
        })?;
        Ok((sums, margins.sqrt()))
    }

    /// The largest size of each feature.
    pub(super) fn feature_sizes(&self) -> Result<Vec<f64>> {
        let mut sizes = vec![0.0_f64; self.setup.dimension / self.setup.blocks];
        self.gather_curved(
            sizes.len(),
            |loss| loss.feature_sizes(),
            |own| sizes.iter_mut().zip(own).for_each(|(most, own)| *most = most.max(own)),
        )?;
        Ok(sizes)
    }

    pub(super) fn keeps_curvature(&self, x: &[f64], y: &[f64], radius: f64) -> Result<bool> {
        let mut kept = true;
        self.gather_curved(1, |loss| loss.keeps_curvature(x, y, radius), |own| kept &= own)?;
        Ok(kept)
    }

    fn share(&self) -> f64 {
        (self.present.iter().filter(|&&present| present).count() as f64).recip()
    }

    /// The fewest answers of `size` numbers that are worth handing to a thread.
    fn run(&self, size: usize) -> usize {
        ((WORTH_A_THREAD / (self.setup.work + size as f64)) as usize).max(1)
    }

    /// Asks every built-in loss for about `size` numbers, and hands the answers to `take`.
    fn gather_curved<T: Send + Serialize + DeserializeOwned>(
        &self,
        size: usize,
        ask: impl Fn(&dyn Curved) -> T + Sync,
        mut take: impl FnMut(T),
    ) -> Result<()> {
        let (run, ask) = (self.run(size), |loss: &dyn Loss| loss.curved().map(&ask));
        let ask = |range| ask_in_runs(within(self.losses, |own| own.0, range), run, ask);
        self.peers.gather((self.present.len(), size), ask, |client, answer| {
            answer.filter(|_| self.present[client]).into_iter().for_each(&mut take);
        })
    }
}

/// Asks something of every loss, in parallel. A panic becomes an error that names the client.
pub(crate) fn ask_each<T: Send>(
    losses: &[(usize, Arc<dyn Loss>)],
    question: impl Fn(&dyn Loss) -> T + Sync,
) -> Result<Vec<(usize, T)>> {
    ask_in_runs(losses, 1, question)
}

/// A thread is given at least a `run` of them.
fn ask_in_runs<T: Send>(
    losses: &[(usize, Arc<dyn Loss>)],
    run: usize,
    question: impl Fn(&dyn Loss) -> T + Sync,
) -> Result<Vec<(usize, T)>> {
    let ask =
        |(client, loss): &(usize, Arc<dyn Loss>)| guarded(*client, || (*client, question(&**loss)));
    par_map_in_runs(losses, run, ask).into_iter().collect()
}

fn guarded<T>(client: usize, work: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| Error::from_panic(client, &*panic))
}
