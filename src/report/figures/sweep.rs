//! A sweep's figures. Every setting that was varied is an axis, a series or a panel.

use std::collections::{BTreeMap, HashMap};

use super::Figures;
use crate::Result;
use crate::experiment::rates::slope;
use crate::experiment::{Cell, Group, Method, Spread, SweepResults};
use crate::file::plain_text;
use crate::report::numbers::rounded;
use crate::report::svg::{Chart, ColorScale, Mark, Scale, Series, heat_map, span};

/// More series in a chart, or panels on a page, would be hard to tell apart.
const MOST_SERIES: usize = 6;
const MOST_PANELS: usize = 16;
/// Values that span this factor would bunch up on a linear axis.
const LOG_RATIO: f64 = 20.0;
/// A slope is fitted only to points that span more than this factor, or it would be mostly noise.
const SLOPE_RATIO: f64 = 1.5;

/// What a chart's vertical axis counts.
#[derive(Clone, Copy)]
struct Cost {
    /// For the figures' file names.
    name: &'static str,
    label: &'static str,
    of: fn(&Group) -> Option<Spread>,
}

const ROUNDS: Cost = Cost { name: "rounds", label: "rounds", of: |group| group.rounds };
const GRADIENTS: Cost = Cost { name: "gradients", label: "gradients", of: |group| group.gradients };
const BYTES: Cost = Cost { name: "bytes", label: "bytes", of: |group| group.bytes };
const SIMULATED: Cost = Cost {
    name: "simulated-time",
    label: "simulated seconds",
    of: |group| group.simulated_seconds,
};

/// What lies along a chart's horizontal axis.
struct XAxis<'a> {
    name: &'a str,
    label: &'a str,
    scale: Scale,
    /// Each group's place on it.
    values: Vec<Option<f64>>,
    /// The factors that need no series, since they only move a point along it.
    absorbs: Vec<&'a str>,
}

/// One figure of several that differ in some factors' levels.
struct Panel {
    name: String,
    title: String,
    groups: Vec<usize>,
}

struct Plotter<'a> {
    results: &'a SweepResults,
    factors: &'a [Factor],
    figures: Figures,
}

pub(crate) fn draw(results: &SweepResults) -> Result<Figures> {
    let factors = &factors(results);
    let mut plotter = Plotter { results, factors, figures: Figures::default() };
    super::path::draw(results, &mut plotter.figures)?;
    let has = |name: &str| factors.iter().any(|factor| factor.name == name);
    let absorbs =
        if has("size") || has("removed") { vec!["size", "removed"] } else { vec!["topology"] };
    let values = results.groups.iter().map(|group| Some(group.chi?.median)).collect();
    let chi = XAxis { name: "chi", label: "χ", scale: Scale::Log, values, absorbs };
    if chi.absorbs.iter().any(|name| has(name)) {
        plotter.charts(&chi, &[ROUNDS, GRADIENTS, SIMULATED])?;
    } else if results.cells.iter().all(|cell| cell.varied.is_empty()) {
        plotter.charts(&chi, &[ROUNDS, SIMULATED])?;
    }
    for factor in factors {
        match factor.name.as_str() {
            "algorithm" | "topology" | "size" | "split" => {}
            "compress" => plotter.charts(&along(factor), &[ROUNDS, SIMULATED, BYTES])?,
            _ => plotter.charts(&along(factor), &[ROUNDS, SIMULATED])?,
        }
    }
    plotter.heat_maps("heat-map", ROUNDS);
    plotter.heat_maps("heat-map-simulated-time", SIMULATED);
    Ok(plotter.figures)
}

/// A factor's levels as an axis: by value if all are numbers, and otherwise by name.
fn along(Factor { name: label, levels, of_group }: &Factor) -> XAxis<'_> {
    let numbers = levels.iter().map(|level| level.replace(',', "").parse().ok());
    let numbers = Option::<Vec<f64>>::from_iter(numbers);
    let scale = match span(numbers.iter().flatten().copied()) {
        None => Scale::Named(levels.clone()),
        Some([low, high]) if label == "κ" || (low > 0.0 && high >= LOG_RATIO * low) => Scale::Log,
        Some(_) => Scale::Linear,
    };
    let value = |&level: &usize| Some(numbers.as_ref().map_or(level as f64, |all| all[level]));
    let values = of_group.iter().map(value).collect();
    let name = if label == "κ" { "kappa" } else { label };
    XAxis { name, label, scale, values, absorbs: vec![label] }
}

/// A combination of some factors' levels in words, and the groups that have it.
type Part = (String, Vec<usize>);

fn split(groups: impl IntoIterator<Item = usize>, by: &[&Factor]) -> Vec<Part> {
    let mut parts = BTreeMap::<Vec<usize>, Vec<usize>>::new();
    for group in groups {
        let levels = by.iter().map(|factor| factor.of_group[group]).collect();
        parts.entry(levels).or_default().push(group);
    }
    let word = |(Factor { name, levels, .. }, level): (&Factor, usize)| match name.as_str() {
        "algorithm" | "topology" => levels[level].clone(),
        _ => format!("{name} {}", levels[level]),
    };
    let words = |levels| Vec::from_iter(by.iter().copied().zip(levels).map(word)).join(", ");
    parts.into_iter().map(|(levels, groups)| (words(levels), groups)).collect()
}

impl Plotter<'_> {
    fn panels(&mut self, name: &str, title: &str, by: &[&Factor]) -> Vec<Panel> {
        let all = split(0..self.results.groups.len(), by);
        if all.len() > MOST_PANELS {
            let shown = format!("the first {MOST_PANELS} of {} panels", all.len());
            self.figures.notes.push(format!("{name} shows {shown}; --csv has all"));
        }
        let panel = |(number, (words, groups)): (usize, (String, _))| Panel {
            name: if number == 1 { name.into() } else { format!("{name}-{number}") },
            title: if words.is_empty() { title.into() } else { format!("{title}: {words}") },
            groups,
        };
        (1..=MOST_PANELS).zip(all).map(panel).collect()
    }

    fn charts(&mut self, x: &XAxis<'_>, costs: &[Cost]) -> Result<()> {
        // Factors become series while they fit, and a factor on its own may have twice as many.
        let (mut by_series, mut by_panel, mut lines) = (Vec::new(), Vec::new(), 1);
        for factor in self.factors.iter().filter(|factor| !x.absorbs.contains(&&*factor.name)) {
            if lines * factor.levels.len() <= MOST_SERIES * if lines == 1 { 2 } else { 1 } {
                lines *= factor.levels.len();
                by_series.push(factor);
            } else {
                by_panel.push(factor);
            }
        }
        for &cost @ Cost { name, label, of } in costs {
            // All panels have the same axes, so that they can be compared by eye.
            let points =
                self.results.groups.iter().zip(&x.values).filter_map(|(g, &x)| x.zip(of(g)));
            let extent = Vec::from_iter(points.flat_map(|(x, y)| [(x, y.min), (x, y.max)]));
            let title = format!("{} against {}", capitalized(label), x.label);
            for panel in self.panels(&format!("{name}-{}", x.name), &title, &by_panel) {
                let mut chart = Chart::new(&panel.title, x.label, x.scale.clone(), label);
                chart.extent.clone_from(&extent);
                for part in split(panel.groups, &by_series) {
                    chart.series.push(self.series(chart.series.len(), part, x, cost));
                }
                self.figures.chart(&panel.name, chart)?;
            }
        }
        Ok(())
    }

    fn series(&self, style: usize, (words, groups): Part, x: &XAxis<'_>, cost: Cost) -> Series {
        let cell = |group: usize| &self.results.cells[self.results.groups[group].cells[0]];
        let spread = |group: usize| (cost.of)(&self.results.groups[group]).filter(|y| y.min > 0.0);
        let placed =
            groups.iter().filter_map(|&group| Some((x.values[group]?, spread(group)?, group)));
        let mut placed = Vec::from_iter(placed);
        placed.sort_by(|a, b| a.0.total_cmp(&b.0));
        let points = Vec::from_iter(placed.iter().map(|&(x, y, _)| (x, y.median)));

        let algorithm = &cell(groups[0]).algorithm;
        let mut name = if words.is_empty() { algorithm.clone() } else { words };
        let is_wide = matches!(points[..], [first, .., last] if last.0 > SLOPE_RATIO * first.0);
        if x.scale == Scale::Log && is_wide {
            name += &format!("\nfitted slope {:.2}", slope(&points));
            if cost.name == ROUNDS.name && matches!(x.name, "chi" | "kappa") {
                name.extend(proven_exponent(algorithm).map(|p| format!("; the bound has {p}")));
            }
        }
        let mark = if matches!(x.scale, Scale::Named(_)) { Mark::Dots } else { Mark::Joined };
        let mut series = Series::new(&name, style, mark, points);
        series.band = placed.iter().map(|&(x, y, _)| (x, y.min, y.max)).collect();
        if style == 0 && x.absorbs == ["topology"] {
            series.labels =
                placed.iter().map(|&(.., group)| cell(group).topology.clone()).collect();
        }
        series
    }

    /// A cost over the last two factors, which are those of `--vary` if there are any.
    fn heat_maps(&mut self, name: &str, Cost { name: cost, label, of }: Cost) {
        let [others @ .., down, across] = self.factors else { return };
        let groups = &self.results.groups;
        if cost == SIMULATED.name && groups.iter().all(|group| of(group).is_none()) {
            return;
        }
        let colors = ColorScale::over(groups.iter().filter_map(|group| Some(of(group)?.median)));
        let title = format!("{} by {} and {}", capitalized(label), down.name, across.name);
        let sides = [across, down].map(|side| (side.name.as_str(), &side.levels[..]));
        for panel in self.panels(name, &title, &Vec::from_iter(others)) {
            let tile = |&g: &usize| ([across.of_group[g], down.of_group[g]], &groups[g]);
            let tiles = Vec::from_iter(panel.groups.iter().map(tile));
            self.figures
                .add(&panel.name, heat_map(&panel.title, sides, &tiles, colors, (label, of)));
        }
    }
}

fn capitalized(label: &str) -> String {
    label[..1].to_uppercase() + &label[1..]
}

/// The exponent of χ, and of κ, in the rounds that theory gives a built-in algorithm.
fn proven_exponent(algorithm: &str) -> Option<&'static str> {
    match algorithm.parse().ok()? {
        Method::Nids | Method::Tracking | Method::Dsgd => Some("1"),
        Method::ProxSkip | Method::Opapc => Some("½"),
        method => method.is_apda().then_some("½"),
    }
}

/// A setting that tells a sweep's groups apart, as in the design of experiments.
struct Factor {
    name: String,
    /// Its values, in order of appearance.
    levels: Vec<String>,
    /// Each group's place in `levels`.
    of_group: Vec<usize>,
}

/// The factors that have more than one level.
fn factors(results: &SweepResults) -> Vec<Factor> {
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
