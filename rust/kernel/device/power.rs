// SPDX-License-Identifier: GPL-2.0

//! Runtime PM of other drivers' devices, for the provider of something that they depend on.
//!
//! C header: [`include/linux/pm_runtime.h`](srctree/include/linux/pm_runtime.h)

use super::Device;
use crate::{
    error::to_result,
    prelude::*,
    sync::aref::ARef, //
};

/// Has runtime PM resume a supplier before its consumer, and keep it active as long, until dropped.
///
/// # Invariants
///
/// This owns a reference to a stateless link between the two, unless either has been removed.
pub struct SupplierLink {
    consumer: ARef<Device>,
    supplier: ARef<Device>,
}

impl SupplierLink {
    /// Fails with [`EINVAL`] if the link would close a circle, or if there is no memory for it.
    pub fn new(consumer: &Device, supplier: &Device) -> Result<Self> {
        // SAFETY: Both devices are valid.
        if !unsafe { bindings::device_link_add_runtime(consumer.as_raw(), supplier.as_raw()) } {
            return Err(EINVAL);
        }
        // INVARIANT: Established just above.
        Ok(Self {
            consumer: consumer.into(),
            supplier: supplier.into(),
        })
    }
}

impl Drop for SupplierLink {
    fn drop(&mut self) {
        let (consumer, supplier) = (self.consumer.as_raw(), self.supplier.as_raw());
        // SAFETY: Both are valid. By the type invariant, a link that is there has our reference.
        unsafe { bindings::device_link_remove(consumer.cast(), supplier) };
    }
}

/// Keeps runtime PM from suspending or resuming a device, as system sleep does.
///
/// Dropping it resumes the device, which then suspends when it is idle. It may sleep, and takes
/// the device's lock if [`Hold::suspend`] has succeeded.
///
/// # Invariants
///
/// This owns one of the usage count of `dev`, and one level of its disabling. While `is_suspended`
/// it owns another level, from `pm_runtime_force_suspend()`.
pub struct Hold {
    dev: ARef<Device>,
    is_suspended: bool,
}

impl Hold {
    /// Waits for any transition that is under way. Returns nothing if `dev` has no runtime PM.
    pub fn new(dev: &Device) -> Option<Self> {
        // SAFETY: `dev` is valid, and these may be called on any device.
        unsafe {
            if !bindings::pm_runtime_enabled(dev.as_raw()) {
                return None;
            }
            bindings::pm_runtime_get_noresume(dev.as_raw());
            bindings::pm_runtime_disable(dev.as_raw());
        }
        // INVARIANT: Established just above.
        Some(Self {
            dev: dev.into(),
            is_suspended: false,
        })
    }

    /// Has the driver suspend the device, even if it is in use. Those that depend on it go first.
    ///
    /// Takes the device's lock. Fails with [`ENXIO`] in a kernel without system sleep.
    pub fn suspend(&mut self) -> Result {
        if !self.is_suspended {
            // SAFETY: `dev` is valid, and the helper keeps its driver from being unbound.
            to_result(unsafe { bindings::pm_runtime_force_suspend_locked(self.dev.as_raw()) })?;
            // INVARIANT: Only success leaves the device disabled once more.
            self.is_suspended = true;
        }
        Ok(())
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        let dev = self.dev.as_raw();
        // SAFETY: `dev` is valid, and this gives back what the type invariant says that we own.
        unsafe {
            if self.is_suspended {
                bindings::pm_runtime_force_resume_locked(dev);
            }
            bindings::pm_runtime_enable(dev);
            // Whoever asked for the device meanwhile was refused, but has been counted.
            bindings::pm_runtime_resume(dev);
            bindings::pm_runtime_put(dev);
        }
    }
}

#[doc(hidden)]
pub use SupplierLink as Link;
