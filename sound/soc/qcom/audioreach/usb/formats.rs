// SPDX-License-Identifier: GPL-2.0

//! The formats to offer a USB device, best first. This module needs nothing from the kernel.

/// What the DSP's USB modules can carry, each in ascending order.
const CHANNELS: &[u32] = &[1, 2, 3, 4, 5, 6, 7, 8];
const RATES: &[u32] = &[
    8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 88200, 96000, 176_400, 192_000,
    352_800, 384_000,
];
const WIDTHS: &[u32] = &[16, 24, 32];

/// A format on the bus, where samples are packed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BusFormat {
    pub(crate) channels: u32,
    pub(crate) rate: u32,
    pub(crate) width: u32,
}

impl BusFormat {
    /// Returns every format of the DSP, in the order of how well it carries audio of this one.
    ///
    /// Losing channels is worse than resampling, and that is worse than losing bits.
    pub(crate) fn substitutes(self) -> impl Iterator<Item = Self> {
        nearest_first(CHANNELS, self.channels).flat_map(move |channels| {
            nearest_first(RATES, self.rate).flat_map(move |rate| {
                nearest_first(WIDTHS, self.width).map(move |width| Self {
                    channels,
                    rate,
                    width,
                })
            })
        })
    }
}

/// The values that lose nothing, from the smallest up, and then the others from the largest down.
fn nearest_first(values: &'static [u32], wanted: u32) -> impl Iterator<Item = u32> {
    let enough = values.iter().filter(move |value| **value >= wanted);
    let too_small = values.iter().rev().filter(move |value| **value < wanted);
    enough.chain(too_small).copied()
}
