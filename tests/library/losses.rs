//! The losses against finite differences and their own constants.

use apda::loss::{Linear, Quadratic};
use apda::{Dataset, Experiment, Loss, LossKind, testing};
use proptest::prelude::*;
use proptest::sample::select;

use crate::{assert_mentions, dense, distance, norm, refusal};

pub(crate) const KINDS: &[LossKind] = &[
    LossKind::Logistic,
    LossKind::Softmax,
    LossKind::Squared,
    LossKind::Huber(0.4),
    LossKind::SquaredHinge,
];

/// Rows that are dense, sparse or all ones and zeros, by the seed, with labels that suit `kind`.
pub(crate) fn dataset(kind: LossKind, rows: usize, features: usize, seed: u64) -> Dataset {
    let mut values = testing::vectors(rows, features, seed);
    let label = |(row, values): (usize, &Vec<f64>)| match kind {
        LossKind::Squared | LossKind::Huber(_) => 2.0 * values[0] + (row as f64).sin(),
        LossKind::Softmax => {
            (if row < 3 || row % 4 == 0 { row % 3 } else { (1.5 * (values[0] + 1.0)) as usize })
                as f64
        }
        _ => f64::from(if row < 2 || row % 5 == 0 { row % 2 == 0 } else { values[0] > 0.0 }),
    };
    let labels: Vec<f64> = values.iter().enumerate().map(label).collect();
    for value in values.iter_mut().skip(1).flatten() {
        *value = [*value, if value.abs() > 0.8 { *value } else { 0.0 }, f64::from(*value > 0.4)]
            [(seed % 3) as usize];
    }
    if seed % 3 == 2 {
        values[0].fill(1.0);
    }
    Dataset::dense(values, labels).unwrap()
}

fn gradient(loss: &impl Loss, x: &[f64]) -> Vec<f64> {
    let mut out = vec![f64::NAN; x.len()];
    loss.gradient(x, &mut out);
    out
}

proptest! {
    #![proptest_config(testing::seeded(100))]

    #[test]
    fn gradients_are_the_values_slopes_within_the_constants(
        kind in select(KINDS),
        rows in 3..150_usize,
        features in 1..14_usize,
        seed: u64,
    ) {
        let loss = Linear::new(kind, &dataset(kind, rows, features, seed), 0.01)?;
        let [x, y] = testing::vectors(2, loss.dimension(), !seed).try_into().unwrap();
        let moved = |j: usize, step: f64| {
            loss.value(&Vec::from_iter(
                x.iter().enumerate().map(|(k, x)| x + step * f64::from(j == k)),
            ))
        };
        let slopes: Vec<f64> =
            (0..x.len()).map(|j| (moved(j, 1e-6) - moved(j, -1e-6)) / 2e-6).collect();
        prop_assert!(distance(&gradient(&loss, &x), &slopes) < 1e-6);

        let change = distance(&gradient(&loss, &x), &gradient(&loss, &y)) / distance(&x, &y);
        prop_assert!(
            change <= loss.smoothness() * (1.0 + 1e-12)
                && change >= loss.strong_convexity() * (1.0 - 1e-12)
        );
    }

    #[test]
    fn smoothness_is_the_spectral_norm_from_above(
        rows in 3..60_usize,
        features in 1..20_usize,
        seed: u64,
    ) {
        let a = dense::random_matrix(rows, features, seed);
        let loss = Linear::new(
            LossKind::Squared,
            &Dataset::dense(dense::rows(&a), vec![1.0; rows])?,
            0.5,
        )?;
        let exact = dense::eigenvalues(&(a.transpose() * &a))[features - 1] / rows as f64 + 0.5;
        prop_assert!(
            loss.smoothness() >= exact * (1.0 - 1e-14) && loss.smoothness() <= exact * (1.0 + 1e-8)
        );
    }
}

#[test]
fn large_margins_do_not_overflow() {
    let data = Dataset::dense([[1.0], [-1.0], [2.0]], [1.0, 1.0, 0.0]).unwrap();
    let logistic = Linear::new(LossKind::Logistic, &data, 1e-300).unwrap();
    assert_eq!((logistic.value(&[1e6]), gradient(&logistic, &[1e6])), (1e6, vec![1.0]));
    let softmax = Linear::new(LossKind::Softmax, &data, 1e-300).unwrap();
    assert_eq!(
        (softmax.value(&[0.0, 1e6]), gradient(&softmax, &[0.0, 1e6])),
        (1e6, vec![-1.0, 1.0])
    );
}

#[test]
fn mini_batches_are_unbiased_and_counted_in_proportion() {
    for (&kind, seed) in KINDS.iter().zip(0..) {
        let loss = Linear::new(kind, &dataset(kind, 200, 6, seed), 0.1).unwrap();
        let x = testing::vectors(1, loss.dimension(), 1).remove(0);
        let sample = |seed| {
            let mut out = vec![0.0; x.len()];
            assert_eq!(loss.sampled_gradient(&x, 50, seed, &mut out), 0.25);
            out
        };
        let (samples, full) = (Vec::from_iter((0..2000).map(sample)), gradient(&loss, &x));
        assert!(
            distance(&samples[0], &full) > 0.01 * norm(&full)
                && distance(&testing::mean(&samples), &full) < 0.03 * norm(&full),
            "{kind}"
        );
    }
}

#[test]
fn sparse_and_dense_rows_make_the_same_data() {
    let matrix = apda::sprs::CsMat::new_csc((2, 3), vec![0, 1, 1, 2], vec![1, 0], vec![4.0, 5.0]);
    assert_eq!(
        Dataset::sparse(&matrix, [1.0, 2.0]).unwrap(),
        Dataset::dense([[0.0, 0.0, 5.0], [4.0, 0.0, 0.0]], [1.0, 2.0]).unwrap()
    );
}

#[test]
fn what_is_not_strongly_convex_or_finite_is_refused() {
    assert_mentions(&refusal(Experiment::new(Dataset::wdbc()).l2(-1.0).run()), "strong convexity");
    assert_mentions(
        &refusal(Quadratic::new([[1.0, 2.0], [2.0, 1.0]], [0.0, 0.0])),
        "strongly convex",
    );
    assert_mentions(&refusal(Quadratic::new([[1.0, 0.5], [0.0, 1.0]], [0.0, 0.0])), "symmetric");
    assert_mentions(&refusal(Dataset::dense([[1.0], [f64::NAN]], [0.0, 1.0])), "row 1");
    assert_mentions(
        &refusal(Linear::new(LossKind::Logistic, &dataset(LossKind::Softmax, 9, 2, 0), 1.0)),
        "softmax",
    );
}
