// SPDX-License-Identifier: GPL-2.0

//! The kinds of module that rules of the firmware speak of.

pub const WRITE_ENDPOINT: u32 = 0x0700_1000;
pub const PULL_ENDPOINT: u32 = 0x0700_1006;
pub const MIXER: u32 = 0x0700_1010;
pub const SPLITTER: u32 = 0x0700_1011;
pub const MFC: u32 = 0x0700_1015;
pub const LOGGER: u32 = 0x0700_101a;
pub const VOLUME: u32 = 0x0700_101b;
pub const RENDERER: u32 = 0x0700_1032;
pub const GAPLESS: u32 = 0x0700_104d;

/// I2S, codec DMA, USB, DisplayPort and the audio interface.
pub fn is_hardware(module_id: u32) -> bool {
    matches!(
        module_id ^ 0x0700_1000,
        0x0a | 0x0b | 0x23 | 0x24 | 0x4f | 0x50 | 0x69 | 0x17c | 0x17d
    )
}
