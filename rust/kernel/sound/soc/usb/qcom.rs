// SPDX-License-Identifier: GPL-2.0

//! Ports that Qualcomm's offload driver, `snd-usb-audio-qmi`, serves.
//!
//! That driver binds to an auxiliary device of the back end. When the DSP asks over QMI, it maps the
//! controller's rings into the back end's IOMMU domain and hands them over.
//!
//! C header: [`include/sound/q6usboffload.h`](srctree/include/sound/q6usboffload.h)

use super::{
    Backend,
    Port,
    Private, //
};
use crate::{
    auxiliary,
    bindings,
    prelude::*,
    sound::soc::component::{
        self,
        Joining, //
    },
    types::{
        ForLt,
        Opaque, //
    }, //
};
use core::ptr;

/// What the DSP's firmware expects of the platform.
#[derive(Clone, Copy)]
pub struct Config {
    /// The xHCI interrupter whose event ring the DSP reads.
    pub interrupter: u16,
    /// What the DSP puts above bit 31 of an address, to reach the back end's IOMMU domain.
    pub stream_id: u8,
}

/// The fields drop in this order. The offload driver uses `private` until it is unbound.
struct Offload<T: Backend> {
    _port: Port<T, bindings::q6usb_offload>,
    _driver: auxiliary::Registration<'static, ForLt!(())>,
    _private: KBox<Opaque<Private<bindings::q6usb_offload>>>,
}

// SAFETY: The pointers in the private data are not tied to a thread, and the rest is `Send`.
unsafe impl<T: Backend> Send for Offload<T> {}

/// Offers the component, which must be a `T`, to the offload driver until it leaves its card.
///
/// Fails with [`ENODEV`] if the component's device is behind no IOMMU.
pub fn add_port<T: Backend>(joining: &mut Joining<'_>, config: Config) -> Result {
    // SAFETY: The reference ends up only in an attachment, and the component leaves its card
    // before its device is unbound.
    let device = unsafe { component::device::<'static>(joining.as_raw()) };
    // SAFETY: The device is bound. It keeps its domain for as long as it is.
    let domain = unsafe { bindings::iommu_get_domain_for_dev(device.as_raw()) };
    if domain.is_null() {
        return Err(ENODEV);
    }
    let private = Private {
        driver: bindings::q6usb_offload {
            dev: device.as_raw(),
            domain,
            intr_num: config.interrupter,
            sid: config.stream_id,
        },
        jack: ptr::null_mut(),
    };
    let private = KBox::new(Opaque::new(private), GFP_KERNEL)?;

    // The driver's match table has the name of the C back end's module.
    let driver = auxiliary::Registration::new(device, c"qc-usb-audio-offload", 0, c"q6usb", ())?;
    let offload = Offload::<T> {
        // SAFETY: The port is attached below. `private` is the offload driver's structure, and
        // outlives both the port and that driver's binding.
        _port: unsafe { Port::add(joining, private.get()) }?,
        _driver: driver,
        _private: private,
    };
    joining.attach(KBox::new(offload, GFP_KERNEL)?)
}
