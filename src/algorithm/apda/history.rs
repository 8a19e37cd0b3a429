//! How much of the past a client remembers. That follows from its own sizes, and never from how many others there are.

use super::constants::*;
use crate::algorithm::CLIENT_ROOM;
use crate::network::Setup;

/// The local solver's curvature pairs.
pub(super) fn pairs(setup: &Setup) -> usize {
    let most = if setup.dimension / setup.blocks <= SMALL_MODEL {
        MOST_PAIRS_IN_METRIC
    } else {
        MOST_PAIRS
    };
    // Your own loss need not tell its work.
    let useful = match setup.has_hessians() {
        true => (PAIRS_FOR_WORK * setup.work / setup.dimension as f64) as usize,
        false => most,
    };
    useful.min(vectors_afforded(setup) / 2).clamp(LEAST_PAIRS, most)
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
