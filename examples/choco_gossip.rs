//! CHOCO gossip (Koloskova, Stich and Jaggi): averaging with only a few entries in each message.

use std::collections::BTreeMap;

use apda::Consensus;
use apda::algorithm::{Algorithm, Program};
use apda::network::{Client, Compression, Setup};
use apda::vector::{add_scaled, update};

struct Choco {
    gamma: f64,
}

impl Algorithm for Choco {
    fn name(&self) -> String {
        "choco".into()
    }

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        let step = self.gamma / setup.spectrum.lambda_max;
        Gossiper { step, h: vec![0.0; x.len()], copies: BTreeMap::new(), x }
    }
}

struct Gossiper {
    step: f64,
    x: Vec<f64>,
    /// What the neighbours know of `x`, and this client's copies of what it knows of theirs.
    h: Vec<f64>,
    copies: BTreeMap<usize, Vec<f64>>,
}

impl Program for Gossiper {
    async fn step(&mut self, client: &mut Client) {
        let Self { step, x, h, copies } = self;
        let (mut difference, mut q) = (x.clone(), x.clone());
        add_scaled(&mut difference, -1.0, h);
        client.broadcast_compressed(&difference, &mut q);
        add_scaled(h, 1.0, &q);
        for message in client.round().await {
            let copy = copies.entry(message.from).or_insert_with(|| vec![0.0; x.len()]);
            add_scaled(copy, 1.0, message.vector);
            update(x, [copy, h], |x, [theirs, own]| x + *step * message.weight * (theirs - own));
        }
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }
}

fn main() -> apda::Result<()> {
    let vectors = || (0..10).map(|i| Vec::from_iter((0..100).map(|j| f64::from(i * j).sin())));
    let ring = Consensus::new(&"ring:10".parse()?);
    for (compression, gamma) in [(Compression::Bits(4), 1.0), (Compression::Top(10), 0.3)] {
        let choco = ring.clone().rule(Choco { gamma }).network(|links| links.compress(compression));
        let averaged = choco.run(vectors())?;
        println!(
            "{compression}: {} in {} rounds, {} bytes",
            averaged.status, averaged.rounds, averaged.bytes
        );
    }
    let plain = ring.plain().run(vectors())?;
    println!("uncompressed: {} rounds, {} bytes", plain.rounds, plain.bytes);
    Ok(())
}
