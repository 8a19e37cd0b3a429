//! Pajek's networks: numbered vertices, and then sections of edges, lists or a matrix.

use std::collections::HashSet;

use super::{GraphFile, bail, number, number_or_nan};
use crate::Result;
use crate::base::error::printable;
use crate::file::{Batch, Dialect, Record};

pub(crate) fn recognizes(text: &str) -> bool {
    let first = text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('%'));
    let keyword = first.and_then(|line| line.split_whitespace().next()).unwrap_or("");
    ["*vertices", "*network"].iter().any(|known| known.eq_ignore_ascii_case(keyword))
}

pub(crate) fn read(text: &str, file: &mut GraphFile) -> Result<()> {
    let lines = text.lines().map(|line| if line.trim_start().starts_with('%') { "" } else { line });
    let text = Vec::from_iter(lines).join("\n");
    let batch = Batch::new(&file.path, 1, text, Dialect::plain(b' '))?;
    let records = batch.records();
    for section in records.chunk_by(|_, next| !next.cell(0).starts_with('*')) {
        let (head, rows) = (section[0], &section[1..]);
        let keyword = head.cell(0).to_lowercase();
        if keyword.starts_with("*arcs") && !rows.is_empty() {
            file.note_directed();
        }
        match keyword.as_str() {
            "*network" | "*vertices" if !file.names.is_empty() => {
                bail!(file, head.line, "a second network starts here; keep one a file");
            }
            "*network" if rows.is_empty() => {}
            "*vertices" => read_vertices(head, rows, file)?,
            "*edges" | "*arcs" | "*edgeslist" | "*arcslist" => {
                let is_list = keyword.ends_with("list");
                for &row in rows {
                    let weight = (!is_list && row.len() > 2).then(|| number_or_nan(row.cell(2)));
                    for column in 1..if is_list { row.len() } else { 2 } {
                        let ends = [vertex(row, 0, file)?, vertex(row, column, file)?];
                        file.edge(row.line, ends, weight)?;
                    }
                }
            }
            "*matrix" => read_matrix(head, rows, file)?,
            // What follows in a project file describes the vertices.
            "*partition" | "*vector" | "*permutation" | "*cluster" | "*hierarchy" => break,
            _ => {
                let found = printable(head.cell(0));
                bail!(file, head.line, "expected *Vertices, *Edges or *Arcs, found `{found}`");
            }
        }
    }
    Ok(())
}

/// Vertices are named by their labels if all have one of their own, and else by their numbers.
fn read_vertices(head: Record<'_>, rows: &[Record<'_>], file: &mut GraphFile) -> Result<()> {
    let Ok(count) = head.cell(1).parse() else {
        bail!(file, head.line, "expected the number of vertices");
    };
    file.check_room(count, 0)?;
    file.names = (1..=count).map(|id| id.to_string()).collect();
    let mut labels = vec![""; count];
    for &row in rows {
        let node = vertex(row, 0, file)?;
        labels[node] = row.cell(1);
        file.describe(node, "label", row.cell(1));
        // Pajek's y runs down the page.
        if let Some((x, y)) = number(row.cell(2)).zip(number(row.cell(3))) {
            file.describe(node, "pos", &format!("{x},{}", -y));
        }
    }
    if labels.iter().filter(|label| !label.is_empty()).collect::<HashSet<_>>().len() == count {
        file.names = labels.into_iter().map(String::from).collect();
    }
    Ok(())
}

fn read_matrix(head: Record<'_>, rows: &[Record<'_>], file: &mut GraphFile) -> Result<()> {
    let n = file.names.len();
    let cells =
        Vec::from_iter(rows.iter().flat_map(|row| row.cells().map(|cell| (row.line, cell))));
    if cells.len() != n * n {
        bail!(file, head.line, "expected {n} by {n} numbers, and {} follow", cells.len());
    }
    file.is_mirrored = true;
    for (place, (line, cell)) in cells.into_iter().enumerate() {
        match number(cell) {
            Some(0.0) => {}
            None => bail!(file, line, "`{}` is not a number", printable(cell)),
            weight => file.edge(line, [place / n, place % n], weight)?,
        }
    }
    Ok(())
}

fn vertex(row: Record<'_>, column: usize, file: &GraphFile) -> Result<usize> {
    let count = file.names.len();
    let number = row.cell(column).parse::<usize>().ok().filter(|n| (1..=count).contains(n));
    let Some(number) = number else {
        let found = printable(row.cell(column));
        bail!(file, row.line, "expected a vertex from 1 to {count}, found `{found}`");
    };
    Ok(number - 1)
}
