//! The progress bar and Ctrl-C.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use apda::runtime::{Interrupt, Progress};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const STEPS: f64 = 1000.0;

/// Whether there is any work yet that an interrupt should keep.
static UNDER_WAY: AtomicBool = AtomicBool::new(false);

/// A bar on standard error, drawn only on a terminal, and cleared when dropped.
pub(crate) struct Bar(ProgressBar);

impl Bar {
    pub(crate) fn new(shown: bool) -> Self {
        let bar = if shown { ProgressBar::new(STEPS as u64) } else { ProgressBar::hidden() };
        let style = ProgressStyle::with_template("{elapsed:>4} {bar:30} {wide_msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar =
            bar.with_style(style).with_message("setting up").with_finish(ProgressFinish::AndClear);
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        Self(bar)
    }

    /// Shows a run's progress as the share of the tolerance's digits that it has gained.
    pub(crate) fn observer(&self, tolerance: f64) -> impl Fn(&Progress<'_>) + Send + Sync + use<> {
        let (bar, told) = (self.0.clone(), AtomicUsize::new(0));
        move |progress| {
            UNDER_WAY.store(true, Relaxed);
            if bar.is_hidden() {
                return;
            }
            let (sample, notices) = (progress.sample(), progress.notices());
            let share = sample.relative_error.ln() / tolerance.clamp(1e-16, 0.5).ln();
            bar.set_position((STEPS * share) as u64);
            bar.set_message(format!(
                "round {}, error {:.1e}",
                sample.rounds, sample.relative_error
            ));
            notices
                .iter()
                .skip(told.swap(notices.len(), Relaxed))
                .for_each(|notice| bar.println(format!("note: {notice}")));
        }
    }

    pub(crate) fn counter(&self) -> impl Fn(usize, usize) + Send + Sync + use<> {
        let bar = self.0.clone();
        move |done, all| {
            UNDER_WAY.store(true, Relaxed);
            bar.set_position((STEPS * done as f64 / all as f64) as u64);
            bar.set_message(format!("{done} of {all} cells"));
        }
    }

    pub(crate) fn say(&self, doing: &'static str) {
        self.0.set_message(doing);
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

/// The first Ctrl-C (or SIGTERM) ends a run in good order. During set-up, or a second later,
/// it ends the program at once.
pub(crate) fn interrupt_on_signal() -> Interrupt {
    let interrupt = Interrupt::default();
    let (triggered, mut first) = (interrupt.clone(), None);
    // Without the handler Ctrl-C still ends the program, only less kindly.
    _ = ctrlc::set_handler(move || {
        let insisting =
            first.get_or_insert_with(std::time::Instant::now).elapsed() > Duration::from_secs(1);
        if insisting || !UNDER_WAY.load(Relaxed) {
            std::process::exit(130);
        }
        triggered.trigger();
    });
    interrupt
}
