//! The part of a problem that comes from data: the shards' losses, and rows to test on.

use std::sync::Arc;

use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use super::baseline::Baseline;
use super::{Experiment, Settings};
use crate::base::error::{ensure, printable};
use crate::base::named::counted;
use crate::base::parallel::par_map;
use crate::base::peers::{Peers, within};
use crate::data::{DataNotice, Finisher, Further, Part, Schema, Shards, Split};
use crate::limits;
use crate::linalg::Design;
use crate::loss::{Linear, Loss, LossKind, Ridge, check_l2};
use crate::model::{AUC_ROOM, Evaluation, Model, Scores};
use crate::{Error, Result};

const DEFAULT_L2: f64 = 1e-3;

pub(super) struct LinearProblem {
    pub(super) kind: LossKind,
    pub(super) schema: Schema,
    pub(super) baseline: Baseline,
    pub(super) ridge: Ridge,
    /// The training rows of all clients.
    pub(super) rows: usize,
    pub(super) losses: Vec<(usize, Arc<Linear>)>,
    /// A digest of each client's rows, if there are checkpoints to tie to them.
    pub(super) digests: Vec<u64>,
    /// The clients' names, if there are tests to report by them.
    names: Vec<String>,
    tests: Vec<Part>,
}

impl LinearProblem {
    pub(super) fn new(
        experiment: &Experiment,
        kind: LossKind,
        shards: Shards,
        names: Vec<String>,
        peers: &dyn Peers,
        notices: &mut Vec<String>,
    ) -> Result<Self> {
        let (settings, Shards { schema, training, held_out, offsets, .. }) =
            (&experiment.settings, shards);
        let sizes =
            peers.pool(training.iter().map(|part| (part.client, part.rows.len())).collect())?;
        let (rows, clients, empty) = (
            sizes.iter().sum::<usize>(),
            sizes.len(),
            sizes.iter().filter(|&&size| size == 0).count(),
        );
        ensure!(rows > 0, "no rows are left to train on");
        if settings.loss.is_none() {
            notices.push(match schema.label.classes.len() {
                0 => format!(
                    "the labels look like amounts, so the loss is {kind}; \
                     --loss chooses another"
                ),
                count => format!(
                    "the labels are {count} classes ({}), so the loss is {kind}; \
                     --loss chooses another",
                    schema.label.listed()
                ),
            });
        }
        if empty > 0 {
            notices.push(format!(
                "{empty} of the {clients} clients got no rows; they pass messages on, \
                 and the optimum is the same"
            ));
        }
        let baseline = Baseline::new(settings, (kind, &schema), (&training, offsets), peers)?;
        let centred = schema.centred_at(&baseline.shift.features);
        let (finisher, mut digests) = (centred.finisher(), Vec::new());
        if experiment.checkpoint.is_some() || experiment.resume.is_some() {
            digests =
                peers.pool(par_map(&training, |part| (part.client, digest(&finisher, part))))?;
        }

        let weight = clients as f64 / rows as f64;
        ensure_room_to_pack(&finisher, &training)?;
        let pack = |Part { client, store, mut rows }| {
            let design = Design::new(&finisher.reader(&store), schema.width(), &mut rows);
            let labels = rows.iter().map(|&row| store.label(row) - baseline.shift.label);
            (
                client,
                Linear::on_design(
                    kind,
                    design,
                    &schema.label,
                    labels,
                    (weight, &baseline.class_weights),
                ),
            )
        };
        let losses: Vec<_> = training.into_par_iter().map(pack).collect();
        let steepest = peers
            .share(losses.iter().map(|(_, loss)| loss.smoothness()).fold(0.0, f64::max))?
            .into_iter()
            .fold(0.0, f64::max);
        ensure!(
            steepest > 0.0 || settings.kappa.is_none(),
            "every feature is zero, so κ is 1 whatever λ is; give --l2"
        );
        // κ = 1 would take an infinite λ, so it is approached.
        let l2 = settings
            .kappa
            .map(|kappa| steepest / (kappa - 1.0).max(1e-9))
            .or(settings.l2)
            .unwrap_or(DEFAULT_L2);
        let ridge = Ridge { l2: check_l2(l2)?, intercept: baseline.intercept.clone() };
        let share =
            |(client, loss): (usize, Linear)| (client, Arc::new(loss.with_ridge(ridge.clone())));
        let mut losses = Vec::from_iter(losses.into_iter().map(share));
        // The list has kept the room of the losses themselves.
        losses.shrink_to_fit();

        let mut problem =
            Self { kind, schema, baseline, ridge, rows, losses, digests, names, tests: held_out };
        problem.read_tests(settings, notices)?;
        let scored = problem.tests.iter().map(|test| test.rows.len());
        Scores::ensure_fit(problem.schema.label.classes.len(), scored)?;
        let test_rows: usize = peers
            .share(problem.tests.iter().map(|test| test.rows.len()).sum::<usize>())?
            .iter()
            .sum();
        ensure!(
            settings.holdout.is_none() || test_rows > 0,
            "--holdout is too small a share of {} to hold any out",
            counted(rows, "row")
        );
        Ok(problem)
    }

    /// Reads the test files now, so that a fault in them is found before training.
    fn read_tests(&mut self, settings: &Settings, notices: &mut Vec<String>) -> Result<()> {
        let (clients, mut of_data) = (self.names.len(), Vec::<DataNotice>::new());
        let is_own =
            |client: &usize| self.losses.binary_search_by_key(client, |(own, _)| *own).is_ok();
        let file_each = settings.split == Split::Files && settings.test.len() == clients;
        for (number, path) in
            settings.test.iter().enumerate().filter(|(number, _)| !file_each || is_own(number))
        {
            let file = Further::open(&self.schema, path, &settings.read, &mut of_data)?;
            let marks = file.marks()?;
            if marks.labels.iter().all(|label| label.is_nan()) {
                return Err(Error::in_file(
                    path,
                    "it has no labels to test against; for predictions, use apda predict",
                ));
            }
            let mut shares = vec![Vec::new(); clients];
            if file_each {
                shares[number] = (0..marks.labels.len()).collect();
            } else if !marks.sites.is_empty() {
                let known: std::collections::HashMap<_, _> =
                    self.names.iter().map(|name| self.schema.site_key(name)).zip(0..).collect();
                for site in marks.sites {
                    let unknown = || {
                        Error::in_file(
                            path,
                            format!(
                                "the site `{}` is not among the training sites; \
                                 score it with apda predict",
                                printable(&site.name)
                            ),
                        )
                    };
                    shares[*known.get(&site.key).ok_or_else(unknown)?] = site.rows;
                }
            } else {
                let by_site = matches!(settings.split, Split::Files | Split::Column(_));
                if by_site {
                    notices.push(format!(
                        "{}: it does not tell each row's site, \
                         so its rows are dealt to the clients at random",
                        path.display()
                    ));
                }
                let split = if by_site { &Split::Iid } else { &settings.split };
                shares = split.deal(
                    &marks.labels,
                    !self.schema.label.classes.is_empty(),
                    clients,
                    settings.seed,
                )?;
            }
            let own = shares
                .into_iter()
                .enumerate()
                .filter(|(client, rows)| is_own(client) && !rows.is_empty());
            self.tests.extend(file.parts(marks.labels.len(), own.collect(), &mut of_data)?);
        }
        notices.extend(of_data.iter().map(ToString::to_string));
        self.tests.sort_by_key(|test| test.client);
        Ok(())
    }

    /// The fit of the clients' `weights` to the training rows. It has no AUC, for which each row's score would
    /// have to be shared.
    pub(super) fn training_scores(
        &self,
        weights: &[f64],
        clients: usize,
        peers: &dyn Peers,
    ) -> Result<Scores> {
        let score = |(client, loss): &(usize, Arc<Linear>)| {
            let mut scores = Scores::new(self.kind, 0);
            loss.visit_margins(weights, |target, margins| scores.add(target, margins));
            (*client, scores)
        };
        let ask = |range| Ok(par_map(within(&self.losses, |own| own.0, range), score));
        let mut all = Scores::new(self.kind, 0);
        peers.gather((clients, 64), ask, |_, own| all.absorb(own))?;
        Ok(all)
    }

    pub(super) fn test_metrics(
        &self,
        model: &Model,
        peers: &dyn Peers,
    ) -> Result<Option<Evaluation>> {
        if !peers.share(!self.tests.is_empty())?.contains(&true) {
            return Ok(None);
        }
        let score = |&(client, _): &(usize, Arc<Linear>)| {
            let own = self.tests[self.tests.partition_point(|test| test.client < client)..]
                .iter()
                .take_while(|test| test.client == client);
            let mut scores = Scores::new(self.kind, AUC_ROOM);
            own.for_each(|test| model.score(&test.store, test.rows.iter().copied(), &mut scores));
            (client, scores)
        };
        Ok(Evaluation::of(
            &self.schema.label.classes,
            &self.names,
            peers.pool(par_map(&self.losses, score))?,
        ))
    }
}

/// A table's rows are freed client by client as they are packed, so only a few are held twice.
fn ensure_room_to_pack(finisher: &Finisher<'_>, parts: &[Part]) -> Result<()> {
    let (mut growth, mut largest, mut rows) = (0.0, 0.0_f64, 0);
    for part in parts {
        let (packed, freed) = (finisher.packed_bytes(part), part.own_bytes());
        (growth, largest, rows) =
            (growth + (packed - freed).max(0.0), largest.max(freed), rows + part.rows.len());
    }
    let at_once = rayon::current_num_threads().min(parts.len()) as f64;
    limits::ensure_fits(
        || format!("packing {rows} rows, with their zeros if they are standardised,"),
        growth + at_once * largest,
    )
}

fn digest(finisher: &Finisher<'_>, part: &Part) -> u64 {
    let (mut digest, mut entries) = (Xxh3::new(), Vec::new());
    for &row in &part.rows {
        finisher.row(&part.store, row, &mut entries);
        for &(column, value) in entries.iter().chain(&[(usize::MAX, part.store.label(row))]) {
            digest.update(&(column as u32).to_le_bytes());
            digest.update(&value.to_le_bytes());
        }
    }
    digest.digest()
}
