//! What each column of a table holds, inferred from the counts of its cells.
//!
//! Profiles are all that processes share of their tables: counts and the names of categories.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::cell::{category_key, number, tidy};
use super::counts::{CellCounts, CountPlan};
use super::names::may_identify_rows;
use super::{ColumnType, Table};
use crate::Result;
use crate::base::error::printable;
use crate::data::format::TableFormat;
use crate::data::{DateOrder, Decimal, ReadOptions, ReadingRules};
use crate::limits::CATEGORIES;

/// With fewer rows, text may never repeat, and numbers may count up, by chance.
const IDENTIFIER_ROWS: usize = 20;
const COUNTER_ROWS: usize = 5;

#[derive(Serialize, Deserialize)]
pub(crate) struct TableProfile {
    pub(super) path: PathBuf,
    /// Empty if there is no header.
    pub(super) names: Vec<String>,
    pub(super) columns: Vec<ColumnProfile>,
    pub(super) dates: Option<DateOrder>,
    /// The columns that are one feature by the file's declaration, with their two values.
    pub(super) two_valued: BTreeMap<usize, [String; 2]>,
    pub(super) is_sparse: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct ColumnProfile {
    pub(super) content: Content,
    pub(super) filled: usize,
    /// The missing cells, by their spelling.
    pub(super) gaps: BTreeMap<String, usize>,
    /// For text: by key, each category's most common spelling and its count.
    pub(super) categories: BTreeMap<String, (String, usize)>,
    /// The number of different values, for text or for whole numbers under an id's name.
    pub(super) distinct: usize,
    /// Whether the cells are 0, 1, 2, … or 1, 2, 3, … in order.
    pub(super) is_counter: bool,
    /// The least value, if the cells are consecutive whole numbers in any order.
    pub(super) counts_from: Option<i64>,
    pub(super) is_all_ones: bool,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) enum Content {
    Ignored,
    Empty,
    /// Anything that becomes one number.
    Quantity(ColumnType),
    /// Categories, because the user or the file says so.
    Declared,
    /// Text, which is taken for categories.
    Text,
    /// Text that hardly repeats, such as names.
    Identifiers,
}

impl Content {
    pub(super) fn is_categories(&self) -> bool {
        matches!(self, Self::Declared | Self::Text)
    }
}

impl TableProfile {
    pub(crate) fn of(table: &mut Table, options: &ReadOptions, site: Option<&str>) -> Result<Self> {
        let rules = options.reading_rules;
        let (mut ignored, mut categorical) = (table.ignored(options), table.categorical(options));
        let kept = &table.columns(&options.keep) | &table.columns(&options.features);
        if let Some(site) = site.and_then(|site| table.column(site)) {
            let is_asked_for =
                kept.contains(&site) || table.columns(&options.categorical).contains(&site);
            let is_feature = is_asked_for && rules.is_third_or_later();
            if is_feature { &mut categorical } else { &mut ignored }.insert(site);
        }
        let content = |(column, counts)| match quantity_type(counts, table.decimal) {
            _ if ignored.contains(&column) => Content::Ignored,
            _ if counts.filled == 0 => Content::Empty,
            _ if categorical.contains(&column) => Content::Declared,
            Some(kind) => Content::Quantity(kind),
            None if kept.contains(&column) => Content::Declared,
            None => Content::Text,
        };
        let contents = Vec::from_iter((0..).zip(&table.counts).map(content));

        // Numbers in a column of text are categories too, but the scan kept no spellings of them.
        let lacks_spellings = |(content, counts): (&Content, &CellCounts)| {
            content.is_categories() && counts.spelled() < counts.filled && !counts.is_past_limit()
        };
        if contents.iter().zip(&table.counts).any(lacks_spellings) {
            let plan = |(column, content): (usize, &Content)| CountPlan {
                rules,
                spell_words: true,
                spell_numbers: content.is_categories() || may_identify_rows(&table.name(column)),
                allow_shuffled: column == 0,
                ..CountPlan::default()
            };
            table.count(&Vec::from_iter((0..).zip(&contents).map(plan)))?;
        }

        let profile = |(column, content)| ColumnProfile::of(table, column, content, rules);
        let columns = (0..).zip(contents).map(profile).collect::<Result<_>>()?;
        table.counts.iter_mut().for_each(|counts| counts.spellings = Default::default());
        let names = table.layout.names.clone();
        let (mut two_valued, is_sparse) = match &table.format {
            TableFormat::Arff(own) if rules.is_third_or_later() => {
                (own.indicators(), own.is_sparse())
            }
            _ => Default::default(),
        };
        table.columns(&options.categorical).iter().for_each(|column| _ = two_valued.remove(column));
        Ok(Self {
            path: table.path().into(),
            names,
            columns,
            dates: table.dates,
            two_valued,
            is_sparse,
        })
    }
}

/// The type of most of a column's cells, or `None` for text. Encoding reports the cells that differ.
fn quantity_type(counts: &CellCounts, decimal: Decimal) -> Option<ColumnType> {
    let CellCounts { filled, numbers, need_point, need_comma, .. } = *counts;
    let words = filled - numbers + if decimal == Decimal::Comma { need_point } else { need_comma };
    // If 90% of the words share a unit, as in `12 kg`, an error serves better than categories.
    let has_unit = counts.decorations.values().any(|alike| 10 * alike >= 9 * words);
    match counts.units.iter().max_by_key(|(_, count)| **count) {
        _ if counts.is_mostly_dates() => Some(ColumnType::Date),
        _ if 2 * counts.times > filled => Some(ColumnType::Time),
        _ if 2 * words > filled && numbers < filled && !has_unit => None,
        Some((unit, _)) => Some(ColumnType::Amount { unit: unit.clone() }),
        None => Some(ColumnType::Number),
    }
}

impl ColumnProfile {
    fn of(table: &Table, column: usize, mut content: Content, rules: ReadingRules) -> Result<Self> {
        let counts @ &CellCounts { filled, sequence, ref spellings, .. } = &table.counts[column];
        let (different, spelled) = (spellings.len(), counts.spelled());
        let never_repeats = different == spelled && filled >= IDENTIFIER_ROWS;
        let hardly_repeats = counts.is_past_limit() && !rules.is_first() && 2 * different > spelled;
        if content == Content::Text && (never_repeats || hardly_repeats) {
            content = Content::Identifiers;
        }
        let mut categories = BTreeMap::new();
        if content.is_categories() {
            if counts.is_past_limit() {
                return Err(table.error(format!(
                    "column `{}` has more than the limit of {CATEGORIES} categories; \
                     leave it out with --ignore",
                    printable(&table.name(column))
                )));
            }
            let mut by_count = Vec::from_iter(spellings);
            by_count.sort_unstable_by_key(|&(spelling, count)| (Reverse(count), spelling));
            for (spelling, count) in by_count {
                let key = category_key(spelling, rules);
                categories.entry(key).or_insert_with(|| (tidy(spelling), 0)).1 += count;
            }
        }
        let is_numeric = content == Content::Quantity(ColumnType::Number);
        let is_whole =
            |cell: &String| number(cell, table.decimal).is_some_and(|v| v.fract() == 0.0);
        let distinct = match is_numeric && spellings.keys().all(is_whole) {
            // Spellings are gathered only up to a limit, so their count is scaled up to all rows.
            true => different * filled / spelled.max(1),
            false => categories.len(),
        };
        let counts_from = sequence.start().filter(|_| is_numeric);
        let is_counter =
            filled >= COUNTER_ROWS && matches!(counts_from, Some(0 | 1)) && !sequence.is_shuffled;
        let (gaps, is_all_ones) = (counts.gaps.clone(), counts.ones == filled);
        Ok(Self {
            content,
            filled,
            gaps,
            categories,
            distinct,
            is_counter,
            counts_from,
            is_all_ones,
        })
    }
}
