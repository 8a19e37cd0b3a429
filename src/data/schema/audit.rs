//! What the training rows show to be amiss with a table's columns: constants, counts taken for classes, and sites that disagree.

use super::Schema;
use super::scaling::sums_of;
use crate::Result;
use crate::base::error::{ensure, printable};
use crate::base::parallel::par_map;
use crate::base::peers::Peers;
use crate::data::table::{Column, ColumnType, MISSING_LEVEL};
use crate::data::{DataNotice, Notices, RawShard};

/// A site with fewer rows can lack a category, or have an odd mean, by chance.
const LEAST_ROWS: usize = 8;
/// Sites are compared for up to this many sites times features.
const MOST_SUMMARIES: usize = 1_000_000;
/// Two sites that share no category, and have as many each up to this number, are taken to mean the same ones.
const FEW_CATEGORIES: usize = 2;
/// Spellings are matched pair by pair, in columns of up to this many categories.
const MOST_MATCHED: usize = 300;
/// Units differ by at least this factor, as pounds and kilograms do, and scale the deviation about as much.
const LEAST_FACTOR: f64 = 2.0;
/// Below this factor, the means must also lie [`APART`] deviations apart.
const PLAIN_FACTOR: f64 = 8.0;
const APART: f64 = 2.0;
/// Counts reach at least this high, start at zero, and are skewed to the right by at least this much.
const LEAST_TOP_COUNT: f64 = 3.0;
const LEAST_SKEW: f64 = 0.4;

/// A site's name, and each feature's mean and deviation there.
type Site<'a> = (&'a String, Vec<[f64; 2]>);

impl Schema {
    /// Names the features that are `constant` over the training rows, and refuses a reference with no rows.
    pub(crate) fn audit_constants(
        &self,
        constant: &[usize],
        references: &[String],
    ) -> Result<Notices> {
        let Some(table) = self.table() else { return Ok(Vec::new()) };
        let (mut fixed, mut empty) = (Vec::new(), Vec::new());
        for (column, slot) in table.features.iter().zip(table.slots().iter()) {
            for (j, name) in (slot.first_feature..).zip(column.names()) {
                let scaling = self.scaling[j];
                if constant.binary_search(&j).is_err() {
                    continue;
                } else if column.is_category() && scaling.fill == 0.0 {
                    let mut named = references.iter().filter_map(|request| request.split_once('='));
                    ensure!(
                        j > slot.first_feature || !named.any(|(own, _)| column.is_meant_by(own)),
                        "--reference names `{}`, which no training row has; name another",
                        printable(&name)
                    );
                    empty.push(name);
                } else if column.is_category() || scaling.center == scaling.fill {
                    fixed.push(column.name.clone());
                }
            }
        }
        let fixed = (!fixed.is_empty()).then_some(DataNotice::Constant(fixed));
        Ok(fixed
            .into_iter()
            .chain((!empty.is_empty()).then_some(DataNotice::EmptyCategories(empty)))
            .collect())
    }

    pub(crate) fn labels_are_like_counts(
        &self,
        shards: &[RawShard],
        peers: &dyn Peers,
    ) -> Result<bool> {
        if self.table().is_none_or(|table| table.label.kind != ColumnType::Number) {
            return Ok(false);
        }
        // The rows, their labels' first three powers, the labels that are no counts, and those that are high.
        let mut own = [0_u128; 6];
        for label in shards.iter().flat_map(RawShard::labels) {
            let count = u128::from(label as u16);
            let is_no_count = count as f64 != label;
            let terms = [
                1,
                count,
                count.pow(2),
                count.pow(3),
                is_no_count.into(),
                (label >= LEAST_TOP_COUNT).into(),
            ];
            own.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        let has_zero = shards.iter().flat_map(RawShard::labels).any(|label| label == 0.0);
        let all = peers.share((own.map(|sum| sum as f64), has_zero))?;
        let total = |k: usize| all.iter().map(|own| own.0[k]).sum::<f64>();
        let [mean, second, third] = [1, 2, 3].map(|power| total(power) / total(0));
        let variance = second - mean * mean;
        let skew = (third - 3.0 * mean * variance - mean.powi(3)) / (variance * variance.sqrt());
        Ok(total(4) == 0.0 && total(5) > 0.0 && all.iter().any(|own| own.1) && skew > LEAST_SKEW)
    }

    /// Compares each site with the first, by their columns' means and deviations alone.
    pub(crate) fn audit_sites(
        &self,
        shards: &[RawShard],
        names: &[String],
        peers: &dyn Peers,
    ) -> Result<Notices> {
        let Some(table) = self.table().filter(|_| names.len() * self.features <= MOST_SUMMARIES)
        else {
            return Ok(Vec::new());
        };
        let summary = |shard: &RawShard| {
            (shard.rows.len() >= LEAST_ROWS).then(|| moments(shard, self.features))
        };
        let all = peers.pool(par_map(shards, |shard| (shard.client, summary(shard))))?;
        let sites =
            Vec::from_iter(names.iter().zip(all).filter_map(|(name, own)| Some((name, own?))));
        let Some((first, others)) = sites.split_first() else { return Ok(Vec::new()) };
        let slots = table.slots();
        let is_site =
            |column: &Column| table.site.as_ref().is_some_and(|site| site.name == column.name);
        let columns =
            table.features.iter().zip(slots.iter()).filter(|(column, _)| !is_site(column));
        let mismatches = columns.filter_map(|(column, slot)| {
            let compare = if column.is_category() { other_spellings } else { other_units };
            others.iter().find_map(|other| compare(column, slot.first_feature, [first, other]))
        });
        Ok(mismatches.collect())
    }
}

fn moments(shard: &RawShard, width: usize) -> Vec<[f64; 2]> {
    let sums = sums_of(shard, width, |_, value| [1.0, value]);
    let means = Vec::from_iter(sums.iter().map(|[count, sum]| sum / count));
    let squares = sums_of(shard, width, |j, value| [1.0, (value - means[j]).powi(2)]);
    means.iter().zip(squares).map(|(&mean, [count, sum])| [mean, (sum / count).sqrt()]).collect()
}

fn other_spellings(column: &Column, first: usize, sites: [&Site<'_>; 2]) -> Option<DataNotice> {
    let levels = Some(column.levels()).filter(|levels| levels.len() <= MOST_MATCHED)?;
    let at = |wanted: [bool; 2]| {
        let is_at = |j: usize| sites.map(|site| site.1[j][0] > 0.0) == wanted;
        let found =
            levels.iter().zip(first..).filter(|(level, j)| *level != MISSING_LEVEL && is_at(*j));
        Vec::from_iter(found.map(|(level, _)| level.clone()))
    };
    let [ours, theirs, shared] = [[true, false], [false, true], [true, true]].map(at);
    let is_translated = shared.is_empty() && [ours.len(), theirs.len()] == [FEW_CATEGORIES; 2];
    let is_respelt =
        ours.iter().any(|a| theirs.iter().any(|b| abbreviates(a, b) || abbreviates(b, a)));
    (is_translated || is_respelt).then(|| DataNotice::Spellings {
        column: column.name.clone(),
        sites: sites.map(|site| site.0.clone()),
        words: [ours, theirs],
    })
}

/// Whether `long` is `short` but for case, punctuation and more letters at its end.
fn abbreviates(short: &str, long: &str) -> bool {
    let [short, long] =
        [short, long].map(|word| word.to_lowercase().replace([' ', '-', '_', '.'], ""));
    !short.is_empty()
        && long.strip_prefix(&short).is_some_and(|rest| rest.chars().all(char::is_alphabetic))
}

fn other_units(column: &Column, feature: usize, mut sites: [&Site<'_>; 2]) -> Option<DataNotice> {
    sites.sort_by(|a, b| b.1[feature][0].total_cmp(&a.1[feature][0]));
    let [[mean, deviation], [small_mean, small_deviation]] = sites.map(|site| site.1[feature]);
    let factor = mean / small_mean;
    let mismatch = deviation / small_deviation / factor;
    let is_scaled = small_mean > 0.0 && (LEAST_FACTOR.recip()..=LEAST_FACTOR).contains(&mismatch);
    let is_apart = factor >= PLAIN_FACTOR || mean - small_mean > APART * deviation;
    // A mean that is near zero for its deviation gives any ratio by chance.
    let is_sized = small_mean * APART > small_deviation;
    (factor >= LEAST_FACTOR && is_scaled && is_apart && is_sized).then(|| DataNotice::Units {
        column: column.name.clone(),
        sites: sites.map(|site| site.0.clone()),
        factor,
    })
}
