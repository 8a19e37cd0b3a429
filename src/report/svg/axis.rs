//! A chart's axes, with round ticks.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::base::error::printable;
use crate::base::maths::{ln, log10, pow};
use crate::report::numbers::rounded;

/// More ticks would crowd their labels.
const MOST_TICKS: usize = 8;

pub(crate) fn span(values: impl Iterator<Item = f64>) -> Option<[f64; 2]> {
    values.map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

#[derive(Clone, PartialEq)]
pub(crate) enum Scale {
    /// From 0.
    Linear,
    /// Linear, over the values alone, which may have either sign.
    Signed,
    Log,
    /// The values 0, 1, 2, … stand for these.
    Named(Vec<String>),
}

#[derive(Clone)]
pub(super) struct Axis {
    span: Range<f64>,
    scale: Scale,
    /// Whether all values are whole numbers, so that the ticks should be too.
    is_whole: bool,
}

impl Axis {
    pub(super) fn over(values: impl Iterator<Item = f64> + Clone, scale: Scale) -> Option<Self> {
        let [low, high] = span(values.clone())?;
        // The margin widens a logarithmic axis to a factor of 3 at least, which holds two ticks.
        let margin = pow(high / low, 0.03).clamp(1.2, 10.0).max((3.0 * low / high).sqrt());
        let span = match &scale {
            Scale::Log => (low / margin).max(1e-300)..(high * margin).min(1e300),
            Scale::Linear if high > 0.0 => -0.02 * high..1.03 * high,
            Scale::Linear => 0.0..1.0,
            Scale::Signed => {
                let margin = 0.04 * (high - low).max(1e-3 * high.abs()).max(1e-12);
                low - margin..high + margin
            }
            Scale::Named(names) => -0.5..names.len() as f64 - 0.5,
        };
        Some(Self { span, scale, is_whole: values.clone().all(|value| value.fract() == 0.0) })
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let [value, low, high] = [*value, self.span.start, self.span.end]
            .map(|v| if self.scale == Scale::Log { ln(v) } else { v });
        first + ((value - low) / (high - low) * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let Range { start, end } = self.span;
        let round_numbers = |from: f64, leads: &'static [f64]| {
            (log10(from).floor() as i32..=308)
                .flat_map(move |power| leads.iter().map(move |lead| lead * 10_f64.powi(power)))
        };
        let within = |leads| {
            let ticks = round_numbers(start, leads).skip_while(|&tick| tick < start);
            Vec::from_iter(ticks.take_while(|&tick| tick <= end))
        };
        if hint.weight().allow_light_points() {
            Vec::new()
        } else if let Scale::Named(names) = &self.scale {
            (0..names.len()).map(|place| place as f64).collect()
        } else if self.scale == Scale::Log {
            let decades = within(&[1.0]);
            let finer =
                [&[1.0, 1.5, 2.0, 3.0, 5.0, 7.0][..], &[1.0, 2.0, 5.0], &[1.0, 3.0]].map(within);
            let coarse = || {
                decades.iter().copied().step_by(decades.len().div_ceil(MOST_TICKS).max(1)).collect()
            };
            finer.into_iter().find(|ticks| ticks.len() <= MOST_TICKS).unwrap_or_else(coarse)
        } else if self.scale == Scale::Signed {
            let width = end - start;
            let step = round_numbers(width / 100.0, &[1.0, 2.0, 5.0])
                .find(|step| width / step < MOST_TICKS as f64)
                .unwrap_or(width);
            let [first, last] = [(start / step).ceil(), (end / step).floor()].map(|at| at as i64);
            (first..=last).map(|tick| tick as f64 * step).collect()
        } else {
            let step = round_numbers(end / 100.0, &[1.0, 2.0, 5.0])
                .find(|step| end / step < MOST_TICKS as f64 && (*step >= 1.0 || !self.is_whole))
                .unwrap_or(end);
            (0..=(end / step) as u32).map(|tick| f64::from(tick) * step).collect()
        }
    }

    fn range(&self) -> Range<f64> {
        self.span.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        if let Scale::Named(names) = &self.scale {
            return names.get(*value as usize).map_or(String::new(), |name| printable(name));
        }
        let wide = self.scale == Scale::Log
            && (self.span.start < 1e-3 || self.span.end > 1e6)
            && self.span.end > 1e3 * self.span.start;
        if wide && *value != 1.0 { format!("{value:.0e}") } else { rounded(*value) }
    }
}
