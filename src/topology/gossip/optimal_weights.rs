//! The edge weights that minimize χ.
//!
//! At the optimum both ends of the spectrum are multiple eigenvalues, where χ has a kink. So what is
//! minimized is smooth: `log |Wᵖ Z| / p + log |W⁻ᵠ Z| / q` for a few fixed random vectors `Z`, which
//! tends to `log χ` as the powers grow. It needs only sparse products and solves.

use std::array::from_fn;
use std::iter::successors;

use rand::RngExt;

use super::laplacian::PseudoInverse;
use super::{eigenvalues, laplacian};
use crate::base::maths::{exp, ln};
use crate::base::parallel::par_map;
use crate::base::random::stream;
use crate::linalg::{Secants, add_scaled, dot, update};
use crate::topology::Graph;
use crate::{Error, Result, limits};

#[derive(Clone, Copy)]
struct Powers {
    p: usize,
    q: usize,
}

/// Low powers are cheap and smooth, and high ones accurate, so each stage starts the next.
const STAGES: [Powers; 3] =
    [Powers { p: 8, q: 2 }, Powers { p: 32, q: 6 }, Powers { p: 96, q: 20 }];
/// A stage ends after `MOST_STEPS`, or when `PATIENCE` steps gain less than `LEAST_GAIN` in `log χ`.
/// They trade the last few percent of χ for time.
const MOST_STEPS: usize = 60;
const PATIENCE: usize = 5;
const LEAST_GAIN: f64 = 3e-4;
/// L-BFGS's memory, and the usual backtracking search by Armijo's rule.
const MEMORY: usize = 20;
const MOST_HALVINGS: usize = 8;
const ARMIJO: f64 = 1e-4;
/// The most that a step may change a weight's logarithm, since the slope holds only nearby.
const LONGEST_STEP: f64 = 2.0;
/// Added to every weight, whose mean is about 1, so that no link vanishes.
const FLOOR: f64 = 1e-4;

/// Eight vectors, interleaved node by node for SIMD.
type Block = Vec<[f64; 8]>;
/// A value, and its gradient by edge.
type Evaluation = (f64, Vec<f64>);

/// Which end of the spectrum a term of the objective measures.
#[derive(Clone, Copy, PartialEq)]
enum End {
    Top,
    Bottom,
}

/// The smoothed `log χ`, as a function of the weights' logarithms.
struct Objective<'a> {
    graph: &'a Graph,
    inverse: PseudoInverse,
    /// `Z`, in two halves that run in parallel.
    probes: [Block; 2],
}

/// A weight for each edge of a connected graph, with a mean of 1. They are no worse than `start`.
pub(super) fn find(graph: &Graph, start: Vec<f64>) -> Result<Vec<f64>> {
    let n = graph.node_count();
    if n < 3 {
        return Ok(normalized(&start));
    }
    let what = || format!("--weights optimal on {n} nodes");
    limits::ensure_fits(what, (4 * size_of::<[f64; 8]>() * STAGES[2].p * n) as f64)?;
    let Some(inverse) = PseudoInverse::new(&laplacian(graph))? else {
        let cause = "so well linked would take too long; use --weights metropolis";
        return Err(Error::TooLarge(format!("{} {cause}", what())));
    };
    let mut random = stream(0, "optimal", &[]);
    let mut draw = || [(); 8].map(|()| random.random_range(-1.0..1.0));
    let probes = [(); 2].map(|()| (0..n).map(|_| draw()).collect());
    let mut objective = Objective { graph, inverse, probes };
    let mut logs = Vec::from_iter(normalized(&start).iter().map(|&weight| ln(weight)));
    for powers in STAGES {
        objective.minimize(&mut logs, powers)?;
    }
    let found = weights_of(&logs);
    let chi = |weights| eigenvalues::bounds(&objective.matrix(weights)).map(|bounds| bounds.chi());
    Ok(normalized(if chi(&found)? < chi(&start)? { &found } else { &start }))
}

fn normalized(weights: &[f64]) -> Vec<f64> {
    let mean = weights.iter().sum::<f64>() / weights.len() as f64;
    weights.iter().map(|weight| weight / mean).collect()
}

fn weights_of(logs: &[f64]) -> Vec<f64> {
    logs.iter().map(|&log| FLOOR + exp(log)).collect()
}

impl Objective<'_> {
    fn matrix(&self, weights: &[f64]) -> sprs::CsMat<f64> {
        laplacian(&self.graph.with_weights(weights.iter().copied()))
    }

    /// L-BFGS, with steps halved until the value falls.
    fn minimize(&mut self, logs: &mut Vec<f64>, powers: Powers) -> Result<()> {
        let largest = |v: &[f64]| v.iter().fold(1e-300, |most: f64, x| most.max(x.abs()));
        let mut secants = Secants::new(MEMORY);
        let mut direction = logs.clone();
        let (mut value, mut gradient) = self.evaluate(logs, powers)?;
        let mut values = vec![value];
        'steps: while values.len() <= MOST_STEPS
            && values.iter().nth_back(PATIENCE).is_none_or(|old| old - value > LEAST_GAIN)
        {
            // With no curvature known yet, the first step moves a logarithm by a quarter at most.
            secants.direction(&gradient, 0.0, 4.0 * largest(&gradient), &mut direction);
            let mut length = (LONGEST_STEP / largest(&direction)).min(1.0);
            for _ in 0..MOST_HALVINGS {
                let mut trial = logs.clone();
                add_scaled(&mut trial, length, &direction);
                let (reached, slopes) = self.evaluate(&trial, powers)?;
                if reached < value + ARMIJO * length * dot(&gradient, &direction) {
                    update(&mut direction, [], |entry, []| length * entry);
                    update(&mut gradient, [&slopes], |old, [new]| new - old);
                    secants.remember(&direction, &gradient);
                    (*logs, value, gradient) = (trial, reached, slopes);
                    values.push(value);
                    continue 'steps;
                }
                length /= 2.0;
            }
            break;
        }
        Ok(())
    }

    fn evaluate(&mut self, logs: &[f64], Powers { p, q }: Powers) -> Result<Evaluation> {
        let weights = weights_of(logs);
        let matrix = self.matrix(&weights);
        self.inverse.refactor(&matrix)?;
        let multiply = |block: &Block| {
            let add =
                |sums: [f64; 8], (j, w): (usize, &f64)| from_fn(|k| sums[k] + w * block[j][k]);
            matrix.outer_iterator().map(|row| row.iter().fold([0.0; 8], add)).collect()
        };
        let solve = |block: &Block| {
            let mut solved = block.clone();
            self.inverse.apply(&mut solved);
            solved
        };
        let ((top, mut slopes), (bottom, down)) = rayon::join(
            || self.log_norm(End::Top, p, &multiply),
            || self.log_norm(End::Bottom, q, &solve),
        );
        update(&mut slopes, [&down, &weights], |up, [down, weight]| (up - down) * (weight - FLOOR));
        Ok((top + bottom, slopes))
    }

    /// `log |Aᵖ Z| / p` and the size of its slope in each weight, where `apply` multiplies by `A`: the
    /// matrix for the top of the spectrum, and its inverse for the bottom.
    fn log_norm(
        &self,
        end: End,
        power: usize,
        apply: &(impl Fn(&Block) -> Block + Sync),
    ) -> Evaluation {
        // Each s_j = Aʲ Z is scaled to length 1, with the logarithm of its length beside it.
        let next = |(block, log): &(Block, f64)| {
            let mut next = apply(block);
            let length = dot(next.as_flattened(), next.as_flattened()).sqrt();
            update(next.as_flattened_mut(), [], |entry, []| entry / length);
            (next, log + ln(length))
        };
        let of_probes = |probes: &Block| {
            let sequence = successors(Some((probes.clone(), 0.0)), |last| Some(next(last)));
            let early = Vec::from_iter(sequence.take(power + 1));
            // The slope of |s_p|² pairs each s_j with s_(2p−1−j), or for the inverse s_(j+1) with s_(2p−j).
            let mut late = early[power].clone();
            let mut slopes = vec![0.0; self.graph.edge_count()];
            for j in (0..power).rev() {
                if end == End::Bottom || j + 1 < power {
                    late = next(&late);
                }
                let (u, u_log) = &early[j + usize::from(end == End::Bottom)];
                let (v, v_log) = &late;
                let scale = exp(u_log + v_log - 2.0 * early[power].1) / power as f64;
                for (slope, (a, b, _)) in slopes.iter_mut().zip(self.graph.edges()) {
                    let products: [f64; 8] = from_fn(|k| (u[a][k] - u[b][k]) * (v[a][k] - v[b][k]));
                    *slope += scale * (0..4).map(|k| products[k] + products[k + 4]).sum::<f64>();
                }
            }
            (2.0 * early[power].1, slopes)
        };
        // The halves' squared norms are added by log-sum-exp, since they could overflow.
        let halves: Vec<_> = par_map(&self.probes, of_probes);
        let most = halves.iter().map(|half| half.0).fold(f64::MIN, f64::max);
        let total: f64 = halves.iter().map(|half| exp(half.0 - most)).sum();
        let mut slopes = vec![0.0; self.graph.edge_count()];
        for (log, own) in &halves {
            add_scaled(&mut slopes, exp(log - most) / total, own);
        }
        ((most + ln(total)) / (2 * power) as f64, slopes)
    }
}
