//! One call checks an algorithm on random networks, and shrinks a failure to a small one.
//!
//! This gradient tracking averages with whoever it hears from. Equal shares look right, and are on a
//! ring; but they keep the mean only where all clients have as many neighbours.

use apda::algorithm::{Algorithm, Program, State};
use apda::network::{Client, Setup};
use apda::testing::proptest::test_runner::TestError;
use apda::testing::{changing_networks, check_algorithm};
use apda::vector::{add_scaled, update};

#[derive(Clone, Copy)]
struct Tracking {
    equal_shares: bool,
}

impl Algorithm for Tracking {
    fn name(&self) -> String {
        "my-tracking".into()
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        Tracker { method: *self, offset: vec![0.0; x.len()], x }
    }
}

struct Tracker {
    method: Tracking,
    x: Vec<f64>,
    /// The tracked gradient, less the client's own.
    offset: Vec<f64>,
}

impl Program for Tracker {
    async fn step(&mut self, client: &mut Client) {
        let (setup, mut s) = (client.setup().clone(), self.x.clone());
        client.gradient(&self.x, &mut s);
        add_scaled(&mut s, 1.0, &self.offset);
        let share = match self.method.equal_shares {
            true => 1.0 / (1 + client.in_neighbors().count()) as f64,
            false => 1.0 / setup.spectrum.lambda_max,
        };
        let x = self.x.clone();
        for message in client.exchange(&[&x[..], &s].concat()).await {
            let (their_x, their_s) = message.vector.split_at(x.len());
            update(&mut self.x, [their_x, &x], |sum, [theirs, own]| sum + share * (theirs - own));
            update(&mut self.offset, [their_s, &s], |sum, [theirs, own]| {
                sum + share * (theirs - own)
            });
        }
        add_scaled(&mut self.x, -0.1 / setup.smoothness, &s);
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn state(&mut self, state: &mut State) {
        state.vector("x", &mut self.x);
        state.vector("offset", &mut self.offset);
    }
}

fn main() {
    for equal_shares in [false, true] {
        let checked = check_algorithm(Tracking { equal_shares }, changing_networks(2..7));
        assert_eq!(checked.is_err(), equal_shares);
        match checked {
            Err(TestError::Fail(why, network)) => {
                println!("Equal shares fail on {network:?}:\n{why}")
            }
            _ => println!("Shares of 1/λmax pass."),
        }
    }
}
