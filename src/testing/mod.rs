//! Graph strategies and invariant checks for your own property tests. Needs the `testing` feature.
//!
//! ```
//! use apda::Consensus;
//! use apda::testing::{self, proptest::prelude::*};
//!
//! proptest!(testing::seeded(16), |(topology in testing::topologies(2..12))| {
//!     let values = testing::vectors(topology.clients(), 3, 7);
//!     let averaged = Consensus::new(&topology).rounds(5).run(values.clone())?;
//!     testing::check_mean_kept(&values, &averaged.values)?;
//! });
//! ```

mod networks;

use std::ops::Range;

pub use networks::{
    Network, changing_networks, check_algorithm, directed_topologies, schedules, sleep_patterns,
};
pub use proptest;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{RngSeed, TestCaseResult};
use rand::RngExt;

use crate::base::random::stream;
use crate::linalg::{add_scaled, distance, norm};
use crate::loss::Quadratic;
use crate::runtime::Outage;
use crate::topology::{Graph, Topology, Weights};
use crate::{Outcome, Result};

/// A configuration that tries the same `cases` cases on every run, and writes no files.
/// `PROPTEST_CASES` overrides the number, for a longer search.
pub fn seeded(cases: u32) -> ProptestConfig {
    let cases =
        std::env::var("PROPTEST_CASES").ok().and_then(|text| text.parse().ok()).unwrap_or(cases);
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(2022),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..ProptestConfig::default()
    }
}

/// Connected graphs from trees to dense ones, with edge weights from 0.1 to 3. They shrink to
/// paths.
pub fn connected_graphs(nodes: Range<usize>) -> impl Strategy<Value = Graph> {
    let weight = || 0.1..3.0;
    let edges = move |n: usize| {
        (vec((any::<Index>(), weight()), n - 1), vec((0..n, 0..n, weight()), 0..=2 * n))
    };
    (nodes.start.max(1)..nodes.end).prop_flat_map(edges).prop_map(|(tree, extra)| {
        let n = tree.len() + 1;
        let tree = (1..)
            .zip(tree)
            .map(|(node, (back, weight))| (node, node - 1 - back.index(node), weight));
        let graph = Graph::from_weighted_edges(n, tree.chain(extra)).expect("every end is below n");
        graph.with_edges(graph.edges())
    })
}

/// [`connected_graphs`] under each kind of weights.
pub fn topologies(clients: Range<usize>) -> impl Strategy<Value = Topology> {
    (connected_graphs(clients), select(Weights::ALL))
        .prop_map(|(graph, weights)| Topology::weighted(graph, weights).expect("it is connected"))
}

/// Topologies with outages in their first `rounds` rounds. Any link may go down for a while, even
/// if that splits the graph; only links outside one spanning tree go down for good.
pub fn topologies_with_outages(
    clients: Range<usize>,
    rounds: u64,
) -> impl Strategy<Value = (Topology, Vec<Outage>)> {
    let faults = vec((any::<Index>(), 0..rounds, 1..=rounds, any::<bool>()), 1..6);
    (topologies(clients.start.max(2)..clients.end), faults).prop_map(|(topology, faults)| {
        let (graph, edges) = (topology.graph(), Vec::from_iter(topology.graph().edges()));
        let hops = graph.hops_from(0).0;
        let parent =
            |node: usize| graph.neighbors(node).filter(|&other| hops[other] < hops[node]).min();
        let outage = |(edge, from, length, lasting): (Index, u64, u64, bool)| {
            let &(a, b, _) = edge.get(&edges);
            let spare = parent(a) != Some(b) && parent(b) != Some(a);
            Outage::new(a, b, from, (!(lasting && spare)).then_some(from + length))
        };
        let outages = faults.into_iter().map(outage).collect();
        (topology, outages)
    })
}

/// One random vector for each client, with entries from −1 to 1.
pub fn vectors(clients: usize, dimension: usize, seed: u64) -> Vec<Vec<f64>> {
    let mut random = stream(seed, "vectors", &[]);
    (0..clients).map(|_| (0..dimension).map(|_| random.random_range(-1.0..1.0)).collect()).collect()
}

/// Unlike diagonal quadratics with μ = 1 and L = `kappa`, and the minimizer of their mean in closed
/// form.
pub fn quadratics(
    clients: usize,
    dimension: usize,
    kappa: f64,
    seed: u64,
) -> Result<(Vec<Quadratic>, Vec<f64>)> {
    let (mut losses, mut curvature, mut pull) =
        (Vec::new(), vec![0.0; dimension], vec![0.0; dimension]);
    for (exponents, center) in
        vectors(clients, dimension, seed).into_iter().zip(vectors(clients, dimension, !seed))
    {
        let exponent = |j: usize| if j < 2 { j as f64 } else { exponents[j].abs() };
        let diagonal: Vec<f64> = (0..dimension).map(|j| kappa.powf(exponent(j))).collect();
        let linear: Vec<f64> =
            diagonal.iter().zip(center).map(|(a, center)| a * (1.0 + center)).collect();
        add_scaled(&mut curvature, 1.0, &diagonal);
        add_scaled(&mut pull, 1.0, &linear);
        losses.push(Quadratic::diagonal(diagonal, linear)?);
    }
    Ok((losses, pull.iter().zip(curvature).map(|(b, a)| b / a).collect()))
}

/// The mean of the clients' vectors.
pub fn mean(vectors: &[Vec<f64>]) -> Vec<f64> {
    let mut mean = vec![0.0; vectors.first().map_or(0, Vec::len)];
    vectors.iter().for_each(|vector| add_scaled(&mut mean, 1.0 / vectors.len() as f64, vector));
    mean
}

/// `√Σ|x_i − x̄|²`, which gossip contracts.
pub fn disagreement(vectors: &[Vec<f64>]) -> f64 {
    let mean = mean(vectors);
    vectors.iter().map(|vector| distance(vector, &mean).powi(2)).sum::<f64>().sqrt()
}

/// Fails unless the two sets of vectors have the same mean, to rounding.
pub fn check_mean_kept(before: &[Vec<f64>], after: &[Vec<f64>]) -> TestCaseResult {
    let (drift, size) = (
        distance(&mean(before), &mean(after)),
        before.iter().map(|vector| norm(vector)).fold(0.0, f64::max),
    );
    prop_assert!(drift <= 1e-11 * size, "the mean moved by {drift:e}");
    Ok(())
}

/// Fails unless the disagreement shrank by `factor` or more, to rounding.
pub fn check_contracts(before: &[Vec<f64>], after: &[Vec<f64>], factor: f64) -> TestCaseResult {
    let (before, after) = (disagreement(before), disagreement(after));
    prop_assert!(
        after <= (factor + 1e-11) * before,
        "the disagreement shrank by {}, not by {factor}",
        after / before
    );
    Ok(())
}

/// Fails unless the run's error bound covers the true error of its weights.
pub fn check_certificate(outcome: &Outcome, optimum: &[f64]) -> TestCaseResult {
    // The bound holds for every client, so the mean is closer by the consensus error.
    let (error, bound) =
        (distance(&outcome.weights, optimum) + outcome.consensus_error, outcome.error_bound);
    prop_assert!(
        error <= bound + 1e-13 * norm(optimum),
        "the error {error:e} is above its bound {bound:e}"
    );
    Ok(())
}

/// Fails unless the run converged, and is truly within its tolerance of `optimum`.
pub fn check_reaches(outcome: &Outcome, optimum: &[f64]) -> TestCaseResult {
    prop_assert!(
        outcome.converged(),
        "the run ended as {} after {} rounds: {:?}",
        outcome.status,
        outcome.rounds,
        outcome.notices
    );
    prop_assert!(outcome.error_bound <= outcome.settings.tol * norm(&outcome.weights));
    check_certificate(outcome, optimum)
}
