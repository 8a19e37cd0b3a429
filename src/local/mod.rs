//! The local prox problem, its solvers, and the theorems' step sizes that define it.
//!
//! Between exchanges a client approximately minimizes
//! `Ψ(w) = f(w) + |w − (x − η z̄)|² / (2η)`, which needs no communication.

// `subproblem` is Ψ and its stopping rules, and `gradient` and `lbfgs` are its solvers. The step
// sizes are here because both the saddle solvers and the client programs use them.
mod gradient;
mod lbfgs;
mod steps;
mod subproblem;

use serde_with::{DeserializeFromStr, SerializeDisplay};
use strum::{Display, IntoStaticStr, VariantArray};

pub use gradient::{FgdFsfom, FgdGd, Gd};
pub use lbfgs::Lbfgs;
pub(crate) use lbfgs::Progress;
pub(crate) use steps::ApdgSteps;
pub use steps::{Constants, Steps};
pub use subproblem::{Accuracy, Iterate, Prox, Subproblem};

use crate::base::maths::pow;
use crate::base::named::choices;
use crate::base::state::State;

/// A method for the local problem. Each client has its own clone, which may remember things.
pub trait LocalSolver: Send + Sync + CloneSolver {
    /// Moves `psi`'s point towards the minimizer, with about `steps` gradients.
    /// It may stop early once `psi` [is solved](Subproblem::is_solved).
    fn solve(&mut self, psi: &mut Subproblem<'_>, steps: usize);

    /// What the method is proven to achieve. With a guarantee, theory mode takes the theorem's
    /// number of steps. Without one, it takes steps until the inequality that the proof needs is
    /// seen to hold.
    fn guarantee(&self) -> Option<Guarantee> {
        None
    }

    /// Names whatever the solver remembers between calls, for checkpoints.
    fn state(&mut self, state: &mut State) {
        let _ = state;
    }

    /// The name by which a checkpoint tells that the solver is still the same.
    #[doc(hidden)]
    fn type_name(&self) -> &'static str {
        let name = std::any::type_name::<Self>();
        name.split('<').next().and_then(|path| path.rsplit("::").next()).unwrap_or(name)
    }

    /// The solver as L-BFGS, if it is that. A learnt preconditioner has no known smoothness, and
    /// only L-BFGS can do without one.
    #[doc(hidden)]
    fn as_lbfgs(&mut self) -> Option<&mut Lbfgs> {
        None
    }
}

/// Cloning behind a `Box`. Every [`LocalSolver`] that is `Clone` has it.
pub trait CloneSolver {
    /// A boxed clone.
    fn clone_solver(&self) -> Box<dyn LocalSolver>;
}

impl<Solver: LocalSolver + Clone + 'static> CloneSolver for Solver {
    fn clone_solver(&self) -> Box<dyn LocalSolver> {
        Box::new(self.clone())
    }
}

/// The bound of the paper's Lemma 1: after `T` steps, `|∇Ψ(w)|² ≤ A L² |w₀ − w*|² / T^α`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Guarantee {
    /// The exponent α.
    pub alpha: f64,
    /// The constant A.
    pub constant: f64,
}

impl Guarantee {
    /// Theorem 8's number of local steps, `(20A)^(1/α) (1 + √κ)^(2/α)`, rounded up to be even.
    pub fn steps(self, kappa: f64) -> usize {
        let steps = pow(20.0 * self.constant * (1.0 + kappa.sqrt()).powi(2), self.alpha.recip());
        ((steps / 2.0).ceil() * 2.0) as usize
    }
}

/// The built-in local solvers, by name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[derive(Display, IntoStaticStr, VariantArray, SerializeDisplay, DeserializeFromStr)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Local {
    /// [`Gd`]
    Gd,
    /// [`FgdGd`]
    FgdGd,
    /// [`FgdFsfom`]
    FgdFsfom,
    /// [`Lbfgs`]
    Lbfgs,
}

choices!(Local, "local solver");

impl Local {
    /// A fresh solver of this kind.
    pub fn solver(self) -> Box<dyn LocalSolver> {
        match self {
            Self::Gd => Box::new(Gd),
            Self::FgdGd => Box::new(FgdGd),
            Self::FgdFsfom => Box::new(FgdFsfom),
            Self::Lbfgs => Box::new(Lbfgs::default()),
        }
    }
}
