//! How much a client of the tuned method remembers, and the memory that this and its agreements take.
//!
//! What it remembers follows from its own sizes, and never from how many others there are. So a run that has no
//! room is refused, and is not run in another way.

use super::constants::*;
use super::metric::{Agreement, Planner};
use super::mixing::Mixing;
use crate::algorithm::CLIENT_ROOM;
use crate::algorithm::footprint::{is_scattered, sum_traffic};
use crate::base::need::Need;
use crate::client::share_of;
use crate::linalg::Triangle;
use crate::network::{Mixer, Setup};

/// The iterates are x, z, Δz, x̂ with its gradient, and the model. With a penalty the solver keeps a point, its gradient
/// and a subgradient.
pub(super) const ITERATES: f64 = 6.0;
const COMPOSITE_VECTORS: f64 = 3.0;
/// During an agreement a client also holds its iterates in the loss's variables, and the pieces that are passing
/// through it. A Newton step takes more.
const SKETCHING_VECTORS: f64 = 6.0;
const WHITENING_VECTORS: f64 = 14.0;
/// The copies of the sum that a process holds: as pieces in two forms, whole, and as the old and the new metric.
const SHARED_COPIES: f64 = 5.0;
/// The copies that a thread works on, to make a sketch or a factor.
const SKETCHING_COPIES: f64 = 1.5;
const FACTORING_COPIES: f64 = 3.0;
/// An entry of a Hessian's root comes with an index of half its size.
const ROOT_ENTRY: f64 = 1.5;

/// The local solver's curvature pairs for an exact prox, which takes many steps.
pub(super) fn most_pairs(setup: &Setup) -> usize {
    (vectors_afforded(setup) / 2).clamp(LEAST_PAIRS, MOST_PAIRS)
}

/// Those for the tuned method's rough prox.
pub(super) fn pairs(setup: &Setup) -> usize {
    let is_small = setup.dimension / setup.blocks <= SMALL_MODEL;
    let most = most_pairs(setup).min(if is_small { MOST_PAIRS_IN_METRIC } else { MOST_PAIRS });
    // Your own loss need not tell its work.
    let useful =
        setup.has_hessians().then(|| setup.work as usize / setup.dimension.max(LEAST_PAIR_WORK));
    useful.unwrap_or(most).clamp(LEAST_PAIRS, most)
}

/// The iterations that Anderson acceleration combines, at four vectors each.
pub(super) fn anderson_depth(setup: &Setup) -> usize {
    let most =
        if setup.compressor().is_some() { COMPRESSED_ANDERSON_DEPTH } else { ANDERSON_DEPTH };
    vectors_afforded(setup).div_ceil(4).clamp(1, most)
}

fn vectors_afforded(setup: &Setup) -> usize {
    CLIENT_ROOM.max(setup.work as usize) / setup.dimension
}

/// What an iteration that mixes so holds, with the prox found by rows, or by a solver that may keep `pairs`.
pub(super) fn iteration_need(
    setup: &Setup,
    mixing: Mixing,
    is_by_rows: bool,
    pairs: Option<usize>,
) -> Need {
    let solver = match setup.penalty() {
        Some(_) => COMPOSITE_VECTORS,
        // The shard is laid out again by columns, at two numbers an entry, with three vectors over the features.
        None if is_by_rows => {
            2.0 * share_of(setup).entries / setup.dimension as f64 + 3.0 / setup.blocks as f64
        }
        None => 2.0 * pairs.unwrap_or(0) as f64,
    };
    let mixer = match mixing {
        Mixing::Sum(_) => 2 + 4 * anderson_depth(setup),
        Mixing::Gossip { degree, twice } => usize::from(degree > 2) + usize::from(twice),
    };
    // Laying a shard out takes as much again for a while.
    Need {
        client: ITERATES + solver + mixer as f64,
        thread: if is_by_rows { solver } else { 0.0 },
        ..Need::NONE
    }
}

/// What an `agreement` takes besides, and what it adds to a checkpoint.
pub(super) fn agreement_need(setup: &Setup, agreement: Agreement, is_by_rows: bool) -> [Need; 2] {
    let (dimension, numbers) = (setup.dimension as f64, agreement.numbers(setup));
    let summed = numbers as f64 / dimension;
    let (passing, working) = match agreement {
        Agreement::Sketch(_) => (SKETCHING_VECTORS, SKETCHING_COPIES),
        _ => (WHITENING_VECTORS, FACTORING_COPIES),
    };
    // Pieces are in two batches of messages. Those that are scattered are also held in double precision until their
    // totals come.
    let pieces = numbers.div_ceil(2 * setup.dimension);
    let copies = if is_scattered(setup, pieces) { 6.0 } else { 2.0 };
    let passing = passing + copies * sum_traffic(setup, pieces).to_all;
    // A root has a row for each row of the shard and each class.
    let order = setup.dimension / if agreement == Agreement::Block { setup.blocks } else { 1 };
    let root = (share_of(setup).rows + 1.0) * (order * order * setup.blocks) as f64 / dimension;
    let own = match agreement {
        Agreement::Sketch(_) | Agreement::Step => summed,
        Agreement::Whole | Agreement::Block if root > Triangle::size(order) as f64 => summed,
        Agreement::Whole | Agreement::Block => ROOT_ENTRY * root / dimension,
    };
    // With a penalty, each client keeps a Hessian for its prox, and the metric is multiplied out.
    let (kept, matrix) = if setup.penalty().is_some() { (own, summed) } else { (0.0, 0.0) };
    // From then on a client has the metric's centre and a vector to gossip, and solves by L-BFGS.
    let stays = 2.0 + kept + if is_by_rows { 2.0 * pairs(setup) as f64 } else { 0.0 };
    let (thread, shared) = (working * summed, SHARED_COPIES * summed + matrix);
    // Each client saves its own copy of the metric.
    [
        Need { client: stays + own + passing, link: 0.0, thread, process: shared },
        Need::in_each_client(stays + summed + matrix),
    ]
}

/// The same for the agreement that κ alone calls for, if there is one and the run may last so long. Any other is
/// checked when it is due.
pub(super) fn first_agreement_need(setup: &Setup, mixer: Mixer, is_by_rows: bool) -> [Need; 2] {
    let mixing = first_mixing(setup, mixer);
    let warm_up = (WARM_UP * mixing.slowdown(setup)).ceil() as usize * mixing.rounds(setup);
    let is_in_time = |first: &Agreement| {
        share_of(setup).max_rounds.is_none_or(|most| (warm_up + first.rounds(setup)) as u64 <= most)
    };
    let first = Planner::new(is_by_rows).first_agreement(setup, mixing, mixer).filter(is_in_time);
    first.map_or([Need::NONE; 2], |first| agreement_need(setup, first, is_by_rows))
}

pub(super) fn first_mixing(setup: &Setup, mixer: Mixer) -> Mixing {
    Mixing::choose(mixer, setup, Planner::stage_before_metric(setup))
}
