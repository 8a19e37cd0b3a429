//! An actor's messages of the coming round, as they are written into its group's batch.

use std::ops::Range;

use super::port::Port;
use super::{Audience, Batch, Kind, Packet, Part, Place, Span};

pub(super) struct Draft<'a> {
    pub(super) packet: &'a mut Packet,
    pub(super) ports: &'a [Port],
    /// The whole batch's, and where this actor's begin.
    parts: &'a mut Vec<Option<Part>>,
    first_part: usize,
    words: &'a mut Vec<f64>,
}

impl<'a> Draft<'a> {
    /// Goes on with what the actor has written in this round, unless it `is_new`.
    #[inline]
    pub(super) fn open(batch: &'a mut Batch, at: Place, ports: &'a [Port], is_new: bool) -> Self {
        let Batch { packets, parts, words } = batch;
        let packet = &mut packets[at.packet as usize];
        if is_new {
            (packet.kind, packet.audience) = (Kind::Messages, Audience::Nobody);
            packet.span = Span::new(words.len()..words.len());
        }
        Self { packet, ports, parts, first_part: at.part as usize, words }
    }

    /// Lets `write` add words at the end, and tells where they are.
    pub(super) fn append(&mut self, write: impl FnOnce(&mut Vec<f64>)) -> Range<usize> {
        if self.packet.audience == Audience::All {
            self.parts();
        }
        let start = self.words.len();
        write(self.words);
        self.packet.span = Span::new(self.packet.span.range().start..self.words.len());
        start..self.words.len()
    }

    /// Makes `part` the message on those of these `links` that lead out.
    #[inline]
    pub(super) fn address(&mut self, links: Range<usize>, part: Part) {
        let is_whole = part == Part::dense(self.packet.span.range());
        if is_whole && links.len() == self.ports.len() && self.packet.audience == Audience::Nobody {
            self.packet.audience = Audience::All;
            return;
        }
        for (port, own) in self.ports[links.clone()].iter().zip(&mut self.parts()[links]) {
            let is_first = !port.leads_out || own.replace(part).is_none();
            assert!(is_first, "it sent two messages to {} in one round", port.neighbor);
        }
    }

    /// The message on each link.
    pub(super) fn parts(&mut self) -> &mut [Option<Part>] {
        let end = self.first_part + self.ports.len();
        self.parts.resize(end.max(self.parts.len()), None);
        let (parts, whole) = (&mut self.parts[self.first_part..end], self.packet.span.range());
        let audience = std::mem::replace(&mut self.packet.audience, Audience::Listed);
        if audience != Audience::Listed {
            let part = (audience == Audience::All).then(|| Part::dense(whole));
            parts
                .iter_mut()
                .zip(self.ports)
                .for_each(|(own, port)| *own = part.filter(|_| port.leads_out));
        }
        parts
    }
}

/// Adds `length` zeros to `words`, for `write` to fill.
pub(super) fn fill(words: &mut Vec<f64>, length: usize, write: impl FnOnce(&mut [f64])) {
    let start = words.len();
    words.resize(start + length, 0.0);
    write(&mut words[start..]);
}
