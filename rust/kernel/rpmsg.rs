// SPDX-License-Identifier: GPL-2.0

//! Drivers for channels to a remote processor.
//!
//! The rpmsg core may be a module, so whatever calls it is generic or inline.
//!
//! C header: [`include/linux/rpmsg.h`](srctree/include/linux/rpmsg.h)

use crate::{
    device::{
        Bound,
        Core,
        Device, //
    },
    driver,
    error::{
        from_result,
        to_result, //
    },
    of,
    prelude::*,
    sync::lock_class::new_built_in_mutex,
    sync::{
        atomic::{
            atomic_load,
            atomic_store,
            Acquire,
            Release, //
        },
        Arc,
        Mutex, //
    },
    types::{
        ForeignOwnable,
        Opaque, //
    }, //
};
use core::ptr::NonNull;

/// A driver for an rpmsg channel that the device tree describes.
pub trait Driver {
    /// The driver's state for one channel.
    type Data<'bound>: Send + Sync + 'bound;

    /// The nodes that the driver binds to.
    const OF_ID_TABLE: of::IdTable<()>;

    /// Whether the transport may acknowledge messages from its interrupt, and spare a thread.
    const ACKNOWLEDGES_AT_ONCE: bool = false;

    /// Creates the state for a channel.
    ///
    /// A reply would have nowhere to go yet, so `sender` works only from [`Driver::start`] on.
    fn probe<'bound>(
        dev: &'bound Device<Core<'_>>,
        sender: Arc<Sender>,
    ) -> impl PinInit<Self::Data<'bound>, Error> + 'bound;

    /// Starts using the channel. An error fails the probe.
    ///
    /// It must not wait for a message: a transport may offer no receive buffer until it returns.
    fn start<'bound>(dev: &'bound Device<Bound>, this: Pin<&Self::Data<'bound>>) -> Result;

    /// Stops using the channel, which still works unless the remote processor has gone.
    fn stop(this: Pin<&Self::Data<'_>>);

    /// Handles a message, possibly in a hard interrupt.
    fn receive(this: Pin<&Self::Data<'_>>, message: &[u8]);
}

struct Endpoint(NonNull<bindings::rpmsg_endpoint>);

// SAFETY: An endpoint can be used from any thread.
unsafe impl Send for Endpoint {}

/// The sending side of a channel. It may be kept after the channel has gone.
///
/// # Invariants
///
/// If `endpoint` holds an endpoint, that has not been destroyed.
#[pin_data]
pub struct Sender {
    #[pin]
    endpoint: Mutex<Option<Endpoint>>,
}

impl Sender {
    /// Sends a message if there is room for it now. May sleep, but never waits for the remote.
    ///
    /// Fails with [`EAGAIN`] if there is no room, and with [`ENODEV`] if the channel is not open.
    #[inline]
    pub fn try_send(&self, message: &[u8]) -> Result {
        let length = c_int::try_from(message.len()).map_err(|_| EMSGSIZE)?;
        let guard = self.endpoint.lock();
        let endpoint = guard.as_ref().ok_or(ENODEV)?.0.as_ptr();

        // SAFETY: The endpoint is valid while the lock is held, and `message` is only read.
        let sent = unsafe { bindings::rpmsg_trysend(endpoint, message.as_ptr().cast(), length) };

        // Each transport has its own way of saying that it is full.
        to_result(sent).map_err(|error| match error {
            EBUSY | ENOMEM => EAGAIN,
            other => other,
        })
    }

    #[inline]
    fn close(&self) {
        *self.endpoint.lock() = None;
    }
}

/// The private data of a device that is bound to an rpmsg [`Driver`].
#[doc(hidden)]
#[pin_data]
pub struct Binding<D> {
    sender: Arc<Sender>,
    #[pin]
    data: D,
}

/// Registers a [`Driver`] when used with [`driver::Registration`].
pub struct Adapter<T: Driver>(T);

// SAFETY: `rpmsg_driver` is `repr(C)` and embeds a `device_driver` at the offset given. The private
// data is always a `Binding`.
unsafe impl<T: Driver> driver::DriverLayout for Adapter<T> {
    type DriverType = bindings::rpmsg_driver;
    type DriverData<'bound> = Binding<T::Data<'bound>>;
    const DEVICE_DRIVER_OFFSET: usize = core::mem::offset_of!(Self::DriverType, drv);
}

// SAFETY: A driver that `register()` has accepted can be unregistered.
unsafe impl<T: Driver> driver::RegistrationOps for Adapter<T> {
    unsafe fn register(
        driver: &Opaque<Self::DriverType>,
        name: &'static CStr,
        module: &'static ThisModule,
    ) -> Result {
        let driver = driver.get();
        // SAFETY: The caller gives us a driver that is pinned and not shared yet.
        to_result(unsafe {
            (*driver).drv.name = name.as_char_ptr();
            (*driver).drv.of_match_table = T::OF_ID_TABLE.as_ptr();
            (*driver).probe = Some(Self::probe);
            (*driver).remove = Some(Self::remove);
            (*driver).callback = Some(Self::receive);
            bindings::__register_rpmsg_driver(driver, module.as_ptr())
        })
    }

    unsafe fn unregister(driver: &Opaque<Self::DriverType>) {
        // SAFETY: The caller guarantees that the driver is registered.
        unsafe { bindings::unregister_rpmsg_driver(driver.get()) };
    }
}

impl<T: Driver> Adapter<T> {
    /// Returns the private data, once `probe()` has published it.
    ///
    /// The endpoint is live before that. It is destroyed, which waits for its callback, before the
    /// driver core drops the data, whether the device is unbound or fails to probe.
    ///
    /// # Safety
    ///
    /// `'a` must lie within a callback of this driver for `channel`.
    unsafe fn binding<'a>(
        channel: *mut bindings::rpmsg_device,
    ) -> Option<(&'a Sender, Pin<&'a T::Data<'a>>)> {
        // SAFETY: `channel` is valid, and the only write that can race with this is atomic.
        let binding = unsafe { atomic_load(&raw mut (*channel).dev.driver_data, Acquire) };
        if binding.is_null() {
            return None;
        }
        // SAFETY: `probe()` has stored this type, and it outlives every callback.
        let binding = unsafe { Pin::<KBox<Binding<T::Data<'a>>>>::borrow(binding) }.get_ref();
        // SAFETY: `data` is structurally pinned.
        let data = unsafe { Pin::new_unchecked(&binding.data) };
        Some((&binding.sender, data))
    }

    extern "C" fn probe(channel: *mut bindings::rpmsg_device) -> c_int {
        // SAFETY: The rpmsg core passes a valid device, from within the bus's probe callback.
        let dev = unsafe { Device::<Core<'_>>::from_raw(&raw mut (*channel).dev) };

        from_result(|| {
            // SAFETY: `channel` is valid, and its endpoint was set before this call.
            let endpoint = NonNull::new(unsafe { (*channel).ept }).ok_or(ENODEV)?;
            // SAFETY: The endpoint is valid, and the transport reads the flag atomically.
            unsafe {
                let flag = &raw mut (*endpoint.as_ptr()).ack_at_once;
                atomic_store(flag, T::ACKNOWLEDGES_AT_ONCE, Release);
            }
            let sender =
                pin_init!(Sender { endpoint <- new_built_in_mutex!(None, c"rpmsg-sender") });
            let sender = Arc::pin_init(sender, GFP_KERNEL)?;
            let binding = try_pin_init!(Binding::<T::Data<'_>> {
                data <- T::probe(dev, sender.clone()),
                sender,
            });
            let binding = KBox::pin_init(binding, GFP_KERNEL)?.into_foreign();

            // SAFETY: `channel` is valid and its private data is ours, which `Registration` drops.
            // The release pairs with the acquire in `binding()`.
            unsafe { atomic_store(&raw mut (*channel).dev.driver_data, binding, Release) };
            // SAFETY: This is a callback for `channel`.
            let (sender, data) = unsafe { Self::binding(channel) }.ok_or(ENODEV)?;

            // INVARIANT: The endpoint is destroyed only after this function has failed or
            // `remove()` has run, and both close the sender.
            *sender.endpoint.lock() = Some(Endpoint(endpoint));
            T::start(dev, data).inspect_err(|_| sender.close())?;
            Ok(0)
        })
    }

    extern "C" fn remove(channel: *mut bindings::rpmsg_device) {
        // SAFETY: This is a callback for `channel`.
        if let Some((sender, data)) = unsafe { Self::binding(channel) } {
            T::stop(data);
            sender.close();
        }
    }

    extern "C" fn receive(
        channel: *mut bindings::rpmsg_device,
        message: *mut c_void,
        length: c_int,
        _private: *mut c_void,
        _source: u32,
    ) -> c_int {
        // SAFETY: This is a callback for `channel`.
        let binding = unsafe { Self::binding(channel) };
        if let (Some((_, data)), Ok(length @ 1..)) = (binding, usize::try_from(length)) {
            // SAFETY: The transport lends us `length` bytes at `message` for the call.
            let message = unsafe { core::slice::from_raw_parts(message.cast(), length) };
            T::receive(data, message);
        }
        0
    }
}
