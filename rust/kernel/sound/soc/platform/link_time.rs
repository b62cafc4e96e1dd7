// SPDX-License-Identifier: GPL-2.0

//! ALSA's link timestamps.

use crate::{
    bindings,
    prelude::*,
    time::{
        Delta,
        NSEC_PER_SEC, //
    }, //
};

/// How much audio has passed the hardware since the stream was prepared.
pub(super) struct LinkTime {
    pub(super) frames: u64,
    pub(super) rate: u32,
    pub(super) accuracy: Delta,
}

impl LinkTime {
    #[inline]
    pub(super) fn report(
        &self,
        time: &mut bindings::timespec64,
        report: &mut bindings::snd_pcm_audio_tstamp_report,
    ) {
        let rate = u64::from(self.rate.max(1));
        time.tv_sec = (self.frames / rate) as i64;
        time.tv_nsec = (self.frames % rate * NSEC_PER_SEC as u64 / rate) as c_long;
        report.set_actual_type(bindings::SNDRV_PCM_AUDIO_TSTAMP_TYPE_LINK);
        report.set_accuracy_report(1);
        report.accuracy = self.accuracy.as_nanos().try_into().unwrap_or(u32::MAX);
    }
}

/// Reads the kind of clock that a program has chosen for its timestamps.
#[inline]
pub(super) fn read_clock(kind: c_int, time: &mut bindings::timespec64) {
    let read = match kind as u32 {
        bindings::SNDRV_PCM_TSTAMP_TYPE_MONOTONIC => bindings::ktime_get_ts64,
        bindings::SNDRV_PCM_TSTAMP_TYPE_MONOTONIC_RAW => bindings::ktime_get_raw_ts64,
        _ => bindings::ktime_get_real_ts64,
    };
    // SAFETY: Each of those only writes to `time`.
    unsafe { read(time) };
}
