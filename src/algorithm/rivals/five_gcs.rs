//! 5GCS: local training with a server that samples its clients.

use super::uplink::Uplink;
use super::*;

/// The prox's error, as a share of its move. The steps are those for an exact prox, so it is small.
const PROX_ERROR: f64 = 0.05;
/// The most that `γμ` may be. The prox of `f − μ|x|²/2` is taken as one of `f`, which needs
/// `γμ < 1`.
const MOST_GAMMA_MU: f64 = 0.5;

settings! {
    /// 5GCS (Grudzień, Malinovsky and Richtárik): APDA's relative for a server that samples `c` of
    /// its `n` clients. It takes `O(n/c + √(κn/c))` rounds, each with an inexact prox of
    /// `f − μ|x|²/2`. On a graph, a network-wide sum takes the server's place, and `c = n`.
    pub struct FiveGcs {
        /// Sets `γ = step · √(2c / (n (L − μ) μ))`, up to `1/(2μ)`. The default is 1.
        step: f64 = 1.0,
    }
}

impl FiveGcs {
    fn gamma(self, setup: &Setup) -> f64 {
        let share = if setup.is_server() { setup.awake_share() } else { 1.0 };
        let mu = setup.strong_convexity;
        (self.step * (2.0 * share / (setup.kappa() - 1.0)).sqrt()).min(MOST_GAMMA_MU) / mu
    }
}

impl Footprint for FiveGcs {
    fn need(&self, _: &Setup) -> Need {
        // Most of these are the local solver's curvature pairs.
        Need::in_each_client(24.0)
    }
}

impl Algorithm for FiveGcs {
    fn name(&self) -> String {
        "5gcs".into()
    }

    fn parameters(&self) -> String {
        format!("step {}", self.step)
    }

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        let [u, buffer] = zeros(x.len());
        let uplink = Uplink::new(&setup, || self.server(&setup, &x));
        FiveGcsClient { gamma: self.gamma(&setup), y: x.clone(), x_hat: x, u, buffer, uplink }
    }

    fn server(&self, setup: &Setup, x: &[f64]) -> Option<Box<dyn Server>> {
        let (gamma, mu, [v]) = (self.gamma(setup), setup.strong_convexity, zeros(x.len()));
        let clients = setup.present() as f64;
        Some(Box::new(FiveGcsServer { gamma, mu, clients, x_hat: x.to_vec(), v }))
    }

    fn needs_strong_convexity(&self) -> bool {
        true
    }

    fn coping(&self, setup: &Setup) -> Coping {
        Uplink::coping(setup)
    }

    fn check(&self, _: &Setup) -> Result<()> {
        check_positive("the step", self.step)
    }
}

struct FiveGcsClient {
    gamma: f64,
    /// The server's model, as last heard.
    x_hat: Vec<f64>,
    y: Vec<f64>,
    u: Vec<f64>,
    buffer: Vec<f64>,
    uplink: Uplink,
}

impl Program for FiveGcsClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { gamma, x_hat, y, u, buffer, uplink } = self;
        if !uplink.begin(client, x_hat).await {
            return;
        }
        let (t, mu) = (gamma.recip(), client.setup().strong_convexity);

        // y ≈ argmin φ(y) + t|y − x̂|²/2 − u·y, where φ = f − μ|y|²/2.
        update(buffer, [x_hat, u], move |_, [x_hat, u]| (t * x_hat + u) / (t - mu));
        client.prox((t - mu).recip(), buffer, PROX_ERROR, y);

        // u⁺ = ∇φ(y), and its change goes to the server.
        client.gradient(y, buffer);
        update(buffer, [y, u], move |g, [y, u]| g - mu * y - u);
        add_scaled(u, 1.0, buffer);
        uplink.send(client, buffer, x_hat).await;
    }

    fn estimate(&self) -> &[f64] {
        &self.x_hat
    }

    fn next_rounds(&self, setup: &Setup) -> Option<usize> {
        self.uplink.next_rounds(setup)
    }

    fn state(&mut self, state: &mut State) {
        self.uplink.state(state);
        state.vector("x_hat", &mut self.x_hat);
        state.vector("y", &mut self.y);
        state.vector("u", &mut self.u);
    }
}

struct FiveGcsServer {
    gamma: f64,
    mu: f64,
    clients: f64,
    x_hat: Vec<f64>,
    /// The mean of the clients' `u`.
    v: Vec<f64>,
}

impl Server for FiveGcsServer {
    fn serve(&mut self, mean: &[f64], senders: usize) -> &[f64] {
        let (gamma, mu) = (self.gamma, self.mu);
        add_scaled(&mut self.v, senders as f64 / self.clients, mean);
        update(&mut self.x_hat, [mean, &self.v], move |x_hat, [change, v]| {
            (x_hat - gamma * change - gamma * v) / (1.0 + gamma * mu)
        });
        &self.x_hat
    }

    fn state(&mut self, state: &mut State) {
        state.vector("x_hat", &mut self.x_hat);
        state.vector("v", &mut self.v);
    }
}
