//! An algorithm of your own, written from one client's point of view and raced against APDA.

use apda::algorithm::{Algorithm, Program, State};
use apda::network::{Client, Setup};
use apda::{Dataset, Experiment, Method, Split};

/// Exact diffusion: take a gradient step, correct it by the last one, and average with the
/// neighbours.
struct ExactDiffusion;

impl Algorithm for ExactDiffusion {
    fn name(&self) -> String {
        "exact-diffusion".into()
    }

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        Diffusing { step: 1.5 / setup.smoothness, stepped: x.clone(), gradient: x.clone(), x }
    }
}

struct Diffusing {
    step: f64,
    x: Vec<f64>,
    /// Where the last gradient step led.
    stepped: Vec<f64>,
    gradient: Vec<f64>,
}

impl Program for Diffusing {
    async fn step(&mut self, client: &mut Client) {
        client.gradient(&self.x, &mut self.gradient);
        for ((x, last), gradient) in self.x.iter_mut().zip(&mut self.stepped).zip(&self.gradient) {
            let stepped = *x - self.step * gradient;
            *x += stepped - *last;
            *last = stepped;
        }
        // One round. `client.exchange` would give each neighbour's vector instead.
        client.average(&mut self.x).await;
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    // Only checkpoints need this.
    fn state(&mut self, state: &mut State) {
        state.vector("x", &mut self.x);
        state.vector("stepped", &mut self.stepped);
    }
}

fn main() -> apda::Result<()> {
    let experiment = Experiment::new(Dataset::wdbc()).split(Split::Label).l2(0.01);
    println!("{}", experiment.compare([Method::ApdaGossip]).with(ExactDiffusion).run()?);
    Ok(())
}
