//! Everything that decides a run, as plain data: the same in flags, TOML and results.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use serde_with::{DeserializeFromStr, SerializeDisplay};
use smart_default::SmartDefault;
use strum::{Display, IntoStaticStr, VariantArray};

use super::method::Parameters;
use super::{Method, parse_toml};
use crate::algorithm::Tuning;
use crate::base::error::{ensure, printable};
use crate::base::named::choices;
use crate::data::{ReadOptions, Split, Task};
use crate::links::{LinkModel, Schedule};
use crate::local::Local;
use crate::loss::{LossKind, check_l2};
use crate::message::Compression;
use crate::runtime::{AnyAlgorithm, Faults, Workers};
use crate::topology::{Graph, GraphFormat, GraphReadOptions, TopologySpec, Weights};
use crate::{Error, Result};

/// Settings that hold text, which a user may write as a bare number: a column, a label or a sheet.
const TEXT_THAT_MAY_BE_A_NUMBER: [&str; 12] = [
    "features",
    "row-weights",
    "exposure",
    "offset",
    "label",
    "ignore",
    "categorical",
    "keep",
    "missing",
    "positive",
    "sheet",
    "reading-rules",
];

/// How much each class's rows count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[derive(Display, IntoStaticStr, VariantArray, SerializeDisplay, DeserializeFromStr)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum ClassWeight {
    /// Every row counts the same.
    #[default]
    None,
    /// Every class counts the same: its rows are weighted inversely to their number.
    Balanced,
}

choices!(ClassWeight, "class weight");

/// Where the L2 term draws an intercept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[derive(Display, IntoStaticStr, VariantArray, SerializeDisplay, DeserializeFromStr)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum InterceptToward {
    /// Lightly, to the best model that has only an intercept. That is nearly to leave it free.
    Fit,
    /// To zero, like any other weight, as LIBLINEAR does.
    Zero,
}

choices!(InterceptToward, "intercept's centre");

/// The settings of an experiment. Each is a flag of `apda run` and a key of its TOML file.
///
/// ```
/// let settings = apda::Settings::from_toml("l2 = 0.01\ntopology = 'grid:3x3'")?;
/// assert!(apda::Experiment::from_settings(settings).run()?.converged());
/// # Ok::<(), apda::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, SmartDefault, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Settings {
    /// The training files. With none, the embedded [`wdbc`](crate::Dataset::wdbc) data is used.
    pub data: Vec<PathBuf>,
    /// In place of files, synthetic data of `ROWSxFEATURES`.
    pub synthetic: Option<String>,
    /// How files are read.
    #[serde(flatten)]
    pub read: ReadOptions,
    /// The loss. Unset, it is chosen from the labels.
    pub loss: Option<LossKind>,
    /// The labels that count as the positive class, against all the others.
    pub positive: Vec<String>,
    /// How much each class's rows count.
    pub class_weight: ClassWeight,
    /// Where the L2 term draws an intercept. Unset, a table's goes to the fit, and any other to zero.
    pub intercept_toward: Option<InterceptToward>,
    /// λ, the weight of the L2 term, which may be 0. If neither this nor `kappa` is set, it is 1e-3, or with
    /// `l1` zero.
    pub l2: Option<f64>,
    /// The weight of an L1 term, on every weight but the intercept.
    pub l1: Option<f64>,
    /// Picks the λ that gives this condition number.
    pub kappa: Option<f64>,
    /// The graph. Unset, it is a ring. Without a size, it has a client for each site, or else 8.
    pub topology: Option<TopologySpec>,
    /// The format of the graph's file. Unset, its content tells.
    pub graph_format: Option<GraphFormat>,
    /// How the graph's edges are weighted.
    pub weights: Weights,
    /// Whether to keep only the largest component of a disconnected graph.
    pub largest_component: bool,
    /// Whether the links in a graph file or a schedule's file are one-way.
    pub directed: bool,
    /// Which links are up in each round. Unset, all are.
    pub schedule: Option<Schedule>,
    /// The share of the clients that take part in a round. Unset, all do.
    pub awake: Option<f64>,
    /// Whether nobody waits for a neighbour, and lost messages stay lost.
    #[serde(rename = "async")]
    pub asynchronous: bool,
    /// How gossip is compressed.
    pub compress: Option<Compression>,
    /// How rows are dealt to clients.
    pub split: Split,
    /// The algorithm.
    pub algorithm: Method,
    /// How APDA's parameters are chosen.
    pub tuning: Tuning,
    /// APDA's local solver.
    pub local: Option<Local>,
    /// A rival's step, in units of `1/L` (for OPAPC, of its published step).
    pub step: Option<f64>,
    /// A factor on ProxSkip's probability of communicating.
    pub frequency: Option<f64>,
    /// A factor on OPAPC's τ.
    pub momentum: Option<f64>,
    /// D-SGD's or SCAFFOLD's steps between rounds.
    pub local_steps: Option<usize>,
    /// D-SGD's rows for each stochastic gradient.
    pub batch: Option<usize>,
    /// The relative error at which to stop.
    #[default(1e-6)]
    pub tol: f64,
    /// The most rounds. Unset, a run ends after a million, or once it is seen to be hopeless.
    pub max_rounds: Option<u64>,
    /// Iterations between stop decisions. Unset, decisions grow rarer as the run goes on, and closer near its end.
    pub check_every: Option<u64>,
    /// The seed of every random choice.
    pub seed: u64,
    /// The threads.
    pub workers: Workers,
    /// Files to evaluate the model on.
    pub test: Vec<PathBuf>,
    /// The share of each client's rows to keep out of training, and evaluate on.
    pub holdout: Option<f64>,
    /// Simulated time.
    #[serde(flatten)]
    pub links: LinkModel,
    /// The graph's attribute that holds each link's latency, or `distance` for that of light in fibre.
    pub latency_from: Option<String>,
    /// The graph's attribute that holds each link's rate.
    pub bandwidth_from: Option<String>,
    /// The graph's attribute that holds each link's chance of losing a message.
    pub message_loss_from: Option<String>,
    /// Outages, departures and arrivals.
    #[serde(flatten)]
    pub faults: Faults,
}

impl Settings {
    /// Parses TOML whose keys are the flags' names. An unknown key is an error.
    pub fn from_toml(text: &str) -> Result<Self> {
        Self::default().with(parse_toml(text)?)
    }

    /// These settings with some replaced, each given by its flag's name.
    pub fn with(&self, changes: impl IntoIterator<Item = (String, Value)>) -> Result<Self> {
        let mut all = self.to_map()?;
        let mut settings = self.clone();
        for (key, value) in changes {
            let name = key.replace('_', "-");
            let slot = all.get_mut(&name).ok_or_else(|| {
                Error::invalid(format!("there is no setting `{}`", printable(&key)))
            })?;
            let is_text = TEXT_THAT_MAY_BE_A_NUMBER.contains(&&*name);
            let typed = |value: Value| {
                if is_text && value.is_number() { value.to_string().into() } else { value }
            };
            *slot = match value {
                Value::Array(items) => items.into_iter().map(typed).collect(),
                // A list may be given as its only item.
                single if slot.is_array() => Value::Array(vec![typed(single)]),
                single => typed(single),
            };
            settings = Self::deserialize(&all)
                .map_err(|error| Error::invalid(format!("--{name}: {error}")))?;
        }
        Ok(settings)
    }

    /// The graph that these settings describe, with its directions left out.
    pub fn graph(&self) -> Result<Graph> {
        let spec = self.topology.as_ref().ok_or_else(|| Error::invalid("name a topology"))?;
        let graph = match spec.path() {
            Some(_) => {
                spec.links(self.seed, GraphReadOptions { directed: false, ..self.reading() })?.0
            }
            None => spec.graph(self.seed)?,
        };
        Ok(if self.largest_component { graph.largest_component() } else { graph })
    }

    /// A built-in algorithm, with the parameters that these settings give it.
    pub(crate) fn build(&self, method: Method) -> Arc<dyn AnyAlgorithm> {
        self.parameters().build(method)
    }

    /// The flags that are set but mean nothing to any of `methods`, if there are any.
    pub(crate) fn unused_flags(&self, methods: &[Method]) -> Option<Vec<String>> {
        Some(self.parameters().unused_by(methods)).filter(|flags| !flags.is_empty())
    }

    fn parameters(&self) -> Parameters {
        let &Self { tuning, local, step, frequency, momentum, local_steps, batch, .. } = self;
        Parameters { tuning, local, step, frequency, momentum, local_steps, batch }
    }

    /// Whether some setting is in use that checkpoints of version 2 did not have.
    pub(crate) fn has_newer_settings(&self) -> bool {
        let rates = [self.links.client_bandwidth, self.links.server_bandwidth];
        let attributes = [&self.latency_from, &self.bandwidth_from, &self.message_loss_from];
        let sides = [&self.read.row_weights, &self.read.exposure, &self.read.offset];
        let has_new_objective = self.l1.is_some()
            || self.l2 == Some(0.0)
            || self.loss.is_some_and(LossKind::is_of_counts)
            || sides != [&None; 3];
        has_new_objective
            || self.read.complete_cases
            || !(self.read.features.is_empty() && self.read.reference.is_empty())
            || !self.faults.join.is_empty()
            || rates != [None; 2]
            || attributes != [&None; 3]
    }

    pub(crate) fn reading(&self) -> GraphReadOptions {
        GraphReadOptions {
            format: self.graph_format,
            rules: self.read.reading_rules,
            directed: self.directed,
        }
    }

    /// Every file that a run reads.
    pub fn inputs(&self) -> Vec<&Path> {
        let graph = self.topology.as_ref().and_then(TopologySpec::path);
        let schedule = self.schedule.as_ref().and_then(Schedule::path);
        self.data
            .iter()
            .chain(&self.test)
            .map(PathBuf::as_path)
            .chain(graph)
            .chain(schedule)
            .collect()
    }

    /// The same settings with absolute paths, for use from any folder.
    pub(crate) fn with_absolute_paths(&self) -> Self {
        let resolve = |path: &Path| std::path::absolute(path).unwrap_or_else(|_| path.into());
        let mut absolute = self.clone();
        absolute.data.iter_mut().chain(&mut absolute.test).for_each(|path| *path = resolve(path));
        if let Some(path) = self.topology.as_ref().and_then(TopologySpec::path) {
            absolute.topology = Some(TopologySpec::file(resolve(path)));
        }
        if let Some(path) = self.schedule.as_ref().and_then(Schedule::path) {
            absolute.schedule = Some(Schedule::file(resolve(path)));
        }
        absolute
    }

    pub(crate) fn to_map(&self) -> Result<Map<String, Value>> {
        serde_json::to_value(self)
            .and_then(serde_json::from_value)
            .map_err(|error| Error::invalid(format!("the settings cannot be recorded: {error}")))
    }

    pub(crate) fn check(&self) -> Result<()> {
        ensure!(
            self.tol >= 0.0 && self.tol.is_finite(),
            "--tol must be a number of 0 or more, not {}",
            self.tol
        );
        ensure!(
            self.l2.is_none() || self.kappa.is_none(),
            "give --l2 or --kappa, not both: each sets λ"
        );
        self.l2.filter(|&l2| l2 != 0.0).map(check_l2).transpose()?;
        ensure!(
            self.l1.is_none_or(|l1| l1 >= 0.0 && l1.is_finite()),
            "--l1 must be a number of 0 or more"
        );
        ensure!(
            self.read.exposure.is_none() || self.loss.is_some_and(LossKind::is_of_counts),
            "--exposure is for counts; give --loss poisson"
        );
        ensure!(
            self.kappa.is_none_or(|kappa| kappa >= 1.0 && kappa.is_finite()),
            "--kappa must be a number of 1 or more"
        );
        ensure!(
            self.holdout.is_none_or(|share| share > 0.0 && share < 1.0),
            "--holdout is a share between 0 and 1, such as 0.2"
        );
        ensure!(
            self.holdout.is_none() || self.test.is_empty(),
            "give --test or --holdout, not both"
        );
        ensure!(
            self.data.is_empty() || self.synthetic.is_none(),
            "give --data or --synthetic, not both"
        );
        ensure!(
            self.awake.is_none_or(|share| share > 0.0 && share <= 1.0),
            "--awake is a share above 0 and at most 1, such as 0.5"
        );
        ensure!(
            self.positive.is_empty()
                || self.loss.is_none_or(|loss| loss.task() != Task::Regression),
            "--positive makes two classes, so the loss cannot be a regression's"
        );
        ensure!(self.check_every != Some(0), "--check-every must be at least 1");
        self.loss.map(LossKind::checked).transpose()?;
        self.links.check()?;
        self.to_map().map(drop)
    }

    pub(crate) fn synthetic_shape(&self) -> Result<Option<(usize, usize)>> {
        let shape = |text: &String| {
            let parsed = text
                .split_once('x')
                .and_then(|(rows, features)| Some((rows.parse().ok()?, features.parse().ok()?)));
            parsed.ok_or_else(|| {
                Error::invalid(format!(
                    "--synthetic takes ROWSxFEATURES, such as 2000x50, not `{}`",
                    printable(text)
                ))
            })
        };
        self.synthetic.as_ref().map(shape).transpose()
    }
}

/// Fills in the settings that an older release did not record, with the values that it behaved by.
pub fn complete_recorded(settings: &mut Map<String, Value>) {
    settings.entry("reading-rules").or_insert("1".into());
    settings.entry("intercept-toward").or_insert("zero".into());
}
