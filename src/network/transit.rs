//! Messages on their way in an asynchronous run, where nobody waits for them.

use serde::{Deserialize, Serialize};

use super::Message;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Transit {
    /// In order of arrival.
    letters: Vec<Letter>,
    /// How many of the first have been handed to the program.
    handed: usize,
}

#[derive(Serialize, Deserialize)]
struct Letter {
    arrival: f64,
    from: usize,
    weight: f64,
    vector: Vec<f64>,
}

impl Transit {
    pub(super) fn push(&mut self, arrival: f64, Message { from, weight, vector }: Message<'_>) {
        let later = self.letters[self.handed..].partition_point(|letter| letter.arrival <= arrival);
        let letter = Letter { arrival, from, weight, vector: vector.to_vec() };
        self.letters.insert(self.handed + later, letter);
    }

    /// Replaces the messages at hand by those that have come since, up to the time `now`.
    pub(super) fn hand_over(&mut self, now: f64) {
        self.letters.drain(..self.handed);
        self.handed = self.letters.partition_point(|letter| letter.arrival <= now);
    }

    pub(super) fn at_hand(&self) -> impl Iterator<Item = Message<'_>> {
        self.letters[..self.handed].iter().map(|Letter { from, weight, vector, .. }| Message {
            from: *from,
            weight: *weight,
            vector,
        })
    }
}
