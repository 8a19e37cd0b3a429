//! Newton's method on the summed Hessians.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::line_search::Search;
use super::*;
use crate::algorithm::CLIENT_ROOM;
use crate::base::interned::intern;
use crate::client::shiftless_blocks;
use crate::linalg::{Cholesky, Triangle, dot};
use crate::loss::penalty::minimize_quadratic;
use crate::loss::remove_common_shift;
use crate::network::Precision;

/// The numbers that all clients' Hessians may take while their sum lasts: two gigabytes.
const ROOM_FOR_ALL: usize = 1 << 28;
/// Once a step promises less than this share of the objective, the Hessian hardly changes along it, and the
/// last one serves. A sum is then no longer than a gradient's.
const HESSIAN_HOLDS: f64 = 1e-6;
/// It must go on shrinking that promise by this factor with each step, until only rounding is left.
const CONTRACTION: f64 = 1e-2;
const ROUNDING: f64 = 1e-20;
/// Far from its optimum a logistic loss flattens along each step, so Newton's steps fall short. A step that
/// ends with this share of its first slope still left is followed by one that is longer by this
/// multiple of what is left, up to a limit. That saves about one sum in eight.
const FALLS_SHORT: f64 = 0.15;
const LENGTHENING: f64 = 1.5;
const MOST_LENGTHENING: f64 = 0.75;
/// Huber's rows past their threshold get their chord's curvature, times this for each full step in a row.
const SOFTENING: f64 = 0.2;
const LEAST_SOFTNESS: f64 = 1e-6;

/// Newton's method, as a federated statistics package runs it: the clients [sum](Client::sum) their
/// values, gradients and Hessians, and all take the same step.
///
/// An iteration is one sum. Its value tells whether to keep the last step or to shorten it, and near the
/// optimum it leaves the Hessian out. A quadratic takes one. A penalty joins the quadratic model, which
/// makes it the proximal Newton method. Where a loss has no Hessian, or the Hessian
/// has no room, an experiment runs [L-BFGS](super::SummedLbfgs) in its place, and says so.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Newton;

/// Why Newton's steps cannot be taken.
#[derive(Clone, Copy, Debug, derive_more::Display)]
pub(crate) enum NoHessian {
    #[display("the losses give no Hessians")]
    Unknown,
    #[display("there is no room for a Hessian of {_0} weights in every client")]
    TooLarge(usize),
}

impl Newton {
    /// What stands in the way, if each client holds so many `copies` of a Hessian.
    pub(crate) fn obstacle(setup: &Setup, copies: usize) -> Option<NoHessian> {
        let numbers = (setup.dimension as f64).powi(2) / 2.0;
        let fits = numbers <= CLIENT_ROOM.min(ROOM_FOR_ALL / (setup.clients * copies)) as f64;
        if setup.has_hessians() {
            (!fits).then_some(NoHessian::TooLarge(setup.dimension))
        } else {
            Some(NoHessian::Unknown)
        }
    }
}

impl Footprint for Newton {
    fn need(&self, setup: &Setup) -> Need {
        // Each client holds its own triangle, which becomes the sum. They share its factor, and the last one.
        let triangle = triangle_in_vectors(setup.dimension);
        Need { client: 4.0 + triangle, link: 0.0, thread: 3.0 * triangle, process: 2.0 * triangle }
    }

    fn traffic(&self, setup: &Setup) -> Traffic {
        sum_traffic(setup, setup.dimension / 2 + 1)
    }
}

impl Algorithm for Newton {
    fn name(&self) -> String {
        "newton".into()
    }

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        NewtonClient::new(x, setup.has_joins())
    }

    fn takes_penalty(&self) -> bool {
        true
    }

    fn coping(&self, setup: &Setup) -> Coping {
        Coping::by_sums(setup)
    }

    fn check(&self, setup: &Setup) -> Result<()> {
        Self::obstacle(setup, 1)
            .map_or(Ok(()), |why| Err(crate::Error::invalid(format!("newton cannot run: {why}"))))
    }

    fn is_self_tuning(&self) -> bool {
        true
    }
}

pub(super) struct NewtonClient {
    course: Course,
    /// The factor of the last summed Hessian, of which each process keeps one copy.
    factor: Option<Arc<Cholesky>>,
    /// With a penalty, that Hessian itself, and the last minimum of the model, which is kept only to be shared.
    hessian: Option<Arc<Triangle>>,
    minimum: Option<Arc<Minimum>>,
    /// The last point to be accepted, and the Newton step from it.
    x: Vec<f64>,
    direction: Vec<f64>,
    trial: Vec<f64>,
    /// Any Hessian's triangle at `trial`, then the gradient, and then the value.
    message: Vec<f64>,
}

/// A point, a subgradient of the penalty there, and the multiplications that found them.
type Minimum = (Vec<f64>, Vec<f64>, f64);

/// What all clients have decided so far.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Course {
    /// Whether the clients may hold different points, as they do once one has joined.
    is_apart: bool,
    search: Option<Search>,
    needs_hessian: bool,
    softness: f64,
    /// A bound on the penalty's rise for each unit of the step's length.
    penalty_slope: f64,
}

impl NewtonClient {
    pub(super) fn new(x: Vec<f64>, is_apart: bool) -> Self {
        let course = Course {
            is_apart,
            search: None,
            needs_hessian: true,
            softness: 1.0,
            penalty_slope: 0.0,
        };
        Self {
            course,
            factor: None,
            hessian: None,
            minimum: None,
            direction: vec![0.0; x.len()],
            trial: x.clone(),
            message: Vec::new(),
            x,
        }
    }

    /// Sets `direction` to the Newton step from `x`, given the mean `gradient` there and any `new` Hessian.
    fn aim(&mut self, client: &mut Client, new: Option<&[f64]>, gradient: &[f64]) {
        let Self { factor, direction, .. } = self;
        let dimension = gradient.len();
        if let Some(hessian) = new {
            client.charge(Triangle::factoring_work(dimension));
            let make =
                || Triangle::of_entries(dimension, hessian.to_vec()).factor_despite(f64::EPSILON);
            *factor = intern("newton", &[hessian], || Some(make()?.0)).or(factor.take());
        }
        // With no factor at all, a short gradient step is still safe.
        let scale = if factor.is_some() { 1.0 } else { client.setup().smoothness.recip() };
        update(direction, [gradient], |_, [gradient]| -scale * gradient);
        if let Some(factor) = factor {
            client.charge((dimension * dimension) as f64);
            factor.solve(direction);
            factor.solve_transposed(direction);
        }
    }

    /// As [`aim`](Self::aim), to the minimum of the quadratic model plus the penalty.
    fn aim_with_penalty(&mut self, client: &mut Client, new: Option<&[f64]>, gradient: &[f64]) {
        let copy = |new: &[f64]| {
            intern("hessian", &[new], || Some(Triangle::of_entries(gradient.len(), new.to_vec())))
        };
        self.hessian = new.and_then(copy).or(self.hessian.take());
        let Some((hessian, penalty)) = self.hessian.as_ref().zip(client.setup().penalty()) else {
            return;
        };
        // Runs with other penalties may be going on in this process, and the address tells them apart.
        let run = [f64::from_bits(std::ptr::from_ref(penalty).addr() as u64)];
        self.minimum =
            intern("proximal newton", &[&hessian.entries, &self.x, gradient, &run], || {
                let mut next = self.x.clone();
                let (subgradient, work) =
                    minimize_quadratic(hessian, gradient, &mut next, &|steps, v| {
                        penalty.prox_by_entry(steps, v)
                    });
                Some((next, subgradient, work))
            });
        if let Some((next, subgradient, work)) = self.minimum.as_deref() {
            update(&mut self.direction, [next, &self.x], |_, [next, x]| next - x);
            self.course.penalty_slope = dot(subgradient, &self.direction);
            client.charge(*work);
        }
    }

    /// Takes the trial point as the new `x`, given the means there, and finds the step from it.
    fn accept(&mut self, client: &mut Client, slope: f64) -> Search {
        let (message, dimension, last) =
            (std::mem::take(&mut self.message), self.x.len(), self.course.search);
        let (hessian, rest) = message.split_at(message.len() - dimension - 1);
        let (gradient, value, new) =
            (&rest[..dimension], rest[dimension], self.course.needs_hessian.then_some(hessian));
        self.x.copy_from_slice(&self.trial);
        let is_smooth = client.setup().penalty().is_none();
        if is_smooth {
            self.aim(client, new, gradient);
        } else {
            self.aim_with_penalty(client, new, gradient);
        }
        let promise = -dot(gradient, &self.direction) - self.course.penalty_slope;
        self.message = message;

        let course = &mut self.course;
        let is_contracting =
            course.needs_hessian || last.is_some_and(|last| promise <= -CONTRACTION * last.slope);
        let holds = promise <= HESSIAN_HOLDS * value.abs()
            && (is_contracting || promise <= ROUNDING * value.abs());
        course.needs_hessian = !holds || (is_smooth && self.factor.is_none());
        let full = last.filter(|last| last.length >= 1.0);
        course.softness =
            full.map_or(course.softness, |_| (SOFTENING * course.softness).max(LEAST_SOFTNESS));
        // The share of its first slope that the last step would have kept, had it not been lengthened.
        let left = full.map_or(0.0, |last| 1.0 - (1.0 - slope / last.slope) / last.length);
        let length = if left > FALLS_SHORT && !holds && is_smooth {
            1.0 + (LENGTHENING * left).min(MOST_LENGTHENING)
        } else {
            1.0
        };
        Search { value, slope: -promise, length }
    }
}

impl Program for NewtonClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { course, x, trial, message, direction, .. } = self;
        if course.is_apart {
            course.is_apart = !agree_on_mean(client, trial).await;
            return x.copy_from_slice(trial);
        } else if client.setup().is_split() {
            return client.round().await.for_each(drop);
        }
        let dimension = x.len();
        message.clear();
        if course.needs_hessian {
            client.hessian(trial, dimension, course.softness, message);
        }
        let start = message.len();
        message.reserve_exact(dimension + 1);
        message.resize(start + dimension + 1, 0.0);
        message[start + dimension] =
            client.value_and_gradient(trial, &mut message[start..][..dimension]);
        let clients = client.sum_as(message, Precision::Double, dimension + 1).await;
        let share = clients.map_or(1.0, |clients| 1.0 / clients as f64);
        update(message, [], move |total, []| share * total);

        let (value, slope) =
            (message[start + dimension], dot(&message[start..][..dimension], direction));
        // By convexity the penalty rises no faster than its subgradient at the step's end says.
        let rise = course.search.map_or(0.0, |search| search.length * course.penalty_slope);
        let (value, slope) = (value + rise, slope + course.penalty_slope);
        let search = match course.search {
            Some(search) if !search.accepts(value, slope) => {
                // A step that only rounding has spoilt is no reason for a new Hessian.
                course.needs_hessian |= -search.slope > ROUNDING * search.value.abs();
                course.softness = (course.softness / SOFTENING).min(1.0);
                search.shortened(value, slope)
            }
            _ => self.accept(client, slope),
        };
        self.course.search = Some(search);
        update(&mut self.trial, [&self.x, &self.direction], move |_, [x, d]| x + search.length * d);
        remove_common_shift(&mut self.trial, shiftless_blocks(client.setup()));
    }

    fn estimate(&self) -> &[f64] {
        &self.trial
    }

    fn next_rounds(&self, setup: &Setup) -> Option<usize> {
        let (dimension, Course { needs_hessian, is_apart, .. }) = (setup.dimension, self.course);
        let hessian = if needs_hessian && !is_apart { Triangle::size(dimension) } else { 0 };
        Some(setup.sum_rounds((1 + hessian.div_ceil(dimension + 1)) * dimension))
    }

    fn state(&mut self, state: &mut State) {
        state.field("course", &mut self.course);
        state.field("factor", &mut self.factor);
        self.factor = self.factor.as_ref().map(Cholesky::interned);
        state.field("hessian", &mut self.hessian);
        state.vector("x", &mut self.x);
        state.vector("direction", &mut self.direction);
        state.vector("trial", &mut self.trial);
    }
}
