//! An actor's own connection, which all its messages share.

use serde::{Deserialize, Serialize};

/// Times that differ by less than this share of a message's are the same but for rounding.
const SLACK: f64 = 1e-6;

/// How far a message has come. The resources on its way overlap, so it has two times at each.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stamp {
    /// When its sender had it ready.
    pub(crate) ready: f64,
    /// When its first and its last bit have passed the resources so far.
    pub(crate) first: f64,
    pub(crate) last: f64,
    /// Which piece of a sum it is.
    pub(crate) piece: usize,
}

impl Stamp {
    /// A message that is ready at `time`, and has passed nothing yet.
    pub(crate) fn at(time: f64) -> Self {
        Self { ready: time, first: time, last: time, piece: 0 }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Connection {
    uplink: Calendar,
    downlink: Calendar,
}

impl Connection {
    /// Takes a message through the uplink, which it needs for so many `seconds`.
    pub(crate) fn send(&mut self, stamp: Stamp, seconds: f64) -> Stamp {
        let first = self.uplink.book(stamp.ready, seconds);
        Stamp { first, last: first + seconds, ..stamp }
    }

    /// Takes a message through the downlink, and returns when it has arrived.
    pub(crate) fn receive(&mut self, stamp: Stamp, seconds: f64) -> f64 {
        stamp.last.max(self.downlink.book(stamp.first, seconds) + seconds)
    }

    /// Keeps only enough of the past for the next messages on so many `links` to find their turns.
    pub(crate) fn forget_past(&mut self, links: usize) {
        self.uplink.keep(links + 1);
        self.downlink.keep(2 * links + 2);
    }
}

/// When a resource that serves one message at a time is taken.
///
/// Messages are simulated round by round, which is not always their order in time. So each takes the first
/// gap that fits it, and one that is simulated late does not queue behind those that come after it.
#[derive(Default, Serialize, Deserialize)]
struct Calendar {
    /// The starts and ends of the busy stretches, in order.
    taken: Vec<[f64; 2]>,
    /// The calendar has forgotten the time before this, which counts as taken.
    forgotten: f64,
}

impl Calendar {
    /// Books `seconds` from the first free time after `earliest`, and returns that time.
    #[inline]
    fn book(&mut self, earliest: f64, seconds: f64) -> f64 {
        if seconds == 0.0 {
            return earliest;
        }
        let (slack, earliest) = (SLACK * seconds, earliest.max(self.forgotten));
        match self.taken.last_mut() {
            Some([from, until]) if earliest >= *from && earliest <= *until + slack => {
                let start = earliest.max(*until);
                *until = start + seconds;
                start
            }
            Some(&mut [from, _]) if earliest < from => self.book_in_gap(earliest, seconds),
            _ => {
                self.taken.push([earliest, earliest + seconds]);
                earliest
            }
        }
    }

    fn book_in_gap(&mut self, mut start: f64, seconds: f64) -> f64 {
        let (slack, mut next) =
            (SLACK * seconds, self.taken.partition_point(|busy| busy[1] <= start));
        while let Some(&[from, until]) = self.taken.get(next)
            && start + seconds > from + slack
        {
            (start, next) = (until, next + 1);
        }
        self.taken.insert(next, [start, start + seconds]);
        for later in [next + 1, next] {
            if (1..self.taken.len()).contains(&later)
                && self.taken[later][0] <= self.taken[later - 1][1] + slack
            {
                self.taken[later - 1][1] = self.taken.remove(later)[1];
            }
        }
        start
    }

    /// Forgets all but the last few `stretches`. It does so only now and then, to move less memory.
    #[inline]
    fn keep(&mut self, stretches: usize) {
        if self.taken.len() > 2 * stretches {
            let mut old = self.taken.drain(..self.taken.len() - stretches);
            self.forgotten = old.next_back().map_or(self.forgotten, |[_, until]| until);
        }
    }
}
