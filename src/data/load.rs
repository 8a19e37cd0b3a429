//! From files or memory to each client's rows.

use std::path::PathBuf;
use std::sync::Arc;

use super::schema::{Layout, numeric_features};
use super::split::hold_out;
use super::survey::Survey;
use super::{Dataset, Label, ReadOptions, Schema, Split, Task, scaling};
use crate::Result;
use crate::error::ensure;
use crate::limits;
use crate::linalg::Rows;
use crate::peers::{Alone, Peers};

#[derive(Clone, Copy)]
pub(crate) enum Origin<'a> {
    Wdbc,
    Files(&'a [PathBuf]),
    Memory(&'a Arc<Dataset>),
    Synthetic { rows: usize, features: usize },
}

impl std::fmt::Display for Origin<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Wdbc => formatter.write_str("Wisconsin breast cancer (wdbc)"),
            Self::Files([path]) => path.file_name().unwrap_or_default().display().fmt(formatter),
            Self::Files(paths) => write!(formatter, "{} files", paths.len()),
            Self::Memory(_) => formatter.write_str("in memory"),
            Self::Synthetic { .. } => formatter.write_str("synthetic"),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub(crate) options: &'a ReadOptions,
    pub(crate) split: &'a Split,
    /// `None` lets the labels decide.
    pub(crate) task: Option<Task>,
    pub(crate) holdout: Option<f64>,
    pub(crate) seed: u64,
}

/// Data that has been looked at just enough to choose the number of clients.
pub(crate) struct Source<'a> {
    origin: Origin<'a>,
    request: Request<'a>,
    stage: Stage,
    notices: Vec<String>,
}

enum Stage {
    /// With a file for each client, a process must learn its clients before it opens any.
    Unopened,
    Surveyed(Box<Survey>),
    InMemory(Arc<Dataset>),
}

/// The rows of this process's clients.
pub(crate) struct Shards {
    /// Other processes' rows are empty or absent.
    pub(crate) data: Arc<Dataset>,
    pub(crate) schema: Schema,
    /// Each client, with its rows in `data`.
    pub(crate) training: Vec<(usize, Vec<usize>)>,
    pub(crate) held_out: Vec<(usize, Vec<usize>)>,
    pub(crate) notices: Vec<String>,
}

impl<'a> Source<'a> {
    pub(crate) fn open(
        origin: Origin<'a>,
        request: Request<'a>,
        peers: &dyn Peers,
    ) -> Result<Self> {
        let mut notices = Vec::new();
        let by_site = matches!(request.split, Split::Files | Split::Column(_));
        let stage = match origin {
            Origin::Files(paths) if *request.split == Split::Files && !paths.is_empty() => {
                Stage::Unopened
            }
            Origin::Files(paths) => {
                ensure!(!paths.is_empty(), "no data files were given");
                Stage::Surveyed(Survey::new(paths, None, &request, peers, &mut notices)?.into())
            }
            _ if by_site => {
                return Err(crate::Error::invalid(format!(
                    "the split `{}` needs data files; give --data",
                    request.split
                )));
            }
            Origin::Wdbc => {
                Stage::Surveyed(Survey::new(&[], None, &request, peers, &mut Vec::new())?.into())
            }
            Origin::Memory(data) => Stage::InMemory(Arc::clone(data)),
            Origin::Synthetic { rows, features } => Stage::InMemory(
                Dataset::synthetic(
                    rows,
                    features,
                    request.task.unwrap_or(Task::Binary),
                    request.seed,
                )?
                .into(),
            ),
        };
        Ok(Self { origin, request, stage, notices })
    }

    /// All the rows, for one reader.
    pub(super) fn whole(origin: Origin<'_>, options: &ReadOptions) -> Result<Dataset> {
        let request = Request { options, split: &Split::Order, task: None, holdout: None, seed: 0 };
        let Shards { data, training, .. } =
            Source::open(origin, request, &Alone)?.deal(&[true], &Alone)?;
        let (mut rows, labelled) = (Rows::default(), &training[0].1);
        labelled.iter().for_each(|&row| rows.push_row(data.row(row)));
        Ok(Dataset {
            rows,
            width: data.width,
            labels: labelled.iter().map(|&row| data.labels[row]).collect(),
        })
    }

    /// The clients' names, where the data decides who they are.
    pub(crate) fn sites(&self) -> Option<Vec<String>> {
        match (&self.stage, self.origin) {
            (Stage::Unopened, Origin::Files(paths)) => {
                let short: Vec<_> = paths
                    .iter()
                    .map(|path| path.file_name().unwrap_or_default().to_string_lossy().into_owned())
                    .collect();
                let distinct =
                    short.iter().collect::<std::collections::HashSet<_>>().len() == short.len();
                Some(if distinct {
                    short
                } else {
                    paths.iter().map(|path| path.display().to_string()).collect()
                })
            }
            (Stage::Surveyed(survey), _) => survey.site_names.clone(),
            _ => None,
        }
    }

    /// The number of features, once the data has been opened.
    pub(crate) fn features(&self) -> Option<usize> {
        match &self.stage {
            Stage::Unopened => None,
            Stage::Surveyed(survey) => Some(survey.schema.features),
            Stage::InMemory(data) => Some(data.width),
        }
    }

    /// Deals the rows to `owned.len()` clients, and loads those of the clients that are `owned`.
    pub(crate) fn deal(self, owned: &[bool], peers: &dyn Peers) -> Result<Shards> {
        let Self { origin, request, mut stage, mut notices } = self;
        if let (Stage::Unopened, Origin::Files(paths)) = (&stage, origin) {
            stage = Stage::Surveyed(
                Survey::new(paths, Some(owned), &request, peers, &mut notices)?.into(),
            );
        }
        let (mut schema, labels, groups) = match &mut stage {
            Stage::Surveyed(survey) => (
                survey.schema.clone(),
                std::mem::take(&mut survey.labels),
                std::mem::take(&mut survey.groups),
            ),
            Stage::InMemory(data) => {
                let label = Label::of_numbers(
                    Label::distinct(data.labels.iter().copied(), request.task),
                    request.task,
                )?;
                (Schema::plain(data.width, label), data.labels.clone(), Vec::new())
            }
            Stage::Unopened => unreachable!("only files are left unopened"),
        };

        let labelled = |rows: Vec<usize>| -> Vec<usize> {
            rows.into_iter().filter(|&row| !labels[row].is_nan()).collect()
        };
        let shards: Vec<Vec<usize>> = if matches!(request.split, Split::Files | Split::Column(_)) {
            groups.into_iter().map(labelled).collect()
        } else {
            let rows = labelled((0..labels.len()).collect());
            let known: Vec<f64> = rows.iter().map(|&row| labels[row]).collect();
            let mut shards = request.split.deal(
                &known,
                !schema.label.classes.is_empty(),
                owned.len(),
                request.seed,
            )?;
            shards.iter_mut().flatten().for_each(|place| *place = rows[*place]);
            shards
        };
        let mut training: Vec<_> =
            shards.into_iter().enumerate().filter(|&(client, _)| owned[client]).collect();
        let mut keep = vec![false; labels.len()];
        training.iter().flat_map(|(_, rows)| rows).for_each(|&row| keep[row] = true);
        let held_out = request.holdout.map_or(Vec::new(), |share| {
            training
                .iter_mut()
                .map(|(client, rows)| (*client, hold_out(rows, share, *client, request.seed)))
                .collect()
        });

        // The embedded table is standardised already.
        let is_table = matches!(schema.input, Layout::Table(_)) && !matches!(origin, Origin::Wdbc);
        let standardize = request.options.standardize.unwrap_or(is_table);
        schema.intercept = request.options.intercept.unwrap_or(is_table);
        let raw = match stage {
            Stage::InMemory(data) if !standardize && !schema.intercept => {
                return Ok(Shards { data, schema, training, held_out, notices });
            }
            Stage::InMemory(data) => Arc::unwrap_or_clone(data).rows,
            Stage::Surveyed(mut survey) => survey.rows(&keep, &mut notices)?,
            Stage::Unopened => unreachable!("only files are left unopened"),
        };
        let numeric = if let Layout::Table(columns) = &schema.input {
            Some(numeric_features(columns))
        } else {
            None
        };
        if standardize || numeric.is_some() {
            let what = || {
                format!("the statistics of {} features on {} clients", schema.features, owned.len())
            };
            limits::ensure_fits(what, 8.0 * schema.features as f64 * (owned.len() + 12) as f64)?;
            let standardized = |feature: usize| {
                standardize && numeric.as_ref().is_none_or(|numeric| numeric[feature])
            };
            schema.scaling = scaling::fit(&raw, schema.features, &training, standardized, peers)?;
        }
        let data =
            Dataset { rows: schema.finish(raw, |row| keep[row])?, width: schema.width(), labels };
        Ok(Shards { data: data.into(), schema, training, held_out, notices })
    }
}
