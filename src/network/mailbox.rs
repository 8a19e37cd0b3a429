//! Sending one envelope to every neighbour, and collecting one from each.
//!
//! An envelope goes even with nothing in it, since that is how a neighbour knows that it has all of
//! a round's mail. It is no message, and is not counted.
//!
//! No actor can be more than one round ahead of a neighbour. So an inbox of twice the degree never
//! fills, and a packet is free again two rounds after it was sent.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::thread::{self, Thread};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};

use super::tree::Roles;
use super::{Message, Neighbor, Payload, Precision, Sums};

/// All that an actor sends in one round. It is written before it is sent, and only read afterwards.
#[derive(Clone, Default)]
pub(crate) struct Packet {
    pub(crate) vector: Vec<f64>,
    pub(crate) kind: Kind,
    /// A few numbers that ride along, for the neighbours whose turn it is in a tally.
    pub(crate) rider: Option<Sums>,
    /// The simulated time at which it left, and the rounds that its sender had waited by then.
    pub(crate) clock: f64,
    pub(crate) waited: u64,
}

/// What a round is for. All actors must agree on it.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Kind {
    #[default]
    Messages,
    Sum(Precision),
    /// The changes to a sum over compressed links.
    RunningSum(Run),
}

/// Which of a series of running sums it is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Run {
    FirstInFull,
    First,
    Later,
}

impl Kind {
    pub(crate) const ALL: [Self; 7] = [
        Self::Messages,
        Self::Sum(Precision::Double),
        Self::Sum(Precision::Single),
        Self::Sum(Precision::Coarse),
        Self::RunningSum(Run::FirstInFull),
        Self::RunningSum(Run::First),
        Self::RunningSum(Run::Later),
    ];
}

pub(crate) struct Envelope {
    pub(crate) to: u32,
    /// The sender's place among the receiver's neighbours.
    pub(crate) port: u32,
    pub(crate) round: u64,
    pub(crate) packet: Arc<Packet>,
    pub(crate) part: Option<Part>,
}

/// What of a packet's vector is for one receiver, and what that is charged.
#[derive(Clone, Copy)]
pub(crate) struct Part {
    // Small, since each link holds several and there may be millions of links.
    pub(crate) start: u32,
    pub(crate) end: u32,
    /// The bytes by which its form on a wire is shorter than 8 for each number.
    pub(crate) saved: i32,
}

impl Part {
    pub(super) fn new(span: Range<usize>, bytes: u64) -> Self {
        let too_long = "it sent more than 2³² numbers in a round, or 2 GB in a compressed message";
        let saved = (8 * span.len() as i64 - bytes as i64).try_into().expect(too_long);
        Self { start: span.start as u32, end: span.end.try_into().expect(too_long), saved }
    }

    pub(super) fn dense(span: Range<usize>) -> Self {
        Self::new(span.clone(), 8 * span.len() as u64)
    }

    pub(super) fn span(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub(super) fn bytes(self) -> u64 {
        (8 * i64::from(self.end - self.start) - i64::from(self.saved)) as u64
    }
}

/// Wakes a thread whose actors all wait for mail.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Sleeper {
    asleep: AtomicBool,
    thread: OnceLock<Thread>,
}

impl Sleeper {
    pub(crate) fn wake(&self) {
        if self.asleep.load(SeqCst)
            && let Some(thread) = self.thread.get()
        {
            thread.unpark();
        }
    }

    /// Sleeps until woken, unless one more `look` finds something to do; returns what it found.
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
    pub(super) leads_out: bool,
    pub(super) leads_in: bool,
    pub(super) roles: Roles,
    pub(super) channel: Sender<Envelope>,
    /// The neighbour's thread, if it is another.
    pub(super) sleeper: Option<Arc<Sleeper>>,
    /// What has come in, for even and odd rounds.
    pub(super) received: [Option<(Arc<Packet>, Option<Part>)>; 2],
    /// The part of this round's packet that goes out here.
    pub(super) sent: Option<Part>,
}

impl Port {
    pub(super) fn far(&self) -> usize {
        self.neighbor as usize
    }

    pub(super) fn neighbor(&self) -> Neighbor {
        Neighbor { id: self.far(), weight: self.weight }
    }

    /// The bytes that what came in `round` was charged.
    pub(super) fn bytes_received(&self, round: u64) -> u64 {
        self.received[parity(round)].as_ref().and_then(|mail| mail.1).map_or(0, Part::bytes)
    }

    pub(super) fn message<'a>(&self, vector: &'a [f64]) -> Message<'a> {
        Message { from: self.far(), weight: self.weight, vector }
    }
}

pub(super) struct Mailbox {
    inbox: Receiver<Envelope>,
    pub(super) ports: Vec<Port>,
    arrived: [usize; 2],
    outgoing: [Arc<Packet>; 2],
    /// Whether the coming round's packet has been begun.
    is_drafting: bool,
}

impl Mailbox {
    pub(super) fn new(inbox: Receiver<Envelope>) -> Self {
        Self {
            inbox,
            ports: Vec::new(),
            arrived: [0; 2],
            outgoing: Default::default(),
            is_drafting: false,
        }
    }

    pub(super) fn connect(&mut self, ports: Vec<Port>) {
        (self.ports, self.arrived) = (ports, [0; 2]);
    }

    /// Lets go of a round's packets, so that their senders can use them again.
    fn release(&mut self, round: u64) {
        self.ports.iter_mut().for_each(|port| port.received[parity(round)] = None);
        self.arrived[parity(round)] = 0;
    }

    /// The packet for this round, with the ports on which its parts are to be named. The last
    /// round's mail is let go of when it is begun.
    pub(super) fn draft(&mut self, round: u64) -> (&mut Packet, &mut [Port]) {
        let is_new = self.begin(round);
        let draft = Arc::make_mut(&mut self.outgoing[parity(round)]);
        if is_new {
            draft.vector.clear();
            draft.kind = Kind::Messages;
            self.ports.iter_mut().for_each(|port| port.sent = None);
        }
        (draft, &mut self.ports)
    }

    fn begin(&mut self, round: u64) -> bool {
        let is_new = !std::mem::replace(&mut self.is_drafting, true);
        if is_new {
            self.release(round + 1);
        }
        is_new
    }

    /// Adds a message of so many `bytes` for the neighbours on these `links`.
    pub(super) fn address(
        &mut self,
        round: u64,
        links: Range<usize>,
        payload: Payload<'_>,
        bytes: u64,
    ) {
        let (draft, ports) = self.draft(round);
        let start = draft.vector.len();
        draft.vector.resize(start + payload.len(), 0.0);
        payload.decode(&mut draft.vector[start..]);
        let part = Part::new(start..draft.vector.len(), bytes);
        for port in ports[links].iter_mut().filter(|port| port.leads_out) {
            let is_first = port.sent.replace(part).is_none();
            assert!(is_first, "it sent two messages to {} in one round", port.neighbor);
        }
    }

    /// As [`draft`](Self::draft), for a round whose only message goes to every neighbour. The vector
    /// has that message's length, and is not cleared.
    pub(super) fn draft_for_all(
        &mut self,
        round: u64,
        length: usize,
    ) -> (&mut Packet, &mut [Port]) {
        assert!(self.begin(round), "it began an exchange with messages still to be sent");
        let part = Part::dense(0..length);
        self.ports.iter_mut().for_each(|port| port.sent = port.leads_out.then_some(part));
        let draft = Arc::make_mut(&mut self.outgoing[parity(round)]);
        draft.kind = Kind::Messages;
        draft.vector.resize(length, 0.0);
        (draft, &mut self.ports)
    }

    pub(super) fn sent(&self, round: u64) -> &Packet {
        &self.outgoing[parity(round)]
    }

    /// Sends each neighbour the part of the draft that its port names.
    pub(super) fn send(&mut self, round: u64) {
        self.is_drafting = false;
        for port in &self.ports {
            let packet = Arc::clone(&self.outgoing[parity(round)]);
            // The inbox has room, so this fails only when the run is being torn down.
            _ = port.channel.try_send(Envelope {
                to: port.neighbor,
                port: port.far_port,
                round,
                packet,
                part: port.sent,
            });
            port.sleeper.iter().for_each(|sleeper| sleeper.wake());
        }
    }

    /// For a coordinator, which answers a round after it has read it: lets go of that round's mail,
    /// and sends the part that `write` puts in the packet to each client that `is_owed` it.
    pub(super) fn answer(
        &mut self,
        round: u64,
        write: impl FnOnce(&mut Packet) -> Part,
        is_owed: impl Fn(usize) -> bool,
    ) {
        self.release(round);
        let draft = Arc::make_mut(&mut self.outgoing[parity(round)]);
        draft.vector.clear();
        let part = write(draft);
        self.ports.iter_mut().for_each(|port| port.sent = is_owed(port.far()).then_some(part));
        self.send(round);
    }

    /// All of a collected round's packets, even those with nothing for this actor.
    pub(super) fn envelopes(&self, round: u64) -> impl Iterator<Item = &Packet> {
        self.ports.iter().filter_map(move |port| Some(&*port.received[parity(round)].as_ref()?.0))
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
            Some((port, &**packet, &packet.vector[(*part)?.span()]))
        })
    }

    /// Drops those of a collected round's packets that did not count as `delivered`.
    pub(super) fn retain(
        &mut self,
        round: u64,
        mut delivered: impl FnMut(&Port, &Packet, Option<Part>) -> bool,
    ) {
        for port in &mut self.ports {
            if let Some((packet, part)) = &port.received[parity(round)]
                && !delivered(port, packet, *part)
            {
                port.received[parity(round)] = None;
            }
        }
    }
}

fn parity(round: u64) -> usize {
    (round % 2) as usize
}
