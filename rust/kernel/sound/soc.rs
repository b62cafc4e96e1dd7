// SPDX-License-Identifier: GPL-2.0

//! ALSA System on Chip.
//!
//! C header: [`include/sound/soc.h`](srctree/include/sound/soc.h)

#[cfg(CONFIG_OF)]
pub mod card;
pub mod component;
#[cfg(CONFIG_SND_SOC_COMPRESS)]
pub mod compress;
pub mod dai;
mod long_name;
pub mod platform;
pub mod qcom;
mod sleep;
#[cfg(CONFIG_SND_SOC_TOPOLOGY)]
pub mod topology;
mod unmuting;
#[cfg(CONFIG_SND_SOC_USB)]
pub mod usb;
mod waker;
