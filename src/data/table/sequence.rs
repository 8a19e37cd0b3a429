//! Telling whether a column holds consecutive whole numbers, as row numbers do.
//!
//! The values are not kept. Their sum and sum of squares are compared with those of a true run.

/// Larger values are not taken for row numbers, which keeps the sums from overflowing.
const LARGEST: f64 = 1e12;

#[derive(Clone, Copy, Default)]
pub(super) struct Sequence {
    pub(super) is_ruled_out: bool,
    pub(super) is_shuffled: bool,
    length: i128,
    first: i128,
    last: i128,
    least: i128,
    sum: i128,
    squares: i128,
}

impl Sequence {
    pub(super) fn push(&mut self, value: Option<f64>) {
        let whole = value.filter(|value| value.fract() == 0.0 && value.abs() < LARGEST);
        let Some(n) = whole.map(|value| value as i128) else { return self.is_ruled_out = true };
        let one = Self { length: 1, first: n, last: n, least: n, sum: n, ..Self::default() };
        self.append(Self { squares: n * n, ..one });
    }

    pub(super) fn append(&mut self, later: Self) {
        self.is_ruled_out |= later.is_ruled_out;
        if self.length == 0 {
            *self = Self { is_ruled_out: self.is_ruled_out, ..later };
        } else if later.length > 0 {
            self.is_shuffled |= later.is_shuffled || later.first != self.last + 1;
            self.length += later.length;
            self.last = later.last;
            self.least = self.least.min(later.least);
            self.sum += later.sum;
            self.squares += later.squares;
        }
    }

    /// The least number, if the numbers are consecutive in some order.
    pub(super) fn start(self) -> Option<i64> {
        let Self { length: n, least, .. } = self;
        let (steps, squared_steps) = (n * (n - 1) / 2, (n - 1) * n * (2 * n - 1) / 6);
        let is_consecutive = self.sum == n * least + steps
            && self.squares == n * least * least + 2 * least * steps + squared_steps;
        (!self.is_ruled_out && n > 0 && is_consecutive).then_some(least as i64)
    }
}
