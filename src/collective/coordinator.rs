//! The centre of a server topology: an actor with no loss. It answers each round with the mean of what
//! it was sent, or with the total of a piece of a sum.

use std::sync::Arc;

use super::{ServerState, compression};
use crate::linalg::{add_scaled, update};
use crate::links::{Links, Wiring};
use crate::message::Precision;
use crate::transport::{Directory, Header, LinkMessage, Mailbox, RoundKind};
use crate::{Error, Result};

pub(crate) struct Coordinator {
    pub(crate) state: Box<ServerState>,
    links: Arc<Links>,
    mailbox: Mailbox,
    /// The exchange that is to be answered next.
    exchange: u64,
    totals: Vec<f64>,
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
        }
    }

    /// Answers the current round if every client has been heard, and returns whether it did.
    pub(crate) fn serve(&mut self) -> Result<bool> {
        if !self.mailbox.collect_before_posting() {
            return Ok(false);
        }
        self.totals.clear();
        if self.links.is_async() && self.state.server.is_none() {
            self.answer_arrivals()?;
        } else {
            self.answer_all()?;
        }
        self.exchange += 1;
        Ok(true)
    }

    /// Answers every client, once the last of their messages has come.
    fn answer_all(&mut self) -> Result<()> {
        let Self { state, links, mailbox, exchange, totals } = self;
        let kind =
            mailbox.incoming().next().map_or(RoundKind::Messages, |first| first.header().kind);
        let precision =
            if let RoundKind::Sum(precision) = kind { precision } else { Precision::Double };
        let (mut answer, mut senders) = (Header { kind, ..Header::default() }, 0);
        for (incoming, words) in mailbox.delivered() {
            let header = incoming.header();
            add(incoming.port.far(), words, precision, senders == 0, totals)?;
            answer.departure = answer.departure.max(header.departure);
            answer.waited = answer.waited.max(header.waited);
            if let Some(sums) = &header.piggyback {
                add_scaled(answer.piggyback.get_or_insert_default(), 1.0, sums);
            }
            senders += 1;
        }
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
        });
        Ok(())
    }

    /// Waits for no one: whoever's message has arrived gets the mean of every client's latest.
    fn answer_arrivals(&mut self) -> Result<()> {
        let Self { state, mailbox, totals, .. } = self;
        let ServerState { in_flight, latest, .. } = &mut **state;
        for (incoming, words) in mailbox.delivered() {
            in_flight.push(incoming.header().departure, incoming.port.message(words));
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
        });
        Ok(())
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
