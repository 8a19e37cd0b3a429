//! Accelerated gossip alone: a hundred nodes on a ring find the mean of their numbers.

use apda::{Consensus, Topology};

fn main() -> apda::Result<()> {
    let ring: Topology = "ring:100".parse()?;
    let numbers = || (0..100).map(|node| [f64::from(node)]);
    println!("χ = {:.0}, and the mean is 49.5", ring.spectrum().chi());
    for (name, consensus) in
        [("plain", Consensus::new(&ring).plain()), ("accelerated", Consensus::new(&ring))]
    {
        let averaged = consensus.tolerance(1e-9).run(numbers())?;
        let worst = averaged.values.iter().map(|value| (value[0] - 49.5).abs()).fold(0.0, f64::max);
        println!(
            "{name:>11}: {:>5} rounds, {:>7} messages, largest error {worst:.1e}",
            averaged.rounds, averaged.messages
        );
    }
    Ok(())
}
