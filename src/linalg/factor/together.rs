//! Solving with one shared factor for many clients at once.
//!
//! A large factor takes longer to read than to apply, so a client leaves its vector in its thread's queue and
//! yields. By its next turn others have done the same, and one pass over the factor serves eight vectors. Each
//! has a SIMD lane to itself, so its bits do not depend on its company.

use std::cell::RefCell;
use std::future::poll_fn;
use std::mem::take;
use std::sync::Arc;
use std::task::Poll;

use super::cholesky::Cholesky;
use super::substitution::{Solve, solve_each};

#[derive(Default)]
struct Queue {
    /// A request keeps its place until its client has taken the answer.
    places: Vec<Option<Request>>,
}

struct Request {
    /// `None` once `vector` holds the answer.
    system: Option<(Arc<Cholesky>, Solve)>,
    vector: Vec<f64>,
}

thread_local!(static QUEUE: RefCell<Queue> = RefCell::default());

/// Whether some of this thread's clients have yielded for a solve, and can go on if they are polled.
pub(crate) fn has_queued_solves() -> bool {
    QUEUE.with_borrow(|queue| queue.places.iter().any(Option::is_some))
}

impl Cholesky {
    /// Solves for each run of the factor's order in `vector`, along with the thread's other clients.
    pub(crate) fn solve_together(
        self: &Arc<Self>,
        which: Solve,
        vector: &mut Vec<f64>,
    ) -> impl Future<Output = ()> {
        let mut place = None;
        poll_fn(move |context| {
            // Either way, the thread has reason to give its actors another turn.
            context.waker().wake_by_ref();
            QUEUE.with_borrow_mut(|queue| {
                let Some(place) = place else {
                    let system = Some((Arc::clone(self), which));
                    place = Some(queue.add(Request { system, vector: take(vector) }));
                    return Poll::Pending;
                };
                *vector = queue.answer(place);
                Poll::Ready(())
            })
        })
    }
}

impl Queue {
    fn add(&mut self, request: Request) -> usize {
        let place = self.places.iter().position(Option::is_none).unwrap_or(self.places.len());
        self.places.resize_with(self.places.len().max(place + 1), || None);
        self.places[place] = Some(request);
        place
    }

    /// Hands back the vector at `place`. If it is still unsolved, all requests like it are solved first.
    fn answer(&mut self, place: usize) -> Vec<f64> {
        let system = self.places[place].as_ref().and_then(|request| request.system.clone());
        if let Some((factor, which)) = system {
            let is_alike = |(other, its): &mut (_, _)| Arc::ptr_eq(other, &factor) && *its == which;
            let alike = self.places.iter_mut().flatten().filter_map(|request| {
                request.system.take_if(is_alike).map(|_| &mut request.vector)
            });
            let runs = alike.flat_map(|vector| vector.chunks_mut(factor.order()));
            solve_each(factor.entries(), factor.order(), runs, which);
        }
        self.places[place].take().expect("the request was queued on this thread").vector
    }
}

#[cfg(test)]
mod tests {
    use std::task::{Context, Waker};

    use super::*;
    use crate::linalg::{Triangle, distance};

    #[test]
    fn a_vector_gets_the_same_bits_in_any_company() {
        let order = 21;
        let matrix = Triangle::of_columns(order, |j, out| {
            (0..order).for_each(|i| out[i] = 1.0 / (1 + i.abs_diff(j)) as f64);
        });
        let factor = Arc::new(matrix.factor(0.0).unwrap());
        let start = |k: usize| Vec::from_iter((0..order).map(|j| ((j * k + 1) as f64).sin()));
        let solved = |clients: std::ops::Range<usize>| {
            let mut vectors = Vec::from_iter(clients.clone().map(start));
            let solves = vectors.iter_mut().zip(clients).map(|(vector, k)| {
                Box::pin(factor.solve_together([Solve::Lower, Solve::Transposed][k % 2], vector))
            });
            let (mut solves, mut context) =
                (Vec::from_iter(solves), Context::from_waker(Waker::noop()));
            assert!(solves.iter_mut().all(|own| own.as_mut().poll(&mut context).is_pending()));
            assert!(has_queued_solves());
            assert!(solves.into_iter().all(|mut own| own.as_mut().poll(&mut context).is_ready()));
            assert!(!has_queued_solves());
            vectors
        };
        for (k, mut vector) in solved(0..23).into_iter().enumerate() {
            assert_eq!(vector, solved(k..k + 1)[0]);
            [Cholesky::multiply, Cholesky::multiply_transposed][k % 2](&factor, &mut vector);
            assert!(distance(&vector, &start(k)) < 1e-13);
        }
    }
}
