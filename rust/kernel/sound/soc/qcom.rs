// SPDX-License-Identifier: GPL-2.0

//! What ASoC has for Qualcomm's hardware alone.

#[cfg(all(CONFIG_OF, CONFIG_SND_SOC_QCOM_SDW))]
mod soundwire;
#[cfg(CONFIG_SND_SOC_USB)]
pub mod usb_offload;

#[cfg(all(CONFIG_OF, CONFIG_SND_SOC_QCOM_SDW))]
pub use soundwire::SoundWire;
