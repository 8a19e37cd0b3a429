//! One actor's side of its group's mail: writing its own messages, and reading those addressed to it.

use std::ops::Range;
use std::sync::Arc;

use super::draft::{Draft, fill};
use super::group::{Group, Mail};
use super::port::Port;
use super::{Batch, Directory, Packet, Part, Payload, Place, Span, Wiring};
use crate::base::cache::fetch;

/// With more links than this in a group, a round's mail does not stay in the cache.
const MANY_LINKS: usize = 4096;
/// It is then asked for so many links early.
const AHEAD: usize = 12;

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
        let Place { packet, part, .. } = self.port.from;
        self.batch.part(packet, part).filter(|_| self.port.leads_in)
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
        let mut rounds = self.group.rounds.lock();
        let mut draft = self.draft(&mut rounds.draft);
        let words = draft.append(|words| fill(words, payload.len(), |new| payload.decode(new)));
        draft.address(links, Part::new(words, bytes));
        self.is_drafting = true;
    }

    /// Lets go of the last round's mail, has `finish` complete the draft, and posts it.
    pub(super) fn post(&mut self, finish: impl FnOnce(&mut Draft<'_>)) {
        self.mail = None;
        let mut rounds = self.group.rounds.lock();
        finish(&mut self.draft(&mut rounds.draft));
        self.group.post(&mut rounds);
        (self.is_drafting, self.posts) = (false, self.posts + 1);
    }

    #[inline]
    fn draft<'a>(&'a self, batch: &'a mut Batch) -> Draft<'a> {
        let place = Place { packet: self.packet, part: self.part, ..Place::default() };
        Draft::open(batch, place, self.ports(), !self.is_drafting)
    }

    /// Takes the mail of the round that it has posted in, if that has all come.
    pub(super) fn collect(&mut self) -> bool {
        let rounds = self.group.rounds.lock();
        if rounds.opened < self.posts {
            return false;
        }
        self.mail = Some(Arc::clone(&rounds.mail));
        self.lost.clear();
        if self.group.ports.len() > MANY_LINKS {
            self.fetch_ahead(&rounds.mail);
        }
        true
    }

    /// For a coordinator, which reads a round before it posts in it.
    pub(super) fn collect_unasked(&mut self) -> bool {
        let is_open = self.group.open(&mut self.group.rounds.lock());
        is_open && self.collect()
    }

    /// Asks for the words of the next actors' mail, and for the packets that tell where the words after those are.
    fn fetch_ahead(&self, mail: &Mail) {
        let letters = |ahead: usize| {
            let ports = self.group.ports.iter().skip(self.ports.range().start + ahead);
            let ports = ports.take(self.ports.range().len().min(AHEAD));
            ports.map(|port| Letter { port, batch: &mail[port.from.source as usize] })
        };
        letters(2 * AHEAD).for_each(|letter| fetch(letter.packet()));
        for words in letters(AHEAD).filter_map(Letter::words) {
            fetch(&words[..words.len().min(32)]);
        }
    }

    /// What it posted in the collected round, with all its words.
    pub(super) fn sent(&self) -> Option<(&Packet, &[f64])> {
        let batch = &self.mail.as_ref()?[self.group.own];
        let packet = &batch.packets[self.packet as usize];
        Some((packet, &batch.words[packet.span.range()]))
    }

    /// Whether it sent a message on this link in the collected round.
    pub(super) fn has_sent(&self, link: usize) -> bool {
        let part = |mail: &Mail| mail[self.group.own].part(self.packet, self.part + link as u32);
        self.ports()[link].leads_out && self.mail.as_ref().and_then(part).is_some()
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
