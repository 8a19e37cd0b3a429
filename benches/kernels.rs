//! The costs that everything else is made of: a gradient, a round, and a spectrum.

use std::hint::black_box;
use std::time::Instant;

use apda::loss::Linear;
use apda::topology::generate;
use apda::{Consensus, Dataset, Loss, LossKind, Topology, Workers, testing};
use criterion::Criterion;

/// One logistic gradient, for each layout of a shard.
fn gradients(criterion: &mut Criterion) {
    // The shape of the a9a data: 123 features, of which the thinned cases keep about 14 a row.
    let thinned = |keep: fn(usize, f64) -> f64| {
        let rows = testing::vectors(32_000, 123, 0).into_iter().map(|row| {
            Vec::from_iter(row.into_iter().enumerate().map(|(j, value)| keep(j, value)))
        });
        Dataset::dense(rows, Vec::from_iter((0..32_000).map(|row| f64::from(row % 2)))).unwrap()
    };
    let mut cases = vec![
        ("dense", thinned(|_, value| value)),
        ("sparse", thinned(|_, value| if value.abs() < 0.113 { value } else { 0.0 })),
        ("ones", thinned(|j, value| f64::from(value.abs() < 3.4 / (j + 2) as f64))),
    ];
    let a9a = std::env::var_os("APDA_TEST_DATA")
        .map(|folder| std::path::Path::new(&folder).join("libsvm/a9a"));
    cases.extend(a9a.map(|path| ("a9a", Dataset::read(path).unwrap())));
    for (name, data) in cases {
        let loss = Linear::new(LossKind::Logistic, &data, 1e-3).unwrap();
        let (x, mut out) = (testing::vectors(1, 123, 1).remove(0), vec![0.0; 123]);
        criterion.bench_function(&format!("gradient/{name}"), |bencher| {
            bencher.iter(|| loss.gradient(black_box(&x), &mut out))
        });
    }
}

/// One round of gossip on a ring, for each way of using threads.
fn rounds(criterion: &mut Criterion) {
    let (ring, values) =
        (Topology::new(generate::ring(100).unwrap()).unwrap(), testing::vectors(100, 123, 0));
    for workers in [Workers::Threads(1), Workers::Auto, Workers::PerClient] {
        criterion.bench_function(&format!("round of 100 clients/{workers}"), |bencher| {
            bencher.iter_custom(|rounds| {
                let start = Instant::now();
                Consensus::new(&ring)
                    .rounds(rounds as usize)
                    .workers(workers)
                    .run(values.clone())
                    .unwrap();
                start.elapsed()
            });
        });
    }
}

/// Building a topology, nearly all of which is finding the ends of its spectrum.
fn spectra(criterion: &mut Criterion) {
    for spec in ["grid:50x50", "regular:2500:4"] {
        criterion.bench_function(&format!("spectrum/{spec}"), |bencher| {
            bencher.iter(|| spec.parse::<Topology>().unwrap())
        });
    }
}

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    [gradients, rounds, spectra].iter().for_each(|bench| bench(&mut criterion));
    criterion.final_summary();
}
