//! The problems of a sweep, each with the cell that describes it.

use rayon::prelude::*;

use super::axes::{Axes, or_else};
use super::removal::Removals;
use super::{Cell, Removal};
use crate::base::error::ensure;
use crate::base::parallel::par_map;
use crate::experiment::Experiment;
use crate::runtime::Workers;
use crate::topology::{TopologySpec, Weights};
use crate::{Error, Result};

/// A longer series of removals is sampled evenly, keeping both its ends.
const MOST_STAGES: usize = 25;

/// One problem of a sweep, or the reason that there is none, with the cell that describes it.
pub(super) type Case = (Cell, Result<Experiment>);

/// Every combination of the axes but the algorithm, with the seeds innermost.
pub(super) fn cases(base: &Experiment, axes: &Axes) -> Result<Vec<Case>> {
    let mut combinations = Vec::new();
    for (cell, on_graph) in topologies(base, axes) {
        for kappa in or_else(&Vec::from_iter(axes.kappas.iter().copied().map(Some)), None) {
            for split in or_else(&axes.splits, base.settings().split.clone()) {
                let experiment = kappa.into_iter().fold(on_graph.clone(), Experiment::kappa);
                let cell = Cell { kappa, split: split.clone(), ..cell.clone() };
                combinations.push((cell, experiment.split(split)));
            }
        }
    }
    for axis in &axes.vary {
        for combination in std::mem::take(&mut combinations) {
            for text in &axis.values {
                let (mut cell, mut experiment) = combination.clone();
                cell.varied.insert(axis.name.clone(), axis.apply(text, &mut experiment)?);
                combinations.push((cell, experiment));
            }
        }
    }

    let of_setting = |(setting, (cell, experiment)): (usize, (Cell, Experiment))| {
        let seeds = (0..axes.seeds).map(|offset| base.settings().seed.wrapping_add(offset));
        let seeded = |seed| {
            let experiment = experiment.clone().seed(seed).workers(Workers::Threads(1));
            (Cell { setting, seed, ..cell.clone() }, experiment)
        };
        match axes.remove {
            Some(removal) => with_removals(removal, seeds.map(seeded).collect()),
            None => seeds.map(seeded).map(|(cell, experiment)| (cell, Ok(experiment))).collect(),
        }
    };
    Ok(combinations.into_par_iter().enumerate().flat_map_iter(of_setting).collect())
}

fn topologies(base: &Experiment, axes: &Axes) -> Vec<(Cell, Experiment)> {
    let named = |topology: String, family: String| Cell { topology, family, ..Cell::default() };
    if base.description.topology.is_some() && axes.topologies.is_empty() {
        return vec![(named("custom".into(), "custom".into()), base.clone())];
    }
    let mut all = Vec::new();
    let own = base.settings().topology.clone().unwrap_or_else(TopologySpec::ring);
    for family in or_else(&axes.topologies, own) {
        let mut sized =
            Vec::from_iter(axes.sizes.iter().map(|&size| (family.or_sized(size), Some(size))));
        sized.retain(|(spec, _)| *spec != family);
        sized.dedup();
        for (spec, size) in or_else(&sized, (family.clone(), None)) {
            let cell = Cell { size, ..named(spec.to_string(), family.to_string()) };
            let experiment = base.clone().edit(|own| own.description.topology = None);
            all.push((cell, experiment.configure(|settings| settings.topology = Some(spec))));
        }
    }
    all
}

/// The stages of each seed's series. They are sampled alike, so that the seeds can be compared.
fn with_removals(removal: Removal, seeds: Vec<(Cell, Experiment)>) -> Vec<Case> {
    let all: Vec<_> = par_map(&seeds, |(_, whole)| series(removal, whole));
    let longest = all.iter().flatten().map(Removals::survived).max().unwrap_or(0);
    let steps = longest.min(MOST_STAGES - 1);
    let mut cases = Vec::new();
    for ((cell, whole), series) in seeds.into_iter().zip(all) {
        let series = match series {
            Ok(series) => series,
            Err(error) => {
                cases.push((cell, Err(error)));
                continue;
            }
        };
        let after =
            |removed| Cell { removed, removed_items: series.names(removed), ..cell.clone() };
        let counts = (0..=steps).map(|step| step * longest / steps.max(1));
        let counts = Vec::from_iter(counts.filter(|&count| count <= series.survived()));
        cases.extend(par_map(&counts, |&count| {
            (after(count), series.topology(count).map(|topology| whole.clone().topology(topology)))
        }));
        let split = Err(Error::Disconnected { components: Vec::new() });
        cases.extend(series.split_at().map(|count| (after(count), split)));
    }
    cases
}

fn series(removal: Removal, whole: &Experiment) -> Result<Removals> {
    let (settings, topology) = (whole.settings(), whole.problem()?.topology);
    ensure!(!topology.is_server(), "a server has no links or nodes to remove; use a star");
    let is_fixed = whole.description.schedule.is_none() && settings.schedule.is_none();
    ensure!(is_fixed && !topology.is_directed(), "--remove is for fixed, undirected graphs");
    // Weights that follow from the graph are found again at each stage, and any others are kept.
    let weights = Some(settings.weights).filter(|weights| {
        whole.description.topology.is_none()
            && matches!(weights, Weights::Metropolis | Weights::Optimal)
    });
    Removals::new(removal, topology, weights, settings.largest_component, settings.seed)
}
