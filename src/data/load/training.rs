//! The training files: a first reading for their columns and labels, and a second for the rows.

use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::LoadOptions;
use crate::base::error::ensure;
use crate::base::parallel::par_map;
use crate::base::peers::Peers;
use crate::data::deal::{ClientRows, LabelsAndSites, dealt_rows};
use crate::data::format::libsvm::{self, Parsed};
use crate::data::format::{DataFile, recognize};
use crate::data::schema::{InputFormat, Schema};
use crate::data::table::{Role, Table, TableProfile, choose_columns};
use crate::data::{DataNotice, Dataset, FileNotice, Notices, RawShard, Split};
use crate::file::Input;
use crate::linalg::Rows;
use crate::{Error, Result, limits};

const WDBC: &[u8] = include_bytes!("../../../examples/data/wdbc.csv");

/// The files that this process has opened, with their rows numbered end to end.
pub(super) struct TrainingFiles {
    pub(super) schema: Schema,
    pub(super) rows: LabelsAndSites,
    /// The rows of each file. The range is empty if another process opened the file.
    pub(super) spans: Vec<Range<usize>>,
    /// One of these is empty, since the files must be of one format.
    tables: Vec<Table>,
    /// These hold only labels, if most of the rows will go to other processes.
    libsvm: Vec<Parsed>,
}

enum File {
    Libsvm(Parsed),
    Table(Box<Table>),
}

/// What processes tell each other of a file, to agree on a schema.
#[derive(Serialize, Deserialize)]
enum Summary {
    Libsvm { highest_index: Option<usize>, zero_based: bool },
    Table(TableProfile),
}

impl TrainingFiles {
    /// Reads the files that are `owned`, or all of them. With no `paths` it reads the embedded data.
    pub(super) fn scan(
        paths: &[PathBuf],
        owned: Option<&[bool]>,
        plan: LoadOptions<'_>,
        peers: &dyn Peers,
        notices: &mut Notices,
    ) -> Result<Box<Self>> {
        let keep_rows = owned.is_some() || peers.size() == 1;
        let open = |&number: &usize| -> Result<_> {
            let input = match paths.get(number) {
                Some(path) => Input::open(path)?,
                None => Input::of_reader(Path::new("wdbc.csv"), Box::new(WDBC))?,
            };
            let mut notices = Vec::new();
            Ok((number, read(input, plan, keep_rows, &mut notices)?, notices))
        };
        let mut spans = vec![0..0; paths.len().max(1)];
        let numbers = (0..spans.len()).filter(|&number| owned.is_none_or(|owned| owned[number]));
        let (mut tables, mut libsvm) = (Vec::new(), Vec::new());
        let (mut summaries, mut total) = (Vec::new(), 0);
        for opened in par_map(&Vec::from_iter(numbers), open) {
            let (number, (file, summary), file_notices) = opened?;
            let start = total;
            total += match file {
                File::Libsvm(file) => libsvm.push_mut(file).labels.len(),
                File::Table(table) => tables.push_mut(*table).rows,
            };
            spans[number] = start..total;
            summaries.push((number, summary));
            notices.extend(file_notices);
        }
        let summaries = match owned {
            Some(_) => peers.pool(summaries)?,
            None => summaries.into_iter().map(|(_, summary)| summary).collect(),
        };
        let schema = common_schema(summaries, plan, notices)?;
        // Dealing keeps a few labels and row numbers for each row.
        limits::ensure_fits(|| format!("dealing {total} rows"), 40.0 * total as f64)?;
        let mut files = Box::new(Self { schema, rows: Default::default(), spans, tables, libsvm });
        files.read_labels(plan.split, notices)?;
        Ok(files)
    }

    /// Fills `rows`. If the split does not need a table's labels, zeros stand in, to save a pass.
    fn read_labels(&mut self, split: &Split, notices: &mut Notices) -> Result<()> {
        self.libsvm.iter().for_each(|file| self.rows.labels.extend(&file.labels));
        let Some(schema) = self.schema.table() else { return Ok(()) };
        let needs_labels = matches!(split, Split::Label | Split::Dirichlet(_));
        for table in &self.tables {
            let start = self.rows.labels.len();
            if !(needs_labels || schema.site.is_some() || schema.may_lack_labels(table)?) {
                self.rows.labels.resize(start + table.rows, 0.0);
                continue;
            }
            schema.ensure_label_and_site(table)?;
            schema.add_labels_and_sites(table, &mut self.rows)?;
            if let rows @ 1.. = self.rows.labels[start..].iter().filter(|y| y.is_nan()).count() {
                let notice = if table.drops_incomplete {
                    FileNotice::IncompleteRows
                } else {
                    FileNotice::UnlabelledRows
                };
                notices.push(notice(rows).of(table.path()));
            }
        }
        Ok(())
    }

    /// Loads a shard for each of `groups`.
    pub(super) fn shards(
        self,
        groups: Vec<ClientRows>,
        notices: &mut Notices,
    ) -> Result<Vec<RawShard>> {
        let first_index = match &self.schema.input {
            InputFormat::Libsvm { first_index } => *first_index,
            InputFormat::Table(schema) => return schema.shards(&self.tables, groups, notices),
        };
        let is_dealt = dealt_rows(self.spans.iter().map(Range::len).sum(), &groups);
        let width = self.schema.features;
        let mut data = Dataset::of(Rows::default(), width, Vec::new());
        for Parsed { path, labels, mut rows, .. } in self.libsvm {
            if rows.len() < labels.len() {
                let chunks = Input::open(&path)?.chunks(None)?;
                rows = libsvm::reread(chunks, labels.len(), |row| is_dealt(data.len() + row))?.rows;
            }
            rows.keep_columns(first_index..first_index + width);
            data.rows.append(rows);
            data.labels.extend(labels);
        }
        Ok(RawShard::sharing(data.into(), groups))
    }
}

fn read(
    input: Input,
    LoadOptions { options, split, has_counts, .. }: LoadOptions<'_>,
    keep_rows: bool,
    notices: &mut Notices,
) -> Result<(File, Summary)> {
    let (path, site) = (input.path.clone(), split.column());
    let named = options.label.iter().chain(options.listed_columns());
    let named = Vec::from_iter(named.map(String::as_str).chain(site));
    let mut parsed = match recognize(input, options, notices)? {
        DataFile::Libsvm(input) => libsvm::parse(input.chunks(None)?, |_| keep_rows, |_| Ok(()))?,
        DataFile::Table(file) => {
            let mut table = Table::scan(file, options, &named, Role::Training(site), notices)?;
            let profile = TableProfile::of(&mut table, options, site)?;
            return Ok((File::Table(table.into()), Summary::Table(profile)));
        }
    };
    if !named.is_empty() {
        let cause = "a LIBSVM file has no named columns; --label, --ignore, --keep, \
                     --categorical, --split column and other flags that name one are for tables";
        return Err(Error::in_file(&path, cause));
    } else if let Some(line) = parsed.unlabelled_line {
        return Err(Error::at_line(&path, line, "the row has no label"));
    } else if let Some(row) = parsed.labels.iter().position(|&count| has_counts && count < 0.0) {
        let cause = format!(
            "row {} has the count {}, and counts cannot be negative",
            row + 1,
            parsed.labels[row]
        );
        return Err(Error::in_file(&path, cause));
    }
    parsed.rows = if keep_rows { parsed.rows } else { Rows::default() };
    let (highest_index, zero_based) = (parsed.highest_index, parsed.zero_index_line.is_some());
    Ok((File::Libsvm(parsed), Summary::Libsvm { highest_index, zero_based }))
}

fn common_schema(
    summaries: Vec<Summary>,
    plan: LoadOptions,
    notices: &mut Notices,
) -> Result<Schema> {
    let (files, mut profiles) = (summaries.len(), Vec::new());
    let (mut first_index, mut highest) = (1, None);
    for summary in summaries {
        match summary {
            Summary::Table(profile) => profiles.push(profile),
            Summary::Libsvm { highest_index, zero_based } => {
                highest = highest.max(highest_index);
                first_index = first_index.min(usize::from(!zero_based));
            }
        }
    }
    if profiles.is_empty() {
        let cause = "the data has labels but no features; for a table, give --separator";
        let features = highest.ok_or(Error::invalid(cause))? + 1 - first_index;
        notices.extend((first_index == 0).then_some(DataNotice::ZeroBased));
        return Ok(Schema::unfitted(InputFormat::Libsvm { first_index }, features));
    }
    ensure!(
        profiles.len() == files,
        "some of the data files are tables and some are LIBSVM; they must be alike"
    );
    let mut table = choose_columns(&profiles, plan.options, plan.split.column(), notices)?;
    table.has_counts = plan.has_counts;
    let features = table.numeric_features().len();
    Ok(Schema::unfitted(InputFormat::Table(table), features))
}
