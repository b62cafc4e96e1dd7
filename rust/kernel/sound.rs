// SPDX-License-Identifier: GPL-2.0

//! ALSA and ASoC.
//!
//! The sound subsystem is usually modular, while this crate is built in. Everything here that
//! reaches one of its symbols is therefore generic or `#[inline]`, `Drop` impls and callbacks
//! included, so that the reference is compiled into the driver that uses it.

#[cfg(CONFIG_SND_COMPRESS_OFFLOAD)]
pub mod compress;
pub mod pcm;
#[cfg(CONFIG_SND_SOC)]
pub mod soc;
