// SPDX-License-Identifier: GPL-2.0

//! The work item from which an open stream is serviced.

use crate::{
    bindings,
    container_of,
    prelude::*,
    static_lock_class,
    sync::{
        atomic::{
            Acquire,
            Atomic,
            Release, //
        },
        Arc,
        LockClassKey, //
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
/// function expects.
#[pin_data]
struct Alarm {
    #[pin]
    work: Opaque<bindings::delayed_work>,
    target: Atomic<*mut c_void>,
}

// SAFETY: The workqueue functions may be called on a work item from any thread.
unsafe impl Send for Alarm {}

// SAFETY: The workqueue functions do their own locking.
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
        name: &'static CStr,
        work_class: Pin<&'static LockClassKey>,
        function: unsafe extern "C" fn(*mut bindings::work_struct),
    ) -> Result<Self> {
        let init_work = |slot: *mut bindings::delayed_work| {
            let name = name.as_char_ptr();
            // SAFETY: `slot` is pinned memory for a delayed work item, whose timer is what
            // `delayed_work_timer_fn` expects.
            unsafe {
                let timer_class = static_lock_class!();
                let work = &raw mut (*slot).work;
                bindings::init_work_with_key(
                    work,
                    Some(function),
                    false,
                    name,
                    work_class.as_ptr(),
                );
                bindings::timer_init_key(
                    &raw mut (*slot).timer,
                    Some(bindings::delayed_work_timer_fn),
                    bindings::TIMER_IRQSAFE,
                    name,
                    timer_class.as_ptr(),
                );
            }
        };
        let alarm = pin_init!(Alarm {
            work <- Opaque::ffi_init(init_work),
            target: Atomic::new(ptr::null_mut()),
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
            let work = container_of!(work, bindings::delayed_work, work);
            let alarm = container_of!(Opaque::cast_from(work), Alarm, work);
            (*alarm).target.load(Acquire)
        }
    }

    /// Waits for the work function, and keeps it from ever running again.
    #[inline]
    pub(super) fn disable(&self) {
        // SAFETY: The work item is initialized.
        unsafe { bindings::disable_delayed_work_sync(self.0.work.get()) };
    }

    /// Has the stream serviced soon. It may be called from any context.
    #[inline]
    pub fn wake(&self) {
        // SAFETY: The work item is initialized. Before it can be freed, it is disabled.
        unsafe {
            bindings::mod_delayed_work_on(
                bindings::wq_misc_consts_WORK_CPU_UNBOUND as c_int,
                bindings::system_highpri_wq,
                self.0.work.get(),
                0,
            )
        };
    }

    /// Has the stream serviced after `delay`, unless that is planned already.
    #[inline]
    pub(super) fn wake_after(&self, delay: Delta) {
        let milliseconds = u32::try_from(delay.as_millis_ceil()).unwrap_or(0);
        // SAFETY: The work item is initialized. Before it can be freed, it is disabled.
        unsafe {
            bindings::queue_delayed_work_on(
                bindings::wq_misc_consts_WORK_CPU_UNBOUND as c_int,
                bindings::system_highpri_wq,
                self.0.work.get(),
                msecs_to_jiffies(milliseconds),
            )
        };
    }
}
