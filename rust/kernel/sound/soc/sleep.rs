// SPDX-License-Identifier: GPL-2.0

//! System sleep, for objects that are not devices and so get no power management callbacks.
//!
//! C header: [`include/linux/suspend.h`](srctree/include/linux/suspend.h)

use crate::{
    bindings,
    container_of,
    prelude::*,
    types::Opaque, //
};

/// Something that is told of suspend and hibernation.
pub(super) trait Sleeper: Sync {
    /// Lower layers go to sleep later, and wake earlier.
    const LAYER: i16;

    /// Says that the system is about to sleep, or is awake again. It may be called with `false`
    /// alone, if the sleep was under way when watching began.
    fn set_asleep(&self, asleep: bool);
}

/// Tells a `T` of system sleep, from [`Watched::watch`] until it is dropped.
///
/// # Invariants
///
/// Each block calls [`Watched::notify`] for its direction, and is on no chain but that of system
/// sleep.
#[pin_data(PinnedDrop)]
pub(super) struct Watched<T: Sleeper> {
    #[pin]
    sleep: Opaque<bindings::notifier_block>,
    #[pin]
    wake: Opaque<bindings::notifier_block>,
    #[pin]
    pub(super) sleeper: T,
}

// SAFETY: The blocks can be taken off the chain from any thread.
unsafe impl<T: Sleeper + Send> Send for Watched<T> {}

impl<T: Sleeper> Watched<T> {
    pub(super) fn new(sleeper: impl PinInit<T>) -> impl PinInit<Self> {
        let block = |notifier_call, priority| {
            Opaque::new(bindings::notifier_block {
                notifier_call,
                priority,
                ..Default::default()
            })
        };
        // INVARIANT: The blocks are on no chain yet.
        pin_init!(Self {
            sleep: block(Some(Self::notify::<true>), c_int::from(T::LAYER)),
            wake: block(Some(Self::notify::<false>), -c_int::from(T::LAYER)),
            sleeper <- sleeper,
        })
    }

    /// Starts to tell. A second call changes nothing, but the core warns of it.
    pub(super) fn watch(self: Pin<&Self>) {
        // In this order: if the sleep is refused, only the blocks before the refusal hear of it.
        #[cfg(CONFIG_PM_SLEEP)]
        for block in [&self.wake, &self.sleep] {
            // SAFETY: The block is pinned, and `drop` takes it off the chain.
            unsafe { bindings::register_pm_notifier(block.get()) };
        }
    }

    /// # Safety
    ///
    /// `block` must be the `sleep` if `ASLEEP`, else the `wake`, of a `Self` that outlives the
    /// call.
    unsafe extern "C" fn notify<const ASLEEP: bool>(
        block: *mut bindings::notifier_block,
        event: c_ulong,
        _: *mut c_void,
    ) -> c_int {
        let block = Opaque::cast_from(block);
        let this = match (ASLEEP, event as u32) {
            // SAFETY: By the function's requirement.
            (true, bindings::PM_SUSPEND_PREPARE | bindings::PM_HIBERNATION_PREPARE) => unsafe {
                &*container_of!(block, Self, sleep)
            },
            // SAFETY: By the function's requirement.
            (false, bindings::PM_POST_SUSPEND | bindings::PM_POST_HIBERNATION) => unsafe {
                &*container_of!(block, Self, wake)
            },
            _ => return bindings::NOTIFY_DONE as c_int,
        };
        this.sleeper.set_asleep(ASLEEP);
        bindings::NOTIFY_OK as c_int
    }
}

#[pinned_drop]
impl<T: Sleeper> PinnedDrop for Watched<T> {
    fn drop(self: Pin<&mut Self>) {
        #[cfg(CONFIG_PM_SLEEP)]
        for block in [&self.sleep, &self.wake] {
            // SAFETY: The block is valid. This waits for a call under way, and does nothing if the
            // block is not on the chain.
            unsafe { bindings::unregister_pm_notifier(block.get()) };
        }
    }
}
