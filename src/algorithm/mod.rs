//! The client programs, and the traits for writing your own.
//!
//! An algorithm is written once, from one client's point of view. Its `async fn step` awaits each
//! exchange with the neighbours, and runs unchanged on a thread pool, a thread each, or MPI.

mod apda;
mod averaging;
mod coping;
mod either;
mod lead;

pub use apda::{Apda, Tuning};
pub(crate) use apda::{lbfgs_pairs, metric_words};
pub(crate) use averaging::{Gossip, PushSum};
pub use coping::Coping;

use crate::base::error::ensure;
pub use crate::base::state::State;
use crate::limits::LOCAL_STEPS;
use crate::network::{Client, Server, Setup};
use crate::{Error, Result};

/// Hands `$macro` a line for each rival: its variant of [`Method`](crate::Method), its name, its
/// file and type, and the settings that it takes, each through the builder method of the same name.
macro_rules! rivals {
    ($macro:ident) => {
        $macro! {
            ProxSkip = "proxskip": proxskip::ProxSkip(step, frequency);
            Dsgd = "dsgd": dsgd::Dsgd(step, local_steps, batch);
            Nids = "nids": nids::Nids(step);
            Tracking = "tracking": tracking::Tracking(step);
            Opapc = "opapc": opapc::Opapc(step, momentum);
            Lbfgs = "lbfgs": lbfgs::SummedLbfgs();
            Admm = "admm": admm::Admm(step);
            PushPull = "push-pull": push_pull::PushPull(step);
            Scaffold = "scaffold": scaffold::Scaffold(step, local_steps);
            FiveGcs = "5gcs": five_gcs::FiveGcs(step);
            Apdg = "apdg": apdg::Apdg();
        }
    };
}

macro_rules! modules {
    ($($variant:ident = $name:literal: $file:ident::$type:ident $settings:tt;)+) => {
        $(mod $file; pub use $file::$type;)+
    };
}

rivals!(modules);
pub(crate) use rivals;

/// A method with its parameters: what is the same for all clients.
///
/// See `examples/custom_algorithm.rs` for a whole one.
pub trait Algorithm: Send + Sync + 'static {
    /// The name shown in results.
    fn name(&self) -> String;

    /// Its parameters in words, such as `step 0.5`. A checkpoint is refused if they have changed.
    fn parameters(&self) -> String {
        String::new()
    }

    /// One client's program, starting from `x`. It is called on the client's own thread: at the
    /// start with zeros or the experiment's own point, and with the client's estimate if another client leaves.
    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program;

    /// Its own part on a server, starting from `x`. Without one, a server answers with the mean.
    fn server(&self, setup: &Setup, x: &[f64]) -> Option<Box<dyn Server>> {
        let _ = (setup, x);
        None
    }

    /// The most rounds in one step, so that a limit on rounds is never overrun. A client that sits a
    /// step out lets just so many go by. Over compressed links, each counts [`Setup::passes`] times.
    fn rounds_per_step(&self, setup: &Setup) -> usize {
        let _ = setup;
        1
    }

    /// Whether the result depends on the seed, so that a comparison should try several.
    fn is_randomized(&self) -> bool {
        false
    }

    /// What it does about links that are down, or that it cannot run on this network at all.
    fn coping(&self, setup: &Setup) -> Coping {
        let _ = setup;
        Coping::Skips
    }

    /// Checks the parameters, once set-up is done and before any client starts.
    fn check(&self, setup: &Setup) -> Result<()> {
        let _ = setup;
        Ok(())
    }

    /// Whether it wants a preconditioner from set-up, and time to recover if its error blows up.
    fn is_self_tuning(&self) -> bool {
        false
    }
}

/// One client's state, and its step.
pub trait Program {
    /// One iteration. Await nothing but `client`'s methods: there is no other reactor.
    fn step(&mut self, client: &mut Client) -> impl Future<Output = ()>;

    /// This client's current model.
    fn estimate(&self) -> &[f64];

    /// The rounds in the next step, if they vary or it takes a [sum](Client::sum). It must be the
    /// same for all clients, and stands in for [`Algorithm::rounds_per_step`].
    fn next_rounds(&self, setup: &Setup) -> Option<usize> {
        let _ = setup;
        None
    }

    /// Names everything that the next step depends on. Without it, checkpoints are refused.
    fn state(&mut self, state: &mut State) {
        state.fail("its algorithm does not implement `Program::state`".into());
    }
}

/// The rounds in which a method sends two vectors. Taking turns over a schedule, each might only
/// ever meet half of the links, so there they go together.
fn rounds_for_two(setup: &Setup) -> usize {
    if setup.is_changing() && setup.compressor().is_none() { 1 } else { 2 }
}

/// A parameter that may have been left to its default.
fn or_default(value: Option<impl ToString>) -> String {
    value.map_or("default".into(), |value| value.to_string())
}

fn check_factor(name: &str, factor: f64) -> Result<()> {
    ensure!(factor > 0.0 && factor.is_finite(), "{name} must be a positive number, not {factor}");
    Ok(())
}

/// Nothing can stop a run within an iteration, so one that would seem to hang is refused.
fn check_local_steps(steps: f64, setup: &Setup) -> Result<()> {
    if steps <= LOCAL_STEPS as f64 {
        return Ok(());
    }
    Err(Error::TooLarge(format!(
        "at κ = {:.1e}, each iteration would take {steps:.1e} local steps, past the limit of \
         {LOCAL_STEPS}; try --standardize, a larger --l2, or the default algorithm and tuning",
        setup.kappa()
    )))
}
