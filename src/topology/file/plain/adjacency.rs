//! Lists in which a line gives a node's neighbours: networkx's, Cytoscape's SIF and METIS.

use std::collections::HashSet;

use super::GraphFormat;
use super::edge_list::{weight_in, width};
use super::header::counts;
use super::{GraphFile, bail};
use crate::Result;
use crate::file::Record;

/// Reads rows of a node and its neighbours. SIF has a word between the two.
pub(super) fn read(rows: &[Record<'_>], format: GraphFormat, file: &mut GraphFile) -> Result<()> {
    let first = if format == GraphFormat::Sif { 2 } else { 1 };
    file.is_mirrored = true;
    if rows.iter().any(|&row| width(row) < row.extent()) {
        return read_multiline(rows, file);
    }
    for row in rows {
        if row.cell(0).is_empty() || (first == 2 && row.extent() == 2) {
            bail!(file, row.line, "expected a node, and then its neighbours");
        }
        // The nodes keep the order of their own lines.
        file.node(row.cell(0));
    }
    for row in rows {
        for neighbor in row.cells().skip(first).filter(|cell| !cell.is_empty()) {
            let ends = [file.node(row.cell(0)), file.node(neighbor)];
            file.edge(row.line, ends, None)?;
        }
    }
    Ok(())
}

/// networkx's other form: a node and its degree, and then a line for each neighbour.
fn read_multiline(mut rows: &[Record<'_>], file: &mut GraphFile) -> Result<()> {
    while let [head, rest @ ..] = rows {
        let degree = head.cell(1).parse().ok().filter(|_| head.extent() == 2);
        let parts = degree.and_then(|degree| rest.split_at_checked(degree));
        let Some((neighbors, rest)) = parts.filter(|p| p.0.iter().all(|&row| width(row) == 1))
        else {
            let cause = "expected a node and its degree, and then a line for each neighbour";
            return Err(file.error(head.line, cause));
        };
        let node = file.node(head.cell(0));
        for &row in neighbors {
            let ends = [node, file.node(row.cell(0))];
            file.edge(row.line, ends, weight_in(row, None))?;
        }
        rows = rest;
    }
    Ok(())
}

/// The links, numbered from 1, if the rows are a consistent METIS file.
pub(super) fn metis_arcs(rows: &[Record<'_>]) -> Option<HashSet<[usize; 2]>> {
    let (nodes, edges) =
        counts(rows[0]).filter(|&(nodes, _)| rows[0].extent() == 2 && nodes == rows.len() - 1)?;
    let mut arcs = HashSet::new();
    for (node, row) in (1..).zip(&rows[1..]) {
        for cell in row.cells().take(row.extent()) {
            let other = cell.parse().ok().filter(|&other| other != node && other <= nodes)?;
            arcs.insert([node, other]);
        }
    }
    (Some(arcs.len()) == edges.checked_mul(2) && arcs.iter().all(|&[a, b]| arcs.contains(&[b, a])))
        .then_some(arcs)
}

pub(super) fn read_metis(rows: &[Record<'_>], file: &mut GraphFile) -> Result<()> {
    let cause =
        "expected the counts of nodes and edges, and then each node's neighbours, with no weights";
    let mut arcs = Vec::from_iter(metis_arcs(rows).ok_or_else(|| file.error(rows[0].line, cause))?);
    arcs.sort_unstable();
    file.is_mirrored = true;
    (1..rows.len()).for_each(|id| _ = file.node(&id.to_string()));
    arcs.into_iter().try_for_each(|[a, b]| file.edge(rows[a].line, [a - 1, b - 1], None))
}
