//! The APDA family: one update, with a choice of mixer, prox and tuning.

mod anderson;
mod metric;
mod mixing;
mod proven;
mod room;
mod safeguard;
mod tuned;
mod tuner;

use std::sync::Arc;

use serde_with::{DeserializeFromStr, SerializeDisplay};
use strum::{Display, IntoStaticStr, VariantArray};

pub(crate) use metric::metric_words;
use proven::Proven;
pub(crate) use room::lbfgs_pairs;
use tuned::Tuned;

use super::{Algorithm, Coping, Program, State, check_local_steps, or_default};
use crate::Result;
use crate::base::named::choices;
use crate::local::{FgdFsfom, Lbfgs, LocalSolver};
use crate::network::{Client, Mixer, Setup};

/// How APDA's parameters are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[derive(Display, IntoStaticStr, VariantArray, SerializeDisplay, DeserializeFromStr)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Tuning {
    /// Long steps that adapt during the run, in a metric learnt from the clients' Hessians. No
    /// theorem covers them, so on growth or stall they back off, in the end to the proven ones.
    #[default]
    Auto,
    /// Exactly the paper's method, with its theorems' parameters.
    Theory,
}

choices!(Tuning, "tuning");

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

    fn proven(&self, pairs: usize, kappa: f64, x: Vec<f64>, z: Vec<f64>) -> Phase {
        Phase::Proven(Proven::new((self.mixer, self.exact), self.solver(pairs), kappa, x, z).into())
    }

    /// `pairs` is the room for L-BFGS.
    fn solver(&self, pairs: usize) -> Box<dyn LocalSolver> {
        match &self.local {
            Some(solver) => solver.clone_solver(),
            None if self.tuning == Tuning::Theory && !self.exact => Box::new(FgdFsfom),
            None => Box::new(Lbfgs::with_memory(pairs)),
        }
    }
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

    fn parameters(&self) -> String {
        let local = self.local.as_ref().map(|solver| solver.type_name());
        format!("tuning {} and local solver {}", self.tuning, or_default(local))
    }

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        let (pairs, kappa) = (lbfgs_pairs(setup.clients, setup.dimension), setup.kappa());
        let phase = match self.tuning {
            Tuning::Auto => {
                let prefers_rows = setup.is_wide() && !self.exact && self.local.is_none();
                let (variant, solver) = ((self.mixer, self.exact), self.solver(pairs));
                Phase::Tuned(Tuned::new(variant, prefers_rows, &setup, solver, x))
            }
            Tuning::Theory => self.proven(pairs, kappa, x, vec![0.0; setup.dimension]),
        };
        ApdaClient { method: self.clone(), pairs, kappa, phase }
    }

    fn rounds_per_step(&self, setup: &Setup) -> usize {
        self.mixer.rounds(setup)
    }

    fn coping(&self, setup: &Setup) -> Coping {
        match (self.tuning, Coping::on_fixed_graph(setup)) {
            // On one-way links it mixes by sums.
            (Tuning::Auto, _) if self.mixer == Mixer::Accelerated && !setup.is_async() => {
                Coping::Waits
            }
            // Long steps are unstable if links drop out of the gossip.
            (Tuning::Auto, Coping::Skips) => Coping::Waits,
            (_, coping) => coping,
        }
    }

    fn check(&self, setup: &Setup) -> Result<()> {
        let is_fixed = self.tuning == Tuning::Theory && !self.exact;
        let guarantee = self.solver(1).guarantee().filter(|_| is_fixed);
        check_local_steps(guarantee.map_or(0, |bound| bound.steps(setup.kappa())) as f64, setup)
    }

    fn is_self_tuning(&self) -> bool {
        self.tuning == Tuning::Auto
    }
}

struct ApdaClient {
    method: Apda,
    /// What the proven method would start with.
    pairs: usize,
    kappa: f64,
    phase: Phase,
}

#[expect(clippy::large_enum_variant, reason = "the large one is the usual one")]
enum Phase {
    Tuned(Tuned),
    Proven(Box<Proven>),
}

impl ApdaClient {
    fn fall_back(&mut self) {
        if let Phase::Tuned(tuned) = &self.phase {
            let (x, z) = (tuned.estimate().to_vec(), tuned.dual());
            self.phase = self.method.proven(self.pairs, self.kappa, x, z);
        }
    }
}

impl Program for ApdaClient {
    async fn step(&mut self, client: &mut Client) {
        match &mut self.phase {
            Phase::Tuned(tuned) => tuned.step(client).await,
            Phase::Proven(proven) => proven.step(client).await,
        }
        if matches!(&self.phase, Phase::Tuned(tuned) if tuned.has_given_up) {
            self.fall_back();
        }
    }

    fn next_rounds(&self, setup: &Setup) -> Option<usize> {
        match &self.phase {
            Phase::Tuned(tuned) => tuned.next_rounds(setup),
            Phase::Proven(_) => None,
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
        if proven {
            self.fall_back();
        }
        match &mut self.phase {
            Phase::Tuned(tuned) => tuned.state(state),
            Phase::Proven(proven) => proven.state(state),
        }
    }
}
