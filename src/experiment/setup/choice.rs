//! Which method runs, when the one that was asked for stands for another.

use std::any::Any;
use std::fmt;

use super::prediction::{Prediction, Predictor};
use crate::algorithm::{Auto, Newton, NewtonRelay, NoHessian};
use crate::experiment::Method;
use crate::runtime::AnyAlgorithm;

/// A run of the default is told of a method that should be this many times quicker. Predictions are too rough
/// to speak of less.
const MUCH_QUICKER: f64 = 2.0;

/// A method that runs in place of the one that was asked for. `Display` says why.
#[derive(Clone, Debug)]
pub(crate) struct Choice {
    pub(crate) method: Method,
    /// The sum that the tree is to be laid for, if that is done by time.
    pub(super) usual_sum: Option<(f64, usize)>,
    reason: Reason,
}

#[derive(Clone, Debug)]
enum Reason {
    Predicted { ranking: Vec<Prediction>, has_clock: bool },
    Asynchronous,
    NoHessian(NoHessian),
    NoPath,
}

impl Choice {
    /// What runs in place of `algorithm`, if anything. A resumed run keeps its `earlier` choice.
    pub(super) fn new(
        algorithm: &dyn AnyAlgorithm,
        predictor: &Predictor<'_>,
        earlier: Option<Method>,
    ) -> Option<Self> {
        let (setup, algorithm) = (predictor.setup, algorithm as &dyn Any);
        let instead = |method, reason| Some(Self { method, usual_sum: None, reason });
        if algorithm.is::<Auto>() {
            if setup.is_async() {
                return instead(Method::Admm, Reason::Asynchronous);
            }
            let mut ranking = predictor.rank(true);
            ranking.sort_by_key(|own| Some(own.method) != earlier);
            let Prediction { method, usual_sum, .. } = ranking[0];
            return Some(Self {
                method,
                usual_sum,
                reason: Reason::Predicted { ranking, has_clock: setup.links.timing.is_some() },
            });
        }
        let is_relay = algorithm.is::<NewtonRelay>();
        if !(is_relay || algorithm.is::<Newton>()) {
            return None;
        }
        match (Newton::obstacle(setup, 1), NewtonRelay::obstacle(setup)) {
            (Some(why), _) if setup.penalty.is_some() => {
                instead(Method::default(), Reason::NoHessian(why))
            }
            (Some(why), _) => instead(Method::Lbfgs, Reason::NoHessian(why)),
            _ if is_relay && !NewtonRelay::has_path(setup) => {
                instead(Method::Newton, Reason::NoPath)
            }
            (None, Some(why)) if is_relay => instead(Method::Newton, Reason::NoHessian(why)),
            (None, _) => None,
        }
    }
}

impl fmt::Display for Choice {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let method = self.method;
        match &self.reason {
            Reason::Asynchronous => {
                write!(out, "auto chose {method}, since no other method runs asynchronously")
            }
            Reason::NoHessian(why) => write!(out, "{why}, so the steps are those of {method}"),
            Reason::NoPath => write!(
                out,
                "this network has no two-way path to relay along, so the steps are those of {method}"
            ),
            Reason::Predicted { ranking, has_clock } => {
                let cost = |own: &Prediction| match (has_clock, own.cost) {
                    (false, rounds) => format!("{rounds:.0} rounds"),
                    (true, seconds @ ..1.0) => format!("{:.1} ms", 1e3 * seconds),
                    (true, seconds) => format!("{seconds:.1} s"),
                };
                write!(out, "auto chose {method}, which should take about {}", cost(&ranking[0]))?;
                let others = Vec::from_iter(
                    ranking[1..].iter().map(|own| format!("{} for {}", cost(own), own.method)),
                );
                match &others[..] {
                    [] => write!(out, "; it is the only candidate that suits this run"),
                    _ => write!(out, ", against {}", others.join(", ")),
                }
            }
        }
    }
}

/// A method that should be much quicker than the default on these links, and by what factor.
pub(super) fn quicker_than_default(predictor: &Predictor<'_>) -> Option<(Method, f64)> {
    let ranking = predictor.rank(false);
    let default = ranking.iter().find(|own| own.method == Method::default())?;
    Some((ranking[0].method, default.cost / ranking[0].cost))
        .filter(|&(_, factor)| (MUCH_QUICKER..f64::INFINITY).contains(&factor))
}
