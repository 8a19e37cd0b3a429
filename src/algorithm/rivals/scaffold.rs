//! SCAFFOLD: federated averaging with control variates.

use super::uplink::Uplink;
use super::*;

settings! {
    /// SCAFFOLD (Karimireddy et al., 2020): local steps on a server, with control variates that
    /// cancel each client's drift. It needs only a sample of the clients in each round.
    ///
    /// Its messages hold two vectors each way, which shows in its bytes and not in its rounds. On a
    /// graph, a network-wide sum takes the server's place.
    pub struct Scaffold {
        /// Sets `η = step / L`. The default, `1/K`, is safe; 1 is often far quicker.
        step: f64,
        /// Sets `K`, the steps between rounds. The default is 10.
        local_steps: usize = 10,
    }
}

impl Footprint for Scaffold {
    fn need(&self, _: &Setup) -> Need {
        Need::in_each_client(6.0)
    }

    fn traffic(&self, _: &Setup) -> Traffic {
        Traffic { to_all: 2.0, ..Traffic::ONE_VECTOR }
    }
}

impl Algorithm for Scaffold {
    fn name(&self) -> String {
        "scaffold".into()
    }

    fn parameters(&self) -> String {
        format!("step {} and {} local steps", or_default(self.step), self.local_steps)
    }

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        let steps = self.local_steps;
        let zeros = vec![0.0; x.len()];
        let eta = self.step.unwrap_or(1.0 / steps as f64) / setup.smoothness;
        let uplink = Uplink::new(&setup, || self.server(&setup, &x));
        let shared = [x, zeros.clone()].concat();
        ScaffoldClient { eta, steps, c: zeros, upload: shared.clone(), shared, uplink }
    }

    fn server(&self, setup: &Setup, x: &[f64]) -> Option<Box<dyn Server>> {
        let shared = [x, &vec![0.0; x.len()]].concat();
        Some(Box::new(ScaffoldServer { clients: setup.present() as f64, shared }))
    }

    fn coping(&self, setup: &Setup) -> Coping {
        Uplink::coping(setup)
    }

    fn check(&self, setup: &Setup) -> Result<()> {
        ensure!(self.local_steps > 0, "--local-steps must be at least 1");
        check_local_steps(self.local_steps as f64, setup)?;
        check_positive("the step", self.step)
    }
}

struct ScaffoldClient {
    eta: f64,
    steps: usize,
    /// The server's `x` and then `c̄`, as last heard.
    shared: Vec<f64>,
    /// This client's control variate. The server's `c̄` is the mean of them all.
    c: Vec<f64>,
    /// The local model `y`, and then the change in `c`.
    upload: Vec<f64>,
    uplink: Uplink,
}

impl Program for ScaffoldClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { eta, steps, shared, c, upload, uplink } = self;
        if !uplink.begin(client, shared).await {
            return;
        }
        let eta = *eta;
        let (x, c_bar) = shared.split_at(c.len());
        let (y, delta) = upload.split_at_mut(c.len());
        y.copy_from_slice(x);
        for _ in 0..*steps {
            client.gradient(y, delta);
            update(y, [delta, c, c_bar], move |y, [g, c, c_bar]| y - eta * (g - c + c_bar));
        }
        // c⁺ = c − c̄ + (x − y)/(Kη).
        let total_step = *steps as f64 * eta;
        update(delta, [x, y, c_bar], move |_, [x, y, c_bar]| (x - y) / total_step - c_bar);
        add_scaled(c, 1.0, delta);
        uplink.send(client, upload, shared).await;
    }

    fn estimate(&self) -> &[f64] {
        &self.shared[..self.c.len()]
    }

    fn next_rounds(&self, setup: &Setup) -> Option<usize> {
        self.uplink.next_rounds(setup)
    }

    fn state(&mut self, state: &mut State) {
        self.uplink.state(state);
        state.vector("shared", &mut self.shared);
        state.vector("c", &mut self.c);
    }
}

struct ScaffoldServer {
    clients: f64,
    shared: Vec<f64>,
}

impl Server for ScaffoldServer {
    fn serve(&mut self, mean: &[f64], senders: usize) -> &[f64] {
        let (y, delta) = mean.split_at(mean.len() / 2);
        let (x, c_bar) = self.shared.split_at_mut(y.len());
        x.copy_from_slice(y);
        add_scaled(c_bar, senders as f64 / self.clients, delta);
        &self.shared
    }

    fn state(&mut self, state: &mut State) {
        state.vector("shared", &mut self.shared);
    }
}
