//! The part of an iteration by gossip that lies between the prox and the gossip, on one span of the vectors.

use super::step_sizes::Parameters;
use crate::linalg::update;

/// Moves `x`, relaxes `z`, and writes the vector `u` to be gossiped. `Δz` is `step` times `mixed`.
pub(super) fn relax(
    &Parameters { eta_x, beta_y, rho, .. }: &Parameters,
    [x, z, u]: [&mut [f64]; 3],
    [x_hat, g]: [&[f64]; 2],
    (step, mixed): (f64, &[f64]),
) {
    // Until the last of these updates, u holds Δx.
    update(u, [g, z, mixed], move |_, [g, z, mixed]| -eta_x * (g + (z + step * mixed)));
    update(x, [u], move |x, [dx]| x + rho * dx);
    update(z, [mixed], move |z, [mixed]| z + (rho - 1.0) * (step * mixed));
    update(u, [x_hat, z, g], move |dx, [x_hat, z, g]| x_hat + (rho - 1.0) * dx - beta_y * (z + g));
}
