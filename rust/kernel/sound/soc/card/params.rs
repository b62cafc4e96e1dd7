// SPDX-License-Identifier: GPL-2.0

//! Changing a back end's parameters.

use crate::sound::pcm::{
    Format,
    HwParams, //
};
use core::ops::RangeInclusive;

impl HwParams {
    #[inline]
    fn set_interval(&mut self, parameter: u32, values: RangeInclusive<u32>) {
        let index = parameter - bindings::SNDRV_PCM_HW_PARAM_FIRST_INTERVAL;
        let interval = &mut self.0.intervals[index as usize];
        (interval.min, interval.max) = values.into_inner();
    }

    /// Sets the rate, in Hz.
    #[inline]
    pub fn set_rate(&mut self, rate: u32) {
        self.set_interval(bindings::SNDRV_PCM_HW_PARAM_RATE, rate..=rate);
    }

    /// Sets the number of channels. Given a range, codecs take its start.
    #[inline]
    pub fn set_channels(&mut self, channels: RangeInclusive<u32>) {
        self.set_interval(bindings::SNDRV_PCM_HW_PARAM_CHANNELS, channels);
    }

    /// Sets the sample format.
    #[inline]
    pub fn set_format(&mut self, format: Format) {
        let bits = &mut self.0.masks[bindings::SNDRV_PCM_HW_PARAM_FORMAT as usize].bits;
        bits.fill(0);
        bits[(format as u32 / u32::BITS) as usize] = 1 << (format as u32 % u32::BITS);
    }
}
