//! The hub of a server topology: an actor with no loss, which answers each round with the mean of
//! what it was sent, or with the total of a piece of a sum.

use super::mailbox::Mailbox;
use super::{Directory, Precision, Wiring};
use crate::linalg::{add_scaled, update};
use crate::state::State;
use crate::{Error, Result};

/// An algorithm's own part on a server, for methods whose state must outlast a sample of clients.
pub trait Server: Send + Sync {
    /// Takes the `mean` of what `senders` clients sent in a round. What it returns goes to those
    /// who are awake in the next, as their [offer](super::Client::offer).
    fn serve(&mut self, mean: &[f64], senders: usize) -> &[f64];

    /// Names everything that it remembers, for checkpoints.
    fn state(&mut self, state: &mut State);
}

pub(crate) struct Coordinator {
    /// Between stretches it rests with the client beside which the coordinator lives.
    pub(crate) server: Option<Box<dyn Server>>,
    mailbox: Mailbox,
    round: u64,
    totals: Vec<f64>,
}

impl Coordinator {
    pub(crate) fn new(actor: usize, round: u64, wiring: &Wiring, directory: &Directory) -> Self {
        let mut mailbox = Mailbox::new(directory.inbox(actor));
        mailbox.connect(wiring.ports(actor, directory));
        Self { server: None, mailbox, round, totals: Vec::new() }
    }

    /// Answers the current round if every client has been heard, and tells whether it did.
    pub(crate) fn serve(&mut self) -> Result<bool> {
        if !self.mailbox.collect(self.round) {
            return Ok(false);
        }
        let Self { server, mailbox, round, totals } = self;
        let mut rider = None;
        let (kind, mut clock, mut waited, mut senders) = (mailbox.precision(*round), 0.0_f64, 0, 0);
        let precision = kind.unwrap_or(Precision::Double);
        totals.clear();
        for (port, packet, words) in mailbox.packets(*round) {
            let length = words.len() * precision.per_word();
            if senders == 0 {
                totals.resize(length, 0.0);
            } else if length != totals.len() {
                let cause =
                    "its message is not as long as the others', so the server cannot add them";
                return Err(Error::Client { client: port.far(), cause: cause.into() });
            }
            precision.add(words, totals);
            (clock, waited) = (clock.max(packet.clock), packet.waited.max(waited));
            packet
                .rider
                .iter()
                .for_each(|sums| add_scaled(rider.get_or_insert([0.0; 3]), 1.0, sums));
            senders += 1;
        }
        if kind.is_none() {
            update(totals, [], move |total, []| total / senders as f64);
        }
        mailbox.answer(*round, |answer| {
            let offer =
                server.as_mut().filter(|_| senders > 0).map(|own| own.serve(totals, senders));
            precision.pack(offer.unwrap_or(totals), &mut answer.vector);
            answer.rider = rider;
            (answer.precision, answer.clock, answer.waited) = (kind, clock, waited);
            senders > 0
        });
        self.round += 1;
        Ok(true)
    }
}
