//! Reading a table's rows by a schema: as numbers, or only their labels and sites.

use std::collections::HashMap;
use std::sync::Arc;

use super::cell::{category_key, tidy};
use super::convert::{Cell, ColumnReader};
use super::names::{find_named, name_key};
use super::{Column, Table, TableSchema};
use crate::base::error::printable;
use crate::data::deal::{ClientRows, LabelsAndSites, RawShard, Slot};
use crate::data::{FileNotice, Notices, Side};
use crate::file::Record;
use crate::{Error, Result, limits};

/// An entry of a sparse store, with the room that its vectors may have to spare.
const SPARSE_ENTRY_BYTES: f64 = 24.0;

/// A batch of rows.
pub(crate) struct Encoded {
    /// Laid out as in [`RawRows::Cells`](crate::data::RawRows::Cells).
    pub(crate) values: Vec<f64>,
    pub(crate) ids: Vec<String>,
    pub(crate) label_error: Option<Error>,
}

/// Where a schema's columns are in a table, which may order them differently or lack the label.
struct Positions {
    features: Vec<usize>,
    label: Option<usize>,
    site: Option<usize>,
    /// A file to predict for may lack the weights.
    sides: Vec<Option<usize>>,
}

impl TableSchema {
    fn locate(&self, table: &Table) -> Result<Positions> {
        let by_name = self.named && !table.layout.names.is_empty();
        let fits = |width: usize| (table.extent..=table.layout.width).contains(&width);
        let has_label = fits(self.width);
        if !(by_name || has_label || fits(self.width - 1)) {
            return Err(table.error(format!(
                "it has {} columns, and the training table has {} with its label",
                table.extent, self.width
            )));
        }
        let find = |&Column { ref name, position, .. }: &Column| {
            if !by_name {
                return Some(position - usize::from(!has_label && position > self.label.position));
            }
            // Where names repeat or are absent, the position settles it.
            let is_in_place =
                position < table.layout.width && name_key(&table.name(position)) == name_key(name);
            if is_in_place { Some(position) } else { find_named(&table.layout.names, name) }
        };
        let absent = |name: &str| table.error(format!("it has no column `{}`", printable(name)));
        let features = self.features.iter().map(|own| find(own).ok_or_else(|| absent(&own.name)));
        let side = |(side, own): &(Side, Column)| match find(own) {
            None if *side != Side::RowWeights => Err(absent(&own.name)),
            found => Ok(found),
        };
        Ok(Positions {
            sides: self.sides.iter().map(side).collect::<Result<_>>()?,
            features: features.collect::<Result<_>>()?,
            label: find(&self.label).filter(|_| by_name || has_label),
            site: self.site.as_ref().and_then(find),
        })
    }

    pub(crate) fn may_lack_labels(&self, table: &Table) -> Result<bool> {
        let counts = self.locate(table)?.label.and_then(|label| table.counts.get(label));
        let may_drop = table.drops_incomplete || !self.sides.is_empty();
        Ok(counts.is_none_or(|counts| !counts.gaps.is_empty()) || may_drop)
    }

    /// A reader for each column in which a gap leaves the row out.
    fn required<'a>(&'a self, table: &'a Table, positions: &Positions) -> Vec<ColumnReader<'a>> {
        let features = self.features.iter().zip(positions.features.iter().copied());
        let sides = self.sides.iter().zip(&positions.sides);
        let all =
            features.chain(sides.filter_map(|(side, position)| Some((&side.1, (*position)?))));
        let required = all.filter(|_| table.drops_incomplete);
        required
            .map(|(column, position)| ColumnReader::new(self, table, column, position))
            .collect()
    }

    /// Checks that a training table has the columns that a test may lack.
    pub(crate) fn ensure_label_and_site(&self, table: &Table) -> Result<()> {
        match self.locate(table)? {
            Positions { label: None, .. } => {
                Err(table.error("it lacks the label column, or one other"))
            }
            Positions { site: None, .. } if self.site.is_some() => {
                Err(table.error("it lacks the site column"))
            }
            Positions { sides, .. } if sides.contains(&None) => {
                Err(table.error("it lacks the column of --row-weights"))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn slots(&self) -> Arc<[Slot]> {
        let mut next = 0;
        let slot = |column: &Column| {
            let first_feature = next;
            next += column.levels().len().max(1);
            Slot { first_feature, is_category: column.is_category(), side: None }
        };
        let side = |&(side, _): &(Side, Column)| Slot {
            first_feature: 0,
            is_category: false,
            side: Some(side),
        };
        self.features.iter().map(slot).chain(self.sides.iter().map(side)).collect()
    }

    /// Loads a shard for each of `groups`, which number the tables' rows end to end.
    pub(crate) fn shards(
        &self,
        tables: &[Table],
        groups: Vec<ClientRows>,
        notices: &mut Notices,
    ) -> Result<Vec<RawShard>> {
        let total = tables.iter().map(|table| table.rows).sum();
        let own: usize = groups.iter().map(|(_, rows)| rows.len()).sum();
        let width = self.features.len() + self.sides.len() + 1;
        let read = |store: &mut dyn FnMut(&[f64])| {
            let mut keep = |batch: Encoded| {
                store(&batch.values);
                batch.label_error.map_or(Ok(()), Err)
            };
            tables.iter().try_for_each(|table| self.encode(table, None, notices, &mut keep))
        };
        let what = || format!("{own} rows of {width} columns");
        if self.is_sparse {
            let listed: usize = tables.iter().map(Table::listed_values).sum();
            limits::ensure_fits(what, SPARSE_ENTRY_BYTES * (listed + total) as f64)?;
            return RawShard::sparse(
                (&self.slots(), self.numeric_features().len()),
                total,
                groups,
                read,
            );
        }
        limits::ensure_fits(what, 8.0 * (own * width + total) as f64)?;
        RawShard::separate(&self.slots(), total, groups, read)
    }

    /// Gives `visit` all the rows in batches, with their text in any `id_column`.
    pub(crate) fn encode(
        &self,
        table: &Table,
        id_column: Option<usize>,
        notices: &mut Notices,
        mut visit: impl FnMut(Encoded) -> Result<()>,
    ) -> Result<()> {
        let positions = self.locate(table)?;
        let required = self.required(table, &positions);
        let reader = |(column, position)| ColumnReader::new(self, table, column, position);
        let readers = Vec::from_iter(self.features.iter().zip(positions.features).map(reader));
        let label = positions.label.map(|position| reader((&self.label, position)));
        let sides = self.sides.iter().zip(positions.sides);
        let sides =
            Vec::from_iter(sides.map(|((side, column), position)| {
                (*side, position.map(|at| reader((column, at))))
            }));
        let width = readers.len() + sides.len() + 1;
        let work = |rows: &[Record<'_>]| {
            let mut values = vec![f64::NAN; rows.len() * width];
            let (mut imputed, mut unseen) = (vec![0; width], None);
            for (k, reader) in readers.iter().enumerate() {
                let mut at = k;
                reader.read(
                    rows,
                    #[inline(always)]
                    |row, cell| {
                        values[at] = match cell {
                            Cell::Value(value) => value,
                            _ => reader.stand_in(row, cell, &mut imputed[k], &mut unseen),
                        };
                        at += width;
                        Ok(())
                    },
                )?;
            }
            let labels = values.iter_mut().skip(width - 1).step_by(width);
            let label_error = label.as_ref().and_then(|own| own.read_labels(rows, labels).err());
            for reader in &required {
                reader.unlabel_gaps(rows, values.iter_mut().skip(width - 1).step_by(width))?;
            }
            for (k, (side, reader)) in (readers.len()..).zip(&sides) {
                let mut own = values.chunks_mut(width);
                let Some(reader) = reader else {
                    own.for_each(|row| row[k] = 1.0);
                    continue;
                };
                reader.read(rows, |row, cell| {
                    let Some(values) = own.next() else { return Ok(()) };
                    let is_used = table.is_scored || !values[width - 1].is_nan();
                    reader.side_value(*side, row, cell, is_used).map(|value| values[k] = value)
                })?;
            }
            let ids =
                id_column.iter().flat_map(|&k| rows.iter().map(move |row| row.cell(k).into()));
            Ok((Encoded { values, ids: ids.collect(), label_error }, imputed, unseen))
        };
        let mut gaps = Vec::from_iter(self.features.iter().map(|column| (column.name.clone(), 0)));
        let mut first_unseen = None;
        table.process(work, |(batch, imputed, unseen)| {
            gaps.iter_mut().zip(imputed).for_each(|((_, count), more)| *count += more);
            first_unseen = first_unseen.take().or(unseen);
            visit(batch)
        })?;
        if table.drops_incomplete {
            return Ok(());
        }
        gaps.retain(|&(_, count)| count > 0);
        notices.extend(first_unseen);
        if !gaps.is_empty() {
            notices.push(FileNotice::Imputed(gaps, self.rules).of(table.path()));
        }
        Ok(())
    }

    pub(crate) fn add_labels_and_sites(
        &self,
        table: &Table,
        all: &mut LabelsAndSites,
    ) -> Result<()> {
        let positions = self.locate(table)?;
        let label = positions.label.map(|k| ColumnReader::new(self, table, &self.label, k));
        let required = self.required(table, &positions);
        let work = |rows: &[Record<'_>]| {
            let mut batch = LabelsAndSites::default();
            batch.labels = vec![f64::NAN; rows.len()];
            label.iter().try_for_each(|label| label.read_labels(rows, batch.labels.iter_mut()))?;
            required.iter().try_for_each(|own| own.unlabel_gaps(rows, batch.labels.iter_mut()))?;
            let Some(column) = positions.site else { return Ok(batch) };
            // A key is slow to make, so each spelling's site is remembered.
            let mut known = HashMap::new();
            for (index, row) in rows.iter().enumerate() {
                let cell = row.cell(column);
                if matches!(cell, "" | "?") {
                    let cause = "names no site; every row needs one";
                    return Err(table.cell_error(row.line, cell, column, cause));
                }
                let look_up = || batch.site(category_key(cell, self.rules), tidy(cell));
                let site = *known.entry(cell).or_insert_with(look_up);
                batch.sites[site].rows.push(index);
            }
            Ok(batch)
        };
        let collect = |batch| {
            all.append(batch);
            Ok(())
        };
        table.process(work, collect).map(drop)
    }
}
