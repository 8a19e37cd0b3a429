//! The centre of a server topology: an actor with no loss. It answers each round with the mean of what
//! it was sent, or with the total of a piece of a sum.

use std::sync::Arc;

use super::{ServerState, compression};
use crate::linalg::{add_scaled, update};
use crate::links::{Connection, Links, Stamp, Wiring};
use crate::message::Precision;
use crate::transport::{Directory, Draft, Header, LinkMessage, Mailbox, RoundKind};
use crate::{Error, Result};

pub(crate) struct Coordinator {
    pub(crate) state: Box<ServerState>,
    links: Arc<Links>,
    mailbox: Mailbox,
    /// The exchange that is to be answered next.
    exchange: u64,
    totals: Vec<f64>,
    /// The round's messages on their way through the downlink: each one's sender, stamp and bytes.
    queue: Vec<(usize, Stamp, u64)>,
}

impl Coordinator {
    pub(crate) fn new(
        links: &Arc<Links>,
        exchange: u64,
        wiring: &Wiring,
        directory: &Directory,
    ) -> Self {
        let actor = [links.clients];
        let (_, mut mailboxes) = Mailbox::of_group(&actor, wiring, directory);
        let mailbox = mailboxes.next().expect("a group of one actor has one mailbox");
        Self {
            state: Box::default(),
            links: Arc::clone(links),
            mailbox,
            exchange,
            totals: Vec::new(),
            queue: Vec::new(),
        }
    }

    /// Answers the current round if every client has been heard, and returns whether it did.
    pub(crate) fn serve(&mut self) -> Result<bool> {
        if !self.mailbox.collect_before_posting() {
            return Ok(false);
        }
        self.totals.clear();
        self.receive();
        if self.links.is_async() && self.state.server.is_none() {
            self.answer_arrivals()?;
        } else {
            self.answer_all()?;
        }
        self.exchange += 1;
        Ok(true)
    }

    /// Takes the round's messages through the downlink, first come, first served. Each one's stamp in the
    /// queue then tells when it has arrived, and the queue is in the order of the clients.
    fn receive(&mut self) {
        let Self { state, links, mailbox, queue, exchange, .. } = self;
        let Some(timing) = &links.timing else { return };
        queue.clear();
        queue.extend(mailbox.delivered().map(|(incoming, _)| {
            let added = incoming.header().piggyback.map_or(0, |sums| size_of_val(&sums) as u64);
            let bytes = incoming.message().map_or(0, LinkMessage::bytes) + added;
            (incoming.port.far(), incoming.stamp(), bytes)
        }));
        if timing.byte_seconds(links.clients) == 0.0 {
            return;
        }
        if queue.first().is_some_and(|(_, stamp, _)| stamp.piece == 0) {
            state.connection.forget_past(links.clients);
        }
        queue.sort_unstable_by(|a, b| a.1.first.total_cmp(&b.1.first).then(a.0.cmp(&b.0)));
        for (from, stamp, bytes) in &mut *queue {
            let seconds = timing.busy_seconds(
                links.clients,
                links.seed,
                [*from, links.clients],
                *exchange,
                *bytes,
            );
            stamp.last = state.connection.receive(*stamp, seconds);
        }
        queue.sort_unstable_by_key(|&(from, ..)| from);
    }

    /// Answers every client, once the last of their messages has come.
    fn answer_all(&mut self) -> Result<()> {
        let Self { state, links, mailbox, exchange, totals, queue } = self;
        let kind =
            mailbox.incoming().next().map_or(RoundKind::Messages, |first| first.header().kind);
        let precision =
            if let RoundKind::Sum(precision) = kind { precision } else { Precision::Double };
        let (mut answer, mut senders) = (Header { kind, ..Header::default() }, 0);
        for (incoming, words) in mailbox.delivered() {
            let header = incoming.header();
            add(incoming.port.far(), words, precision, senders == 0, totals)?;
            answer.waited = answer.waited.max(header.waited);
            if let Some(sums) = &header.piggyback {
                add_scaled(answer.piggyback.get_or_insert_default(), 1.0, sums);
            }
            senders += 1;
        }
        answer.departure = queue.iter().map(|(_, stamp, _)| stamp.last).fold(0.0, f64::max);
        let piece = queue.first().map_or(0, |(_, stamp, _)| stamp.piece);
        if kind == RoundKind::Messages {
            update(totals, [], move |total, []| total / senders as f64);
        }
        mailbox.post(|draft| {
            *draft.header = Header { span: draft.header.span, ..answer };
            let message = if let RoundKind::CompressedSum(stage) = kind {
                let bytes = compression::compress_answer(
                    links,
                    *exchange,
                    stage,
                    totals,
                    &mut state.excess,
                );
                LinkMessage::new(draft.append(|words| words.extend_from_slice(totals)), bytes)
            } else {
                let server = state.server.as_mut().filter(|_| senders > 0);
                let offer = server.map(|server| server.serve(totals, senders));
                LinkMessage::dense(
                    draft.append(|words| precision.pack(offer.unwrap_or(totals), words)),
                )
            };
            draft.messages().fill((senders > 0).then_some(message));
            // An offer goes to those who will be awake in the next round.
            let awake_in = *exchange + u64::from(links.has_own_server);
            let is_listening = |client| links.waits || links.is_awake(client, awake_in);
            send(links, &mut state.connection, [*exchange, piece as u64], is_listening, draft);
        });
        Ok(())
    }

    /// Waits for no one: whoever's message has arrived gets the mean of every client's latest.
    fn answer_arrivals(&mut self) -> Result<()> {
        let Self { state, links, mailbox, exchange, totals, queue } = self;
        let ServerState { in_flight, latest, connection, .. } = &mut **state;
        for ((incoming, words), (_, stamp, _)) in mailbox.delivered().zip(&*queue) {
            in_flight.push(stamp.last, incoming.port.message(words));
        }
        // No message of a later round can leave before the slowest clock of this one.
        let now =
            mailbox.incoming().map(|incoming| incoming.header().departure).fold(f64::MAX, f64::min);
        in_flight.hand_over(now);
        latest.extend(in_flight.at_hand().map(|message| (message.from, message.vector.to_vec())));
        let mut owed = Vec::from_iter(in_flight.at_hand().map(|message| message.from));
        owed.sort_unstable();
        for (place, (&from, words)) in latest.iter().enumerate().filter(|_| !owed.is_empty()) {
            add(from, words, Precision::Double, place == 0, totals)?;
        }
        mailbox.post(|draft| {
            draft.header.departure = now;
            for (link, port) in draft.ports.iter().enumerate() {
                if owed.binary_search(&port.far()).is_ok() {
                    // The message that is answered comes along free, in place of a copy that its sender
                    // would keep.
                    let mean = totals.iter().map(|total| total / latest.len() as f64);
                    let answered = latest[&port.far()].iter().copied();
                    let words = draft.append(|words| words.extend(mean.chain(answered)));
                    let message = LinkMessage::new(words, size_of_val(&totals[..]) as u64);
                    draft.messages()[link] = Some(message);
                }
            }
            send(links, connection, [*exchange, 0], |_| true, draft);
        });
        Ok(())
    }
}

/// Takes the answers in a `draft` through the uplink, in the order of the clients.
fn send(
    links: &Links,
    connection: &mut Connection,
    [exchange, piece]: [u64; 2],
    is_listening: impl Fn(usize) -> bool,
    draft: &mut Draft<'_>,
) {
    let Some(timing) = &links.timing else { return };
    let ready = Stamp { piece: piece as usize, ..Stamp::at(draft.header.departure) };
    let added = draft.header.piggyback.map_or(0, |sums| size_of_val(&sums) as u64);
    for (link, port) in draft.ports.iter().enumerate() {
        let bytes =
            draft.bytes(link).filter(|_| is_listening(port.far())).map_or(0, |bytes| bytes + added);
        let seconds = timing.busy_seconds(
            links.clients,
            links.seed,
            [links.clients, port.far()],
            exchange,
            bytes,
        );
        draft.stamps()[link] = connection.send(ready, seconds);
    }
}

/// Adds a client's message to `totals`. The first message sets the length that the others must have.
fn add(
    client: usize,
    words: &[f64],
    precision: Precision,
    is_first: bool,
    totals: &mut Vec<f64>,
) -> Result<()> {
    let length = words.len() * precision.per_word();
    if is_first {
        totals.resize(length, 0.0);
    } else if length != totals.len() {
        let cause = "its message is not as long as the others', so the server cannot add them";
        return Err(Error::Client { client, cause: cause.into() });
    }
    precision.add(words, totals);
    Ok(())
}
