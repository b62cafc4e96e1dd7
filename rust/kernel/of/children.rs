// SPDX-License-Identifier: GPL-2.0

//! Platform devices for the children of a device tree node.
//!
//! C header: [`include/linux/of_platform.h`](srctree/include/linux/of_platform.h)

use crate::{
    device::{
        Core,
        Device, //
    },
    error::to_result,
    prelude::*,
    sync::{
        aref::ARef,
        atomic::{
            atomic_load,
            Acquire, //
        }, //
    }, //
};
use core::ptr;

/// The platform devices made from a device's child nodes. Dropping it unbinds and removes them.
///
/// # Invariants
///
/// No other `Children` exists for `parent`.
pub struct Children {
    parent: ARef<Device>,
}

impl Children {
    /// Adds a platform device for each available child node that has a `compatible`.
    ///
    /// Their drivers may probe before this returns. Fails with [`EBUSY`] if they exist already.
    pub fn populate(parent: &Device<Core<'_>>) -> Result<Self> {
        let node = parent.fwnode().ok_or(ENODEV)?.as_of_node()?;

        // SAFETY: `parent` keeps its node alive, and the flags are only changed atomically.
        let flags = unsafe { atomic_load(&raw mut (*node)._flags, Acquire) };
        if flags & (1 << bindings::OF_POPULATED_BUS) != 0 {
            return Err(EBUSY);
        }

        // INVARIANT: The flag is set from populating until depopulating has finished, and `Core`
        // keeps other callers out until it is set.
        let children = Self {
            parent: parent.into(),
        };
        // SAFETY: `node` and `parent` are valid, and both tables are optional.
        to_result(unsafe {
            bindings::of_platform_populate(node, ptr::null(), ptr::null(), parent.as_raw())
        })?;
        Ok(children)
    }
}

impl Drop for Children {
    fn drop(&mut self) {
        // SAFETY: `parent` is valid, and by the type invariant nobody else removes its children.
        unsafe { bindings::of_platform_depopulate(self.parent.as_raw()) };
    }
}
