// SPDX-License-Identifier: GPL-2.0

//! The controls that tell programs where each channel of a PCM goes.

use super::{
    Platform,
    RawComponent, //
};
use crate::{
    bindings,
    prelude::*, //
};
use core::marker::PhantomData;

const MAX_CHANNELS: usize = 8;

/// Where a speaker or a microphone is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
#[non_exhaustive]
pub enum Position {
    /// The only one.
    Mono = bindings::SNDRV_CHMAP_MONO as u8,
    /// Front left.
    FrontLeft = bindings::SNDRV_CHMAP_FL as u8,
    /// Front right.
    FrontRight = bindings::SNDRV_CHMAP_FR as u8,
    /// Rear left.
    RearLeft = bindings::SNDRV_CHMAP_RL as u8,
    /// Rear right.
    RearRight = bindings::SNDRV_CHMAP_RR as u8,
    /// Front centre.
    FrontCentre = bindings::SNDRV_CHMAP_FC as u8,
    /// The subwoofer.
    LowFrequency = bindings::SNDRV_CHMAP_LFE as u8,
    /// Side left.
    SideLeft = bindings::SNDRV_CHMAP_SL as u8,
    /// Side right.
    SideRight = bindings::SNDRV_CHMAP_SR as u8,
    /// Rear centre.
    RearCentre = bindings::SNDRV_CHMAP_RC as u8,
}

/// The fixed order of the channels, for each number of them.
///
/// # Invariants
///
/// The last element has no channels, and none has more than [`MAX_CHANNELS`].
pub struct ChannelMaps([bindings::snd_pcm_chmap_elem; MAX_CHANNELS + 1]);

impl ChannelMaps {
    /// Takes up to 8 maps of up to 8 channels. What goes beyond that is left out.
    pub const fn new(maps: &[&[Position]]) -> Self {
        const END: bindings::snd_pcm_chmap_elem = bindings::snd_pcm_chmap_elem {
            channels: 0,
            map: [0; 15],
        };
        let mut elements = [END; MAX_CHANNELS + 1];
        let mut index = 0;
        while index < maps.len() && index < MAX_CHANNELS {
            let mut channel = 0;
            while channel < maps[index].len() && channel < MAX_CHANNELS {
                elements[index].map[channel] = maps[index][channel] as u8;
                channel += 1;
            }
            elements[index].channels = channel as u8;
            index += 1;
        }
        // INVARIANT: The loops stop short of the last element, and at `MAX_CHANNELS`.
        Self(elements)
    }
}

/// Adds the controls as their card is registered. They then come last, so the others have the
/// numbers that they would have without them.
pub(super) struct Controls<T>(PhantomData<T>);

impl<T: Platform> Controls<T> {
    const OPS: &'static bindings::snd_device_ops = &bindings::snd_device_ops {
        dev_register: Some(Self::register),
        #[cfg(CONFIG_SND_CARD_REVOKE)]
        dev_revoke: Some(Self::revoke),
        // SAFETY: All are optional function pointers.
        ..unsafe { core::mem::zeroed() }
    };

    /// A card tells its devices apart by their data, and the PCM itself is another's.
    ///
    /// # Safety
    ///
    /// `pcm` must be valid.
    unsafe fn key(pcm: *mut bindings::snd_pcm) -> *mut c_void {
        // SAFETY: The caller says that `pcm` is valid.
        unsafe { (&raw mut (*pcm).streams).cast() }
    }

    /// # Safety
    ///
    /// Only ASoC may call this, as a component's `pcm_new`.
    pub(super) unsafe extern "C" fn pcm_new(
        _: RawComponent,
        link: *mut bindings::snd_soc_pcm_runtime,
    ) -> c_int {
        // SAFETY: The link has its PCM by now. `pcm_free` takes the device off the card before the
        // PCM or the module with `OPS` can go.
        unsafe {
            let (pcm, kind) = ((*link).pcm, bindings::snd_device_type_SNDRV_DEV_LOWLEVEL);
            match (*pcm).internal {
                true => 0,
                false => bindings::snd_device_new((*pcm).card, kind, Self::key(pcm), Self::OPS),
            }
        }
    }

    /// # Safety
    ///
    /// Only ASoC may call this, as a component's `pcm_free`.
    pub(super) unsafe extern "C" fn pcm_free(_: RawComponent, pcm: *mut bindings::snd_pcm) {
        // SAFETY: The PCM and its card are valid. A device that was never added is ignored.
        unsafe { bindings::snd_device_free((*pcm).card, Self::key(pcm)) };
    }

    /// No file reaches the device. Without this, ALSA would wait for all files of the card.
    #[cfg(CONFIG_SND_CARD_REVOKE)]
    extern "C" fn revoke(_: *mut bindings::snd_device) -> c_int {
        0
    }

    /// # Safety
    ///
    /// Only ALSA may call this, for a device that `pcm_new` has added.
    unsafe extern "C" fn register(device: *mut bindings::snd_device) -> c_int {
        let Some(maps) = T::CHANNEL_MAPS else {
            return 0;
        };
        for direction in 0..2 {
            // SAFETY: The data is the key of a valid PCM. By the type invariant the table has an
            // end, and ALSA removes the controls when the card is disconnected.
            let status = unsafe {
                let streams = (*device).device_data.cast::<[bindings::snd_pcm_str; 2]>();
                let stream = &raw const (*streams)[direction];
                if (*stream).substream_count == 0 {
                    continue;
                }
                bindings::snd_pcm_add_chmap_ctls(
                    (*stream).pcm,
                    direction as c_int,
                    maps.0.as_ptr(),
                    MAX_CHANNELS as c_int,
                    0,
                    core::ptr::null_mut(),
                )
            };
            // The codec of a back end with the same number may have added one of that name.
            if status < 0 && status != EBUSY.to_errno() {
                return status;
            }
        }
        0
    }
}
