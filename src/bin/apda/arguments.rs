//! What the user asked for: flags laid over a configuration file, as one table of values.

use std::path::{Path, PathBuf};

use apda::network::Schedule;
use apda::support::{complete_recorded, parse_toml, read_text};
use apda::topology::TopologySpec;
use apda::{Error, Experiment, Result, Settings};
use clap::parser::ValueSource;
use clap::{ArgAction, ArgMatches, Command, ValueHint};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

type Table = Map<String, Value>;

/// Two ways to set one thing. Either one, given as a flag, displaces the file's other one.
const ALTERNATIVES: [[&str; 2]; 3] = [["l2", "kappa"], ["test", "holdout"], ["data", "synthetic"]];

/// A command takes out the values that are its own, and the rest become the experiment's settings.
pub(crate) struct Arguments {
    values: Table,
    pub(crate) config: Option<PathBuf>,
}

impl Arguments {
    pub(crate) fn new(command: &Command, matches: &ArgMatches) -> Result<Self> {
        let path = matches.try_get_one::<String>("config").ok().flatten().map(Path::new);
        let mut args = Self { values: Map::new(), config: path.map(PathBuf::from) };
        for (name, value) in path.map_or(Ok(Vec::new()), |path| read_config(path, command))? {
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

/// The flags in a TOML file, or in the `--json` result of an earlier command.
fn read_config(path: &Path, command: &Command) -> Result<Vec<(String, Value)>> {
    let refuse = |cause: &str| Error::Invalid(format!("{}: {}", path.display(), cause.trim_end()));
    let text = read_text(path)?;
    let is_result = text.trim_start().starts_with('{');
    let table: Table = if is_result {
        let result = serde_json::from_str(&text).map_err(|error| refuse(&error.to_string()))?;
        recorded_flags(result)
            .ok_or(refuse("it has no `settings`, so it is not a result of apda"))?
    } else {
        parse_toml(&text).map_err(|error| refuse(&format!("{error:#}")))?
    };

    let mut flags = Vec::new();
    for (key, mut value) in table {
        let name = key.replace('_', "-");
        let flag = match command.get_arguments().find(|flag| flag.get_long() == Some(&name)) {
            Some(flag) if name != "config" => flag,
            _ if is_result => continue,
            _ => {
                let (key, command) = (key.escape_debug(), command.get_name());
                let cause = format!("`{key}` is not a flag of apda {command}; see its --help");
                return Err(refuse(&cause));
            }
        };
        if let (Some(text), Some(_)) = (value.as_str(), flag.get_value_delimiter()) {
            value = text.split(',').collect();
        }
        // A TOML file travels with its data, so its paths start from its own folder.
        let takes_paths = matches!(flag.get_value_hint(), ValueHint::FilePath | ValueHint::DirPath);
        if !is_result && (takes_paths || name == "topologies") {
            rebase(&mut value, path.parent().unwrap_or(Path::new("")), &name);
        }
        flags.push((name, value));
    }
    Ok(flags)
}

/// The flags that repeat a run, a sweep or a comparison.
fn recorded_flags(mut result: Table) -> Option<Table> {
    let mut flags = result.remove("settings")?.as_object()?.clone();
    complete_recorded(&mut flags);
    flags.extend(result.get("sweep").and_then(Value::as_object).cloned().unwrap_or_default());
    if let Some(entries) = result.get("results").and_then(Value::as_array) {
        let algorithms = entries.iter().map(|entry| entry["algorithm"].clone());
        flags.insert("algorithms".into(), algorithms.collect());
        flags.extend(["seeds", "search"].into_iter().filter_map(|key| result.remove_entry(key)));
    }
    flags.retain(|_, value| !value.is_null());
    Some(flags)
}

/// Puts `folder` before each path in `value`. A name such as `ring:8` is not a path.
fn rebase(value: &mut Value, folder: &Path, flag: &str) {
    if let Value::Array(items) = value {
        items.iter_mut().for_each(|item| rebase(item, folder, flag));
    } else if let Value::String(text) = value {
        let moved = folder.join(&*text);
        let is_path = match flag {
            "topology" | "topologies" => text.parse().map(|s: TopologySpec| s.path().is_some()),
            "schedule" => text.parse().map(|when: Schedule| when == Schedule::file(&*text)),
            _ => Ok(true),
        };
        if is_path.unwrap_or(moved.exists()) {
            *text = moved.to_string_lossy().into();
        }
    }
}
