// SPDX-License-Identifier: GPL-2.0

//! Messages about failed probes, and messages that must not flood the log.

use super::{
    Device,
    DeviceContext, //
};
use crate::{
    fmt,
    prelude::*,
    sync::atomic::{
        Atomic,
        Relaxed, //
    },
    time::{
        Delta,
        Instant,
        Monotonic, //
    }, //
};

impl<Ctx: DeviceContext> Device<Ctx> {
    /// Reports why a probe fails and returns `error`. Use [`dev_err_probe!`] instead.
    ///
    /// [`dev_err_probe!`]: crate::dev_err_probe
    pub fn err_probe(&self, error: Error, message: fmt::Arguments<'_>) -> Error {
        // SAFETY: `self` is a valid device, and "%pA" takes a pointer to `fmt::Arguments`.
        unsafe {
            bindings::dev_err_probe(
                self.as_raw(),
                error.to_errno(),
                c"%pA".as_char_ptr(),
                core::ptr::from_ref(&message).cast::<c_void>(),
            )
        };
        error
    }
}

/// Reports why a probe fails, and evaluates to the error.
///
/// The reason for an [`EPROBE_DEFER`] goes to `devices_deferred` in debugfs and not to the log.
#[macro_export]
macro_rules! dev_err_probe {
    ($dev:expr, $error:expr, $($f:tt)*) => {
        $crate::device::Device::err_probe($dev.as_ref(), $error, $crate::prelude::fmt!($($f)*))
    };
}

/// Lets about ten events through in five seconds.
///
/// C's `struct ratelimit_state` holds a lock, so it cannot be a `static` in safe code.
///
/// # Examples
///
/// ```
/// use kernel::device::log::RateLimit;
///
/// let limit = RateLimit::new();
/// assert_eq!((0..1000).filter(|_| limit.allow()).count(), 10);
/// ```
pub struct RateLimit {
    window_end_ns: Atomic<i64>,
    events: Atomic<u32>,
}

impl RateLimit {
    const WINDOW: Delta = Delta::from_secs(5);
    const BURST: u32 = 10;

    /// Creates a limit that has seen no event.
    #[expect(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self {
            window_end_ns: Atomic::new(0),
            events: Atomic::new(0),
        }
    }

    /// Counts an event, and returns whether it is within the limit. Does not sleep.
    pub fn allow(&self) -> bool {
        let now = Instant::<Monotonic>::now().as_nanos();
        if now >= self.window_end_ns.load(Relaxed) {
            let end = now.saturating_add(Self::WINDOW.as_nanos());
            self.window_end_ns.store(end, Relaxed);
            self.events.store(0, Relaxed);
        }
        self.events.fetch_add(1, Relaxed) < Self::BURST
    }
}

#[doc(hidden)]
#[macro_export]
macro_rules! dev_printk_ratelimited {
    ($($f:tt)*) => {{
        static LIMIT: $crate::device::log::RateLimit = $crate::device::log::RateLimit::new();
        if LIMIT.allow() {
            $crate::dev_printk!($($f)*);
        }
    }};
}

/// Like [`dev_err!`], with a [`RateLimit`] for each place that uses it.
#[macro_export]
macro_rules! dev_err_ratelimited {
    ($($f:tt)*) => { $crate::dev_printk_ratelimited!(pr_err, $($f)*) };
}

/// Like [`dev_warn!`], with a [`RateLimit`] for each place that uses it.
#[macro_export]
macro_rules! dev_warn_ratelimited {
    ($($f:tt)*) => { $crate::dev_printk_ratelimited!(pr_warn, $($f)*) };
}

#[cfg(CONFIG_RUST_KUNIT_TESTS)]
#[macros::kunit_tests(rust_rate_limit)]
mod tests {
    use super::*;

    #[test]
    fn a_new_window_brings_a_new_burst() {
        let limit = RateLimit::new();
        while limit.allow() {}
        limit
            .window_end_ns
            .store(Instant::<Monotonic>::now().as_nanos(), Relaxed);
        assert_eq!((0..100).filter(|_| limit.allow()).count(), 10);
    }
}
