//! An invariant and a strategy for faults find the flaw in an averaging rule, and shrink it to a small case.
//!
//! The rule counts its neighbours once. That is right until a link goes down.

use apda::Consensus;
use apda::algorithm::{Algorithm, Program};
use apda::network::{Client, Setup};
use apda::testing::proptest::test_runner::{TestError, TestRunner};
use apda::testing::{self, delays, keeps_sum, outages, topologies};

#[derive(Clone, Copy)]
struct Diffusion {
    counts_once: bool,
}

impl Algorithm for Diffusion {
    fn name(&self) -> String {
        "diffusion".into()
    }

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        Node { rule: *self, share: 1.0 / setup.clients as f64, neighbors: None, x }
    }
}

struct Node {
    rule: Diffusion,
    share: f64,
    neighbors: Option<usize>,
    x: Vec<f64>,
}

impl Program for Node {
    async fn step(&mut self, client: &mut Client) {
        let now = client.out_neighbors().count();
        let neighbors =
            if self.rule.counts_once { *self.neighbors.get_or_insert(now) } else { now };
        let given = self.share * self.x[0];
        let got: f64 = client.exchange(&[given]).await.map(|message| message.vector[0]).sum();
        self.x[0] += got - neighbors as f64 * given;
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }
}

fn main() {
    for counts_once in [false, true] {
        let networks = delays(outages(topologies(2..9)));
        let checked = TestRunner::new(testing::seeded(50)).run(&networks, |network| {
            let values = (0..network.topology.clients()).map(|client| [client as f64]);
            Consensus::new(&network.topology)
                .network(|links| network.apply(links).invariant(keeps_sum))
                .rule(Diffusion { counts_once })
                .run(values)?;
            Ok(())
        });
        assert_eq!(checked.is_err(), counts_once);
        match checked {
            Err(TestError::Fail(why, network)) => {
                println!("Counting once fails on {network:?}:\n{why}")
            }
            _ => println!("Counting in every round keeps the sum."),
        }
    }
}
