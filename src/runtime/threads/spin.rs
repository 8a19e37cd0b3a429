//! Waiting by spinning, for as long as that pays.

use std::hint::spin_loop;
use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;

/// How long a thread spins for mail before it sleeps. A neighbour's message is usually microseconds away,
/// while waking takes tens of them. Yielding would be worse: on a busy machine it gives away milliseconds.
const SPIN: Duration = Duration::from_micros(150);
/// On a busy machine two threads may share a core, and the one that spins then only holds up the other. So after this
/// many spins in a row that were in vain, a thread sleeps at once, and tries a spin only at every so many waits.
const VAIN_SPINS: u32 = 3;
const WAITS_BETWEEN_TRIES: u32 = 8;

/// Decides whether a waiting thread spins or sleeps, from how its last waits for the same thing ended.
#[derive(Default)]
pub(super) struct Spinner {
    /// When the present wait began.
    since: Option<Instant>,
    /// Whether that wait has gone on to sleeping, and how many in a row have before it.
    has_given_up: bool,
    sleeps: u32,
}

impl Spinner {
    /// Whether a thread that has found no mail should look again before it sleeps.
    pub(super) fn may_go_on(&mut self) -> bool {
        let is_worth_trying =
            self.sleeps < VAIN_SPINS || self.sleeps.is_multiple_of(WAITS_BETWEEN_TRIES);
        let since = self.since.get_or_insert_with(Instant::now);
        self.has_given_up = !is_worth_trying || since.elapsed() >= SPIN;
        !self.has_given_up
    }

    /// Ends any wait, since mail has come.
    pub(super) fn stop(&mut self) {
        if self.since.take().is_some() {
            self.sleeps = if self.has_given_up { self.sleeps.wrapping_add(1) } else { 0 };
        }
    }

    /// Spins for an item of the channel, if that is allowed. In a small run, sleeping at each hand-over between the
    /// driver and a thread would take as long as the work.
    pub(super) fn receive<T>(&mut self, channel: &Receiver<T>, may_spin: bool) -> Option<T> {
        while may_spin && channel.is_empty() && self.may_go_on() {
            spin_loop();
        }
        self.stop();
        channel.try_recv().ok()
    }
}
