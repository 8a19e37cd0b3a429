//! Packing each client's rows into its loss, for a linear model.

use std::borrow::Cow;
use std::sync::Arc;

use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use super::baseline::{Baseline, Shift};
use super::test_rows::TestRows;
use crate::base::error::ensure;
use crate::base::maths::ln;
use crate::base::parallel::par_map;
use crate::base::peers::{Peers, within};
use crate::data::{Coding, LoadedData, Preprocessor, RawShard, Schema};
use crate::experiment::Settings;
use crate::experiment::notice::Notice;
use crate::linalg::{Design, MOST_BLOCK_ROWS};
use crate::loss::{Linear, Loss, LossKind, Ridge, RowTerms, check_l2};
use crate::model::Scores;
use crate::{Result, limits};

const DEFAULT_L2: f64 = 1e-3;
/// The first ceiling on a count's fitted mean is this many times the largest count. A higher one would raise `L`.
const HEADROOM: f64 = 1.5;
/// κ = 1 would take an infinite λ, so κ is kept at least this far above 1.
const LEAST_KAPPA_EXCESS: f64 = 1e-9;
/// While a block of rows is packed, it is held up to so many more times.
const PACKING_COPIES: f64 = 3.0;
/// About the numbers in a client's scores, by which they are batched between processes.
const NUMBERS_IN_SCORES: usize = 64;

/// The part of a problem that comes from data.
pub(crate) struct LinearProblem {
    pub(crate) kind: LossKind,
    pub(crate) schema: Schema,
    pub(crate) baseline: Baseline,
    pub(crate) ridge: Ridge,
    /// The training rows of all clients.
    pub(crate) rows: usize,
    pub(crate) total_weight: f64,
    /// Whether some rows' weights are not whole numbers, and so are taken for a survey's.
    pub(crate) is_survey: bool,
    pub(crate) coding: Coding,
    /// For counts, the margin past which the loss goes on as a quadratic.
    pub(super) ceiling: f64,
    pub(super) losses: Vec<(usize, Arc<Linear>)>,
    /// A digest of each client's rows, if they were asked for.
    pub(crate) digests: Vec<u64>,
    pub(crate) tests: TestRows,
}

impl LinearProblem {
    /// `names` are the clients' names, which are needed only if there are rows to test on.
    pub(super) fn new(
        (settings, is_penalized): (&Settings, bool),
        kind: LossKind,
        shards: LoadedData,
        names: Vec<String>,
        with_digests: bool,
        peers: &dyn Peers,
        notices: &mut Vec<Notice>,
    ) -> Result<Self> {
        let LoadedData { schema, training, held_out, offsets, constant, notices: of_data } = shards;
        let sizes =
            peers.pool(training.iter().map(|part| (part.client, part.rows.len())).collect())?;
        let (rows, clients) = (sizes.iter().sum::<usize>(), sizes.len());
        ensure!(rows > 0, "no rows are left to train on");
        let empty = sizes.iter().filter(|&&size| size == 0).count();
        notices.extend(of_data.into_iter().map(Notice::Data));
        notices.extend((empty > 0).then_some(Notice::EmptyClients { empty, clients }));
        notices.extend(settings.loss.is_none().then(|| match schema.label.classes.len() {
            0 => Notice::LossForAmounts(kind),
            count => Notice::LossForClasses { count, listed: schema.label.listed(), loss: kind },
        }));

        if settings.loss.is_none()
            && settings.positive.is_empty()
            && schema.labels_are_like_counts(&training, peers)?
        {
            notices.push(Notice::LikeCounts);
        }

        let RowFacts { total_weight, is_survey, largest_label } = RowFacts::of(&training, peers)?;
        ensure!(total_weight > 0.0, "every training row has the weight 0");
        let baseline = Baseline::new(settings, kind, &schema, &training, offsets, peers)?;
        let centred = schema.centred_at(&baseline.shift.features);
        let coding = centred.coding(&constant);
        // With no L2 term to choose among them, redundant features would leave many optima.
        let is_flat = settings.kappa.is_none() && given_l2(settings) == 0.0;
        let centred = if is_flat {
            Cow::Owned(centred.into_owned().without(&coding.redundant))
        } else {
            centred
        };
        let (preprocessor, mut digests) = (centred.preprocessor(), Vec::new());
        if with_digests {
            digests = peers
                .pool(par_map(&training, |part| (part.client, digest(&preprocessor, part))))?;
        }

        ensure_room_to_pack(&preprocessor, &training)?;
        // With this weight on every row, the mean of the clients' losses is the mean over all rows.
        let weight = clients as f64 / total_weight;
        let ceiling = ln(HEADROOM * if largest_label > 0.0 { largest_label } else { 1.0 });
        let pack = |RawShard { client, store, mut rows }| {
            let design = Design::new(&preprocessor.reader(&store), schema.width(), &mut rows);
            let Shift { label, offset: level, .. } = baseline.shift;
            let offset = |row| store.weight_and_offset(row)[1].or((level != 0.0).then_some(0.0));
            let terms = RowTerms {
                labels: rows.iter().map(|&row| store.label(row) - label).collect(),
                offsets: rows.iter().map_while(|&row| Some(offset(row)? + level)).collect(),
                weights: rows.iter().map_while(|&row| store.weight_and_offset(row)[0]).collect(),
                class_weights: &baseline.class_weights,
                are_repeats: !is_survey,
                weight,
                ceiling,
                is_penalized,
            };
            (client, Linear::on_design(kind, design, &schema.label, terms))
        };
        let unpenalized: Vec<_> = training.into_par_iter().map(pack).collect();
        let l2 = choose_l2(settings, &unpenalized, peers)?;
        let (width, outputs) = (schema.width(), kind.outputs(schema.label.classes.len()));
        let mut pinned = Vec::from_iter(
            (0..outputs).flat_map(|class| coding.redundant.iter().map(move |j| class * width + j)),
        );
        // A shift of all classes' intercepts changes neither the loss nor a penalty.
        pinned.extend((is_penalized && outputs > 1 && schema.has_intercept()).then_some(width - 1));
        pinned.retain(|_| is_flat);
        pinned.sort_unstable();
        let ridge = Ridge { l2, intercept: baseline.intercept.clone(), pinned: pinned.into() };
        let penalize =
            |(client, loss): (usize, Linear)| (client, Arc::new(loss.with_ridge(ridge.clone())));
        let mut losses = Vec::from_iter(unpenalized.into_iter().map(penalize));
        // Collecting has reused the first list's allocation, which held whole losses and not pointers.
        losses.shrink_to_fit();

        let own = losses.iter().map(|&(client, _)| client);
        let tests = TestRows::new(settings, &schema, held_out, names, own, notices)?;
        tests.check(settings, &schema, rows, peers)?;
        Ok(Self {
            kind,
            schema,
            baseline,
            ridge,
            rows,
            total_weight,
            is_survey,
            coding,
            ceiling,
            losses,
            digests,
            tests,
        })
    }

    /// The fit of the clients' `weights` to the training rows. It has no AUC, since for that every row's score
    /// would have to be shared.
    pub(crate) fn training_scores(
        &self,
        weights: &[f64],
        clients: usize,
        peers: &dyn Peers,
    ) -> Result<Scores> {
        let score = |(client, loss): &(usize, Arc<Linear>)| {
            let mut scores = Scores::new(self.kind, 0);
            let class_weight = |target: f64| {
                self.baseline.class_weights.get(target.max(0.0) as usize).unwrap_or(&1.0)
            };
            loss.visit_margins(weights, |target, margins, weight| {
                scores.add(target, margins, weight / class_weight(target))
            });
            (*client, scores)
        };
        let ask = |range| Ok(par_map(within(&self.losses, |own| own.0, range), score));
        let mut all = Scores::new(self.kind, 0);
        peers.gather((clients, NUMBERS_IN_SCORES), ask, |_, own| all.absorb(own))?;
        Ok(all)
    }
}

/// What is known of all clients' rows together.
struct RowFacts {
    total_weight: f64,
    is_survey: bool,
    largest_label: f64,
}

impl RowFacts {
    fn of(parts: &[RawShard], peers: &dyn Peers) -> Result<Self> {
        let own = |part: &RawShard| {
            let has_fractions = part.rows.iter().any(|&row| part.store.weight(row).fract() != 0.0);
            (part.client, (part.total_weight(), has_fractions, part.labels().fold(0.0, f64::max)))
        };
        let all = peers.pool(par_map(parts, own))?;
        Ok(Self {
            total_weight: all.iter().map(|own| own.0).sum(),
            is_survey: all.iter().any(|own| own.1),
            largest_label: all.iter().map(|own| own.2).fold(0.0, f64::max),
        })
    }
}

fn given_l2(settings: &Settings) -> f64 {
    settings.l2.unwrap_or(if settings.l1.is_some() { 0.0 } else { DEFAULT_L2 })
}

/// λ as it is given, or as it follows from the κ that is given.
fn choose_l2(
    settings: &Settings,
    unpenalized: &[(usize, Linear)],
    peers: &dyn Peers,
) -> Result<f64> {
    let Some(kappa) = settings.kappa else { return Ok(given_l2(settings)) };
    let own = unpenalized.iter().map(|(_, loss)| loss.smoothness()).fold(0.0, f64::max);
    let smoothness = peers.share(own)?.into_iter().fold(0.0, f64::max);
    ensure!(smoothness > 0.0, "every feature is zero, so κ is 1 whatever λ is; give --l2");
    check_l2(smoothness / (kappa - 1.0).max(LEAST_KAPPA_EXCESS))
}

/// A table's rows are freed client by client as they are packed, so only a few are held twice.
fn ensure_room_to_pack(preprocessor: &Preprocessor<'_>, parts: &[RawShard]) -> Result<()> {
    let block_share = |part: &RawShard| (MOST_BLOCK_ROWS as f64 / part.rows.len() as f64).min(1.0);
    let (mut growth, mut largest, mut rows) = (0.0, 0.0_f64, 0);
    for part in parts {
        let (packed, freed) = (preprocessor.packed_bytes(part), part.own_bytes());
        (growth, largest, rows) = (
            growth + (packed - freed).max(0.0),
            largest.max(freed + PACKING_COPIES * packed * block_share(part)),
            rows + part.rows.len(),
        );
    }
    let at_once = rayon::current_num_threads().min(parts.len()) as f64;
    limits::ensure_fits(
        || format!("packing {rows} rows, with their zeros if they are standardised,"),
        growth + at_once * largest,
    )
}

/// A hash of a client's rows as its loss sees them.
fn digest(preprocessor: &Preprocessor<'_>, part: &RawShard) -> u64 {
    let (mut digest, mut entries) = (Xxh3::new(), Vec::new());
    for &row in &part.rows {
        preprocessor.row(&part.store, row, &mut entries);
        let sides = part.store.weight_and_offset(row).into_iter().flatten();
        entries.extend(
            [part.store.label(row)].into_iter().chain(sides).map(|value| (usize::MAX, value)),
        );
        for &(column, value) in &entries {
            digest.update(&(column as u32).to_le_bytes());
            digest.update(&value.to_le_bytes());
        }
    }
    digest.digest()
}
