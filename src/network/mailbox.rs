//! Sending one packet to every neighbour, and collecting one from each.
//!
//! No actor can be more than one round ahead of a neighbour. So an inbox of twice the degree never
//! fills, and a packet is free again two rounds after it was sent.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::thread::{self, Thread};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};

use super::tree::Role;
use super::{Precision, Sums};

/// All that an actor sends in one round. It is written before it is sent, and only read afterwards.
#[derive(Clone, Default)]
pub(crate) struct Packet {
    pub(crate) vector: Vec<f64>,
    /// Set if it holds pieces of a sum. Each receiver then reads only its own part.
    pub(crate) precision: Option<Precision>,
    /// A few numbers that ride along, for the neighbours whose turn it is in a tally.
    pub(crate) rider: Option<Sums>,
    /// The simulated time at which it left, and the rounds that its sender had waited by then.
    pub(crate) clock: f64,
    pub(crate) waited: u64,
}

pub(crate) struct Envelope {
    pub(crate) to: u32,
    /// The sender's place among the receiver's neighbours.
    pub(crate) port: u32,
    pub(crate) round: u64,
    pub(crate) packet: Arc<Packet>,
    /// What of the packet's vector is for this receiver.
    pub(crate) part: Range<usize>,
}

/// Wakes a thread whose actors all wait for mail.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Bell {
    asleep: AtomicBool,
    thread: OnceLock<Thread>,
}

impl Bell {
    pub(crate) fn ring(&self) {
        if self.asleep.load(SeqCst)
            && let Some(thread) = self.thread.get()
        {
            thread.unpark();
        }
    }

    /// Sleeps until rung, unless one more `look` finds something to do; returns what it found.
    pub(crate) fn sleep_unless(&self, look: impl FnOnce() -> bool) -> bool {
        self.thread.get_or_init(thread::current);
        self.asleep.store(true, SeqCst);
        let found = look();
        if !found {
            thread::park_timeout(Duration::from_millis(100));
        }
        self.asleep.store(false, SeqCst);
        found
    }
}

/// One end of an edge.
pub(super) struct Port {
    pub(super) neighbor: u32,
    /// This actor's place among the neighbour's neighbours.
    pub(super) far_port: u32,
    pub(super) weight: f64,
    pub(super) role: Role,
    pub(super) channel: Sender<Envelope>,
    /// The neighbour's thread, if it is another.
    pub(super) bell: Option<Arc<Bell>>,
    /// What has come in, for even and odd rounds.
    pub(super) received: [Option<(Arc<Packet>, Range<usize>)>; 2],
    /// The part of this round's packet that went out here.
    pub(super) sent: Range<usize>,
}

pub(super) struct Mailbox {
    inbox: Receiver<Envelope>,
    pub(super) ports: Vec<Port>,
    arrived: [usize; 2],
    outgoing: [Arc<Packet>; 2],
}

impl Mailbox {
    pub(super) fn new(inbox: Receiver<Envelope>) -> Self {
        Self { inbox, ports: Vec::new(), arrived: [0; 2], outgoing: Default::default() }
    }

    pub(super) fn connect(&mut self, ports: Vec<Port>) {
        (self.ports, self.arrived) = (ports, [0; 2]);
    }

    /// Lets go of a round's packets, so that their senders can use them again.
    pub(super) fn release(&mut self, round: u64) {
        self.ports.iter_mut().for_each(|port| port.received[parity(round)] = None);
        self.arrived[parity(round)] = 0;
    }

    /// The packet for this round, to be filled in and then [sent](Self::send).
    pub(super) fn draft(&mut self, round: u64) -> &mut Packet {
        Arc::make_mut(&mut self.outgoing[parity(round)])
    }

    pub(super) fn sent(&self, round: u64) -> &Packet {
        &self.outgoing[parity(round)]
    }

    /// Sends the whole draft to every neighbour.
    pub(super) fn send(&mut self, round: u64) {
        let whole = 0..self.sent(round).vector.len();
        self.ports.iter_mut().for_each(|port| port.sent = whole.clone());
        self.send_parts(round);
    }

    /// Sends each neighbour the part of the draft that its port names. Even with no part an
    /// envelope goes, since that is how the neighbour knows that it has all of this round's mail.
    pub(super) fn send_parts(&self, round: u64) {
        for port in &self.ports {
            let packet = Arc::clone(&self.outgoing[parity(round)]);
            // The inbox has room, so this fails only when the run is being torn down.
            _ = port.channel.try_send(Envelope {
                to: port.neighbor,
                port: port.far_port,
                round,
                packet,
                part: port.sent.clone(),
            });
            port.bell.iter().for_each(|bell| bell.ring());
        }
    }

    /// The packet for this round, with the ports on which its parts are to be named.
    pub(super) fn draft_parts(&mut self, round: u64) -> (&mut Packet, &mut [Port]) {
        (Arc::make_mut(&mut self.outgoing[parity(round)]), &mut self.ports)
    }

    /// Takes in what has arrived, and tells whether every neighbour's packet of this round is here.
    pub(super) fn collect(&mut self, round: u64) -> bool {
        while self.arrived[parity(round)] < self.ports.len() {
            let Ok(envelope) = self.inbox.try_recv() else { return false };
            self.ports[envelope.port as usize].received[parity(envelope.round)] =
                Some((envelope.packet, envelope.part));
            self.arrived[parity(envelope.round)] += 1;
        }
        true
    }

    /// A collected round's packets with the parts for this actor, in the order of the neighbours'
    /// numbers.
    pub(super) fn packets(&self, round: u64) -> impl Iterator<Item = (&Port, &Packet, &[f64])> {
        self.ports.iter().filter_map(move |port| {
            let (packet, part) = port.received[parity(round)].as_ref()?;
            Some((port, &**packet, &packet.vector[part.clone()]))
        })
    }

    /// Drops those of a collected round's packets that did not count as `delivered`.
    pub(super) fn retain(
        &mut self,
        round: u64,
        mut delivered: impl FnMut(&Port, &Packet, usize) -> bool,
    ) {
        for port in &mut self.ports {
            if let Some((packet, part)) = &port.received[parity(round)]
                && !delivered(port, packet, part.len())
            {
                port.received[parity(round)] = None;
            }
        }
    }
}

fn parity(round: u64) -> usize {
    (round % 2) as usize
}
