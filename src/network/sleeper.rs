//! Waking a thread whose actors all wait for mail.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::{self, Thread};
use std::time::Duration;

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
