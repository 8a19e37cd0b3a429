//! What all clients are told about the losses: their constants, and a diagonal preconditioner.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::base::error::ensure;
use crate::base::maths::{exp, ln};
use crate::base::peers::{Peers, within};
use crate::client::{Setup, Units};
use crate::linalg::{add_scaled, mapped_zeros, update};
use crate::loss::{Linear, check_constants};
use crate::monitor::{ClientLoss, Objective, ask_each, bounded_work};
use crate::{Error, Result};

/// The best prox step for a variable depends more on its least curvature, which is unknown, than on its
/// greatest. The least is taken to be μ, until the greatest is past this many times μ. The variable is then
/// more likely to be just in large units, and the least is taken to be this share of the greatest.
const LARGE_UNITS: f64 = 1e4;
const LEAST_CURVATURE_SHARE: f64 = 0.02;

/// The constants of one client's loss, or those that hold for all.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct LossConstants {
    pub(super) dimension: usize,
    pub(super) smoothness: f64,
    pub(super) strong_convexity: f64,
    /// The operations in a gradient. For all clients together, it is their mean.
    pub(super) work: f64,
    /// The weight vectors in the model. Only a built-in loss tells.
    pub(super) blocks: Option<usize>,
    pub(super) is_wide: bool,
    /// The gradients that a Hessian costs, at most, and whether it is the same everywhere.
    pub(super) hessian_cost: f64,
    pub(super) is_quadratic: bool,
}

impl LossConstants {
    /// Checks every client's constants, and returns those that hold for all.
    /// Only losses that were made from data `may_be_flat`, since only for those can set-up find whether there is an optimum.
    pub(super) fn of_all(
        losses: &[ClientLoss],
        may_be_flat: bool,
        peers: &dyn Peers,
    ) -> Result<Self> {
        let each = peers.pool(ask_each(losses, |loss| Self {
            dimension: loss.dimension(),
            smoothness: loss.smoothness(),
            strong_convexity: loss.strong_convexity(),
            work: bounded_work(loss),
            blocks: loss.curved().map(|curved| curved.blocks()),
            is_wide: loss.linear().is_some_and(Linear::is_wide),
            hessian_cost: loss
                .curved()
                .map_or(loss.dimension() as f64, |curved| curved.hessian_cost()),
            is_quadratic: loss.curved().is_some_and(|curved| curved.is_quadratic()),
        })?)?;
        let mut all = Self { work: 0.0, ..each[0] };
        for (client, own) in each.iter().enumerate() {
            ensure!(
                own.dimension == all.dimension && own.dimension > 0,
                "client {client}'s loss has dimension {}, and client 0's has {}; they must be equal and positive",
                own.dimension,
                all.dimension
            );
            if !(may_be_flat && own.strong_convexity == 0.0 && own.smoothness.is_finite()) {
                check_constants(own.smoothness, own.strong_convexity)
                    .map_err(|error| Error::invalid(format!("client {client}: {error:#}")))?;
            }
            all.smoothness = all.smoothness.max(own.smoothness);
            all.strong_convexity = all.strong_convexity.min(own.strong_convexity);
            all.work += own.work;
            all.blocks = all.blocks.filter(|&blocks| own.blocks == Some(blocks));
            all.is_wide &= own.is_wide;
            all.hessian_cost = all.hessian_cost.max(own.hessian_cost);
            all.is_quadratic &= own.is_quadratic;
        }
        ensure!(
            all.smoothness > 0.0,
            "every feature is zero, so with no L2 term any weights are as good as any others"
        );
        Ok(Self {
            work: all.work / each.len() as f64,
            is_wide: all.is_wide && all.blocks.is_some(),
            ..all
        })
    }
}

/// The diagonal preconditioner, from the clients' mean curvature in each variable, if every loss tells its own.
pub(super) fn diagonal_units(
    losses: &[ClientLoss],
    setup: &Setup,
    peers: &dyn Peers,
) -> Result<Option<Units>> {
    let &Setup { clients, dimension, strong_convexity: mu, .. } = setup;
    let (mut unit, mut is_usable) = (mapped_zeros(dimension), true);
    let ask = |range| ask_each(within(losses, |own| own.0, range), |loss| loss.curvature());
    peers.gather((clients, dimension), ask, |_, curvature| match curvature {
        Some(own)
            if own.len() == dimension
                && own.iter().all(|&c| (c > 0.0 || (c == 0.0 && mu == 0.0)) && c.is_finite()) =>
        {
            add_scaled(&mut unit, 1.0 / clients as f64, &own)
        }
        _ => is_usable = false,
    })?;
    if !is_usable {
        return Ok(None);
    }
    // With no L2 term, a feature that no row has is flat.
    update(&mut unit, [], |most, []| if most > 0.0 { most } else { setup.smoothness });
    let curvature = Arc::from(&unit[..]);
    let least = |most: f64| mu + LEAST_CURVATURE_SHARE * most * (most / (most + LARGE_UNITS * mu));
    // Each unit makes `least^(3/4) · most^(1/4)` equal to 1.
    update(&mut unit, [], |most, []| {
        (most / least(most)).sqrt().sqrt().sqrt().recip() / least(most).sqrt()
    });
    let typical = exp(unit.iter().map(|&unit| ln(unit)).sum::<f64>() / unit.len() as f64);
    let in_units = peers.pool(ask_each(losses, |loss| loss.smoothness_in_units(&unit))?)?;
    let smoothness = in_units.into_iter().fold(0.0, f64::max);
    let used = used_features(losses, setup, peers)?;
    Ok((smoothness > 0.0 && smoothness.is_finite()).then(|| Units {
        unit: unit.into(),
        curvature,
        typical,
        smoothness,
        used,
    }))
}

/// See [`Units::used`]. Compressors and adversaries work on whole models, so with those every feature stays.
fn used_features(
    losses: &[ClientLoss],
    setup: &Setup,
    peers: &dyn Peers,
) -> Result<Option<Arc<[usize]>>> {
    if !setup.is_wide() || setup.compressor().is_some() || !setup.adversaries.is_empty() {
        return Ok(None);
    }
    let sizes =
        Objective { losses, counted: &vec![true; setup.clients], setup, peers }.feature_sizes()?;
    let used = Vec::from_iter((0..sizes.len()).filter(|&j| sizes[j] > 0.0 || j + 1 == sizes.len()));
    Ok((used.len() < sizes.len()).then(|| used.into()))
}
