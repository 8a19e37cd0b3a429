//! Making sure that an objective with no L2 term has one optimum, and that a ceiling on counts does not move it.

use std::sync::Arc;
use std::time::Instant;

use super::constants::LossConstants;
use super::flaws::Flaw;
use super::problem::{Problem, SetupOptions};
use crate::base::error::ensure;
use crate::base::peers::Peers;
use crate::client::Setup;
use crate::experiment::config::Description;
use crate::experiment::notice::Uncertified;
use crate::monitor::{Anchor, LARGEST_HESSIAN, Objective};
use crate::{Error, Result};

/// A ceiling is tested against an optimum of this accuracy, and must clear every margin there by so much.
const ROUGHLY: f64 = 1e-5;
const CLEARANCE: f64 = 0.05;
/// One that does not is raised to this far above the highest, at most so many times.
const RAISE: f64 = 0.5;
const MOST_RAISES: usize = 20;

impl Problem {
    /// Sets a problem up, and makes sure that it has the optimum that its user means.
    pub(crate) fn checked(description: &Description, options: SetupOptions<'_>) -> Result<Self> {
        let mut problem = Self::new(description, options)?;
        let (counted, began) = (description.counted_clients(&problem.topology)?, Instant::now());
        problem.ensure_one_optimum(&counted, options.peers)?;
        problem.fit_ceiling(&counted, options.peers)?;
        problem.seconds.setup += began.elapsed().as_secs_f64();
        Ok(problem)
    }

    /// The minimizer of the objective over the clients that are `counted`, with a bound on its error.
    pub(crate) fn optimum(
        &self,
        counted: &[bool],
        accuracy: f64,
        peers: &dyn Peers,
    ) -> Result<Anchor> {
        let setup = &Setup { units: self.units(peers)?, ..self.setup.clone() };
        Anchor::solve(
            Objective { setup, ..self.objective(counted, peers) },
            &vec![0.0; setup.dimension],
            accuracy,
        )
    }

    /// Why a point has no bound, if it is for lack of an L2 term. The weights `tied` differ between optima.
    pub(crate) fn uncertified(&self, tied: &[usize]) -> Option<Uncertified> {
        let names = self
            .linear
            .as_ref()
            .filter(|_| self.setup.strong_convexity == 0.0)?
            .schema
            .feature_names();
        let features = std::collections::BTreeSet::from_iter(tied.iter().map(|j| j % names.len()));
        let columns = Vec::from_iter(features.into_iter().map(|j| names[j].clone()));
        // A feature whose weight is tied in every class can shift in all of them at once.
        Some(match tied.len() {
            0 => Uncertified::NoHessian,
            count if self.setup.blocks > 1 && count == self.setup.blocks * columns.len() => {
                Uncertified::ClassesTied(columns)
            }
            _ => Uncertified::Tied(columns),
        })
    }

    /// Refuses an objective with no L2 term and no penalty, unless the `counted` clients' rows give it one optimum.
    fn ensure_one_optimum(&self, counted: &[bool], peers: &dyn Peers) -> Result<()> {
        let (setup, order) = (&self.setup, self.setup.dimension);
        let Some(linear) = self
            .linear
            .as_ref()
            .filter(|_| setup.strong_convexity == 0.0 && setup.penalty.is_none())
        else {
            return Ok(());
        };
        ensure!(
            order <= LARGEST_HESSIAN,
            "with --l2 0, the optimum is proved by its Hessian, for up to {LARGEST_HESSIAN} weights, \
             and this model has {order}; give a small --l2"
        );
        let flaws = linear.findings(self.objective(counted, peers), &vec![0.0; order])?.flaws;
        let Some(last) = flaws.last() else { return Ok(()) };
        let (verdict, advice) = match last {
            Flaw::Collinear(_) => ("there are many optima", "leave a column out with --ignore"),
            _ => ("there is no optimum", "leave those out"),
        };
        let mut causes = Vec::from_iter(flaws.iter().rev().take(3).map(Flaw::to_string));
        causes.extend(
            (flaws.len() > 3)
                .then(|| format!("and {} more columns are collinear", flaws.len() - 3)),
        );
        Err(Error::invalid(format!(
            "with --l2 0 {verdict}: {}; {advice}, or give a positive --l2, whose strong convexity makes one",
            causes.join("; ")
        )))
    }

    /// Raises the ceiling on counts until no row's margin is past it at the optimum.
    fn fit_ceiling(&mut self, counted: &[bool], peers: &dyn Peers) -> Result<()> {
        for _ in 0..MOST_RAISES {
            let Some(linear) = self.linear.as_ref().filter(|linear| linear.kind.is_of_counts())
            else {
                return Ok(());
            };
            let (optimum, mut highest) = (self.optimum(counted, ROUGHLY, peers)?.point, f64::MIN);
            for (_, loss) in linear.losses.iter().filter(|(client, _)| counted[*client]) {
                loss.visit_margins(&optimum, |_, margins, weight| {
                    highest = if weight > 0.0 { highest.max(margins[0]) } else { highest }
                });
            }
            let highest = peers.share(highest)?.into_iter().fold(f64::MIN, f64::max);
            let Some(linear) =
                self.linear.as_mut().filter(|linear| highest + CLEARANCE > linear.ceiling)
            else {
                return Ok(());
            };
            linear.ceiling = highest.min(linear.ceiling + 1.0 / CLEARANCE) + RAISE;
            self.losses.clear();
            for (client, loss) in &mut linear.losses {
                Arc::get_mut(loss).expect("no run has begun").raise_ceiling(linear.ceiling);
                self.losses.push((*client, Arc::clone(loss) as _));
            }
            self.setup.smoothness = LossConstants::of_all(&self.losses, true, peers)?.smoothness;
            self.facts.kappa = self.setup.smoothness / self.facts.l2;
        }
        Err(Error::invalid(
            "some rows' fitted means are far above every count; check --exposure and --offset",
        ))
    }
}
