//! A test file, or one to predict for, read as the training data was.

use std::path::{Path, PathBuf};

use super::format::{self, Opened};
use super::libsvm::{self, Parsed};
use super::schema::FileKind;
use super::store::{Part, Store, kept};
use super::table::{Columns, Purpose, Table};
use super::{Dataset, Marks, ReadOptions, Schema};
use crate::base::error::printable;
use crate::base::named::counted;
use crate::file::{Input, Text};
use crate::{Error, Result};

pub(crate) struct Further<'a> {
    schema: &'a Schema,
    path: PathBuf,
    content: Content<'a>,
}

enum Content<'a> {
    Libsvm { text: Text, first_index: usize },
    Table(Box<Table>, &'a Columns),
}

impl<'a> Further<'a> {
    pub(crate) fn open(
        schema: &'a Schema,
        path: &Path,
        options: &ReadOptions,
        notices: &mut Vec<String>,
    ) -> Result<Self> {
        let content = match (format::open(Input::open(path)?, options, notices)?, &schema.input) {
            (Opened::Libsvm(input), &FileKind::Libsvm { first_index }) => {
                Content::Libsvm { text: Text::of(input, None, notices)?, first_index }
            }
            (Opened::Table(text, form), FileKind::Table(columns)) => {
                let (options, names) = (columns.options(options), columns.header_names());
                let table = Table::read(text, form, &options, &names, Purpose::Further, notices)?;
                Content::Table(table.into(), columns)
            }
            (opened, _) => {
                let format = if let Opened::Libsvm(_) = opened { "libsvm" } else { "table" };
                let cause =
                    format!("it reads as {format}, and the training data was not; see --format");
                return Err(Error::in_file(path, cause));
            }
        };
        Ok(Self { schema, path: path.into(), content })
    }

    /// The place and the name of the column that a user means.
    pub(crate) fn column(&self, reference: &str) -> Result<(usize, String)> {
        let Content::Table(table, _) = &self.content else {
            return Err(Error::in_file(
                &self.path,
                "it is not a table, so it has no column for --id",
            ));
        };
        let absent = || {
            Error::in_file(
                &self.path,
                format!("it has no column `{}` for --id", printable(reference)),
            )
        };
        table.column(reference).map(|place| (place, table.name(place))).ok_or_else(absent)
    }

    /// Gives all rows to `visit`, a few at a time, with the text of any `carried` column.
    /// Returns why their labels cannot be used, if they
    /// cannot; from then on, the labels mean nothing.
    pub(crate) fn stream(
        &self,
        carried: Option<usize>,
        notices: &mut Vec<String>,
        mut visit: impl FnMut(&Store, Vec<String>, bool) -> Result<()>,
    ) -> Result<Option<Error>> {
        let mut fault = None;
        let mut pass_on = |store: Store, texts, unreadable: Option<Error>| {
            fault = fault.take().or(unreadable).or_else(|| self.strange_label(store.labels()));
            visit(&store, texts, fault.is_none())
        };
        match &self.content {
            Content::Table(table, columns) => {
                let slots = columns.slots();
                columns.encode(table, carried, notices, |values, texts, unreadable| {
                    pass_on(Store::Cells { slots: slots.clone(), values }, texts, unreadable)
                })?;
            }
            Content::Libsvm { text, first_index } => {
                let mut dropped = 0;
                libsvm::parse(
                    text.chunks()?,
                    |_| true,
                    |parsed| {
                        pass_on(
                            Store::Sparse(
                                self.take_rows(parsed, *first_index, &mut dropped)?.into(),
                            ),
                            Vec::new(),
                            None,
                        )
                    },
                )?;
                notices.extend(self.dropped_notice(dropped));
            }
        }
        Ok(fault)
    }

    /// Every row's label, and its site if the file tells it.
    pub(crate) fn marks(&self) -> Result<Marks> {
        let mut marks = Marks::default();
        match &self.content {
            Content::Table(table, columns) => columns.add_marks(table, false, &mut marks)?,
            Content::Libsvm { text, .. } => {
                marks.labels = libsvm::parse(text.chunks()?, |_| false, |_| Ok(()))?.labels;
            }
        }
        self.strange_label(marks.labels.iter().copied()).map_or(Ok(marks), Err)
    }

    /// The rows in `groups`, of `total` in all.
    pub(crate) fn parts(
        &self,
        total: usize,
        groups: Vec<(usize, Vec<usize>)>,
        notices: &mut Vec<String>,
    ) -> Result<Vec<Part>> {
        match &self.content {
            Content::Table(table, columns) => columns.parts(&[table], groups, notices),
            Content::Libsvm { text, first_index } => {
                let mut parsed = libsvm::parse(text.chunks()?, kept(total, &groups), |_| Ok(()))?;
                parsed.ensure_rows(&self.path, total)?;
                let data = self.take_rows(&mut parsed, *first_index, &mut 0)?;
                // Each process sees only its own rows' values, and all must tell the same.
                let is_wider =
                    parsed.highest_index.is_some_and(|index| index >= first_index + data.width);
                notices.extend(is_wider.then(|| {
                    format!("{}: ignored the features that training never saw", self.path.display())
                }));
                Ok(Part::sharing(data.into(), groups))
            }
        }
    }

    fn take_rows(
        &self,
        parsed: &mut Parsed,
        first_index: usize,
        dropped: &mut usize,
    ) -> Result<Dataset> {
        if let Some(line) = parsed.zero_index_line.filter(|_| first_index == 1) {
            let cause = "this file's indices start at 0, and the training data's at 1";
            return Err(Error::at_line(&self.path, line, cause));
        }
        let (mut rows, width) = (std::mem::take(&mut parsed.rows), self.schema.features);
        *dropped += rows.keep_columns(first_index..first_index + width);
        Ok(Dataset { rows, width, labels: std::mem::take(&mut parsed.labels) })
    }

    fn dropped_notice(&self, dropped: usize) -> Option<String> {
        let (path, values) = (self.path.display(), counted(dropped, "value"));
        (dropped > 0)
            .then(|| format!("{path}: ignored {values} of features that training never saw"))
    }

    fn strange_label(&self, mut labels: impl Iterator<Item = f64>) -> Option<Error> {
        let known = Some(&self.schema.label).filter(|label| !label.classes.is_empty())?;
        let label = labels.find(|&label| !label.is_nan() && known.class_of(label).is_none())?;
        let cause =
            format!("the label {label} is not among the training labels ({})", known.listed());
        Some(Error::in_file(&self.path, cause))
    }
}
