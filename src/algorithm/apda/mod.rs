//! The APDA family: one primal-dual update, with a choice of mixer, prox and tuning.
//!
//! `proven` is the paper's method. `auto_tuned` is the default: it runs the update in `relaxed`,
//! with long steps from `step_sizes`, in a preconditioner from `metric`. `mixing` chooses between
//! gossip and an exact sum, `anderson` accelerates the sums, and `safeguard` calls for shorter
//! steps if the long ones fail. `composite` takes the prox where the objective has a penalty, and `wide` rearranges
//! the `update` for wide shards. `memory` says how much a client holds. Every fitted number is in `constants`.

mod anderson;
mod auto_tuned;
mod composite;
mod constants;
mod memory;
mod metric;
mod mixing;
mod movement;
mod proven;
mod relaxed;
mod safeguard;
mod step_sizes;
mod update;
mod wide;

use std::sync::Arc;

use serde_with::{DeserializeFromStr, SerializeDisplay};
use strum::{Display, IntoStaticStr, VariantArray};

use auto_tuned::AutoTuned;
use mixing::Mixing;
use proven::{Proven, Variant};
use safeguard::Remedy;

use super::{Algorithm, Coping, Footprint, Program, State, check_local_steps, or_default};
use crate::Result;
use crate::base::named::choices;
use crate::base::need::{Need, Traffic};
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
    variant: Variant,
    tuning: Tuning,
    local: Option<Arc<dyn LocalSolver>>,
}

impl Apda {
    /// Algorithm 1: the prox is solved to rounding, and each iteration takes one round.
    pub fn exact() -> Self {
        Self::of(Variant { mixer: Mixer::Plain, exact: true })
    }

    /// Algorithm 2: an inexact prox and one round an iteration; `O(√(κχ) + χ)` rounds in all.
    pub fn inexact() -> Self {
        Self::of(Variant { mixer: Mixer::Plain, exact: false })
    }

    /// Algorithm 3, fused so that accelerated gossip is applied once an iteration (`K = √AG`);
    /// `O(√(κχ))` rounds in all.
    pub fn gossip() -> Self {
        Self::of(Variant { mixer: Mixer::Accelerated, exact: false })
    }

    /// Algorithm 3 with the paper's own iterates (`K = AG`), at twice the rounds an iteration.
    pub fn gossip_paper() -> Self {
        Self::of(Variant { mixer: Mixer::AcceleratedTwice, exact: false })
    }

    fn of(variant: Variant) -> Self {
        Self { variant, tuning: Tuning::Auto, local: None }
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
        Phase::Proven(Proven::new(self.variant, self.solver(pairs), kappa, x, z).into())
    }

    /// Whether the number of local steps is Theorem 8's, and not found by watching the prox's
    /// error.
    fn has_fixed_steps(&self) -> bool {
        self.tuning == Tuning::Theory && !self.variant.exact
    }

    /// Whether the tuned method finds its prox in the span of the rows, until it has a metric.
    fn prefers_rows(&self, setup: &Setup) -> bool {
        setup.is_wide() && setup.penalty().is_none() && !self.variant.exact && self.local.is_none()
    }

    fn pairs(&self, setup: &Setup) -> usize {
        if self.variant.exact { memory::most_pairs(setup) } else { memory::pairs(setup) }
    }

    /// A client's own local solver. If that is the default L-BFGS, it keeps this many `pairs`.
    fn solver(&self, pairs: usize) -> Box<dyn LocalSolver> {
        match &self.local {
            Some(solver) => solver.clone_solver(),
            None if self.has_fixed_steps() => Box::new(FgdFsfom),
            None => Box::new(Lbfgs::with_memory(pairs)),
        }
    }

    /// What the clients hold, and what they save.
    fn needs(&self, setup: &Setup) -> [Need; 2] {
        let (mixer, is_by_rows) = (self.variant.mixer, self.prefers_rows(setup));
        let pairs = self.solver(self.pairs(setup)).as_lbfgs().map(|lbfgs| lbfgs.secants.capacity());
        if self.tuning == Tuning::Theory {
            return [Need::in_each_client(memory::ITERATES + 2.0 * pairs.unwrap_or(0) as f64); 2];
        }
        let iteration =
            memory::iteration_need(setup, memory::first_mixing(setup, mixer), is_by_rows, pairs);
        let agreement = pairs.map(|_| memory::first_agreement_need(setup, mixer, is_by_rows));
        agreement.unwrap_or_default().map(|agreement| iteration + agreement)
    }
}

impl Footprint for Apda {
    fn need(&self, setup: &Setup) -> Need {
        self.needs(setup)[0]
    }

    fn saved(&self, setup: &Setup) -> Need {
        self.needs(setup)[1]
    }

    fn traffic(&self, setup: &Setup) -> Traffic {
        let exchanges = match memory::first_mixing(setup, self.variant.mixer) {
            _ if self.tuning == Tuning::Theory => self.rounds_per_step(setup),
            Mixing::Sum(_) => 0,
            gossip => gossip.rounds(setup) / setup.passes(),
        };
        Traffic { exchanges: exchanges as f64, ..Traffic::ONE_VECTOR }
    }
}

impl Algorithm for Apda {
    fn name(&self) -> String {
        let name = match self.variant.mixer {
            _ if self.variant.exact => "apda",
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
        let (pairs, kappa) = (self.pairs(&setup), setup.kappa());
        let phase = match self.tuning {
            Tuning::Auto => {
                let prefers_rows = self.prefers_rows(&setup);
                let solver = self.solver(pairs);
                Phase::Auto(AutoTuned::new(self.variant, prefers_rows, &setup, solver, x))
            }
            Tuning::Theory => self.proven(pairs, kappa, x, vec![0.0; setup.dimension]),
        };
        ApdaClient { method: self.clone(), pairs, kappa, phase }
    }

    fn rounds_per_step(&self, setup: &Setup) -> usize {
        self.variant.mixer.rounds(setup)
    }

    fn coping(&self, setup: &Setup) -> Coping {
        match (self.tuning, Coping::on_fixed_graph(setup)) {
            // The default can even run on one-way links, where it mixes by sums.
            (Tuning::Auto, _) if self.variant.mixer == Mixer::Accelerated && !setup.is_async() => {
                Coping::Waits
            }
            // Long steps are unstable if links drop out of the gossip.
            (Tuning::Auto, Coping::Skips) => Coping::Waits,
            (_, coping) => coping,
        }
    }

    fn takes_penalty(&self) -> bool {
        self.tuning == Tuning::Auto && self.variant.mixer == Mixer::Accelerated
    }

    fn needs_strong_convexity(&self) -> bool {
        self.tuning == Tuning::Theory
    }

    fn check(&self, setup: &Setup) -> Result<()> {
        let guarantee = self.solver(1).guarantee().filter(|_| self.has_fixed_steps());
        check_local_steps(guarantee.map_or(0, |bound| bound.steps(setup.kappa())) as f64, setup)
    }

    fn is_self_tuning(&self) -> bool {
        self.tuning == Tuning::Auto
    }
}

/// One client's program. An automatically tuned run may end in the proven method.
struct ApdaClient {
    /// These three are kept to start the proven method, even while a checkpoint is being restored.
    method: Apda,
    pairs: usize,
    kappa: f64,
    phase: Phase,
}

#[expect(clippy::large_enum_variant, reason = "the large one is the usual one")]
enum Phase {
    Auto(AutoTuned),
    Proven(Box<Proven>),
}

impl ApdaClient {
    /// Goes on from the present iterates with the proven method.
    fn fall_back(&mut self) {
        if let Phase::Auto(AutoTuned { apda, .. }) = &mut self.phase {
            let (x, z) = (apda.model().to_vec(), apda.dual());
            self.phase = self.method.proven(self.pairs, self.kappa, x, z);
        }
    }
}

impl Program for ApdaClient {
    async fn step(&mut self, client: &mut Client) {
        match &mut self.phase {
            Phase::Auto(auto) => {
                if auto.step(client).await == Some(Remedy::ProvenMethod) {
                    self.fall_back();
                }
            }
            Phase::Proven(proven) => proven.step(client).await,
        }
    }

    fn next_rounds(&self, setup: &Setup) -> Option<usize> {
        match &self.phase {
            Phase::Auto(auto) => Some(auto.next_rounds(setup)),
            Phase::Proven(_) => None,
        }
    }

    fn is_next_one_sum(&self, setup: &Setup) -> bool {
        matches!(&self.phase, Phase::Auto(auto) if auto.is_next_one_sum(setup))
    }

    fn estimate(&self) -> &[f64] {
        match &self.phase {
            Phase::Auto(auto) => auto.apda.model(),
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
            Phase::Auto(auto) => auto.state(state),
            Phase::Proven(proven) => proven.state(state),
        }
    }
}
