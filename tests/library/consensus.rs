//! Gossip on its own.

use apda::testing::{self, topologies};
use apda::{Consensus, Topology};
use nalgebra::DMatrix;
use proptest::prelude::*;

use crate::{assert_mentions, dense, refusal};

proptest! {
    #![proptest_config(testing::seeded(64))]

    #[test]
    fn gossip_keeps_the_mean_and_contracts_at_its_rate(
        topology in topologies(2..25),
        rounds in 1..30_usize,
        seed: u64,
    ) {
        let (values, chi) =
            (testing::vectors(topology.clients(), 3, seed), topology.spectrum().chi());
        let consensus = Consensus::new(&topology).rounds(rounds);
        let c1 = ((chi.sqrt() - 1.0) / (chi.sqrt() + 1.0)).powi(rounds as i32);
        let plain_rate = ((chi - 1.0) / (chi + 1.0)).powi(rounds as i32);
        for (consensus, rate) in
            [(consensus.clone(), 2.0 * c1 / (1.0 + c1 * c1)), (consensus.plain(), plain_rate)]
        {
            let averaged = consensus.run(values.clone())?;
            testing::check_mean_kept(&values, &averaged.values)?;
            testing::check_contracts(&values, &averaged.values, rate)?;
            let messages = (2 * topology.graph().edge_count() * rounds) as u64;
            prop_assert_eq!(
                (averaged.rounds, averaged.messages, averaged.bytes),
                (rounds as u64, messages, 24 * messages)
            );
        }
    }

    #[test]
    fn the_tolerance_is_met(topology in topologies(2..25), seed: u64) {
        let values = testing::vectors(topology.clients(), 2, seed);
        for consensus in [Consensus::new(&topology), Consensus::new(&topology).plain()] {
            testing::check_contracts(
                &values,
                &consensus.tolerance(1e-7).run(values.clone())?.values,
                1e-7,
            )?;
        }
    }

    #[test]
    fn accelerated_gossip_is_the_papers_and_has_its_spectrum(topology in topologies(2..25)) {
        let (n, spectrum) = (topology.clients(), topology.spectrum());
        let identity = DMatrix::<f64>::identity(n, n);
        let rest = Consensus::new(&topology)
            .rounds(spectrum.gossip_rounds())
            .run(dense::rows(&identity))?
            .values;
        let operator = identity - DMatrix::from_fn(n, n, |i, j| rest[i][j]);
        let (expected, [low, high]) = dense::accelerated_gossip(&topology);
        prop_assert!((&operator - expected).amax() < 1e-11);

        let (values, bounds) = (dense::eigenvalues(&operator), spectrum.accelerated());
        prop_assert!(
            values[0].abs() < 1e-12 && values[1] >= low - 1e-12 && values[n - 1] <= high + 1e-12
        );
        prop_assert!(
            (bounds.lambda_2 - low).abs() + (bounds.lambda_max - high).abs() < 1e-12
                && bounds.chi() < 4.0
        );
    }
}

#[test]
fn a_ring_of_twenty_has_the_published_bounds() {
    let bounds = "ring:20".parse::<Topology>().unwrap().spectrum().accelerated();
    assert!((bounds.lambda_2 - 0.7054).abs() < 1e-4 && (bounds.lambda_max - 1.2946).abs() < 1e-4);
}

#[test]
fn a_server_averages_in_one_round_of_two_messages_a_client() {
    let averaged =
        Consensus::new(&Topology::server(4).unwrap()).run([[1.0], [2.0], [3.0], [6.0]]).unwrap();
    assert_eq!((averaged.values, averaged.rounds, averaged.messages), (vec![vec![3.0]; 4], 1, 8));
}

#[test]
fn unusable_values_are_refused() {
    let consensus = Consensus::new(&"path:2".parse().unwrap());
    assert_mentions(&refusal(consensus.run([[1.0]])), "1 vectors for 2 clients");
    assert_mentions(&refusal(consensus.run([[1.0], [f64::NAN]])), "client 1");
}

#[test]
fn the_checks_can_fail() {
    let (before, shifted) = ([vec![0.0], vec![2.0]], [vec![0.5], vec![2.0]]);
    assert!(testing::check_mean_kept(&before, &shifted).is_err());
    assert!(testing::check_contracts(&before, &shifted, 0.7).is_err());
    let (losses, optimum) = testing::quadratics(2, 2, 10.0, 0).unwrap();
    let outcome = apda::Experiment::from_losses(losses).run().unwrap();
    assert!(testing::check_reaches(&outcome, &[optimum[0] + 1e-3, optimum[1]]).is_err());
}
