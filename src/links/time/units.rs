//! Times, rates and chances as people write them.

use serde::{Deserialize, Deserializer};

use crate::base::error::printable;

/// Times past this are mistakes, and would leave a clock no digits for the small delays.
pub(super) const ABSURD: f64 = 1e9;

#[derive(Clone, Copy)]
pub(crate) enum Quantity {
    Seconds,
    BitsASecond,
    Chance,
}

impl Quantity {
    fn units(self) -> &'static [(&'static str, f64)] {
        match self {
            Self::Seconds => &[("ns", 1e-9), ("us", 1e-6), ("µs", 1e-6), ("ms", 1e-3), ("s", 1.0)],
            Self::BitsASecond => {
                &[("kbit", 1e3), ("Mbit", 1e6), ("Gbit", 1e9), ("Tbit", 1e12), ("bit", 1.0)]
            }
            Self::Chance => &[("%", 0.01)],
        }
    }

    /// Reads a number that may end in a unit, or says what was expected.
    pub(crate) fn parse(self, text: &str) -> Result<f64, String> {
        // A capital B means bytes, and must not be read as bits.
        let spelt = text.trim().replace("bps", "bit").replace("b/s", "bit").replace("bit/s", "bit");
        let lower = spelt.to_lowercase().replace('μ', "µ");
        let in_unit = |&(unit, size): &(&str, f64)| {
            Some(lower.strip_suffix(&unit.to_lowercase())?.trim().parse::<f64>().ok()? * size)
        };
        self.units().iter().chain(&[("", 1.0)]).find_map(in_unit).ok_or_else(|| {
            let names = Vec::from_iter(self.units().iter().map(|unit| unit.0));
            format!("`{}` is not a number in {}", printable(text), names.join(", "))
        })
    }

    /// What a value must be, if `value` is not that.
    pub(crate) fn unmet_by(self, value: Option<f64>) -> Option<&'static str> {
        let (range, words) = match self {
            Self::Seconds => (0.0..ABSURD, "a time of 0 or more"),
            Self::BitsASecond => (1.0..f64::INFINITY, "at least 1 bit a second"),
            Self::Chance => (0.0..1.0, "at least 0 and below 1, or nothing would ever arrive"),
        };
        (!range.contains(&value?)).then_some(words)
    }

    fn read<'de, D: Deserializer<'de>>(self, deserializer: D) -> Result<Option<f64>, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected a number, or text such as \"20ms\"")]
        enum Written {
            Number(f64),
            Text(String),
        }
        match Option::deserialize(deserializer)? {
            Some(Written::Text(text)) => {
                self.parse(&text).map(Some).map_err(serde::de::Error::custom)
            }
            Some(Written::Number(number)) => Ok(Some(number)),
            None => Ok(None),
        }
    }
}

pub(super) fn seconds<'de, D: Deserializer<'de>>(source: D) -> Result<Option<f64>, D::Error> {
    Quantity::Seconds.read(source)
}

pub(super) fn bits_a_second<'de, D: Deserializer<'de>>(source: D) -> Result<Option<f64>, D::Error> {
    Quantity::BitsASecond.read(source)
}
