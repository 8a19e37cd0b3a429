//! Stress-tests a torus: what do lost links cost, and what happens when they fail in mid-run?

use apda::experiment::Removal;
use apda::runtime::{Departure, Outage};
use apda::{Dataset, Experiment, Split};

fn main() -> apda::Result<()> {
    let experiment = Experiment::new(Dataset::wdbc()).split(Split::Label).l2(0.01);
    let torus = ["torus:4x4".parse()?];
    println!("{}\n", experiment.sweep().topologies(torus).remove(Removal::RandomLinks).run()?);

    let troubled = experiment
        .topology("torus:4x4".parse()?)
        .outage(Outage::new(0, 1, 10, Some(40)))
        .outage(Outage::new(5, 6, 20, None))
        .departure(Departure::new(15, 30));
    println!("{}", troubled.run()?);
    Ok(())
}
