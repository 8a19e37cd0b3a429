//! Counting the kinds of cell in one column. Batches of rows are counted in parallel, and added.

use std::collections::{BTreeMap, HashMap};

use super::cell::{self, Missing, PlainNumber, days, hours, number, short_value, without_unit};
use crate::data::{DateOrder, Decimal, ReadingRules};
use crate::file::Record;
use crate::limits::CATEGORIES;

/// The most units, or spellings of a gap, that are counted. Free text would have one in each row.
const MOST_KEYS: usize = 64;
/// Larger values are not taken for row numbers, which keeps the sums from overflowing.
const LARGEST_ROW_NUMBER: f64 = 1e12;

/// What is worth counting in a column.
#[derive(Clone, Copy, Default)]
pub(super) struct CountPlan {
    pub(super) rules: ReadingRules,
    /// Whether semicolons separate the cells, which makes a decimal comma likely.
    pub(super) has_semicolons: bool,
    pub(super) is_ignored: bool,
    /// Whether to gather the spellings of words, and those of plain numbers too, which is slow.
    pub(super) spell_words: bool,
    pub(super) spell_numbers: bool,
    /// Whether to look for row numbers that are out of order too.
    pub(super) allow_shuffled: bool,
}

#[derive(Default)]
pub(super) struct CellCounts {
    pub(super) filled: usize,
    /// The missing cells, by their spelling.
    pub(super) gaps: BTreeMap<String, usize>,
    /// The cells that are numbers, and those among them that need one decimal mark to be so.
    pub(super) numbers: usize,
    pub(super) need_point: usize,
    pub(super) need_comma: usize,
    /// The first cell, such as `1,234`, whose value depends on the decimal mark, with its line.
    pub(super) ambiguous: Option<(usize, String)>,
    /// Equal to `filled` if every cell is 1.
    pub(super) ones: usize,
    /// The currencies and percent signs on numbers, and other text around numbers, such as `kg`.
    pub(super) units: BTreeMap<String, usize>,
    pub(super) decorations: BTreeMap<String, usize>,
    pub(super) times: usize,
    pub(super) dates: usize,
    /// The dates that are valid under each [`DateOrder`].
    pub(super) dates_by_order: [usize; 3],
    /// The cells by their spelling. Gathering stops past the limit on categories.
    pub(super) spellings: HashMap<String, usize>,
    pub(super) sequence: Sequence,
}

impl CellCounts {
    pub(super) fn of(rows: &[Record], column: usize, plan: CountPlan, missing: &Missing) -> Self {
        let mut counts = Self::default();
        // Cells other than plain numbers are examined once for each spelling: its line and count.
        let mut others = foldhash::HashMap::<&str, (usize, usize)>::default();
        for row in rows.iter().filter(|_| !plan.is_ignored) {
            let (span, cell) = (row.span(column), || row.cell(column));
            let plain = PlainNumber::of(span);
            let is_missing = (plain.is_none() || missing.has_numbers) && missing.matches(cell());
            let sequence = &mut counts.sequence;
            if !is_missing && !sequence.is_ruled_out {
                sequence.push(short_value(span).or_else(|| number(cell(), Decimal::Point)));
                sequence.is_ruled_out |= sequence.is_shuffled && !plan.allow_shuffled;
            }
            let Some(plain) = plain.filter(|_| !is_missing && !plan.spell_numbers) else {
                others.entry(cell()).or_insert((row.line, 0)).1 += 1;
                continue;
            };
            if counts.ones == counts.filled {
                counts.ones += usize::from(matches!(cell(), "1" | "1.0"));
            }
            counts.filled += 1;
            counts.need_point += usize::from(plain == PlainNumber::Fraction);
            if plan.has_semicolons && plain == PlainNumber::Thousands {
                counts.note_ambiguous(row.line, cell());
            }
        }
        counts.numbers = counts.filled;
        for (cell, (line, count)) in others {
            if missing.matches(cell) {
                add(&mut counts.gaps, cell, count);
            } else {
                counts.add_spelling(cell, line, count, plan);
            }
        }
        counts
    }

    fn add_spelling(&mut self, cell: &str, line: usize, count: usize, plan: CountPlan) {
        self.filled += count;
        if plan.spell_words {
            self.spellings.insert(cell.into(), count);
        }
        // Version 1 knew no amounts, dates or times.
        let is_current = !plan.rules.is_first();
        let amount = is_current.then(|| without_unit(cell)).flatten();
        let bare = amount.as_ref().map_or(cell, |(bare, _)| bare);
        let [point, comma] = [Decimal::Point, Decimal::Comma].map(|m| number(bare, m).is_some());
        if point || comma {
            self.numbers += count;
            self.need_point += count * usize::from(!comma);
            self.need_comma += count * usize::from(!point);
            if point && comma && (bare.contains(',') || (plan.has_semicolons && bare.contains('.')))
            {
                self.note_ambiguous(line, cell);
            }
            amount.iter().for_each(|(_, unit)| add(&mut self.units, unit, count));
        } else if is_current && hours(cell).is_some() {
            self.times += count;
        } else {
            let valid = [0, 1, 2].map(|k| is_current && days(cell, DateOrder::ALL[k]).is_some());
            self.dates += count * usize::from(valid.contains(&true));
            (0..3).for_each(|k| self.dates_by_order[k] += count * usize::from(valid[k]));
            cell::decoration(cell).iter().for_each(|text| add(&mut self.decorations, text, count));
        }
    }

    fn note_ambiguous(&mut self, line: usize, cell: &str) {
        if self.ambiguous.as_ref().is_none_or(|(first, _)| line < *first) {
            self.ambiguous = Some((line, cell.into()));
        }
    }

    /// Adds the counts of the rows that follow.
    pub(super) fn append(&mut self, later: Self) {
        self.filled += later.filled;
        self.numbers += later.numbers;
        self.need_point += later.need_point;
        self.need_comma += later.need_comma;
        self.ones += later.ones;
        self.times += later.times;
        self.dates += later.dates;
        (0..3).for_each(|k| self.dates_by_order[k] += later.dates_by_order[k]);
        later.gaps.iter().for_each(|(text, &n)| add(&mut self.gaps, text, n));
        later.units.iter().for_each(|(text, &n)| add(&mut self.units, text, n));
        later.decorations.iter().for_each(|(text, &n)| add(&mut self.decorations, text, n));
        self.ambiguous = self.ambiguous.take().or(later.ambiguous);
        self.sequence.append(later.sequence);
        if !self.is_past_limit() {
            for (cell, count) in later.spellings {
                *self.spellings.entry(cell).or_default() += count;
            }
        }
    }

    /// The number of cells whose spelling was gathered.
    pub(super) fn spelled(&self) -> usize {
        self.spellings.values().sum()
    }

    pub(super) fn is_past_limit(&self) -> bool {
        self.spellings.len() > CATEGORIES
    }

    pub(super) fn is_mostly_dates(&self) -> bool {
        2 * self.dates > self.filled
    }
}

fn add(counts: &mut BTreeMap<String, usize>, text: &str, count: usize) {
    *counts.entry(text.into()).or_default() += count;
    // Dropping the greatest key keeps the result independent of the order of the rows.
    if counts.len() > MOST_KEYS {
        counts.pop_last();
    }
}

/// Tells whether a column holds consecutive whole numbers, as row numbers do. The values are not
/// kept: their sum and sum of squares are compared with those of a true run.
#[derive(Clone, Copy, Default)]
pub(super) struct Sequence {
    is_ruled_out: bool,
    pub(super) is_shuffled: bool,
    length: i128,
    first: i128,
    last: i128,
    least: i128,
    sum: i128,
    squares: i128,
}

impl Sequence {
    fn push(&mut self, value: Option<f64>) {
        let whole = value.filter(|value| value.fract() == 0.0 && value.abs() < LARGEST_ROW_NUMBER);
        let Some(n) = whole.map(|value| value as i128) else { return self.is_ruled_out = true };
        let one = Self { length: 1, first: n, last: n, least: n, sum: n, ..Self::default() };
        self.append(Self { squares: n * n, ..one });
    }

    fn append(&mut self, later: Self) {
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
