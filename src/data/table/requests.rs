//! Holding the chosen columns to what the user asked of them, so that no request is passed over in silence.

use super::cell::{category_key, whole_code};
use super::names::name_key;
use super::{Column, ColumnType, TableSchema};
use crate::base::error::{ensure, printable};
use crate::data::ReadOptions;
use crate::data::notice::{DataNotice, Notices, some_classes};
use crate::{Error, Result};

impl Column {
    /// Whether a user who writes `reference` means this column.
    pub(crate) fn is_meant_by(&self, reference: &str) -> bool {
        name_key(&self.name) == name_key(reference) || reference.parse() == Ok(self.position + 1)
    }
}

impl TableSchema {
    /// Checks the columns that flags name, and puts each reference category first. `resolve` finds a column.
    pub(super) fn heed(
        &mut self,
        options: &ReadOptions,
        resolve: impl Fn(&str) -> Result<usize>,
        notices: &mut Notices,
    ) -> Result<()> {
        for name in &options.features {
            let position = resolve(name)?;
            ensure!(
                self.features.iter().any(|column| column.position == position),
                "--features names `{}`, which is empty, ignored, the label, or a weight or offset",
                printable(name)
            );
        }
        for (flag, names) in [("categorical", &options.categorical), ("keep", &options.keep)] {
            let is_used = |k| self.features_and_label().any(|column| column.position == k);
            let unused = names.iter().filter(|name| !resolve(name).is_ok_and(is_used));
            notices.extend(unused.map(|name| DataNotice::UnusedColumn(flag, name.clone())));
        }
        for request in &options.reference {
            let form = || {
                format!("--reference takes COLUMN=VALUE, and `{}` has no `=`", printable(request))
            };
            let (name, value) = request.split_once('=').ok_or_else(|| Error::invalid(form()))?;
            self.put_first(resolve(name)?, name, value)?;
        }
        Ok(())
    }

    fn put_first(&mut self, position: usize, name: &str, value: &str) -> Result<()> {
        let (rules, name) = (self.rules, printable(name));
        let mut columns = self.features.iter_mut().chain([&mut self.label]);
        let column = columns.find(|column| column.position == position);
        let (words, most_common) = match column.map(|column| &mut column.kind) {
            Some(ColumnType::Category { levels, most_common }) => (&mut levels[..], most_common),
            Some(ColumnType::Indicator { values }) => (&mut values[..], &mut 0),
            _ => Err(Error::invalid(format!(
                "--reference needs a column of categories that the model uses, and `{name}` is none; \
                 if its numbers are codes, give --categorical"
            )))?,
        };
        let key = |word: &str| whole_code(&category_key(word, rules)).to_owned();
        let place = words.iter().position(|word| key(word) == key(value)).ok_or_else(|| {
            let (value, known) = (printable(value), some_classes(words));
            Error::invalid(format!("--reference names `{value}`, and `{name}` has only {known}"))
        })?;
        words[..=place].rotate_right(1);
        if *most_common <= place {
            *most_common = (*most_common + 1) % (place + 1);
        }
        Ok(())
    }
}
