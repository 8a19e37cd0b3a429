//! What a run returns.

use std::io::{self, Write};

use serde::Serialize;

use crate::experiment::{Method, ProblemFacts, Seconds, Settings};
use crate::file::write_records;
use crate::model::{Coefficient, Confusion, Evaluation, Metrics, Model};
use crate::runtime::{ClusterTraffic, History, LinkLoad, Sample, SetupPrice, Status, TimeSpent};
use crate::topology::Topology;

/// The result of a run. `Display` gives a summary, and serializing gives the keys of `--json`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// Why the run ended.
    pub status: Status,
    /// The algorithm's name.
    pub algorithm: String,
    /// The method that ran in its place: the choice of `auto`, or a stand-in for a Newton method.
    pub chosen: Option<Method>,
    /// `F(x̄)`, the mean of the clients' losses.
    pub objective: f64,
    /// `max_i |x_i − x̄|` plus a proved bound on `|x̄ − x*|`: `|∇F(x̄)|/μ`, or for a built-in loss
    /// something sharper. Neither x̄ nor any client is further than this from the optimum. Where a table
    /// is not standardised, the intercept's error is that of a prediction at the features' means.
    pub error_bound: f64,
    /// `max_i |x_i − x̄|`.
    pub consensus_error: f64,
    /// Steps of the algorithm. Agreeing on a new preconditioner counts as one.
    pub iterations: u64,
    /// Exchanges of one model-sized vector with all neighbours.
    pub rounds: u64,
    /// Passes of a client over its shard, as the mean over clients.
    pub gradients: f64,
    /// The gradients, and the work on metrics and factors in the same unit.
    pub arithmetic: f64,
    /// Messages over all edges, retransmissions included.
    pub messages: u64,
    /// The payload of those messages, with the few numbers that automatic tuning adds to them.
    pub bytes: u64,
    /// The problem that was solved.
    #[serde(flatten)]
    pub problem: ProblemFacts,
    /// Wall-clock time.
    pub seconds: Seconds,
    /// Time under the [link model](crate::network::LinkModel), if there is one.
    pub simulated_seconds: Option<f64>,
    /// Where that time went, and what set the pace.
    pub time_spent: Option<TimeSpent>,
    /// With a clock, what each direction of each link carried, on graphs of up to 10,000 edges.
    pub links: Option<Vec<LinkLoad>>,
    /// What set-up and re-planning would add to the rounds and the time.
    pub setup_price: SetupPrice,
    /// The model's fit to the training rows.
    pub training: Option<Metrics>,
    /// The same by class, for up to 100 classes.
    pub training_confusion: Option<Confusion>,
    /// Its quality on the test files or the held-out rows.
    pub test: Option<Evaluation>,
    /// The names of the clients in each part, if faults have left the graph split.
    pub parts: Option<Vec<Vec<String>>>,
    /// What passed between processes, on MPI.
    pub cluster: Option<ClusterTraffic>,
    /// Why the last checkpoint could not be written, if it could not.
    pub checkpoint_error: Option<String>,
    /// What was assumed, imputed, re-planned or given up.
    pub notices: Vec<String>,
    /// The settings, with the seed. Data, a topology or an algorithm given in code are not in them.
    pub settings: Settings,
    /// The version of this crate.
    pub version: &'static str,
    /// The model in the data's own units, for up to 100,000 weights.
    pub coefficients: Vec<Coefficient>,
    /// How categories are coded in them, and what their standard errors assume.
    pub coefficient_notes: Vec<String>,
    /// x̄, the mean of the clients' models. For softmax, one class's weights after another's.
    pub weights: Vec<f64>,
    /// Each client's own model.
    #[serde(skip)]
    pub estimates: Vec<Vec<f64>>,
    /// Whether each client is there at the end. The weights and the error are those of the clients who are.
    #[serde(skip)]
    pub present: Vec<bool>,
    /// The errors along the way, if a [trace](crate::Experiment::trace) was asked for.
    #[serde(skip)]
    pub trace: Vec<Sample>,
    #[serde(skip)]
    #[cfg_attr(not(feature = "report"), expect(dead_code, reason = "only reports read it"))]
    pub(crate) history: History,
    /// The model, if the run was on data and its weights are finite.
    #[serde(skip)]
    pub model: Option<Model>,
    /// The topology at the start.
    #[serde(skip)]
    pub topology: Topology,
}

impl Outcome {
    /// Whether the tolerance was met.
    pub fn converged(&self) -> bool {
        self.status == Status::Converged
    }

    /// Writes the trace as CSV, with the fields of [`Sample`] for columns.
    pub fn write_trace(&self, out: &mut dyn Write) -> io::Result<()> {
        write_records(out, &Sample::default(), &self.trace)
    }
}
