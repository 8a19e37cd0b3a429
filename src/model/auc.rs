//! The area under a ROC curve, in bounded memory.

use serde::{Deserialize, Serialize};

/// The scores of one class against the rest, as integer keys that sort as the scores do. Past `room`
/// distinct keys, their low bits are dropped, so that near scores tie. Row order does not matter.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Ranking {
    room: usize,
    /// How many low bits have been dropped.
    shift: u32,
    /// Each key, with its weights of negative and positive rows.
    counts: Vec<(u64, [f64; 2])>,
}

impl Ranking {
    /// The memory for each unit of `room`: two entries, since they are compacted when twice too many.
    pub(super) const BYTES: usize = 48;

    pub(super) fn new(room: usize) -> Self {
        Self { room, shift: 0, counts: Vec::new() }
    }

    pub(super) fn add_margin(&mut self, margin: f64, is_positive: bool, weight: f64) {
        let bits = (margin + 0.0).to_bits();
        self.add(if margin < 0.0 { !bits } else { bits | 1 << 63 }, is_positive, weight);
    }

    pub(super) fn add_chance(&mut self, chance: f64, is_positive: bool, weight: f64) {
        // Mirrored, so that chances near 1 are told apart as finely as those near 0.
        let mirrored = || 2 * 0.5_f64.to_bits() - (1.0 - chance).max(0.0).to_bits();
        self.add(if chance > 0.5 { mirrored() } else { chance.to_bits() }, is_positive, weight);
    }

    fn add(&mut self, key: u64, is_positive: bool, weight: f64) {
        if self.counts.len() >= 2 * self.room {
            self.compact();
        }
        self.counts.push((
            key >> self.shift,
            [weight * f64::from(!is_positive), weight * f64::from(is_positive)],
        ));
    }

    pub(super) fn absorb(&mut self, mut other: Self) {
        let shift = self.shift.max(other.shift);
        self.coarsen(shift);
        other.coarsen(shift);
        self.counts.append(&mut other.counts);
        if self.counts.len() > 2 * self.room {
            self.compact();
        }
    }

    fn coarsen(&mut self, shift: u32) {
        if shift > self.shift {
            self.counts.iter_mut().for_each(|entry| entry.0 >>= shift - self.shift);
            self.shift = shift;
        }
    }

    /// Sorts and merges the entries, and coarsens the keys until they fit the room.
    fn compact(&mut self) {
        self.counts.sort_unstable_by_key(|entry| entry.0);
        loop {
            self.counts.dedup_by(|(key, more), (kept_key, kept)| {
                if key == kept_key {
                    *kept = [kept[0] + more[0], kept[1] + more[1]];
                }
                key == kept_key
            });
            if self.counts.len() <= self.room {
                return;
            }
            self.coarsen(self.shift + 1);
        }
    }

    /// The chance that a positive row outscores a negative one, where a tie counts half.
    pub(super) fn area(&mut self) -> Option<f64> {
        self.compact();
        let (mut negatives, mut positives, mut wins) = (0.0, 0.0, 0.0);
        for &(_, [negative, positive]) in &self.counts {
            wins += positive * (negatives + negative / 2.0);
            (negatives, positives) = (negatives + negative, positives + positive);
        }
        (negatives * positives > 0.0).then(|| wins / (negatives * positives))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_room_changes_the_area_little_and_the_order_not_at_all() {
        let rows = Vec::from_iter(
            (0..20_000).map(|i| (f64::from(i).sin() * 3.0 + f64::from(i % 2), i % 2 == 1)),
        );
        let area = |room, rows: &mut dyn Iterator<Item = &(f64, bool)>| {
            let mut ranking = Ranking::new(room);
            rows.for_each(|&(margin, is_positive)| ranking.add_margin(margin, is_positive, 1.0));
            assert!(ranking.counts.len() <= 2 * room);
            ranking.area().unwrap()
        };
        let (exact, coarse) = (area(20_000, &mut rows.iter()), area(2000, &mut rows.iter()));
        assert!(exact != coarse && (exact - coarse).abs() < 1e-4);
        assert_eq!(coarse, area(2000, &mut rows.iter().rev()));
    }
}
