//! From files or memory to each client's rows. [`Loader`] drives the `training` files through the
//! stages, and `scoring` reads later files by the schema that results.

mod options;
mod scoring;
mod training;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use options::LoadOptions;
pub(crate) use scoring::ScoringFile;
use training::TrainingFiles;

use super::dataset::NO_OFFSET_FOR_CLASSES;
use super::schema::{InputFormat, scaling};
use super::table::TableSchema;
use super::{DataNotice, Dataset, Notices, RawShard, ReadOptions, Schema, Split, Task};
use crate::base::error::ensure;
use crate::base::peers::{Alone, Peers};
use crate::linalg::Rows;
use crate::{Error, Result, limits};

impl Dataset {
    /// Reads a LIBSVM file or a table, as `apda run --data` does with no other flag.
    ///
    /// Notices and preprocessing are not kept, so a table's intercept is a feature like any other.
    /// To keep them, train with [`Experiment::from_files`](crate::Experiment::from_files).
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::load(Origin::Files(&[path.as_ref().into()]))
    }

    /// The Wisconsin diagnostic breast cancer data of Wolberg, Street and Mangasarian,
    /// standardised: 569 rows and 30 features, with the label 0 for benign and 1 for malignant.
    pub fn wdbc() -> Self {
        Self::load(Origin::Wdbc).expect("the embedded table is well formed")
    }

    /// Deals all the rows to one client, and preprocesses them.
    fn load(origin: Origin<'_>) -> Result<Self> {
        let (options, split) = (&ReadOptions::default(), &Split::Order);
        let plan = LoadOptions {
            options,
            split,
            task: None,
            has_counts: false,
            positive: &[],
            holdout: None,
            seed: 0,
        };
        let LoadedData { schema, training, .. } =
            Loader::open(origin, plan, &Alone)?.deal(&[true], &Alone)?;
        let (shard, preprocessor) = (&training[0], schema.preprocessor());
        let what = || format!("{} rows", shard.rows.len());
        limits::ensure_fits(what, 3.0 * preprocessor.packed_bytes(shard))?;
        let (mut rows, mut entries) = (Rows::default(), Vec::new());
        for &row in &shard.rows {
            preprocessor.row(&shard.store, row, &mut entries);
            rows.push_row(entries.iter().copied());
        }
        Ok(Self::of(rows, schema.width(), shard.labels().collect()))
    }
}

/// Where the training data comes from.
#[derive(Clone, Copy, derive_more::Display)]
pub(crate) enum Origin<'a> {
    #[display("Wisconsin breast cancer (wdbc)")]
    Wdbc,
    #[display("{}", if let [path] = _0 { file_name(path) } else { format!("{} files", _0.len()) })]
    Files(&'a [PathBuf]),
    #[display("in memory")]
    Memory(&'a Arc<Dataset>),
    /// A set for each client, which stands in for its file.
    #[display("in memory")]
    Shards(&'a [Dataset]),
    #[display("synthetic")]
    Synthetic { rows: usize, features: usize },
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

/// Loads in two steps, since the data may decide the number of clients: `open`, then `deal`.
pub(crate) struct Loader<'a> {
    origin: Origin<'a>,
    plan: LoadOptions<'a>,
    stage: Stage<'a>,
    notices: Notices,
}

enum Stage<'a> {
    /// With a file for each client, a process must learn its clients before it opens any.
    Unopened(&'a [PathBuf]),
    Scanned(Box<TrainingFiles>),
    InMemory(Arc<Dataset>),
}

/// The rows of this process's clients.
pub(crate) struct LoadedData {
    pub(crate) schema: Schema,
    /// A shard for each client, and with a holdout another.
    pub(crate) training: Vec<RawShard>,
    pub(crate) held_out: Vec<RawShard>,
    /// The mean of each uncentred numeric feature whose mean exceeds its deviation, else zero.
    /// Such a feature is mostly not zero, so centring it costs little sparsity.
    pub(crate) offsets: Vec<f64>,
    /// The features that have one value in all training rows, if that was looked for.
    pub(crate) constant: Vec<usize>,
    pub(crate) notices: Notices,
}

impl<'a> Loader<'a> {
    pub(crate) fn open(
        origin: Origin<'a>,
        plan: LoadOptions<'a>,
        peers: &dyn Peers,
    ) -> Result<Self> {
        let (LoadOptions { split, task, seed, .. }, mut notices) = (plan, Vec::new());
        if let Origin::Files(paths) = origin {
            ensure!(!paths.is_empty(), "no data files were given");
        } else if !matches!((origin, split), (Origin::Shards(_), Split::Files)) {
            let by_site = matches!(split, Split::Files | Split::Column(_));
            ensure!(!by_site, "the split `{split}` needs data files; give --data");
        }
        if let (Some((side, _)), false) = (
            plan.options.side_columns().find(|side| side.1.is_some()),
            matches!(origin, Origin::Files(_) | Origin::Wdbc),
        ) {
            let method = ["row_weights", "exposures", "offsets"][side as usize];
            return Err(Error::invalid(format!(
                "--{side} names a column of a table, so it needs --data; rows in memory take `Dataset::with_{method}`"
            )));
        }
        let scan = |paths, notices: &mut _| {
            TrainingFiles::scan(paths, None, plan, peers, notices).map(Stage::Scanned)
        };
        let stage = match origin {
            Origin::Files(paths) if *split == Split::Files => Stage::Unopened(paths),
            Origin::Files(paths) => scan(paths, &mut notices)?,
            Origin::Wdbc => scan(&[], &mut Vec::new())?,
            Origin::Memory(data) => Stage::InMemory(Arc::clone(data)),
            Origin::Shards(shards) => Stage::InMemory(Dataset::pooled(shards)?.into()),
            Origin::Synthetic { rows, features } => {
                let task = task.unwrap_or(Task::Binary);
                Stage::InMemory(Dataset::synthetic(rows, features, task, seed)?.into())
            }
        };
        Ok(Self { origin, plan, stage, notices })
    }

    /// The clients' names, where the data decides who they are.
    pub(crate) fn sites(&self) -> Option<Vec<String>> {
        match &self.stage {
            Stage::Unopened(paths) => {
                let names = Vec::from_iter(paths.iter().map(|path| file_name(path)));
                let differ = names.iter().collect::<HashSet<_>>().len() == names.len();
                let in_full = paths.iter().map(|path| path.display().to_string());
                Some(if differ { names } else { in_full.collect() })
            }
            Stage::Scanned(files) if !files.rows.sites.is_empty() => {
                Some(files.rows.sites.iter().map(|site| site.name.clone()).collect())
            }
            _ => self.own_sets().map(|sets| (0..sets.len()).map(|set| set.to_string()).collect()),
        }
    }

    /// The clients' own sets of rows, unless those are to be pooled.
    fn own_sets(&self) -> Option<&'a [Dataset]> {
        let (Origin::Shards(sets), Split::Files) = (self.origin, self.plan.split) else {
            return None;
        };
        Some(sets)
    }

    /// The number of features, once the data has been opened.
    pub(crate) fn features(&self) -> Option<usize> {
        match &self.stage {
            Stage::Unopened(_) => None,
            Stage::Scanned(files) => Some(files.schema.features),
            Stage::InMemory(data) => Some(data.width),
        }
    }

    /// Deals the rows to `owned.len()` clients, and loads those of the clients that are `owned`.
    pub(crate) fn deal(self, owned: &[bool], peers: &dyn Peers) -> Result<LoadedData> {
        let own_sets = self.own_sets().unwrap_or_default();
        let sites = self.sites();
        let Self { origin, plan, stage, mut notices } = self;
        let LoadOptions { options, split, positive, .. } = plan;
        let deal_files = |mut files: Box<TrainingFiles>, notices: &mut Notices| -> Result<_> {
            let (schema, rows) = (files.schema.clone(), std::mem::take(&mut files.rows));
            let by_site = match split {
                Split::Files => files.spans.iter().cloned().map(Vec::from_iter).collect(),
                _ => rows.sites.into_iter().map(|site| site.rows).collect(),
            };
            let groups = plan.assign(&schema, &rows.labels, by_site, owned)?;
            drop(rows.labels);
            Ok((schema, files.shards(groups, notices)?))
        };
        let (mut schema, mut training) = match stage {
            Stage::Unopened(paths) => deal_files(
                TrainingFiles::scan(paths, Some(owned), plan, peers, &mut notices)?,
                &mut notices,
            )?,
            Stage::Scanned(files) => deal_files(files, &mut notices)?,
            Stage::InMemory(data) => {
                data.check_for(plan.has_counts, Task::Regression)?;
                let schema = Schema::unfitted(InputFormat::Libsvm { first_index: 1 }, data.width);
                let mut rows = 0..data.len();
                let dealt = own_sets.iter().map(|set| rows.by_ref().take(set.len()).collect());
                let groups = plan.assign(&schema, &data.labels, dealt.collect(), owned)?;
                (schema, RawShard::sharing(data, groups))
            }
        };
        let labels = || training.iter().flat_map(RawShard::labels);
        schema.label = plan.classes(&schema, labels, peers)?;
        if !positive.is_empty() {
            let key = |name: &String| schema.label_key(name);
            schema.label = schema.label.binarized(positive, key, &mut notices)?;
        }
        let first_row = training
            .iter()
            .find_map(|shard| Some(shard.store.weight_and_offset(*shard.rows.first()?)));
        let is_softmax =
            plan.task.map_or(schema.label.classes.len() > 2, |task| task == Task::Multiclass);
        ensure!(
            !is_softmax || first_row.is_none_or(|[_, offset]| offset.is_none()),
            "{NO_OFFSET_FOR_CLASSES}; for counts, give --loss poisson"
        );
        let held_out = training.split_off(owned.iter().filter(|&&is_own| is_own).count());

        // The embedded table is standardised already.
        let by_default = schema.is_table() && !matches!(origin, Origin::Wdbc);
        let is_sparse = schema.table().is_some_and(|table| table.is_sparse);
        let standardize = options.standardize.unwrap_or(by_default && !is_sparse);
        schema.intercept = options.intercept.unwrap_or(by_default);
        let (mut offsets, mut constant) = (Vec::new(), Vec::new());
        if standardize || schema.is_table() {
            let (width, clients) = (schema.features, owned.len());
            let what = || format!("the statistics of {width} features on {clients} clients");
            limits::ensure_fits(what, 16.0 * width as f64 * (clients + 8) as f64)?;
            let numeric = schema.table().map_or(vec![true; width], TableSchema::numeric_features);
            (schema.scaling, offsets, constant) =
                scaling::fit(&training, width, |j| standardize && numeric[j], peers)?;
            (0..width).filter(|&j| !numeric[j]).for_each(|j| offsets[j] = 0.0);
        }
        notices.extend(schema.audit_constants(&constant, &options.reference)?);
        if let Some(sites) = sites {
            notices.extend(schema.audit_sites(&training, &sites, peers)?);
        }
        if !schema.is_table() {
            notices.extend(options.flags_for_tables().into_iter().map(DataNotice::UnusedFlag));
        }
        Ok(LoadedData { schema, training, held_out, offsets, constant, notices })
    }
}
