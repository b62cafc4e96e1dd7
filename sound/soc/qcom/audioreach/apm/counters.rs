// SPDX-License-Identifier: GPL-2.0

//! What has happened since the module was loaded. A restart of the DSP clears nothing.

use kernel::{
    fmt,
    sync::atomic::{
        Atomic,
        Relaxed, //
    },
};

pub(crate) struct Counter {
    name: &'static str,
    count: Atomic<u64>,
}

/// Commands that were sent to the manager or to a module, apart from those that carry data.
pub(crate) static COMMANDS: Counter = Counter::new("commands");
/// Those that failed in any other way than by a timeout.
pub(crate) static ERRORS: Counter = Counter::new("errors");
pub(crate) static TIMEOUTS: Counter = Counter::new("timeouts");
pub(crate) static XRUNS: Counter = Counter::new("xruns");

impl Counter {
    const fn new(name: &'static str) -> Self {
        Self {
            name,
            count: Atomic::new(0),
        }
    }

    pub(crate) fn count(&self) {
        self.count.add(1, Relaxed);
    }
}

/// Counts an underrun or overrun of a stream, or an error that is reported as one.
pub fn count_xrun() {
    XRUNS.count();
}

pub(crate) fn show(f: &mut fmt::Formatter<'_>) -> fmt::Result {
    [&COMMANDS, &ERRORS, &TIMEOUTS, &XRUNS]
        .into_iter()
        .try_for_each(|counter| writeln!(f, "{}: {}", counter.name, counter.count.load(Relaxed)))
}
