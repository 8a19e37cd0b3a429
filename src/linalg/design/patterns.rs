//! Factoring recurring patterns out of rows of ones and zeros.
//!
//! In one-hot data, most of a row's entries fall in a few common columns, in combinations that
//! recur. Each such pattern becomes a column of its own. Its members' weights are then summed once
//! for the block rather than once for each row, which halves the entries read on the a9a data.

use std::cmp::Reverse;

use super::Rows;

/// Gathering and scattering a pattern, or one more member of it, costs about this many entries.
const COLUMN_COST: i64 = 3;

/// Rewrites `rows`, whose entries are all 1, with at most `room` new columns after their `width`.
/// Returns the old columns that each new one stands for.
pub(super) fn factor_out_patterns(rows: &mut Rows, width: usize, room: usize) -> Vec<Vec<usize>> {
    // Each row becomes a mask of which of the commonest columns it has.
    let counts = rows.column_counts(width);
    let mut common: Vec<usize> = (0..width).collect();
    common.sort_by_key(|&column| Reverse(counts[column]));
    common.truncate(u128::BITS as usize);
    let mut bit_of = vec![0_u128; width];
    common.iter().enumerate().for_each(|(bit, &column)| bit_of[column] = 1 << bit);
    let masks: Vec<u128> = (0..rows.len())
        .map(|row| rows.row(row).fold(0, |mask, (column, _)| mask | bit_of[column]))
        .collect();

    // Those columns are taken in groups so small that there are no more patterns than rows.
    let size = rows.len().max(4).ilog2() as usize;
    let (mut members_of, mut groups, mut covered) = (Vec::new(), Vec::new(), 0);
    for (shift, group) in (0..).step_by(size).zip(common.chunks(size)) {
        let pattern = move |mask: u128| (mask >> shift) as usize % (1 << size);
        let mut seen = vec![0; 1 << size];
        masks.iter().for_each(|&mask| seen[pattern(mask)] += 1);
        let patterns = || (1..seen.len()).filter(|&pattern| seen[pattern] > 0);
        // Each member past the first spares an entry in every row that has the pattern.
        let saving: i64 = patterns()
            .map(|pattern| {
                i64::from(pattern.count_ones() - 1) * (seen[pattern] - COLUMN_COST) - COLUMN_COST
            })
            .sum();
        if saving <= 0 || members_of.len() + patterns().count() > room {
            break;
        }
        let mut column_of = vec![None; seen.len()];
        for pattern in patterns() {
            column_of[pattern] = Some(width + members_of.len());
            let bits = (0..group.len()).filter(|bit| pattern >> bit & 1 == 1);
            members_of.push(bits.map(|bit| group[bit]).collect());
        }
        covered |= group.iter().fold(0, |mask, &column| mask | bit_of[column]);
        groups.push((pattern, column_of));
    }

    if !groups.is_empty() {
        let mut shorter = Rows::default();
        for (row, &mask) in masks.iter().enumerate() {
            let others = rows.row(row).filter(|&(column, _)| bit_of[column] & covered == 0);
            let patterns =
                groups.iter().filter_map(|(pattern, column_of)| column_of[pattern(mask)]);
            shorter.push_row(others.chain(patterns.map(|column| (column, 1.0))));
        }
        *rows = shorter;
    }
    members_of
}
