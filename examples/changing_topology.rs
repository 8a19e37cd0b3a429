//! A changing topology of your own: nine satellites, each in reach of the next only now and then.

use apda::network::Schedule;
use apda::{Dataset, Experiment, Method, Split};

fn main() -> apda::Result<()> {
    // Every third link of the ring is up, and the pattern moves on by one in each round.
    let passes =
        Schedule::from_fn(|round, a, b| b == (a + 1) % 9 && (round + a as u64).is_multiple_of(3));
    let experiment = Experiment::new(Dataset::wdbc())
        .topology("ring:9".parse()?)
        .schedule(passes)
        .split(Split::Label)
        .l2(0.05);
    println!("{}", experiment.compare([Method::ApdaGossip, Method::Admm, Method::Tracking]).run()?);
    Ok(())
}
