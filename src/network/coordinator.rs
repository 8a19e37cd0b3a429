//! The hub of a server topology: an actor with no loss, which answers each round with the mean,
//! or with the total of a piece of a sum.

use super::mailbox::Mailbox;
use super::{Directory, Precision, Wiring};
use crate::linalg::update;

pub(crate) struct Coordinator {
    mailbox: Mailbox,
    round: u64,
    totals: Vec<f64>,
}

impl Coordinator {
    pub(crate) fn new(actor: usize, round: u64, wiring: &Wiring, directory: &Directory) -> Self {
        let mut mailbox = Mailbox::new(directory.inbox(actor));
        mailbox.connect(wiring.ports(actor, directory));
        Self { mailbox, round, totals: Vec::new() }
    }

    /// Answers the current round if every client has been heard, and tells whether it did.
    pub(crate) fn serve(&mut self) -> bool {
        if !self.mailbox.collect(self.round) {
            return false;
        }
        let Self { mailbox, round, totals } = self;
        let (kind, length) = mailbox
            .packets(*round)
            .next()
            .map_or((None, 0), |(_, first, words)| (first.precision, words.len()));
        let (precision, mut clock) = (kind.unwrap_or(Precision::Double), 0.0_f64);
        totals.clear();
        totals.resize(length * precision.per_word(), 0.0);
        // A client that sent another length finds out from the answer, and reports it.
        for (_, packet, words) in mailbox.packets(*round).filter(|mail| mail.2.len() == length) {
            precision.add(words, totals);
            clock = clock.max(packet.clock);
        }
        if kind.is_none() {
            let clients = mailbox.ports.len() as f64;
            update(totals, [], move |total, []| total / clients);
        }

        mailbox.release(*round);
        let answer = mailbox.draft(*round);
        answer.vector.clear();
        precision.pack(totals, &mut answer.vector);
        (answer.precision, answer.clock) = (kind, clock);
        self.mailbox.send(self.round);
        self.round += 1;
        true
    }
}
