// SPDX-License-Identifier: GPL-2.0

//! Property tests of the compress driver's logic, built for the host from the driver's own files.
#![cfg(test)]

#[path = "../../../sound/soc/qcom/audioreach/apm_dai/compress"]
mod compress {
    #[allow(dead_code, reason = "some of it serves only the kernel's side")]
    pub(crate) mod logic;
}

mod formats;
mod model;
mod playback;
mod recording;
