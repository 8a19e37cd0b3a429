//! Plain averaging by gossip, with no optimization.

use std::sync::Arc;

use crate::Result;
use crate::algorithm::{Algorithm, Program};
use crate::error::ensure;
use crate::linalg::{add_scaled, is_finite};
use crate::loss::{Loss, Quadratic};
use crate::network::{Client, Setup};
use crate::peers::Alone;
use crate::runtime::{self, Faults, Goal, Job, Watch, Workers};
use crate::topology::Topology;

/// Averages one vector a client over a topology, by real message passing.
///
/// ```
/// use apda::{Consensus, Topology};
///
/// let ring: Topology = "ring:10".parse()?;
/// let averaged = Consensus::new(&ring).run((0..10).map(|i| [f64::from(i)]))?;
/// assert!(averaged.values.iter().all(|value| (value[0] - 4.5).abs() < 1e-5));
/// # Ok::<(), apda::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Consensus {
    topology: Topology,
    accelerated: bool,
    tolerance: f64,
    rounds: Option<usize>,
    workers: Workers,
}

/// The result of averaging.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Averaged {
    /// Each client's estimate of the mean.
    pub values: Vec<Vec<f64>>,
    /// Exchanges with all neighbours.
    pub rounds: u64,
    /// Messages over all edges.
    pub messages: u64,
    /// Their payload.
    pub bytes: u64,
}

impl Consensus {
    /// Chebyshev gossip, for as many rounds as shrink the disagreement a millionfold.
    pub fn new(topology: &Topology) -> Self {
        Self {
            topology: topology.clone(),
            accelerated: true,
            tolerance: 1e-6,
            rounds: None,
            workers: Workers::Auto,
        }
    }

    /// Uses plain gossip at its best step: `O(χ)` rounds in place of `O(√χ)`.
    pub fn plain(self) -> Self {
        Self { accelerated: false, ..self }
    }

    /// The factor by which disagreement must shrink. The spectrum tells the rounds for it in
    /// advance.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, rounds: None, ..self }
    }

    /// Takes exactly this many rounds. With `⌊√χ⌋` of them, the result is the paper's `x − AG(x)`.
    pub fn rounds(self, rounds: usize) -> Self {
        Self { rounds: Some(rounds), ..self }
    }

    /// The threads: a number, or a [`Workers`].
    pub fn workers(self, workers: impl Into<Workers>) -> Self {
        Self { workers: workers.into(), ..self }
    }

    /// Averages `values`, which has one vector for each client.
    pub fn run(&self, values: impl IntoIterator<Item: Into<Vec<f64>>>) -> Result<Averaged> {
        let (topology, start): (_, Vec<Vec<f64>>) =
            (&self.topology, values.into_iter().map(Into::into).collect());
        ensure!(
            start.len() == topology.clients(),
            "there are {} vectors for {} clients",
            start.len(),
            topology.clients()
        );
        let dimension = start[0].len();
        if let Some(client) = start
            .iter()
            .position(|vector| vector.len() != dimension || dimension == 0 || !is_finite(vector))
        {
            return Err(crate::Error::invalid(format!(
                "client {client}'s vector must be finite, not empty, and as long as the others"
            )));
        }
        ensure!(
            self.tolerance > 0.0 && self.tolerance < 1.0,
            "the tolerance must be between 0 and 1"
        );
        let spectrum = topology.spectrum();
        let needed = if self.accelerated {
            spectrum.accelerated_rounds_to(self.tolerance)
        } else {
            spectrum.plain_rounds_to(self.tolerance)
        };

        // Every actor has a loss, though these never ask for it.
        let unused: Arc<dyn Loss> =
            Arc::new(Quadratic::diagonal(vec![1.0; dimension], vec![0.0; dimension])?);
        let job = Job {
            topology,
            losses: &Vec::from_iter((0..start.len()).map(|client| (client, Arc::clone(&unused)))),
            setup: Setup::new(topology, dimension, 1.0, 1.0),
            algorithm: &Averaging {
                accelerated: self.accelerated,
                rounds: self.rounds.unwrap_or(needed as usize),
            },
            goal: Goal::OneStep,
            max_rounds: Some(u64::MAX),
            check_every: None,
            faults: &Faults::default(),
            workers: self.workers,
            peers: &Alone,
            rank_of: &vec![0; start.len()],
        };
        let finished = runtime::run(&job, Watch { start, ..Watch::default() })?;
        let last = finished.last;
        Ok(Averaged {
            values: finished.estimates,
            rounds: last.rounds,
            messages: last.messages,
            bytes: last.bytes,
        })
    }
}

#[derive(Clone, Copy)]
struct Averaging {
    accelerated: bool,
    rounds: usize,
}

impl Algorithm for Averaging {
    fn name(&self) -> String {
        "averaging".into()
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        AveragingClient { method: *self, x }
    }
}

struct AveragingClient {
    method: Averaging,
    x: Vec<f64>,
}

impl Program for AveragingClient {
    async fn step(&mut self, client: &mut Client) {
        let Averaging { accelerated, rounds } = self.method;
        // Plain gossip is the polynomial of degree one, over and over.
        let (repeats, degree) = if accelerated { (rounds.min(1), rounds) } else { (rounds, 1) };
        let mut excess = vec![0.0; self.x.len()];
        for _ in 0..repeats {
            client.chebyshev(degree, &self.x, &mut excess).await;
            add_scaled(&mut self.x, -1.0, &excess);
        }
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }
}
