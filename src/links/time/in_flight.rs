//! Messages on their way in an asynchronous run, where nobody waits for them.

use serde::{Deserialize, Serialize};

use crate::message::Message;

/// The messages that one receiver has been sent, and has not finished with.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct InFlight {
    /// In order of arrival.
    letters: Vec<Delayed>,
    /// How many of the first letters have been handed to the receiver.
    handed: usize,
}

#[derive(Serialize, Deserialize)]
struct Delayed {
    arrival: f64,
    from: usize,
    weight: f64,
    vector: Vec<f64>,
    #[serde(default)]
    answers: Option<Vec<f64>>,
}

impl InFlight {
    pub(crate) fn push(&mut self, arrival: f64, message: Message<'_>) {
        let Message { from, weight, vector, answers } = message;
        let later = self.letters[self.handed..].partition_point(|letter| letter.arrival <= arrival);
        let letter = Delayed {
            arrival,
            from,
            weight,
            vector: vector.into(),
            answers: answers.map(Vec::from),
        };
        self.letters.insert(self.handed + later, letter);
    }

    /// Replaces the messages at hand by those that have come since, up to the time `now`.
    pub(crate) fn hand_over(&mut self, now: f64) {
        self.letters.drain(..self.handed);
        self.handed = self.letters.partition_point(|letter| letter.arrival <= now);
    }

    pub(crate) fn at_hand(&self) -> impl Iterator<Item = Message<'_>> {
        self.letters[..self.handed].iter().map(|letter| Message {
            from: letter.from,
            weight: letter.weight,
            vector: &letter.vector,
            answers: letter.answers.as_deref(),
        })
    }
}
