//! What the user asked for: flags laid over a configuration file, as one table of values.

use std::path::{Path, PathBuf};

use apda::network::Schedule;
use apda::topology::TopologySpec;
use apda::{Error, Experiment, Result, Settings};
use clap::parser::ValueSource;
use clap::{ArgAction, ArgMatches, Command, ValueHint};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

#[derive(Default)]
pub(crate) struct Given {
    values: Map<String, Value>,
    config: Option<PathBuf>,
}

impl Given {
    pub(crate) fn new(command: &Command, matches: &ArgMatches) -> Result<Self> {
        let mut given = Self::default();
        if let Ok(Some(path)) = matches.try_get_one::<String>("config") {
            given.read_config(Path::new(path), command)?;
        }
        for flag in command
            .get_arguments()
            .filter(|flag| !["help", "config"].contains(&flag.get_id().as_str()))
        {
            let name = flag.get_id().as_str();
            if matches.value_source(name) != Some(ValueSource::CommandLine) {
                continue;
            }
            let mut values: Vec<Value> =
                match (matches.try_get_many::<Value>(name), matches.try_get_many::<String>(name)) {
                    (Ok(Some(numbers)), _) => numbers.cloned().collect(),
                    (_, Ok(Some(texts))) => texts.map(|text| text.as_str().into()).collect(),
                    _ => vec![true.into()],
                };
            // Each of these sets what the other does, so a flag must displace the file's other one.
            for (one, other) in [
                ("l2", "kappa"),
                ("kappa", "l2"),
                ("test", "holdout"),
                ("holdout", "test"),
                ("data", "synthetic"),
                ("synthetic", "data"),
            ] {
                if name == one
                    && matches.try_contains_id(other).is_ok_and(|also_a_flag| !also_a_flag)
                {
                    given.values.remove(other);
                }
            }
            given.set(
                name,
                if matches!(flag.get_action(), ArgAction::Append) {
                    values.into()
                } else {
                    values.remove(0)
                },
            );
        }
        Ok(given)
    }

    /// Removes a value that is the command's own, not a setting of the experiment.
    pub(crate) fn take<T: DeserializeOwned>(&mut self, name: &str) -> Result<Option<T>> {
        let parse = |value| {
            serde_json::from_value(value)
                .map_err(|error| Error::Invalid(format!("--{name}: {error}")))
        };
        self.values.remove(name).map(parse).transpose()
    }

    pub(crate) fn take_list<T: DeserializeOwned>(&mut self, name: &str) -> Result<Vec<T>> {
        if let Some(single) = self.values.get_mut(name).filter(|value| !value.is_array()) {
            *single = vec![single.take()].into();
        }
        Ok(self.take(name)?.unwrap_or_default())
    }

    /// Lays all that has not been taken over `base`.
    pub(crate) fn settings(&mut self, base: &Settings) -> Result<Settings> {
        base.with(std::mem::take(&mut self.values))
    }

    /// The experiment of all that has not been taken. An algorithm that was named is insisted on.
    pub(crate) fn experiment(&mut self) -> Result<Experiment> {
        let is_named = self.values.contains_key("algorithm");
        let settings = self.settings(&Settings::default())?;
        let named = is_named.then_some(settings.algorithm);
        Ok(named.into_iter().fold(Experiment::from_settings(settings), Experiment::method))
    }

    pub(crate) fn config(&self) -> Option<&Path> {
        self.config.as_deref()
    }

    fn set(&mut self, name: &str, value: Value) {
        match (name.strip_prefix("no-"), value.as_bool()) {
            (Some(opposite), Some(on)) => self.values.insert(opposite.into(), (!on).into()),
            _ => self.values.insert(name.into(), value),
        };
    }

    fn read_config(&mut self, path: &Path, command: &Command) -> Result<()> {
        let refuse =
            |cause: String| Error::Invalid(format!("{}: {}", path.display(), cause.trim_end()));
        let text = apda::support::read_text(path)?;
        self.config = Some(path.into());
        let is_result = text.trim_start().starts_with('{');
        let table: Map<String, Value> = if is_result {
            let result: Map<String, Value> =
                serde_json::from_str(&text).map_err(|error| refuse(error.to_string()))?;
            repeated(result).ok_or_else(|| {
                refuse("it has no `settings`, so it is not a result of apda".into())
            })?
        } else {
            apda::support::parse_toml(&text).map_err(|error| refuse(error.to_string()))?
        };

        for (key, mut value) in table {
            let name = key.replace('_', "-");
            let Some(flag) = command
                .get_arguments()
                .find(|flag| flag.get_long() == Some(&name) && name != "config")
            else {
                if is_result {
                    continue;
                }
                return Err(refuse(format!(
                    "`{}` is not a flag of apda {}; see its --help",
                    key.escape_debug(),
                    command.get_name()
                )));
            };
            if let (Some(text), Some(_)) = (value.as_str(), flag.get_value_delimiter()) {
                value = text.split(',').collect();
            }
            // A TOML file travels with its data, so its paths start from its own folder.
            if !is_result
                && (matches!(flag.get_value_hint(), ValueHint::FilePath | ValueHint::DirPath)
                    || name == "topologies")
            {
                rebase(&mut value, path.parent().unwrap_or(Path::new("")), &name);
            }
            self.set(&name, value);
        }
        Ok(())
    }
}

/// The flags that repeat a `--json` result.
fn repeated(mut result: Map<String, Value>) -> Option<Map<String, Value>> {
    let mut flags = result.remove("settings")?.as_object()?.clone();
    apda::support::complete_recorded(&mut flags);
    flags.extend(result.get("sweep").and_then(Value::as_object).cloned().unwrap_or_default());
    if let Some(entries) = result.get("results").and_then(Value::as_array) {
        flags.insert(
            "algorithms".into(),
            entries.iter().map(|entry| entry["algorithm"].clone()).collect(),
        );
        flags.extend(["seeds", "search"].into_iter().filter_map(|key| result.remove_entry(key)));
    }
    flags.retain(|_, value| !value.is_null());
    Some(flags)
}

fn rebase(value: &mut Value, folder: &Path, flag: &str) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| rebase(item, folder, flag)),
        Value::String(text) => {
            let moved = folder.join(&*text);
            let is_path = match flag {
                "topology" | "topologies" => text
                    .parse::<TopologySpec>()
                    .map_or(moved.exists(), |spec| spec.path().is_some()),
                "schedule" => text
                    .parse::<Schedule>()
                    .map_or(moved.exists(), |when| when == Schedule::file(&*text)),
                _ => true,
            };
            if is_path {
                *text = moved.to_string_lossy().into();
            }
        }
        _ => {}
    }
}
