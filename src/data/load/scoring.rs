//! A test file, or one to predict for, read by the schema of the training data.

use std::mem::take;
use std::path::{Path, PathBuf};

use crate::base::error::printable;
use crate::data::deal::{ClientRows, LabelsAndSites, dealt_rows};
use crate::data::format::libsvm::{self, Parsed};
use crate::data::format::{DataFile, recognize};
use crate::data::schema::{InputFormat, Schema};
use crate::data::table::{Role, Table, TableSchema};
use crate::data::{Dataset, FileNotice, Notices, RawRows, RawShard, ReadOptions};
use crate::file::{Input, ReadingRules, Rereadable};
use crate::{Error, Result};

pub(crate) struct ScoringFile<'a> {
    schema: &'a Schema,
    path: PathBuf,
    content: Content<'a>,
}

enum Content<'a> {
    Libsvm { text: Rereadable, first_index: usize },
    Table(Box<Table>, &'a TableSchema),
}

impl<'a> ScoringFile<'a> {
    pub(crate) fn open(
        schema: &'a Schema,
        path: &Path,
        options: &ReadOptions,
        notices: &mut Notices,
    ) -> Result<Self> {
        // A model of the first rules has always opened files by the second, which know more formats.
        let rules = match schema.table().map(|columns| columns.rules) {
            Some(ReadingRules::First) if !options.reading_rules.is_first() => ReadingRules::Second,
            Some(rules) => rules,
            None => options.reading_rules,
        };
        let form = &ReadOptions { reading_rules: rules, ..options.clone() };
        let content = match (recognize(Input::open(path)?, form, notices)?, &schema.input) {
            (DataFile::Libsvm(input), &InputFormat::Libsvm { first_index }) => {
                Content::Libsvm { text: Rereadable::new(input, None, notices)?, first_index }
            }
            (DataFile::Table(file), InputFormat::Table(columns)) => {
                let (options, names) = (columns.options(options), columns.header_names());
                let table = Table::scan(file, &options, &names, Role::Scoring, notices)?;
                Content::Table(table.into(), columns)
            }
            _ => {
                let format = if schema.is_table() { "libsvm" } else { "table" };
                let cause =
                    format!("it reads as {format}, and the training data was not; see --format");
                return Err(Error::in_file(path, cause));
            }
        };
        Ok(Self { schema, path: path.into(), content })
    }

    /// The position and the name of the column that `--id` refers to.
    pub(crate) fn id_column(&self, reference: &str) -> Result<(usize, String)> {
        let cause = match &self.content {
            Content::Table(table, _) => match table.column(reference) {
                Some(position) => return Ok((position, table.name(position))),
                None => format!("it has no column `{}` for --id", printable(reference)),
            },
            Content::Libsvm { .. } => "it is not a table, so it has no column for --id".into(),
        };
        Err(Error::in_file(&self.path, cause))
    }

    /// Gives `visit` the rows in batches, each with its cells in `id_column`, and the reason if its
    /// labels cannot be used. Bad labels prevent scoring, but not predicting.
    pub(crate) fn stream(
        &self,
        id_column: Option<usize>,
        notices: &mut Notices,
        mut visit: impl FnMut(&RawRows, Vec<String>, Option<Error>) -> Result<()>,
    ) -> Result<()> {
        let mut pass_on = |rows: RawRows, ids, unreadable: Option<Error>| {
            visit(&rows, ids, unreadable.or_else(|| self.unknown_label(rows.labels())))
        };
        match &self.content {
            Content::Table(table, columns) => {
                let slots = columns.slots();
                columns.encode(table, id_column, notices, |batch| {
                    let rows = RawRows::Cells { slots: slots.clone(), values: batch.values };
                    pass_on(rows, batch.ids, batch.label_error)
                })
            }
            Content::Libsvm { text, first_index } => {
                let mut dropped = 0;
                let drain = |parsed: &mut Parsed| {
                    let data = self.take_rows(parsed, *first_index, &mut dropped)?;
                    pass_on(RawRows::Sparse(data.into()), Vec::new(), None)
                };
                libsvm::parse(text.chunks()?, |_| true, drain)?;
                notices.extend(
                    (dropped > 0).then(|| FileNotice::UnseenValues(dropped).of(&self.path)),
                );
                Ok(())
            }
        }
    }

    /// Every row's label, and its site if the file tells it.
    pub(crate) fn marks(&self) -> Result<LabelsAndSites> {
        let mut rows = LabelsAndSites::default();
        match &self.content {
            Content::Table(table, columns) => columns.add_labels_and_sites(table, &mut rows)?,
            Content::Libsvm { text, .. } => {
                rows.labels = libsvm::parse(text.chunks()?, |_| false, |_| Ok(()))?.labels;
            }
        }
        self.unknown_label(rows.labels.iter().copied()).map_or(Ok(rows), Err)
    }

    /// Loads a shard for each of `groups`, from a file of `total` rows.
    pub(crate) fn parts(
        &self,
        total: usize,
        groups: Vec<ClientRows>,
        notices: &mut Notices,
    ) -> Result<Vec<RawShard>> {
        match &self.content {
            Content::Table(table, columns) => {
                columns.shards(std::slice::from_ref(table), groups, notices)
            }
            Content::Libsvm { text, first_index } => {
                let mut parsed = libsvm::reread(text.chunks()?, total, dealt_rows(total, &groups))?;
                let data = self.take_rows(&mut parsed, *first_index, &mut 0)?;
                // This notice has no count, since processes keep different rows but must agree.
                if parsed.highest_index >= Some(first_index + data.width) {
                    notices.push(FileNotice::UnseenFeatures.of(&self.path));
                }
                Ok(RawShard::sharing(data.into(), groups))
            }
        }
    }

    /// Takes the parsed rows, and counts the values `dropped` as beyond the model's features.
    fn take_rows(&self, parsed: &mut Parsed, first: usize, dropped: &mut usize) -> Result<Dataset> {
        if let Some(line) = parsed.zero_index_line.filter(|_| first == 1) {
            let cause = "this file's indices start at 0, and the training data's at 1";
            return Err(Error::at_line(&self.path, line, cause));
        }
        let width = self.schema.features;
        *dropped += parsed.rows.keep_columns(first..first + width);
        Ok(Dataset::of(take(&mut parsed.rows), width, take(&mut parsed.labels)))
    }

    /// An error for the first label that is not among the model's classes.
    fn unknown_label(&self, mut labels: impl Iterator<Item = f64>) -> Option<Error> {
        let known = Some(&self.schema.label).filter(|label| !label.classes.is_empty())?;
        let label = labels.find(|&label| !label.is_nan() && known.class_of(label).is_none())?;
        let known = known.listed();
        let cause = format!("the label {label} is not among the training labels ({known})");
        Some(Error::in_file(&self.path, cause))
    }
}
