//! Settings that are written as short text, the same in flags, TOML and JSON.

use strum::VariantArray;

use super::error::{Error, Result, printable};

/// Gives an enum of plain choices its list and its names, and parses it with an error that lists them.
macro_rules! choices {
    ($type:ident, $what:literal) => {
        impl $type {
            /// Every choice.
            pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;

            /// The name used in flags and files.
            pub fn name(self) -> &'static str {
                self.into()
            }
        }

        impl std::str::FromStr for $type {
            type Err = $crate::Error;

            fn from_str(text: &str) -> $crate::Result<Self> {
                $crate::base::named::choose($what, text)
            }
        }
    };
}

pub(crate) use choices;

pub(crate) fn choose<T: VariantArray + Copy + Into<&'static str>>(
    what: &str,
    text: &str,
) -> Result<T> {
    let names = Vec::from_iter(T::VARIANTS.iter().map(|&choice| choice.into()));
    let place = names.iter().position(|name| name.eq_ignore_ascii_case(text.trim()));
    place.map(|place| T::VARIANTS[place]).ok_or_else(|| unknown(what, text, &names.join(", ")))
}

pub(crate) fn unknown(what: &str, text: &str, choices: &str) -> Error {
    Error::invalid(format!("unknown {what} `{}`; choose from {choices}", printable(text)))
}

/// A count with its noun: "1 row", "2 rows".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Reads a setting that may be written bare, as `4`, or quoted, as `"4"`.
pub(crate) fn text_or_number<'de, D: serde::Deserializer<'de>>(
    deserializer: D,
) -> Result<String, D::Error> {
    match serde::Deserialize::deserialize(deserializer)? {
        serde_json::Value::String(text) => Ok(text),
        serde_json::Value::Number(number) => Ok(number.to_string()),
        other => Err(serde::de::Error::custom(format!("expected text or a number, not {other}"))),
    }
}

/// The first few of some names, for a message.
pub(crate) fn quoted(names: &[String]) -> String {
    const MOST: usize = 8;
    let mut shown =
        Vec::from_iter(names.iter().take(MOST).map(|name| format!("`{}`", printable(name))));
    shown.extend((names.len() > MOST).then(|| format!("and {} more", names.len() - MOST)));
    shown.join(", ")
}
