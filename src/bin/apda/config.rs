//! `--config`: flags from a TOML file, or from the `--json` result of an earlier command.

use std::path::Path;

use apda::network::Schedule;
use apda::support::{complete_recorded, parse_toml, read_text};
use apda::topology::TopologySpec;
use apda::{Error, Result};
use clap::{Command, ValueHint};
use serde_json::{Map, Value};

type Table = Map<String, Value>;

pub(crate) fn read(path: &Path, command: &Command) -> Result<Vec<(String, Value)>> {
    let refuse = |cause: &str| Error::Invalid(format!("{}: {}", path.display(), cause.trim_end()));
    let text = read_text(path)?;
    let is_result = text.trim_start().starts_with('{');
    let table: Table = if is_result {
        let result = serde_json::from_str(&text).map_err(|error| refuse(&error.to_string()))?;
        recorded_flags(result)
            .ok_or(refuse("it has no `settings`, so it is not a result of apda"))?
    } else {
        parse_toml(&text).map_err(|error| refuse(&error.to_string()))?
    };

    let mut flags = Vec::new();
    for (key, mut value) in table {
        let name = key.replace('_', "-");
        let flag = match command.get_arguments().find(|flag| flag.get_long() == Some(&name)) {
            Some(flag) if name != "config" => flag,
            _ if is_result => continue,
            _ => {
                let (key, command) = (key.escape_debug(), command.get_name());
                return Err(refuse(&format!(
                    "`{key}` is not a flag of apda {command}; see its --help"
                )));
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
