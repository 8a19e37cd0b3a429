//! The edge weights that minimize χ.
//!
//! At the optimum both ends of the spectrum are multiple eigenvalues, where χ has a kink. So what is
//! minimized is smooth: `log |Wᵖ Z| / p + log |W⁻ᵠ Z| / q` for a few fixed random vectors `Z`, which
//! tends to `log χ` as the powers grow. It needs only sparse products and solves.

use rand::RngExt;

use super::factor::Factor;
use super::gossip_matrix::laplacian;
use super::{Graph, spectrum};
use crate::base::parallel::par_map;
use crate::base::random::stream;
use crate::linalg::{Secants, add_scaled, dot, update};
use crate::{Error, Result, limits};

/// The powers `p` and `q` of each stage, which starts from the last one's weights.
const STAGES: [(usize, usize); 3] = [(8, 2), (32, 6), (96, 20)];
const STEPS: usize = 60;
/// A stage ends when five steps gain less than this in `log χ`.
const LEAST_GAIN: f64 = 3e-4;
/// The least weight, near enough as a share of the mean. A link must stay a link.
const FLOOR: f64 = 1e-4;

/// Eight vectors, node by node.
type Block = Vec<[f64; 8]>;

struct Objective<'a> {
    graph: &'a Graph,
    factor: Factor,
    probes: [Block; 2],
}

/// A weight for each edge of a connected graph, with a mean of 1. They are no worse than `start`.
pub(super) fn weights(graph: &Graph, start: Vec<f64>) -> Result<Vec<f64>> {
    let (n, normalized) = (graph.node_count(), |weights: &[f64]| {
        let mean = weights.iter().sum::<f64>() / weights.len() as f64;
        Vec::from_iter(weights.iter().map(|weight| weight / mean))
    });
    if n < 3 {
        return Ok(normalized(&start));
    }
    let what = || format!("--weights optimal on {n} nodes");
    limits::ensure_fits(what, (4 * 64 * STAGES[2].0 * n) as f64)?;
    let factor = Factor::new(&laplacian(graph))?.ok_or_else(|| {
        Error::TooLarge(format!(
            "{} so well linked would take too long; use --weights metropolis",
            what()
        ))
    })?;
    let mut random = stream(0, "optimal", &[]);
    let probes = [(); 2]
        .map(|()| Vec::from_iter((0..n).map(|_| [(); 8].map(|()| random.random_range(-1.0..1.0)))));
    let mut objective = Objective { graph, factor, probes };
    let mut logs = Vec::from_iter(normalized(&start).iter().map(|weight| weight.ln()));
    for powers in STAGES {
        objective.minimize(&mut logs, powers)?;
    }
    let found = weights_of(&logs);
    let chi = |weights: &[f64]| {
        spectrum::bounds(&objective.matrix(weights)).map(|spectrum| spectrum.chi())
    };
    Ok(normalized(if chi(&found)? < chi(&start)? { &found } else { &start }))
}

fn weights_of(logs: &[f64]) -> Vec<f64> {
    logs.iter().map(|log| FLOOR + log.exp()).collect()
}

impl Objective<'_> {
    fn matrix(&self, weights: &[f64]) -> sprs::CsMat<f64> {
        laplacian(
            &self.graph.with_edges(
                self.graph.edges().zip(weights).map(|((a, b, _), &weight)| (a, b, weight)),
            ),
        )
    }

    /// L-BFGS on the weights' logarithms, with steps halved until the value falls.
    fn minimize(&mut self, logs: &mut Vec<f64>, powers: (usize, usize)) -> Result<()> {
        let (mut secants, mut direction) = (Secants::new(20), logs.clone());
        let (value, mut gradient) = self.evaluate(logs, powers)?;
        let mut values = vec![value];
        while values.len() <= STEPS
            && values
                .iter()
                .nth_back(5)
                .is_none_or(|old| old - values[values.len() - 1] > LEAST_GAIN)
        {
            let largest = |v: &[f64]| v.iter().fold(1e-300, |most: f64, x| most.max(x.abs()));
            secants.direction(&gradient, 0.0, 4.0 * largest(&gradient), &mut direction);
            let (mut length, mut accepted) = ((2.0 / largest(&direction)).min(1.0), None);
            for _ in 0..8 {
                let mut trial = logs.clone();
                add_scaled(&mut trial, length, &direction);
                let (value, slopes) = self.evaluate(&trial, powers)?;
                if value < values[values.len() - 1] + 1e-4 * length * dot(&gradient, &direction) {
                    accepted = Some((trial, value, slopes));
                    break;
                }
                length /= 2.0;
            }
            let Some((trial, value, slopes)) = accepted else { break };
            update(&mut direction, [], |entry, []| length * entry);
            update(&mut gradient, [&slopes], |old, [new]| new - old);
            secants.remember(&direction, &gradient);
            (*logs, gradient) = (trial, slopes);
            values.push(value);
        }
        Ok(())
    }

    fn evaluate(&mut self, logs: &[f64], (p, q): (usize, usize)) -> Result<(f64, Vec<f64>)> {
        let weights = weights_of(logs);
        let matrix = self.matrix(&weights);
        self.factor.refactor(&matrix)?;
        let multiply = |block: &Block| {
            let row = |row: sprs::CsVecView<'_, f64>| {
                row.iter().fold([0.0; 8], |sums, (j, entry)| {
                    std::array::from_fn(|k| sums[k] + entry * block[j][k])
                })
            };
            matrix.outer_iterator().map(row).collect()
        };
        let solve = |block: &Block| {
            let mut solved = block.clone();
            self.factor.solve(&mut solved);
            solved
        };
        let (top, bottom) =
            rayon::join(|| self.log_norm(p, false, &multiply), || self.log_norm(q, true, &solve));
        let slopes = top
            .1
            .iter()
            .zip(bottom.1)
            .zip(weights)
            .map(|((up, down), weight)| (up - down) * (weight - FLOOR));
        Ok((top.0 + bottom.0, slopes.collect()))
    }

    /// `log |Aᵖ Z| / p`, for `A` the matrix or its inverse, and the size of its slope in each weight.
    fn log_norm(
        &self,
        power: usize,
        is_inverse: bool,
        apply: &(impl Fn(&Block) -> Block + Sync),
    ) -> (f64, Vec<f64>) {
        // Each s_j = Aʲ Z is scaled to length 1, with the logarithm of its length beside it.
        let next = |(block, log): &(Block, f64)| {
            let mut next = apply(block);
            let length = dot(next.as_flattened(), next.as_flattened()).sqrt();
            update(next.as_flattened_mut(), [], |entry, []| entry / length);
            (next, log + length.ln())
        };
        let of_probes = |probes: &Block| {
            let early = Vec::from_iter(
                std::iter::successors(Some((probes.clone(), 0.0)), |last| Some(next(last)))
                    .take(power + 1),
            );
            // The slope of |s_p|² pairs each s_j with s_(2p−1−j), or for the inverse s_(j+1) with s_(2p−j).
            let (mut late, mut slopes) = (early[power].clone(), vec![0.0; self.graph.edge_count()]);
            for j in (0..power).rev() {
                if is_inverse || j + 1 < power {
                    late = next(&late);
                }
                let ((first, first_log), (second, second_log)) =
                    (&early[j + usize::from(is_inverse)], &late);
                let scale = (first_log + second_log - 2.0 * early[power].1).exp() / power as f64;
                for (slope, (a, b, _)) in slopes.iter_mut().zip(self.graph.edges()) {
                    let products: [f64; 8] = std::array::from_fn(|k| {
                        (first[a][k] - first[b][k]) * (second[a][k] - second[b][k])
                    });
                    *slope += scale * (0..4).map(|k| products[k] + products[k + 4]).sum::<f64>();
                }
            }
            (2.0 * early[power].1, slopes)
        };
        let parts: Vec<_> = par_map(&self.probes, of_probes);
        let most = parts.iter().map(|part| part.0).fold(f64::MIN, f64::max);
        let (total, mut slopes) = (
            parts.iter().map(|part| (part.0 - most).exp()).sum::<f64>(),
            vec![0.0; self.graph.edge_count()],
        );
        parts
            .iter()
            .for_each(|(log, own)| add_scaled(&mut slopes, (log - most).exp() / total, own));
        ((most + total.ln()) / (2 * power) as f64, slopes)
    }
}
