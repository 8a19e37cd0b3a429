//! What is said of a run's simulated time, and of the price of its set-up.

use crate::base::error::printable;
use crate::experiment::Outcome;
use crate::report::document::Document;
use crate::report::numbers::{duration, grouped};
use crate::runtime::{PaceSetter, Resource, TimeSpent};

pub(super) fn add(outcome: &Outcome, summary: &mut Document) {
    if let Some((seconds, spent)) = outcome.simulated_seconds.zip(outcome.time_spent.as_ref()) {
        let parts = parts(spent).map(|(name, share)| format!("{:.0}% {name}", 100.0 * share));
        summary.fact(
            "simulated",
            format!("{} on the modelled links: {}", duration(seconds), parts.join(", ")),
        );
        let setters = Vec::from_iter(spent.pace.iter().map(pace_setter));
        summary
            .fact("pace", (!setters.is_empty()).then(|| format!("set by {}", setters.join("; "))));
    }
    let price = outcome.setup_price;
    let cost = |rounds: u64, seconds: Option<f64>| {
        let time = seconds.map_or(String::new(), |seconds| format!(" ({})", duration(seconds)));
        format!("{} rounds{time}", grouped(rounds as f64))
    };
    let mut text = cost(price.rounds, price.simulated_seconds) + " more";
    if price.replanning_rounds > 0 {
        text += &format!(
            ", and {} to re-plan",
            cost(price.replanning_rounds, price.replanning_seconds)
        );
    }
    let is_shown = price.rounds > 0 && outcome.problem.clients > 1;
    summary.fact(
        "set-up",
        is_shown.then(|| format!("would take {text}; the spectrum is assumed known")),
    );
}

/// The parts of the simulated time, each with its share.
pub(crate) fn parts(spent: &TimeSpent) -> [(&'static str, f64); 4] {
    let &TimeSpent { computing, on_wire, in_flight, waiting, .. } = spent;
    let total = (computing + on_wire + in_flight + waiting).max(f64::MIN_POSITIVE);
    [
        ("computing", computing),
        ("on the wire", on_wire),
        ("in flight", in_flight),
        ("waiting for others", waiting),
    ]
    .map(|(name, seconds)| (name, seconds / total))
}

pub(super) fn pace_setter(setter: &PaceSetter) -> String {
    let name = printable(&setter.name);
    let what = match setter.resource {
        Resource::Link => format!("link {name}"),
        Resource::Connection => format!("the connection of {name}"),
        Resource::Processor => format!("the arithmetic of {name}"),
    };
    let others = if setter.alike > 0 {
        format!(" and {} alike", grouped(setter.alike as f64))
    } else {
        String::new()
    };
    format!("{what}{others} ({:.0}% of the time)", 100.0 * setter.share)
}
