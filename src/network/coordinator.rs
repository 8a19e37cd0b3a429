//! The hub of a server topology: an actor with no loss, which answers each round with the mean of
//! what it was sent, or with the total of a piece of a sum.

use std::sync::Arc;

use super::draft::Draft;
use super::{Directory, Hub, Kind, Mailbox, Part, Precision, Setup, Wiring, running};
use crate::linalg::{add_scaled, update};
use crate::{Error, Result};

pub(crate) struct Coordinator {
    pub(crate) hub: Box<Hub>,
    setup: Arc<Setup>,
    mailbox: Mailbox,
    round: u64,
    totals: Vec<f64>,
}

impl Coordinator {
    pub(crate) fn new(
        setup: &Arc<Setup>,
        round: u64,
        wiring: &Wiring,
        directory: &Directory,
    ) -> Self {
        let actor = [setup.clients];
        let mailbox = Mailbox::of_group(&actor, wiring, directory).1.next().expect("it has one");
        Self { hub: Box::default(), setup: Arc::clone(setup), mailbox, round, totals: Vec::new() }
    }

    /// Answers the current round if every client has been heard, and tells whether it did.
    pub(crate) fn serve(&mut self) -> Result<bool> {
        if !self.mailbox.collect_unasked() {
            return Ok(false);
        }
        self.totals.clear();
        if self.setup.is_async() && self.hub.server.is_none() {
            self.answer_arrivals()?;
        } else {
            self.answer_all()?;
        }
        self.round += 1;
        Ok(true)
    }

    fn answer_all(&mut self) -> Result<()> {
        let Self { hub, setup, mailbox, round, totals } = self;
        let kind = mailbox.letters().next().map_or(Kind::Messages, |letter| letter.packet().kind);
        let precision = if let Kind::Sum(precision) = kind { precision } else { Precision::Double };
        let (mut rider, mut clock, mut waited, mut senders) = (None, 0.0_f64, 0, 0);
        for (letter, words) in mailbox.messages() {
            let packet = letter.packet();
            add(letter.port.far(), words, precision, senders == 0, totals)?;
            (clock, waited) = (clock.max(packet.clock), packet.waited.max(waited));
            packet
                .rider
                .iter()
                .for_each(|sums| add_scaled(rider.get_or_insert([0.0; 3]), 1.0, sums));
            senders += 1;
        }
        if kind == Kind::Messages {
            update(totals, [], move |total, []| total / senders as f64);
        }
        mailbox.post(|draft| {
            let answer = &mut *draft.packet;
            (answer.kind, answer.rider, answer.clock, answer.waited) = (kind, rider, clock, waited);
            let part = if let Kind::RunningSum(run) = kind {
                let bytes = running::answer(setup, *round, run, totals, &mut hub.excess);
                Part::new(draft.append(|words| words.extend_from_slice(totals)), bytes)
            } else {
                let server = hub.server.as_mut().filter(|_| senders > 0);
                let offer = server.map(|own| own.serve(totals, senders));
                Part::dense(draft.append(|words| precision.pack(offer.unwrap_or(totals), words)))
            };
            answer_to(draft, part, |_| senders > 0);
        });
        Ok(())
    }

    /// Waits for no one: whoever's message has arrived gets the mean of every client's latest.
    fn answer_arrivals(&mut self) -> Result<()> {
        let Self { hub, mailbox, totals, .. } = self;
        let Hub { transit, latest, .. } = &mut **hub;
        for (letter, words) in mailbox.messages() {
            transit.push(letter.packet().clock, letter.port.message(words));
        }
        // No later message can have left before this.
        let now = mailbox.letters().map(|letter| letter.packet().clock).fold(f64::MAX, f64::min);
        transit.hand_over(now);
        latest.extend(transit.at_hand().map(|message| (message.from, message.vector.to_vec())));
        let mut owed = Vec::from_iter(transit.at_hand().map(|message| message.from));
        owed.sort_unstable();
        for (place, (&from, words)) in latest.iter().enumerate().filter(|_| !owed.is_empty()) {
            add(from, words, Precision::Double, place == 0, totals)?;
        }
        mailbox.post(|draft| {
            draft.packet.clock = now;
            let mean = totals.iter().map(|total| total / latest.len() as f64);
            let part = Part::dense(draft.append(|words| words.extend(mean)));
            answer_to(draft, part, |client| owed.binary_search(&client).is_ok());
        });
        Ok(())
    }
}

fn answer_to(draft: &mut Draft<'_>, part: Part, is_owed: impl Fn(usize) -> bool) {
    for (port, own) in draft.ports.iter().zip(draft.parts()) {
        *own = is_owed(port.far()).then_some(part);
    }
}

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
