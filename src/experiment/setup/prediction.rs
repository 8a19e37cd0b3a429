//! Predicting how long each method would take, from the sizes, the graph and the links.
//!
//! A method's time is its count of sums, rounds of gossip and gradients, each times its price on this network.
//! The prices are close. The counts depend on the data in ways that no size tells, and their formulas are fits
//! to runs on real data sets, which can be a factor of two off.

use std::sync::Arc;

use super::constants::LossConstants;
use crate::algorithm::{CLIENT_ROOM, Newton, NewtonRelay, SummedLbfgs};
use crate::base::maths::{ln, pow};
use crate::client::Setup;
use crate::experiment::Method;
use crate::linalg::Triangle;
use crate::links::Timing;
use crate::runtime::Epoch;
use crate::topology::Topology;

/// The counts are for the usual tolerance, which is this many factors of e.
const USUAL_FACTORS: f64 = 13.8;
/// Past this κ, the rounds of no method grow further on real data.
const MOST_KAPPA: f64 = 1e6;
/// Newton's method takes `BASE + SLOPE · ln κ` sums, the last of which carries no Hessian.
const NEWTON_BASE: f64 = 2.5;
const NEWTON_SLOPE: f64 = 0.5;
/// The relay takes this share of Newton's hops, and this many more.
const RELAY_SHARE: f64 = 0.5;
const RELAY_HOPS: f64 = 4.0;
/// L-BFGS takes `FACTOR · κ^EXPONENT` sums, and at most so many for each weight.
const LBFGS_FACTOR: f64 = 2.8;
const LBFGS_EXPONENT: f64 = 0.37;
const LBFGS_MOST_A_WEIGHT: f64 = 4.0;
/// The default's iterations where it mixes by sums, and its rounds of gossip for each unit of √χ: with a
/// metric, and with none as a multiple of L-BFGS's sums.
const APDA_SUMS: f64 = 28.0;
const APDA_GOSSIP: f64 = 19.0;
const APDA_SUMS_UNAIDED: f64 = 1.0;
const APDA_GOSSIP_UNAIDED: f64 = 2.0;
/// Its agreements, and the slowest client's gradients in all, in a run with a metric.
const APDA_AGREEMENTS: f64 = 1.7;
const APDA_GRADIENTS: f64 = 170.0;
/// It mixes by sums where one takes at most this share of √χ rounds.
const SUM_SHARE: f64 = 0.7;

/// A method's predicted cost: in seconds if the run has a clock, and otherwise in rounds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prediction {
    pub(crate) method: Method,
    pub(crate) cost: f64,
    /// The sum that the method's tree is to be laid for.
    pub(super) usual_sum: Option<(f64, usize)>,
}

/// What things cost on one network, in seconds or in rounds.
struct Prices<'a> {
    epoch: &'a Epoch,
    timing: Option<&'a Timing>,
}

impl Prices<'_> {
    fn piece_bytes(&self) -> f64 {
        8.0 * (self.epoch.setup.dimension + 1) as f64
    }

    fn sum(&self, pieces: usize) -> f64 {
        let Epoch { setup, wiring, .. } = self.epoch;
        if pieces == 1 && setup.is_server() {
            return self.gossip();
        }
        let in_rounds = || setup.sum_rounds(pieces * setup.dimension).max(1) as f64;
        self.timing
            .map_or_else(in_rounds, |timing| timing.sum_seconds(wiring, self.piece_bytes(), pieces))
    }

    fn gossip(&self) -> f64 {
        self.timing
            .map_or(1.0, |timing| timing.gossip_seconds(&self.epoch.wiring, self.piece_bytes()))
    }

    fn relay(&self, pieces: usize) -> f64 {
        let bytes = pieces as f64 * self.piece_bytes();
        self.timing.map_or(pieces as f64, |timing| timing.relay_seconds(&self.epoch.wiring, bytes))
    }

    /// So many `gradients`, and so many `multiplications` of dense algebra.
    fn work(&self, gradients: f64, multiplications: f64) -> f64 {
        let all = gradients + self.epoch.setup.in_gradients(multiplications);
        self.timing.map_or(0.0, |timing| all * timing.longest_gradient_seconds())
    }
}

/// The problem's side of the prediction.
pub(super) struct Predictor<'a> {
    /// It has the diagonal preconditioner.
    pub(super) setup: &'a Setup,
    pub(super) topology: &'a Topology,
    pub(super) constants: &'a LossConstants,
    pub(super) tolerance: f64,
}

impl Predictor<'_> {
    /// The methods that can run, the cheapest first. If `lays_trees`, each is priced on the tree that suits it.
    pub(super) fn rank(&self, lays_trees: bool) -> Vec<Prediction> {
        let setup = self.setup;
        let long = self.setup.dimension.div_ceil(2) + 1;
        let on_tree = |pieces: usize| {
            let mut setup = setup.clone();
            let sum = (8.0 * (setup.dimension + 1) as f64, pieces);
            Arc::make_mut(&mut setup.links).usual_sum = lays_trees.then_some(sum);
            Epoch::whole(setup, self.topology)
        };
        let for_short = on_tree(1);
        let for_long = (lays_trees && setup.links.timing.is_some()).then(|| on_tree(long));
        let for_long = for_long.as_ref().unwrap_or(&for_short);
        let predict = |method, epoch: &Epoch, cost: &dyn Fn(&Prices<'_>) -> f64| Prediction {
            method,
            cost: cost(&Prices { epoch, timing: setup.links.timing.as_ref() }),
            usual_sum: epoch.setup.links.usual_sum,
        };

        // The default's own choice between sums and gossip goes by the shallowest tree, so it keeps that.
        let mut all = vec![Prediction {
            usual_sum: None,
            ..predict(Method::ApdaGossip, &for_short, &|prices| self.default(prices, long))
        }];
        if setup.compressor().is_none() {
            all.extend(
                setup
                    .penalty
                    .is_none()
                    .then(|| predict(Method::Lbfgs, &for_short, &|prices| self.lbfgs(prices))),
            );
            if Newton::obstacle(setup, 1).is_none() {
                all.push(predict(Method::Newton, for_long, &|prices| self.newton(prices, long)));
            }
            if NewtonRelay::obstacle(setup).is_none() && NewtonRelay::has_path(setup) {
                all.push(predict(Method::NewtonRelay, &for_short, &|prices| {
                    self.relay(prices, long)
                }));
            }
        }
        all.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        all
    }

    /// The condition number once each variable has been brought to size 1.
    fn kappa(&self) -> f64 {
        let setup = self.setup;
        let scaled = setup
            .units
            .as_ref()
            .map(|units| units.curvature.iter().map(|own| own.min(1.0)).sum::<f64>());
        (setup.kappa() * scaled.map_or(1.0, |scaled| (scaled / setup.smoothness).min(1.0)))
            .clamp(1.0, MOST_KAPPA)
    }

    /// How much longer than usual a method with a linear rate takes.
    fn length(&self) -> f64 {
        (-ln(self.tolerance.clamp(f64::EPSILON, 0.1)) / USUAL_FACTORS).max(0.0)
    }

    fn newton_sums(&self) -> f64 {
        if self.constants.is_quadratic {
            1.0
        } else {
            NEWTON_BASE + NEWTON_SLOPE * ln(self.kappa())
        }
    }

    fn newton_work(&self, prices: &Prices<'_>) -> f64 {
        prices
            .work(1.0 + self.constants.hessian_cost, Triangle::factoring_work(self.setup.dimension))
    }

    fn newton(&self, prices: &Prices<'_>, pieces: usize) -> f64 {
        let full = (self.newton_sums() - 1.0).max(1.0);
        full * (prices.sum(pieces) + self.newton_work(prices))
            + (self.newton_sums() - full) * prices.sum(1)
    }

    fn relay(&self, prices: &Prices<'_>, pieces: usize) -> f64 {
        let diameter = prices.epoch.setup.sum_rounds(1) as f64;
        let hops = if self.constants.is_quadratic {
            diameter
        } else {
            RELAY_SHARE * self.newton_sums() * diameter + RELAY_HOPS
        };
        hops * (prices.relay(pieces) + self.newton_work(prices))
    }

    fn lbfgs_sums(&self) -> f64 {
        let most = LBFGS_MOST_A_WEIGHT * self.setup.dimension as f64;
        self.length() * (LBFGS_FACTOR * pow(self.kappa(), LBFGS_EXPONENT)).min(most)
    }

    /// The multiplications in a step of L-BFGS.
    fn recursion(&self) -> f64 {
        (3 * SummedLbfgs::pairs(self.setup) * self.setup.dimension) as f64
    }

    fn lbfgs(&self, prices: &Prices<'_>) -> f64 {
        self.lbfgs_sums() * (prices.sum(1) + prices.work(1.0, self.recursion()))
    }

    fn default(&self, prices: &Prices<'_>, pieces: usize) -> f64 {
        let (setup, order) = (&prices.epoch.setup, self.setup.dimension as f64);
        let root_chi = setup.spectrum.chi().sqrt();
        let by_sums =
            setup.is_directed() || setup.sum_rounds(1) as f64 <= (SUM_SHARE * root_chi).max(1.0);
        let mixing = |prices: &Prices<'_>, [sums, gossip]: [f64; 2]| {
            if by_sums { sums * prices.sum(1) } else { gossip * root_chi * prices.gossip() }
        };
        let costs = |prices: &Prices<'_>| {
            let sums = self.lbfgs_sums();
            let unaided =
                mixing(prices, [APDA_SUMS_UNAIDED, APDA_GOSSIP_UNAIDED].map(|share| share * sums))
                    + 5.0 * sums * prices.work(1.0, self.recursion());
            let (agreements, length) = if self.constants.is_quadratic {
                (1.0, 0.2)
            } else {
                (APDA_AGREEMENTS, self.length())
            };
            // Hessians go in single precision, and a second sum tries each Newton step.
            let agreement =
                prices.sum(pieces.div_ceil(2)) + prices.sum(1) + self.newton_work(prices);
            let aided = agreements * agreement
                + prices.work(0.0, (agreements - 1.0) * order.powi(3))
                + length * mixing(prices, [APDA_SUMS, APDA_GOSSIP])
                + length * APDA_GRADIENTS * prices.work(1.0, order * order + self.recursion());
            [unaided, aided]
        };
        // The default decides on a metric by rounds, whatever the clock says.
        let [unaided, aided] = costs(&Prices { timing: None, ..*prices });
        let has_room = order * order / 2.0 <= CLIENT_ROOM as f64;
        costs(prices)[usize::from(has_room && aided < unaided)]
    }
}
