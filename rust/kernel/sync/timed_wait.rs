// SPDX-License-Identifier: GPL-2.0

//! Uninterruptible waits with a time limit.

use super::{
    lock::{
        Backend,
        Guard, //
    },
    CondVar, //
};
use crate::{
    prelude::*,
    task::TASK_UNINTERRUPTIBLE,
    time::{
        msecs_to_jiffies,
        Delta, //
    },
    types::Opaque, //
};

impl CondVar {
    /// Sleeps, with the lock released, until `done` accepts the state that the lock protects.
    ///
    /// Signals do not end the wait. With a [`SpinLockIrq`](super::SpinLockIrq), the state may be
    /// changed and the waiter notified from a hard interrupt.
    ///
    /// Returns [`ETIMEDOUT`] if `done` still refuses after `timeout`.
    pub fn wait_until<T: ?Sized, B: Backend>(
        &self,
        guard: &mut Guard<'_, T, B>,
        timeout: Delta,
        mut done: impl FnMut(&T) -> bool,
    ) -> Result {
        let millis = timeout.as_millis_ceil().clamp(0, i32::MAX.into());
        let mut jiffies = c_long::try_from(msecs_to_jiffies(millis.try_into()?))?;
        let head = self.wait_queue_head.get();

        while !done(guard) {
            if jiffies == 0 {
                return Err(ETIMEDOUT);
            }

            let entry = Opaque::<bindings::wait_queue_entry>::uninit();
            // SAFETY: `entry` is valid for writes and `head` is initialised. `entry` does not move
            // until `finish_wait()` has taken it off the queue.
            unsafe {
                bindings::init_wait(entry.get());
                bindings::prepare_to_wait(head, entry.get(), TASK_UNINTERRUPTIBLE);
            }
            // SAFETY: `schedule_timeout()` has no requirement beyond a timeout that is not
            // negative.
            jiffies = guard.do_unlocked(|| unsafe { bindings::schedule_timeout(jiffies) });
            // SAFETY: `entry` was prepared on `head` above.
            unsafe { bindings::finish_wait(head, entry.get()) };
        }
        Ok(())
    }
}
