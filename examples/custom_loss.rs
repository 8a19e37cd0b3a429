//! A loss of your own: sensors agree on a position, and one of them is badly wrong.

use apda::{Experiment, Loss};

/// `√(1 + |x − reading|²) + (λ/2)|x|²`. It grows like a distance, so an outlier pulls only so hard.
struct SoftDistance {
    reading: [f64; 2],
}

const L2: f64 = 1e-3;

impl SoftDistance {
    fn root(&self, x: &[f64]) -> f64 {
        (1.0 + (x[0] - self.reading[0]).powi(2) + (x[1] - self.reading[1]).powi(2)).sqrt()
    }
}

impl Loss for SoftDistance {
    fn dimension(&self) -> usize {
        2
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.root(x) + L2 / 2.0 * (x[0] * x[0] + x[1] * x[1])
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        for j in 0..2 {
            out[j] = (x[j] - self.reading[j]) / self.root(x) + L2 * x[j];
        }
    }

    fn smoothness(&self) -> f64 {
        1.0 + L2
    }

    fn strong_convexity(&self) -> f64 {
        L2
    }
}

fn main() -> apda::Result<()> {
    let readings = [[3.1, 1.9], [2.8, 2.2], [3.0, 2.1], [3.2, 1.8], [2.9, 2.0], [40.0, -25.0]];
    let sensors = readings.map(|reading| SoftDistance { reading });
    let outcome = Experiment::from_losses(sensors).topology("path:6".parse()?).run()?;
    println!("{outcome}\n\nThe sensors agree on {:.2?}.", outcome.weights);
    Ok(())
}
