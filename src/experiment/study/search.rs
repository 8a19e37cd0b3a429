//! Finding a rival's best step parameters, so that it is compared at its best.

use std::collections::HashSet;

use super::Entry;
use super::benchmark::Benchmark;
use crate::Result;
use crate::experiment::{Method, Settings};
use crate::runtime::Status;

/// A point of the grid: the step and a second parameter, each as a power of √2.
type Point = (i32, i32);

/// The coarse grid. Long steps come first: where they work, they cap the rounds that the others may take.
const COARSE_STEPS: [i32; 7] = [8, 6, 4, 2, 1, 0, -2];
const COARSE_SECONDS: [i32; 4] = [4, 2, 0, -2];

/// The entry with the fewest rounds. A coarse grid is tried first, and then the neighbours of the
/// best point, for as long as one of them is better.
pub(super) fn best(benchmark: &Benchmark<'_>, method: Method) -> Result<Entry> {
    let base = benchmark.experiment.settings();
    let has_second = ["frequency", "momentum", "local_steps"].iter().any(|name| method.takes(name));
    let second_axis = |exponents: &'static [i32]| if has_second { exponents } else { &[0] };
    let mut search = Search {
        benchmark,
        method,
        tried: HashSet::new(),
        at: None,
        best: benchmark.run(base, &*base.build(method), false)?,
    };

    for step in COARSE_STEPS {
        second_axis(&COARSE_SECONDS).iter().try_for_each(|&second| search.visit((step, second)))?;
    }
    let mut center = None;
    while search.best.status == Status::Converged && center != Some(search.at.unwrap_or_default()) {
        let (step, second) = *center.insert(search.at.unwrap_or_default());
        for step in step - 1..=step + 1 {
            second_axis(&[-1, 0, 1])
                .iter()
                .try_for_each(|offset| search.visit((step, second + offset)))?;
        }
    }

    let (settings, flags) = search
        .at
        .map_or((base.clone(), "as given".into()), |point| settings_at(base, method, point));
    let entry = if benchmark.experiment.hooks.trace {
        benchmark.run(&settings, &*settings.build(method), true)?
    } else {
        search.best
    };
    Ok(Entry { parameters: Some(flags), ..entry })
}

struct Search<'a> {
    benchmark: &'a Benchmark<'a>,
    method: Method,
    tried: HashSet<Point>,
    /// The point of the best entry, unless the settings as given are still the best.
    at: Option<Point>,
    best: Entry,
}

impl Search<'_> {
    /// Tries a point, for no more rounds than the best so far took.
    fn visit(&mut self, point: Point) -> Result<()> {
        if !self.tried.insert(point) || self.benchmark.experiment.hooks.interrupt.is_triggered() {
            return Ok(());
        }
        let (mut settings, _) =
            settings_at(self.benchmark.experiment.settings(), self.method, point);
        let budget = self.best.rounds_by_seed.iter().copied().max();
        let converged = self.best.status == Status::Converged;
        if self.best.status != Status::Diverged {
            settings.max_rounds = budget;
        }
        let entry = self.benchmark.run(&settings, &*settings.build(self.method), false)?;
        let better = match (entry.status, converged) {
            (Status::Converged, true) => {
                (entry.rounds, entry.gradients) < (self.best.rounds, self.best.gradients)
            }
            (Status::Converged, false) => true,
            (Status::Limit, false) => {
                self.best.status == Status::Diverged
                    || entry.relative_error < self.best.relative_error
            }
            _ => false,
        };
        if better {
            (self.best, self.at) = (entry, Some(point));
        }
        Ok(())
    }
}

/// The settings at a point of the grid, and the flags that give them.
fn settings_at(base: &Settings, method: Method, (step, second): Point) -> (Settings, String) {
    // Three digits are enough, and make the flags repeat the run exactly.
    let factor = |exponent: i32| {
        format!("{:.2e}", 2_f64.powf(f64::from(exponent) / 2.0)).parse().unwrap_or(1.0)
    };
    let (step, second): (f64, f64) = (factor(step), factor(second));
    let mut settings = Settings { step: Some(step), ..base.clone() };
    let more = match method {
        _ if method.takes("frequency") => {
            format!(" --frequency {}", settings.frequency.insert(second))
        }
        _ if method.takes("momentum") => {
            format!(" --momentum {}", settings.momentum.insert(second))
        }
        _ if method.takes("local_steps") => format!(
            " --local-steps {}",
            settings.local_steps.insert((2.0 * second).ceil() as usize)
        ),
        _ => String::new(),
    };
    (settings, format!("--step {step}{more}"))
}
