//! Matrix Market files, read as adjacency matrices.

use super::Draft;
use crate::Result;

pub(super) fn read(text: &str, draft: &mut Draft<'_>) -> Result<()> {
    let banner = text.trim_start().lines().next().unwrap_or("").to_lowercase();
    if banner.starts_with("%%matrixmarket")
        && (!banner.contains("coordinate") || banner.contains("complex"))
    {
        return Err(
            draft.fault(1, "only real, integer and pattern matrices in coordinate form are read")
        );
    }
    let mut lines = (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('%'));
    let (size_line, sizes) =
        lines.next().ok_or_else(|| draft.fault(None, "the line of sizes is missing"))?;
    let sizes: Vec<usize> =
        sizes.split_whitespace().map(str::parse).collect::<Result<_, _>>().unwrap_or_default();
    let &[n, columns, promised] = &sizes[..] else {
        return Err(draft.fault(size_line, "expected the numbers of rows, columns and entries"));
    };
    if n != columns {
        return Err(
            draft.fault(size_line, format!("a graph's matrix is square, not {n} by {columns}"))
        );
    }
    draft.make_room(n, promised)?;
    draft.names = (1..=n).map(|id| id.to_string()).collect();

    let mut found = 0;
    for (number, line) in lines {
        let mut fields = line.split_whitespace();
        let mut index =
            || fields.next()?.parse::<usize>().ok().filter(|index| (1..=n).contains(index));
        let (Some(a), Some(b), Ok(weight)) =
            (index(), index(), fields.next().map_or(Ok(1.0), str::parse))
        else {
            return Err(draft.fault(
                number,
                format!("expected a row and a column from 1 to {n}, and perhaps a value"),
            ));
        };
        if weight != 0.0 {
            draft.edges.push((a - 1, b - 1, weight));
        }
        found += 1;
    }
    if found != promised {
        return Err(draft.fault(
            size_line,
            format!("this line promises {promised} entries, and {found} follow"),
        ));
    }
    Ok(())
}
