//! One client's Hessian in a metric, in a form no larger than its shard made dense.
//!
//! A triangle in each of many small clients would take far more memory than all their data. So a shard of few rows
//! keeps a square root `R` of its Hessian, and multiplies out each piece only as it is sent.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Metric;
use crate::algorithm::apda::constants::DIFFERENCE_STEP;
use crate::base::interned::intern;
use crate::linalg::{Triangle, add_scaled, dot, norm, update};
use crate::network::Client;

/// The matrix `rest + RᵀR`.
#[derive(Serialize, Deserialize)]
pub(crate) struct OwnHessian {
    /// The rows of `R`, end to end.
    root: Vec<f64>,
    /// The `(column, row)` of each entry of `R` that is not zero, in order.
    nonzeros: Vec<(u16, u16)>,
    /// With a root, only the L2 term's curvature, which clients share. With none, the whole Hessian.
    rest: Arc<Triangle>,
}

impl OwnHessian {
    /// The Hessian at `model`, in a `metric` that has no sketch. A built-in loss gives it; for any other, each column
    /// is a difference of gradients.
    pub(crate) fn new(
        client: &mut Client,
        metric: &Metric,
        model: &[f64],
        order: usize,
        softness: f64,
    ) -> Self {
        // This is the multiplications that take one vector of this order into the metric.
        let work = metric.work() * order as f64 / model.len() as f64;
        if let Some(mut diagonal) = client.hessian_root(model, order, softness) {
            let mut root = diagonal.split_off(order);
            metric.gradients_from_model(&mut root, order);
            let rows = root.len() / order;
            let places = (0..order).flat_map(|j| (0..rows).map(move |row| (j, row)));
            let filled = places.filter(|&(j, row)| root[row * order + j] != 0.0);
            let nonzeros = Vec::from_iter(filled.map(|(j, row)| (j as u16, row as u16)));
            let products: usize = nonzeros.iter().map(|&(j, _)| 1 + usize::from(j)).sum();
            client.charge(products as f64 + (rows + 2 * order) as f64 * work);
            let rest = intern("ridge in a metric", &[&diagonal, metric.base_entries()], || {
                let mut ridge = Triangle::zeros(order);
                (0..order).for_each(|j| *ridge.at_mut(j, j) = diagonal[j]);
                Some(metric.hessian_from_model(ridge))
            });
            return Self { root, nonzeros, rest: rest.expect("a ridge can always be made") };
        }
        let mut entries = Vec::new();
        let whole = if client.hessian(model, order, softness, &mut entries) {
            client.charge(2.0 * order as f64 * work);
            metric.hessian_from_model(Triangle::of_entries(order, entries))
        } else {
            let mut product = hessian_products(client, metric, model);
            Triangle::of_columns(order, |j, column| {
                (0..order).for_each(|i| column[i] = f64::from(i == j));
                product(column);
            })
        };
        Self { root: Vec::new(), nonzeros: Vec::new(), rest: whole.into() }
    }

    /// Writes this `span` of the packed triangle.
    pub(crate) fn write(&self, span: Range<usize>, out: &mut [f64]) {
        out.copy_from_slice(&self.rest.entries[span.clone()]);
        let first = self
            .nonzeros
            .partition_point(|&(i, _)| Triangle::size(usize::from(i) + 1) <= span.start);
        let nonzeros =
            self.nonzeros[first..].iter().map(|&(i, row)| (usize::from(i), usize::from(row)));
        for (i, row) in nonzeros.take_while(|&(i, _)| Triangle::size(i) < span.end) {
            let (start, row) = (Triangle::size(i), &self.root[row * self.rest.order()..]);
            let within = span.start.max(start)..span.end.min(start + i + 1);
            let out = &mut out[within.start - span.start..within.end - span.start];
            add_scaled(out, row[i], &row[within.start - start..within.end - start]);
        }
    }

    pub(crate) fn to_triangle(&self) -> Triangle {
        let mut whole = Triangle::zeros(self.rest.order());
        self.write(0..whole.entries.len(), &mut whole.entries);
        whole
    }

    pub(super) fn times(&self, v: &[f64]) -> Vec<f64> {
        let mut product = self.rest.times(v);
        self.root.chunks(v.len()).for_each(|row| add_scaled(&mut product, dot(row, v), row));
        product
    }
}

/// A function that multiplies a unit vector by the Hessian at `model`, in `metric`. It takes a
/// finite difference, and so costs one gradient.
pub(super) fn hessian_products(
    client: &mut Client,
    metric: &Metric,
    model: &[f64],
) -> impl FnMut(&mut [f64]) {
    let (mut nearby, mut gradient) = (model.to_vec(), model.to_vec());
    client.gradient(model, &mut gradient);
    metric.point_from_model(&mut nearby);
    let step = DIFFERENCE_STEP * Some(norm(&nearby)).filter(|&length| length > 0.0).unwrap_or(1.0);
    move |v| {
        metric.point_to_model(v);
        update(&mut nearby, [model, v], move |_, [x, v]| x + step * v);
        client.gradient(&nearby, v);
        update(v, [&gradient], move |there, [here]| (there - here) / step);
        metric.gradient_from_model(v);
        client.charge(2.0 * metric.work());
    }
}
