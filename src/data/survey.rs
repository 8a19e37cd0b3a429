//! A first reading of the training files: their labels, sites and columns.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::schema::{Layout, numeric_features};
use super::table::{Kind, Profile, Table, category_key};
use super::{Format, Label, ReadOptions, Request, Schema, libsvm};
use crate::error::ensure;
use crate::input::{Input, extension};
use crate::linalg::Rows;
use crate::named::counted;
use crate::peers::Peers;
use crate::{Error, Result};

const WDBC: &str = include_str!("../../examples/data/wdbc.csv");

/// The files that this process has opened, with their rows numbered end to end.
pub(super) struct Survey {
    /// Without scaling, which waits for the split.
    pub(super) schema: Schema,
    files: Vec<File>,
    /// NaN for a row without a label.
    pub(super) labels: Vec<f64>,
    /// The rows of each file, or of each site if a column names them.
    pub(super) groups: Vec<Vec<usize>>,
    pub(super) site_names: Option<Vec<String>>,
}

struct File {
    number: usize,
    rows: usize,
    content: Content,
}

enum Content {
    /// The rows are not kept at first if the split will give most of them to other processes.
    Libsvm {
        path: PathBuf,
        rows: Option<Rows>,
        labels: Vec<f64>,
    },
    Table(Table),
}

/// What processes tell each other of a file.
#[derive(Serialize, Deserialize)]
enum Summary {
    Libsvm { highest_index: Option<usize>, zero_based: bool },
    Table(Profile),
}

pub(super) fn format_of(input: &Input<'_>, options: &ReadOptions) -> Format {
    let by_name = matches!(extension(input.path()).as_str(), "csv" | "tsv" | "tab")
        || options.separator.is_some();
    let (with_pairs, with_cells) = libsvm::likeness(&input.head());
    // A name can mislead, but it takes a file of nothing but pairs to overrule it.
    let libsvm = if by_name { with_pairs > 0 && with_cells == 0 } else { with_pairs >= with_cells };
    options.format.unwrap_or(if libsvm { Format::Libsvm } else { Format::Table })
}

impl Survey {
    /// Opens the files that `opens` picks, or the embedded data if there are no `paths`.
    pub(super) fn new(
        paths: &[PathBuf],
        opens: Option<&[bool]>,
        request: &Request<'_>,
        peers: &dyn Peers,
        notices: &mut Vec<String>,
    ) -> Result<Self> {
        let keep_rows = opens.is_some() || peers.size() == 1;
        let open = |number: usize| {
            let input = paths
                .get(number)
                .map_or(Ok(Input::embedded(Path::new("wdbc.csv"), WDBC)), |path| {
                    Input::open(path)
                })?;
            let mut notices = Vec::new();
            let (content, summary) = read(input, request, keep_rows, &mut notices)?;
            Ok((File { number, rows: 0, content }, (number, summary), notices))
        };
        let numbers = (0..paths.len().max(1))
            .into_par_iter()
            .filter(|&number| opens.is_none_or(|opens| opens[number]));
        let (mut files, mut summaries) = (Vec::new(), Vec::new());
        for opened in numbers.map(open).collect::<Vec<Result<_>>>() {
            let (file, summary, file_notices) = opened?;
            files.push(file);
            summaries.push(summary);
            notices.extend(file_notices);
        }
        let summaries = if opens.is_some() {
            peers.pool(summaries)?
        } else {
            summaries.into_iter().map(|(_, summary)| summary).collect()
        };
        let (input, features) = agree(summaries, request, notices)?;

        let schema = Schema { input, ..Schema::plain(features, Label::default()) };
        let groups = vec![Vec::new(); paths.len().max(1)];
        let mut survey = Self { schema, files, labels: Vec::new(), groups, site_names: None };
        survey.read_labels(notices)?;
        survey.read_sites()?;
        survey.schema.label = match &survey.schema.input {
            Layout::Table(columns) if let Kind::Category { levels, .. } = &columns.label.kind => {
                Label::of_names(levels.clone(), request.task)?
            }
            _ => {
                let own = Label::distinct(
                    survey.labels.iter().copied().filter(|label| !label.is_nan()),
                    request.task,
                );
                let all: Option<Vec<Vec<f64>>> = peers.share(own)?.into_iter().collect();
                Label::of_numbers(
                    all.and_then(|all| Label::distinct(all.concat(), request.task)),
                    request.task,
                )?
            }
        };
        Ok(survey)
    }

    /// The features of the rows that `keep` picks, as yet unscaled. The others are left empty.
    pub(super) fn rows(&mut self, keep: &[bool], notices: &mut Vec<String>) -> Result<Rows> {
        let mut all = Rows::default();
        for file in std::mem::take(&mut self.files) {
            let start = all.len();
            let keep = |row: usize| keep.get(start + row).is_some_and(|&kept| kept);
            let rows = match (file.content, &self.schema.input) {
                (Content::Table(table), Layout::Table(columns)) => {
                    columns.encode(&table, keep, notices)?
                }
                (Content::Libsvm { path, rows, .. }, &Layout::Libsvm { first_index }) => {
                    let mut rows = rows.map_or_else(
                        || libsvm::parse(Input::open(&path)?, keep).map(|parsed| parsed.rows),
                        Ok,
                    )?;
                    ensure!(
                        rows.len() == file.rows,
                        "{} changed while it was being read",
                        path.display()
                    );
                    rows.keep_columns(first_index..first_index + self.schema.features);
                    rows
                }
                _ => unreachable!("the files were found to be of one format"),
            };
            all.append(rows);
        }
        Ok(all)
    }

    fn read_labels(&mut self, notices: &mut Vec<String>) -> Result<()> {
        for file in &mut self.files {
            let labels = match (&mut file.content, &self.schema.input) {
                (Content::Table(table), Layout::Table(columns)) => {
                    let labels = columns.labels(table)?.ok_or_else(|| {
                        Error::in_file(table.path(), "it lacks the label column, or one other")
                    })?;
                    let unlabelled = labels.iter().filter(|label| label.is_nan()).count();
                    if unlabelled > 0 {
                        notices.push(format!(
                            "{}: left out {} with no label",
                            table.path().display(),
                            counted(unlabelled, "row")
                        ));
                    }
                    labels
                }
                (Content::Libsvm { labels, .. }, _) => std::mem::take(labels),
                _ => unreachable!("the files were found to be of one format"),
            };
            file.rows = labels.len();
            self.groups[file.number] = (self.labels.len()..self.labels.len() + file.rows).collect();
            self.labels.extend(labels);
        }
        Ok(())
    }

    fn read_sites(&mut self) -> Result<()> {
        let Layout::Table(columns) = &self.schema.input else { return Ok(()) };
        if !columns.has_site() {
            return Ok(());
        }
        let (mut names, mut groups, mut numbers) =
            (Vec::new(), Vec::<Vec<usize>>::new(), HashMap::new());
        let mut rows = 0..;
        for file in &self.files {
            let Content::Table(table) = &file.content else { continue };
            let sites = columns
                .sites(table)?
                .ok_or_else(|| Error::in_file(table.path(), "it lacks the site column"))?;
            for (site, row) in sites.into_iter().zip(&mut rows) {
                let number = *numbers.entry(category_key(&site)).or_insert(names.len());
                if number == names.len() {
                    names.push(site);
                    groups.push(Vec::new());
                }
                groups[number].push(row);
            }
        }
        (self.site_names, self.groups) = (Some(names), groups);
        Ok(())
    }
}

fn read(
    input: Input<'_>,
    request: &Request<'_>,
    keep_rows: bool,
    notices: &mut Vec<String>,
) -> Result<(Content, Summary)> {
    let (path, options, site) = (input.path(), request.options, request.split.column());
    if format_of(&input, options) == Format::Table {
        let named = options
            .label
            .iter()
            .chain(&options.ignore)
            .chain(&options.categorical)
            .map(String::as_str)
            .chain(site);
        let table = Table::read(input, options, &Vec::from_iter(named), notices)?;
        let profile = Profile::of(&table, options, site)?;
        return Ok((Content::Table(table), Summary::Table(profile)));
    }
    let parsed = libsvm::parse(input, |_| keep_rows)?;
    if options.label.is_some()
        || site.is_some()
        || !options.ignore.is_empty()
        || !options.categorical.is_empty()
    {
        return Err(Error::in_file(
            path,
            "a LIBSVM file has no named columns; --label, --ignore, \
             --categorical and --split column are for tables",
        ));
    }
    if let Some(line) = parsed.unlabelled_line {
        return Err(Error::at_line(path, line, "the row has no label"));
    }
    let summary = Summary::Libsvm {
        highest_index: parsed.highest_index,
        zero_based: parsed.zero_index_line.is_some(),
    };
    Ok((
        Content::Libsvm {
            path: path.into(),
            rows: keep_rows.then_some(parsed.rows),
            labels: parsed.labels,
        },
        summary,
    ))
}

/// The layout that fits every file, and its number of features.
fn agree(
    summaries: Vec<Summary>,
    request: &Request<'_>,
    notices: &mut Vec<String>,
) -> Result<(Layout, usize)> {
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
    if profiles.is_empty() {
        let highest = highest.ok_or_else(|| {
            Error::invalid("the data has labels but no features; for a table, give --separator")
        })?;
        if first_index == 0 {
            notices
                .push("the data has the index 0, so its indices are read as starting there".into());
        }
        return Ok((Layout::Libsvm { first_index }, highest + 1 - first_index));
    }
    ensure!(
        profiles.len() == files,
        "some of the data files are tables and some are LIBSVM; they must be alike"
    );
    let columns = Profile::merge(&profiles, request.options, request.split.column(), notices)?;
    let features = numeric_features(&columns).len();
    Ok((Layout::Table(columns), features))
}
