//! Decentralized SGD with local steps.

use super::{Algorithm, Coping, Program, State, check_factor, check_local_steps, or_default};
use crate::Result;
use crate::base::error::ensure;
use crate::linalg::add_scaled;
use crate::network::{Client, Setup};

/// D-SGD (Koloskova et al., 2020): some local steps, then one round of averaging. On a server it
/// is FedAvg.
///
/// Its step is constant, so on unlike clients it stalls short of the optimum.
#[derive(Clone, Copy, Debug)]
pub struct Dsgd {
    step: f64,
    local_steps: usize,
    batch: Option<usize>,
}

impl Default for Dsgd {
    fn default() -> Self {
        Self { step: 1.0, local_steps: 10, batch: None }
    }
}

impl Dsgd {
    /// Sets `γ = step / L`. The default is 1.
    pub fn step(self, step: f64) -> Self {
        Self { step, ..self }
    }

    /// Sets the steps between rounds. The default is 10.
    pub fn local_steps(self, local_steps: usize) -> Self {
        Self { local_steps, ..self }
    }

    /// Estimates each gradient from this many random rows, in place of the whole shard.
    pub fn batch(self, rows: usize) -> Self {
        Self { batch: Some(rows), ..self }
    }
}

impl Algorithm for Dsgd {
    fn name(&self) -> String {
        "dsgd".into()
    }

    fn parameters(&self) -> String {
        format!(
            "step {}, {} local steps and batch {}",
            self.step,
            self.local_steps,
            or_default(self.batch)
        )
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        DsgdClient { method: *self, gradient: vec![0.0; x.len()], x }
    }

    fn is_randomized(&self) -> bool {
        self.batch.is_some()
    }

    fn coping(&self, setup: &Setup) -> Coping {
        Coping::by_averaging(setup)
    }

    fn check(&self, setup: &Setup) -> Result<()> {
        ensure!(
            self.local_steps > 0 && self.batch != Some(0),
            "--local-steps and --batch must be at least 1"
        );
        check_local_steps(self.local_steps as f64, setup)?;
        check_factor("the step", self.step)
    }
}

struct DsgdClient {
    method: Dsgd,
    x: Vec<f64>,
    gradient: Vec<f64>,
}

impl Program for DsgdClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { method, x, gradient } = self;
        for _ in 0..method.local_steps {
            match method.batch {
                Some(rows) => client.sampled_gradient(x, rows, gradient),
                None => client.gradient(x, gradient),
            }
            add_scaled(x, -method.step / client.setup().smoothness, gradient);
        }
        client.average(x).await;
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn state(&mut self, state: &mut State) {
        state.vector("x", &mut self.x);
    }
}
