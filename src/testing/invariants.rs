//! The usual [invariants](crate::Experiment::invariant) of averaging.

use crate::Result;
use crate::runtime::Round;

/// Rounding may move a number by this share of the largest that any client holds.
const ROUNDING: f64 = 1e-12;

/// The sum of the present clients' estimates never changes. It blames the client that moved most.
pub fn keeps_sum(round: &Round<'_>) -> Result<()> {
    for entry in 0..round.estimates[0].len() {
        let moves = || values(round, entry).map(|(client, [before, now])| (client, now - before));
        let change: f64 = moves().map(|(_, moved)| moved).sum();
        let is_kept = change.abs() <= slack(round, entry) * round.estimates.len() as f64;
        let furthest = moves().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        if let Some((client, moved)) = furthest.filter(|_| !is_kept) {
            let cause = format!(
                "the sum of entry {entry} changed by {change:e}, and this client's by {moved:e}"
            );
            return Err(round.blame(client, cause));
        }
    }
    Ok(())
}

/// No estimate leaves the range that the estimates spanned a round earlier, so their spread never grows.
/// Plain averaging keeps to this, and Chebyshev's does not.
pub fn never_spreads(round: &Round<'_>) -> Result<()> {
    for entry in 0..round.estimates[0].len() {
        let before = || values(round, entry).map(|(_, [before, _])| before);
        let (low, high) = (before().fold(f64::MAX, f64::min), before().fold(f64::MIN, f64::max));
        let allowed = low - slack(round, entry)..=high + slack(round, entry);
        if let Some((client, [_, now])) =
            values(round, entry).find(|(_, [_, now])| !allowed.contains(now))
        {
            return Err(round.blame(
                client,
                format!("entry {entry} is {now}, and all were from {low} to {high}"),
            ));
        }
    }
    Ok(())
}

/// Each present client, with one entry of its estimate before the round and now.
fn values(round: &Round<'_>, entry: usize) -> impl Iterator<Item = (usize, [f64; 2])> {
    let present = (0..round.present.len()).filter(|&client| round.present[client]);
    present.map(move |client| {
        (client, [round.previous, round.estimates].map(|all| all[client][entry]))
    })
}

fn slack(round: &Round<'_>, entry: usize) -> f64 {
    ROUNDING * values(round, entry).fold(0.0, |most: f64, (_, [before, _])| most.max(before.abs()))
}
