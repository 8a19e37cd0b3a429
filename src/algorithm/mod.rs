//! The client programs, and the traits for writing your own.
//!
//! An algorithm is written once, from one client's point of view. Its `async fn step` awaits each
//! exchange with the neighbours, and runs unchanged on a thread pool, a thread each, or MPI.

// `apda` is this crate's own family, `rivals` the methods that it is compared with, and `averaging`
// the rules that only find a mean.
mod apda;
mod averaging;
mod footprint;
mod rivals;

use std::any::Any;

pub use apda::{Apda, Tuning};
pub(crate) use averaging::{Gossip, PushSum};
use footprint::Footprint;
pub use rivals::*;

use crate::base::need::Statement;
pub use crate::base::state::State;
use crate::limits::LOCAL_STEPS;
use crate::network::{Client, Server, Setup};
use crate::{Error, Result};

macro_rules! footprints {
    ($($variant:ident = $name:literal: $file:ident::$type:ident $settings:tt;)+) => {
        /// The memory and the traffic that `algorithm` states, if it is a built-in method.
        pub(crate) fn footprint_of(algorithm: &dyn Any, setup: &Setup) -> Option<Statement> {
            let stated = algorithm.downcast_ref::<Apda>().map(|own| own as &dyn Footprint);
            $(let stated = stated.or(algorithm.downcast_ref::<$type>().map(|own| own as _));)+
            stated.map(|stated| Statement { held: stated.need(setup), saved: stated.saved(setup), traffic: stated.traffic(setup) })
        }
    };
}

rivals!(footprints);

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

    /// Makes one client's program, starting from `x`. It is called on that client's own thread. At
    /// the start of a run `x` is zeros or the experiment's own point; if a client leaves or joins, it
    /// is called again with this client's estimate, or in [averaging](crate::Consensus) with its own vector.
    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program;

    /// The method's own program for a server, starting from `x`. By default a server answers with
    /// the mean of what it is sent.
    fn server(&self, setup: &Setup, x: &[f64]) -> Option<Box<dyn Server>> {
        let _ = (setup, x);
        None
    }

    /// The most rounds in one step, so that a limit on rounds is never overrun. A client that is
    /// asleep for a step lets this many rounds go by. Over compressed links, each of them counts
    /// [`Setup::passes`] times.
    fn rounds_per_step(&self, setup: &Setup) -> usize {
        let _ = setup;
        1
    }

    /// Whether the result depends on the seed, so that a comparison should try several.
    fn is_randomized(&self) -> bool {
        false
    }

    /// What the method does about links that are down, or that it cannot run on this network at
    /// all.
    fn coping(&self, setup: &Setup) -> Coping {
        let _ = setup;
        Coping::Skips
    }

    /// Whether the method minimizes an objective that has a [penalty](Setup::penalty). If not, such a run
    /// is refused.
    fn takes_penalty(&self) -> bool {
        false
    }

    /// Whether its steps need μ > 0. If so, a run with no L2 term is refused.
    fn needs_strong_convexity(&self) -> bool {
        false
    }

    /// Checks the parameters, once set-up is done and before any client starts.
    fn check(&self, setup: &Setup) -> Result<()> {
        let _ = setup;
        Ok(())
    }

    /// Whether the method adapts as it runs. Set-up then gives it a diagonal preconditioner, and
    /// the monitor gives it time to recover if its error blows up.
    fn is_self_tuning(&self) -> bool {
        false
    }
}

/// One client's state, and its step.
pub trait Program {
    /// One iteration. Await nothing but `client`'s methods, since no async runtime is there to wake
    /// anything else.
    fn step(&mut self, client: &mut Client) -> impl Future<Output = ()>;

    /// This client's current model.
    fn estimate(&self) -> &[f64];

    /// The rounds in the next step, for a program whose steps vary in length or take a
    /// [sum](Client::sum). All clients must give the same number. It then replaces
    /// [`Algorithm::rounds_per_step`].
    fn next_rounds(&self, setup: &Setup) -> Option<usize> {
        let _ = setup;
        None
    }

    /// Whether the next step is nothing but one uncompressed sum of one piece. Such a step waits for fewer links than
    /// gossip does, so where links can be down it may still fit under a limit on rounds. All clients must say alike.
    fn is_next_one_sum(&self, setup: &Setup) -> bool {
        let _ = setup;
        false
    }

    /// Names everything that the next step depends on. Without it, checkpoints are refused.
    fn state(&mut self, state: &mut State) {
        state.fail("its algorithm does not implement `Program::state`".into());
    }
}

/// How an algorithm meets a network whose links are not always up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coping {
    /// A link that is down carries nothing, and a client that is asleep or busy takes no step.
    Skips,
    /// Each message waits until its link is up and both ends are awake. The program then sees a
    /// fixed graph, and only its rounds grow.
    Waits,
    /// It would not work there, so the run is refused.
    Cannot,
}

impl Coping {
    /// For a method that needs each link to work both ways, and is made for a fixed graph.
    pub fn on_fixed_graph(setup: &Setup) -> Self {
        match () {
            () if setup.is_directed() || setup.is_async() => Self::Cannot,
            () if setup.is_changing() || setup.compressor().is_some() => Self::Waits,
            () => Self::Skips,
        }
    }

    /// For a method that only needs each round to keep the clients' mean.
    pub fn by_averaging(setup: &Setup) -> Self {
        // A server that hears from one client a round has nothing to average that client with.
        let is_alone = setup.is_server() && setup.awake_share() * (setup.clients as f64) < 1.5;
        if setup.is_balanced() && setup.compressor().is_none() && !is_alone {
            Self::Skips
        } else {
            Self::on_fixed_graph(setup)
        }
    }

    /// For a method that communicates by [sums](crate::network::Client::sum) alone.
    pub fn by_sums(setup: &Setup) -> Self {
        if setup.is_async() || setup.compressor().is_some() { Self::Cannot } else { Self::Waits }
    }

    /// For a method with its own [server](crate::network::Server), which hears from a sample of the
    /// clients in each round.
    pub fn by_sampling(setup: &Setup) -> Self {
        Self::skips_unless(!setup.is_server() || setup.is_async(), setup)
    }

    /// For a method that needs no fixed graph, but does need uncompressed messages.
    fn skips_unless(is_unfit: bool, setup: &Setup) -> Self {
        if is_unfit || setup.compressor().is_some() { Self::Cannot } else { Self::Skips }
    }
}

/// The text of a parameter that may have been left to its default.
fn or_default(value: Option<impl ToString>) -> String {
    value.map_or("default".into(), |value| value.to_string())
}

/// Refuses an iteration of so many local steps that the run would seem to hang: nothing can stop a
/// run within an iteration.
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

/// The numbers that one client can afford to hold for one purpose, and to factor: a Hessian of about 2,900 weights.
pub(crate) const CLIENT_ROOM: usize = 1 << 22;
