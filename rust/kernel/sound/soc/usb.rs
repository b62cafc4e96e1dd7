// SPDX-License-Identifier: GPL-2.0

//! USB audio offload: a component whose DSP drives the endpoints of USB audio devices.
//!
//! The component implements [`Backend`] and adds a port to soc-usb while it joins its card. From
//! then on its [`Devices`] and the card's `USB Offload Jack`, which is for devices that play,
//! follow what is plugged in.
//!
//! C header: [`include/sound/soc-usb.h`](srctree/include/sound/soc-usb.h)

mod device;

#[doc(hidden)]
pub use super::qcom::usb_offload as qcom;
pub use device::{
    Device,
    Stream,
    Tie, //
};

use super::component::{
    self,
    Component,
    Joining,
    RemoveOrder, //
};
use crate::{
    bindings,
    error::{
        from_err_ptr,
        from_result,
        to_result, //
    },
    prelude::*,
    sound::pcm::Direction,
    sync::atomic::{
        Acquire,
        Atomic, //
    },
    sync::lock_class::new_built_in_mutex,
    sync::Mutex, //
};
use core::marker::PhantomData;

/// A component that offloads USB audio.
///
/// All functions but [`Backend::set_asleep`] are called with locks that the offload driver takes to
/// serve the DSP, and so must not wait for the DSP, or for anything that does.
pub trait Backend: Component {
    /// Whether its [`Devices`] also has those that only record.
    const TAKES_MICROPHONES: bool = false;

    /// Returns the list that the port keeps up to date.
    fn devices(&self) -> &Devices;

    /// Is given an unplugged device, before [`Self::devices_changed`].
    ///
    /// Dropping its last copy frees its card, and so takes that card's control lock. A back end
    /// that has copies under locks of its own keeps this one until those have gone.
    fn unplugged(&self, _device: Device) {}

    /// Takes note that a device has come or gone.
    fn devices_changed(&self);

    /// Says that the system is about to sleep, or is awake again. The DSP must have no device in
    /// between: the USB core would keep the bus awake, and go on counting a device as offloaded
    /// that is given back while it suspends.
    fn set_asleep(&self, asleep: bool);

    /// Says what plays to the PCM numbered `pcm` of `device`, for the controls on its own card.
    fn route(&self, device: &Device, pcm: u32) -> OffloadRoute;
}

/// What plays to a PCM of a USB device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OffloadRoute {
    /// The component does not use this PCM.
    Unused,
    /// The component's card does, from the PCM of that number if any is routed there.
    Offloaded(Option<u32>),
}

/// The devices that can be offloaded. It is empty while the component has no port.
#[pin_data]
pub struct Devices {
    /// Oldest first.
    #[pin]
    plugged: Mutex<KVec<Device>>,
    /// The card that the component has a port on. Holding the lock keeps the component there.
    #[pin]
    card: Mutex<Option<PortCard>>,
}

/// # Invariants
///
/// The pointer is to a card that is being put together or has been. Once its ALSA card is
/// registered, its links stay for as long as this exists.
struct PortCard(*mut bindings::snd_soc_card);

// SAFETY: A card is not tied to a thread.
unsafe impl Send for PortCard {}

impl Devices {
    /// Creates an empty list.
    #[inline]
    pub fn new() -> impl PinInit<Self> {
        pin_init!(Self {
            plugged <- new_built_in_mutex!(KVec::new(), c"soc-usb-devices"),
            card <- new_built_in_mutex!(None, c"soc-usb-card"),
        })
    }

    /// Has DPCM open the back ends of routes that are on, but whose back ends refused to open.
    ///
    /// DPCM does that by itself only when a switch changes, and knows nothing of devices. This
    /// calls the operations of the card's DAIs, so the caller must hold no lock that those take,
    /// and must not be a callback of the card or of its port.
    #[inline]
    pub fn retry_routes(&self) {
        let guard = self.card.lock();
        let Some(PortCard(card)) = *guard else {
            return;
        };
        // SAFETY: The card and its ALSA card are valid by the invariant of `PortCard`.
        let (sound, registered) = unsafe {
            let sound = (*card).snd_card;
            (sound, Atomic::from_ptr(&raw mut (*sound).registered))
        };
        // Until then links are still being added, and no stream can be open.
        if !registered.load(Acquire) {
            return;
        }
        // A write to a switch waits for the codecs to resume, too.
        // SAFETY: The ALSA card is valid.
        if unsafe { wait_for_power(sound) }.is_ok() {
            // SAFETY: The card's links stay, by the invariant. Beyond those, the update uses only
            // open streams, under the mutex that closing them takes, and a card closes its streams
            // before it is taken apart. It logs its own errors.
            unsafe { bindings::snd_soc_dpcm_runtime_update(card) };
        }
    }

    /// Returns the device that was plugged in last for an `age` of 0, the one before it for 1, and
    /// so on.
    #[inline]
    pub fn by_age(&self, age: usize) -> Option<Device> {
        self.plugged.lock().iter().rev().nth(age).cloned()
    }

    #[inline]
    pub(super) fn take(&self) -> KVec<Device> {
        core::mem::take(&mut *self.plugged.lock())
    }

    #[inline]
    fn find(&self, card: c_int) -> Option<Device> {
        let plugged = self.plugged.lock();
        plugged.iter().find(|d| d.is_card(card)).cloned()
    }
}

/// Waits until a card has resumed. Fails if it is disconnected first.
///
/// # Safety
///
/// `_card` must be valid.
#[inline]
unsafe fn wait_for_power(_card: *mut bindings::snd_card) -> Result {
    #[cfg(CONFIG_PM)]
    // SAFETY: By the function's requirement.
    to_result(unsafe { bindings::snd_power_wait(_card) })?;
    Ok(())
}

/// What a port points to: the offload driver's data, then ours.
#[repr(C)]
pub(super) struct Private<D> {
    pub(super) driver: D,
    pub(super) jack: *mut bindings::snd_jack,
}

/// A port that soc-usb knows.
///
/// # Invariants
///
/// `raw` was added to soc-usb for a component of type `T`, and is dropped before that component
/// leaves its card. It points to a `Private<D>` that outlives it and holds a jack of that card.
pub(super) struct Port<T: Backend, D> {
    raw: *mut bindings::snd_soc_usb,
    _backend: PhantomData<(T, D)>,
}

// SAFETY: A port can be removed from any thread.
unsafe impl<T: Backend, D> Send for Port<T, D> {}

impl<T: Backend, D> Port<T, D> {
    /// Adds a port and its jack to the card that a component of type `T` is joining.
    ///
    /// # Safety
    ///
    /// The component must be a `T`. The result must be attached to `joining` or dropped during the
    /// probe. `private` must outlive it, be left to it, and begin with what the device's offload
    /// driver expects.
    pub(super) unsafe fn add(joining: &Joining<'_>, private: *mut Private<D>) -> Result<Self> {
        let component = joining.as_raw();

        // SAFETY: A card has its ALSA card by the time components join it. That owns the jack.
        to_result(unsafe {
            bindings::snd_jack_new(
                (*(*component).card).snd_card,
                c"USB Offload Jack".as_char_ptr(),
                bindings::snd_jack_types_SND_JACK_USB as c_int,
                &raw mut (*private).jack,
                true,
                false,
            )
        })?;

        // SAFETY: The call only stores the two pointers.
        let raw = unsafe { bindings::snd_soc_usb_allocate_port(component, private.cast()) };
        let raw = from_err_ptr(raw)?;
        // SAFETY: Nothing else knows the port until it is added. The component is a `T`, as the
        // callbacks need, and `drop` removes the port while the component is still there.
        unsafe {
            (*raw).connection_status_cb = Some(Self::connection);
            (*raw).update_offload_route_info = Some(Self::route);
            bindings::snd_soc_usb_add_port(raw);
        }
        // SAFETY: The component is a `T`, and has a card. The client mutex guards its lists.
        let (backend, card, is_auxiliary) = unsafe {
            let entry = &raw mut (*component).card_aux_list;
            let backend = component::data::<T>(component);
            (backend, (*component).card, (*entry).next != entry)
        };
        // A topology's links go with the components that leave last, and the others before the
        // auxiliary components.
        if !is_auxiliary && !matches!(T::REMOVE_ORDER, RemoveOrder::Last) {
            // INVARIANT: `drop` takes it away, before the component and then the links go.
            *backend.devices().card.lock() = Some(PortCard(card));
        }
        // INVARIANT: The port has been added, and the caller sees to the rest.
        Ok(Self {
            raw,
            _backend: PhantomData,
        })
    }

    /// # Safety
    ///
    /// Only soc-usb may call this, for a `Port<T, D>`.
    unsafe extern "C" fn connection(
        port: *mut bindings::snd_soc_usb,
        device: *mut bindings::snd_soc_usb_device,
        connected: bool,
    ) -> c_int {
        // SAFETY: Both arguments are valid during the call, and so is the port's component.
        let (backend, card) =
            unsafe { (component::data::<T>((*port).component), (*device).card_idx) };
        from_result(|| {
            let mut plugged = backend.devices().plugged.lock();
            if !connected {
                let index = plugged.iter().position(|device| device.is_card(card));
                if let Some(device) = index.and_then(|index| plugged.remove(index).ok()) {
                    backend.unplugged(device);
                }
            } else if !plugged.iter().any(|device| device.is_card(card)) {
                // SAFETY: The USB audio driver announces the card, and holds the lock that keeps
                // it from being disconnected.
                let device = unsafe { Device::get(card) }.ok_or(ENODEV)?;
                plugged.push(device, GFP_KERNEL)?;
            }
            let plays = |device: &Device| device.streams(Direction::Playback).next().is_some();
            let status = match plugged.iter().any(plays) {
                false => 0,
                true => bindings::snd_jack_types_SND_JACK_USB as c_int,
            };
            // SAFETY: By the type invariant the private data and its jack are valid.
            unsafe {
                let private = (*port).priv_data.cast::<Private<D>>();
                bindings::snd_jack_report((*private).jack, status);
            }
            drop(plugged);
            backend.devices_changed();
            Ok(0)
        })
    }

    /// # Safety
    ///
    /// Only soc-usb may call this, for a `Port<T, D>`.
    unsafe extern "C" fn route(
        component: *mut bindings::snd_soc_component,
        card: c_int,
        pcm: c_int,
        direction: c_int,
        kind: bindings::snd_soc_usb_kctl,
        value: *mut c_long,
    ) -> c_int {
        // SAFETY: The component is a `T`, and is on its card while it has a port.
        let (backend, own_card) = unsafe {
            let card = (*(*component).card).snd_card;
            (component::data::<T>(component), (*card).number)
        };
        from_result(|| {
            if Direction::from_raw(direction) != Direction::Playback {
                return Err(ENODEV);
            }
            let device = backend.devices().find(card).ok_or(ENODEV)?;
            let wants_card = kind == bindings::snd_soc_usb_kctl::SND_SOC_USB_KCTL_CARD_ROUTE;
            let number = match backend.route(&device, pcm.try_into()?) {
                OffloadRoute::Offloaded(_) if wants_card => own_card,
                OffloadRoute::Offloaded(Some(pcm)) => pcm.try_into()?,
                OffloadRoute::Offloaded(None) | OffloadRoute::Unused => -1,
            };
            // SAFETY: `value` has room for a control's value.
            unsafe { *value = number as c_long };
            Ok(0)
        })
    }
}

impl<T: Backend, D> Drop for Port<T, D> {
    fn drop(&mut self) {
        // SAFETY: By the type invariant the port is ours, and its component is a live `T`. Freeing
        // the port removes it, and waits for its callbacks.
        let backend = unsafe {
            let backend = component::data::<T>((*self.raw).component);
            bindings::snd_soc_usb_free_port(self.raw);
            backend
        };
        *backend.devices().card.lock() = None;
        drop(backend.devices().take());
    }
}

#[doc(hidden)]
pub use OffloadRoute as Route;
