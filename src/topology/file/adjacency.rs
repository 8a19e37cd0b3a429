//! Lists in which a line gives a node's neighbours: networkx's, Cytoscape's SIF and METIS.

use std::collections::HashSet;

use super::draft::{Draft, number};
use super::edge_list::{weight_in, width};
use super::heading::counts;
use crate::Result;
use crate::file::Record;

/// Each row is a node, and from the cell `first` on its neighbours.
pub(super) fn read(rows: &[Record<'_>], first: usize, draft: &mut Draft<'_>) -> Result<()> {
    draft.is_mirrored = true;
    if rows.iter().any(|&row| width(row) < row.extent()) {
        return read_multiline(rows, draft);
    }
    for row in rows {
        if row.cell(0).is_empty() || (first == 2 && row.extent() == 2) {
            return Err(draft.fault(row.line, "expected a node, and then its neighbours"));
        }
        // The nodes keep the order of their own lines.
        draft.node(row.cell(0));
    }
    for row in rows {
        for neighbor in row.cells().skip(first).filter(|cell| !cell.is_empty()) {
            let ends = [draft.node(row.cell(0)), draft.node(neighbor)];
            draft.join(row.line, ends, None)?;
        }
    }
    Ok(())
}

/// networkx's other form: a node and its degree, and then a line for each neighbour.
fn read_multiline(mut rows: &[Record<'_>], draft: &mut Draft<'_>) -> Result<()> {
    while let [head, rest @ ..] = rows {
        let parts = head
            .cell(1)
            .parse()
            .ok()
            .filter(|_| head.extent() == 2)
            .and_then(|degree| rest.split_at_checked(degree));
        let Some((neighbors, rest)) =
            parts.filter(|parts| parts.0.iter().all(|&row| width(row) == 1))
        else {
            return Err(draft.fault(
                head.line,
                "expected a node and its degree, and then a line for each neighbour",
            ));
        };
        let node = draft.node(head.cell(0));
        for &row in neighbors {
            let ends = [node, draft.node(row.cell(0))];
            draft.join(row.line, ends, weight_in(row, None))?;
        }
        rows = rest;
    }
    Ok(())
}

/// How well rows, some of more than two cells and no two with the same first, fit an adjacency list.
pub(super) struct Fit {
    /// Every neighbour has a line of its own; and on it, the node that named it.
    is_closed: bool,
    is_symmetric: bool,
    /// Some node stands alone on its line though it has edges, as in no edge list.
    has_idle_line: bool,
    /// No line names a node twice.
    is_clean: bool,
    is_ragged: bool,
    widest: usize,
    /// What follows the first two cells is found among those too, and is not just a few values.
    has_nodes_third: bool,
}

impl Fit {
    pub(super) fn of(rows: &[Record<'_>]) -> Option<Self> {
        let (mut heads, widest) = (HashSet::new(), rows.iter().map(|row| row.extent()).max()?);
        if widest < 3
            || !rows.iter().all(|&row| width(row) == row.extent() && heads.insert(row.cell(0)))
        {
            return None;
        }
        let arcs = || {
            rows.iter().flat_map(|row| {
                row.cells().skip(1).filter(|cell| !cell.is_empty()).map(|to| (row.cell(0), to))
            })
        };
        let (distinct, named): (HashSet<_>, HashSet<_>) = arcs().map(|arc| (arc, arc.1)).unzip();
        let seconds: HashSet<_> = rows.iter().map(|row| row.cell(1)).collect();
        let thirds = Vec::from_iter(
            rows.iter().flat_map(|row| row.cells().skip(2)).filter(|cell| !cell.is_empty()),
        );
        let is_varied = 2 * thirds.iter().collect::<HashSet<_>>().len() > thirds.len();
        let is_node = |cell: &&str| {
            heads.contains(cell)
                || seconds.contains(cell)
                || (widest > 3 && number(cell).is_none_or(|id| id.fract() == 0.0))
        };
        Some(Self {
            is_closed: named.is_subset(&heads),
            is_symmetric: distinct.iter().all(|&(from, to)| distinct.contains(&(to, from))),
            has_idle_line: rows.iter().any(|row| row.extent() == 1 && named.contains(row.cell(0))),
            is_clean: distinct.len() == arcs().count()
                && distinct.iter().all(|(from, to)| from != to),
            is_ragged: rows.iter().any(|row| (2..widest).contains(&row.extent())),
            widest,
            has_nodes_third: (is_varied || widest > 3) && thirds.iter().all(is_node),
        })
    }

    pub(super) fn is_sure(&self) -> bool {
        (self.is_symmetric && self.is_clean) || (self.is_closed && self.has_idle_line)
    }

    /// No edge list has lines so long and so unequal.
    pub(super) fn is_likely(&self) -> bool {
        self.is_clean && self.widest > 3 && self.is_ragged && self.is_closed
    }

    pub(super) fn is_possible(&self) -> bool {
        self.is_clean && self.has_nodes_third && (self.is_closed || self.is_ragged)
    }
}

/// Whether a word that is no node stands between the nodes of each line.
pub(super) fn is_sif(rows: &[Record<'_>]) -> bool {
    let linked = || rows.iter().filter(|row| row.extent() > 1);
    if !linked().all(|&row| width(row) > 2 && number(row.cell(1)).is_none()) {
        return false;
    }
    let (words, firsts): (HashSet<_>, HashSet<_>) =
        linked().map(|row| (row.cell(1), row.cell(0))).unzip();
    let lasts: HashSet<_> = linked().flat_map(|row| row.cells().skip(2)).collect();
    // Named nodes are not linked to numbered ones; those numbers are weights.
    let is_numbered = |cells: &HashSet<&str>| cells.iter().all(|cell| number(cell).is_some());
    let is_linked =
        !firsts.is_disjoint(&lasts) || (words.len() == 1 && firsts.len() == 1 && lasts.len() > 1);
    is_linked
        && is_numbered(&firsts) == is_numbered(&lasts)
        && words.is_disjoint(&firsts)
        && words.is_disjoint(&lasts)
}

/// The links of METIS's format, if the rows hold together as that.
fn metis_arcs(rows: &[Record<'_>]) -> Option<HashSet<[usize; 2]>> {
    let (nodes, edges) =
        counts(rows[0]).filter(|&(nodes, _)| rows[0].extent() == 2 && nodes == rows.len() - 1)?;
    let mut arcs = HashSet::new();
    for (node, row) in (1..).zip(&rows[1..]) {
        for cell in row.cells().take(row.extent()) {
            arcs.insert([
                node,
                cell.parse().ok().filter(|&other| other != node && other <= nodes)?,
            ]);
        }
    }
    (Some(arcs.len()) == edges.checked_mul(2) && arcs.iter().all(|&[a, b]| arcs.contains(&[b, a])))
        .then_some(arcs)
}

pub(super) fn is_metis(rows: &[Record<'_>]) -> bool {
    metis_arcs(rows).is_some()
}

pub(super) fn read_metis(rows: &[Record<'_>], draft: &mut Draft<'_>) -> Result<()> {
    let cause =
        "expected the counts of nodes and edges, and then each node's neighbours, with no weights";
    let mut arcs =
        Vec::from_iter(metis_arcs(rows).ok_or_else(|| draft.fault(rows[0].line, cause))?);
    arcs.sort_unstable();
    draft.is_mirrored = true;
    (1..rows.len()).for_each(|id| _ = draft.node(&id.to_string()));
    arcs.into_iter().try_for_each(|[a, b]| draft.join(rows[a].line, [a - 1, b - 1], None))
}
