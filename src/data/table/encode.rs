//! Turning a table's cells into numbers, by the columns that a model reads.

use std::collections::HashMap;
use std::sync::Arc;

use super::cell::{category_key, decoration, is_number, number, tidy, twin_code, without_unit};
use super::columns::{Column, Columns, Kind, MISSING_LEVEL};
use super::moment;
use super::names::{find_column, name_key};
use super::plain::short_value;
use super::reader::{Form, Table};
use crate::base::error::printable;
use crate::base::named::counted;
use crate::data::marks::{Marks, Site};
use crate::data::store::{Part, Slot};
use crate::data::{DateOrder, Decimal};
use crate::file::Record;
use crate::limits;
use crate::{Error, Result};

const UNSEEN: &str = "was not seen in training; it and any others like it count as no category";

/// Where a table keeps each of the columns.
struct Places {
    features: Vec<usize>,
    label: Option<usize>,
    site: Option<usize>,
}

/// Reads one column of one table.
struct Reader<'a> {
    columns: &'a Columns,
    table: &'a Table,
    kind: &'a Kind,
    place: usize,
    levels: HashMap<String, usize>,
}

#[derive(Clone, Copy)]
enum Cell {
    Value(f64),
    Missing,
    /// A category that has no level.
    Unseen,
}

impl Columns {
    pub(in crate::data) fn slots(&self) -> Arc<[Slot]> {
        let mut next = 0;
        let slot = |column: &Column| {
            let first_feature = next;
            next += column.levels().len().max(1);
            Slot { first_feature, is_category: !column.levels().is_empty() }
        };
        self.features.iter().map(slot).collect()
    }

    /// The rows in `groups`, where the tables' rows are numbered end to end.
    pub(in crate::data) fn parts(
        &self,
        tables: &[&Table],
        groups: Vec<(usize, Vec<usize>)>,
        notices: &mut Vec<String>,
    ) -> Result<Vec<Part>> {
        let (total, own) = (
            tables.iter().map(|table| table.rows()).sum(),
            groups.iter().map(|group| group.1.len()).sum::<usize>(),
        );
        let what = || format!("{own} rows of {} columns", self.features.len() + 1);
        limits::ensure_fits(what, 8.0 * (own * (self.features.len() + 1) + total) as f64)?;
        Part::sorted_out(&self.slots(), total, groups, |store| {
            tables.iter().try_for_each(|table| {
                self.encode(table, None, notices, |values, _, fault| {
                    store(&values);
                    fault.map_or(Ok(()), Err)
                })
            })
        })
    }

    /// Gives `visit` runs of rows, as [`Store::Cells`](crate::data::Store::Cells) holds them, each with
    /// the text of any `carried` column, and any fault in its labels.
    pub(in crate::data) fn encode(
        &self,
        table: &Table,
        carried: Option<usize>,
        notices: &mut Vec<String>,
        mut visit: impl FnMut(Vec<f64>, Vec<String>, Option<Error>) -> Result<()>,
    ) -> Result<()> {
        let places = self.places(table)?;
        let readers = Vec::from_iter(
            self.features
                .iter()
                .zip(places.features)
                .map(|(column, place)| Reader::new(self, table, column, place)),
        );
        let label = places.label.map(|place| Reader::new(self, table, &self.label, place));
        let width = readers.len() + 1;
        let work = |rows: &[Record<'_>]| {
            let (mut values, mut missing, mut unseen) =
                (vec![f64::NAN; rows.len() * width], vec![0; width], None);
            for (k, reader) in readers.iter().enumerate() {
                let mut at = k;
                reader.read(
                    rows,
                    #[inline(always)]
                    |row, cell| {
                        values[at] = match cell {
                            Cell::Value(value) => value,
                            _ => reader.stand_in(row, cell, &mut missing[k], &mut unseen),
                        };
                        at += width;
                        Ok(())
                    },
                )?;
            }
            let labels = values.iter_mut().skip(width - 1).step_by(width);
            let fault = label.as_ref().and_then(|label| label.read_labels(rows, labels).err());
            let texts = carried
                .iter()
                .flat_map(|&place| rows.iter().map(move |row| row.cell(place).into()));
            Ok((values, texts.collect(), fault, missing, unseen))
        };
        let (mut missing, mut first_unseen) = (vec![0; width], None);
        table.process(
            work,
            |(values, texts, fault, more, unseen): (_, _, _, Vec<usize>, Option<Error>)| {
                missing.iter_mut().zip(more).for_each(|(count, more)| *count += more);
                first_unseen = first_unseen.take().or(unseen);
                visit(values, texts, fault)
            },
        )?;
        notices.extend(first_unseen.map(|fault| fault.to_string()));
        notices.extend(self.imputed_notice(table, &missing));
        Ok(())
    }

    fn imputed_notice(&self, table: &Table, missing: &[usize]) -> Option<String> {
        let with_gaps = self.features.iter().zip(missing).filter(|(_, count)| **count > 0);
        let gaps = Vec::from_iter(
            with_gaps.map(|(column, count)| format!("{} ({count})", printable(&column.name))),
        );
        (!gaps.is_empty()).then(|| {
            format!(
                "{}: imputed {} with the training mean{}, in {}{}",
                table.path().display(),
                counted(missing.iter().sum(), "missing cell"),
                if self.rules.is_first() { " or most common category" } else { "" },
                gaps[..gaps.len().min(12)].join(", "),
                if gaps.len() > 12 { ", …" } else { "" }
            )
        })
    }

    /// Whether rows can only be dealt once their labels or sites have been read.
    pub(in crate::data) fn may_lack_labels(&self, table: &Table) -> Result<bool> {
        let has_gaps =
            |place: usize| table.tallies.get(place).is_none_or(|tally| !tally.gaps.is_empty());
        Ok(self.site.is_some() || self.places(table)?.label.is_none_or(has_gaps))
    }

    /// Adds each row's label and site. A training table must have both columns.
    pub(in crate::data) fn add_marks(
        &self,
        table: &Table,
        is_training: bool,
        marks: &mut Marks,
    ) -> Result<()> {
        let Places { label, site, .. } = self.places(table)?;
        if is_training && (label.is_none() || site.is_none() != self.site.is_none()) {
            let lacking =
                if label.is_none() { "label column, or one other" } else { "site column" };
            return Err(Error::in_file(table.path(), format!("it lacks the {lacking}")));
        }
        let label = label.map(|place| Reader::new(self, table, &self.label, place));
        let work = |rows: &[Record<'_>]| {
            let mut labels = vec![f64::NAN; rows.len()];
            label.iter().try_for_each(|label| label.read_labels(rows, labels.iter_mut()))?;
            Ok((labels, site.map_or(Ok(Vec::new()), |place| self.sites(table, rows, place))?))
        };
        let collect = |(labels, sites)| {
            marks.extend(labels, sites);
            Ok(())
        };
        table.process(work, collect).map(drop)
    }

    fn sites(&self, table: &Table, rows: &[Record<'_>], place: usize) -> Result<Vec<Site>> {
        let (mut sites, mut numbers, mut by_key) =
            (Vec::<Site>::new(), HashMap::new(), HashMap::new());
        for (index, row) in rows.iter().enumerate() {
            let cell = row.cell(place);
            if matches!(cell, "" | "?") {
                return Err(table.fault(
                    row.line,
                    cell,
                    place,
                    "names no site; every row needs one",
                ));
            }
            let number = *numbers.entry(cell).or_insert_with(|| {
                *by_key.entry(self.key(cell)).or_insert_with_key(|key| {
                    sites.push(Site { key: key.clone(), name: tidy(cell), rows: Vec::new() });
                    sites.len() - 1
                })
            });
            sites[number].rows.push(index);
        }
        Ok(sites)
    }

    /// What tells one category or site from another.
    pub(in crate::data) fn key(&self, cell: &str) -> String {
        category_key(cell, self.rules)
    }

    fn places(&self, table: &Table) -> Result<Places> {
        if let Some(names) = table.layout.header.as_ref().filter(|_| self.named) {
            let find = |column: &Column| {
                // Where names repeat or are absent, the position settles it.
                let in_place = column.position < table.layout.width
                    && name_key(&table.name(column.position)) == name_key(&column.name);
                if in_place { Some(column.position) } else { find_column(names, 0, &column.name) }
            };
            let absent = |column: &Column| {
                Error::in_file(
                    table.path(),
                    format!("it has no column `{}`", printable(&column.name)),
                )
            };
            let features = self
                .features
                .iter()
                .map(|column| find(column).ok_or_else(|| absent(column)))
                .collect::<Result<_>>()?;
            return Ok(Places {
                features,
                label: find(&self.label),
                site: self.site.as_ref().and_then(find),
            });
        }

        let used = table.extent;
        let fits = |width: usize| (used..=table.layout.width).contains(&width);
        let label = self.label.position;
        let placed = |place: &dyn Fn(usize) -> usize, label| Places {
            features: self.features.iter().map(|column| place(column.position)).collect(),
            label,
            site: self.site.as_ref().map(|site| place(site.position)),
        };
        if fits(self.width) {
            Ok(placed(&|position| position, Some(label)))
        } else if fits(self.width - 1) {
            Ok(placed(&|position| position - usize::from(position > label), None))
        } else {
            let message = format!(
                "it has {used} columns, and the training table has {} with its label",
                self.width
            );
            Err(Error::in_file(table.path(), message))
        }
    }
}

impl<'a> Reader<'a> {
    fn new(columns: &'a Columns, table: &'a Table, column: &'a Column, place: usize) -> Self {
        let levels = column.levels().iter().map(|level| columns.key(level)).zip(0..).collect();
        Self { columns, table, kind: &column.kind, place, levels }
    }

    #[inline]
    fn read(
        &self,
        rows: &[Record<'_>],
        mut visit: impl FnMut(Record<'_>, Cell) -> Result<()>,
    ) -> Result<()> {
        let (table, mut known) = (self.table, HashMap::new());
        let is_plain = *self.kind == Kind::Number && !table.missing.has_numbers();
        let has_point = is_plain && table.decimal == Decimal::Point;
        for &row in rows {
            if has_point && let Some(value) = short_value(row.span(self.place)) {
                visit(row, Cell::Value(value))?;
                continue;
            }
            let text = row.cell(self.place);
            let cell = match is_plain.then(|| number(text, table.decimal)).flatten() {
                Some(value) => Cell::Value(value),
                None if !self.levels.is_empty() => {
                    *known.entry(text).or_insert_with(|| self.category(text))
                }
                None if table.missing.matches(text) => Cell::Missing,
                None => Cell::Value(self.quantity(text).map_err(|cause| self.fault(row, &cause))?),
            };
            visit(row, cell)?;
        }
        Ok(())
    }

    fn read_labels<'b>(
        &self,
        rows: &[Record<'_>],
        mut out: impl Iterator<Item = &'b mut f64>,
    ) -> Result<()> {
        self.read(rows, |row, cell| {
            match (cell, out.next()) {
                (Cell::Unseen, _) => {
                    return Err(self.fault(row, "is not among the training labels"));
                }
                (Cell::Value(value), Some(out)) => *out = value,
                _ => {}
            }
            Ok(())
        })
    }

    fn category(&self, text: &str) -> Cell {
        let is_missing = self.table.missing.matches(text);
        let key = self.columns.key(text);
        match self.levels.get(&key).or_else(|| self.levels.get(&twin_code(&key)?)) {
            // A spelling of a missing value may be a code in this column.
            Some(&level) if !(is_missing && self.columns.rules.is_first()) => {
                Cell::Value(level as f64)
            }
            _ if is_missing => Cell::Missing,
            _ => Cell::Unseen,
        }
    }

    /// What a feature's cell with no value becomes. It counts those that are `imputed`, and notes the
    /// first category that is `unseen`.
    #[cold]
    fn stand_in(
        &self,
        row: Record<'_>,
        cell: Cell,
        imputed: &mut usize,
        unseen: &mut Option<Error>,
    ) -> f64 {
        let value = match (cell, self.kind, self.levels.get(MISSING_LEVEL)) {
            (Cell::Missing, Kind::Category { most_common, .. }, _)
                if self.columns.rules.is_first() =>
            {
                *most_common as f64
            }
            (Cell::Missing, _, Some(&level)) => return level as f64,
            (_, Kind::Category { .. }, _) => {
                unseen.get_or_insert_with(|| self.fault(row, UNSEEN));
                return -1.0;
            }
            (_, Kind::Tick, _) => return 0.0,
            _ => f64::NAN,
        };
        *imputed += 1;
        value
    }

    fn quantity(&self, text: &str) -> Result<f64, String> {
        const ADVICE: &str = "mend the cell, or give --missing, --categorical or --ignore";
        let (table, unlike) =
            (self.table, |what: &str| format!("is not {what}, as the others are; {ADVICE}"));
        let plain = |text: &str| {
            number(text, table.decimal).ok_or_else(|| match decoration(text) {
                _ if is_number(text) => "has another decimal mark than the rest of the table".into(),
                Some(_) => "is a number with a unit or sign; remove those, or give --categorical or --ignore".into(),
                None => unlike("a finite number"),
            })
        };
        match (self.kind, without_unit(text)) {
            (Kind::Time, _) => moment::hours(text).ok_or_else(|| unlike("a time")),
            (Kind::Date, _) => {
                let order = table.dates.or(self.columns.dates);
                let orders = order.as_ref().map_or(DateOrder::ALL, std::slice::from_ref);
                let mut readings = orders.iter().filter_map(|&order| moment::days(text, order));
                let first = readings.next().ok_or_else(|| unlike("a date"))?;
                let unclear = "could be one of several dates; give --dates dmy, mdy or ymd";
                readings.all(|other| other == first).then_some(first).ok_or(unclear.into())
            }
            (Kind::Amount { unit }, Some((bare, own))) if own == unit => {
                plain(&bare).map(|value| if unit == "%" { value / 100.0 } else { value })
            }
            (Kind::Amount { unit }, Some(_)) => Err(unlike(&format!("in {unit}"))),
            // 5 could mean 5% or 500%, except in a workbook, which stores the fraction.
            (Kind::Amount { unit }, None)
                if unit == "%" && !matches!(table.form, Form::Workbook) =>
            {
                plain(text).ok().filter(|&value| value == 0.0).ok_or_else(|| unlike("a percentage"))
            }
            _ => plain(text),
        }
    }

    fn fault(&self, row: Record<'_>, cause: &str) -> Error {
        self.table.fault(row.line, row.cell(self.place), self.place, cause)
    }
}
