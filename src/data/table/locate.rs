//! Finding a schema's columns in a table, which may order them differently or lack the label.

use super::names::{find_named, name_key};
use super::{Column, Table, TableSchema};
use crate::Result;
use crate::base::error::printable;

pub(super) struct Positions {
    pub(super) features: Vec<usize>,
    pub(super) label: Option<usize>,
    pub(super) site: Option<usize>,
}

impl TableSchema {
    pub(super) fn locate(&self, table: &Table) -> Result<Positions> {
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
        let absent = |name| table.error(format!("it has no column `{}`", printable(name)));
        let features = self.features.iter().map(|own| find(own).ok_or_else(|| absent(&own.name)));
        Ok(Positions {
            features: features.collect::<Result<_>>()?,
            label: find(&self.label).filter(|_| by_name || has_label),
            site: self.site.as_ref().and_then(find),
        })
    }

    pub(crate) fn may_lack_labels(&self, table: &Table) -> Result<bool> {
        let counts = self.locate(table)?.label.and_then(|label| table.counts.get(label));
        Ok(counts.is_none_or(|counts| !counts.gaps.is_empty()))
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
            _ => Ok(()),
        }
    }
}
