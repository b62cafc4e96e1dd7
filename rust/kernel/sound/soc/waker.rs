// SPDX-License-Identifier: GPL-2.0

//! The work item from which an open stream is serviced.

use crate::{
    bindings,
    container_of,
    prelude::*,
    sync::lock_class::{
        built_in_lock_class,
        LockClass, //
    },
    sync::{
        atomic::{
            atomic_load,
            Acquire,
            Atomic,
            Relaxed,
            Release, //
        },
        Arc, //
    },
    time::{
        msecs_to_jiffies,
        Delta, //
    },
    types::Opaque, //
};
use core::ptr;

/// A work item that can outlive the stream it services.
///
/// # Invariants
///
/// While `work` is enabled, `target` is null or points to a live value of the type that the work
/// function expects. It is only ever queued on one queue.
#[pin_data]
struct Job {
    #[pin]
    work: Opaque<bindings::work_struct>,
    target: Atomic<*mut c_void>,
}

/// The ways in which a stream gets serviced.
#[pin_data]
struct Alarm {
    /// Runs at high priority.
    #[pin]
    urgent: Job,
    /// Runs on the common queue. A transport that acknowledges its messages from there has woken
    /// that queue's thread already, so this saves waking another.
    #[pin]
    relaxed: Job,
    is_relaxed: Atomic<bool>,
    /// A delayed work item would have to stop its timer at every wake.
    #[pin]
    timer: Opaque<bindings::timer_list>,
}

impl Alarm {
    #[inline]
    fn jobs(&self) -> [&Job; 2] {
        [&self.urgent, &self.relaxed]
    }

    #[inline]
    fn queue(&self) {
        // SAFETY: The system's queues are set up at boot. The work items are initialized, and
        // before they can be freed, they are disabled.
        unsafe {
            let (job, queue) = match self.is_relaxed.load(Relaxed) {
                true => (&self.relaxed, bindings::system_percpu_wq),
                false => (&self.urgent, bindings::system_highpri_wq),
            };
            let any_cpu = bindings::wq_misc_consts_WORK_CPU_UNBOUND as c_int;
            bindings::queue_work_on(any_cpu, queue, job.work.get());
        }
    }

    /// # Safety
    ///
    /// `timer` must be the running timer of an alarm.
    unsafe extern "C" fn ring(timer: *mut bindings::timer_list) {
        // SAFETY: The timer lies in an `Alarm`, which lives until it has been shut down.
        unsafe { &*container_of!(Opaque::cast_from(timer), Alarm, timer) }.queue();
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
        let job = || {
            pin_init!(Job {
                work <- Opaque::ffi_init(init_work),
                target: Atomic::new(ptr::null_mut()),
            })
        };
        let (timer_name, timer_class) = built_in_lock_class!(c"stream-timer");
        let timer_name = timer_name.as_char_ptr();
        // SAFETY: `slot` is pinned memory for the timer of an alarm, which is what `ring` expects.
        let init_timer = |slot| unsafe {
            bindings::timer_init_key(slot, Some(Alarm::ring), 0, timer_name, timer_class.as_ptr())
        };
        let alarm = pin_init!(Alarm {
            urgent <- job(),
            relaxed <- job(),
            is_relaxed: Atomic::new(false),
            timer <- Opaque::ffi_init(init_timer),
        });
        Ok(Self(Arc::pin_init(alarm, GFP_KERNEL)?))
    }

    /// # Safety
    ///
    /// `target` must be what the work function expects, and live until [`Self::disable`].
    #[inline]
    pub(super) unsafe fn set_target(&self, target: *mut c_void) {
        for job in self.0.jobs() {
            job.target.store(target, Release);
        }
    }

    /// Says whether the stream can wait its turn behind other work.
    ///
    /// # Safety
    ///
    /// The work function must be sound to run on two threads at once.
    #[inline]
    pub(super) unsafe fn set_relaxed(&self, relaxed: bool) {
        self.0.is_relaxed.store(relaxed, Relaxed);
    }

    /// Returns what [`Self::set_target`] has stored, or null.
    ///
    /// # Safety
    ///
    /// `work` must be the running work item of a waker.
    #[inline]
    pub(super) unsafe fn target(work: *mut bindings::work_struct) -> *mut c_void {
        // SAFETY: The work item lies in a `Job`, which lives until it has been disabled.
        unsafe {
            let job = container_of!(Opaque::cast_from(work), Job, work);
            (*job).target.load(Acquire)
        }
    }

    /// Waits for the work function, and keeps it from ever running again.
    #[inline]
    pub(super) fn disable(&self) {
        // SAFETY: The timer and the work items are initialized.
        unsafe {
            bindings::timer_shutdown_sync(self.0.timer.get());
            for job in self.0.jobs() {
                bindings::disable_work_sync(job.work.get());
            }
        }
    }

    /// Has the stream serviced soon. It may be called from any context.
    #[inline]
    pub fn wake(&self) {
        self.0.queue();
    }

    /// Has the stream serviced after `delay`, instead of after any other delay.
    #[inline]
    pub(super) fn wake_after(&self, delay: Delta) {
        // SAFETY: The timer is initialized. Before it can be freed, it is shut down.
        unsafe { bindings::mod_timer(self.0.timer.get(), jiffies_after(delay)) };
    }
}
