//! What the user asked for: flags laid over a configuration file, as one table of values.

use std::path::{Path, PathBuf};

use apda::{Error, Experiment, Result, Settings};
use clap::parser::ValueSource;
use clap::{ArgAction, ArgMatches, Command};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::config;

/// Two ways to set one thing. Either one, given as a flag, displaces the file's other one.
const ALTERNATIVES: [[&str; 2]; 3] = [["l2", "kappa"], ["test", "holdout"], ["data", "synthetic"]];

/// A command takes out the values that are its own, and the rest become the experiment's settings.
pub(crate) struct Arguments {
    values: Map<String, Value>,
    pub(crate) config: Option<PathBuf>,
}

impl Arguments {
    pub(crate) fn new(command: &Command, matches: &ArgMatches) -> Result<Self> {
        let path = matches.try_get_one::<String>("config").ok().flatten().map(Path::new);
        let mut args = Self { values: Map::new(), config: path.map(PathBuf::from) };
        for (name, value) in path.map_or(Ok(Vec::new()), |path| config::read(path, command))? {
            args.set(&name, value);
        }
        for flag in command.get_arguments() {
            let name = flag.get_id().as_str();
            if ["help", "config"].contains(&name)
                || matches.value_source(name) != Some(ValueSource::CommandLine)
            {
                continue;
            }
            for [one, other] in ALTERNATIVES.into_iter().flat_map(|[a, b]| [[a, b], [b, a]]) {
                if name == one && matches.try_contains_id(other).is_ok_and(|is_given| !is_given) {
                    args.values.remove(other);
                }
            }
            let mut values: Vec<Value> =
                match (matches.try_get_many::<Value>(name), matches.try_get_many::<String>(name)) {
                    (Ok(Some(numbers)), _) => numbers.cloned().collect(),
                    (_, Ok(Some(texts))) => texts.map(|text| text.as_str().into()).collect(),
                    _ => vec![true.into()],
                };
            let is_list = matches!(flag.get_action(), ArgAction::Append);
            args.set(name, if is_list { values.into() } else { values.remove(0) });
        }
        Ok(args)
    }

    pub(crate) fn take<T: DeserializeOwned>(&mut self, name: &str) -> Result<Option<T>> {
        let parsed = self.values.remove(name).map(serde_json::from_value).transpose();
        parsed.map_err(|error| Error::Invalid(format!("--{name}: {error}")))
    }

    pub(crate) fn take_list<T: DeserializeOwned>(&mut self, name: &str) -> Result<Vec<T>> {
        if let Some(single) = self.values.get_mut(name).filter(|value| !value.is_array()) {
            *single = vec![single.take()].into();
        }
        Ok(self.take(name)?.unwrap_or_default())
    }

    /// The settings of `base`, overridden by the values that remain.
    pub(crate) fn settings(&mut self, base: &Settings) -> Result<Settings> {
        base.with(std::mem::take(&mut self.values))
    }

    pub(crate) fn experiment(&mut self) -> Result<Experiment> {
        let is_named = self.values.contains_key("algorithm");
        let experiment = Experiment::from_settings(self.settings(&Settings::default())?);
        // The default algorithm may be replaced by one that suits the network. A named one may not.
        let method = experiment.settings().algorithm;
        Ok(if is_named { experiment.method(method) } else { experiment })
    }

    fn set(&mut self, name: &str, value: Value) {
        match (name.strip_prefix("no-"), value.as_bool()) {
            (Some(opposite), Some(on)) => self.values.insert(opposite.into(), (!on).into()),
            _ => self.values.insert(name.into(), value),
        };
    }
}
