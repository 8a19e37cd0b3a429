//! One actor's side of its group's mail: writing its own messages, and reading those addressed to it.

use std::ops::Range;
use std::sync::Arc;

use super::draft::{Draft, append_with};
use super::group::{Group, Mail};
use super::{Batch, Directory, Header, LinkMessage, Port, Position, Span};
use crate::base::cache::fetch;
use crate::links::{Stamp, Wiring};
use crate::message::Payload;

/// With more links than this in a group, a round's mail does not stay in the cache, and is prefetched.
const MANY_LINKS: usize = 4096;
/// How many links ahead the prefetch runs: enough for several misses to overlap.
const PREFETCH_DISTANCE: usize = 12;
/// Only the start of a long message is prefetched, since the processor follows on by itself.
const PREFETCHED_WORDS: usize = 32;

pub(crate) struct Mailbox {
    group: Arc<Group>,
    /// The actor's range of the group's ports.
    ports: Span,
    /// The actor's header and first message in the group's batches.
    header: u32,
    message: u32,
    /// How many rounds the actor has posted.
    posts: u64,
    is_drafting: bool,
    /// The mail of the collected round, which is kept until the actor posts the next.
    mail: Option<Mail>,
    /// For each link, whether its message was dropped. It is empty if none was.
    lost: Vec<bool>,
}

/// What came over one link.
#[derive(Clone, Copy)]
pub(crate) struct Incoming<'a> {
    pub(crate) port: &'a Port,
    batch: &'a Batch,
}

impl<'a> Incoming<'a> {
    pub(crate) fn header(self) -> &'a Header {
        &self.batch.headers[self.port.from.header as usize]
    }

    pub(crate) fn message(self) -> Option<LinkMessage> {
        let Position { header, message, .. } = self.port.from;
        self.batch.message(header, message).filter(|_| self.port.leads_in)
    }

    pub(crate) fn stamp(self) -> Stamp {
        self.batch.stamp(self.port.from.header, self.port.from.message)
    }

    /// The message, if there is one.
    pub(crate) fn words(self) -> Option<&'a [f64]> {
        Some(&self.batch.words[self.message()?.span.range()])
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
            let (position, start) = (directory.position(actor, wiring), end);
            end += wiring.degree(actor);
            Self {
                group: Arc::clone(&shared),
                ports: Span::new(start..end),
                header: position.header,
                message: position.message,
                posts: 0,
                is_drafting: false,
                mail: None,
                lost: Vec::new(),
            }
        };
        (group, actors.iter().map(mailbox))
    }

    /// The actor's links, in the order of the neighbours' numbers.
    pub(crate) fn ports(&self) -> &[Port] {
        &self.group.ports[self.ports.range()]
    }

    /// Whether the coming round has messages in it already.
    pub(crate) fn is_drafting(&self) -> bool {
        self.is_drafting
    }

    /// Adds a message of so many `bytes` for the neighbours on these `links`.
    pub(crate) fn address(&mut self, links: Range<usize>, payload: Payload<'_>, bytes: u64) {
        let mut rounds = self.group.rounds.lock();
        let mut draft = self.draft(&mut rounds.draft);
        let words =
            draft.append(|words| append_with(words, payload.len(), |new| payload.decode(new)));
        draft.address(links, LinkMessage::new(words, bytes));
        self.is_drafting = true;
    }

    /// Lets go of the last round's mail, has `finish` complete the draft, and posts it.
    pub(crate) fn post(&mut self, finish: impl FnOnce(&mut Draft<'_>)) {
        self.mail = None;
        let mut rounds = self.group.rounds.lock();
        finish(&mut self.draft(&mut rounds.draft));
        self.group.post(&mut rounds);
        (self.is_drafting, self.posts) = (false, self.posts + 1);
    }

    #[inline]
    fn draft<'a>(&'a self, batch: &'a mut Batch) -> Draft<'a> {
        let position =
            Position { header: self.header, message: self.message, ..Position::default() };
        Draft::open(batch, position, self.ports(), !self.is_drafting)
    }

    /// Takes the mail of the round that the actor last posted in, and returns whether all of it had come.
    pub(crate) fn collect(&mut self) -> bool {
        let rounds = self.group.rounds.lock();
        if rounds.received_count < self.posts {
            return false;
        }
        self.mail = Some(Arc::clone(&rounds.mail));
        self.lost.clear();
        if self.group.ports.len() > MANY_LINKS {
            self.fetch_ahead(&rounds.mail);
        }
        true
    }

    /// As [`collect`](Self::collect) for a coordinator, which reads a round before it answers.
    pub(crate) fn collect_before_posting(&mut self) -> bool {
        let is_open = self.group.open(&mut self.group.rounds.lock());
        is_open && self.collect()
    }

    /// Prefetches the words that the next actors will read, and the headers of the actors after those.
    fn fetch_ahead(&self, mail: &Mail) {
        let incoming = |ahead: usize| {
            let ports = self.group.ports.iter().skip(self.ports.range().start + ahead);
            let ports = ports.take(self.ports.range().len().min(PREFETCH_DISTANCE));
            ports.map(|port| Incoming { port, batch: &mail[port.from.source as usize] })
        };
        incoming(2 * PREFETCH_DISTANCE).for_each(|incoming| fetch(incoming.header()));
        for words in incoming(PREFETCH_DISTANCE).filter_map(Incoming::words) {
            fetch(&words[..words.len().min(PREFETCHED_WORDS)]);
        }
    }

    /// The header and the words that the actor itself posted in the collected round.
    pub(crate) fn sent(&self) -> Option<(&Header, &[f64])> {
        let batch = &self.mail.as_ref()?[self.group.own];
        let header = &batch.headers[self.header as usize];
        Some((header, &batch.words[header.span.range()]))
    }

    /// Whether the actor sent a message on this link in the collected round.
    pub(crate) fn has_sent(&self, link: usize) -> bool {
        let message =
            |mail: &Mail| mail[self.group.own].message(self.header, self.message + link as u32);
        self.ports()[link].leads_out && self.mail.as_ref().and_then(message).is_some()
    }

    /// The collected round, link by link, even where there is no message or it was lost.
    pub(crate) fn incoming(&self) -> impl Iterator<Item = Incoming<'_>> {
        let (ports, mail) =
            self.mail.as_ref().map_or((&[][..], &[][..]), |mail| (self.ports(), mail));
        ports.iter().map(|port| Incoming { port, batch: &mail[port.from.source as usize] })
    }

    /// The messages of the collected round that got through.
    pub(crate) fn delivered(&self) -> impl Iterator<Item = (Incoming<'_>, &[f64])> {
        let kept =
            self.incoming().enumerate().filter(|(link, _)| self.lost.get(*link) != Some(&true));
        kept.filter_map(|(_, incoming)| Some((incoming, incoming.words()?)))
    }

    /// Drops the messages that `keep` refuses. It is given each link's number and what came over it.
    pub(crate) fn retain(&mut self, mut keep: impl FnMut(&Self, usize, Incoming<'_>) -> bool) {
        let mut lost = std::mem::take(&mut self.lost);
        for (link, incoming) in self.incoming().enumerate() {
            if !keep(self, link, incoming) && incoming.message().is_some() {
                lost.resize(self.ports().len(), false);
                lost[link] = true;
            }
        }
        self.lost = lost;
    }
}
