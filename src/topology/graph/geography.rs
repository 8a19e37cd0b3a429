//! Where a graph's nodes are on the globe.

use super::Appearance;
use crate::base::error::printable;
use crate::base::maths::{asin, cos, sin};

/// The Earth's mean radius.
const KILOMETRES: f64 = 6371.0;

pub(crate) struct Map {
    /// Each node's longitude and latitude, in degrees.
    places: Vec<[f64; 2]>,
    /// The nodes that have no coordinates of their own.
    pub(crate) guessed: Vec<usize>,
}

impl Map {
    /// Puts each node without coordinates at the mean of its `neighbors`', working outward from those that
    /// have some. `label` names a node in an error.
    pub(super) fn new<N: Iterator<Item = usize>>(
        nodes: &[Appearance],
        neighbors: impl Fn(usize) -> N,
        label: impl Fn(usize) -> String,
    ) -> Result<Self, String> {
        let place = |node: &Appearance| {
            Some([node.position[0]?, node.position[1]?]).filter(|_| node.is_geographic)
        };
        let mut places = Vec::from_iter(nodes.iter().map(place));
        let is_off_globe = |place: &Option<[f64; 2]>| {
            place.is_some_and(|[east, north]| east.abs() > 360.0 || north.abs() > 90.0)
        };
        if let Some(node) = places.iter().position(is_off_globe) {
            return Err(format!("the coordinates of {} are not degrees", printable(&label(node))));
        } else if places.iter().all(Option::is_none) {
            return Err(
                "`distance` needs a graph file whose nodes have a latitude and a longitude".into(),
            );
        }
        let guessed = Vec::from_iter((0..places.len()).filter(|&node| places[node].is_none()));
        let mut front = guessed.clone();
        while !front.is_empty() {
            let guess = |&node: &usize| {
                Some((node, mean(neighbors(node).filter_map(|other| places[other]))?))
            };
            let found = Vec::from_iter(front.iter().filter_map(guess));
            found.iter().for_each(|&(node, place)| places[node] = Some(place));
            front = found
                .iter()
                .flat_map(|&(node, _)| neighbors(node))
                .filter(|&node| places[node].is_none())
                .collect();
            front.sort_unstable();
            front.dedup();
        }
        Ok(Self { places: places.into_iter().map(Option::unwrap_or_default).collect(), guessed })
    }

    /// The great-circle distance between two nodes, by the haversine formula.
    pub(crate) fn kilometres(&self, a: usize, b: usize) -> f64 {
        let [[east_a, north_a], [east_b, north_b]] =
            [a, b].map(|node| self.places[node].map(f64::to_radians));
        let haversine = |angle: f64| sin(angle / 2.0).powi(2);
        let total =
            haversine(north_b - north_a) + cos(north_a) * cos(north_b) * haversine(east_b - east_a);
        2.0 * KILOMETRES * asin(total.min(1.0).sqrt())
    }
}

fn mean(mut places: impl Iterator<Item = [f64; 2]>) -> Option<[f64; 2]> {
    let (first, mut count) = (places.next()?, 1.0);
    let total = places.fold(first, |total, [east, north]| {
        count += 1.0;
        // A longitude is taken the short way round from the first, in case the date line lies between.
        [total[0] + east - 360.0 * ((east - first[0]) / 360.0).round(), total[1] + north]
    });
    Some(total.map(|total| total / count))
}
