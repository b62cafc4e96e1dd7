// SPDX-License-Identifier: GPL-2.0

//! The vocabulary of PCM streams: directions, formats, parameters and triggers.
//!
//! C header: [`include/sound/pcm.h`](srctree/include/sound/pcm.h)

use crate::{
    bindings,
    prelude::*, //
};

/// Which way a stream's audio flows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Towards a speaker.
    Playback,
    /// From a microphone.
    Capture,
}

impl Direction {
    #[inline]
    pub(crate) fn from_raw(stream: c_int) -> Self {
        if stream == bindings::SNDRV_PCM_STREAM_PLAYBACK as c_int {
            Self::Playback
        } else {
            Self::Capture
        }
    }
}

/// A signed little-endian sample format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Format {
    /// 16 bits in two bytes.
    S16 = bindings::SNDRV_PCM_FORMAT_S16_LE,
    /// 24 bits in the low three of four bytes.
    S24 = bindings::SNDRV_PCM_FORMAT_S24_LE,
    /// 24 bits in three bytes.
    S24Packed = bindings::SNDRV_PCM_FORMAT_S24_3LE,
    /// 32 bits in four bytes.
    S32 = bindings::SNDRV_PCM_FORMAT_S32_LE,
}

impl Format {
    /// Every format.
    pub const ALL: &'static [Self] = &[Self::S16, Self::S24, Self::S24Packed, Self::S32];

    /// Returns how many bits of a sample carry audio.
    #[inline]
    pub const fn width(self) -> u32 {
        match self {
            Self::S16 => 16,
            Self::S24 | Self::S24Packed => 24,
            Self::S32 => 32,
        }
    }
}

/// The rates that have a bit of their own in a rate mask, in the order of the bits.
const MASKED_RATES: [u32; 20] = [
    5512, 8000, 11025, 16000, 22050, 32000, 44100, 48000, 64000, 88200, 96000, 176400, 192000,
    352800, 384000, 705600, 768000, 12000, 24000, 128000,
];
static_assert!(bindings::SNDRV_PCM_RATE_128000 == 1 << (MASKED_RATES.len() - 1));

/// The audio that a stream can carry. Both ranges include their ends.
#[derive(Clone, Copy)]
pub struct Capabilities {
    /// The sample formats.
    pub formats: &'static [Format],
    /// The lowest and highest rate in Hz. The standard rates between them are offered.
    pub rates: (u32, u32),
    /// The fewest and most channels.
    pub channels: (u32, u32),
}

impl Capabilities {
    pub(crate) fn format_mask(&self) -> u64 {
        let bits = self.formats.iter().map(|format| 1 << *format as u32);
        bits.fold(0, |mask, bit| mask | bit)
    }

    pub(crate) fn rate_mask(&self) -> u32 {
        let range = self.rates.0..=self.rates.1;
        let rates = MASKED_RATES.iter().enumerate();
        rates.fold(0, |mask, (bit, rate)| {
            mask | (u32::from(range.contains(rate)) << bit)
        })
    }
}

/// The parameters chosen for a stream.
///
/// A link's fix-up can leave a back end with a range or a set where a front end has one value.
#[repr(transparent)]
pub struct HwParams(pub(crate) bindings::snd_pcm_hw_params);

impl HwParams {
    /// Borrows the parameters of a callback.
    ///
    /// # Safety
    ///
    /// `params` must be valid, and not written, for `'a`.
    #[inline]
    pub(crate) unsafe fn from_raw<'a>(params: *const bindings::snd_pcm_hw_params) -> &'a Self {
        // SAFETY: `Self` is transparent, and the caller vouches for the pointer.
        unsafe { &*params.cast() }
    }

    #[inline]
    pub(crate) fn interval(&self, parameter: u32) -> &bindings::snd_interval {
        &self.0.intervals[(parameter - bindings::SNDRV_PCM_HW_PARAM_FIRST_INTERVAL) as usize]
    }

    /// Returns the first format of the set, or [`EINVAL`] if that is no [`Format`].
    pub fn format(&self) -> Result<Format> {
        let bits = &self.0.masks[bindings::SNDRV_PCM_HW_PARAM_FORMAT as usize].bits;
        let first = (u64::from(bits[0]) | (u64::from(bits[1]) << 32)).trailing_zeros();
        let mut known = Format::ALL.iter().copied();
        known.find(|format| *format as u32 == first).ok_or(EINVAL)
    }

    /// Returns the lowest rate of the range, in Hz.
    #[inline]
    pub fn rate(&self) -> u32 {
        self.interval(bindings::SNDRV_PCM_HW_PARAM_RATE).min
    }

    /// Returns the lowest channel count of the range.
    #[inline]
    pub fn channels(&self) -> u32 {
        self.interval(bindings::SNDRV_PCM_HW_PARAM_CHANNELS).min
    }

    /// Returns the highest channel count of the range.
    #[inline]
    pub fn max_channels(&self) -> u32 {
        self.interval(bindings::SNDRV_PCM_HW_PARAM_CHANNELS).max
    }

    /// Returns whether the application is to be woken at the end of each period.
    ///
    /// It can do without only if the stream offers that.
    #[inline]
    pub fn wants_wakeups(&self) -> bool {
        self.0.flags & bindings::SNDRV_PCM_HW_PARAMS_NO_PERIOD_WAKEUP == 0
    }

    /// Returns the size of a period in bytes.
    #[inline]
    pub fn period_bytes(&self) -> u32 {
        self.interval(bindings::SNDRV_PCM_HW_PARAM_PERIOD_BYTES).min
    }

    /// Returns the size of the ring in bytes.
    #[inline]
    pub fn buffer_bytes(&self) -> u32 {
        self.interval(bindings::SNDRV_PCM_HW_PARAM_BUFFER_BYTES).min
    }

    #[inline]
    pub(crate) fn buffer_ms(&self) -> u32 {
        self.interval(bindings::SNDRV_PCM_HW_PARAM_BUFFER_TIME).min / 1000
    }
}

/// A request to start or halt the flow of audio.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trigger {
    /// Start a prepared stream.
    Start,
    /// Stop, and discard what has not been played.
    Stop,
    /// Halt, and keep what has not been played.
    Pause,
    /// Go on after [`Trigger::Pause`].
    Release,
    /// Stop because the system is going to sleep.
    Suspend,
    /// Go on after [`Trigger::Suspend`].
    Resume,
}

impl Trigger {
    #[inline]
    pub(crate) fn from_raw(command: c_int) -> Result<Self> {
        match command as u32 {
            bindings::SNDRV_PCM_TRIGGER_START => Ok(Self::Start),
            bindings::SNDRV_PCM_TRIGGER_STOP => Ok(Self::Stop),
            bindings::SNDRV_PCM_TRIGGER_PAUSE_PUSH => Ok(Self::Pause),
            bindings::SNDRV_PCM_TRIGGER_PAUSE_RELEASE => Ok(Self::Release),
            bindings::SNDRV_PCM_TRIGGER_SUSPEND => Ok(Self::Suspend),
            bindings::SNDRV_PCM_TRIGGER_RESUME => Ok(Self::Resume),
            _ => Err(EINVAL),
        }
    }
}
