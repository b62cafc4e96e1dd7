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
        Acquire,
        Atomic,
        Release, //
    },
    types::Opaque, //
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

/// C's `struct ratelimit_state`, which lets about ten events through in five seconds.
///
/// That holds a lock, which a constant cannot set up. So the first event does.
///
/// # Invariants
///
/// `state` is initialised once `stage` is `READY`. Until then, only the thread that has changed
/// `stage` from `NEW` to `CLAIMED` accesses it.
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
    stage: Atomic<u32>,
    state: Opaque<bindings::ratelimit_state>,
}

// SAFETY: The state belongs to no thread.
unsafe impl Send for RateLimit {}

// SAFETY: By the type invariant one thread sets the state up, and `___ratelimit()` does its own
// locking.
unsafe impl Sync for RateLimit {}

impl RateLimit {
    const NEW: u32 = 0;
    const CLAIMED: u32 = 1;
    const READY: u32 = 2;

    /// Creates a limit that has seen no event.
    #[expect(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self {
            stage: Atomic::new(Self::NEW),
            state: Opaque::uninit(),
        }
    }

    /// Counts an event, and returns whether it is within the limit. Does not sleep.
    pub fn allow(&self) -> bool {
        if self
            .stage
            .cmpxchg(Self::NEW, Self::CLAIMED, Acquire)
            .is_ok()
        {
            // SAFETY: This thread has claimed the state. The lock in it has no pointer to itself,
            // and is held only while `self` is borrowed, so it may move.
            unsafe { bindings::ratelimit_init_quiet(self.state.get()) };
            self.stage.store(Self::READY, Release);
        }
        // SAFETY: By the type invariant the state is initialised, and the name is a C string.
        let is_within = || unsafe { bindings::___ratelimit(self.state.get(), c"".as_char_ptr()) };
        self.stage.load(Acquire) != Self::READY || is_within() != 0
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
    fn a_limit_that_has_moved_goes_on_counting() {
        let limit = RateLimit::new();
        assert!(limit.allow());
        let moved = [limit];
        assert_eq!((0..100).filter(|_| moved[0].allow()).count(), 9);
    }
}
