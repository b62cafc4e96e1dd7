// SPDX-License-Identifier: GPL-2.0

//! Digital audio interfaces: the ports of a component.
//!
//! C header: [`include/sound/soc-dai.h`](srctree/include/sound/soc-dai.h)

use super::component::{
    self,
    Component, //
};
use crate::{
    bindings,
    error::from_result,
    prelude::*,
    sound::pcm::{
        Capabilities,
        Direction,
        HwParams,
        Trigger, //
    },
    types::Opaque, //
};
use core::marker::PhantomData;

/// Which side of a serial link drives its bit clock and frame clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClockRole {
    /// This DAI drives both.
    Provider,
    /// The other side drives at least one.
    Consumer,
}

/// The frame of a time-division multiplexed link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TdmSlots {
    /// The slots in use for transmitting.
    pub tx_mask: u32,
    /// The slots in use for receiving.
    pub rx_mask: u32,
    /// The slots in a frame.
    pub count: u32,
    /// The bits in a slot.
    pub width: u32,
}

/// The operations of a component's DAIs, each of which is told the DAI's id.
///
/// All may sleep. A DAI therefore refuses to start up on a link that triggers atomically.
pub trait Dai: Component {
    /// Takes the DAI into use.
    fn startup(&self, _id: u32) -> Result {
        Ok(())
    }

    /// Ends the use that a successful [`Dai::startup`] began.
    fn shutdown(&self, _id: u32) {}

    /// Takes note of the stream's parameters.
    fn hw_params(&self, _id: u32, _params: &HwParams) -> Result {
        Ok(())
    }

    /// Gets ready to start. A codec-to-codec link may skip this, and never triggers.
    fn prepare(&self, _id: u32) -> Result {
        Ok(())
    }

    /// Starts or halts the DAI.
    fn trigger(&self, _id: u32, _trigger: Trigger) -> Result {
        Ok(())
    }

    /// Sets who drives the link's clocks.
    fn set_clock_role(&self, _id: u32, _role: ClockRole) -> Result {
        Ok(())
    }

    /// Runs the DAI's clock number `clock` at `hz`.
    fn set_sysclk(&self, _id: u32, _clock: i32, _hz: u32) -> Result {
        Err(ENOTSUPP)
    }

    /// Sets the link's frame layout.
    fn set_tdm_slots(&self, _id: u32, _slots: TdmSlots) -> Result {
        Err(ENOTSUPP)
    }

    /// Sets what each transmitting and each receiving slot carries.
    fn set_channel_map(&self, _id: u32, _tx: &[u32], _rx: &[u32]) -> Result {
        Err(ENOTSUPP)
    }
}

/// The DAIs of a component that is about to be registered.
///
/// # Invariants
///
/// The drivers point only to static names and to the operations of `T`.
pub struct List<T> {
    pub(super) drivers: KVec<Opaque<bindings::snd_soc_dai_driver>>,
    _component: PhantomData<T>,
}

impl<T> Default for List<T> {
    fn default() -> Self {
        Self {
            drivers: KVec::new(),
            _component: PhantomData,
        }
    }
}

impl<T: Dai> List<T> {
    /// Adds a DAI with one stream, whose DAPM widget is called `stream_name`.
    ///
    /// A card keeps `name` while the component is away, hence the lifetime.
    pub fn add(
        &mut self,
        id: u32,
        name: &'static CStr,
        direction: Direction,
        stream_name: &'static CStr,
        capabilities: &Capabilities,
    ) -> Result {
        let stream = bindings::snd_soc_pcm_stream {
            stream_name: stream_name.as_char_ptr(),
            formats: capabilities.format_mask(),
            rates: capabilities.rate_mask(),
            rate_min: capabilities.rates.0,
            rate_max: capabilities.rates.1,
            channels_min: capabilities.channels.0,
            channels_max: capabilities.channels.1,
            ..Default::default()
        };
        let mut driver = bindings::snd_soc_dai_driver {
            name: name.as_char_ptr(),
            id,
            ops: Callbacks::<T>::OPS,
            ..Default::default()
        };
        match direction {
            Direction::Playback => driver.playback = stream,
            Direction::Capture => driver.capture = stream,
        }
        Ok(self.drivers.push(Opaque::new(driver), GFP_KERNEL)?)
    }
}

/// Returns the link of a substream.
///
/// # Safety
///
/// `substream` must belong to an ASoC card, and outlive the use of the result.
#[inline]
pub(crate) unsafe fn runtime(
    substream: *mut bindings::snd_pcm_substream,
) -> *mut bindings::snd_soc_pcm_runtime {
    // SAFETY: ASoC keeps the link's runtime as the private data of its substreams.
    unsafe { (*substream).private_data.cast() }
}

/// Returns the id that the driver of a link's first CPU DAI has.
///
/// # Safety
///
/// `runtime` must be a link of a bound card.
#[inline]
pub(crate) unsafe fn cpu_dai_id(runtime: *mut bindings::snd_soc_pcm_runtime) -> u32 {
    // SAFETY: A bound link has at least one CPU DAI, and those come first.
    unsafe { (*(**(*runtime).dais).driver).id }
}

type RawDai = *mut bindings::snd_soc_dai;
type RawSubstream = *mut bindings::snd_pcm_substream;

struct Callbacks<T>(PhantomData<T>);

// Only ASoC calls these, for a DAI of a `Registration<T>`, with arguments that are valid for the
// duration of the call. That is the safety requirement of each.
#[allow(clippy::missing_safety_doc)]
impl<T: Dai> Callbacks<T> {
    const OPS: &'static bindings::snd_soc_dai_ops = &bindings::snd_soc_dai_ops {
        startup: Some(Self::startup),
        shutdown: Some(Self::shutdown),
        hw_params: Some(Self::hw_params),
        prepare: Some(Self::prepare),
        trigger: Some(Self::trigger),
        set_fmt: Some(Self::set_fmt),
        set_sysclk: Some(Self::set_sysclk),
        set_tdm_slot: Some(Self::set_tdm_slot),
        set_channel_map: Some(Self::set_channel_map),
        // SAFETY: All zeroes is a table without operations.
        ..unsafe { core::mem::zeroed() }
    };

    unsafe fn call(dai: RawDai, operation: impl FnOnce(&T, u32) -> Result) -> c_int {
        // SAFETY: A DAI, its driver and its component are valid during the DAI's callbacks.
        let (data, id) = unsafe { (component::data::<T>((*dai).component), (*(*dai).driver).id) };
        from_result(|| operation(data, id).map(|()| 0))
    }

    unsafe extern "C" fn startup(substream: RawSubstream, dai: RawDai) -> c_int {
        // SAFETY: The substream, its PCM and its link are valid during the callback.
        let atomic = unsafe {
            !(*(*substream).pcm).nonatomic && (*(*runtime(substream)).dai_link).c2c_params.is_null()
        };
        if atomic {
            return EINVAL.to_errno();
        }
        // SAFETY: This is a callback of `dai`.
        unsafe { Self::call(dai, T::startup) }
    }

    unsafe extern "C" fn shutdown(_: RawSubstream, dai: RawDai) {
        let shutdown = |data: &T, id| {
            data.shutdown(id);
            Ok(())
        };
        // SAFETY: This is a callback of `dai`.
        unsafe { Self::call(dai, shutdown) };
    }

    unsafe extern "C" fn hw_params(
        _: RawSubstream,
        params: *mut bindings::snd_pcm_hw_params,
        dai: RawDai,
    ) -> c_int {
        // SAFETY: This is a callback of `dai`, during which `params` is ours.
        unsafe {
            Self::call(dai, |data, id| {
                data.hw_params(id, HwParams::from_raw(params))
            })
        }
    }

    unsafe extern "C" fn prepare(_: RawSubstream, dai: RawDai) -> c_int {
        // SAFETY: This is a callback of `dai`.
        unsafe { Self::call(dai, T::prepare) }
    }

    unsafe extern "C" fn trigger(_: RawSubstream, command: c_int, dai: RawDai) -> c_int {
        let trigger = Trigger::from_raw(command);
        // SAFETY: This is a callback of `dai`.
        unsafe { Self::call(dai, |data, id| data.trigger(id, trigger?)) }
    }

    unsafe extern "C" fn set_fmt(dai: RawDai, format: c_uint) -> c_int {
        let role = match format & bindings::SND_SOC_DAIFMT_CLOCK_PROVIDER_MASK {
            bindings::SND_SOC_DAIFMT_BP_FP => ClockRole::Provider,
            _ => ClockRole::Consumer,
        };
        // SAFETY: This is a callback of `dai`.
        unsafe { Self::call(dai, |data, id| data.set_clock_role(id, role)) }
    }

    unsafe extern "C" fn set_sysclk(dai: RawDai, clock: c_int, hz: c_uint, _: c_int) -> c_int {
        // SAFETY: This is a callback of `dai`.
        unsafe { Self::call(dai, |data, id| data.set_sysclk(id, clock, hz)) }
    }

    unsafe extern "C" fn set_tdm_slot(
        dai: RawDai,
        tx_mask: c_uint,
        rx_mask: c_uint,
        count: c_int,
        width: c_int,
    ) -> c_int {
        let set = |data: &T, id| {
            let slots = TdmSlots {
                tx_mask,
                rx_mask,
                count: count.try_into()?,
                width: width.try_into()?,
            };
            data.set_tdm_slots(id, slots)
        };
        // SAFETY: This is a callback of `dai`.
        unsafe { Self::call(dai, set) }
    }

    unsafe extern "C" fn set_channel_map(
        dai: RawDai,
        tx_count: c_uint,
        tx: *const c_uint,
        rx_count: c_uint,
        rx: *const c_uint,
    ) -> c_int {
        let slots = |first: *const c_uint, count: c_uint| match first.is_null() {
            true => &[][..],
            // SAFETY: A map that is given has `count` entries for the duration of the call.
            false => unsafe { core::slice::from_raw_parts(first, count as usize) },
        };
        let (tx, rx) = (slots(tx, tx_count), slots(rx, rx_count));
        // SAFETY: This is a callback of `dai`.
        unsafe { Self::call(dai, |data, id| data.set_channel_map(id, tx, rx)) }
    }
}
