//! Placing a graph's nodes: where its file puts them, or so that distances on the page follow hops.

use std::collections::HashMap;
use std::f64::consts::PI;

use rand::RngExt;
use rand::seq::SliceRandom;

use crate::Result;
use crate::base::maths::{hypot, pow, sin_cos};
use crate::base::random::stream;
use crate::linalg::{Eigen, dot, lower_of, update};
use crate::report::svg::span;
use crate::topology::Graph;

/// Graphs up to this size use the distances between all pairs. Larger ones use only those from a few
/// nodes, the pivots, which trades a little accuracy for linear time.
const ALL_PAIRS: usize = 300;
const PIVOTS: usize = 60;
/// Stress descent takes this many passes over the pairs, with steps that shrink to `LAST_RATE`.
const PASSES: i32 = 30;
const LAST_RATE: f64 = 0.03;
/// How often a node without coordinates moves to its neighbours' mean, so that chains settle too.
const SETTLING_PASSES: usize = 20;
/// In radians. Turning by it spaces points evenly on a spiral.
const GOLDEN_ANGLE: f64 = 2.4;
/// A layout of fewer hops than this has room without being folded.
const LEAST_FOLDED: f64 = 14.0;

type Point = [f64; 2];
/// A pivot, and its distance to every node.
type Pivot = (usize, Vec<f64>);

/// Each node's position, with `y` down the page.
pub(super) fn positions(graph: &Graph) -> Result<Vec<Point>> {
    from_file(graph).map_or_else(|| by_hops(graph).map(folded), Ok)
}

pub(super) fn bounds(points: &[Point]) -> [[f64; 2]; 2] {
    [0, 1].map(|axis| span(points.iter().map(|p| p[axis])).unwrap_or_default())
}

/// The file's own coordinates, if it has them for most nodes. The others go among their neighbours.
fn from_file(graph: &Graph) -> Option<Vec<Point>> {
    let n = graph.node_count();
    let given = Vec::from_iter(graph.positions().into_iter().map(|p| p.map(|[x, y]| [x, -y])));
    let known = Vec::from_iter(given.iter().flatten().copied());
    let spans = bounds(&known);
    let size = spans.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
    if 2 * known.len() <= n || size == 0.0 {
        return None;
    }
    let middle = spans.map(|[low, high]| (low + high) / 2.0);
    let mut points = Vec::from_iter(given.iter().map(|p| p.unwrap_or(middle)));
    for node in (0..SETTLING_PASSES).flat_map(|_| 0..n).filter(|&node| given[node].is_none()) {
        let degree = graph.neighbors(node).count();
        if degree > 0 {
            let total = |axis: usize| graph.neighbors(node).map(|k| points[k][axis]).sum::<f64>();
            points[node] = [0, 1].map(|axis| total(axis) / degree as f64);
        }
    }
    // Nodes at one place, to a thousandth of the size, spiral out from it.
    let mut crowds = HashMap::new();
    let gap = (0.25 / (n as f64).sqrt()).min(0.025) * size;
    for point in &mut points {
        let earlier = crowds.entry(point.map(|x| (x / size * 1e3) as i64)).or_insert(0.0_f64);
        let (sin, cos) = sin_cos(GOLDEN_ANGLE * *earlier);
        let radius = gap * earlier.sqrt();
        *point = [point[0] + radius * cos, point[1] + radius * sin];
        *earlier += 1.0;
    }
    Some(points)
}

/// Winds a long, thin layout such as a path's to and fro, so that its nodes have room.
fn folded(points: Vec<Point>) -> Vec<Point> {
    let [[left, right], [top, bottom]] = bounds(&points);
    let length = right - left;
    // Even a path comes out a little bent, so its thickness is measured in slices one hop long.
    let slice = |x: f64| (x - left) as usize;
    let mut slices = vec![[f64::MAX, f64::MIN]; slice(right) + 1];
    for &[x, y] in &points {
        let [low, high] = slices[slice(x)];
        slices[slice(x)] = [low.min(y), high.max(y)];
    }
    let thickness = slices.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
    // Rows lie `pitch` apart, in a block about half again as wide as it is high.
    let pitch = 2.5 + 2.0 * thickness;
    let rows = (length / pitch / 1.5).sqrt().round();
    if length < LEAST_FOLDED || rows < 2.0 || bottom - top > length / 3.0 {
        return points;
    }
    // Each row is a straight part, and then a half circle.
    let bend = PI * pitch / 2.0;
    let straight = ((length + bend) / rows - bend).max(0.0);
    let wound = |&[x, y]: &Point| {
        let row = ((x - left) / (straight + bend)).floor();
        let along = x - left - row * (straight + bend);
        let way = if row % 2.0 == 0.0 { 1.0 } else { -1.0 };
        let [low, high] = slices[slice(x)];
        let radius = pitch / 2.0 - way * (y - (low + high) / 2.0);
        let (sin, cos) = sin_cos((along - straight).max(0.0) / bend * PI);
        let across = along.min(straight) - straight / 2.0 + radius * sin;
        [way * across, (row + 0.5) * pitch - radius * cos]
    };
    points.iter().map(wound).collect()
}

fn by_hops(graph: &Graph) -> Result<Vec<Point>> {
    let n = graph.node_count();
    let rows = distances_from_pivots(graph, if n <= ALL_PAIRS { n } else { PIVOTS });
    let mut positions = classical_scaling(&rows[..rows.len().min(PIVOTS)], n)?;

    // Stress descent then pulls pairs to their distances, the nearest pairs hardest.
    let mut random = stream(0, "layout", &[]);
    let mut pairs: Vec<_> = graph.edges().map(|(a, b, _)| (a, b, 1.0)).collect();
    for (pivot, row) in &rows {
        pairs.extend((0..n).filter(|&node| row[node] > 1.0).map(|node| (node, *pivot, row[node])));
    }
    // A little noise parts nodes that start at one place.
    positions.as_flattened_mut().iter_mut().for_each(|x| *x += random.random_range(-0.1..0.1));
    let first_rate = pairs.iter().map(|pair| pair.2).fold(1.0, f64::max).powi(2);
    for pass in 0..PASSES {
        let progress = f64::from(pass) / f64::from(PASSES - 1);
        let rate = first_rate * pow(LAST_RATE / first_rate, progress);
        pairs.shuffle(&mut random);
        for &(a, b, distance) in &pairs {
            let gap = [0, 1].map(|axis| positions[a][axis] - positions[b][axis]);
            let excess = 1.0 - distance / hypot(gap[0], gap[1]).max(1e-9);
            let pull = (rate / distance.powi(2)).min(1.0) * excess / 2.0;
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

fn distances_from_pivots(graph: &Graph, count: usize) -> Vec<Pivot> {
    let mut rows = Vec::new();
    let mut pivot = graph.components()[0][0];
    let mut nearest = vec![f64::MAX; graph.node_count()];
    // Other components are put a little beyond the largest one's edge.
    let (hops, reached) = graph.hops_from(pivot);
    let apart = f64::from(hops[reached[reached.len() - 1]]) * 0.7 + 2.0;
    for _ in 0..count {
        let distance = |hops| if hops == u32::MAX { apart } else { f64::from(hops) };
        let row = Vec::from_iter(graph.hops_from(pivot).0.into_iter().map(distance));
        update(&mut nearest, [&row], |nearest, [hops]| nearest.min(hops));
        rows.push((pivot, row));
        pivot = (0..nearest.len()).max_by(|&a, &b| nearest[a].total_cmp(&nearest[b])).unwrap_or(0);
    }
    rows
}

/// Brandes and Pich's pivot MDS: a start that has the graph's overall shape, at its true scale.
fn classical_scaling(rows: &[Pivot], n: usize) -> Result<Vec<Point>> {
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
        along * pow(n as f64 / k as f64, 0.25) / pow(4.0 * eigen.values[column].max(1e-9), 0.25)
    };
    Ok((0..n).map(|node| [0, 1].map(|axis| coordinate(node, axis))).collect())
}
