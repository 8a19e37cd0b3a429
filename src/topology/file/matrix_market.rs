//! Matrix Market files.

use super::draft::{Draft, number};
use super::matrix::add_entries;
use crate::Result;

pub(super) fn recognizes(text: &str) -> bool {
    text.get(..14).is_some_and(|banner| banner.eq_ignore_ascii_case("%%MatrixMarket"))
}

pub(super) fn read(text: &str, draft: &mut Draft<'_>) -> Result<()> {
    let banner = Some(text.trim_start())
        .filter(|start| recognizes(start))
        .and_then(|start| start.lines().next());
    let banner = banner.unwrap_or("").to_lowercase();
    if ["complex", "vector"].iter().any(|kind| banner.contains(kind)) {
        return Err(draft.fault(1, "only real, integer and pattern matrices are read"));
    }
    let (is_dense, is_half, is_skew) =
        (banner.contains("array"), banner.contains("symmetric"), banner.contains("skew"));
    let mut lines = (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('%'));
    let (size_line, sizes) =
        lines.next().ok_or_else(|| draft.fault(None, "the line of sizes is missing"))?;
    let sizes: Vec<usize> =
        sizes.split_whitespace().map(str::parse).collect::<Result<_, _>>().unwrap_or_default();
    let (n, columns, listed) = match sizes[..] {
        [n, columns] if is_dense => (n, columns, 0),
        [n, columns, listed] if !is_dense => (n, columns, listed),
        _ => {
            return Err(draft.fault(size_line, "expected the numbers of rows, columns and entries"));
        }
    };
    if n != columns {
        return Err(
            draft.fault(size_line, format!("a graph's matrix is square, not {n} by {columns}"))
        );
    }
    draft.make_room(n, listed)?;
    draft.names = (1..=n).map(|id| id.to_string()).collect();

    let mut places = (0..n)
        .flat_map(|j| (if is_half { j + usize::from(is_skew) } else { 0 }..n).map(move |i| (i, j)));
    let (mut entries, mut found, mut has_values) = (Vec::new(), 0, None);
    for (line, content) in lines {
        let mut fields = content.split_whitespace();
        let mut index =
            || fields.next()?.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < n);
        let place = if is_dense { places.next() } else { index().zip(index()) };
        let value = fields.next().map(number);
        let is_whole = *has_values.get_or_insert(value.is_some()) == value.is_some()
            && fields.next().is_none();
        let (Some((i, j)), Some(value), true) =
            (place, value.unwrap_or(Some(1.0)), is_whole || draft.rules.is_first())
        else {
            let expected = if is_dense {
                "one number a line".into()
            } else {
                format!("a row and a column from 1 to {n}, and a value on all lines or none")
            };
            return Err(draft.fault(line, format!("expected {expected}")));
        };
        entries.extend((value != 0.0).then_some((i, j, value)));
        found += 1;
    }
    if if is_dense { places.next().is_some() } else { found != listed } {
        let promised = if is_dense { "more".into() } else { listed.to_string() };
        return Err(draft.fault(
            size_line,
            format!("this line promises {promised} entries, and {found} follow"),
        ));
    }
    if draft.rules.is_first() {
        return entries
            .into_iter()
            .try_for_each(|(i, j, value)| draft.join(None, [i, j], Some(value)));
    } else if is_half {
        entries.extend(Vec::from_iter(
            entries.iter().filter(|(i, j, _)| i != j).map(|&(i, j, value)| (j, i, value)),
        ));
    }
    add_entries(entries, has_values == Some(true), |_| None, draft)
}
