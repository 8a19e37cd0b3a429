//! A sweep's figures. Every setting that was varied is an axis, a series or a panel.

use std::collections::BTreeMap;

use super::axis::Scale;
use super::chart::{Chart, Mark, Series};
use super::factors::{Factor, factors};
use super::figures::Figures;
use super::heat_map;
use super::ramp::Ramp;
use crate::Result;
use crate::experiment::rates::slope;
use crate::experiment::{Group, Spread, SweepResults};

const MOST_SERIES: usize = 6;
const MOST_PANELS: usize = 16;

/// What is counted: the start of its figures' names, its label, and its spread in a group.
type Count = (&'static str, &'static str, fn(&Group) -> Option<Spread>);

const ROUNDS: Count = ("rounds", "rounds", |group| group.rounds);
const GRADIENTS: Count = ("gradients", "gradients", |group| group.gradients);
const BYTES: Count = ("bytes", "bytes", |group| group.bytes);
const SIMULATED: Count = ("simulated-time", "simulated seconds", |group| group.simulated_seconds);

struct Plotter<'a> {
    results: &'a SweepResults,
    factors: Vec<Factor>,
    figures: &'a mut Figures,
}

/// What lies along a chart's horizontal axis.
struct Across<'a> {
    name: &'a str,
    label: &'a str,
    scale: Scale,
    /// For each group.
    values: Vec<Option<f64>>,
    /// The factors that need no series, since they only move a point along it.
    absorbs: Vec<&'a str>,
}

pub(super) fn add(results: &SweepResults, figures: &mut Figures) -> Result<()> {
    let mut plotter = Plotter { results, factors: factors(results), figures };
    let names = Vec::from_iter(plotter.factors.iter().map(|factor| factor.name.clone()));
    let has = |name: &str| names.iter().any(|known| known == name);
    let is_axis =
        |name: &&String| !["algorithm", "topology", "size", "split"].contains(&name.as_str());

    let absorbs =
        if has("size") || has("removed") { vec!["size", "removed"] } else { vec!["topology"] };
    let values = results.groups.iter().map(|group| Some(group.chi?.median)).collect();
    let chi = Across { name: "chi", label: "χ", scale: Scale::Log, values, absorbs };
    if chi.absorbs.iter().any(|name| has(name)) {
        [ROUNDS, GRADIENTS, SIMULATED]
            .into_iter()
            .try_for_each(|count| plotter.charts(&chi, count))?;
    } else if results.cells.iter().all(|cell| cell.varied.is_empty()) {
        plotter.charts(&chi, ROUNDS)?;
    }
    for name in names.iter().filter(is_axis) {
        let across = plotter.along(name);
        let counts = [ROUNDS, SIMULATED].into_iter().chain((name == "compress").then_some(BYTES));
        { counts }.try_for_each(|count| plotter.charts(&across, count))?;
    }
    plotter.heat_maps();
    Ok(())
}

impl Plotter<'_> {
    fn along<'a>(&self, label: &'a str) -> Across<'a> {
        let factor =
            self.factors.iter().find(|factor| factor.name == label).expect("it is one of them");
        let numbers = Option::<Vec<f64>>::from_iter(
            factor.levels.iter().map(|level| level.replace(',', "").parse().ok()),
        );
        let (scale, numbers) = match numbers {
            Some(numbers) => {
                let (least, most) = numbers
                    .iter()
                    .fold((f64::MAX, 0.0), |(least, most), &x| (x.min(least), x.max(most)));
                (
                    if label == "κ" || (least > 0.0 && most >= 20.0 * least) {
                        Scale::Log
                    } else {
                        Scale::Linear
                    },
                    numbers,
                )
            }
            None => (
                Scale::Named(factor.levels.clone()),
                (0..factor.levels.len()).map(|level| level as f64).collect(),
            ),
        };
        let values = factor.of_group.iter().map(|&level| Some(numbers[level])).collect();
        Across {
            name: if label == "κ" { "kappa" } else { label },
            label,
            scale,
            values,
            absorbs: vec![label],
        }
    }

    /// The groups at each combination of these factors' values, with that combination in words.
    fn split(
        &self,
        groups: impl Iterator<Item = usize>,
        by: &[usize],
    ) -> Vec<(String, Vec<usize>)> {
        let mut parts = BTreeMap::<Vec<usize>, Vec<usize>>::new();
        groups.for_each(|group| {
            parts
                .entry(by.iter().map(|&factor| self.factors[factor].of_group[group]).collect())
                .or_default()
                .push(group)
        });
        let word = |(&factor, &level): (&usize, &usize)| match &self.factors[factor] {
            Factor { name, levels, .. } if ["algorithm", "topology"].contains(&name.as_str()) => {
                levels[level].clone()
            }
            Factor { name, levels, .. } => format!("{name} {}", levels[level]),
        };
        parts
            .into_iter()
            .map(|(levels, groups)| {
                (Vec::from_iter(by.iter().zip(&levels).map(word)).join(", "), groups)
            })
            .collect()
    }

    /// Each panel's name, title and groups.
    fn panels(
        &mut self,
        name: &str,
        title: &str,
        by: &[usize],
    ) -> Vec<(String, String, Vec<usize>)> {
        let all = self.split(0..self.results.groups.len(), by);
        if all.len() > MOST_PANELS {
            self.figures.notes.push(format!(
                "{name} shows the first {MOST_PANELS} of {} panels; --csv has all",
                all.len()
            ));
        }
        let panel = |(number, (words, groups)): (usize, (String, _))| {
            let name = if number == 1 { name.into() } else { format!("{name}-{number}") };
            (
                name,
                if words.is_empty() { title.into() } else { format!("{title}: {words}") },
                groups,
            )
        };
        (1..=MOST_PANELS).zip(all).map(panel).collect()
    }

    fn charts(&mut self, across: &Across<'_>, count @ (name, label, spread): Count) -> Result<()> {
        let (mut by_series, mut by_panel, mut lines) = (Vec::new(), Vec::new(), 1);
        for (place, factor) in self
            .factors
            .iter()
            .enumerate()
            .filter(|(_, factor)| !across.absorbs.contains(&factor.name.as_str()))
        {
            let fits = lines * factor.levels.len()
                <= if lines == 1 { 2 * MOST_SERIES } else { MOST_SERIES };
            lines *= if fits { factor.levels.len() } else { 1 };
            if fits { &mut by_series } else { &mut by_panel }.push(place);
        }
        // All panels have the same axes, so that they can be compared by eye.
        let points = self
            .results
            .groups
            .iter()
            .zip(&across.values)
            .filter_map(|(group, &x)| x.zip(spread(group)));
        let extent = Vec::from_iter(points.flat_map(|(x, y)| [(x, y.min), (x, y.max)]));
        let title =
            format!("{}{} against {}", label[..1].to_uppercase(), &label[1..], across.label);
        for (name, title, groups) in
            self.panels(&format!("{name}-{}", across.name), &title, &by_panel)
        {
            let lines = self.split(groups.into_iter(), &by_series).into_iter().enumerate();
            let series = lines
                .map(|(style, (words, groups))| self.series(style, words, &groups, across, count))
                .collect();
            let chart = Chart {
                extent: extent.clone(),
                ..Chart::new(title, (across.label, across.scale.clone()), label, series)
            };
            self.figures.chart(&name, chart)?;
        }
        Ok(())
    }

    fn series(
        &self,
        style: usize,
        words: String,
        groups: &[usize],
        across: &Across<'_>,
        (name, _, spread): Count,
    ) -> Series {
        let cell = |group: usize| &self.results.cells[self.results.groups[group].cells[0]];
        let placed = |&group: &usize| {
            Some((
                across.values[group]?,
                spread(&self.results.groups[group]).filter(|y| y.min > 0.0)?,
                group,
            ))
        };
        let mut spreads = Vec::from_iter(groups.iter().filter_map(placed));
        spreads.sort_by(|a, b| a.0.total_cmp(&b.0));
        let points = Vec::from_iter(spreads.iter().map(|&(x, y, _)| (x, y.median)));
        let (algorithm, is_named) = (&cell(groups[0]).algorithm, across.absorbs == ["topology"]);
        let mut words = if words.is_empty() { algorithm.clone() } else { words };
        if matches!(across.scale, Scale::Log)
            && matches!(points[..], [first, .., last] if last.0 > 1.5 * first.0)
        {
            let bound = bound(algorithm)
                .filter(|_| name == "rounds" && ["chi", "kappa"].contains(&across.name));
            words += &format!(
                "\nfitted slope {:.2}{}",
                slope(&points),
                bound.map_or(String::new(), |bound| format!("; the bound has {bound}"))
            );
        }
        Series {
            band: spreads.iter().map(|&(x, y, _)| (x, y.min, y.max)).collect(),
            labels: spreads
                .iter()
                .filter(|_| is_named && style == 0)
                .map(|&(.., group)| cell(group).topology.clone())
                .collect(),
            ..Series::new(
                words,
                style,
                if matches!(across.scale, Scale::Named(_)) { Mark::Dots } else { Mark::Joined },
                points,
            )
        }
    }

    /// Over the last two factors, which are those of `vary` if there are any.
    fn heat_maps(&mut self) {
        let mut others = Vec::from_iter(0..self.factors.len());
        let Some((across, down)) = others.pop().zip(others.pop()) else { return };
        let ramp =
            Ramp::over(self.results.groups.iter().filter_map(|group| Some(group.rounds?.median)));
        let title =
            format!("Rounds by {} and {}", self.factors[down].name, self.factors[across].name);
        for (name, title, groups) in self.panels("heat-map", &title, &others) {
            let sides = [&self.factors[across], &self.factors[down]];
            let placed = groups.iter().map(|&group| {
                (sides.map(|side| side.of_group[group]), &self.results.groups[group])
            });
            let svg = heat_map::svg(
                &title,
                sides.map(|side| (side.name.as_str(), &side.levels[..])),
                &Vec::from_iter(placed),
                ramp,
            );
            self.figures.pictures.push((name, svg));
        }
    }
}

/// The exponent of χ, and of κ, in the rounds that theory gives an algorithm.
fn bound(algorithm: &str) -> Option<&'static str> {
    match algorithm {
        "nids" | "tracking" | "dsgd" => Some("1"),
        "proxskip" | "opapc" => Some("½"),
        _ => algorithm.starts_with("apda").then_some("½"),
    }
}
