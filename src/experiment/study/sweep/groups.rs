//! What a sweep's cells come to over their seeds.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Cell;
use crate::runtime::Status;

/// The cells that differ only in their seed. The spreads are over those that converged.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Group {
    /// Their places in [`cells`](super::SweepResults::cells).
    pub cells: Vec<usize>,
    /// The number of seeds, including those whose graph had split before this much was removed.
    pub runs: usize,
    /// The share of those that converged.
    pub converged: f64,
    /// The gossip matrix's condition number.
    pub chi: Option<Spread>,
    /// Exchanges with all neighbours.
    pub rounds: Option<Spread>,
    /// Passes of a client over its shard.
    pub gradients: Option<Spread>,
    /// The messages' payload.
    pub bytes: Option<Spread>,
    /// Time under the link model, if there is one.
    pub simulated_seconds: Option<Spread>,
}

/// The middle and the range of some numbers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Spread {
    /// The least.
    pub min: f64,
    /// The middle one, or the mean of the middle two.
    pub median: f64,
    /// The greatest.
    pub max: f64,
}

impl Spread {
    fn of(values: impl Iterator<Item = f64>) -> Option<Self> {
        let mut values = Vec::from_iter(values);
        values.sort_by(f64::total_cmp);
        let (&min, &max, count) = (values.first()?, values.last()?, values.len());
        Some(Self { min, median: (values[(count - 1) / 2] + values[count / 2]) / 2.0, max })
    }
}

/// Groups the cells over their seeds. Each problem has one cell for each of its `algorithms`, in a row.
pub(super) fn groups(cells: &[Cell], algorithms: usize, seeds: usize) -> Vec<Group> {
    let mut members = BTreeMap::<_, Vec<usize>>::new();
    for (place, cell) in cells.iter().enumerate() {
        members.entry((cell.setting, cell.removed, place % algorithms)).or_default().push(place);
    }
    let ran_at = |&(setting, removed, _): &(usize, usize, usize)| {
        let later = members.range((setting, removed, 0)..(setting + 1, 0, 0));
        later
            .filter(|(_, places)| places.iter().any(|&place| cells[place].status != "disconnected"))
            .map(|(key, _)| key.1)
            .next()
    };
    // One seed's graph may split at a count of removals at which the other seeds were not run. That count
    // gets no group of its own.
    let is_stage = |key: &(usize, usize, usize)| ran_at(key).is_none_or(|removed| removed == key.1);
    let group = |places: &Vec<usize>| {
        let converged = || {
            places
                .iter()
                .map(|&place| &cells[place])
                .filter(|cell| cell.status == Status::Converged.name())
        };
        let spread = |count: fn(&Cell) -> Option<f64>| Spread::of(converged().filter_map(count));
        Group {
            cells: places.clone(),
            runs: seeds,
            converged: converged().count() as f64 / seeds as f64,
            chi: spread(|cell| cell.chi),
            rounds: spread(|cell| Some(cell.rounds? as f64)),
            gradients: spread(|cell| cell.gradients),
            bytes: spread(|cell| Some(cell.bytes? as f64)),
            simulated_seconds: spread(|cell| cell.simulated_seconds),
        }
    };
    members.iter().filter(|(key, _)| is_stage(key)).map(|(_, places)| group(places)).collect()
}
