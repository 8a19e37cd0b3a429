//! A linear model's prox, found in the span of its rows.
//!
//! Write the prox problem as `Ψ(w) = φ(A w) + wᵀD w/2 − b·w`, where the diagonal `D` holds the L2 term and `1/η`.
//! Let σ be its gradient at the last answer, with the rows' slopes as that answer left them. The new answer is
//! `−D⁻¹(σ + Aᵀδ)` away, for a δ with one number for each row and class, which [`RowProblem`] finds.
//!
//! So the model is passed over only twice, a tile at a time, and neither σ nor the gradient is ever stored.

use std::ops::Range;

use super::Linear;
use super::row_problem::{RowAccuracy, RowMemory, RowProblem, write_slopes};
use crate::linalg::{Columns, Tile, add_scaled, distance, norm, sum, update, with_scratch};

/// Passing from the model to the rows and back costs about this many gradients.
const CONVERSION_COST: f64 = 2.5;

/// `G` is written out if that costs at most this many gradients, since it is made again whenever η changes,
/// and if a product with it then costs at most this share of one.
const MOST_GRAM_COST: f64 = 4.0;
const MOST_PRODUCT_COST: f64 = 0.5;

/// The caller's side of a [prox by spans](crate::network::Client::prox_by_spans). Each span is short enough for the
/// cache, so work that is done here costs no further pass over a long model.
pub trait ProxSpans {
    /// Writes this span of the prox's centre. It is asked more than once, but not after [`finish`](Self::finish).
    fn center(&self, span: Range<usize>, out: &mut [f64]);

    /// Is given this span of the answer, and of the loss's gradient there.
    fn finish(&mut self, span: Range<usize>, point: &[f64], gradient: &[f64]);
}

/// A shard in the variables `w`, where the model is `unit · w` in the features that are kept.
pub(crate) struct RowProx {
    columns: Columns,
    /// The L2 term's curvature in each feature.
    ridge: Vec<f64>,
    /// The L2 term's slope at zero in each class's last weight, which may be an intercept with a centre.
    last_slopes: Vec<f64>,
    /// The diagonal of `D⁻¹`, for the present η.
    inverse_d: Vec<f64>,
    /// `G = A D⁻¹ Aᵀ`, where the rows are so few that it is cheaper than passes over the shard. Otherwise empty.
    gram: Vec<f64>,
    /// The η that those two are for.
    eta: f64,
    /// The cost of making `G`, and of a product with it, in gradients.
    gram_costs: Option<[f64; 2]>,
}

impl RowProx {
    /// Any `used` features must include all that the shard has, and the last.
    pub(crate) fn new(loss: &Linear, unit: Option<&[f64]>, used: Option<&[usize]>) -> Self {
        let kept = used.map_or_else(|| Vec::from_iter(0..loss.width), Vec::from);
        let unit = Vec::from_iter(kept.iter().map(|&j| unit.map_or(1.0, |unit| unit[j])));
        let columns = Columns::new(&loss.design, loss.targets.len(), loss.outputs, &kept, &unit);
        let ridge = |(&j, unit): (&usize, &f64)| loss.ridge.at(j, loss.width).0 * unit * unit;
        let last_slope = |class: usize| {
            let (l2, centre) = loss.ridge.at(class * loss.width - 1, loss.width);
            -unit[unit.len() - 1] * l2 * centre
        };
        let is_cheap = |&[making, product]: &[f64; 2]| {
            making <= MOST_GRAM_COST && product <= MOST_PRODUCT_COST
        };
        Self {
            gram_costs: Some(columns.gram_costs())
                .filter(|costs| is_cheap(costs) && columns.length() > 0),
            gram: Vec::new(),
            eta: f64::NAN,
            columns,
            ridge: kept.iter().zip(&unit).map(ridge).collect(),
            last_slopes: (1..=loss.outputs).map(last_slope).collect(),
            inverse_d: unit,
        }
    }

    /// The length of `w`.
    pub(crate) fn dimension(&self) -> usize {
        self.ridge.len() * self.last_slopes.len()
    }

    /// Moves `point` to the prox. Returns the distance moved, and the work in gradients.
    pub(crate) fn solve(
        &mut self,
        (loss, memory): (&Linear, &mut RowMemory),
        (eta, accuracy): (f64, RowAccuracy),
        point: &mut [f64],
        spans: &mut dyn ProxSpans,
    ) -> (f64, f64) {
        let is_new_step = std::mem::replace(&mut memory.eta, eta) != eta;
        if is_new_step {
            memory.pairs.clear();
        }
        self.prepare_for(eta);
        let [making, product] = self.gram_costs.unwrap_or([0.0, 1.0]);
        let fixed_cost = CONVERSION_COST + if is_new_step { making } else { 0.0 };
        let Self { columns, inverse_d, gram, .. } = &*self;
        let gram = &|r: &[f64], out: &mut [f64]| match &gram[..] {
            [] => columns.gram(inverse_d, r, out),
            matrix => columns.gram_by(matrix, r, out),
        };
        memory.slopes.resize(columns.length(), 0.0);
        with_scratch(columns.length(), |[margins, free_shift, delta, slopes]| {
            // Scratch starts on a cache line, which the sweeps need.
            delta.copy_from_slice(&memory.slopes);
            let mut free_move = self.to_rows((point, spans), delta, margins, free_shift);
            write_slopes(loss, columns, margins, slopes);
            let is_last_answer = distance(slopes, delta) <= norm(slopes);
            if !is_last_answer {
                // Slopes from far away would cancel in δ, and take its digits with them.
                memory.slopes.copy_from_slice(slopes);
                free_move = self.to_rows((point, spans), slopes, margins, free_shift);
            }
            let problem = RowProblem { loss, columns, gram, free_shift, free_move };
            let products = problem.descend(memory, accuracy, margins, delta, slopes);
            add_scaled(delta, 1.0, &memory.slopes);
            memory.slopes.copy_from_slice(slopes);
            (self.to_model((point, spans), delta, slopes), fixed_cost + product * products as f64)
        })
    }

    fn prepare_for(&mut self, eta: f64) {
        if std::mem::replace(&mut self.eta, eta) != eta {
            update(&mut self.inverse_d, [&self.ridge], move |_, [ridge]| {
                (ridge + eta.recip()).recip()
            });
            if self.gram_costs.is_some() {
                self.columns.gram_matrix(&self.inverse_d, &mut self.gram);
            }
        }
    }

    /// The first pass, which writes `A w` and `A D⁻¹ σ`, and returns `σᵀ D⁻¹ σ`.
    fn to_rows(
        &self,
        (point, spans): (&[f64], &dyn ProxSpans),
        last_slopes: &[f64],
        margins: &mut [f64],
        free_shift: &mut [f64],
    ) -> f64 {
        margins.fill(0.0);
        free_shift.fill(0.0);
        with_scratch(Tile::ROOM, |[slope, copy]| {
            let mut free_move = 0.0;
            for tile in self.columns.tiles() {
                self.write_slope(&tile, (point, spans), last_slopes, slope);
                let inverse_d = &self.inverse_d[tile.columns.clone()];
                for [span, own] in tile.spans() {
                    let slope = &mut slope[own.clone()];
                    free_move +=
                        sum([slope, inverse_d], |[slope, inverse_d]| inverse_d * slope * slope);
                    update(slope, [inverse_d], |slope, [inverse_d]| inverse_d * slope);
                    copy[own].copy_from_slice(&point[span]);
                }
                for (room, out) in [(&mut *slope, &mut *free_shift), (copy, margins)] {
                    tile.clear_spare_lanes(room);
                    tile.add_product(room, out);
                }
            }
            free_move
        })
    }

    /// The second pass, which moves `point` as the rows' slopes plus δ, their `pulls`, say. The loss's true `slopes`
    /// there give its gradient. Returns the distance moved.
    fn to_model(
        &self,
        (point, spans): (&mut [f64], &mut dyn ProxSpans),
        pulls: &[f64],
        slopes: &[f64],
    ) -> f64 {
        with_scratch(Tile::ROOM, |[room]| {
            let mut squared_move = 0.0;
            for tile in self.columns.tiles() {
                self.write_slope(&tile, (point, spans), pulls, room);
                let [inverse_d, ridge] =
                    [&self.inverse_d, &self.ridge].map(|each| &each[tile.columns.clone()]);
                for [span, own] in tile.spans() {
                    let (room, point) = (&mut room[own], &mut point[span.clone()]);
                    squared_move +=
                        sum([room, inverse_d], |[slope, inverse_d]| (inverse_d * slope).powi(2));
                    update(point, [room, inverse_d], |w, [slope, inverse_d]| w - inverse_d * slope);
                    update(room, [point, ridge], |_, [w, ridge]| ridge * w);
                    self.add_last_slope(span, room);
                }
                tile.add_transposed(slopes, room);
                tile.spans()
                    .for_each(|[span, own]| spans.finish(span.clone(), &point[span], &room[own]));
            }
            squared_move.sqrt()
        })
    }

    /// Writes a tile of Ψ's gradient at `point`, as it would be if the rows had these `slopes`.
    fn write_slope(
        &self,
        tile: &Tile<'_>,
        (point, spans): (&[f64], &dyn ProxSpans),
        slopes: &[f64],
        room: &mut [f64],
    ) {
        let (pull, ridge) = (self.eta.recip(), &self.ridge[tile.columns.clone()]);
        for [span, own] in tile.spans() {
            let out = &mut room[own];
            spans.center(span.clone(), out);
            update(out, [&point[span.clone()], ridge], move |center, [w, ridge]| {
                ridge * w + pull * (w - center)
            });
            self.add_last_slope(span, out);
        }
        tile.add_transposed(slopes, room);
    }

    fn add_last_slope(&self, span: Range<usize>, out: &mut [f64]) {
        if span.end.is_multiple_of(self.ridge.len()) {
            out[span.len() - 1] += self.last_slopes[span.start / self.ridge.len()];
        }
    }
}
