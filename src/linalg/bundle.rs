//! Sharing work between rows of ones and zeros.
//!
//! In one-hot data, most of a row's entries fall in a few common columns, in combinations that
//! recur. A bundle is one such combination, made a column of its own. Its weights are then summed
//! once for the block rather than once for each row, which halves the entries of a9a.

use std::cmp::Reverse;

use super::Rows;

/// Rewrites `rows`, whose entries are all 1, with at most `room` new columns after their `width`.
/// Returns the old columns that each new one stands for.
pub(super) fn bundle(rows: &mut Rows, width: usize, room: usize) -> Vec<Vec<usize>> {
    let counts = rows.column_counts(width);
    let mut common: Vec<usize> = (0..width).collect();
    common.sort_by_key(|&column| Reverse(counts[column]));
    common.truncate(u128::BITS as usize);
    let mut bit_of = vec![0_u128; width];
    common.iter().enumerate().for_each(|(bit, &column)| bit_of[column] = 1 << bit);
    let masks: Vec<u128> = (0..rows.len())
        .map(|row| rows.row(row).fold(0, |mask, (column, _)| mask | bit_of[column]))
        .collect();

    // The columns go in groups small enough that their combinations must recur.
    let size = rows.len().max(4).ilog2() as usize;
    let (mut bundles, mut groups, mut covered) = (Vec::new(), Vec::new(), 0);
    for (shift, group) in (0..).step_by(size).zip(common.chunks(size)) {
        let pattern = move |mask: u128| (mask >> shift) as usize % (1 << size);
        let mut seen = vec![0; 1 << size];
        masks.iter().for_each(|&mask| seen[pattern(mask)] += 1);
        let patterns = || (1..seen.len()).filter(|&pattern| seen[pattern] > 0);
        // Each further member spares an entry in every row of the pattern, and costs about three.
        let saving: i64 = patterns()
            .map(|pattern| i64::from(pattern.count_ones() - 1) * (seen[pattern] - 3) - 3)
            .sum();
        if saving <= 0 || bundles.len() + patterns().count() > room {
            break;
        }
        let mut column_of = vec![None; seen.len()];
        for pattern in patterns() {
            column_of[pattern] = Some(width + bundles.len());
            bundles.push(
                group
                    .iter()
                    .enumerate()
                    .filter(|(bit, _)| pattern >> bit & 1 == 1)
                    .map(|(_, &column)| column)
                    .collect(),
            );
        }
        covered |= group.iter().fold(0, |mask, &column| mask | bit_of[column]);
        groups.push((pattern, column_of));
    }

    if !groups.is_empty() {
        let mut shorter = Rows::default();
        for (row, &mask) in masks.iter().enumerate() {
            let bundled = groups
                .iter()
                .filter_map(|(pattern, column_of)| Some((column_of[pattern(mask)]?, 1.0)));
            shorter.push_row(
                rows.row(row).filter(|&(column, _)| bit_of[column] & covered == 0).chain(bundled),
            );
        }
        *rows = shorter;
    }
    bundles
}
