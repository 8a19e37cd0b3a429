//! A run in progress, as the user sees it and can stop it: the bar and Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use apda::experiment::Entry;
use apda::runtime::{Interrupt, Progress};
use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;

use crate::outputs::tell;

const STEPS: f64 = 1000.0;
/// Without a terminal, nothing is said for this long. A short run leaves its notes to the result.
const QUIET: Duration = Duration::from_secs(2);
/// A signal this long after the first ends the program. A sooner one may be the same, forwarded.
const INSISTING: Duration = Duration::from_secs(1);

/// Whether there is any work yet that an interrupt should keep.
static UNDER_WAY: AtomicBool = AtomicBool::new(false);

/// A bar on standard error, drawn only on a terminal, and cleared when dropped.
pub(crate) struct Bar {
    bar: ProgressBar,
    speaks: bool,
}

/// Whether a run's notices are printed as they come.
#[derive(PartialEq)]
pub(crate) enum Notes {
    Told,
    Withheld,
}

impl Bar {
    pub(crate) fn silent() -> Self {
        Self { bar: ProgressBar::hidden(), speaks: false }
    }

    pub(crate) fn shown(doing: &'static str) -> Self {
        let style = ProgressStyle::with_template("{elapsed:>4} {bar:30} {wide_msg}");
        let bar = ProgressBar::new(STEPS as u64).with_style(style.expect("the template is valid"));
        let bar = bar.with_message(doing);
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        Self { bar, speaks: true }
    }

    /// A callback that shows a run's progress.
    pub(crate) fn observer(
        &self,
        tolerance: f64,
        notes: Notes,
    ) -> impl Fn(&Progress<'_>) + Send + Sync + use<> {
        let (bar, speaks, gauge) = (self.bar.clone(), self.speaks, Mutex::new(Gauge::default()));
        move |progress| {
            UNDER_WAY.store(true, Relaxed);
            if !speaks || (bar.is_hidden() && bar.elapsed() < QUIET) {
                return;
            }
            let (sample, mut gauge) = (progress.sample(), gauge.lock());
            let (rounds, error) = (sample.rounds, sample.relative_error);
            bar.set_position((STEPS * gauge.share(rounds, error, tolerance)) as u64);
            bar.set_message(format!("round {rounds}, error {error:.1e}"));
            let told = std::mem::replace(&mut gauge.told, progress.notices().len());
            for notice in progress.notices().iter().skip(told).filter(|_| notes == Notes::Told) {
                bar.suspend(|| tell(format_args!("note: {notice}")));
            }
        }
    }

    /// A callback that shows the stage of set-up. Without a terminal, a slow one prints lines.
    pub(crate) fn announcer(&self) -> impl Fn(&str) + Send + Sync + use<> {
        let (bar, speaks) = (self.bar.clone(), self.speaks);
        move |stage| {
            bar.set_message(stage.to_owned());
            if speaks && bar.is_hidden() && bar.elapsed() > QUIET {
                tell(format_args!("{} s: {stage}", bar.elapsed().as_secs()));
            }
        }
    }

    /// A callback that shows each of a comparison's results as it comes. Without a terminal, those of the first
    /// moments are held back, since a short comparison's table follows at once.
    pub(crate) fn results(&self) -> impl Fn(&Entry) + Send + Sync + use<> {
        let (bar, held) = (self.bar.clone(), Mutex::new(Vec::new()));
        move |Entry { algorithm, status, rounds, gradients, .. }| {
            let mut held = held.lock();
            held.push(format!(
                "{algorithm}: {status} after {rounds} rounds and {gradients:.0} gradients"
            ));
            if !bar.is_hidden() || bar.elapsed() > QUIET {
                bar.suspend(|| held.drain(..).for_each(|line| tell(format_args!("{line}"))));
            }
        }
    }

    /// A callback that shows how many of a sweep's cells are done.
    pub(crate) fn counter(&self) -> impl Fn(usize, usize) + Send + Sync + use<> {
        let bar = self.bar.clone();
        move |done, all| {
            UNDER_WAY.store(true, Relaxed);
            bar.set_position((STEPS * done as f64 / all as f64) as u64);
            bar.set_message(format!("{done} of {all} cells"));
        }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

/// How far one run has come.
#[derive(Default)]
struct Gauge {
    rounds: u64,
    /// The first finite error, and the best share so far of the digits from it to the tolerance.
    first_error: Option<f64>,
    gained: f64,
    /// How many notices have been printed.
    told: usize,
}

impl Gauge {
    /// How full the bar is. The error can stand still for long, so the part not yet `gained` fills
    /// slowly with the logarithm of the rounds, and the bar never stops or goes back.
    fn share(&mut self, rounds: u64, error: f64, tolerance: f64) -> f64 {
        if rounds < self.rounds {
            // A comparison has gone on to its next run.
            *self = Self::default();
        }
        self.rounds = rounds;
        if error.is_finite() {
            let first = *self.first_error.get_or_insert(error.max(1.0));
            let gained = (first / error).ln() / (first / tolerance.clamp(1e-16, 0.5)).ln();
            self.gained = self.gained.max(gained.min(1.0));
        }
        let waited = (rounds as f64 / 30.0).ln_1p();
        self.gained + (1.0 - self.gained) * waited / (waited + 10.0)
    }
}

/// The first Ctrl-C or SIGTERM ends a run in good order. During set-up it ends the program at once.
pub(crate) fn interrupt_on_signal() -> Interrupt {
    let interrupt = Interrupt::default();
    let (triggered, mut first) = (interrupt.clone(), None);
    // Without the handler Ctrl-C still ends the program, only less kindly.
    _ = ctrlc::set_handler(move || {
        let since_first = first.get_or_insert_with(std::time::Instant::now).elapsed();
        if since_first > INSISTING || !UNDER_WAY.load(Relaxed) {
            std::process::exit(130);
        }
        triggered.trigger();
    });
    interrupt
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bar_moves_with_every_round_whatever_the_error_does() {
        let (mut gauge, errors) = (Gauge::default(), [f64::INFINITY, 1e9, 1e9, 1e3, 1e5, 1e-3]);
        let shares = (0..).zip(errors).map(|(k, error)| gauge.share(100 * k, error, 1e-6));
        let shares = Vec::from_iter(shares);
        assert!(shares[0] == 0.0 && shares.is_sorted_by(|a, b| a < b) && shares[3] > 0.4);
        assert_eq!((gauge.share(600, 1e-7, 1e-6), gauge.share(0, 1.0, 1e-6)), (1.0, 0.0));
    }
}
