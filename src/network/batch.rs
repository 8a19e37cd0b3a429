//! What a group of actors sends in one round. It is written before it is sent, and only read afterwards.

use std::ops::Range;

use super::{Precision, Sums};

#[derive(Clone, Default)]
pub(crate) struct Batch {
    /// One for each actor, even with nothing to say.
    pub(crate) packets: Vec<Packet>,
    /// For each actor's links in turn, the message on it if there is one. Empty until some actor needs them.
    pub(crate) parts: Vec<Option<Part>>,
    pub(crate) words: Vec<f64>,
}

impl Batch {
    pub(super) fn new(actors: usize) -> Self {
        Self { packets: vec![Packet::default(); actors], ..Self::default() }
    }

    /// The message that an actor has for one of its links, whichever way that leads.
    #[inline]
    pub(crate) fn part(&self, packet: u32, part: u32) -> Option<Part> {
        let packet = &self.packets[packet as usize];
        match packet.audience {
            Audience::Nobody => None,
            Audience::All => Some(Part { span: packet.span, saved: 0 }),
            Audience::Listed => self.parts[part as usize],
        }
    }
}

/// Whom an actor's words are for.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Audience {
    #[default]
    Nobody,
    /// They are one dense message, for every neighbour. This spares gossip the parts.
    All,
    /// Its parts tell.
    Listed,
}

/// What one actor's messages of a round have in common.
#[derive(Clone, Copy, Default)]
// One cache line, and so one miss for a far neighbour.
#[repr(align(64))]
pub(crate) struct Packet {
    /// The words that they lie within.
    pub(crate) span: Span,
    pub(crate) audience: Audience,
    pub(crate) kind: Kind,
    /// A few numbers that ride along, for the neighbours whose turn it is in a tally.
    pub(crate) rider: Option<Sums>,
    /// The simulated time at which it left, and the rounds that its sender had waited by then.
    pub(crate) clock: f64,
    pub(crate) waited: u64,
}

/// What a round is for. All actors must agree on it.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Kind {
    #[default]
    Messages,
    Sum(Precision),
    /// The changes to a sum over compressed links.
    RunningSum(Run),
}

/// Which of a series of running sums it is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Run {
    FirstInFull,
    First,
    Later,
}

impl Kind {
    pub(crate) const ALL: [Self; 7] = [
        Self::Messages,
        Self::Sum(Precision::Double),
        Self::Sum(Precision::Single),
        Self::Sum(Precision::Coarse),
        Self::RunningSum(Run::FirstInFull),
        Self::RunningSum(Run::First),
        Self::RunningSum(Run::Later),
    ];
}

/// A range in 32 bits, since there may be millions.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Span {
    start: u32,
    end: u32,
}

impl Span {
    pub(crate) fn new(range: Range<usize>) -> Self {
        let end = range.end.try_into().expect("more than 2³² numbers were sent in a round");
        Self { start: range.start as u32, end }
    }

    pub(crate) fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// One link's message, and what it is charged.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Part {
    pub(crate) span: Span,
    /// The bytes by which its form on a wire is shorter than 8 for each number.
    saved: i32,
}

impl Part {
    pub(crate) fn new(words: Range<usize>, bytes: u64) -> Self {
        let saved = (8 * words.len() as i64 - bytes as i64).try_into();
        Self { span: Span::new(words), saved: saved.expect("it sent 2 GB in a compressed message") }
    }

    pub(super) fn dense(words: Range<usize>) -> Self {
        Self { span: Span::new(words), saved: 0 }
    }

    pub(crate) fn bytes(self) -> u64 {
        (8 * i64::from(self.span.end - self.span.start) - i64::from(self.saved)) as u64
    }
}
