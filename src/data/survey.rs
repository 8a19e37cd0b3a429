//! A first reading of the training files: their rows, sites and columns.

use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::format::{self, Opened};
use super::schema::FileKind;
use super::store::{Part, kept};
use super::table::{self, Profile, Purpose, Table};
use super::{Dataset, Label, Marks, ReadOptions, Schema, libsvm};
use crate::base::error::ensure;
use crate::base::named::counted;
use crate::base::parallel::par_map;
use crate::base::peers::Peers;
use crate::file::Input;
use crate::linalg::Rows;
use crate::{Error, Result};

const WDBC: &str = include_str!("../../examples/data/wdbc.csv");

/// The files that this process has opened, with their rows numbered end to end.
pub(super) struct Survey {
    /// Without its label and scaling, which wait for the rows.
    pub(super) schema: Schema,
    files: Vec<File>,
    /// The rows of each file. One that another process has opened has none.
    pub(super) spans: Vec<Range<usize>>,
}

enum File {
    /// The rows are not kept at first if the split will give most of them to other processes.
    Libsvm {
        path: PathBuf,
        rows: Option<Rows>,
        labels: Vec<f64>,
    },
    Table(Box<Table>),
}

/// What processes tell each other of a file.
#[derive(Serialize, Deserialize)]
enum Summary {
    Libsvm { highest_index: Option<usize>, zero_based: bool },
    Table(Profile),
}

impl Survey {
    /// Opens the files that `opens` picks, or the embedded data if there are no `paths`.
    pub(super) fn new(
        paths: &[PathBuf],
        opens: Option<&[bool]>,
        (options, site): (&ReadOptions, Option<&str>),
        peers: &dyn Peers,
        notices: &mut Vec<String>,
    ) -> Result<Self> {
        let keep_rows = opens.is_some() || peers.size() == 1;
        let open = |&number: &usize| -> Result<_> {
            let input = match paths.get(number) {
                Some(path) => Input::open(path)?,
                None => Input::of_reader(Path::new("wdbc.csv"), Box::new(WDBC.as_bytes()))?,
            };
            let mut notices = Vec::new();
            Ok((number, read(input, options, site, keep_rows, &mut notices)?, notices))
        };
        let mut spans = vec![0..0; paths.len().max(1)];
        let numbers = (0..spans.len()).filter(|&number| opens.is_none_or(|opens| opens[number]));
        let (mut files, mut summaries, mut rows) = (Vec::new(), Vec::new(), 0);
        for opened in par_map(&Vec::from_iter(numbers), open) {
            let (number, (file, summary), file_notices) = opened?;
            spans[number] = rows..rows + file.rows();
            rows += file.rows();
            files.push(file);
            summaries.push((number, summary));
            notices.extend(file_notices);
        }
        let summaries = match opens {
            Some(_) => peers.pool(summaries)?,
            None => summaries.into_iter().map(|(_, summary)| summary).collect(),
        };
        Ok(Self { schema: agree(summaries, options, site, notices)?, files, spans })
    }

    pub(super) fn rows(&self) -> usize {
        self.files.iter().map(File::rows).sum()
    }

    /// Each row's label and site. Unless the labels are `needed`, or some may be missing, zeros
    /// stand in for a table's, which spares reading it once more.
    pub(super) fn marks(&self, needed: bool, notices: &mut Vec<String>) -> Result<Marks> {
        let mut marks = Marks::default();
        for file in &self.files {
            let start = marks.labels.len();
            match (file, &self.schema.input) {
                (File::Libsvm { labels, .. }, _) => marks.labels.extend(labels),
                (File::Table(table), FileKind::Table(columns))
                    if needed || columns.may_lack_labels(table)? =>
                {
                    columns.add_marks(table, true, &mut marks)?;
                    let unlabelled =
                        marks.labels[start..].iter().filter(|label| label.is_nan()).count();
                    let (path, rows) = (table.path().display(), counted(unlabelled, "row"));
                    notices.extend(
                        (unlabelled > 0).then(|| format!("{path}: left out {rows} with no label")),
                    );
                }
                (File::Table(table), _) => marks.labels.resize(start + table.rows(), 0.0),
            }
        }
        Ok(marks)
    }

    /// The rows in `groups`, each a client and some of its rows.
    pub(super) fn parts(
        self,
        groups: Vec<(usize, Vec<usize>)>,
        notices: &mut Vec<String>,
    ) -> Result<Vec<Part>> {
        let first_index = match &self.schema.input {
            FileKind::Libsvm { first_index } => *first_index,
            FileKind::Table(columns) => {
                let tables = self.files.iter().filter_map(|file| match file {
                    File::Table(table) => Some(&**table),
                    File::Libsvm { .. } => None,
                });
                return columns.parts(&Vec::from_iter(tables), groups, notices);
            }
        };
        let (is_kept, width) = (kept(self.rows(), &groups), self.schema.features);
        let mut data = Dataset { rows: Rows::default(), width, labels: Vec::new() };
        for file in self.files {
            let File::Libsvm { path, rows, labels } = file else { continue };
            let again = || {
                let chunks = Input::open(&path)?.chunks(None)?;
                let parsed = libsvm::parse(chunks, |row| is_kept(data.len() + row), |_| Ok(()))?;
                parsed.ensure_rows(&path, labels.len()).map(|()| parsed.rows)
            };
            let mut rows = rows.map_or_else(again, Ok)?;
            rows.keep_columns(first_index..first_index + width);
            data.rows.append(rows);
            data.labels.extend(labels);
        }
        Ok(Part::sharing(data.into(), groups))
    }
}

impl File {
    fn rows(&self) -> usize {
        match self {
            Self::Libsvm { labels, .. } => labels.len(),
            Self::Table(table) => table.rows(),
        }
    }
}

fn read(
    input: Input,
    options: &ReadOptions,
    site: Option<&str>,
    keep_rows: bool,
    notices: &mut Vec<String>,
) -> Result<(File, Summary)> {
    let path = input.path().to_owned();
    let lists = [&options.ignore, &options.categorical, &options.keep];
    let named = options.label.iter().chain(lists.into_iter().flatten());
    let named = Vec::from_iter(named.map(String::as_str).chain(site));
    let parsed = match format::open(input, options, notices)? {
        Opened::Libsvm(input) => libsvm::parse(input.chunks(None)?, |_| keep_rows, |_| Ok(()))?,
        Opened::Table(text, form) => {
            let mut table =
                Table::read(text, form, options, &named, Purpose::Training { site }, notices)?;
            let profile = Profile::of(&mut table, options, site)?;
            return Ok((File::Table(table.into()), Summary::Table(profile)));
        }
    };
    if !named.is_empty() {
        let cause = "a LIBSVM file has no named columns; --label, --ignore, --keep, \
                     --categorical and --split column are for tables";
        return Err(Error::in_file(&path, cause));
    } else if let Some(line) = parsed.unlabelled_line {
        return Err(Error::at_line(&path, line, "the row has no label"));
    }
    let summary = Summary::Libsvm {
        highest_index: parsed.highest_index,
        zero_based: parsed.zero_index_line.is_some(),
    };
    Ok((
        File::Libsvm { path, rows: keep_rows.then_some(parsed.rows), labels: parsed.labels },
        summary,
    ))
}

/// The schema that fits every file.
fn agree(
    summaries: Vec<Summary>,
    options: &ReadOptions,
    site: Option<&str>,
    notices: &mut Vec<String>,
) -> Result<Schema> {
    let (files, mut profiles, mut highest, mut first_index) =
        (summaries.len(), Vec::new(), None, 1);
    for summary in summaries {
        match summary {
            Summary::Table(profile) => profiles.push(profile),
            Summary::Libsvm { highest_index, zero_based } => {
                highest = highest.max(highest_index);
                first_index = first_index.min(usize::from(!zero_based));
            }
        }
    }
    let (features, input) = if profiles.is_empty() {
        let highest = highest.ok_or_else(|| {
            Error::invalid("the data has labels but no features; for a table, give --separator")
        })?;
        if first_index == 0 {
            notices
                .push("the data has the index 0, so its indices are read as starting there".into());
        }
        (highest + 1 - first_index, FileKind::Libsvm { first_index })
    } else {
        ensure!(
            profiles.len() == files,
            "some of the data files are tables and some are LIBSVM; they must be alike"
        );
        let columns = table::choose_columns(&profiles, options, site, notices)?;
        (columns.numeric_features().len(), FileKind::Table(columns))
    };
    Ok(Schema { input, ..Schema::plain(features, Label::default()) })
}
