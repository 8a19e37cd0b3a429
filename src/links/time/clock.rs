//! Each client's clock.

use serde::{Deserialize, Serialize};

use super::Timing;

/// A step that starts within this share of a tick counts as in it. With a whole tick, rounding would
/// decide the common case of a step that ends exactly as the next tick begins.
const WITHIN_TICK: f64 = 0.999;

/// One client's simulated time. A checkpoint holds only the reading.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Clock {
    now: f64,
    /// In an asynchronous run, the reading when the present step began.
    #[serde(skip)]
    step_began: f64,
    #[serde(skip)]
    gradient_seconds: f64,
}

impl Clock {
    pub(crate) fn new(gradient_seconds: f64) -> Self {
        Self { gradient_seconds, ..Self::default() }
    }

    pub(crate) fn now(&self) -> f64 {
        self.now
    }

    pub(crate) fn step_began(&self) -> f64 {
        self.step_began
    }

    /// Lets the time of so many gradients pass.
    pub(crate) fn compute(&mut self, gradients: f64) {
        self.now += gradients * self.gradient_seconds;
    }

    pub(crate) fn wait_until(&mut self, time: f64) {
        self.now = self.now.max(time);
    }

    /// In an asynchronous run, iteration `k` starts at the `k`-th tick, or once the client is free.
    pub(crate) fn begin_step(&mut self, timing: &Timing, iteration: u64) {
        if let Some(tick) = timing.tick {
            self.wait_until(tick * iteration as f64);
            self.step_began = self.now;
        }
    }

    /// Whether, in an asynchronous run, the client's last step lasts beyond this iteration's tick.
    pub(crate) fn is_busy(&self, timing: &Timing, iteration: u64) -> bool {
        timing.tick.is_some_and(|tick| self.step_began > tick * (iteration as f64 + WITHIN_TICK))
    }
}
