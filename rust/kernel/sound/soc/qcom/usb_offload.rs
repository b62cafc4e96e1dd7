// SPDX-License-Identifier: GPL-2.0

//! Ports that Qualcomm's offload driver, `snd-usb-audio-qmi`, serves.
//!
//! That driver binds to an auxiliary device of the back end. When the DSP asks over QMI, it maps
//! the controller's rings into the back end's IOMMU domain and hands them over.
//!
//! C header: [`include/sound/q6usboffload.h`](srctree/include/sound/q6usboffload.h)

use crate::{
    auxiliary,
    bindings,
    container_of,
    device,
    error::to_result,
    prelude::*,
    sound::soc::component::{
        self,
        Joining, //
    },
    sound::soc::sleep::{
        Sleeper,
        Watched, //
    },
    sound::soc::usb::{
        Backend,
        Device,
        Port,
        Private, //
    },
    sync::aref::ARef,
    types::{
        ForLt,
        Opaque, //
    }, //
};
use core::{
    cell::UnsafeCell,
    marker::PhantomData,
    ptr::{
        self,
        NonNull, //
    }, //
};

/// What the DSP's firmware expects of the platform.
#[derive(Clone, Copy)]
pub struct Config {
    /// The xHCI interrupter whose event ring the DSP reads.
    pub interrupter: u16,
    /// What the DSP puts above bit 31 of an address, to reach the back end's IOMMU domain.
    pub stream_id: u8,
}

/// Follows what the offload driver does not report: its own unbinding, which leaves things behind
/// on the devices' cards, and system sleep.
///
/// # Invariants
///
/// `auxiliary` is on a bus, and `component` is a `T` that outlives this.
struct Watcher<T: Backend> {
    bus: Opaque<bindings::notifier_block>,
    auxiliary: ARef<device::Device>,
    component: *mut bindings::snd_soc_component,
    /// The devices that the driver had when its unbinding began. The lock of `auxiliary` guards it.
    leaving: UnsafeCell<KVec<Device>>,
    _backend: PhantomData<T>,
}

impl<T: Backend> Watcher<T> {
    /// # Safety
    ///
    /// `component` must be a `T`, and stay registered until the result is dropped.
    unsafe fn new(component: *mut bindings::snd_soc_component) -> Result<Pin<KBox<Watched<Self>>>> {
        let name = c"q6usb.qc-usb-audio-offload.0".as_char_ptr();
        // SAFETY: The component's device is valid, and `name` is a C string.
        let found = unsafe {
            bindings::device_find_child(
                (*component).dev,
                name.cast(),
                Some(bindings::device_match_name),
            )
        };
        // SAFETY: The search returns null or a new reference.
        let auxiliary: ARef<_> =
            unsafe { ARef::from_raw(NonNull::new(found).ok_or(ENODEV)?.cast()) };
        // INVARIANT: That child is the auxiliary device, and the caller vouches for the component.
        let watcher = Self {
            bus: Opaque::new(bindings::notifier_block {
                notifier_call: Some(Self::notify_bus),
                ..Default::default()
            }),
            auxiliary,
            component,
            leaving: UnsafeCell::new(KVec::new()),
            _backend: PhantomData,
        };
        let watcher = KBox::pin_init(Watched::new(watcher), GFP_KERNEL)?;
        let block = watcher.sleeper.bus.get();
        // SAFETY: The device is on a bus. The block is pinned, and `drop` unregisters it.
        to_result(unsafe { bindings::bus_register_notifier((*found).bus, block) })?;
        watcher.as_ref().watch();
        Ok(watcher)
    }

    fn backend(&self) -> &T {
        // SAFETY: By the type invariant the component is a live `T`.
        unsafe { component::data(self.component) }
    }

    /// # Safety
    ///
    /// Only the driver core may call this, for the `bus` field of a `Watcher<T>`.
    unsafe extern "C" fn notify_bus(
        block: *mut bindings::notifier_block,
        event: c_ulong,
        device: *mut c_void,
    ) -> c_int {
        // SAFETY: The block is in a watcher, whose `drop` waits for this call.
        let this = unsafe { &*container_of!(Opaque::cast_from(block), Self, bus) };
        let is_ours = device == this.auxiliary.as_raw().cast();
        match event as bindings::bus_notifier_event {
            // SAFETY: The device is locked for this event.
            bindings::bus_notifier_event_BUS_NOTIFY_UNBIND_DRIVER if is_ours => unsafe {
                *this.leaving.get() = this.backend().devices().take();
            },
            bindings::bus_notifier_event_BUS_NOTIFY_UNBOUND_DRIVER if is_ours => {
                // SAFETY: The device is locked for this event.
                for device in unsafe { this.leaving.get().replace(KVec::new()) } {
                    device.remove_route_controls();
                    device.free_abandoned_streams();
                }
            }
            _ => (),
        }
        bindings::NOTIFY_DONE as c_int
    }
}

// SAFETY: A component is `Sync`, the driver core guards `bus`, and a device's lock `leaving`.
unsafe impl<T: Backend> Sync for Watcher<T> {}

impl<T: Backend> Sleeper for Watcher<T> {
    /// After streams have been held for the sleep, and before they go on.
    const LAYER: i16 = -1;

    fn set_asleep(&self, asleep: bool) {
        self.backend().set_asleep(asleep);
    }
}

impl<T: Backend> Drop for Watcher<T> {
    fn drop(&mut self) {
        // SAFETY: The device and its bus are valid. A block that is not registered is ignored.
        unsafe {
            bindings::bus_unregister_notifier((*self.auxiliary.as_raw()).bus, self.bus.get())
        };
    }
}

/// The fields drop in this order. The offload driver uses `private` until it is unbound.
struct Offload<T: Backend> {
    _driver: auxiliary::Registration<'static, ForLt!(())>,
    _watcher: Pin<KBox<Watched<Watcher<T>>>>,
    _port: Port<T, bindings::q6usb_offload>,
    _private: KBox<Opaque<Private<bindings::q6usb_offload>>>,
}

// SAFETY: The C objects that it points to are not tied to a thread, and the rest is `Send`.
unsafe impl<T: Backend> Send for Offload<T> {}

/// Offers the component, which must be a `T`, to the offload driver until it leaves its card.
///
/// Fails with [`ENODEV`] if the component's device is behind no IOMMU.
pub fn add_port<T: Backend>(joining: &mut Joining<'_>, config: Config) -> Result {
    if !joining.is::<T>() {
        return Err(EINVAL);
    }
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
            microphones: T::TAKES_MICROPHONES,
        },
        jack: ptr::null_mut(),
    };
    let private = KBox::new(Opaque::new(private), GFP_KERNEL)?;

    // The driver's match table has the name of the C back end's module.
    let driver = auxiliary::Registration::new(device, c"qc-usb-audio-offload", 0, c"q6usb", ())?;
    let offload = Offload::<T> {
        // SAFETY: The component is a `T`, and drops its attachments before it leaves its card.
        _watcher: unsafe { Watcher::new(joining.as_raw()) }?,
        // SAFETY: The port is attached below. `private` is the offload driver's structure, and
        // outlives both the port and that driver's binding.
        _port: unsafe { Port::add(joining, private.get()) }?,
        _driver: driver,
        _private: private,
    };
    joining.attach(KBox::new(offload, GFP_KERNEL)?)
}
