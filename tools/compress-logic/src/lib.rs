// SPDX-License-Identifier: GPL-2.0

//! Property tests of the compress driver's logic, built for the host from the driver's own files.
#![cfg(test)]

#[path = "../../../sound/soc/qcom/audioreach/apm_dai/compress"]
mod compress {
    #[allow(dead_code, reason = "some of it serves only the kernel's side")]
    pub(crate) mod logic;
}

// The logic takes its sample formats from the APM's crate, for which this one stands in.
extern crate self as audioreach_apm;
#[allow(dead_code, reason = "only the sample formats are needed")]
#[path = "../../../sound/soc/qcom/audioreach/apm/audio.rs"]
mod audio;
use audio::Sample;

mod formats;
mod model;
mod playback;
mod recording;
