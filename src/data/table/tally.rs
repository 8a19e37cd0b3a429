//! Counting what one column's cells are, a run of rows at a time.

use std::collections::{BTreeMap, HashMap};

use super::cell::{Missing, decoration, number, without_unit};
use super::moment;
use super::plain::{Plain, short_value};
use crate::data::{DateOrder, Decimal};
use crate::file::{ReadingRules, Record};
use crate::limits::CATEGORIES;

/// Units, and the like, are told apart up to this many.
const KINDS: usize = 64;

/// What is wanted of a column.
#[derive(Clone, Copy)]
pub(super) struct Interest {
    pub(super) rules: ReadingRules,
    /// Whether cells are parted by semicolons, which makes a decimal comma likely.
    pub(super) is_semicolon: bool,
    pub(super) is_ignored: bool,
    /// Whether to gather the spellings of cells that are not plain numbers, and of those that are.
    pub(super) words: bool,
    pub(super) numbers: bool,
    /// Whether to follow a count of the rows that is not in order.
    pub(super) any_order: bool,
}

#[derive(Default)]
pub(super) struct Tally {
    pub(super) filled: usize,
    /// The spellings of the missing cells.
    pub(super) gaps: BTreeMap<String, usize>,
    /// The cells that are numbers under a decimal point, under a comma, and under either.
    pub(super) numbers: [usize; 3],
    /// Those that are numbers only under a point, and only under a comma.
    pub(super) votes: [usize; 2],
    /// The first that is another number under each, with its line.
    pub(super) either: Option<(usize, String)>,
    /// As many as are filled, if all are 1.
    pub(super) ones: usize,
    /// The currencies and percent signs of numbers, and what else stands around them.
    pub(super) units: BTreeMap<String, usize>,
    pub(super) decorations: BTreeMap<String, usize>,
    pub(super) times: usize,
    pub(super) dates: usize,
    /// The dates that are valid under each [`DateOrder`].
    pub(super) orders: [usize; 3],
    /// Of `spelled` cells. Gathering stops past the limit on categories.
    pub(super) spellings: HashMap<String, usize>,
    pub(super) spelled: usize,
    pub(super) count: Count,
}

/// Whether a column's cells are consecutive whole numbers.
#[derive(Clone, Copy, Default)]
pub(super) struct Count {
    is_ruled_out: bool,
    is_shuffled: bool,
    length: i128,
    first: i128,
    last: i128,
    least: i128,
    sum: i128,
    squares: i128,
}

impl Tally {
    pub(super) fn of(
        rows: &[Record<'_>],
        column: usize,
        interest: Interest,
        missing: &Missing,
    ) -> Self {
        let (mut tally, mut others) = (Self::default(), HashMap::<&str, (usize, usize)>::new());
        let mut plains = [0; 3];
        for row in rows.iter().filter(|_| !interest.is_ignored) {
            let span = row.span(column);
            let plain = Plain::of(span);
            let is_missing =
                (plain.is_none() || missing.has_numbers()) && missing.matches(row.cell(column));
            if !is_missing && !tally.count.is_ruled_out {
                let value = short_value(span).or_else(|| number(row.cell(column), Decimal::Point));
                tally.count.add(value, interest.any_order);
            }
            match plain.filter(|_| !is_missing && !interest.numbers) {
                Some(plain) => {
                    plains[plain as usize] += 1;
                    if tally.ones == tally.filled {
                        tally.ones += usize::from(matches!(row.cell(column), "1" | "1.0"));
                    }
                    tally.filled += 1;
                    if interest.is_semicolon && plain == Plain::Thousands {
                        tally.note_either(row.line, row.cell(column));
                    }
                }
                None => others.entry(row.cell(column)).or_insert((row.line, 0)).1 += 1,
            }
        }
        let fractions = plains[Plain::Fraction as usize];
        (tally.numbers, tally.votes) =
            ([tally.filled, tally.filled - fractions, tally.filled], [fractions, 0]);
        for (cell, (line, count)) in others {
            if missing.matches(cell) {
                add(&mut tally.gaps, cell, count);
                continue;
            }
            tally.add_other(cell, line, count, interest);
            if interest.words {
                tally.spellings.insert(cell.into(), count);
                tally.spelled += count;
            }
        }
        tally
    }

    fn add_other(&mut self, cell: &str, line: usize, count: usize, interest: Interest) {
        self.filled += count;
        let is_new = !interest.rules.is_first();
        let amount = is_new.then(|| without_unit(cell)).flatten();
        let bare = amount.as_ref().map_or(cell, |(bare, _)| bare);
        let [point, comma] =
            [Decimal::Point, Decimal::Comma].map(|mark| number(bare, mark).is_some());
        for (total, is) in self.numbers.iter_mut().zip([point, comma, point || comma]) {
            *total += count * usize::from(is);
        }
        match (point, comma) {
            (true, false) => self.votes[0] += count,
            (false, true) => self.votes[1] += count,
            (true, true) if bare.contains(',') || (interest.is_semicolon && bare.contains('.')) => {
                self.note_either(line, cell);
            }
            (true, true) => {}
            (false, false) if is_new && moment::hours(cell).is_some() => self.times += count,
            (false, false) => {
                let valid = [0, 1, 2]
                    .map(|order| is_new && moment::days(cell, DateOrder::ALL[order]).is_some());
                self.dates += count * usize::from(valid.contains(&true));
                self.orders
                    .iter_mut()
                    .zip(valid)
                    .for_each(|(total, is)| *total += count * usize::from(is));
                decoration(cell)
                    .into_iter()
                    .for_each(|around| add(&mut self.decorations, &around, count));
            }
        }
        if let Some((_, unit)) = amount.filter(|_| point || comma) {
            add(&mut self.units, unit, count);
        }
    }

    fn note_either(&mut self, line: usize, cell: &str) {
        if self.either.as_ref().is_none_or(|(first, _)| line < *first) {
            self.either = Some((line, cell.into()));
        }
    }

    /// Adds the tally of the rows that follow.
    pub(super) fn absorb(&mut self, later: Self) {
        let totals = [&mut self.filled, &mut self.ones, &mut self.times, &mut self.dates];
        let totals = totals
            .into_iter()
            .chain(&mut self.numbers)
            .chain(&mut self.votes)
            .chain(&mut self.orders);
        let more = [later.filled, later.ones, later.times, later.dates];
        let more = more.into_iter().chain(later.numbers).chain(later.votes).chain(later.orders);
        totals.zip(more).for_each(|(total, more)| *total += more);
        for (ours, theirs) in [
            (&mut self.gaps, later.gaps),
            (&mut self.units, later.units),
            (&mut self.decorations, later.decorations),
        ] {
            theirs.iter().for_each(|(text, &count)| add(ours, text, count));
        }
        self.either = self.either.take().or(later.either);
        self.count.absorb(later.count);
        if !self.is_past_limit() {
            self.spelled += later.spelled;
            later
                .spellings
                .into_iter()
                .for_each(|(cell, count)| *self.spellings.entry(cell).or_default() += count);
        }
    }

    pub(super) fn is_past_limit(&self) -> bool {
        self.spellings.len() > CATEGORIES
    }
}

fn add(counts: &mut BTreeMap<String, usize>, text: &str, count: usize) {
    *counts.entry(text.into()).or_default() += count;
    // Which are kept must not depend on the order in which they came.
    if counts.len() > KINDS {
        counts.pop_last();
    }
}

impl Count {
    fn add(&mut self, value: Option<f64>, any_order: bool) {
        let whole = value.filter(|value| value.fract() == 0.0 && value.abs() < 1e12);
        let Some(value) = whole.map(|value| value as i128) else { return self.is_ruled_out = true };
        let (first, last, least, sum) = (value, value, value, value);
        self.absorb(Self {
            length: 1,
            first,
            last,
            least,
            sum,
            squares: value * value,
            ..Self::default()
        });
        self.is_ruled_out |= self.is_shuffled && !any_order;
    }

    fn absorb(&mut self, later: Self) {
        if self.length == 0 || later.length == 0 {
            let is_ruled_out = self.is_ruled_out || later.is_ruled_out;
            return *self = Self { is_ruled_out, ..if self.length == 0 { later } else { *self } };
        }
        *self = Self {
            is_ruled_out: self.is_ruled_out || later.is_ruled_out,
            is_shuffled: self.is_shuffled || later.is_shuffled || later.first != self.last + 1,
            length: self.length + later.length,
            first: self.first,
            last: later.last,
            least: self.least.min(later.least),
            sum: self.sum + later.sum,
            squares: self.squares + later.squares,
        };
    }

    /// The least number, if they are consecutive in some order; and whether they are in order.
    pub(super) fn start(self) -> Option<(i128, bool)> {
        let (n, least) = (self.length, self.least);
        let (steps, squared) = (n * (n - 1) / 2, (n - 1) * n * (2 * n - 1) / 6);
        let is_consecutive = self.sum == n * least + steps
            && self.squares == n * least * least + 2 * least * steps + squared;
        (!self.is_ruled_out && n > 0 && is_consecutive).then_some((least, !self.is_shuffled))
    }
}
