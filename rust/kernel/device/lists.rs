// SPDX-License-Identifier: GPL-2.0

//! The devices that are below a device, or on a bus, at one moment.
//!
//! C header: [`include/linux/device.h`](srctree/include/linux/device.h)

use super::Device;
use crate::{
    error::{
        from_result,
        to_result, //
    },
    prelude::*,
    sync::aref::ARef, //
};
use core::ptr;

type Devices = KVec<ARef<Device>>;

/// # Safety
///
/// `dev` must be valid, and `devices` must point to a `Devices` that nothing else is using.
unsafe extern "C" fn collect(dev: *mut bindings::device, devices: *mut c_void) -> c_int {
    // SAFETY: Guaranteed by the caller.
    let (dev, devices) = unsafe { (Device::get_device(dev), &mut *devices.cast::<Devices>()) };
    from_result(|| Ok(devices.push(dev, GFP_KERNEL).map(|()| 0)?))
}

impl Device {
    /// Returns the devices whose parent this is.
    pub fn child_devices(&self) -> Result<Devices> {
        let mut devices = Devices::new();
        let data = ptr::from_mut(&mut devices).cast();
        // SAFETY: `self` is valid, and `collect()` is called with each child in turn and `data`.
        to_result(unsafe { bindings::device_for_each_child(self.as_raw(), data, Some(collect)) })?;
        Ok(devices)
    }

    /// Returns the devices of the platform bus.
    pub fn on_platform_bus() -> Result<Devices> {
        let mut devices = Devices::new();
        let data = ptr::from_mut(&mut devices).cast();
        let bus = &raw const bindings::platform_bus_type;
        // SAFETY: The bus is static, and `collect()` is called with each device in turn and `data`.
        to_result(unsafe {
            bindings::bus_for_each_dev(bus, ptr::null_mut(), data, Some(collect))
        })?;
        Ok(devices)
    }
}
