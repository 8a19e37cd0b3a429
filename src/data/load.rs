//! From files or memory to each client's rows.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::schema::FileKind;
use super::split::hold_out;
use super::survey::Survey;
use super::table::Kind;
use super::{Dataset, Label, Marks, Part, ReadOptions, Schema, Split, Task, scaling};
use crate::Result;
use crate::base::error::ensure;
use crate::base::peers::{Alone, Peers};
use crate::limits;
use crate::linalg::Rows;

impl Dataset {
    /// Reads a LIBSVM file or a table, as `apda run --data` does with no other flag.
    ///
    /// Notices and preprocessing are not kept, so a table's intercept is a feature like any other. For
    /// those, and for a model that can read further files,
    /// train with [`Experiment::from_files`](crate::Experiment::from_files).
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Source::whole(Origin::Files(&[path.as_ref().into()]), &ReadOptions::default())
    }

    /// The Wisconsin diagnostic breast cancer data of Wolberg, Street and Mangasarian,
    /// standardised: 569 rows and 30 features, with the label 0 for benign and 1 for malignant.
    pub fn wdbc() -> Self {
        Source::whole(Origin::Wdbc, &ReadOptions::default())
            .expect("the embedded table is well formed")
    }
}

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
    /// The labels that make one class, against all the others.
    pub(crate) positive: &'a [String],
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
    Surveyed(Box<Survey>, Marks),
    InMemory(Arc<Dataset>),
}

/// The rows of this process's clients.
pub(crate) struct Shards {
    pub(crate) schema: Schema,
    /// A part for each client, and with a holdout another.
    pub(crate) training: Vec<Part>,
    pub(crate) held_out: Vec<Part>,
    /// The means of numeric features that are far from centred; zeros for the rest.
    pub(crate) offsets: Vec<f64>,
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
                request.survey(paths, None, peers, &mut notices)?
            }
            _ if by_site => {
                return Err(crate::Error::invalid(format!(
                    "the split `{}` needs data files; give --data",
                    request.split
                )));
            }
            Origin::Wdbc => request.survey(&[], None, peers, &mut Vec::new())?,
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
        let request = Request {
            options,
            split: &Split::Order,
            task: None,
            positive: &[],
            holdout: None,
            seed: 0,
        };
        let Shards { schema, training, .. } =
            Source::open(origin, request, &Alone)?.deal(&[true], &Alone)?;
        let (part, finisher) = (&training[0], schema.finisher());
        limits::ensure_fits(
            || format!("{} rows", part.rows.len()),
            3.0 * finisher.packed_bytes(part),
        )?;
        let (mut rows, mut entries) = (Rows::default(), Vec::new());
        for &row in &part.rows {
            finisher.row(&part.store, row, &mut entries);
            rows.push_row(entries.iter().copied());
        }
        Ok(Dataset { rows, width: schema.width(), labels: part.labels().collect() })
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
            (Stage::Surveyed(_, marks), _) if !marks.sites.is_empty() => {
                Some(marks.sites.iter().map(|site| site.name.clone()).collect())
            }
            _ => None,
        }
    }

    /// The number of features, once the data has been opened.
    pub(crate) fn features(&self) -> Option<usize> {
        match &self.stage {
            Stage::Unopened => None,
            Stage::Surveyed(survey, _) => Some(survey.schema.features),
            Stage::InMemory(data) => Some(data.width),
        }
    }

    /// Deals the rows to `owned.len()` clients, and loads those of the clients that are `owned`.
    pub(crate) fn deal(self, owned: &[bool], peers: &dyn Peers) -> Result<Shards> {
        let Self { origin, request, mut stage, mut notices } = self;
        if let (Stage::Unopened, Origin::Files(paths)) = (&stage, origin) {
            stage = request.survey(paths, Some(owned), peers, &mut notices)?;
        }
        let (mut schema, mut training) = match stage {
            Stage::Surveyed(survey, marks) => {
                let schema = survey.schema.clone();
                let sites = match request.split {
                    Split::Files => survey.spans.iter().cloned().map(Vec::from_iter).collect(),
                    _ => marks.sites.into_iter().map(|site| site.rows).collect(),
                };
                let groups = request.groups(&schema, &marks.labels, sites, owned)?;
                drop(marks.labels);
                (schema, survey.parts(groups, &mut notices)?)
            }
            Stage::InMemory(data) => {
                let schema = Schema::plain(data.width, Label::default());
                let groups = request.groups(&schema, &data.labels, Vec::new(), owned)?;
                (schema, Part::sharing(data, groups))
            }
            Stage::Unopened => unreachable!("only files are left unopened"),
        };
        schema.label = request.label(&schema, || training.iter().flat_map(Part::labels), peers)?;
        if !request.positive.is_empty() {
            schema.label =
                schema.label.grouped(request.positive, schema.label_key(), &mut notices)?;
        }
        let mut offsets = Vec::new();
        let held_out = training.split_off(owned.iter().filter(|&&is_own| is_own).count());

        // The embedded table is standardised already.
        let numeric = if let FileKind::Table(columns) = &schema.input {
            Some(columns.numeric_features())
        } else {
            None
        };
        let is_table = numeric.is_some() && !matches!(origin, Origin::Wdbc);
        let standardize = request.options.standardize.unwrap_or(is_table);
        schema.intercept = request.options.intercept.unwrap_or(is_table);
        if standardize || numeric.is_some() {
            let what = || {
                format!("the statistics of {} features on {} clients", schema.features, owned.len())
            };
            limits::ensure_fits(what, 16.0 * schema.features as f64 * (owned.len() + 8) as f64)?;
            let standardized = |feature: usize| {
                standardize && numeric.as_ref().is_none_or(|numeric| numeric[feature])
            };
            (schema.scaling, offsets) =
                scaling::fit(&training, schema.features, standardized, peers)?;
            let categories = offsets
                .iter_mut()
                .zip(numeric.iter().flatten())
                .filter(|(_, is_number)| !**is_number);
            categories.for_each(|(offset, _)| *offset = 0.0);
        }
        Ok(Shards { schema, training, held_out, offsets, notices })
    }
}

impl Request<'_> {
    fn survey(
        &self,
        paths: &[PathBuf],
        opens: Option<&[bool]>,
        peers: &dyn Peers,
        notices: &mut Vec<String>,
    ) -> Result<Stage> {
        let survey =
            Survey::new(paths, opens, (self.options, self.split.column()), peers, notices)?;
        let rows = survey.rows();
        limits::ensure_fits(|| format!("dealing {rows} rows"), 40.0 * rows as f64)?;
        let marks =
            survey.marks(matches!(self.split, Split::Label | Split::Dirichlet(_)), notices)?;
        Ok(Stage::Surveyed(survey.into(), marks))
    }

    /// Each owned client with its training rows, and then with those held out. `sites` are the rows of
    /// each client, if the data decides that.
    fn groups(
        &self,
        schema: &Schema,
        labels: &[f64],
        mut sites: Vec<Vec<usize>>,
        owned: &[bool],
    ) -> Result<Vec<(usize, Vec<usize>)>> {
        let is_labelled = |row: &usize| !labels[*row].is_nan();
        sites.iter_mut().for_each(|rows| rows.retain(is_labelled));
        if sites.is_empty() {
            let rows = Vec::from_iter((0..labels.len()).filter(is_labelled));
            let known = Vec::from_iter(rows.iter().map(|&row| labels[row]));
            let has_classes = matches!(self.split, Split::Dirichlet(_))
                && !self.label(schema, || known.iter().copied(), &Alone)?.classes.is_empty();
            sites = self.split.deal(&known, has_classes, owned.len(), self.seed)?;
            sites.iter_mut().flatten().for_each(|place| *place = rows[*place]);
        }
        let mut groups =
            Vec::from_iter(sites.into_iter().enumerate().filter(|&(client, _)| owned[client]));
        if let Some(share) = self.holdout {
            let held = groups
                .iter_mut()
                .map(|(client, rows)| (*client, hold_out(rows, share, *client, self.seed)));
            let held = Vec::from_iter(held);
            groups.extend(held);
        }
        Ok(groups)
    }

    /// What the labels are. Each process gives its `own`.
    fn label<I: Iterator<Item = f64>>(
        &self,
        schema: &Schema,
        own: impl Fn() -> I,
        peers: &dyn Peers,
    ) -> Result<Label> {
        let kind = if let FileKind::Table(columns) = &schema.input {
            &columns.label.kind
        } else {
            &Kind::Number
        };
        let task = if self.positive.is_empty() { self.task } else { Some(Task::Multiclass) };
        if let Kind::Category { levels, .. } = kind {
            return Label::of_names(levels.clone(), task);
        }
        let (values, rows): (Vec<_>, Vec<usize>) =
            peers.share((Label::distinct(own(), task), own().count()))?.into_iter().unzip();
        let values =
            Option::<Vec<_>>::from_iter(values).and_then(|all| Label::distinct(all.concat(), task));
        let is_settled = task.is_some() || self.options.reading_rules.is_first();
        let are_classes = |values: &Vec<f64>| {
            is_settled || (*kind == Kind::Number && Label::are_codes(values, rows.iter().sum()))
        };
        Label::of_numbers(values.filter(are_classes), task)
    }
}
