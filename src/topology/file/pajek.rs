//! Pajek's networks: numbered vertices, and then sections of edges, lists or a matrix.

use std::collections::HashSet;

use super::draft::{Draft, number, weight_of};
use crate::Result;
use crate::base::error::printable;
use crate::file::{Batch, Dialect, Record};

pub(super) fn recognizes(text: &str) -> bool {
    let first = text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('%'));
    let keyword = first.and_then(|line| line.split_whitespace().next()).unwrap_or("");
    ["*vertices", "*network"].iter().any(|known| known.eq_ignore_ascii_case(keyword))
}

pub(super) fn read(text: &str, draft: &mut Draft<'_>) -> Result<()> {
    let lines = text.lines().map(|line| if line.trim_start().starts_with('%') { "" } else { line });
    let batch = Batch::new(draft.path, 1, Vec::from_iter(lines).join("\n"), Dialect::plain(b' '))?;
    let records = batch.records();
    for section in records.chunk_by(|_, next| !next.cell(0).starts_with('*')) {
        let (head, rows) = (section[0], &section[1..]);
        let keyword = head.cell(0).to_lowercase();
        if keyword.starts_with("*arcs") && !rows.is_empty() {
            draft.note_directed();
        }
        match keyword.as_str() {
            "*network" | "*vertices" if !draft.names.is_empty() => {
                return Err(draft.fault(head.line, "a second network starts here; keep one a file"));
            }
            "*network" if rows.is_empty() => {}
            "*vertices" => read_vertices(head, rows, draft)?,
            "*edges" | "*arcs" | "*edgeslist" | "*arcslist" => {
                let is_list = keyword.ends_with("list");
                for &row in rows {
                    for column in 1..if is_list { row.len() } else { 2 } {
                        let ends = [vertex(row, 0, draft)?, vertex(row, column, draft)?];
                        draft.join(
                            row.line,
                            ends,
                            (!is_list && row.len() > 2).then(|| weight_of(row.cell(2))),
                        )?;
                    }
                }
            }
            "*matrix" => read_matrix(head, rows, draft)?,
            // What follows in a project file describes the vertices.
            "*partition" | "*vector" | "*permutation" | "*cluster" | "*hierarchy" => break,
            _ => {
                return Err(draft.fault(
                    head.line,
                    format!(
                        "expected *Vertices, *Edges or *Arcs, found `{}`",
                        printable(head.cell(0))
                    ),
                ));
            }
        }
    }
    Ok(())
}

/// Vertices are named by their labels if all have one of their own, and else by their numbers.
fn read_vertices(head: Record<'_>, rows: &[Record<'_>], draft: &mut Draft<'_>) -> Result<()> {
    let count = head
        .cell(1)
        .parse()
        .map_err(|_| draft.fault(head.line, "expected the number of vertices"))?;
    draft.make_room(count, 0)?;
    draft.names = (1..=count).map(|id| id.to_string()).collect();
    let mut labels = vec![""; count];
    for &row in rows {
        let node = vertex(row, 0, draft)?;
        labels[node] = row.cell(1);
        draft.describe(node, "label", row.cell(1));
        // Its y runs down the page.
        if let Some((x, y)) = number(row.cell(2)).zip(number(row.cell(3))) {
            draft.describe(node, "pos", &format!("{x},{}", -y));
        }
    }
    if labels.iter().filter(|label| !label.is_empty()).collect::<HashSet<_>>().len() == count {
        draft.names = labels.into_iter().map(String::from).collect();
    }
    Ok(())
}

fn read_matrix(head: Record<'_>, rows: &[Record<'_>], draft: &mut Draft<'_>) -> Result<()> {
    let n = draft.names.len();
    let cells =
        Vec::from_iter(rows.iter().flat_map(|row| row.cells().map(|cell| (row.line, cell))));
    if cells.len() != n * n {
        return Err(draft
            .fault(head.line, format!("expected {n} by {n} numbers, and {} follow", cells.len())));
    }
    draft.is_mirrored = true;
    for (place, (line, cell)) in cells.into_iter().enumerate() {
        let value = number(cell)
            .ok_or_else(|| draft.fault(line, format!("`{}` is not a number", printable(cell))))?;
        if value != 0.0 {
            draft.join(line, [place / n, place % n], Some(value))?;
        }
    }
    Ok(())
}

fn vertex(row: Record<'_>, column: usize, draft: &Draft<'_>) -> Result<usize> {
    let (cell, count) = (row.cell(column), draft.names.len());
    let number = cell.parse::<usize>().ok().filter(|number| (1..=count).contains(number));
    let cause = || {
        draft.fault(
            row.line,
            format!("expected a vertex from 1 to {count}, found `{}`", printable(cell)),
        )
    };
    number.map(|number| number - 1).ok_or_else(cause)
}
