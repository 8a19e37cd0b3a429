//! Numbers written for people to read.

use crate::base::maths::log10;

/// A whole number with its thousands marked.
pub(super) fn grouped(count: f64) -> String {
    let digits = format!("{count:.0}");
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// About four digits, in the notation that reads best.
pub(super) fn rounded(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        1e3..1e7 if value > 0.0 => grouped(value),
        1e-3..1e7 => {
            let text = format!("{value:.*}", (3.0 - log10(value.abs()).floor()).max(1.0) as usize);
            text.trim_end_matches('0').trim_end_matches('.').into()
        }
        _ => format!("{value:.2e}").replace(".00e", "e"),
    }
}

pub(super) fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

pub(super) fn duration(seconds: f64) -> String {
    match seconds {
        ..1e-2 => format!("{:.1} ms", seconds * 1e3),
        ..1.0 => format!("{:.0} ms", seconds * 1e3),
        ..100.0 => format!("{seconds:.2} s"),
        _ => format!("{} s", grouped(seconds)),
    }
}
