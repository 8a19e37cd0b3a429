//! What a report needs to show how a run went: its faults, and snapshots of its clients.

use super::Sample;
use super::command::Network;
use super::shared::Views;
use super::timeline::Change;
use crate::linalg::{distance, norm};
use crate::topology::Graph;

/// A larger graph cannot be followed by eye, and would swell the page.
const MOST_CLIENTS: usize = 1500;
const MOST_EDGES: usize = 6000;
const MOST_FRAMES: usize = 80;
/// A longer model is folded down to this, which keeps its distances to within about a quarter.
const SKETCH: usize = 64;

#[derive(Clone, Debug, Default)]
#[cfg_attr(not(feature = "report"), expect(dead_code, reason = "only reports read it"))]
pub(crate) struct History {
    /// Each fault, with the counts at which it came.
    pub(crate) changes: Vec<(Sample, Change)>,
    pub(crate) frames: Vec<Frame>,
}

#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "report"), expect(dead_code, reason = "only reports read it"))]
pub(crate) struct Frame {
    pub(crate) round: u64,
    /// Each client's distance from the target, relative to its length. One that has left has none.
    pub(crate) errors: Vec<Option<f64>>,
    /// For each edge, whether it is up.
    pub(crate) is_up: Vec<bool>,
}

/// Takes frames at an even spacing in rounds, which doubles whenever there are too many.
#[derive(Default)]
pub(super) struct Camera {
    /// Each with its clients' models, since the target may be known only at the end; and whether it is
    /// the first after a fault.
    frames: Vec<(Frame, Vec<Option<Vec<f64>>>, bool)>,
    spacing: u64,
    epoch: usize,
}

impl Camera {
    pub(super) fn look(
        &mut self,
        round: u64,
        is_last: bool,
        views: &Views,
        network: &Network,
        graph: &Graph,
    ) {
        let Network { setup, wiring } = network;
        let is_changed = std::mem::replace(&mut self.epoch, setup.epoch) != setup.epoch;
        let is_due =
            self.frames.last().is_none_or(|last| round >= last.0.round + self.spacing.max(1));
        if views.clients.len() > MOST_CLIENTS
            || graph.edge_count() > MOST_EDGES
            || !(is_due || is_changed || is_last)
        {
            return;
        }
        self.frames.pop_if(|last| last.0.round == round);
        if self.frames.len() >= MOST_FRAMES {
            let (spares_faults, mut is_odd) =
                (self.frames.iter().filter(|frame| frame.2).count() < MOST_FRAMES / 4, false);
            self.frames.retain(|frame| {
                is_odd = !is_odd;
                is_odd || (frame.2 && spares_faults)
            });
            self.spacing = (round - self.frames[0].0.round) / self.frames.len() as u64;
        }
        let is_up = |(a, b, _)| {
            wiring.has_link(a, b)
                && [[a, b], [b, a]].into_iter().any(|ends| setup.is_open(ends, round))
        };
        let models = views
            .clients
            .iter()
            .zip(&wiring.present)
            .map(|(view, &is_here)| is_here.then(|| sketch(&view.lock().estimate)));
        let frame = Frame { round, errors: Vec::new(), is_up: graph.edges().map(is_up).collect() };
        self.frames.push((frame, models.collect(), is_changed));
    }

    pub(super) fn develop(self, target: &[f64]) -> Vec<Frame> {
        let (size, target) = (norm(target).max(1e-300), sketch(target));
        let error = |model: &Option<Vec<f64>>| Some(distance(model.as_ref()?, &target) / size);
        self.frames
            .into_iter()
            .map(|(frame, models, _)| Frame { errors: models.iter().map(error).collect(), ..frame })
            .collect()
    }
}

fn sketch(model: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; model.len().min(SKETCH)];
    for (j, value) in model.iter().enumerate() {
        let is_flipped =
            (j as u64).wrapping_mul(j as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 63 == 1;
        sums[j % SKETCH] += if is_flipped { -value } else { *value };
    }
    sums
}
