//! A workbook's merged cells, whose value is stored only in the first of them.

use std::collections::{BTreeMap, HashMap};

use calamine::Dimensions;

/// A cell's row and column, and its text as CSV.
pub(super) type Cell = ((u32, u32), String);

/// The `stored` cells, in order, with each merged range's value repeated over it as far as the sheet's last `corner`.
/// Text that spans columns is a title or a note, and stays one cell.
pub(super) fn fill_merged<E>(
    stored: impl Iterator<Item = Result<Cell, E>>,
    merged: &[Dimensions],
    corner: (u32, u32),
) -> impl Iterator<Item = Result<Cell, E>> {
    let ends: HashMap<_, _> = merged.iter().map(|range| (range.start, range.end)).collect();
    // The next cell of each range that has begun, with its text, the range's first column and its end.
    let mut due = BTreeMap::new();
    let mut stored = stored.peekable();
    std::iter::from_fn(move || {
        let next_stored = stored.peek().map(|cell| cell.as_ref().map_or((0, 0), |cell| cell.0));
        let is_due =
            due.keys().next().is_some_and(|place| next_stored.is_none_or(|next| *place < next));
        let (place, (text, left, end)) = match is_due {
            true => due.pop_first()?,
            false => match stored.next()? {
                Ok((place, text)) => {
                    due.remove(&place);
                    let is_title = |end: &(u32, u32)| end.1 > place.1 && text.starts_with('"');
                    let end = ends.get(&place).copied().filter(|end| !is_title(end));
                    (place, (text, place.1, end.unwrap_or(place)))
                }
                Err(error) => return Some(Err(error)),
            },
        };
        let next = if place.1 < end.1.min(corner.1) {
            (place.0, place.1 + 1)
        } else {
            (place.0 + 1, left)
        };
        if next.0 <= end.0.min(corner.0) {
            due.insert(next, (text.clone(), left, end));
        }
        Some(Ok((place, text)))
    })
}
