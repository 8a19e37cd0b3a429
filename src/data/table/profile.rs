//! What each column of a table holds.
//!
//! Profiles are all that processes share of their tables: counts and the names of categories.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::cell::{category_key, number, tidy, twin_code, whole_code};
use super::columns::{Kind, MISSING_LEVEL};
use super::names::is_id_name;
use super::reader::Table;
use super::tally::{Interest, Tally};
use crate::base::error::printable;
use crate::data::{DateOrder, Decimal, ReadOptions};
use crate::file::ReadingRules;
use crate::limits::CATEGORIES;
use crate::{Error, Result};

#[derive(Serialize, Deserialize)]
pub(in crate::data) struct Profile {
    pub(super) path: PathBuf,
    pub(super) header: Option<Vec<String>>,
    pub(super) columns: Vec<Content>,
    pub(super) dates: Option<DateOrder>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Content {
    pub(super) sort: Sort,
    pub(super) filled: usize,
    /// The spellings of its missing cells.
    gaps: BTreeMap<String, usize>,
    /// For text: by key, each category's most common spelling and its count.
    categories: BTreeMap<String, (String, usize)>,
    /// How many of its cells differ, where they are text or whole numbers under an id's name.
    pub(super) distinct: usize,
    /// Whether it is 0, 1, 2, … or 1, 2, 3, … in order.
    pub(super) is_counter: bool,
    /// The least, if it is consecutive whole numbers in any order.
    pub(super) counts_from: Option<i64>,
    is_all_ones: bool,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) enum Sort {
    Ignored,
    Empty,
    /// Anything that becomes one number.
    Quantity(Kind),
    /// `is_declared` if the user or the file says that it is categories.
    Text {
        is_declared: bool,
    },
    /// Text that hardly repeats, such as names.
    Identifiers,
}

impl Profile {
    pub(in crate::data) fn of(
        table: &mut Table,
        options: &ReadOptions,
        site: Option<&str>,
    ) -> Result<Self> {
        let (rules, mut ignored) = (options.reading_rules, table.columns(&options.ignore));
        ignored.extend(site.and_then(|site| table.column(site)));
        let (categorical, kept) = (table.categorical(options), table.columns(&options.keep));
        let sort = |(column, tally): (usize, &Tally)| match () {
            () if ignored.contains(&column) => Sort::Ignored,
            () if tally.filled == 0 => Sort::Empty,
            () if categorical.contains(&column) => Sort::Text { is_declared: true },
            () => quantity(tally, table.decimal)
                .map_or(Sort::Text { is_declared: kept.contains(&column) }, Sort::Quantity),
        };
        let sorts = Vec::from_iter(table.tallies.iter().enumerate().map(sort));

        // Numbers among a column's words were counted, but not gathered.
        let is_text = |column: usize| matches!(sorts[column], Sort::Text { .. });
        let is_partial = |(column, tally): (usize, &Tally)| {
            is_text(column) && tally.spelled < tally.filled && !tally.is_past_limit()
        };
        if table.tallies.iter().enumerate().any(is_partial) {
            let interest = |column| Interest {
                rules,
                is_semicolon: false,
                is_ignored: false,
                words: true,
                numbers: is_text(column) || is_id_name(&table.name(column)),
                any_order: column == 0,
            };
            table.scan(&Vec::from_iter((0..sorts.len()).map(interest)), &mut Vec::new())?;
        }

        let content = |(column, sort)| Content::of(table, column, sort, rules);
        let columns = sorts.into_iter().enumerate().map(content).collect::<Result<_>>()?;
        table.tallies.iter_mut().for_each(|tally| tally.spellings = Default::default());
        let (path, header) = (table.path().into(), table.layout.header.clone());
        Ok(Self { path, header, columns, dates: table.dates })
    }
}

/// What most of a column's cells are, unless they are text. Reading it finds any that are not.
fn quantity(tally: &Tally, decimal: Decimal) -> Option<Kind> {
    let words = tally.filled - tally.numbers[usize::from(decimal == Decimal::Comma)];
    let is_measured = tally.decorations.values().any(|alike| 10 * alike >= 9 * words);
    Some(match tally.units.iter().max_by_key(|(_, count)| **count) {
        _ if 2 * tally.dates > tally.filled => Kind::Date,
        _ if 2 * tally.times > tally.filled => Kind::Time,
        _ if 2 * words > tally.filled && tally.numbers[2] < tally.filled && !is_measured => {
            return None;
        }
        Some((unit, _)) => Kind::Amount { unit: unit.clone() },
        None => Kind::Number,
    })
}

impl Content {
    fn of(table: &Table, column: usize, mut sort: Sort, rules: ReadingRules) -> Result<Self> {
        let tally = &table.tallies[column];
        let (different, mut categories) = (tally.spellings.len(), BTreeMap::new());
        let never_repeats = different == tally.spelled && tally.filled >= 20;
        let hardly_repeats =
            tally.is_past_limit() && !rules.is_first() && 2 * different > tally.spelled;
        if sort == (Sort::Text { is_declared: false }) && (never_repeats || hardly_repeats) {
            sort = Sort::Identifiers;
        }
        if let Sort::Text { .. } = sort {
            if tally.is_past_limit() {
                let name = printable(&table.name(column));
                let message = format!(
                    "column `{name}` has more than the limit of {CATEGORIES} categories; \
                     leave it out with --ignore"
                );
                return Err(Error::in_file(table.path(), message));
            }
            let mut spellings = Vec::from_iter(&tally.spellings);
            spellings
                .sort_unstable_by_key(|&(spelling, count)| (std::cmp::Reverse(count), spelling));
            for (spelling, count) in spellings {
                categories
                    .entry(category_key(spelling, rules))
                    .or_insert_with(|| (tidy(spelling), 0))
                    .1 += count;
            }
        }
        let is_whole =
            |cell: &String| number(cell, table.decimal).is_some_and(|value| value.fract() == 0.0);
        let is_countable =
            sort == Sort::Quantity(Kind::Number) && tally.spellings.keys().all(is_whole);
        let start = tally.count.start().filter(|_| sort == Sort::Quantity(Kind::Number));
        Ok(Self {
            filled: tally.filled,
            gaps: tally.gaps.clone(),
            // Past the limit, the share that differed until then stands for all.
            distinct: if is_countable {
                different * tally.filled / tally.spelled.max(1)
            } else {
                categories.len()
            },
            categories,
            is_counter: tally.filled >= 5 && matches!(start, Some((0 | 1, true))),
            counts_from: start.map(|(least, _)| least as i64),
            is_all_ones: tally.ones == tally.filled,
            sort,
        })
    }

    pub(super) fn missing(&self) -> usize {
        self.gaps.values().sum()
    }

    /// Adds another file's column, unless the two hold different kinds of thing.
    pub(super) fn absorb(&mut self, other: &Self) -> bool {
        use {Kind::Amount, Kind::Number, Sort::*};
        match (&self.sort, &other.sort) {
            (Empty, _) => {
                *self = Self {
                    gaps: std::mem::take(&mut self.gaps),
                    filled: 0,
                    distinct: 0,
                    categories: BTreeMap::new(),
                    ..other.clone()
                }
            }
            (Text { .. }, Identifiers) | (Quantity(Number), Quantity(Amount { .. })) => {
                self.sort = other.sort.clone()
            }
            (Quantity(Amount { .. }), Quantity(Number)) => {}
            (Quantity(ours), Quantity(theirs)) if ours != theirs => return false,
            (Quantity(_), Text { .. } | Identifiers) | (Text { .. } | Identifiers, Quantity(_)) => {
                return false;
            }
            _ => {}
        }
        other
            .gaps
            .iter()
            .for_each(|(spelling, count)| *self.gaps.entry(spelling.clone()).or_default() += count);
        for (key, (spelling, count)) in &other.categories {
            // One file may write 3.0 where another writes 3. Only a file that has both tells them apart.
            let is_same = |twin: &String| {
                !self.categories.contains_key(key)
                    && self.categories.contains_key(twin)
                    && !other.categories.contains_key(twin)
            };
            if let Some(twin) = twin_code(key).filter(is_same) {
                let (code, earlier) =
                    (whole_code(key), self.categories.remove(&twin).map_or(0, |known| known.1));
                self.categories.insert(code.into(), (code.into(), earlier + count));
                continue;
            }
            self.categories.entry(key.clone()).or_insert_with(|| (spelling.clone(), 0)).1 += count;
        }
        self.filled += other.filled;
        self.distinct = if let Text { .. } = self.sort {
            self.categories.len()
        } else {
            self.distinct + other.distinct
        };
        if other.filled > 0 {
            self.is_counter &= other.is_counter;
            self.is_all_ones &= other.is_all_ones;
            self.counts_from = self.counts_from.zip(other.counts_from).map(|(a, b)| a.min(b));
        }
        true
    }

    /// Takes for categories the spellings of a missing value that are codes here, as `NA` is among
    /// regions and `-` beside `+`. Those that the user has `listed` stay missing.
    pub(super) fn adopt_codes(&mut self, listed: &[String]) {
        let spellings = || self.categories.values().map(|(spelling, _)| spelling.as_str());
        let is_code = |text: &str| {
            (2..=5).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_uppercase())
        };
        let has_codes = spellings().all(is_code)
            && !spellings().any(|text| ["YES", "NO", "TRUE", "FALSE", "MALE"].contains(&text));
        let has_plus =
            spellings().any(|text| text.starts_with('+') && text.bytes().all(|byte| byte == b'+'));
        let is_meant = |gap: &String, _: &mut usize| {
            let is_dash = ["-", "--"].contains(&tidy(gap).as_str());
            !self.categories.is_empty()
                && !listed.contains(gap)
                && ((has_codes && gap == "NA") || (has_plus && is_dash))
        };
        for (spelling, count) in Vec::from_iter(self.gaps.extract_if(.., is_meant)) {
            self.categories.entry(tidy(&spelling)).or_insert_with(|| (tidy(&spelling), 0)).1 +=
                count;
            self.filled += count;
        }
    }

    /// As a label: `None` if it cannot be one.
    pub(super) fn label_kind(&self, rules: ReadingRules) -> Option<Kind> {
        match self.kind(false)? {
            // Of two classes, the second is the positive one.
            Kind::Category { levels, .. } if levels == ["+", "-"] && !rules.is_first() => {
                Some(Kind::Category { levels: vec!["-".into(), "+".into()], most_common: 0 })
            }
            kind => Some(kind),
        }
    }

    pub(super) fn feature_kind(&self, rules: ReadingRules) -> Option<Kind> {
        let has_missing_level = !rules.is_first() && self.missing() > 0;
        // A column of ticks would be constant if its gaps were imputed.
        if has_missing_level && self.is_all_ones && self.sort == Sort::Quantity(Kind::Number) {
            return Some(Kind::Tick);
        }
        self.kind(has_missing_level)
    }

    fn kind(&self, has_missing_level: bool) -> Option<Kind> {
        let counts = self.categories.values().enumerate();
        let most_common = counts.max_by_key(|(_, (_, count))| count).map_or(0, |(level, _)| level);
        let levels = self.categories.values().map(|(spelling, _)| spelling.clone());
        let is_added = has_missing_level && !self.categories.contains_key(MISSING_LEVEL);
        match &self.sort {
            Sort::Quantity(kind) => Some(kind.clone()),
            Sort::Text { .. } => Some(Kind::Category {
                levels: levels.chain(is_added.then(|| MISSING_LEVEL.into())).collect(),
                most_common,
            }),
            Sort::Ignored | Sort::Empty | Sort::Identifiers => None,
        }
    }
}
