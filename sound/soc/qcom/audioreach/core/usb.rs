// SPDX-License-Identifier: GPL-2.0

//! The formats to offer a USB device, best first.

/// What the DSP's USB modules can carry, each in ascending order.
const CHANNELS: &[u32] = &[1, 2, 3, 4, 5, 6, 7, 8];
const RATES: &[u32] = &[
    8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 88200, 96000, 176_400, 192_000,
    352_800, 384_000,
];
const WIDTHS: &[u32] = &[16, 24, 32];

/// A format on the bus, where samples are packed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BusFormat {
    pub channels: u32,
    pub rate: u32,
    pub width: u32,
}

impl BusFormat {
    /// Returns every format of the DSP, in the order of how well it carries audio of this one.
    ///
    /// Losing channels is worse than resampling, and that is worse than losing bits.
    pub fn substitutes(self) -> impl Iterator<Item = Self> {
        let per_channel_count = RATES.len() * WIDTHS.len();
        (0..CHANNELS.len() * per_channel_count).map(move |rank| Self {
            channels: nth_best(CHANNELS, self.channels, rank / per_channel_count),
            rate: nth_best(RATES, self.rate, rank % per_channel_count / WIDTHS.len()),
            width: nth_best(WIDTHS, self.width, rank % WIDTHS.len()),
        })
    }
}

/// Ranks the values that lose nothing from the smallest up, and then the others from the largest
/// down. There are more than `rank` values.
fn nth_best(values: &[u32], wanted: u32, rank: usize) -> u32 {
    let too_small = values.iter().filter(|value| **value < wanted).count();
    match values.get(too_small + rank) {
        Some(enough) => *enough,
        None => values[values.len() - 1 - rank],
    }
}
