//! Gradient tracking.

use super::contact::Silence;
use super::*;

/// The default `γL`, just inside the limit of 0.5 for stability on quadratics.
const STEP: f64 = 0.45;
/// The default on a changing graph, where some short schedules make [`STEP`] diverge.
const CHANGING_STEP: f64 = 0.15;

settings! {
    /// Gradient tracking: `x⁺ = Vx − γs` and `s⁺ = Vs + ∇f(x⁺) − ∇f(x)`, with `V = I − W/λmax`.
    ///
    /// One gradient and two rounds an iteration. On a changing graph it is DIGing (Nedić, Olshevsky
    /// and Shi), and steps before it averages, over whichever links are up, with both vectors in
    /// one message.
    pub struct Tracking {
        /// Sets `γ = step / L`. The default is 0.45: on quadratics, the method is stable below 0.5.
        /// On a changing graph it is 0.15, since some schedules of a few rounds make 0.45 diverge.
        step: f64,
    }
}

impl Footprint for Tracking {
    fn need(&self, _: &Setup) -> Need {
        Need::in_each_client(5.0)
    }

    fn traffic(&self, setup: &Setup) -> Traffic {
        two_vectors_traffic(setup)
    }
}

impl Algorithm for Tracking {
    fn name(&self) -> String {
        "tracking".into()
    }

    fn parameters(&self) -> String {
        format!("step {}", or_default(self.step))
    }

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        let zeros = vec![0.0; x.len()];
        let step = self.step.unwrap_or(if setup.is_changing() { CHANGING_STEP } else { STEP });
        let gamma = step / setup.smoothness;
        TrackingClient {
            gamma,
            offset: zeros.clone(),
            both: zeros.repeat(2),
            s: zeros,
            x,
            silence: Silence::default(),
        }
    }

    fn rounds_per_step(&self, setup: &Setup) -> usize {
        rounds_for_two_vectors(setup)
    }

    fn coping(&self, setup: &Setup) -> Coping {
        Coping::by_averaging(setup)
    }

    fn check(&self, _: &Setup) -> Result<()> {
        check_positive("the step", self.step)
    }
}

struct TrackingClient {
    gamma: f64,
    x: Vec<f64>,
    /// `s − ∇f(x)`, whose network-wide total is zero.
    offset: Vec<f64>,
    s: Vec<f64>,
    /// `x` and then `s`, as they are averaged.
    both: Vec<f64>,
    silence: Silence,
}

impl Program for TrackingClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { gamma, x, offset, s, both, silence } = self;
        let (gamma, length) = (*gamma * silence.step_share(client), x.len());
        client.gradient(x, s);
        add_scaled(s, 1.0, offset);
        // Stepping before averaging stays stable on changing graphs, where the plain order need
        // not.
        let (before, after) =
            if client.setup().is_changing() { (gamma, 0.0) } else { (0.0, gamma) };
        update(&mut both[..length], [x, s], move |_, [x, s]| x - before * s);
        both[length..].copy_from_slice(s);
        for part in both.chunks_mut(2 * length / rounds_for_two_vectors(client.setup())) {
            client.average(part).await;
        }
        update(x, [&both[..length], s], move |_, [averaged, s]| averaged - after * s);
        update(offset, [&both[length..], s], |offset, [averaged, s]| offset + (averaged - s));
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn state(&mut self, state: &mut State) {
        state.vector("x", &mut self.x);
        state.vector("offset", &mut self.offset);
        self.silence.state(state);
    }
}
