//! Decentralized SGD with local steps.

use super::*;

settings! {
    /// D-SGD (Koloskova et al., 2020): some local steps, then one round of averaging. On a server
    /// it is FedAvg.
    ///
    /// Its step is constant, so on unlike clients it stalls short of the optimum.
    pub struct Dsgd {
        /// Sets `γ = step / L`. The default is 1.
        step: f64 = 1.0,
        /// Sets the steps between rounds. The default is 10.
        local_steps: usize = 10,
        /// Estimates each gradient from this many random rows, in place of the whole shard.
        batch: usize,
    }
}

impl Footprint for Dsgd {
    fn need(&self, _: &Setup) -> Need {
        Need::in_each_client(2.0)
    }
}

impl Algorithm for Dsgd {
    fn name(&self) -> String {
        "dsgd".into()
    }

    fn parameters(&self) -> String {
        let Self { step, local_steps, batch } = *self;
        format!("step {step}, {local_steps} local steps and batch {}", or_default(batch))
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
        let are_positive = self.local_steps > 0 && self.batch != Some(0);
        ensure!(are_positive, "--local-steps and --batch must be at least 1");
        check_local_steps(self.local_steps as f64, setup)?;
        check_positive("the step", self.step)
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
