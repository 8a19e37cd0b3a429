//! A trimmed mean against an adversary, who tells each neighbour a different lie.

use apda::Consensus;
use apda::algorithm::{Algorithm, Program};
use apda::network::{Client, Setup};

/// Takes the mean of what it hears, without the `trim` highest and the `trim` lowest.
#[derive(Clone, Copy)]
struct TrimmedMean {
    trim: usize,
}

impl Algorithm for TrimmedMean {
    fn name(&self) -> String {
        "trimmed-mean".into()
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        Voter { trim: self.trim, x }
    }
}

struct Voter {
    trim: usize,
    x: Vec<f64>,
}

impl Program for Voter {
    async fn step(&mut self, client: &mut Client) {
        for neighbor in Vec::from_iter(client.out_neighbors()) {
            let lie = 1000.0 * (1 + neighbor.id) as f64;
            client.send(neighbor.id, &[if client.is_adversary() { lie } else { self.x[0] }]);
        }
        let mut heard = Vec::from_iter(client.round().await.map(|message| message.vector[0]));
        heard.push(self.x[0]);
        heard.sort_by(f64::total_cmp);
        let kept = &heard[self.trim..heard.len() - self.trim];
        self.x[0] = kept.iter().sum::<f64>() / kept.len() as f64;
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }
}

fn main() -> apda::Result<()> {
    let consensus = Consensus::new(&"exponential:12".parse()?).network(|all| all.adversaries([0]));
    println!("The honest clients start from 1 to 11.");
    for trim in [0, 1] {
        let rule = consensus.clone().rule(TrimmedMean { trim }).rounds(50);
        let values = rule.run((0..12).map(|i| [f64::from(i)]))?.values.concat();
        println!("trimming {trim}, they end at {:.1?}", &values[1..]);
    }
    Ok(())
}
