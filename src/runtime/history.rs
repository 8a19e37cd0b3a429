//! What a report needs to show how a run went: its faults, and snapshots of its clients.

use super::Sample;
use super::command::Network;
use super::shared::Views;
use super::timeline::Change;
use crate::Result;
use crate::base::peers::Peers;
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

impl History {
    pub(crate) fn has_departures(&self) -> bool {
        self.changes.iter().any(|(_, change)| matches!(change, Change::Left(_)))
    }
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
    shots: Vec<Shot>,
    spacing: u64,
    epoch: usize,
}

/// A frame whose errors must wait, since the target may be known only at the end.
struct Shot {
    frame: Frame,
    models: Vec<Option<Vec<f64>>>,
    follows_fault: bool,
}

impl Camera {
    pub(super) fn look(
        &mut self,
        round: u64,
        is_last: bool,
        views: &Views,
        network: &Network,
        (graph, peers): (&Graph, &dyn Peers),
    ) -> Result<()> {
        let Network { setup, wiring } = network;
        let is_changed = std::mem::replace(&mut self.epoch, setup.epoch) != setup.epoch;
        let is_due =
            self.shots.last().is_none_or(|last| round >= last.frame.round + self.spacing.max(1));
        if views.clients.len() > MOST_CLIENTS
            || graph.edge_count() > MOST_EDGES
            || !(is_due || is_changed || is_last)
        {
            return Ok(());
        }
        self.shots.pop_if(|last| last.frame.round == round);
        if self.shots.len() >= MOST_FRAMES {
            let (spares_faults, mut is_odd) = (
                self.shots.iter().filter(|shot| shot.follows_fault).count() < MOST_FRAMES / 4,
                false,
            );
            self.shots.retain(|shot| {
                is_odd = !is_odd;
                is_odd || (shot.follows_fault && spares_faults)
            });
            self.spacing = (round - self.shots[0].frame.round) / self.shots.len() as u64;
        }
        let is_up = |(a, b, _)| {
            wiring.has_link(a, b)
                && [[a, b], [b, a]].into_iter().any(|ends| setup.is_open(ends, round))
        };
        let mut models = Vec::new();
        let take =
            |client: usize, model| models.push(Some(model).filter(|_| wiring.present[client]));
        views.gather(peers, SKETCH, |view| sketch(&view.estimate), take)?;
        let frame = Frame { round, errors: Vec::new(), is_up: graph.edges().map(is_up).collect() };
        self.shots.push(Shot { frame, models, follows_fault: is_changed });
        Ok(())
    }

    pub(super) fn develop(self, target: &[f64]) -> Vec<Frame> {
        let (size, target) = (norm(target).max(1e-300), sketch(target));
        let error = |model: &Option<Vec<f64>>| Some(distance(model.as_ref()?, &target) / size);
        self.shots
            .into_iter()
            .map(|Shot { frame, models, .. }| Frame {
                errors: models.iter().map(error).collect(),
                ..frame
            })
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
