//! What a report needs to replay a run: its faults, and frames that show each client's error.

use super::faults::{Change, Epoch};
use crate::Result;
use crate::base::peers::Peers;
use crate::linalg::{distance, norm};
use crate::monitor::{Sample, Snapshots};
use crate::topology::Graph;

/// A larger graph cannot be followed by eye, and more frames would swell the page.
const MOST_CLIENTS: usize = 1500;
const MOST_EDGES: usize = 6000;
const MOST_FRAMES: usize = 80;
/// Frames that follow a fault are spared from thinning, as long as there are fewer than this.
const MOST_FAULT_FRAMES: usize = MOST_FRAMES / 4;
/// A longer model is projected down to this length, which keeps its distances to within about a quarter.
const SKETCH_LENGTH: usize = 64;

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
    /// Each client's distance from the target, relative to its length. An absent client has none.
    pub(crate) errors: Vec<Option<f64>>,
    /// For each edge, whether it is up.
    pub(crate) is_up: Vec<bool>,
}

/// Takes frames at an even spacing in rounds, which doubles whenever there are too many.
#[derive(Default)]
pub(super) struct FrameRecorder {
    pending: Vec<PendingFrame>,
    spacing: u64,
    /// The number of the epoch in which the last frame was taken.
    epoch: usize,
}

/// A frame without its errors, since the target that they are measured from may be known only at the end.
struct PendingFrame {
    frame: Frame,
    sketches: Vec<Option<Vec<f64>>>,
    follows_fault: bool,
}

impl FrameRecorder {
    pub(super) fn is_due(&self, round: u64, epoch: &Epoch) -> bool {
        let is_spaced = |last: &PendingFrame| round >= last.frame.round + self.spacing.max(1);
        self.epoch != epoch.setup.epoch || self.pending.last().is_none_or(is_spaced)
    }

    pub(super) fn take(
        &mut self,
        round: u64,
        snapshots: &Snapshots,
        epoch: &Epoch,
        graph: &Graph,
        peers: &dyn Peers,
    ) -> Result<()> {
        let Epoch { setup, wiring, .. } = epoch;
        let follows_fault = std::mem::replace(&mut self.epoch, setup.epoch) != setup.epoch;
        if setup.clients > MOST_CLIENTS || graph.edge_count() > MOST_EDGES {
            return Ok(());
        }
        self.pending.pop_if(|last| last.frame.round == round);
        if self.pending.len() >= MOST_FRAMES {
            self.drop_every_other();
            self.spacing = (round - self.pending[0].frame.round) / self.pending.len() as u64;
        }
        let is_up = |(a, b, _)| {
            wiring.has_link(a, b)
                && [[a, b], [b, a]].into_iter().any(|ends| setup.links.is_open(ends, round))
        };
        let mut sketches = Vec::new();
        let keep =
            |client: usize, sketch| sketches.push(Some(sketch).filter(|_| wiring.present[client]));
        snapshots.gather(peers, SKETCH_LENGTH, |snapshot| sketch(&snapshot.estimate), keep)?;
        let frame = Frame { round, errors: Vec::new(), is_up: graph.edges().map(is_up).collect() };
        self.pending.push(PendingFrame { frame, sketches, follows_fault });
        Ok(())
    }

    fn drop_every_other(&mut self) {
        let spares_faults =
            self.pending.iter().filter(|frame| frame.follows_fault).count() < MOST_FAULT_FRAMES;
        let mut is_kept = false;
        self.pending.retain(|frame| {
            is_kept = !is_kept;
            is_kept || (frame.follows_fault && spares_faults)
        });
    }

    /// The frames, with each client's error measured from `target`.
    pub(super) fn finish(self, target: &[f64]) -> Vec<Frame> {
        let (size, target) = (norm(target).max(1e-300), sketch(target));
        let error = |sketch: &Option<Vec<f64>>| Some(distance(sketch.as_ref()?, &target) / size);
        let complete = |PendingFrame { frame, sketches, .. }| Frame {
            errors: sketches.iter().map(error).collect(),
            ..frame
        };
        self.pending.into_iter().map(complete).collect()
    }
}

/// A count sketch of a model: its entries are added into a few buckets, each with a pseudorandom sign.
fn sketch(model: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; model.len().min(SKETCH_LENGTH)];
    for (j, value) in model.iter().enumerate() {
        let is_flipped =
            (j as u64).wrapping_mul(j as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 63 == 1;
        sums[j % SKETCH_LENGTH] += if is_flipped { -value } else { *value };
    }
    sums
}
