//! Finding a rival's best step parameters, so that it is compared at its best.

use std::collections::HashSet;

use super::Entry;
use super::benchmark::Benchmark;
use crate::base::maths::exp2;
use crate::experiment::{Method, Settings};
use crate::runtime::Status;
use crate::{Error, Result};

/// A point of the grid: the step and a second parameter, each as a power of √2.
type Point = (i32, i32);

/// The coarse grid. Long steps come first: where they work, they cap the rounds that the others may take.
const COARSE_STEPS: [i32; 7] = [8, 6, 4, 2, 1, 0, -2];
const COARSE_SECONDS: [i32; 4] = [4, 2, 0, -2];

/// The entry with the fewest rounds. A coarse grid is tried first, and then the neighbours of the
/// best point, for as long as one of them is better.
pub(super) fn best(benchmark: &Benchmark<'_>, method: Method) -> Result<Entry> {
    let (base, hooks) = (benchmark.experiment.settings(), &benchmark.experiment.hooks);
    let run = |settings: &Settings, trace| benchmark.run(settings, &settings.build(method), trace);
    let has_second = ["frequency", "momentum", "local_steps"].iter().any(|name| method.takes(name));
    // `at` is the point of the best entry, unless the settings as given are still the best.
    let (mut best, mut at) = (run(base, false)?, None);
    let (mut tried, mut center) = (HashSet::new(), None);
    let (mut steps, mut seconds) = (COARSE_STEPS.to_vec(), COARSE_SECONDS.to_vec());
    loop {
        seconds.retain(|&second| has_second || second == 0);
        for point in steps.iter().flat_map(|&step| seconds.iter().map(move |&other| (step, other)))
        {
            if !tried.insert(point) || hooks.interrupt.is_triggered() {
                continue;
            }
            // A point is given no more rounds than the best so far took.
            let (mut settings, _) = settings_at(base, method, point);
            if best.status != Status::Diverged {
                settings.max_rounds = best.rounds_by_seed.iter().copied().max();
            }
            let entry = match run(&settings, false) {
                // A point may ask for more local steps than are allowed, which only rules that point out.
                Err(Error::TooLarge(_)) => continue,
                other => other?,
            };
            if is_better(&entry, &best) {
                (best, at) = (entry, Some(point));
            }
        }
        let point @ (step, second) = at.unwrap_or_default();
        if best.status != Status::Converged || center.replace(point) == Some(point) {
            break;
        }
        (steps, seconds) = (vec![step - 1, step, step + 1], vec![second - 1, second, second + 1]);
    }

    let (settings, flags) =
        at.map_or((base.clone(), "as given".into()), |point| settings_at(base, method, point));
    let entry = if hooks.trace { run(&settings, true)? } else { best };
    Ok(Entry { parameters: Some(flags), ..entry })
}

fn is_better(entry: &Entry, best: &Entry) -> bool {
    match (entry.status, best.status) {
        (Status::Converged, Status::Converged) => {
            (entry.rounds, entry.gradients) < (best.rounds, best.gradients)
        }
        (_, Status::Converged) => false,
        (Status::Converged, _) | (Status::Limit, Status::Diverged) => true,
        (status, _) => status == Status::Limit && entry.relative_error < best.relative_error,
    }
}

/// The settings at a point of the grid, and the flags that give them.
fn settings_at(base: &Settings, method: Method, (step, second): Point) -> (Settings, String) {
    // Three digits are enough, and make the flags repeat the run exactly.
    let factor =
        |exponent: i32| format!("{:.2e}", exp2(f64::from(exponent) / 2.0)).parse().unwrap_or(1.0);
    let (step, second): (f64, f64) = (factor(step), factor(second));
    let mut settings = Settings { step: Some(step), ..base.clone() };
    let more = if method.takes("frequency") {
        format!(" --frequency {}", settings.frequency.insert(second))
    } else if method.takes("momentum") {
        format!(" --momentum {}", settings.momentum.insert(second))
    } else if method.takes("local_steps") {
        format!(" --local-steps {}", settings.local_steps.insert((2.0 * second).ceil() as usize))
    } else {
        String::new()
    };
    (settings, format!("--step {step}{more}"))
}
