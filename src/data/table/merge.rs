//! Combining the profiles of several files, whose columns are matched by name or else by position.

use std::mem::take;
use std::path::Path;

use super::ColumnType::{Amount, Number};
use super::cell::{tidy, twin_code, whole_code};
use super::names::{column_name, find_named, is_index_name};
use super::profile::{ColumnProfile, Content, TableProfile};
use crate::base::error::printable;
use crate::data::ReadOptions;
use crate::{Error, Result};

/// The first table's columns, with the other tables' cells added.
pub(super) fn merge(tables: &[TableProfile], options: &ReadOptions) -> Result<Vec<ColumnProfile>> {
    let (names, mut columns) = (&tables[0].names, tables[0].columns.clone());
    let is_current = !options.reading_rules.is_first();
    for other in &tables[1..] {
        let by_name = !names.is_empty() && !other.names.is_empty();
        for (position, column) in columns.iter_mut().enumerate() {
            let [ours, theirs] =
                [names, &other.names].map(|all| all.get(position).map_or("", |n| n));
            let place = match ours {
                _ if !by_name || ours == theirs => Some(position),
                "" => (!is_current).then_some(position),
                name => find_named(&other.names, name),
            };
            if place.and_then(|place| other.columns.get(place)).is_some_and(|c| !column.absorb(c)) {
                let cause = format!(
                    "column `{}` holds numbers in one file and text or another unit in another; \
                     mend it, or give --categorical",
                    printable(&column_name(names, position))
                );
                return Err(Error::in_file(&other.path, cause));
            }
        }
    }
    if is_current {
        columns.iter_mut().for_each(|column| column.reclaim_codes(&options.missing));
    }
    Ok(columns)
}

/// Each column that only some of the tables have, with a file that lacks it.
pub(super) fn unshared_columns(tables: &[TableProfile]) -> Vec<(&str, &Path)> {
    let pairs = tables[1..].iter().flat_map(|other| [(&tables[0], other), (other, &tables[0])]);
    let mut unshared = Vec::new();
    for (one, other) in pairs.filter(|(_, other)| !other.names.is_empty()) {
        for (name, column) in one.names.iter().zip(&one.columns) {
            let matters = !is_index_name(name) && column.content != Content::Ignored;
            if matters && find_named(&other.names, name).is_none() {
                unshared.push((name.as_str(), other.path.as_path()));
            }
        }
    }
    unshared.sort_by_key(|&(name, _)| name);
    unshared.dedup_by_key(|&mut (name, _)| name);
    unshared
}

impl ColumnProfile {
    /// Adds another file's column. Returns false if the two hold different types.
    fn absorb(&mut self, other: &Self) -> bool {
        use Content::*;
        match (&self.content, &other.content) {
            (Empty, _) => {
                let (gaps, categories) = (take(&mut self.gaps), Default::default());
                *self = Self { gaps, categories, filled: 0, distinct: 0, ..other.clone() };
            }
            (Declared | Text, Identifiers) | (Quantity(Number), Quantity(Amount { .. })) => {
                self.content = other.content.clone()
            }
            (Ignored, _) | (_, Ignored | Empty) | (Quantity(Amount { .. }), Quantity(Number)) => {}
            (ours @ Quantity(_), theirs) | (theirs, ours @ Quantity(_)) if ours != theirs => {
                return false;
            }
            _ => {}
        }
        for (spelling, count) in &other.gaps {
            *self.gaps.entry(spelling.clone()).or_default() += count;
        }
        let ours = &mut self.categories;
        for (key, (spelling, count)) in &other.categories {
            // One file may write 3.0 where another writes 3. Only a file with both tells them apart.
            let twin = twin_code(key)
                .filter(|twin| !ours.contains_key(key) && !other.categories.contains_key(twin));
            if let Some((_, earlier)) = twin.and_then(|twin| ours.remove(&twin)) {
                ours.insert(whole_code(key).into(), (whole_code(key).into(), earlier + count));
            } else {
                ours.entry(key.clone()).or_insert_with(|| (spelling.clone(), 0)).1 += count;
            }
        }
        self.filled += other.filled;
        self.distinct =
            if self.content.is_categories() { ours.len() } else { self.distinct + other.distinct };
        if other.filled > 0 {
            self.is_counter &= other.is_counter;
            self.is_all_ones &= other.is_all_ones;
            self.counts_from = self.counts_from.zip(other.counts_from).map(|(a, b)| a.min(b));
        }
        true
    }

    /// Makes categories of cells that only look missing: `NA` among codes such as `EU`, and `-`
    /// beside `+`. Spellings that the user `listed` stay missing.
    fn reclaim_codes(&mut self, listed: &[String]) {
        let spellings = || self.categories.values().map(|(spelling, _)| spelling.as_str());
        let is_code = |text: &str| {
            (2..=5).contains(&text.len())
                && text.bytes().all(|byte| byte.is_ascii_uppercase())
                && !["YES", "NO", "TRUE", "FALSE", "MALE"].contains(&text)
        };
        let has_codes = !self.categories.is_empty() && spellings().all(is_code);
        let has_plus = spellings().any(|text| !text.is_empty() && text.bytes().all(|b| b == b'+'));
        let is_value = |gap: &String, _: &mut usize| {
            let is_dash = ["-", "--"].contains(&tidy(gap).as_str());
            !listed.contains(gap) && ((has_codes && gap == "NA") || (has_plus && is_dash))
        };
        for (gap, count) in self.gaps.extract_if(.., is_value) {
            self.categories.entry(tidy(&gap)).or_insert_with(|| (tidy(&gap), 0)).1 += count;
            self.filled += count;
        }
    }
}
