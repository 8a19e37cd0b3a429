//! The rows that a model is tested on: those held out, or those of the test files.

use std::collections::HashMap;
use std::path::Path;

use crate::base::error::{ensure, printable};
use crate::base::named::counted;
use crate::base::parallel::par_map;
use crate::base::peers::{Peers, within};
use crate::data::{LabelsAndSites, RawShard, Schema, ScoringFile, Split};
use crate::experiment::Settings;
use crate::experiment::notice::Notice;
use crate::loss::LossKind;
use crate::model::{AUC_ROOM, Evaluation, Model, Scores};
use crate::{Error, Result};

pub(crate) struct TestRows {
    /// The rows of this process's clients, in the order of the clients.
    parts: Vec<RawShard>,
    /// All the clients' names, and the numbers of this process's clients. Both may be empty if nothing is tested.
    names: Vec<String>,
    own: Vec<usize>,
}

impl TestRows {
    /// Test files are read now, so that a fault in them is found before training.
    pub(super) fn new(
        settings: &Settings,
        schema: &Schema,
        held_out: Vec<RawShard>,
        names: Vec<String>,
        own: impl Iterator<Item = usize>,
        notices: &mut Vec<Notice>,
    ) -> Result<Self> {
        let (mut parts, own) = (held_out, Vec::from_iter(own.take(names.len())));
        let is_own = |client: usize| own.binary_search(&client).is_ok();
        let has_file_each = settings.split == Split::Files && settings.test.len() == names.len();
        let mut of_data = Vec::new();
        for (number, path) in settings.test.iter().enumerate() {
            if has_file_each && !is_own(number) {
                continue;
            }
            let file = ScoringFile::open(schema, path, &settings.read, &mut of_data)?;
            let marks = file.marks()?;
            if marks.labels.iter().all(|label| label.is_nan()) {
                let cause = "it has no labels to test against; for predictions, use apda predict";
                return Err(Error::in_file(path, cause));
            }
            let rows = marks.labels.len();
            let shares = match has_file_each {
                true => vec![(number, (0..rows).collect())],
                false => deal(path, marks, settings, schema, &names, notices)?
                    .into_iter()
                    .enumerate()
                    .collect(),
            };
            let shares =
                shares.into_iter().filter(|(client, rows)| is_own(*client) && !rows.is_empty());
            parts.extend(file.parts(rows, shares.collect(), &mut of_data)?);
        }
        notices.extend(of_data.into_iter().map(Notice::Data));
        parts.sort_by_key(|part| part.client);
        Ok(Self { parts, names, own })
    }

    /// Refuses tests whose scores would not fit in memory, and a holdout that holds nothing out.
    pub(super) fn check(
        &self,
        settings: &Settings,
        schema: &Schema,
        training_rows: usize,
        peers: &dyn Peers,
    ) -> Result<()> {
        let sizes = || self.parts.iter().map(|part| part.rows.len());
        Scores::ensure_fit(schema.label.classes.len(), sizes())?;
        ensure!(
            settings.holdout.is_none() || peers.share(sizes().sum::<usize>() > 0)?.contains(&true),
            "--holdout is too small a share of {} to hold any out",
            counted(training_rows, "row")
        );
        Ok(())
    }

    /// The model's quality on all clients' test rows, if there are any.
    pub(crate) fn evaluate(
        &self,
        model: &Model,
        kind: LossKind,
        peers: &dyn Peers,
    ) -> Result<Option<Evaluation>> {
        if !peers.share(!self.parts.is_empty())?.contains(&true) {
            return Ok(None);
        }
        let score = |&client: &usize| {
            let mut scores = Scores::new(kind, AUC_ROOM);
            for part in within(&self.parts, |part| part.client, client..client + 1) {
                model.score(&part.store, part.rows.iter().copied(), &mut scores);
            }
            (client, scores)
        };
        Ok(Evaluation::of(model.classes(), &self.names, peers.pool(par_map(&self.own, score))?))
    }
}

/// Each client's rows of a test file: by site if the file tells sites, and else by the training split.
fn deal(
    path: &Path,
    marks: LabelsAndSites,
    settings: &Settings,
    schema: &Schema,
    names: &[String],
    notices: &mut Vec<Notice>,
) -> Result<Vec<Vec<usize>>> {
    if marks.sites.is_empty() {
        let needs_sites = matches!(settings.split, Split::Files | Split::Column(_));
        notices.extend(needs_sites.then(|| Notice::TestFileWithoutSites(path.into())));
        let split = if needs_sites { &Split::Iid } else { &settings.split };
        return split.deal(
            &marks.labels,
            !schema.label.classes.is_empty(),
            names.len(),
            settings.seed,
        );
    }
    let client_of: HashMap<_, usize> =
        names.iter().map(|name| schema.site_key(name)).zip(0..).collect();
    let mut shares = vec![Vec::new(); names.len()];
    for site in marks.sites {
        let Some(&client) = client_of.get(&site.key) else {
            let name = printable(&site.name);
            let cause = format!(
                "the site `{name}` is not among the training sites; score it with apda predict"
            );
            return Err(Error::in_file(path, cause));
        };
        shares[client] = site.rows;
    }
    Ok(shares)
}
