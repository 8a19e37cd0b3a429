//! What a sweep returns.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Map, Value};

use super::axes::Axes;
use crate::data::Split;
use crate::experiment::{ProblemFacts, Settings};
use crate::file::write_records;
use crate::model::Coefficient;
use crate::runtime::Status;

/// The results of a sweep. `Display` gives its table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SweepResults {
    /// One for each combination.
    pub cells: Vec<Cell>,
    /// The cells that differ only in their seed, taken together.
    pub groups: Vec<Group>,
    /// If `l1` is varied, each cell's coefficients.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) path: Vec<Vec<Coefficient>>,
    /// What was assumed in setting the problems up.
    pub notices: Vec<String>,
    /// The settings that the cells vary.
    pub settings: Settings,
    #[serde(rename = "sweep")]
    pub(super) axes: Axes,
    /// The first problem that could be set up.
    #[serde(skip)]
    pub(crate) problem: Option<ProblemFacts>,
    /// The version of this crate.
    pub version: &'static str,
}

impl SweepResults {
    pub(crate) fn sets_kappa(&self) -> bool {
        !self.axes.kappas.is_empty()
    }

    /// Writes the cells as CSV, with the fields of [`Cell`] for columns.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        write_records(out, self.cells.first().unwrap_or(&Cell::default()), &self.cells)
    }
}

/// One run of a sweep. A cell that could not run has no counts, and says why.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Cell {
    /// The topology as it was written, with its size.
    pub topology: String,
    /// How many links or nodes were removed from it.
    pub removed: usize,
    /// The number of clients.
    pub clients: Option<usize>,
    /// The number of edges.
    pub edges: Option<usize>,
    /// The gossip matrix's condition number.
    pub chi: Option<f64>,
    /// The losses' condition number.
    pub kappa: Option<f64>,
    /// How rows were dealt.
    pub split: Split,
    /// The algorithm's name.
    pub algorithm: String,
    /// The seed of the graph, the split and the algorithm.
    pub seed: u64,
    /// A run's [status](crate::Status), or `disconnected`, or `failed`.
    pub status: &'static str,
    /// Exchanges with all neighbours.
    pub rounds: Option<u64>,
    /// Passes of a client over its shard.
    pub gradients: Option<f64>,
    /// Messages over all edges.
    pub messages: Option<u64>,
    /// Their payload.
    pub bytes: Option<u64>,
    /// Wall-clock seconds on one thread, while other cells ran beside it.
    pub seconds: Option<f64>,
    /// Time under the link model, if there is one.
    pub simulated_seconds: Option<f64>,
    /// The error at the end, relative to `|x*|`.
    pub relative_error: Option<f64>,
    /// Why the cell could not run.
    pub error: Option<String>,
    /// The links (as `a-b`) or nodes that were removed, in order and by [label](crate::topology::Graph::label).
    pub removed_items: Vec<String>,
    /// What its run had to say, such as that a planned outage never came.
    pub notices: Vec<String>,
    /// The gradients, and the work on metrics and factors in the same unit.
    pub arithmetic: Option<f64>,
    /// With a holdout or test files, the model's loss on them: the log loss, the deviance of a row, the root
    /// mean square error, or else the share of wrong classes.
    pub test_score: Option<f64>,
    /// If `l1` is varied, the model's coefficients. JSON has them in `path`.
    #[serde(skip)]
    pub coefficients: Vec<Coefficient>,
    /// What `test_score` is.
    #[serde(skip)]
    pub(crate) score_name: &'static str,
    /// Its value of each setting given to [`vary`](super::Sweep::vary) that has no field here. Each is a
    /// key of its own in JSON, and a column in CSV.
    #[serde(flatten)]
    pub varied: Map<String, Value>,
    /// The topology without the size that the sweep gave it.
    #[serde(skip)]
    #[cfg_attr(not(feature = "report"), expect(dead_code, reason = "only plots read it"))]
    pub(crate) family: String,
    /// The size that the sweep gave the topology.
    #[serde(skip)]
    #[cfg_attr(not(feature = "report"), expect(dead_code, reason = "only plots read it"))]
    pub(crate) size: Option<usize>,
    /// The number of the cell's combination of all axes but the seed, the removals and the algorithm.
    #[serde(skip)]
    pub(super) setting: usize,
}

/// The cells that differ only in their seed. The spreads are over those that converged.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Group {
    /// Their places in [`cells`](SweepResults::cells).
    pub cells: Vec<usize>,
    /// The number of seeds, including those whose graph had split before this much was removed.
    pub runs: usize,
    /// The share of those that converged.
    pub converged: f64,
    /// The gossip matrix's condition number.
    pub chi: Option<Spread>,
    /// Exchanges with all neighbours.
    pub rounds: Option<Spread>,
    /// Passes of a client over its shard.
    pub gradients: Option<Spread>,
    /// The messages' payload.
    pub bytes: Option<Spread>,
    /// Time under the link model, if there is one.
    pub simulated_seconds: Option<Spread>,
}

/// The middle and the range of some numbers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Spread {
    /// The least.
    pub min: f64,
    /// The middle one, or the mean of the middle two.
    pub median: f64,
    /// The greatest.
    pub max: f64,
}

impl Spread {
    fn of(values: impl Iterator<Item = f64>) -> Option<Self> {
        let mut values = Vec::from_iter(values);
        values.sort_by(f64::total_cmp);
        let (&min, &max, count) = (values.first()?, values.last()?, values.len());
        Some(Self { min, median: (values[(count - 1) / 2] + values[count / 2]) / 2.0, max })
    }
}

/// Groups the cells over their seeds. Each problem has one cell for each of its `algorithms`, in a row.
pub(super) fn groups(cells: &[Cell], algorithms: usize, seeds: usize) -> Vec<Group> {
    let mut members = BTreeMap::<_, Vec<usize>>::new();
    for (place, cell) in cells.iter().enumerate() {
        members.entry((cell.setting, cell.removed, place % algorithms)).or_default().push(place);
    }
    // One seed's graph may split at a count of removals at which the other seeds were not run. That count
    // gets no group of its own.
    let ran = |places: &[usize]| places.iter().any(|&place| cells[place].status != "disconnected");
    let is_stage = |&(setting, removed, _): &(usize, usize, usize)| {
        let mut later = members.range((setting, removed, 0)..(setting + 1, 0, 0));
        later.find(|(_, places)| ran(places)).is_none_or(|(key, _)| key.1 == removed)
    };
    let group = |places: &Vec<usize>| {
        let own = places.iter().map(|&place| &cells[place]);
        let converged = own.filter(|cell| cell.status == Status::Converged.name());
        let spread = |of: fn(&Cell) -> Option<f64>| Spread::of(converged.clone().filter_map(of));
        Group {
            cells: places.clone(),
            runs: seeds,
            converged: converged.clone().count() as f64 / seeds as f64,
            chi: spread(|cell| cell.chi),
            rounds: spread(|cell| Some(cell.rounds? as f64)),
            gradients: spread(|cell| cell.gradients),
            bytes: spread(|cell| Some(cell.bytes? as f64)),
            simulated_seconds: spread(|cell| cell.simulated_seconds),
        }
    };
    members.iter().filter(|(key, _)| is_stage(key)).map(|(_, places)| group(places)).collect()
}
