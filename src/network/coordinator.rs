//! The hub of a server topology: an actor with no loss, which answers each round with the mean.

use super::mailbox::Mailbox;
use super::{Directory, Packet, Wiring};
use crate::linalg::{add_scaled, update};

pub(crate) struct Coordinator {
    mailbox: Mailbox,
    round: u64,
    mean: Packet,
}

impl Coordinator {
    pub(crate) fn new(actor: usize, round: u64, wiring: &Wiring, directory: &Directory) -> Self {
        let mut mailbox = Mailbox::new(directory.inbox(actor));
        mailbox.connect(wiring.ports(actor, directory));
        Self { mailbox, round, mean: Packet::default() }
    }

    /// Answers the current round if every client has been heard, and tells whether it did.
    pub(crate) fn serve(&mut self) -> bool {
        if !self.mailbox.collect(self.round) {
            return false;
        }
        let Packet { vector, rider, clock } = &mut self.mean;
        let length =
            self.mailbox.packets(self.round).next().map_or(0, |(_, first)| first.vector.len());
        vector.clear();
        vector.resize(length, 0.0);
        (*rider, *clock) = (None, 0.0);
        // A client that sent another length finds out from the answer, and reports it.
        for (_, packet) in
            self.mailbox.packets(self.round).filter(|(_, packet)| packet.vector.len() == length)
        {
            add_scaled(vector, 1.0, &packet.vector);
            packet
                .rider
                .iter()
                .for_each(|sums| add_scaled(rider.get_or_insert_default(), 1.0, sums));
            *clock = clock.max(packet.clock);
        }
        let clients = self.mailbox.ports.len() as f64;
        update(vector, [], move |total, []| total / clients);

        self.mailbox.release(self.round);
        std::mem::swap(self.mailbox.draft(self.round), &mut self.mean);
        self.mailbox.send(self.round);
        self.round += 1;
        true
    }
}
