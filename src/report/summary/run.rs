//! What is said of one run, and of the problem that it solved.

use super::model::{self, Limits};
use super::time;
use crate::base::error::{list_parts, printable};
use crate::base::named::counted;
use crate::experiment::{ClassWeight, Outcome, ProblemFacts, Settings};
use crate::limits::in_units;
use crate::linalg::norm;
use crate::report::document::Document;
use crate::report::numbers::{duration, grouped, percent, rounded};
use crate::runtime::Status;

pub(crate) fn of(outcome: &Outcome, limits: Limits) -> Document {
    let Outcome { algorithm, settings, version, objective, seconds, .. } = outcome;
    let mut summary = Document::new(headline(outcome), &outcome.notices);
    add_problem(&outcome.problem, settings, &mut summary);

    // A user's own algorithm has another name than the settings', and no tuning.
    let is_apda = algorithm == settings.algorithm.name() && settings.algorithm.is_apda();
    let tuning = if is_apda { format!(", {} tuning", settings.tuning) } else { String::new() };
    let chosen = outcome.chosen.map_or(String::new(), |method| format!(", as {method}"));
    summary.fact(
        "algorithm",
        format!("{algorithm}{chosen}{tuning}, seed {}, apda {version}", settings.seed),
    );
    let objective = match objective.abs() {
        1e-3..1e6 => format!("{objective:.12}"),
        _ => format!("{objective:.12e}"),
    };
    summary.fact("objective", objective);
    let length = rounded(norm(&outcome.weights));
    let error = format!("error at most {:.1e} on weights of length {length}", outcome.error_bound);
    summary
        .fact("certificate", format!("{error}; clients agree to {:.1e}", outcome.consensus_error));

    let [iterations, rounds] = [outcome.iterations as f64, outcome.rounds as f64].map(grouped);
    let gradients = grouped(outcome.gradients);
    let mut work =
        format!("{iterations} iterations, {rounds} rounds, {gradients} gradients a client");
    if grouped(outcome.arithmetic) != gradients {
        work += &format!(" ({} with all arithmetic)", grouped(outcome.arithmetic));
    }
    summary.fact("work", work);
    let (messages, bytes) = (grouped(outcome.messages as f64), in_units(outcome.bytes as f64));
    summary.fact("traffic", format!("{messages} messages, {bytes}"));
    let [load, setup, solve] = [seconds.load, seconds.setup, seconds.solve].map(duration);
    summary.fact("time", format!("{load} to load, {setup} to set up, {solve} to solve"));
    time::add(outcome, &mut summary);
    if let Some(mpi) = outcome.cluster {
        let (messages, bytes) = (grouped(mpi.messages as f64), in_units(mpi.bytes as f64));
        let blocks = format!("{} ranks, {} cut", mpi.ranks, counted(mpi.cut_edges, "edge"));
        summary.fact("cluster", format!("{blocks}, {messages} MPI messages, {bytes}"));
    }
    model::add(outcome, limits, &mut summary);
    summary
}

fn headline(outcome: &Outcome) -> String {
    let rounds = grouped(outcome.rounds as f64) + " rounds";
    match outcome.status {
        Status::Converged => {
            let bound = outcome.error_bound;
            format!("Converged in {rounds}: every client is within {bound:.1e} of the optimum.")
        }
        Status::Limit if outcome.error_bound.is_infinite() => {
            format!("Stopped after {rounds}, with no proof of being near one optimum.")
        }
        Status::Limit => {
            let tolerance = outcome.settings.tol;
            format!("Stopped at the limit after {rounds}, short of the tolerance {tolerance:e}.")
        }
        Status::Diverged => {
            format!("Diverged after {rounds}. Try a smaller --step, or the default algorithm.")
        }
        Status::Drifted | Status::Refused => format!("Ended as {} after {rounds}.", outcome.status),
        Status::Interrupted => format!("Interrupted after {rounds}."),
        Status::Partitioned => {
            let parts = list_parts(outcome.parts.as_deref().unwrap_or(&[]));
            format!("Stopped after {rounds}: the graph is partitioned for good into {parts}.")
        }
    }
}

pub(super) fn add_problem(problem: &ProblemFacts, settings: &Settings, summary: &mut Document) {
    let ProblemFacts { data, dimension, topology, .. } = problem;
    let [l2, kappa, chi] = [problem.l2, problem.kappa, problem.chi].map(rounded);
    if let (Some(rows), Some(features), Some(loss)) = (problem.rows, problem.features, problem.loss)
    {
        let [rows, features] = [rows as f64, features as f64].map(grouped);
        let split = &settings.split;
        summary.fact("data", format!("{data}: {rows} rows, {features} features, split {split}"));
        let is_balanced = settings.class_weight == ClassWeight::Balanced;
        let classes = if is_balanced { " with balanced classes" } else { "" };
        let l1 = problem.l1.map_or(String::new(), |l1| format!(", L1 strength {}", rounded(l1)));
        let l2 =
            if problem.l2 > 0.0 { format!("λ = {l2}, κ = {kappa}") } else { "no L2 term".into() };
        summary.fact("loss", format!("{loss}{classes}{l1}, {l2}"));
    } else {
        summary.fact("loss", format!("custom, of dimension {dimension}, μ = {l2}, κ = {kappa}"));
    }
    let (clients, edges) = (counted(problem.clients, "client"), counted(problem.edges, "edge"));
    summary.fact("topology", format!("{topology}: {clients}, {edges}, χ = {chi}"));
    let kinds = [
        settings.directed.then(|| "one-way links".into()),
        settings.schedule.as_ref().map(|when| format!("schedule {}", printable(&when.to_string()))),
        settings.awake.map(|share| format!("{} of the clients awake", percent(share))),
        settings.compress.map(|kind| format!("compressed to {kind}")),
        settings.asynchronous.then(|| "asynchronous".into()),
    ];
    let kinds = Vec::from_iter(kinds.into_iter().flatten());
    summary.fact("network", (!kinds.is_empty()).then(|| kinds.join(", ")));
}
