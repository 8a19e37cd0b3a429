//! One actor's side of its group's mail: writing its own messages, and reading those addressed to it.

use std::hint::black_box;
use std::ops::Range;
use std::sync::Arc;

use super::batch::Span;
use super::group::{Group, Mail};
use super::port::Port;
use super::{Batch, Directory, Kind, Packet, Part, Payload, Wiring};

/// With more links than this in a group, a round's mail does not stay in the cache.
const MANY_LINKS: usize = 4096;
/// The actors whose mail is then fetched at once.
const AHEAD: u32 = 32;

pub(crate) struct Mailbox {
    group: Arc<Group>,
    ports: Span,
    /// Its packet and first part in the group's batches.
    packet: u32,
    part: u32,
    posts: u64,
    is_drafting: bool,
    /// The last round's, until the next is posted.
    mail: Option<Mail>,
    /// The links whose messages did not get through. Empty if all did.
    lost: Vec<bool>,
}

/// An actor's messages of the coming round.
pub(super) struct Draft<'a> {
    pub(super) packet: &'a mut Packet,
    pub(super) ports: &'a [Port],
    /// One for each port.
    pub(super) parts: &'a mut [Option<Part>],
    words: &'a mut Vec<f64>,
}

impl Draft<'_> {
    /// Lets `write` add words at the end, and tells where they are.
    pub(super) fn append(&mut self, write: impl FnOnce(&mut Vec<f64>)) -> Range<usize> {
        let start = self.words.len();
        write(self.words);
        start..self.words.len()
    }

    /// Adds `length` zeros for `write` to fill.
    pub(super) fn fill(&mut self, length: usize, write: impl FnOnce(&mut [f64])) -> Range<usize> {
        let span = self.append(|words| words.resize(words.len() + length, 0.0));
        write(&mut self.words[span.clone()]);
        span
    }

    /// Makes `part` the message on those of these `links` that lead out.
    pub(super) fn address(&mut self, links: Range<usize>, part: Part) {
        for (port, own) in self.ports[links.clone()].iter().zip(&mut self.parts[links]) {
            let is_first = !port.leads_out || own.replace(part).is_none();
            assert!(is_first, "it sent two messages to {} in one round", port.neighbor);
        }
    }
}

/// What came over one link.
#[derive(Clone, Copy)]
pub(super) struct Letter<'a> {
    pub(super) port: &'a Port,
    batch: &'a Batch,
}

impl<'a> Letter<'a> {
    pub(super) fn packet(self) -> &'a Packet {
        &self.batch.packets[self.port.from.packet as usize]
    }

    pub(super) fn part(self) -> Option<Part> {
        self.batch.parts[self.port.from.part as usize]
    }

    /// The message, if there is one.
    pub(super) fn words(self) -> Option<&'a [f64]> {
        Some(&self.batch.words[self.part()?.span.range()])
    }
}

impl Mailbox {
    /// Forms a group of these actors, and gives each its mailbox.
    pub(crate) fn of_group(
        actors: &[usize],
        wiring: &Wiring,
        directory: &Directory,
    ) -> (Arc<Group>, impl Iterator<Item = Self>) {
        let (group, mut end) = (Arc::new(Group::new(actors, wiring, directory)), 0);
        let shared = Arc::clone(&group);
        let mailbox = move |&actor: &usize| {
            let (place, start) = (directory.place(actor, wiring), end);
            end += wiring.degree(actor);
            Self {
                group: Arc::clone(&shared),
                ports: Span::new(start..end),
                packet: place.packet,
                part: place.part,
                posts: 0,
                is_drafting: false,
                mail: None,
                lost: Vec::new(),
            }
        };
        (group, actors.iter().map(mailbox))
    }

    /// In the order of the neighbours' numbers.
    pub(super) fn ports(&self) -> &[Port] {
        &self.group.ports[self.ports.range()]
    }

    /// Whether the coming round has messages in it already.
    pub(super) fn is_drafting(&self) -> bool {
        self.is_drafting
    }

    /// Adds a message of so many `bytes` for the neighbours on these `links`.
    pub(super) fn address(&mut self, links: Range<usize>, payload: Payload<'_>, bytes: u64) {
        self.write(&mut self.group.rounds.lock().draft, |draft| {
            let words = draft.fill(payload.len(), |words| payload.decode(words));
            draft.address(links, Part::new(words, bytes));
        });
        self.is_drafting = true;
    }

    /// Lets go of the last round's mail, has `finish` complete the draft, and posts it.
    pub(super) fn post(&mut self, finish: impl FnOnce(&mut Draft<'_>)) {
        self.mail = None;
        let mut rounds = self.group.rounds.lock();
        self.write(&mut rounds.draft, finish);
        self.group.post(&mut rounds);
        (self.is_drafting, self.posts) = (false, self.posts + 1);
    }

    fn write(&self, batch: &mut Batch, write: impl FnOnce(&mut Draft<'_>)) {
        let (Batch { packets, parts, words }, ports) = (batch, self.ports());
        let (packet, parts) =
            (&mut packets[self.packet as usize], &mut parts[self.part as usize..][..ports.len()]);
        let start = if self.is_drafting { packet.span.range().start } else { words.len() };
        if !self.is_drafting {
            packet.kind = Kind::Messages;
            parts.fill(None);
        }
        write(&mut Draft { packet, ports, parts, words });
        packet.span = Span::new(start..words.len());
    }

    /// Takes the mail of the round that it has posted in, if that has all come.
    pub(super) fn collect(&mut self) -> bool {
        let rounds = self.group.rounds.lock();
        if rounds.opened < self.posts {
            return false;
        }
        self.mail = Some(Arc::clone(&rounds.mail));
        self.lost.clear();
        if self.packet.is_multiple_of(AHEAD) && self.group.ports.len() > MANY_LINKS {
            self.fetch_ahead(&rounds.mail);
        }
        true
    }

    /// For a coordinator, which reads a round before it posts in it.
    pub(super) fn collect_unasked(&mut self) -> bool {
        let is_open = self.group.open(&mut self.group.rounds.lock());
        is_open && self.collect()
    }

    /// Brings the next few actors' mail into the cache. In tight loops, many misses are waited for at once.
    fn fetch_ahead(&self, mail: &Mail) {
        let ports = self.group.ports[self.ports.range().start..].iter();
        let ports = ports.take(AHEAD as usize * self.ports().len().min(8));
        let letters = ports.map(|port| Letter { port, batch: &mail[port.from.source as usize] });
        let header =
            |letter: Letter<'_>| letter.packet().waited ^ u64::from(letter.part().is_some());
        black_box(letters.clone().map(header).fold(0, |all, bits| all ^ bits));
        let ends = |words: &[f64]| {
            words.first().map_or(0, |first| first.to_bits() ^ words[words.len() - 1].to_bits())
        };
        black_box(letters.filter_map(Letter::words).map(ends).fold(0, |all, bits| all ^ bits));
    }

    /// What it posted in the collected round, with all its words.
    pub(super) fn sent(&self) -> Option<(&Packet, &[f64])> {
        let batch = &self.mail.as_ref()?[self.group.own];
        let packet = &batch.packets[self.packet as usize];
        Some((packet, &batch.words[packet.span.range()]))
    }

    /// Whether it sent a message on this link in the collected round.
    pub(super) fn has_sent(&self, link: usize) -> bool {
        let part = |mail: &Mail| mail[self.group.own].parts[self.part as usize + link];
        self.mail.as_ref().and_then(part).is_some()
    }

    /// The collected round, link by link, even where there is no message or it was lost.
    pub(super) fn letters(&self) -> impl Iterator<Item = Letter<'_>> {
        let (ports, mail) =
            self.mail.as_ref().map_or((&[][..], &[][..]), |mail| (self.ports(), mail));
        ports.iter().map(|port| Letter { port, batch: &mail[port.from.source as usize] })
    }

    /// The messages of the collected round that got through.
    pub(super) fn messages(&self) -> impl Iterator<Item = (Letter<'_>, &[f64])> {
        let kept =
            self.letters().enumerate().filter(|(link, _)| self.lost.get(*link) != Some(&true));
        kept.filter_map(|(_, letter)| Some((letter, letter.words()?)))
    }

    /// Drops the messages that were not `delivered`, which is also told whether the link was sent on.
    pub(super) fn retain(
        &mut self,
        mut delivered: impl FnMut(Letter<'_>, &dyn Fn() -> bool) -> bool,
    ) {
        let mut lost = std::mem::take(&mut self.lost);
        for (link, letter) in self.letters().enumerate() {
            if !delivered(letter, &|| self.has_sent(link)) && letter.part().is_some() {
                lost.resize(self.ports().len(), false);
                lost[link] = true;
            }
        }
        self.lost = lost;
    }
}
