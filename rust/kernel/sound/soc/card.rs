// SPDX-License-Identifier: GPL-2.0

//! Machine drivers: platform drivers that join components into a sound card.
//!
//! ASoC makes the card its device's private data, and its system sleep operations expect it there.
//! So a machine driver is a kind of driver of its own, whose private data begins with the card.
//!
//! A card outlives its components. ASoC takes it apart when one goes, and puts it together again
//! when all are back. With `CONFIG_SND_CARD_REVOKE` it does not wait for programs to close the
//! card: their files are revoked.
//!
//! C header: [`include/sound/soc-card.h`](srctree/include/sound/soc-card.h)

mod jack;
mod link;
mod params;
mod runtime;

#[cfg(CONFIG_SND_SOC_QCOM_SDW)]
#[doc(hidden)]
pub use super::qcom::SoundWire as QcomSoundWire;
pub use jack::{
    Jack,
    JackEvents, //
};
pub use link::{
    Bus,
    DaiLink,
    Endpoint,
    LinkKind,
    LinkOps, //
};
pub use runtime::{
    ClockDirection,
    LinkDai,
    Runtime,
    Setup, //
};

use crate::{
    device::{
        Core,
        CoreInternal,
        Device, //
    },
    driver,
    error::{
        from_result,
        to_result, //
    },
    of,
    prelude::*,
    str::CString,
    types::Opaque, //
};
use core::cell::UnsafeCell;

/// A machine driver. Register it with [`module_sound_card_driver!`].
///
/// [`module_sound_card_driver!`]: crate::module_sound_card_driver
pub trait Driver {
    /// What the driver knows about a kind of board.
    type IdInfo: 'static;

    /// The operations of the card's links.
    type LinkOps: LinkOps;

    /// The nodes that the driver binds to.
    const OF_ID_TABLE: of::IdTable<Self::IdInfo>;

    /// Describes the card of `dev`, which is then registered until `dev` is unbound.
    fn probe<'a>(
        dev: &'a Device<Core<'_>>,
        info: &'static Self::IdInfo,
    ) -> Result<Description<'a, Self::LinkOps>>;
}

/// Declares a module that consists of one machine [`Driver`].
#[macro_export]
macro_rules! module_sound_card_driver {
    ($($f:tt)*) => {
        $crate::module_driver!(<T>, $crate::sound::soc::card::Adapter<T>, { $($f)* });
    };
}

/// What is at an end of the board's audio paths.
#[derive(Clone, Copy)]
#[repr(u32)]
pub enum Widget {
    /// Headphones.
    Headphones = bindings::snd_soc_dapm_type_snd_soc_dapm_hp,
    /// A microphone.
    Microphone = bindings::snd_soc_dapm_type_snd_soc_dapm_mic,
    /// A speaker.
    Speaker = bindings::snd_soc_dapm_type_snd_soc_dapm_spk,
}

/// A card, and everything that it points to.
///
/// # Invariants
///
/// `links[i]` describes `link_data[i]`.
#[doc(hidden)]
#[repr(C)]
pub struct Card<L> {
    raw: Opaque<bindings::snd_soc_card>,
    name: CString,
    widgets: KVec<bindings::snd_soc_dapm_widget>,
    links: KVec<Opaque<bindings::snd_soc_dai_link>>,
    link_data: KVec<link::Data<L>>,
    /// Used only while the card is put together, under ASoC's client mutex.
    assembly: UnsafeCell<Assembly>,
}

/// What is made anew each time that a card is put together.
#[derive(Default)]
struct Assembly {
    jacks: jack::Jacks,
    /// Whether the card's device has a group of managed resources, whose id is the card.
    has_group: bool,
}

impl<L: LinkOps> Card<L> {
    /// # Safety
    ///
    /// `raw` must be the `raw` of a `Card<L>` that stays registered for `'a`.
    unsafe fn from_raw<'a>(raw: *mut bindings::snd_soc_card) -> &'a Self {
        // SAFETY: `raw` is the first field, and the caller vouches for the rest.
        unsafe { &*raw.cast() }
    }

    /// Called each time that ASoC starts to put the card together.
    extern "C" fn assemble(raw: *mut bindings::snd_soc_card) -> c_int {
        // SAFETY: This is only a callback of a `Card<L>`, and the client mutex is held.
        let assembly = unsafe { &mut *Self::from_raw(raw).assembly.get() };
        // The codecs have let go of the old jacks, and ALSA's own do not point to them.
        assembly.jacks.clear();

        // ASoC allocates a topology's objects as managed memory of the card's device, where they
        // would pile up with each restart of a DSP.
        // SAFETY: The device is bound, and the new ALSA card is not shared yet. The group holds
        // only what was allocated for the previous assembly, which has been taken apart.
        // Of that, the card itself points only to the long name, which ASoC makes anew from DMI.
        unsafe {
            let dev = (*raw).dev;
            if assembly.has_group {
                (*raw).long_name = core::ptr::null();
                bindings::devres_release_group(dev, raw.cast());
            }
            let group = bindings::devres_open_group(dev, raw.cast(), GFP_KERNEL.as_raw());
            assembly.has_group = !group.is_null();
        }
        #[cfg(CONFIG_SND_CARD_REVOKE)]
        // SAFETY: The new ALSA card is not shared yet.
        unsafe {
            (*(*raw).snd_card).revocable = true
        };
        0
    }
}

/// A card that is not registered yet.
pub struct Description<'a, L> {
    dev: &'a Device,
    card: Card<L>,
}

/// The signature of ASoC's helpers that fill in part of a card from a property of its node.
type Parser = unsafe extern "C" fn(*mut bindings::snd_soc_card, *const c_char) -> c_int;

impl<'a, L: LinkOps> Description<'a, L> {
    /// Starts a card that has nothing in it. User space finds its configuration by the two names.
    pub fn new(dev: &'a Device<Core<'_>>, name: CString, driver_name: &'static CStr) -> Self {
        let raw = Opaque::<bindings::snd_soc_card>::zeroed();
        // SAFETY: `raw` is initialised, and not shared.
        unsafe {
            (*raw.get()).dev = dev.as_raw();
            (*raw.get()).driver_name = driver_name.as_char_ptr();
        }
        let card = Card {
            raw,
            name,
            widgets: KVec::new(),
            links: KVec::new(),
            link_data: KVec::new(),
            assembly: UnsafeCell::default(),
        };
        Self { dev, card }
    }

    /// Adds a DAPM widget.
    pub fn add_widget(&mut self, kind: Widget, name: &'static CStr) -> Result {
        let widget = bindings::snd_soc_dapm_widget {
            id: kind as u32,
            name: name.as_char_ptr(),
            reg: bindings::SND_SOC_NOPM,
            ..Default::default()
        };
        Ok(self.card.widgets.push(widget, GFP_KERNEL)?)
    }

    /// Adds a link.
    pub fn add_link(&mut self, link: DaiLink<L>) -> Result {
        let (raw, data) = link.into_raw()?;
        // INVARIANT: With room in one list, either both grow or neither does.
        self.card.link_data.reserve(1, GFP_KERNEL)?;
        self.card.links.push(Opaque::new(raw), GFP_KERNEL)?;
        Ok(self.card.link_data.push(data, GFP_KERNEL)?)
    }

    /// Takes more widgets from `property`, if the card's node has it: pairs of kind and name.
    pub fn parse_widgets(&mut self, property: &CStr) -> Result {
        self.parse(property, bindings::snd_soc_of_parse_audio_simple_widgets)
    }

    /// Takes the DAPM routes from `property`, if the card's node has it: pairs of sink and source.
    pub fn parse_routes(&mut self, property: &CStr) -> Result {
        self.parse(property, bindings::snd_soc_of_parse_audio_routing)
    }

    /// Makes a switch for each widget in `property`, if the card's node has it.
    pub fn parse_pin_switches(&mut self, property: &CStr) -> Result {
        self.parse(property, bindings::snd_soc_of_parse_pin_switches)
    }

    /// Adds the components in `property`, if the card's node has it, though they are on no link.
    pub fn parse_aux_devices(&mut self, property: &CStr) -> Result {
        self.parse(property, bindings::snd_soc_of_parse_aux_devs)
    }

    /// Keeps paths between the widgets in `property`, if the card's node has it, on during sleep.
    pub fn parse_ignore_suspend_widgets(&mut self, property: &CStr) -> Result {
        self.parse(property, bindings::snd_soc_of_parse_ignore_suspend_widgets)
    }

    fn parse(&mut self, property: &CStr, parser: Parser) -> Result {
        if !self
            .dev
            .fwnode()
            .is_some_and(|it| it.property_present(property))
        {
            return Ok(());
        }
        // SAFETY: The card has a device, which is probing, so the parser can allocate managed
        // memory. It keeps no pointer to the card or to `property`.
        to_result(unsafe { parser(self.card.raw.get(), property.as_char_ptr()) })
    }
}

/// Registers a machine [`Driver`] when used with [`driver::Registration`].
pub struct Adapter<T: Driver>(T);

// SAFETY: `platform_driver` is `repr(C)` and embeds a `device_driver` at the offset given. The
// private data is always a `Card`: what ASoC stores there is the same address.
unsafe impl<T: Driver> driver::DriverLayout for Adapter<T> {
    type DriverType = bindings::platform_driver;
    type DriverData<'bound> = Card<T::LinkOps>;
    const DEVICE_DRIVER_OFFSET: usize = core::mem::offset_of!(Self::DriverType, driver);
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
            (*driver).driver.name = name.as_char_ptr();
            (*driver).driver.of_match_table = T::OF_ID_TABLE.as_ptr();
            (*driver).driver.pm = &raw const bindings::snd_soc_pm_ops;
            (*driver).probe = Some(Self::probe);
            (*driver).remove = Some(Self::remove);
            bindings::__platform_driver_register(driver, module.as_ptr(), name.as_char_ptr())
        })
    }

    unsafe fn unregister(driver: &Opaque<Self::DriverType>) {
        // SAFETY: The caller guarantees that the driver is registered.
        unsafe { bindings::platform_driver_unregister(driver.get()) };
    }
}

impl<T: Driver> Adapter<T> {
    extern "C" fn probe(pdev: *mut bindings::platform_device) -> c_int {
        // SAFETY: The platform bus passes a valid device, which is locked.
        let dev = unsafe { Device::<CoreInternal<'_>>::from_raw(&raw mut (*pdev).dev) };
        // SAFETY: The match data is null or comes from `T::OF_ID_TABLE`, the driver's only table.
        let info = unsafe {
            let info = bindings::device_get_match_data(dev.as_raw());
            info.cast::<T::IdInfo>().as_ref()
        };

        from_result(|| {
            let description = T::probe(dev, info.ok_or(ENODEV)?)?;
            if !core::ptr::eq(description.dev.as_raw(), dev.as_raw()) {
                return Err(EINVAL);
            }
            dev.set_drvdata::<Card<T::LinkOps>>(Ok(description.card))?;
            // SAFETY: That is what has just been stored.
            let card = unsafe { dev.drvdata_borrow::<Card<T::LinkOps>>() };
            let raw = card.raw.get();

            // SAFETY: The card is pinned and not shared yet. It, what it owns and the device's
            // managed memory are all freed after `remove()`, or after this has failed.
            to_result(unsafe {
                (*raw).owner = (*(*dev.as_raw()).driver).owner;
                (*raw).name = card.name.as_char_ptr();
                (*raw).probe = Some(Card::<T::LinkOps>::assemble);
                (*raw).dapm_widgets = card.widgets.as_ptr();
                (*raw).num_dapm_widgets = card.widgets.len().try_into()?;
                (*raw).dai_link = Opaque::cast_into(card.links.as_ptr());
                (*raw).num_links = card.links.len().try_into()?;
                to_result(bindings::devm_snd_soc_limit_errors(dev.as_raw()))?;
                bindings::snd_soc_register_card(raw)
            })?;
            Ok(0)
        })
    }

    extern "C" fn remove(pdev: *mut bindings::platform_device) {
        // SAFETY: The probe succeeded, so the private data is a registered card.
        unsafe { bindings::snd_soc_unregister_card((*pdev).dev.driver_data.cast()) };
    }
}

#[doc(hidden)]
pub use DaiLink as Link;
