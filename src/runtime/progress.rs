//! What a run tells the outside while it goes, and how the outside stops it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::monitor::{Sample, Snapshots};

/// Turns the weights that clients work with, on centred data, into those of the model.
pub(super) type ToModel<'a> = dyn Fn(&mut [f64]) + Sync + 'a;

/// What an observer is shown each time the monitor looks. Observers only read.
pub struct Progress<'a> {
    pub(super) sample: Sample,
    pub(super) snapshots: &'a Snapshots,
    pub(super) notices: &'a [String],
    pub(super) to_model: Option<&'a ToModel<'a>>,
}

impl Progress<'_> {
    /// The counts, which are current, and the errors as they were last measured.
    pub fn sample(&self) -> Sample {
        self.sample
    }

    /// A copy of every client's model.
    pub fn estimates(&self) -> Vec<Vec<f64>> {
        let mut all = Vec::from_iter(
            self.snapshots.clients.iter().map(|snapshot| snapshot.lock().estimate.clone()),
        );
        if let Some(to_model) = self.to_model {
            all.iter_mut().for_each(|estimate| to_model(estimate));
        }
        all
    }

    /// Everything that the run has had to say so far.
    pub fn notices(&self) -> &[String] {
        self.notices
    }
}

/// Stops a run at the end of an iteration, from another thread or a signal handler.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Asks the runs that hold a clone of this to stop.
    pub fn trigger(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether [`trigger`](Self::trigger) has been called.
    pub fn is_triggered(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
