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
    ///
    /// # Examples
    ///
    /// ```
    /// use kernel::{new_condvar, new_mutex, time::Delta};
    ///
    /// let replies = KBox::pin_init(new_mutex!(0u32), GFP_KERNEL)?;
    /// let changed = KBox::pin_init(new_condvar!(), GFP_KERNEL)?;
    /// let timeout = Delta::from_millis(5);
    /// let outcome = changed.wait_until(&mut replies.lock(), timeout, |count| *count > 0);
    /// assert_eq!(outcome, Err(ETIMEDOUT));
    /// # Ok::<(), Error>(())
    /// ```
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

#[cfg(CONFIG_RUST_KUNIT_TESTS)]
#[macros::kunit_tests(rust_timed_wait)]
mod tests {
    use super::*;
    use crate::{
        new_condvar,
        new_spinlock_irq,
        new_worker,
        sync::Arc,
        time::{
            Instant,
            Monotonic, //
        },
        workqueue, //
    };

    #[test]
    fn a_notification_ends_the_wait() -> Result {
        let ready = Arc::pin_init(new_spinlock_irq!(false), GFP_KERNEL)?;
        let changed = Arc::pin_init(new_condvar!(), GFP_KERNEL)?;
        let shared = (ready.clone(), changed.clone());
        let worker = new_worker!(workqueue::system_long(), move || {
            *shared.0.lock() = true;
            shared.1.notify_all();
        })?;

        let (start, timeout) = (Instant::<Monotonic>::now(), Delta::from_secs(60));
        let mut guard = ready.lock();
        worker.queue();
        let outcome = changed.wait_until(&mut guard, timeout, |ready| *ready);
        drop(guard);
        assert!(outcome.is_ok() && start.elapsed() < timeout);
        Ok(())
    }

    #[test]
    fn without_time_the_state_is_still_looked_at() -> Result {
        let state = KBox::pin_init(new_spinlock_irq!(()), GFP_KERNEL)?;
        let changed = KBox::pin_init(new_condvar!(), GFP_KERNEL)?;
        for timeout in [Delta::ZERO, Delta::from_secs(-1)] {
            let wait = |is_done| changed.wait_until(&mut state.lock(), timeout, |()| is_done);
            assert_eq!([wait(true), wait(false)], [Ok(()), Err(ETIMEDOUT)]);
        }
        Ok(())
    }
}
