//! Choosing the label and the features among the columns that a set of tables have in common.

use super::columns::{Column, Columns, Kind};
use super::names::{column_name, find_column, is_id_name, is_index_name, name_key};
use super::profile::{Content, Profile, Sort};
use crate::base::error::{ensure, printable};
use crate::data::ReadOptions;
use crate::file::ReadingRules;
use crate::{Error, Result};

const LABEL_NAMES: [&str; 4] = ["label", "target", "class", "y"];
/// A first column so named may well count up, and still be a measure.
const MEASURES: [&str; 16] = [
    "x", "x0", "x1", "t", "time", "year", "month", "week", "day", "hour", "period", "step", "age",
    "dose", "size", "level",
];

/// The first table's columns, with what the others hold added.
struct Merged<'a> {
    first: &'a Profile,
    names: &'a [String],
    contents: Vec<Content>,
    /// Without blank ones at the end.
    width: usize,
    rules: ReadingRules,
}

pub(in crate::data) fn choose_columns(
    profiles: &[Profile],
    options: &ReadOptions,
    site: Option<&str>,
    notices: &mut Vec<String>,
) -> Result<Columns> {
    let (mut merged, uncommon) = Merged::of(profiles, options)?;
    for reference in options.ignore.iter().chain(&options.categorical).chain(&options.keep) {
        let is_elsewhere = |other: &Profile| {
            find_column(other.header.as_deref().unwrap_or(&[]), 0, reference).is_some()
        };
        if !profiles[1..].iter().any(is_elsewhere) {
            merged.resolve(reference)?;
        }
    }
    let kept =
        Vec::from_iter(options.keep.iter().filter_map(|reference| merged.resolve(reference).ok()));
    let site = site.map(|site| merged.resolve(site)).transpose()?;
    let named = options.label.as_ref().map(|label| merged.resolve(label)).transpose()?;
    let label = named.map_or_else(|| merged.likely_label(), Ok)?;
    for (name, lacking) in &uncommon {
        let (shown, lacking) = (printable(name), lacking.path.display());
        let is_label = name_key(name) == name_key(&merged.name(label));
        ensure!(
            !is_label || named.is_none(),
            "{lacking}: it has no column `{shown}`, which is the label"
        );
        ensure!(
            named.is_some() || (merged.is_conventional(label) && !is_label),
            "{lacking}: it has no column `{shown}`, which another file has; \
             leave that out with --ignore, or name the label with --label"
        );
        notices.push(format!("left out `{shown}`, which {lacking} lacks"));
        find_column(merged.names, 0, name)
            .into_iter()
            .for_each(|column| merged.contents[column].sort = Sort::Ignored);
    }

    let describe =
        |column: usize, kind| Column { name: merged.name(column), position: column, kind };
    let label_kind = merged.label_kind(label, named.is_none(), notices)?;
    let mut features = Vec::new();
    for column in (0..merged.width).filter(|&column| column != label && !merged.is_blank(column)) {
        let (content, name) = (&merged.contents[column], printable(&merged.name(column)));
        match merged
            .objection(column)
            .filter(|_| !kept.contains(&column) || content.sort == Sort::Empty)
        {
            Some(reason) => notices.push(format!("left out `{name}`, {reason}")),
            None => {
                features
                    .extend(content.feature_kind(merged.rules).map(|kind| describe(column, kind)));
                if content.is_counter && !kept.contains(&column) {
                    notices.push(format!(
                        "`{name}` counts the rows, yet is used as a feature; --ignore leaves it out"
                    ));
                }
            }
        }
    }
    ensure!(
        !features.is_empty(),
        "{}: no column is left to be a feature; check --separator and --ignore, or give --keep",
        merged.first.path.display()
    );
    let mut orders = profiles.iter().filter_map(|profile| profile.dates);
    let columns = Columns {
        named: merged.first.header.is_some(),
        width: merged.width,
        features,
        label: describe(label, label_kind),
        site: site.map(|site| describe(site, Kind::Site)),
        missing: options.missing.clone(),
        dates: orders.next().filter(|&first| orders.all(|other| other == first)),
        rules: merged.rules,
    };
    notices.extend(columns.notices());
    Ok(columns)
}

impl<'a> Merged<'a> {
    /// With each column that only some of the files have, and a file that lacks it.
    fn of(
        profiles: &'a [Profile],
        options: &ReadOptions,
    ) -> Result<(Self, Vec<(&'a str, &'a Profile)>)> {
        let (first, rules, mut uncommon) = (&profiles[0], options.reading_rules, Vec::new());
        let (names, mut contents) = (first.header.as_deref().unwrap_or(&[]), first.columns.clone());
        for other in &profiles[1..] {
            for (column, content) in contents.iter_mut().enumerate() {
                let place = match (names.get(column).filter(|name| !name.is_empty()), &other.header)
                {
                    (Some(name), Some(others)) if others.get(column) != Some(name) => {
                        find_column(others, 0, name)
                    }
                    (None, Some(others)) if !rules.is_first() && first.header.is_some() => {
                        Some(column).filter(|_| others.get(column).is_none_or(String::is_empty))
                    }
                    _ => Some(column),
                };
                if let Some(theirs) = place.and_then(|place| other.columns.get(place))
                    && !content.absorb(theirs)
                {
                    let name = printable(&column_name(names, column));
                    let message = format!(
                        "column `{name}` holds numbers in one file and text or another unit in \
                         another; mend it, or give --categorical"
                    );
                    return Err(Error::in_file(&other.path, message));
                }
            }
            for (one, lacking) in
                [(first, other), (other, first)].into_iter().filter(|_| !rules.is_first())
            {
                let Some((ours, theirs)) = one.header.as_ref().zip(lacking.header.as_ref()) else {
                    continue;
                };
                let is_uncommon = |&(name, content): &(&String, &Content)| {
                    !is_index_name(name)
                        && content.sort != Sort::Ignored
                        && !theirs.contains(name)
                        && find_column(theirs, 0, name).is_none()
                };
                uncommon.extend(
                    ours.iter()
                        .zip(&one.columns)
                        .filter(is_uncommon)
                        .map(|(name, _)| (name.as_str(), lacking)),
                );
            }
        }
        uncommon.sort_by_key(|&(name, _)| name);
        uncommon.dedup_by_key(|&mut (name, _)| name);
        if !rules.is_first() {
            contents.iter_mut().for_each(|content| content.adopt_codes(&options.missing));
        }
        let mut merged = Self { first, names, width: 0, contents, rules };
        merged.width = (0..merged.contents.len())
            .rfind(|&column| !merged.is_blank(column))
            .map_or(0, |last| last + 1);
        Ok((merged, uncommon))
    }

    fn name(&self, column: usize) -> String {
        column_name(self.names, column)
    }

    fn is_blank(&self, column: usize) -> bool {
        self.contents[column].sort == Sort::Empty
            && self.names.get(column).is_none_or(String::is_empty)
    }

    fn is_conventional(&self, column: usize) -> bool {
        LABEL_NAMES.contains(&name_key(&self.name(column)).as_str())
    }

    fn resolve(&self, reference: &str) -> Result<usize> {
        find_column(self.names, self.width, reference).ok_or_else(|| {
            let names = Vec::from_iter(self.names.iter().take(40).map(|name| printable(name)));
            let choices = match self.first.header {
                Some(_) => format!("its columns are {}", names.join(", ")),
                None => format!("it has no header, so give a number from 1 to {}", self.width),
            };
            Error::in_file(
                &self.first.path,
                format!("there is no column `{}`; {choices}", printable(reference)),
            )
        })
    }

    fn likely_label(&self) -> Result<usize> {
        let candidates =
            || (0..self.width).filter(|&column| self.contents[column].sort != Sort::Ignored);
        let is_filled = |column: usize| self.contents[column].sort != Sort::Empty;
        // An empty column named as a label is not passed over, since the next would be the wrong one.
        let conventional = candidates().rfind(|&column| {
            self.is_conventional(column) && (is_filled(column) || !self.rules.is_first())
        });
        let is_stamp = |column: usize| {
            matches!(self.contents[column].sort, Sort::Quantity(Kind::Date | Kind::Time))
        };
        let last = candidates()
            .rfind(|&column| is_filled(column) && !self.is_row_id(column) && !is_stamp(column));
        conventional
            .or(last)
            .ok_or_else(|| Error::in_file(&self.first.path, "no column is left to be the label"))
    }

    fn label_kind(&self, label: usize, is_guess: bool, notices: &mut Vec<String>) -> Result<Kind> {
        let (content, name) = (&self.contents[label], printable(&self.name(label)));
        let kind = content.label_kind(self.rules).ok_or_else(|| {
            Error::invalid(format!(
                "the label column `{name}` is empty, ignored, the site, \
                 or text that never repeats; name another with --label"
            ))
        })?;
        if is_guess {
            let (missing, all) = (content.missing(), content.missing() + content.filled);
            ensure!(
                2 * missing <= all || self.rules.is_first(),
                "{}: `{name}` would be taken for the label, but {missing} of the {all} rows have \
                 none there; name the label with --label, even if it is this one",
                self.first.path.display()
            );
            ensure!(
                self.rules.is_first() || !is_nearly_unique(content),
                "{}: `{name}` would be taken for the label, but its text hardly \
                 repeats; name the label with --label",
                self.first.path.display()
            );
            notices.push(format!("the label is `{name}`; --label names another"));
        }
        Ok(kind)
    }

    /// Why a column is of no use as a feature, if it is not.
    fn objection(&self, column: usize) -> Option<&'static str> {
        let content = &self.contents[column];
        let is_unnamed = self.first.header.is_some()
            && self
                .names
                .get(column)
                .is_none_or(|name| name.is_empty() || name.starts_with("Unnamed: "));
        Some(match content.sort {
            Sort::Ignored => return None,
            Sort::Empty => "which has no values",
            Sort::Identifiers => "whose text hardly repeats; --categorical keeps it",
            _ if content.is_counter && is_unnamed => "which only numbers the rows",
            _ if self.is_row_id(column) => "as an index or id of the rows; --keep uses it",
            _ if !self.rules.is_first() && is_nearly_unique(content) => {
                "whose text hardly repeats; --categorical keeps it"
            }
            _ => return None,
        })
    }

    fn is_row_id(&self, column: usize) -> bool {
        let content = &self.contents[column];
        if self.rules.is_first() || content.sort == (Sort::Text { is_declared: true }) {
            return false;
        }
        let name = self.names.get(column).map_or("", String::as_str);
        // pandas and R write their index first, with no name; reading and saving again adds another.
        let is_leading = self.first.header.is_some()
            && self
                .names
                .get(..=column)
                .is_some_and(|names| names.iter().all(|name| is_index_name(name)));
        let is_named_id =
            is_id_name(name) && 2 * content.distinct > content.filled && content.filled >= 3;
        let is_measure = name != "X" && MEASURES.contains(&name_key(name).trim_end_matches('s'));
        let numbers_rows = column == 0
            && matches!(content.counts_from, Some(0 | 1))
            && content.filled >= 8
            && self.width > 2;
        is_leading || is_named_id || (numbers_rows && !is_measure)
    }
}

/// Whether a text column has nearly a category for each row.
fn is_nearly_unique(content: &Content) -> bool {
    let (distinct, filled) = (content.distinct, content.filled);
    content.sort == Sort::Text { is_declared: false }
        && ((filled >= 20 && 10 * distinct >= 7 * filled)
            || (filled >= 12 && 10 * distinct >= 9 * filled))
}
