//! From a row's margins to its class and the chance of each.

use crate::loss::LossKind;

/// The class that the margins point to. Of two, it is the second if its log odds are past `cut`.
pub(super) fn likeliest(margins: &[f64], cut: f64) -> usize {
    match margins {
        [margin] => usize::from(*margin > cut),
        [first, second] => usize::from(second - first > cut),
        _ => {
            (0..margins.len()).rev().max_by(|&a, &b| margins[a].total_cmp(&margins[b])).unwrap_or(0)
        }
    }
}

pub(super) fn chances(loss: LossKind, margins: &[f64]) -> Option<Vec<f64>> {
    loss.describe().chances.map(|chances| chances(margins))
}
