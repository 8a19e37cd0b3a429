//! The APDA family: one update, with a choice of mixer, prox and tuning.

mod proven;
mod tuned;
mod tuner;

use std::sync::Arc;

use proven::Proven;
use tuned::Tuned;
pub(crate) use tuner::knob;

use super::{Algorithm, Program, State};
use crate::local::{FgdFsfom, Lbfgs, LocalSolver};
use crate::named::named_enum;
use crate::network::{Client, Mixer, Setup};

named_enum! {
    /// How APDA's parameters are chosen.
    #[derive(Default)]
    pub enum Tuning as "tuning" {
        /// Long steps that adapt during the run. No theorem covers them, so on growth or stall they
        /// back off, in the end to the proven ones.
        #[default]
        Auto = "auto",
        /// Exactly the paper's method, with its theorems' parameters.
        Theory = "theory",
    }
}

/// The accelerated primal-dual algorithm of Sadiev, Kovalev and Richtárik (2022).
///
/// ```
/// use apda::algorithm::{Apda, Tuning};
/// use apda::local::FgdGd;
/// use apda::{Dataset, Experiment};
///
/// let method = Apda::gossip().tuning(Tuning::Theory).local(FgdGd);
/// let outcome = Experiment::new(Dataset::wdbc()).l2(0.1).algorithm(method).run()?;
/// assert!(outcome.converged());
/// # Ok::<(), apda::Error>(())
/// ```
#[derive(Clone)]
pub struct Apda {
    mixer: Mixer,
    exact: bool,
    tuning: Tuning,
    local: Option<Arc<dyn LocalSolver>>,
}

impl Apda {
    /// Algorithm 1: the prox is solved to rounding, and each iteration takes one round.
    pub fn exact() -> Self {
        Self { exact: true, ..Self::inexact() }
    }

    /// Algorithm 2: an inexact prox and one round an iteration; `O(√(κχ) + χ)` rounds in all.
    pub fn inexact() -> Self {
        Self { mixer: Mixer::Plain, exact: false, tuning: Tuning::Auto, local: None }
    }

    /// Algorithm 3, fused so that accelerated gossip is applied once an iteration (`K = √AG`);
    /// `O(√(κχ))` rounds in all.
    pub fn gossip() -> Self {
        Self { mixer: Mixer::Accelerated, ..Self::inexact() }
    }

    /// Algorithm 3 with the paper's own iterates (`K = AG`), at twice the rounds an iteration.
    pub fn gossip_paper() -> Self {
        Self { mixer: Mixer::AcceleratedTwice, ..Self::inexact() }
    }

    /// Sets how the parameters are chosen.
    pub fn tuning(self, tuning: Tuning) -> Self {
        Self { tuning, ..self }
    }

    /// Sets the local solver. The default is [`FgdFsfom`] for an inexact prox in theory mode, and
    /// otherwise [`Lbfgs`].
    pub fn local(self, solver: impl LocalSolver + 'static) -> Self {
        self.shared_local(Arc::new(solver))
    }

    pub(crate) fn shared_local(self, solver: Arc<dyn LocalSolver>) -> Self {
        Self { local: Some(solver), ..self }
    }

    fn solver(&self, setup: &Setup) -> Box<dyn LocalSolver> {
        match &self.local {
            Some(solver) => solver.clone_solver(),
            None if self.tuning == Tuning::Theory && !self.exact => Box::new(FgdFsfom),
            None => Box::new(Lbfgs::with_memory(lbfgs_pairs(setup.clients, setup.dimension))),
        }
    }
}

/// More pairs save gradients, so clients keep as many as fit in about a gigabyte in all.
pub(crate) fn lbfgs_pairs(clients: usize, dimension: usize) -> usize {
    ((1 << 26) / clients.saturating_mul(dimension).max(1)).clamp(3, knob("MEM", 8.0) as usize)
}

impl Algorithm for Apda {
    fn name(&self) -> String {
        let name = match self.mixer {
            _ if self.exact => "apda",
            Mixer::Plain => "apda-inexact",
            Mixer::Accelerated => "apda-gossip",
            Mixer::AcceleratedTwice => "apda-gossip-paper",
        };
        name.into()
    }

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        let phase = match self.tuning {
            Tuning::Auto => Phase::Tuned(Tuned::new(self, &setup, x)),
            Tuning::Theory => Phase::Proven(Proven::new(self, &setup, x)),
        };
        ApdaClient { method: self.clone(), setup, phase }
    }

    fn rounds_per_step(&self, setup: &Setup) -> usize {
        self.mixer.rounds(setup)
    }

    fn needs_units(&self) -> bool {
        self.tuning == Tuning::Auto
    }
}

struct ApdaClient {
    method: Apda,
    setup: Setup,
    phase: Phase,
}

enum Phase {
    Tuned(Tuned),
    Proven(Proven),
}

impl ApdaClient {
    fn fall_back(&mut self) {
        self.phase =
            Phase::Proven(Proven::new(&self.method, &self.setup, self.estimate().to_vec()));
    }
}

impl Program for ApdaClient {
    async fn step(&mut self, client: &mut Client) {
        if let Phase::Tuned(tuned) = &mut self.phase
            && tuned.review(client).is_break()
        {
            self.fall_back();
        }
        match &mut self.phase {
            Phase::Tuned(tuned) => tuned.step(client).await,
            Phase::Proven(proven) => proven.step(client).await,
        }
    }

    fn estimate(&self) -> &[f64] {
        match &self.phase {
            Phase::Tuned(tuned) => tuned.estimate(),
            Phase::Proven(proven) => proven.estimate(),
        }
    }

    fn state(&mut self, state: &mut State) {
        let mut proven = matches!(self.phase, Phase::Proven(_));
        state.field("proven", &mut proven);
        if proven && matches!(self.phase, Phase::Tuned(_)) {
            self.fall_back();
        }
        match &mut self.phase {
            Phase::Tuned(tuned) => tuned.state(state),
            Phase::Proven(proven) => proven.state(state),
        }
    }
}
