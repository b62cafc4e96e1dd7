// SPDX-License-Identifier: GPL-2.0

//! Keeping devices still while something that they depend on is away.
//!
//! C header: [`include/linux/pm_runtime.h`](srctree/include/linux/pm_runtime.h)

use super::Device;
use crate::{
    error::to_result,
    prelude::*,
    sync::aref::ARef, //
};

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
