//! Files that are plain rows of cells, so that their format must be inferred.
//!
//! `split` cuts the text into rows, and `header` finds what stands above the data. Rows that nothing
//! marks go to `infer`. Then `edge_list`, `adjacency` or `matrix` reads them.

mod adjacency;
pub(super) mod edge_list;
mod header;
mod infer;
pub(super) mod legacy;
pub(super) mod matrix;
mod split;

use std::collections::HashMap;

use self::edge_list::Columns;
use self::infer::{Fit, adjacency_fit};
use self::matrix::Matrix;
use self::split::Hints;
use super::GraphFormat::{self, AdjacencyList, Edges, EdgesWithHeader, Metis, Sif};
use super::graph_file::{GraphFile, Weight, bail};
use super::number;
use crate::Result;
use crate::file::{Record, extension};
use crate::topology::graph::GraphNotice;

/// How formats that we do not read begin, and their names.
const UNSUPPORTED: [(&str, &str); 8] = [
    ("nodedef>", "GDF"),
    ("dl n", "UCINET's DL"),
    ("dl\n", "UCINET's DL"),
    ("leda.graph", "LEDA"),
    ("(tlp", "Tulip"),
    (">>graph6", "graph6"),
    ("[", "a JSON or Python list"),
    ("@relation", "ARFF"),
];

pub(super) fn read(text: String, format: Option<GraphFormat>, file: &mut GraphFile) -> Result<()> {
    let start = String::from_iter(text.trim_start().chars().take(12)).to_lowercase();
    if format.is_none()
        && let Some((_, name)) = UNSUPPORTED.iter().find(|known| start.starts_with(known.0))
    {
        let advice = "save the graph as an edge list or GraphML";
        bail!(file, 1, "this is {name}, which is not read; {advice}");
    }
    let (batch, hints) = split::rows(&file.path, text)?;
    let rows = &batch.records()[..];
    if rows.is_empty() {
        return Ok(());
    }
    if hints.is_directed {
        file.note_directed();
    }
    match format {
        Some(format) => read_as(format, rows, hints.columns, file)?,
        None => read_unknown(rows, &hints, file)?,
    }
    file.notices.extend(similar_names(&file.names));
    Ok(())
}

/// Reads rows whose format the user gave. Edges are in `columns`, unless a header says otherwise.
fn read_as(
    format: GraphFormat,
    rows: &[Record<'_>],
    columns: Columns,
    file: &mut GraphFile,
) -> Result<()> {
    match format {
        GraphFormat::Matrix => Matrix::required(rows, file)?.read(file),
        AdjacencyList | Sif => adjacency::read(rows, format, file),
        Metis => adjacency::read_metis(rows, file),
        _ => match header::named_columns(rows, file)? {
            Some((header, columns, rows)) => {
                edge_list::read_under(Some(header), &rows, columns, file)
            }
            None if format == Edges => edge_list::read(rows, columns, file),
            None => {
                let below = header::under_row_names(rows).unwrap_or_else(|| rows[1..].to_vec());
                edge_list::read(&below, columns, file)?;
                let Some((nodes, _)) = header::counts(rows[0]) else { return Ok(()) };
                file.fill_to_count(rows[0].line, nodes)
            }
        },
    }
}

/// Tries the formats in order, from those with the surest signs.
fn read_unknown(rows: &[Record<'_>], hints: &Hints, file: &mut GraphFile) -> Result<()> {
    let (columns, extension) = (hints.columns, &*extension(&file.path));
    let is_edge_file = matches!(extension, "edges" | "edgelist" | "ncol");
    if hints.is_konect {
        return edge_list::read(rows, columns, file);
    } else if hints.is_adjacency_list {
        return adjacency::read(rows, AdjacencyList, file);
    } else if let Some(matrix) = Matrix::recognized(rows) {
        return matrix.read(file);
    } else if let Some((header, columns, rows)) = header::named_columns(rows, file)? {
        return edge_list::read_under(Some(header), &rows, columns, file);
    } else if edge_list::read_dimacs(rows, file)?
        || hints.divider.map_or(Ok(false), |line| edge_list::read_tgf(rows, line, file))?
    {
        return Ok(());
    } else if extension == "adjlist" || (!is_edge_file && adjacency_fit(rows) == Some(Fit::Sure)) {
        return adjacency::read(rows, AdjacencyList, file);
    } else if extension == "sif" {
        return adjacency::read(rows, Sif, file);
    } else if adjacency::metis_arcs(rows).is_some() {
        if rows[1..].iter().all(|row| row.extent() == 2) && !matches!(extension, "graph" | "metis")
        {
            let doubt = "the lines under these counts could be edges, or each node's neighbours";
            bail!(file, rows[0].line, "{doubt}; {}", EdgesWithHeader.or(Metis));
        }
        return adjacency::read_metis(rows, file);
    }

    let (rows, count) = match header::under_row_names(rows) {
        Some(rows) => (rows, None),
        None => header::skip(rows, file).map(|(rows, count)| (rows.to_vec(), count))?,
    };
    match infer::format(&rows, is_edge_file, file)? {
        Edges => {
            if count.is_none() {
                infer::check_not_measurements(&rows, file)?;
                infer::check_words_among_numbers(&rows, file)?;
            }
            edge_list::read(&rows, columns, file)?;
        }
        format => adjacency::read(&rows, format, file)?,
    }
    count.map_or(Ok(()), |(line, nodes)| file.fill_to_count(line, nodes))
}

/// In a list typed by hand, `Oslo` and `oslo.` are likely one node, but only the user can know.
fn similar_names(names: &[String]) -> Option<GraphNotice> {
    let mut seen = HashMap::new();
    let mut words =
        names.iter().filter(|name| name.len() > 2 && name.contains(char::is_alphabetic));
    words.find_map(|name| {
        let earlier = seen.insert(name.trim_end_matches('.').to_lowercase(), name)?;
        Some(GraphNotice::SimilarNames(earlier.clone(), name.clone()))
    })
}
