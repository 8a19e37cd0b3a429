//! Push-Pull.

use super::{Algorithm, Coping, Program, State, check_factor, or_default, rounds_for_two};
use crate::Result;
use crate::linalg::{add_scaled, update};
use crate::network::{Client, Setup};

/// Push-Pull (Pu, Shi, Xu and Nedić): gradient tracking for one-way links.
///
/// `x⁺ = R(x − αs)` and `s⁺ = Cs + ∇f(x⁺) − ∇f(x)`, where `R` takes the mean of what arrives and
/// `C` shares out what leaves. One gradient and two rounds an iteration. On a changing graph, both
/// vectors go in one message.
#[derive(Clone, Copy, Debug, Default)]
pub struct PushPull {
    step: Option<f64>,
}

impl PushPull {
    /// Sets `α = step / L`. The default is 0.4, or less where one-way paths are long.
    pub fn step(self, step: f64) -> Self {
        Self { step: Some(step) }
    }
}

impl Algorithm for PushPull {
    fn name(&self) -> String {
        "push-pull".into()
    }

    fn parameters(&self) -> String {
        format!("step {}", or_default(self.step))
    }

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        // Around a one-way ring, the stable step falls as the cube of its length.
        let around = if setup.is_directed() && !setup.is_balanced() {
            setup.sum_rounds(1) as f64
        } else {
            1.0
        };
        let step = self.step.unwrap_or((100.0 / around.powi(3)).min(0.4));
        let zeros = vec![0.0; x.len()];
        PushPullClient { alpha: step / setup.smoothness, both: zeros.repeat(2), offset: zeros, x }
    }

    fn rounds_per_step(&self, setup: &Setup) -> usize {
        rounds_for_two(setup)
    }

    fn coping(&self, setup: &Setup) -> Coping {
        // A share of `s` that is lost on the way would move the optimum.
        if setup.is_async() || setup.is_server() || setup.compressor().is_some() {
            Coping::Cannot
        } else {
            Coping::Skips
        }
    }

    fn check(&self, _: &Setup) -> Result<()> {
        self.step.map_or(Ok(()), |step| check_factor("the step", step))
    }
}

struct PushPullClient {
    alpha: f64,
    x: Vec<f64>,
    /// `s − ∇f(x)`, whose network-wide total is zero.
    offset: Vec<f64>,
    /// What is sent: `x − αs`, and then a share of `s`.
    both: Vec<f64>,
}

impl Program for PushPullClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { alpha, x, offset, both } = self;
        let (length, rounds) = (x.len(), rounds_for_two(client.setup()));
        let (stepped, s) = both.split_at_mut(length);
        client.gradient(x, s);
        add_scaled(s, 1.0, offset);
        add_scaled(x, -*alpha, s);
        stepped.copy_from_slice(x);

        let mut heard = 1.0;
        for round in 0..rounds {
            let (has_x, has_s) = (round == 0, round + 1 == rounds);
            if has_s {
                let (takers, s) = (client.out_neighbors().count() as f64, &mut both[length..]);
                update(s, [], move |s, []| s / (takers + 1.0));
                add_scaled(offset, -takers, s);
            }
            let part = 2 * length / rounds;
            for message in client.exchange(&both[round * part..][..part]).await {
                if has_x {
                    heard += 1.0;
                    let theirs = &message.vector[..length];
                    update(x, [theirs], move |mean, [theirs]| mean + (theirs - mean) / heard);
                }
                if has_s {
                    add_scaled(offset, 1.0, &message.vector[part - length..]);
                }
            }
        }
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn state(&mut self, state: &mut State) {
        state.field("alpha", &mut self.alpha);
        state.vector("x", &mut self.x);
        state.vector("offset", &mut self.offset);
    }
}
