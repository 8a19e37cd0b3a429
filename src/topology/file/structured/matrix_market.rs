//! Matrix Market files.

use super::{GraphFile, bail, number};
use crate::Result;
use crate::topology::file::plain::matrix::add_entries;

pub(crate) fn recognizes(text: &str) -> bool {
    text.get(..14).is_some_and(|banner| banner.eq_ignore_ascii_case("%%MatrixMarket"))
}

pub(crate) fn read(text: &str, file: &mut GraphFile) -> Result<()> {
    let banner = text.trim_start().lines().next().filter(|first| recognizes(first));
    let banner = banner.unwrap_or("").to_lowercase();
    if ["complex", "vector"].iter().any(|kind| banner.contains(kind)) {
        bail!(file, 1, "only real, integer and pattern matrices are read");
    }
    let [is_dense, is_triangle, is_skew] =
        ["array", "symmetric", "skew"].map(|word| banner.contains(word));
    let lines = (1..).zip(text.lines().map(str::trim));
    let mut lines = lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('%'));
    let Some((size_line, sizes)) = lines.next() else {
        bail!(file, None, "the line of sizes is missing");
    };
    let sizes: Result<Vec<usize>, _> = sizes.split_whitespace().map(str::parse).collect();
    let (n, columns, listed) = match sizes.as_deref() {
        Ok(&[n, columns]) if is_dense => (n, columns, 0),
        Ok(&[n, columns, listed]) if !is_dense => (n, columns, listed),
        _ => bail!(file, size_line, "expected the numbers of rows, columns and entries"),
    };
    if n != columns {
        bail!(file, size_line, "a graph's matrix is square, not {n} by {columns}");
    }
    file.check_room(n, listed)?;
    file.names = (1..=n).map(|id| id.to_string()).collect();

    // A dense file goes column by column, and a symmetric one holds only the lower triangle.
    let top = |column| if is_triangle { column + usize::from(is_skew) } else { 0 };
    let mut places = (0..n).flat_map(|j| (top(j)..n).map(move |i| (i, j)));
    let (mut entries, mut found, mut has_values) = (Vec::new(), 0, None);
    for (line, content) in lines {
        let mut fields = content.split_whitespace();
        let mut index =
            || fields.next()?.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < n);
        let place = if is_dense { places.next() } else { index().zip(index()) };
        let value = fields.next().map(number);
        let is_like_first = *has_values.get_or_insert(value.is_some()) == value.is_some();
        let is_valid = (is_like_first && fields.next().is_none()) || file.rules.is_first();
        let (Some((i, j)), Some(value), true) = (place, value.unwrap_or(Some(1.0)), is_valid)
        else {
            if is_dense {
                bail!(file, line, "expected one number a line");
            }
            let value = "and a value on all lines or none";
            bail!(file, line, "expected a row and a column from 1 to {n}, {value}");
        };
        entries.extend((value != 0.0).then_some((i, j, value)));
        found += 1;
    }
    if is_dense && places.next().is_some() {
        bail!(file, size_line, "this line promises more entries, and {found} follow");
    } else if !is_dense && found != listed {
        bail!(file, size_line, "this line promises {listed} entries, and {found} follow");
    }
    if file.rules.is_first() {
        return entries.iter().try_for_each(|&(i, j, w)| file.edge(None, [i, j], Some(w)));
    } else if is_triangle {
        let mirrored = entries.iter().filter(|(i, j, _)| i != j).map(|&(i, j, w)| (j, i, w));
        entries.extend(Vec::from_iter(mirrored));
    }
    add_entries(entries, has_values == Some(true), &[], file)
}
