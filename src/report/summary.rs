//! What is said of runs, comparisons and measured exponents.

use std::fmt;

use super::document::{Columns, Document, Summary, duration, grouped, percent, rounded};
use super::model_summary::{Room, add_model};
use crate::base::error::{list_parts, printable};
use crate::base::named::counted;
use crate::experiment::rates::Rates;
use crate::experiment::{
    ClassWeight, Comparison, Entry, Outcome, ProblemFacts, Settings, SweepResults,
};
use crate::limits::in_units;
use crate::runtime::Status;
use crate::topology::Analysis;

macro_rules! display_as_summary {
    ($($type:ty),+) => {$(
        impl fmt::Display for $type {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.document().fmt(formatter)
            }
        }
    )+};
}

display_as_summary!(Outcome, Comparison, SweepResults, Analysis, Rates);

impl Summary for Outcome {
    fn document(&self) -> Document {
        self.document_within(Room::TERMINAL)
    }

    #[cfg(feature = "report")]
    fn full_document(&self) -> Document {
        self.document_within(Room::PAGE)
    }
}

impl Outcome {
    fn document_within(&self, room: Room) -> Document {
        let (rounds, tolerance) =
            (format!("{} rounds", grouped(self.rounds as f64)), self.settings.tol);
        let headline = match self.status {
            Status::Converged => format!(
                "Converged in {rounds}: every client is within {:.1e} of the optimum.",
                self.error_bound
            ),
            Status::Limit => format!(
                "Stopped at the limit after {rounds}, short of the tolerance {tolerance:e}."
            ),
            Status::Diverged => {
                format!("Diverged after {rounds}. Try a smaller --step, or the default algorithm.")
            }
            Status::Interrupted => format!("Interrupted after {rounds}."),
            Status::Partitioned => {
                format!(
                    "Stopped after {rounds}: the graph is partitioned for good into {}.",
                    list_parts(self.parts.as_deref().unwrap_or(&[]))
                )
            }
        };
        let is_apda =
            self.algorithm == self.settings.algorithm.name() && self.settings.algorithm.is_apda();
        let tuning =
            if is_apda { format!(", {} tuning", self.settings.tuning) } else { String::new() };
        let norm = crate::linalg::norm(&self.weights);
        let (messages, seconds) = (grouped(self.messages as f64), self.seconds);
        let mut facts = problem_facts(&self.problem, &self.settings);
        facts.extend([
            (
                "algorithm",
                format!(
                    "{}{tuning}, seed {}, apda {}",
                    self.algorithm, self.settings.seed, self.version
                ),
            ),
            (
                "objective",
                if (1e-3..1e6).contains(&self.objective.abs()) {
                    format!("{:.12}", self.objective)
                } else {
                    format!("{:.12e}", self.objective)
                },
            ),
            (
                "certificate",
                format!(
                    "error at most {:.1e} on weights of length {}; clients agree to {:.1e}",
                    self.error_bound,
                    rounded(norm),
                    self.consensus_error
                ),
            ),
            (
                "work",
                format!(
                    "{} iterations, {rounds}, {} gradients a client",
                    grouped(self.iterations as f64),
                    grouped(self.gradients)
                ),
            ),
            ("traffic", format!("{messages} messages, {}", in_units(self.bytes as f64))),
            (
                "time",
                format!(
                    "{} to load, {} to set up, {} to solve",
                    duration(seconds.load),
                    duration(seconds.setup),
                    duration(seconds.solve)
                ),
            ),
        ]);
        facts.extend(
            self.simulated_seconds.map(|seconds| {
                ("simulated", format!("{} on the modelled links", duration(seconds)))
            }),
        );
        facts.extend(self.cluster.map(|mpi| {
            let (messages, bytes) = (grouped(mpi.messages as f64), in_units(mpi.bytes as f64));
            (
                "cluster",
                format!(
                    "{} ranks, {} cut, {messages} MPI messages, {bytes}",
                    mpi.ranks,
                    counted(mpi.cut_edges, "edge")
                ),
            )
        }));
        let mut document =
            Document { headline, facts, notes: self.notices.clone(), ..Document::default() };
        add_model(self, room, &mut document);
        document
    }
}

impl Summary for Comparison {
    fn document(&self) -> Document {
        let spread = |entry: &Entry| {
            let (least, most) =
                (entry.rounds_by_seed.iter().min()?, entry.rounds_by_seed.iter().max()?);
            (entry.rounds_by_seed.len() > 1).then(|| {
                format!(
                    "{} seeds: {} to {} rounds",
                    entry.rounds_by_seed.len(),
                    grouped(*least as f64),
                    grouped(*most as f64)
                )
            })
        };
        let table = Columns::of(&self.results)
            .text("algorithm", |entry| Some(entry.algorithm.clone()))
            .text("status", |entry| Some(entry.status.to_string()))
            .number("rounds", |entry| Some(grouped(entry.rounds as f64)))
            .number("gradients", |entry| Some(grouped(entry.gradients)))
            .number("seconds", |entry| Some(format!("{:.3}", entry.seconds)))
            .number("simulated", |entry| entry.simulated_seconds.map(duration))
            .number("error", |entry| Some(format!("{:.1e}", entry.relative_error)))
            .text("best at", |entry| entry.parameters.clone())
            .text("mean of", spread)
            .table();
        let headline = format!(
            "The work to come within {:e} of the optimum, relative to its length.",
            self.settings.tol
        );
        Document {
            headline,
            facts: problem_facts(&self.problem, &self.settings),
            table,
            sections: Vec::new(),
            notes: self.notices.clone(),
        }
    }
}

impl Summary for Rates {
    fn document(&self) -> Document {
        let table = Columns::of(&self.fits)
            .text("case", |fit| Some(fit.case.clone()))
            .text("count", |fit| Some(fit.count.into()))
            .text("against", |fit| Some(if fit.variable == "chi" { "χ" } else { "κ" }.into()))
            .number("predicted", |fit| Some(format!("{:.2}", fit.predicted)))
            .number("measured", |fit| Some(format!("{:.2}", fit.measured)))
            .table();
        let headline = format!(
            "Exponents on hard quadratics with theory parameters, for κ from 1e2 to {:e}.",
            self.max_kappa
        );
        let notes = vec![
            "the paper's exponents are upper bounds; \
             `bound` is the rounds that Theorem 8 promises to be enough"
                .into(),
        ];
        Document { headline, table, notes, ..Document::default() }
    }
}

fn problem_facts(problem: &ProblemFacts, settings: &Settings) -> Vec<(&'static str, String)> {
    let (l2, kappa) = (rounded(problem.l2), rounded(problem.kappa));
    let mut facts = match (problem.rows, problem.features, problem.loss) {
        (Some(rows), Some(features), Some(loss)) => {
            let size = format!(
                "{} rows, {} features, split {}",
                grouped(rows as f64),
                grouped(features as f64),
                settings.split
            );
            let weights = if settings.class_weight == ClassWeight::Balanced {
                " with balanced classes"
            } else {
                ""
            };
            vec![
                ("data", format!("{}: {size}", problem.data)),
                ("loss", format!("{loss}{weights}, λ = {l2}, κ = {kappa}")),
            ]
        }
        _ => vec![(
            "loss",
            format!("custom, of dimension {}, μ = {l2}, κ = {kappa}", problem.dimension),
        )],
    };
    let size =
        format!("{}, {}", counted(problem.clients, "client"), counted(problem.edges, "edge"));
    facts.push(("topology", format!("{}: {size}, χ = {}", problem.topology, rounded(problem.chi))));
    let kinds = [
        settings.directed.then(|| "one-way links".into()),
        settings.schedule.as_ref().map(|when| format!("schedule {}", printable(&when.to_string()))),
        settings.awake.map(|share| format!("{} of the clients awake", percent(share))),
        settings.compress.map(|kind| format!("compressed to {kind}")),
        settings.asynchronous.then(|| "asynchronous".into()),
    ];
    let kinds = Vec::from_iter(kinds.into_iter().flatten());
    facts.extend((!kinds.is_empty()).then(|| ("network", kinds.join(", "))));
    facts
}
