//! Placing a graph's nodes: where its file puts them, or so that distances on the page follow hops in the graph.

use std::collections::HashMap;
use std::f64::consts::PI;

use rand::RngExt;
use rand::seq::SliceRandom;

use crate::Result;
use crate::base::random::stream;
use crate::linalg::dense::{Eigen, lower_of};
use crate::linalg::{dot, update};
use crate::topology::Graph;

/// Graphs up to this size use the distances between all pairs; larger ones, from so many pivots.
const ALL_PAIRS: usize = 300;
const PIVOTS: usize = 60;

/// With `y` down the page.
pub(super) fn positions(graph: &Graph) -> Result<Vec<[f64; 2]>> {
    as_given(graph).map_or_else(|| by_hops(graph).map(folded), Ok)
}

/// The least and the greatest along an axis.
pub(super) fn span(positions: &[[f64; 2]], axis: usize) -> (f64, f64) {
    positions
        .iter()
        .fold((f64::MAX, f64::MIN), |(low, high), p| (low.min(p[axis]), high.max(p[axis])))
}

/// The file's own coordinates, if it has them for most nodes. The others go among their neighbours.
fn as_given(graph: &Graph) -> Option<Vec<[f64; 2]>> {
    let (given, n) = (graph.positions(), graph.node_count());
    let known = Vec::from_iter(given.iter().flatten().map(|&[x, y]| [x, -y]));
    let spans = [0, 1].map(|axis| span(&known, axis));
    let size = spans.iter().map(|(low, high)| high - low).fold(0.0, f64::max);
    if 2 * known.len() <= n || size == 0.0 {
        return None;
    }
    let middle = spans.map(|(low, high)| (low + high) / 2.0);
    let mut positions =
        Vec::from_iter(given.iter().map(|own| own.map_or(middle, |[x, y]| [x, -y])));
    for node in (0..20).flat_map(|_| 0..n).filter(|&node| given[node].is_none()) {
        let around = Vec::from_iter(graph.neighbors(node).map(|other| positions[other]));
        if !around.is_empty() {
            positions[node] = [0, 1]
                .map(|axis| around.iter().map(|p| p[axis]).sum::<f64>() / around.len() as f64);
        }
    }
    // Those at one place spiral out from it.
    let (mut crowds, gap) = (HashMap::new(), (0.25 / (n as f64).sqrt()).min(0.025) * size);
    for position in &mut positions {
        let earlier = crowds.entry(position.map(|x| (x / size * 1e3) as i64)).or_insert(0.0_f64);
        let (sin, cos) = (2.4 * *earlier).sin_cos();
        *position =
            [position[0] + gap * earlier.sqrt() * cos, position[1] + gap * earlier.sqrt() * sin];
        *earlier += 1.0;
    }
    Some(positions)
}

/// A long, thin layout such as a path's is wound to and fro, so that its nodes have room.
fn folded(positions: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
    let [(left, right), (top, bottom)] = [0, 1].map(|axis| span(&positions, axis));
    let length = right - left;
    // Even a path comes out a little bent, so its thickness is taken about its own middle line.
    let place = |x: f64| (x - left) as usize;
    let mut slices = vec![(f64::MAX, f64::MIN); place(right) + 1];
    positions.iter().for_each(|&[x, y]| {
        slices[place(x)] = (slices[place(x)].0.min(y), slices[place(x)].1.max(y))
    });
    let thickness = slices.iter().map(|(low, high)| high - low).fold(0.0, f64::max);
    let pitch = 2.5 + 2.0 * thickness;
    let rows = (length / pitch / 1.5).sqrt().round();
    if length < 14.0 || rows < 2.0 || bottom - top > length / 3.0 {
        return positions;
    }
    let bend = PI * pitch / 2.0;
    let straight = ((length + bend) / rows - bend).max(0.0);
    let wound = |&[x, y]: &[f64; 2]| {
        let (row, off) = (
            ((x - left) / (straight + bend)).floor(),
            y - (slices[place(x)].0 + slices[place(x)].1) / 2.0,
        );
        let (along, way) =
            (x - left - row * (straight + bend), if row % 2.0 == 0.0 { 1.0 } else { -1.0 });
        let ((sin, cos), radius) =
            (((along - straight).max(0.0) / bend * PI).sin_cos(), pitch / 2.0 - way * off);
        [
            way * (along.min(straight) - straight / 2.0 + radius * sin),
            (row + 0.5) * pitch - radius * cos,
        ]
    };
    positions.iter().map(wound).collect()
}

fn by_hops(graph: &Graph) -> Result<Vec<[f64; 2]>> {
    let n = graph.node_count();
    let rows = distances_from_pivots(graph, if n <= ALL_PAIRS { n } else { PIVOTS });
    let mut positions = classical_scaling(&rows[..rows.len().min(PIVOTS)], n)?;

    // Stress descent then pulls pairs to their distances, the nearest pairs hardest.
    let mut random = stream(0, "layout", &[]);
    let mut pairs: Vec<_> = graph.edges().map(|(a, b, _)| (a, b, 1.0)).collect();
    for (pivot, row) in &rows {
        pairs.extend((0..n).filter(|&node| row[node] > 1.0).map(|node| (node, *pivot, row[node])));
    }
    positions
        .iter_mut()
        .flatten()
        .for_each(|coordinate| *coordinate += random.random_range(-0.1..0.1));
    let longest = pairs.iter().map(|pair| pair.2).fold(1.0, f64::max);
    const SWEEPS: i32 = 30;
    for sweep in 0..SWEEPS {
        let rate = longest.powi(2)
            * (0.03 / longest.powi(2)).powf(f64::from(sweep) / f64::from(SWEEPS - 1));
        pairs.shuffle(&mut random);
        for &(a, b, distance) in &pairs {
            let gap = [0, 1].map(|axis| positions[a][axis] - positions[b][axis]);
            let pull = (rate / distance.powi(2)).min(1.0)
                * (1.0 - distance / gap[0].hypot(gap[1]).max(1e-9))
                / 2.0;
            // A pivot stands for a whole region, so far nodes do not drag it about.
            let mutual = if n <= ALL_PAIRS || distance == 1.0 { 1.0 } else { 0.0 };
            for axis in 0..2 {
                positions[a][axis] -= pull * gap[axis];
                positions[b][axis] += mutual * pull * gap[axis];
            }
        }
    }
    Ok(positions)
}

/// Pivots that lie far from each other, each with its hops to every node.
fn distances_from_pivots(graph: &Graph, count: usize) -> Vec<(usize, Vec<f64>)> {
    let (mut rows, mut pivot) = (Vec::new(), graph.components()[0][0]);
    let mut nearest = vec![f64::MAX; graph.node_count()];
    // Other components are put a little beyond the largest one's edge.
    let (hops, reached) = graph.hops_from(pivot);
    let apart = f64::from(hops[reached[reached.len() - 1]]) * 0.7 + 2.0;
    for _ in 0..count {
        let row: Vec<f64> = graph
            .hops_from(pivot)
            .0
            .into_iter()
            .map(|hops| if hops == u32::MAX { apart } else { hops.into() })
            .collect();
        update(&mut nearest, [&row], |nearest, [hops]| nearest.min(hops));
        rows.push((pivot, row));
        pivot = (0..nearest.len()).max_by(|&a, &b| nearest[a].total_cmp(&nearest[b])).unwrap_or(0);
    }
    rows
}

/// Brandes and Pich's pivot MDS: a start that has the graph's overall shape, at its true scale.
fn classical_scaling(rows: &[(usize, Vec<f64>)], n: usize) -> Result<Vec<[f64; 2]>> {
    let k = rows.len();
    let mut centred: Vec<Vec<f64>> =
        rows.iter().map(|(_, row)| row.iter().map(|hops| hops * hops).collect()).collect();
    let column_means: Vec<f64> =
        (0..n).map(|node| centred.iter().map(|row| row[node]).sum::<f64>() / k as f64).collect();
    for row in &mut centred {
        update(row, [&column_means], |entry, [mean]| entry - mean);
        let mean = row.iter().sum::<f64>() / n as f64;
        update(row, [], |entry, []| entry - mean);
    }
    let eigen = Eigen::of(lower_of(k, |i, j| dot(&centred[i], &centred[j])))?;
    let coordinate = |node: usize, axis: usize| {
        let column = k.saturating_sub(1 + axis);
        let along: f64 =
            (0..k).map(|pivot| centred[pivot][node] * eigen.vector(column)[pivot]).sum();
        along * (n as f64 / k as f64).powf(0.25) / (4.0 * eigen.values[column].max(1e-9)).powf(0.25)
    };
    Ok((0..n).map(|node| [0, 1].map(|axis| coordinate(node, axis))).collect())
}
