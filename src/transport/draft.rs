//! An actor's messages of the coming round, as they are written into its group's batch.

use std::ops::Range;

use super::{Audience, Batch, Header, LinkMessage, Port, Position, RoundKind, Span};
use crate::links::Stamp;

/// A batch grows by its length over this.
const GROWTH_DIVISOR: usize = 16;

pub(crate) struct Draft<'a> {
    pub(crate) header: &'a mut Header,
    pub(crate) ports: &'a [Port],
    /// The messages of the whole batch. This actor's begin at `first_message`.
    messages: &'a mut Vec<Option<LinkMessage>>,
    first_message: usize,
    stamps: &'a mut Vec<Stamp>,
    words: &'a mut Vec<f64>,
    last_length: &'a mut usize,
}

impl<'a> Draft<'a> {
    /// Opens an actor's part of a batch. If the draft `is_new`, what the actor wrote before is dropped.
    #[inline]
    pub(crate) fn open(
        batch: &'a mut Batch,
        at: Position,
        ports: &'a [Port],
        is_new: bool,
    ) -> Self {
        let Batch { headers, messages, stamps, words, last_length } = batch;
        let header = &mut headers[at.header as usize];
        if is_new {
            (header.kind, header.audience) = (RoundKind::Messages, Audience::Nobody);
            (header.span, header.is_stamped) = (Span::new(words.len()..words.len()), false);
        }
        Self {
            header,
            ports,
            messages,
            first_message: at.message as usize,
            stamps,
            words,
            last_length,
        }
    }

    /// Lets `write` add words at the end, and returns their range.
    pub(crate) fn append(&mut self, write: impl FnOnce(&mut Vec<f64>)) -> Range<usize> {
        if self.header.audience == Audience::All {
            self.messages();
        }
        let start = self.words.len();
        // Messages can be most of a run's memory, and a cap counts the spare room that doubling would leave.
        if self.words.capacity() - start < *self.last_length {
            self.words.reserve_exact(start.div_ceil(GROWTH_DIVISOR).max(*self.last_length));
        }
        write(self.words);
        *self.last_length = self.words.len() - start;
        self.header.span = Span::new(self.header.span.range().start..self.words.len());
        start..self.words.len()
    }

    /// Puts `message` on those of these `links` that lead out.
    #[inline]
    pub(crate) fn address(&mut self, links: Range<usize>, message: LinkMessage) {
        let is_whole = message == LinkMessage::dense(self.header.span.range());
        if is_whole && links.len() == self.ports.len() && self.header.audience == Audience::Nobody {
            self.header.audience = Audience::All;
            return;
        }
        for (port, own) in self.ports[links.clone()].iter().zip(&mut self.messages()[links]) {
            let is_first = !port.leads_out || own.replace(message).is_none();
            assert!(is_first, "it sent two messages to {} in one round", port.neighbor);
        }
    }

    /// The bytes of the message on a link, if there is one.
    #[inline]
    pub(crate) fn bytes(&self, link: usize) -> Option<u64> {
        let message = match self.header.audience {
            Audience::Nobody => None,
            Audience::All => Some(LinkMessage::dense(self.header.span.range())),
            Audience::Listed => self.messages[self.first_message + link],
        };
        message.filter(|_| self.ports[link].leads_out).map(LinkMessage::bytes)
    }

    /// The times of the message on each of the actor's links. They are left from earlier rounds until
    /// they are written.
    #[inline]
    pub(crate) fn stamps(&mut self) -> &mut [Stamp] {
        let end = self.first_message + self.ports.len();
        if self.stamps.len() < end {
            self.stamps.resize(end, Stamp::default());
        }
        self.header.is_stamped = true;
        &mut self.stamps[self.first_message..end]
    }

    /// The message on each of the actor's links. From here on, its audience is listed link by link.
    pub(crate) fn messages(&mut self) -> &mut [Option<LinkMessage>] {
        let end = self.first_message + self.ports.len();
        self.messages.resize(end.max(self.messages.len()), None);
        let (messages, whole) =
            (&mut self.messages[self.first_message..end], self.header.span.range());
        let audience = std::mem::replace(&mut self.header.audience, Audience::Listed);
        if audience != Audience::Listed {
            let message = (audience == Audience::All).then(|| LinkMessage::dense(whole));
            messages
                .iter_mut()
                .zip(self.ports)
                .for_each(|(own, port)| *own = message.filter(|_| port.leads_out));
        }
        messages
    }
}

/// Adds `length` zeros to `words`, for `write` to fill in.
pub(crate) fn append_with(words: &mut Vec<f64>, length: usize, write: impl FnOnce(&mut [f64])) {
    let start = words.len();
    words.resize(start + length, 0.0);
    write(&mut words[start..]);
}
