// SPDX-License-Identifier: GPL-2.0

//! Has an open stream serviced: by a task that waits for it, or else from a work item.

use crate::{
    bindings,
    container_of,
    prelude::*,
    sync::lock_class::{
        built_in_lock_class,
        LockClass, //
    },
    sync::{
        aref::ARef,
        atomic::{
            atomic_load,
            Acquire,
            Atomic,
            Full,
            Relaxed,
            Release, //
        },
        Arc, //
    },
    task::{
        Task,
        MAX_SCHEDULE_TIMEOUT, //
    },
    time::{
        msecs_to_jiffies,
        Delta, //
    },
    types::Opaque, //
};
use core::ptr::{
    self,
    NonNull, //
};

/// The ways in which a stream gets serviced. It can outlive the stream.
///
/// # Invariants
///
/// - While `work` is enabled, `target` is null or points to a live value of the type that the work
///   function expects.
/// - `sleeper` is null, or owns a reference to a task.
#[pin_data]
struct Alarm {
    #[pin]
    work: Opaque<bindings::work_struct>,
    target: Atomic<*mut c_void>,
    /// A task that waits for the stream, and services it in place of the work item.
    sleeper: Atomic<*mut Task>,
    /// A delayed work item would have to stop its timer at every wake.
    #[pin]
    timer: Opaque<bindings::timer_list>,
    /// When the sleeper gives up, in jiffies.
    deadline: Atomic<c_ulong>,
    /// Runs on from one sleep to the next, and catches up with the deadline when it fires. The
    /// timer of `schedule_timeout()` would be started and stopped for every period.
    #[pin]
    watchdog: Opaque<bindings::timer_list>,
}

impl Alarm {
    #[inline]
    fn queue(&self) {
        let any_cpu = bindings::wq_misc_consts_WORK_CPU_UNBOUND as c_int;
        // SAFETY: The system's queues are set up at boot. The work item is initialized, and before
        // it can be freed, it is disabled.
        unsafe { bindings::queue_work_on(any_cpu, bindings::system_highpri_wq, self.work.get()) };
    }

    /// # Safety
    ///
    /// `timer` must be the running timer of an alarm.
    unsafe extern "C" fn ring(timer: *mut bindings::timer_list) {
        // SAFETY: The timer lies in an `Alarm`, which lives until it has been shut down.
        unsafe { &*container_of!(Opaque::cast_from(timer), Alarm, timer) }.queue();
    }

    /// Returns whether there was a sleeper.
    #[inline]
    fn wake_sleeper(&self) -> bool {
        let task = NonNull::new(self.sleeper.xchg(ptr::null_mut(), Full));
        // SAFETY: The exchange has given us the reference.
        task.map(|task| unsafe { ARef::from_raw(task) }.wake_up())
            .is_some()
    }

    /// Has the watchdog fire at `deadline` or before.
    #[inline]
    fn watch(&self, deadline: c_ulong) {
        // SAFETY: The timer is initialized. Before it can be freed, it is shut down.
        unsafe { bindings::timer_reduce(self.watchdog.get(), deadline) };
    }

    /// A new sleeper that this misses finds the watchdog stopped, since both fully order their
    /// exchange of `sleeper`. One that it wakes too early sleeps again.
    ///
    /// # Safety
    ///
    /// `timer` must be the running watchdog of an alarm.
    unsafe extern "C" fn check_deadline(timer: *mut bindings::timer_list) {
        // SAFETY: The timer lies in an `Alarm`, which lives until it has been shut down.
        let alarm = unsafe { &*container_of!(Opaque::cast_from(timer), Alarm, watchdog) };
        let deadline = alarm.deadline.load(Relaxed);
        if jiffies_until(deadline) > 0 {
            alarm.watch(deadline);
        } else {
            alarm.wake_sleeper();
        }
    }
}

#[inline]
pub(super) fn jiffies() -> c_ulong {
    // SAFETY: The counter is always valid, and is written a whole word at a time.
    unsafe { atomic_load(&raw mut bindings::jiffies, Relaxed) }
}

#[inline]
fn jiffies_after(delay: Delta) -> c_ulong {
    jiffies().wrapping_add(msecs_to_jiffies(
        delay.as_millis_ceil().try_into().unwrap_or(0),
    ))
}

#[inline]
fn jiffies_until(deadline: c_ulong) -> c_long {
    (deadline.wrapping_sub(jiffies()) as c_long).max(0)
}

// SAFETY: Work items and timers may be used from any thread.
unsafe impl Send for Alarm {}

// SAFETY: The workqueue and timer functions do their own locking.
unsafe impl Sync for Alarm {}

/// Asks for a stream to be serviced. It does nothing once the stream is closed.
#[derive(Clone)]
pub struct Waker(Arc<Alarm>);

impl Waker {
    /// # Safety
    ///
    /// `function` must be sound to run for this waker's work item. If the waker may have been
    /// woken, [`Self::disable`] must be called before its last copy is dropped.
    #[inline]
    pub(super) unsafe fn new(
        (name, work_class): LockClass,
        function: unsafe extern "C" fn(*mut bindings::work_struct),
    ) -> Result<Self> {
        let name = name.as_char_ptr();
        // SAFETY: `slot` is pinned memory for a work item. The name and the class live for ever.
        let init_work = |slot| unsafe {
            bindings::init_work_with_key(slot, Some(function), false, name, work_class.as_ptr())
        };
        let (timer_name, timer_class) = built_in_lock_class!(c"stream-timer");
        let timer_name = timer_name.as_char_ptr();
        // SAFETY: `slot` is pinned memory for that timer of an alarm which `function` expects.
        let init_timer = |slot, function| unsafe {
            bindings::timer_init_key(slot, Some(function), 0, timer_name, timer_class.as_ptr())
        };
        let alarm = pin_init!(Alarm {
            work <- Opaque::ffi_init(init_work),
            target: Atomic::new(ptr::null_mut()),
            sleeper: Atomic::new(ptr::null_mut()),
            timer <- Opaque::ffi_init(|slot| init_timer(slot, Alarm::ring)),
            deadline: Atomic::new(0),
            watchdog <- Opaque::ffi_init(|slot| init_timer(slot, Alarm::check_deadline)),
        });
        Ok(Self(Arc::pin_init(alarm, GFP_KERNEL)?))
    }

    /// # Safety
    ///
    /// `target` must be what the work function expects, and live until [`Self::disable`].
    #[inline]
    pub(super) unsafe fn set_target(&self, target: *mut c_void) {
        self.0.target.store(target, Release);
    }

    /// Returns what [`Self::set_target`] has stored, or null.
    ///
    /// # Safety
    ///
    /// `work` must be the running work item of a waker.
    #[inline]
    pub(super) unsafe fn target(work: *mut bindings::work_struct) -> *mut c_void {
        // SAFETY: The work item lies in an `Alarm`, which lives until it has been disabled.
        unsafe {
            let alarm = container_of!(Opaque::cast_from(work), Alarm, work);
            (*alarm).target.load(Acquire)
        }
    }

    /// Waits for the work function, and keeps it from ever running again.
    #[inline]
    pub(super) fn disable(&self) {
        // SAFETY: The timers and the work item are initialized.
        unsafe {
            bindings::timer_shutdown_sync(self.0.watchdog.get());
            bindings::timer_shutdown_sync(self.0.timer.get());
            bindings::disable_work_sync(self.0.work.get());
        }
    }

    /// Has the stream serviced soon. It may be called from any context.
    #[inline]
    pub fn wake(&self) {
        if !self.0.wake_sleeper() {
            self.0.queue();
        }
    }

    /// Sleeps as `schedule_timeout()` does. Returns the jiffies that are left, and whether
    /// [`Self::wake`] has left the servicing to this task.
    ///
    /// The task's state must be set for sleeping already, or it could miss that wake.
    #[inline]
    pub(super) fn stand_in(&self, timeout: c_long) -> (c_long, bool) {
        let (sleeper, nobody) = (&self.0.sleeper, ptr::null_mut());
        let task = ARef::into_raw(ARef::<Task>::from(&**crate::current!()));
        // INVARIANT: The reference goes with the pointer.
        let is_first = sleeper.cmpxchg(nobody, task.as_ptr(), Full).is_ok();
        let left = if is_first && timeout != MAX_SCHEDULE_TIMEOUT {
            let deadline = jiffies().wrapping_add_signed(timeout);
            self.0.deadline.store(deadline, Relaxed);
            self.0.watch(deadline);
            // SAFETY: It has no requirements.
            unsafe { bindings::schedule() };
            jiffies_until(deadline)
        } else {
            // SAFETY: It has no requirements.
            unsafe { bindings::schedule_timeout(timeout) }
        };
        let is_due = is_first && sleeper.cmpxchg(task.as_ptr(), nobody, Full).is_err();
        if !is_due {
            // SAFETY: The reference was never stored, or has just been taken back.
            drop(unsafe { ARef::from_raw(task) });
        }
        (left, is_due)
    }

    /// Has the stream serviced after `delay`, instead of after any other delay.
    #[inline]
    pub(super) fn wake_after(&self, delay: Delta) {
        // SAFETY: The timer is initialized. Before it can be freed, it is shut down.
        unsafe { bindings::mod_timer(self.0.timer.get(), jiffies_after(delay)) };
    }
}
