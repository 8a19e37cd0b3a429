//! Push-Pull: gradient tracking over one-way links.

use super::contact::Silence;
use super::*;

/// The default `αL`, our own choice: a little below the stability limit of gradient tracking.
const STEP: f64 = 0.4;
/// The default on a changing graph, where some short schedules make [`STEP`] diverge.
const CHANGING_STEP: f64 = 0.15;
/// Around a one-way ring, the stable step falls as the cube of the ring's length. So where a sum
/// takes `h` rounds over one-way links, the default is at most this fitted number over `h³`.
const RING_STEP: f64 = 100.0;

settings! {
    /// Push-Pull (Pu, Shi, Xu and Nedić): gradient tracking for one-way links.
    ///
    /// `x⁺ = R(x − αs)` and `s⁺ = Cs + ∇f(x⁺) − ∇f(x)`, where `R` takes the mean of what arrives
    /// and `C` shares out what leaves. One gradient and two rounds an iteration. On a changing
    /// graph, both vectors go in one message. On a server, `R` and `C` are both its mean.
    pub struct PushPull {
        /// Sets `α = step / L`. The default is 0.4, or less on a changing graph and where one-way paths
        /// are long.
        step: f64,
    }
}

impl PushPull {
    fn alpha(self, setup: &Setup) -> f64 {
        let hops = match () {
            () if !setup.is_directed() || setup.is_balanced() => 1,
            // The parts of a split graph have no sum, so they are taken for the worst case, a ring.
            () if setup.is_split() => 2 * (setup.present() - 1),
            () => setup.sum_rounds(1),
        };
        let most = if setup.is_changing() { CHANGING_STEP } else { STEP };
        self.step.unwrap_or((RING_STEP / (hops as f64).powi(3)).min(most)) / setup.smoothness
    }
}

impl Footprint for PushPull {
    fn need(&self, _: &Setup) -> Need {
        Need::in_each_client(4.0)
    }

    fn traffic(&self, setup: &Setup) -> Traffic {
        two_vectors_traffic(setup)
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
        let ([offset], silence) = (zeros(x.len()), Silence::default());
        let alpha = self.alpha(&setup);
        PushPullClient { method: *self, alpha, outgoing: offset.repeat(2), offset, x, silence }
    }

    fn rounds_per_step(&self, setup: &Setup) -> usize {
        rounds_for_two_vectors(setup)
    }

    fn coping(&self, setup: &Setup) -> Coping {
        // A share of `s` that is lost on the way would move the optimum.
        match Coping::skips_unless(setup.is_async(), setup) {
            // A schedule that uses two-way links one way at a time piles `s` up at hubs, so it is waited for.
            Coping::Skips if !setup.is_directed() => Coping::by_averaging(setup),
            coping => coping,
        }
    }

    fn check(&self, _: &Setup) -> Result<()> {
        check_positive("the step", self.step)
    }
}

struct PushPullClient {
    method: PushPull,
    alpha: f64,
    silence: Silence,
    x: Vec<f64>,
    /// `s − ∇f(x)`, whose network-wide total is zero.
    offset: Vec<f64>,
    /// What is sent: `x − αs`, and then a share of `s`.
    outgoing: Vec<f64>,
}

impl Program for PushPullClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { method, alpha, silence, x, offset, outgoing } = self;
        if client.setup().epoch > 0 {
            // A fault may have made the paths longer.
            *alpha = method.alpha(client.setup());
        }
        let (length, rounds) = (x.len(), rounds_for_two_vectors(client.setup()));
        let (stepped, s) = outgoing.split_at_mut(length);
        client.gradient(x, s);
        add_scaled(s, 1.0, offset);
        add_scaled(x, -*alpha * silence.step_share(client), s);
        stepped.copy_from_slice(x);
        let part = 2 * length / rounds;

        if client.setup().is_server() {
            add_scaled(offset, -1.0, s);
            for part in outgoing.chunks_mut(part) {
                client.average(part).await;
            }
            x.copy_from_slice(&outgoing[..length]);
            return add_scaled(offset, 1.0, &outgoing[length..]);
        }

        // The first round carries x, and the last carries s.
        let mut heard = 1.0;
        for round in 0..rounds {
            let (has_x, has_s) = (round == 0, round + 1 == rounds);
            if has_s {
                // This client keeps one share of s, and gives one to each receiver.
                let receivers = client.out_neighbors().count() as f64;
                let s = &mut outgoing[length..];
                update(s, [], move |s, []| s / (receivers + 1.0));
                add_scaled(offset, -receivers, s);
            }
            for message in client.exchange(&outgoing[round * part..][..part]).await {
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
        self.silence.state(state);
    }
}
