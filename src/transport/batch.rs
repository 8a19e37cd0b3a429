//! All that a group of actors sends in one round. A batch is read-only once it has been sent.

use std::ops::Range;

use crate::links::Stamp;
use crate::message::Precision;

/// A few numbers that travel with a round's ordinary messages.
pub(crate) type Piggyback = [f64; 3];

#[derive(Clone, Default)]
pub(crate) struct Batch {
    /// One for each actor of the group, even if it sends nothing.
    pub(crate) headers: Vec<Header>,
    /// One for each link of each actor in turn. It stays empty until some actor's audience is listed.
    pub(crate) messages: Vec<Option<LinkMessage>>,
    /// The times of those messages, for the actors whose headers are `is_stamped`.
    pub(crate) stamps: Vec<Stamp>,
    /// The content of all the messages.
    pub(crate) words: Vec<f64>,
    /// How many words were last added to them at once.
    pub(super) last_length: usize,
}

impl Batch {
    pub(super) fn new(actors: usize) -> Self {
        Self { headers: vec![Header::default(); actors], ..Self::default() }
    }

    /// The message that an actor has written for one of its links, even if that link leads only in.
    #[inline]
    pub(crate) fn message(&self, header: u32, message: u32) -> Option<LinkMessage> {
        let header = &self.headers[header as usize];
        match header.audience {
            Audience::Nobody => None,
            Audience::All => Some(LinkMessage { span: header.span, bytes_saved: 0 }),
            Audience::Listed => self.messages[message as usize],
        }
    }

    /// The times of that message.
    #[inline]
    pub(crate) fn stamp(&self, header: u32, message: u32) -> Stamp {
        let header = &self.headers[header as usize];
        if header.is_stamped { self.stamps[message as usize] } else { Stamp::at(header.departure) }
    }
}

/// Whom an actor's words are for.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Audience {
    #[default]
    Nobody,
    /// The words are one dense message for every neighbour, so plain gossip writes nothing per link.
    All,
    /// The batch's `messages` say which words each link gets.
    Listed,
}

/// What one actor's messages of a round have in common.
#[derive(Clone, Copy, Default)]
// A header fills one cache line, so reading a distant neighbour's costs one miss.
#[repr(align(64))]
pub(crate) struct Header {
    /// The range of the batch's words that the actor wrote.
    pub(crate) span: Span,
    pub(crate) audience: Audience,
    pub(crate) kind: RoundKind,
    /// The sender's part in a tally. Only the neighbours whose turn it is read it, and pay for it.
    pub(crate) piggyback: Option<Piggyback>,
    /// The simulated time at which the messages left, unless each has a stamp of its own.
    pub(crate) departure: f64,
    pub(crate) is_stamped: bool,
    /// The rounds that the sender had spent in waiting by then.
    pub(crate) waited: u64,
}

/// What a round is for. All actors must agree on it.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum RoundKind {
    #[default]
    Messages,
    Sum(Precision),
    CompressedSum(SumStage),
}

/// Where a compressed sum stands in its series. Each later sum sends only what has changed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SumStage {
    FirstInFull,
    First,
    Later,
}

impl RoundKind {
    /// Every kind. Between processes, a kind is sent as its place in this list.
    pub(crate) const ALL: [Self; 7] = [
        Self::Messages,
        Self::Sum(Precision::Double),
        Self::Sum(Precision::Single),
        Self::Sum(Precision::Coarse),
        Self::CompressedSum(SumStage::FirstInFull),
        Self::CompressedSum(SumStage::First),
        Self::CompressedSum(SumStage::Later),
    ];
}

/// A range of indices, kept in 32 bits since a run may hold millions of them.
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

/// Which of a batch's words one link carries, and what they are charged.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct LinkMessage {
    pub(crate) span: Span,
    /// A compressed message is stored in full, and this is how much shorter it would be on a wire.
    bytes_saved: i32,
}

impl LinkMessage {
    pub(crate) fn new(words: Range<usize>, bytes: u64) -> Self {
        let saved = (8 * words.len() as i64 - bytes as i64).try_into();
        let bytes_saved = saved.expect("it sent 2 GB in a compressed message");
        Self { span: Span::new(words), bytes_saved }
    }

    pub(crate) fn dense(words: Range<usize>) -> Self {
        Self { span: Span::new(words), bytes_saved: 0 }
    }

    pub(crate) fn bytes(self) -> u64 {
        (8 * i64::from(self.span.end - self.span.start) - i64::from(self.bytes_saved)) as u64
    }
}
