//! Numbers as graph files spell them.

/// A finite number as C, Fortran or NumPy prints it.
pub(super) fn number(text: &str) -> Option<f64> {
    let text = text.trim();
    let typed = text.strip_prefix("np.").and_then(|call| call.split_once('(')?.1.strip_suffix(')'));
    let text = typed.unwrap_or(text);
    let otherwise = || text.replace(['D', 'd'], "e").replace('−', "-").parse().ok();
    text.parse().ok().or_else(otherwise).filter(|value: &f64| value.is_finite())
}

pub(super) fn number_or_nan(text: &str) -> f64 {
    number(text).unwrap_or(f64::NAN)
}

/// A number with a decimal point or comma. `1,500` could be either of two, so it is none.
pub(super) fn decimal(cell: &str) -> Option<f64> {
    match cell.rsplit_once(',') {
        Some((whole, after)) if after.len() != 3 || whole == "0" => number(&cell.replace(',', ".")),
        _ => number(cell),
    }
}

pub(super) fn is_missing(cell: &str) -> bool {
    let marks = ["", "na", "n/a", "nan", "null", "none", "?", "-", "#n/a", "<na>"];
    marks.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
}

/// Whether the cells count up from `start`, as an index of rows does.
pub(super) fn counts_from<'a>(start: usize, cells: impl Iterator<Item = &'a str>) -> bool {
    cells.zip(start..).all(|(cell, count)| cell.parse() == Ok(count))
}
