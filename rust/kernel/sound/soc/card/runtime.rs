// SPDX-License-Identifier: GPL-2.0

//! A link of a card that has been put together, as the machine driver's operations see it.

use super::{
    jack::Jacks,
    Jack, //
};
use crate::{
    device::Device,
    error::to_result,
    prelude::*,
    sound::soc::dai::{
        ClockRole,
        TdmSlots, //
    },
    sync::atomic::{
        Atomic,
        Relaxed, //
    }, //
};
use core::{
    marker::PhantomData,
    ops::Deref,
    ptr, //
};

/// Whether a DAI takes a clock in or gives it out.
#[derive(Clone, Copy)]
#[repr(u32)]
pub enum ClockDirection {
    /// The clock comes from elsewhere.
    In = bindings::SND_SOC_CLOCK_IN,
    /// The DAI generates it.
    Out = bindings::SND_SOC_CLOCK_OUT,
}

/// A DAI of a link. A setting that it does not have fails with [`ENOTSUPP`].
///
/// # Invariants
///
/// `raw` is a DAI of a link that is running one of its callbacks throughout `'a`.
pub struct LinkDai<'a> {
    raw: *mut bindings::snd_soc_dai,
    _link: PhantomData<&'a ()>,
}

impl LinkDai<'_> {
    /// Says who drives the link's clocks, and leaves the framing alone.
    #[inline]
    pub fn set_clock_role(&self, role: ClockRole) -> Result {
        self.set_format(role, 0)
    }

    /// Selects I2S framing with clocks that are not inverted, and says who drives them.
    #[inline]
    pub fn set_i2s(&self, role: ClockRole) -> Result {
        let framing = bindings::SND_SOC_DAIFMT_I2S | bindings::SND_SOC_DAIFMT_NB_NF;
        self.set_format(role, framing)
    }

    #[inline]
    fn set_format(&self, role: ClockRole, framing: u32) -> Result {
        let clocks = match role {
            ClockRole::Provider => bindings::SND_SOC_DAIFMT_BP_FP,
            ClockRole::Consumer => bindings::SND_SOC_DAIFMT_BC_FC,
        };
        // SAFETY: The DAI is valid by the type invariant.
        to_result(unsafe { bindings::snd_soc_dai_set_fmt(self.raw, clocks | framing) })
    }

    /// Sets the rate of the DAI's clock number `clock`.
    #[inline]
    pub fn set_sysclk(&self, clock: i32, hz: u32, direction: ClockDirection) -> Result {
        // SAFETY: The DAI is valid by the type invariant.
        to_result(unsafe {
            bindings::snd_soc_dai_set_sysclk(self.raw, clock, hz, direction as c_int)
        })
    }

    /// Sets the layout of a TDM frame, which has at most 32 slots.
    #[inline]
    pub fn set_tdm_slots(&self, slots: TdmSlots) -> Result {
        if slots.count > u32::BITS {
            return Err(EINVAL);
        }
        let (count, width) = (slots.count.try_into()?, slots.width.try_into()?);
        // SAFETY: The DAI is valid by the type invariant.
        to_result(unsafe {
            bindings::snd_soc_dai_set_tdm_slot(self.raw, slots.tx_mask, slots.rx_mask, count, width)
        })
    }

    #[inline]
    #[allow(dead_code, reason = "not every configuration has a bus that asks")]
    pub(in crate::sound::soc) fn ops(&self) -> Option<&bindings::snd_soc_dai_ops> {
        // SAFETY: A valid DAI has a driver, whose operations are constant if it has any.
        unsafe { (*(*self.raw).driver).ops.as_ref() }
    }

    /// # Safety
    ///
    /// `jack` must be null, or stay valid until it is replaced.
    #[inline]
    unsafe fn set_jack(&self, jack: *mut bindings::snd_soc_jack) -> Result {
        // SAFETY: A valid DAI has a component, and the caller vouches for `jack`.
        to_result(unsafe {
            bindings::snd_soc_component_set_jack((*self.raw).component, jack, ptr::null_mut())
        })
    }
}

/// A link during one of its operations.
///
/// # Invariants
///
/// `raw` is a link with one CPU DAI, which is running one of its callbacks throughout `'a`.
pub struct Runtime<'a> {
    raw: *mut bindings::snd_soc_pcm_runtime,
    _callback: PhantomData<&'a ()>,
}

impl Runtime<'_> {
    /// # Safety
    ///
    /// The type invariant must hold.
    #[inline]
    pub(in crate::sound::soc) unsafe fn from_raw(raw: *mut bindings::snd_soc_pcm_runtime) -> Self {
        Self {
            raw,
            _callback: PhantomData,
        }
    }

    /// Returns the device of the card.
    #[inline]
    pub fn device(&self) -> &Device {
        // SAFETY: A valid link has a card, which has a device.
        unsafe { Device::from_raw((*(*self.raw).card).dev) }
    }

    /// # Safety
    ///
    /// The link must have more than `index` DAIs.
    #[inline]
    unsafe fn dai(&self, index: usize) -> LinkDai<'_> {
        LinkDai {
            // SAFETY: The link is valid, and the caller vouches for `index`.
            raw: unsafe { *(*self.raw).dais.add(index) },
            _link: PhantomData,
        }
    }

    /// Returns the CPU DAI.
    #[inline]
    pub fn cpu(&self) -> LinkDai<'_> {
        // SAFETY: The CPU DAI comes first.
        unsafe { self.dai(0) }
    }

    /// Returns the codec DAIs.
    #[inline]
    pub fn codecs(&self) -> impl Iterator<Item = LinkDai<'_>> {
        // SAFETY: The link is valid by the type invariant.
        let count = unsafe { (*(*self.raw).dai_link).num_codecs } as usize;
        // SAFETY: The codec DAIs follow the one CPU DAI.
        (1..=count).map(|index| unsafe { self.dai(index) })
    }

    /// Makes the codecs let go of their jack, which is about to be freed, if they have one.
    #[inline]
    pub(super) fn disconnect_jack(&self, has_jack: &Atomic<bool>) {
        if has_jack.load(Relaxed) {
            has_jack.store(false, Relaxed);
            for codec in self.codecs() {
                // SAFETY: A null jack is allowed. A codec that refuses it never took one.
                let _ = unsafe { codec.set_jack(ptr::null_mut()) };
            }
        }
    }
}

/// A link while its card is being put together, when the components have added their controls.
pub struct Setup<'a> {
    runtime: Runtime<'a>,
    jacks: &'a mut Jacks,
    has_jack: &'a Atomic<bool>,
}

impl<'a> Deref for Setup<'a> {
    type Target = Runtime<'a>;

    #[inline]
    fn deref(&self) -> &Runtime<'a> {
        &self.runtime
    }
}

impl<'a> Setup<'a> {
    /// # Safety
    ///
    /// `raw` must be a link with one CPU DAI that is running its `init` throughout `'a`. `jacks`
    /// must be kept until the card has been taken apart, and before that
    /// [`Runtime::disconnect_jack`] must be called with `has_jack`.
    #[inline]
    pub(super) unsafe fn new(
        raw: *mut bindings::snd_soc_pcm_runtime,
        jacks: &'a mut Jacks,
        has_jack: &'a Atomic<bool>,
    ) -> Self {
        Self {
            // SAFETY: Guaranteed by the caller.
            runtime: unsafe { Runtime::from_raw(raw) },
            jacks,
            has_jack,
        }
    }

    #[inline]
    fn card(&self) -> *mut bindings::snd_soc_card {
        // SAFETY: The link is valid.
        unsafe { (*self.runtime.raw).card }
    }

    /// Adds a jack to the card, unless another link has.
    #[inline]
    pub fn add_jack(&mut self, jack: &Jack<'_>) -> Result {
        // SAFETY: Guaranteed by the caller of `new()`.
        unsafe { jack.find_or_add(self.card(), self.jacks) }.map(|_| ())
    }

    /// Adds a jack like [`Setup::add_jack`], and has the link's codecs report to it if they can.
    #[inline]
    pub fn connect_jack(&mut self, jack: &Jack<'_>) -> Result {
        // SAFETY: Guaranteed by the caller of `new()`.
        let jack = unsafe { jack.find_or_add(self.card(), self.jacks) }?;
        self.has_jack.store(true, Relaxed);
        for codec in self.runtime.codecs() {
            // SAFETY: With `has_jack` set, the jack is taken away again before it is freed.
            match unsafe { codec.set_jack(jack) } {
                Err(ENOTSUPP) => {}
                done => done?,
            }
        }
        Ok(())
    }

    /// Keeps the volume control `name` at or below `max`, and turns it down if it is above.
    ///
    /// Fails with [`ENOENT`] if the card has no such control, and with [`EINVAL`] if it is of
    /// another kind.
    #[inline]
    pub fn limit_volume(&mut self, name: &CStr, max: u16) -> Result {
        type Info = unsafe extern "C" fn(
            *mut bindings::snd_kcontrol,
            *mut bindings::snd_ctl_elem_info,
        ) -> c_int;
        let volumes: [Info; 2] = [
            bindings::snd_soc_info_volsw,
            bindings::snd_soc_info_volsw_sx,
        ];

        // SAFETY: The card is valid, and nothing removes its controls while it is put together.
        let control =
            unsafe { bindings::snd_soc_card_get_kcontrol(self.card(), name.as_char_ptr()) };
        if control.is_null() {
            return Err(ENOENT);
        }
        // SAFETY: As above.
        let (info, private) = unsafe { ((*control).info, (*control).private_value) };
        if !info.is_some_and(|info| volumes.iter().any(|it| ptr::fn_addr_eq(info, *it))) {
            return Err(EINVAL);
        }

        // SAFETY: Those two functions take the private value for a `soc_mixer_control`, as does
        // `snd_soc_limit_volume()`.
        unsafe {
            let mixer = private as *const bindings::soc_mixer_control;
            if c_int::from(max) > (*mixer).max.saturating_sub((*mixer).min) {
                return Ok(());
            }
            to_result(bindings::snd_soc_limit_volume(
                self.card(),
                name.as_char_ptr(),
                max.into(),
            ))
        }
    }
}
