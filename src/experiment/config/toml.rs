//! Settings written as TOML.

use serde_json::{Map, Value};

use crate::base::error::printable;
use crate::{Error, Result};

/// A TOML table as JSON values, with numbers as flags would give them: `1e6` is a whole number.
pub fn parse_toml(text: &str) -> Result<Map<String, Value>> {
    fn convert(key: &str, value: toml::Value) -> Result<Value> {
        Ok(match value {
            toml::Value::String(text) => text.into(),
            toml::Value::Boolean(switch) => switch.into(),
            toml::Value::Integer(whole) => whole.into(),
            toml::Value::Float(real) if real.fract() == 0.0 && (0.0..1e19).contains(&real) => {
                (real as u64).into()
            }
            toml::Value::Float(real) if real.is_finite() => real.into(),
            toml::Value::Array(items) => {
                items.into_iter().map(|item| convert(key, item)).collect::<Result<_>>()?
            }
            _ => {
                return Err(Error::invalid(format!(
                    "`{}` must be text, a finite number, true, false or a list",
                    printable(key)
                )));
            }
        })
    }
    let table: toml::Table =
        text.parse().map_err(|error: toml::de::Error| Error::invalid(error.to_string()))?;
    table.into_iter().map(|(key, value)| Ok((key.clone(), convert(&key, value)?))).collect()
}
