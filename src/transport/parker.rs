//! Parking a thread whose actors all wait for mail, and waking it when some comes.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::{self, Thread};
use std::time::Duration;

/// A parked thread wakes this often by itself, so that the driver can tell a deadlock from slow work.
const LONGEST_SLEEP: Duration = Duration::from_millis(100);

#[derive(Default)]
// Other threads poll the flag, so it keeps clear of its neighbours' cache lines.
#[repr(align(128))]
pub(crate) struct Parker {
    asleep: AtomicBool,
    thread: OnceLock<Thread>,
}

impl Parker {
    pub(crate) fn wake(&self) {
        if self.asleep.load(SeqCst)
            && let Some(thread) = self.thread.get()
        {
            thread.unpark();
        }
    }

    /// Sleeps until woken, unless one more `look` finds work. Returns whether the look did.
    pub(crate) fn sleep_unless(&self, look: impl FnOnce() -> bool) -> bool {
        self.thread.get_or_init(thread::current);
        self.asleep.store(true, SeqCst);
        let found = look();
        if !found {
            thread::park_timeout(LONGEST_SLEEP);
        }
        self.asleep.store(false, SeqCst);
        found
    }
}
