//! The settings that tell a sweep's groups apart: its factors, as in the design of experiments.

use std::collections::HashMap;

use crate::experiment::{Cell, SweepResults};
use crate::file::plain_text;
use crate::report::numbers::rounded;

pub(super) struct Factor {
    pub(super) name: String,
    /// Its values, in order of appearance.
    pub(super) levels: Vec<String>,
    /// Each group's place in `levels`.
    pub(super) of_group: Vec<usize>,
}

/// The factors that have more than one level.
pub(super) fn factors(results: &SweepResults) -> Vec<Factor> {
    let cells = Vec::from_iter(results.groups.iter().map(|group| &results.cells[group.cells[0]]));
    let factor = |name: &str, level: &dyn Fn(&Cell) -> String| {
        let (mut levels, mut known) = (Vec::new(), HashMap::new());
        let mut place = |cell: &&Cell| {
            *known.entry(level(cell)).or_insert_with_key(|level| {
                levels.push(level.clone());
                levels.len() - 1
            })
        };
        let of_group = cells.iter().map(&mut place).collect();
        Factor { name: name.into(), levels, of_group }
    };
    let mut all = vec![
        factor("algorithm", &|cell| cell.algorithm.clone()),
        factor("topology", &|cell| cell.family.clone()),
        factor("size", &|cell| cell.size.map_or("own".into(), |size| size.to_string())),
        factor("κ", &|cell| {
            cell.kappa.filter(|_| results.sets_kappa()).map_or(String::new(), rounded)
        }),
        factor("split", &|cell| cell.split.to_string()),
    ];
    let varied = results.cells.first().into_iter().flat_map(|cell| cell.varied.keys());
    all.extend(varied.map(|name| factor(name, &|cell| plain_text(&cell.varied[name]))));
    all.push(factor("removed", &|cell| cell.removed.to_string()));
    all.retain(|factor| factor.levels.len() > 1);
    all
}
