//! What each column of a table holds, and the columns that a set of tables have in common.
//!
//! Profiles are all that processes share of their tables: counts and the names of categories.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::cell::{category_key, decoration, is_missing, is_number, name_key, number, tidy};
use super::{Column, Columns, Kind, Table, column_name, find_column};
use crate::data::ReadOptions;
use crate::delimited::most_common;
use crate::error::{ensure, printable};
use crate::limits::CATEGORIES;
use crate::{Error, Result};

#[derive(Serialize, Deserialize)]
pub(in crate::data) struct Profile {
    path: PathBuf,
    header: Option<Vec<String>>,
    columns: Vec<Content>,
}

#[derive(Clone, Serialize, Deserialize)]
enum Content {
    Ignored,
    Empty,
    Numbers,
    /// The whole numbers in order, as in a column that counts the rows.
    Counter,
    /// By key, each category's most common spelling and its count.
    Categories(BTreeMap<String, (String, usize)>),
    /// Text that never repeats, such as names.
    Identifiers,
}

impl Profile {
    pub(in crate::data) fn of(
        table: &Table,
        options: &ReadOptions,
        site: Option<&str>,
    ) -> Result<Self> {
        let site = site.and_then(|site| table.column(site));
        let (ignored, categorical) =
            (table.columns(&options.ignore), table.columns(&options.categorical));
        let content = |column| {
            if ignored.contains(&column) || site == Some(column) {
                return Ok(Content::Ignored);
            }
            Content::of(table, column, categorical.contains(&column), &options.missing)
        };
        let columns = (0..table.width).map(content).collect::<Result<_>>()?;
        Ok(Self { path: table.path.clone(), header: table.header.clone(), columns })
    }

    /// The columns to read from every table: the first one's, with the others' categories added.
    pub(in crate::data) fn merge(
        profiles: &[Self],
        options: &ReadOptions,
        site: Option<&str>,
        notices: &mut Vec<String>,
    ) -> Result<Columns> {
        let first = &profiles[0];
        let names = first.header.as_deref().unwrap_or(&[]);
        let mut contents = first.columns.clone();
        for other in &profiles[1..] {
            for (column, content) in contents.iter_mut().enumerate() {
                let place = match (names.get(column).filter(|name| !name.is_empty()), &other.header)
                {
                    (Some(name), Some(others)) => find_column(others, 0, name),
                    _ => Some(column),
                };
                if let Some(theirs) = place.and_then(|place| other.columns.get(place))
                    && !content.absorb(theirs)
                {
                    let name = printable(&column_name(names, column));
                    let message = format!(
                        "column `{name}` holds numbers in one file and text in another; \
                         mend it, or give --categorical"
                    );
                    return Err(Error::in_file(&other.path, message));
                }
            }
        }
        let is_blank = |column: usize| {
            matches!(contents[column], Content::Empty)
                && names.get(column).is_none_or(String::is_empty)
        };
        let width =
            (0..contents.len()).rfind(|&column| !is_blank(column)).map_or(0, |last| last + 1);

        let resolve = |reference: &str| {
            find_column(names, width, reference)
                .ok_or_else(|| first.no_such_column(reference, width))
        };
        options
            .ignore
            .iter()
            .chain(&options.categorical)
            .try_for_each(|reference| resolve(reference).map(drop))?;
        let site = site.map(resolve).transpose()?;
        let label = match &options.label {
            Some(label) => resolve(label)?,
            None => {
                let usable = || {
                    (0..width).filter(|&column| {
                        !matches!(contents[column], Content::Ignored | Content::Empty)
                    })
                };
                let conventional = |&column: &usize| {
                    ["label", "target", "class", "y"]
                        .contains(&name_key(&column_name(names, column)).as_str())
                };
                let label = usable().rfind(conventional).or(usable().next_back());
                let label = label.ok_or_else(|| {
                    Error::in_file(&first.path, "no column is left to be the label")
                })?;
                notices.push(format!(
                    "the label is `{}`; --label names another",
                    printable(&column_name(names, label))
                ));
                label
            }
        };

        let describe = |column: usize, kind| Column {
            name: column_name(names, column),
            position: column,
            kind,
        };
        let label_name = printable(&column_name(names, label));
        let label_kind = contents[label].kind().ok_or_else(|| {
            Error::invalid(format!(
                "the label column `{label_name}` is empty, ignored, the site, \
                 or text that never repeats; name another with --label"
            ))
        })?;
        let mut features = Vec::new();
        for (column, content) in contents
            .iter()
            .enumerate()
            .take(width)
            .filter(|&(column, _)| column != label && !is_blank(column))
        {
            let name = printable(&column_name(names, column));
            let unnamed = first.header.is_some()
                && names
                    .get(column)
                    .is_none_or(|name| name.is_empty() || name.starts_with("Unnamed: "));
            match content {
                Content::Empty => notices.push(format!("left out `{name}`, which has no values")),
                Content::Identifiers => notices.push(format!(
                    "left out `{name}`, whose text never repeats; --categorical keeps it"
                )),
                Content::Counter if unnamed => {
                    notices.push(format!("left out `{name}`, which only numbers the rows"))
                }
                kept => features.extend(kept.kind().map(|kind| describe(column, kind))),
            }
            if matches!(content, Content::Counter) && !unnamed {
                notices.push(format!(
                    "`{name}` counts the rows, yet is used as a feature; --ignore leaves it out"
                ));
            }
        }
        ensure!(
            !features.is_empty(),
            "{}: no column is left to be a feature; check --separator and --ignore",
            first.path.display()
        );
        let columns = Columns {
            named: first.header.is_some(),
            width,
            features,
            label: describe(label, label_kind),
            site: site.map(|site| describe(site, Kind::Site)),
            missing: options.missing.clone(),
        };
        notices.extend(columns.categories_notice());
        Ok(columns)
    }

    fn no_such_column(&self, reference: &str, width: usize) -> Error {
        let choices = match &self.header {
            Some(names) => format!(
                "its columns are {}",
                names.iter().take(40).map(|name| printable(name)).collect::<Vec<_>>().join(", ")
            ),
            None => format!("it has no header, so give a number from 1 to {width}"),
        };
        Error::in_file(
            &self.path,
            format!("there is no column `{}`; {choices}", printable(reference)),
        )
    }
}

impl Content {
    fn of(table: &Table, column: usize, categorical: bool, missing: &[String]) -> Result<Self> {
        let filled = || table.rows.iter().filter(|row| !is_missing(row.cell(column), missing));
        let words = || filled().filter(|row| number(row.cell(column), table.decimal).is_none());
        let (count, word_count) = (filled().count(), words().count());
        if count == 0 {
            return Ok(Self::Empty);
        }
        if !categorical {
            let Some(first_word) = words().next() else {
                let values = || filled().filter_map(|row| number(row.cell(column), table.decimal));
                let counts_from = |start: usize| {
                    values().zip(start..).all(|(value, count)| value == count as f64)
                };
                return Ok(if count >= 5 && (counts_from(0) || counts_from(1)) {
                    Self::Counter
                } else {
                    Self::Numbers
                });
            };
            let advice = "mend the cell, or give --missing, --categorical or --ignore";
            if 2 * word_count <= count {
                return Err(table.fault(
                    first_word,
                    column,
                    &format!("is not a finite number, as the others are; {advice}"),
                ));
            }
            if words().all(|row| is_number(row.cell(column))) {
                return Err(table.fault(
                    first_word,
                    column,
                    "has another decimal mark than the rest of the table",
                ));
            }
            if most_common(words().filter_map(|row| decoration(row.cell(column))))
                .is_some_and(|(_, alike)| 10 * alike >= 9 * word_count)
            {
                return Err(table.fault(
                    first_word,
                    column,
                    "is a number with a unit or sign; remove those, \
                     or give --categorical or --ignore",
                ));
            }
        }

        let mut spellings: HashMap<&str, usize> = HashMap::new();
        filled().for_each(|row| *spellings.entry(row.cell(column)).or_default() += 1);
        if !categorical && spellings.len() == count && count >= 20 {
            return Ok(Self::Identifiers);
        }
        if spellings.len() > CATEGORIES {
            let name = printable(&table.name(column));
            let message = format!(
                "column `{name}` has more than the limit of {CATEGORIES} categories; \
                 leave it out with --ignore"
            );
            return Err(Error::in_file(&table.path, message));
        }
        let mut spellings: Vec<_> = spellings.into_iter().collect();
        spellings.sort_unstable_by_key(|&(spelling, count)| (std::cmp::Reverse(count), spelling));
        let mut categories = BTreeMap::new();
        for (spelling, count) in spellings {
            categories.entry(category_key(spelling)).or_insert_with(|| (tidy(spelling), 0)).1 +=
                count;
        }
        Ok(Self::Categories(categories))
    }

    /// Adds another file's column, unless one holds numbers and the other text.
    fn absorb(&mut self, other: &Self) -> bool {
        match (&mut *self, other) {
            (Self::Categories(ours), Self::Categories(theirs)) => {
                for (key, (spelling, count)) in theirs {
                    ours.entry(key.clone()).or_insert_with(|| (spelling.clone(), 0)).1 += count;
                }
            }
            (Self::Numbers | Self::Counter, Self::Categories(_) | Self::Identifiers)
            | (Self::Categories(_) | Self::Identifiers, Self::Numbers | Self::Counter) => {
                return false;
            }
            (Self::Empty, _)
            | (Self::Categories(_), Self::Identifiers)
            | (Self::Counter, Self::Numbers) => *self = other.clone(),
            _ => {}
        }
        true
    }

    fn kind(&self) -> Option<Kind> {
        match self {
            Self::Numbers | Self::Counter => Some(Kind::Number),
            Self::Categories(categories) => Some(Kind::Category {
                levels: categories.values().map(|(spelling, _)| spelling.clone()).collect(),
                most_common: categories
                    .values()
                    .enumerate()
                    .max_by_key(|(_, (_, count))| count)
                    .map_or(0, |(level, _)| level),
            }),
            Self::Ignored | Self::Empty | Self::Identifiers => None,
        }
    }
}
