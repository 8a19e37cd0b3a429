//! What a sweep varies.

use serde::Serialize;
use serde_json::Value;
use serde_with::SerializeDisplay;

use super::Removal;
use crate::Result;
use crate::base::error::{ensure, printable};
use crate::data::Split;
use crate::experiment::{Experiment, Method, Settings};
use crate::topology::TopologySpec;

/// A larger sweep is surely a mistake, and is refused before its cases are made.
const MOST_CELLS: f64 = 1e6;

#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Axes {
    pub(super) topologies: Vec<TopologySpec>,
    pub(super) sizes: Vec<usize>,
    pub(super) kappas: Vec<f64>,
    pub(super) splits: Vec<Split>,
    pub(super) algorithms: Vec<Method>,
    pub(super) seeds: u64,
    pub(super) remove: Option<Removal>,
    pub(super) vary: Vec<Axis>,
}

/// Any setting, by its flag's name, with its values as a flag would give them.
#[derive(Clone, Debug, derive_more::Display, SerializeDisplay)]
#[display("{name}={}", values.join(","))]
pub(super) struct Axis {
    pub(super) name: String,
    pub(super) values: Vec<String>,
}

impl Axes {
    /// Checks the axes. A varied setting that also has a list of its own, such as `kappa`, is moved there.
    pub(super) fn checked(&self, settings: &Settings) -> Result<Self> {
        fn listed<T>(list: &mut Vec<T>, flag: &str, values: impl Iterator<Item = T>) -> Result<()> {
            ensure!(list.is_empty(), "give --{flag} or --vary for it, not both");
            list.extend(values);
            Ok(())
        }
        let mut axes = Self { vary: Vec::new(), ..self.clone() };
        let Self { topologies, sizes, kappas, splits, algorithms, vary, .. } = &mut axes;
        for axis @ Axis { name, values } in &self.vary {
            ensure!(
                !values.is_empty() && values.iter().all(|value| !value.is_empty()),
                "--vary takes a setting and its values, such as flaky=0,0.1,0.3"
            );
            let is_new = vary.iter().all(|other| other.name != *name);
            ensure!(is_new, "--vary {} is given twice", printable(name));
            let is_free = name != "seed" && name != "workers";
            ensure!(is_free, "a sweep chooses --{name} itself; for several seeds, give --seeds");
            let sets_l2_once = name != "l2" || self.kappas.is_empty();
            ensure!(sets_l2_once, "give --kappas or --vary l2, not both: each sets λ");
            let each = values.iter().map(|value| Ok(axis.applied(value, settings)?.0));
            let each = each.collect::<Result<Vec<_>>>()?.into_iter();
            match name.as_str() {
                "topology" => listed(topologies, "topologies", each.filter_map(|s| s.topology))?,
                "kappa" => listed(kappas, "kappas", each.filter_map(|s| s.kappa))?,
                "split" => listed(splits, "splits", each.map(|s| s.split))?,
                "algorithm" => listed(algorithms, "algorithms", each.map(|s| s.algorithm))?,
                _ => vary.push(axis.clone()),
            }
        }
        let lengths = [topologies.len(), sizes.len(), kappas.len(), splits.len(), algorithms.len()];
        let lengths = lengths.into_iter().chain(vary.iter().map(|axis| axis.values.len()));
        let count = lengths.map(|length| length.max(1) as f64).product::<f64>() * axes.seeds as f64;
        let fits = (1.0..=MOST_CELLS).contains(&count);
        ensure!(fits, "a sweep has from 1 to {MOST_CELLS} cells, not {count}");
        Ok(axes)
    }
}

impl Axis {
    /// The settings with this value, and the value as JSON. `none` gives the default.
    fn applied(&self, text: &str, settings: &Settings) -> Result<(Settings, Value)> {
        let mut settings = settings.clone();
        match self.name.as_str() {
            "l2" => settings.kappa = None,
            "kappa" => settings.l2 = None,
            _ => {}
        }
        let typed = match (text.parse::<f64>(), text.parse::<bool>()) {
            (Ok(number), _) if number.fract() == 0.0 && (0.0..1e19).contains(&number) => {
                Value::from(number as u64)
            }
            (Ok(number), _) if number.is_finite() => number.into(),
            (_, Ok(truth)) => truth.into(),
            _ => text.into(),
        };
        let default = Settings::default().to_map()?.remove(&self.name).filter(|_| text == "none");
        let with = |value: Value| settings.with([(self.name.clone(), value)]);
        let changed = with(default.unwrap_or(typed.clone()))
            .or_else(|error| with(text.into()).map_err(|_| error))?;
        changed.check()?;
        changed.faults.check_flakiness()?;
        Ok((changed, typed))
    }

    /// As [`applied`](Self::applied), to a whole experiment. The value overrides any given in code.
    pub(super) fn apply(&self, text: &str, experiment: &mut Experiment) -> Result<Value> {
        let (settings, value) = self.applied(text, experiment.settings())?;
        let description = &mut experiment.description;
        match self.name.as_str() {
            "schedule" => description.schedule = None,
            "compress" => description.compressor = None,
            "weights" => {
                let reweighted =
                    description.topology.take().map(|own| own.reweighted(settings.weights));
                description.topology = reweighted.transpose()?;
            }
            _ => {}
        }
        description.settings = settings;
        Ok(value)
    }
}

/// The values of an axis, or if none is listed the experiment's own.
pub(super) fn or_else<T: Clone>(listed: &[T], default: T) -> Vec<T> {
    if listed.is_empty() { vec![default] } else { listed.to_vec() }
}
