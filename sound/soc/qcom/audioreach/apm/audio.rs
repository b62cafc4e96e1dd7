// SPDX-License-Identifier: GPL-2.0

//! PCM formats in the DSP's terms. This module needs nothing from the kernel.

/// The most channels in a stream.
pub const MAX_CHANNELS: usize = 8;

const FRONT_LEFT: u8 = 1;
const FRONT_RIGHT: u8 = 2;
const FRONT_CENTRE: u8 = 3;
const LEFT_SURROUND: u8 = 4;
const RIGHT_SURROUND: u8 = 5;
const LOW_FREQUENCY: u8 = 6;
const CENTRE_SURROUND: u8 = 7;
const LEFT_BACK: u8 = 8;
const RIGHT_BACK: u8 = 9;

/// How a signed little-endian sample is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sample {
    /// 16 bits in two bytes.
    S16,
    /// 24 bits in the low three of four bytes.
    S24,
    /// 24 bits in three bytes.
    S24Packed,
    /// 32 bits in four bytes.
    S32,
}

impl Sample {
    /// Returns how many bits carry audio.
    pub fn width(self) -> u16 {
        match self {
            Self::S16 => 16,
            Self::S24 | Self::S24Packed => 24,
            Self::S32 => 32,
        }
    }

    /// Returns how many bits a sample takes up in memory.
    pub fn stored_bits(self) -> u16 {
        match self {
            Self::S24 => 32,
            _ => self.width(),
        }
    }
}

/// A PCM format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    /// Frames per second.
    pub rate: u32,
    /// The layout of a sample.
    pub sample: Sample,
    /// The channel type in each slot of a hardware port, or zero where a slot is unused.
    slots: [u8; MAX_CHANNELS],
}

impl Format {
    /// Returns a format with its channels in ALSA's usual order, unless there are too many or none.
    pub fn new(rate: u32, sample: Sample, channels: u32) -> Option<Self> {
        let mut slots = [
            FRONT_LEFT,
            FRONT_RIGHT,
            LEFT_SURROUND,
            RIGHT_SURROUND,
            FRONT_CENTRE,
            LOW_FREQUENCY,
            LEFT_BACK,
            RIGHT_BACK,
        ];
        match channels {
            0 => return None,
            // The DSP spreads the centre over a pair, and mixes a pair into it.
            1 => slots[0] = FRONT_CENTRE,
            3 => slots[2] = FRONT_CENTRE,
            7 => slots[6] = CENTRE_SURROUND,
            _ => (),
        }
        slots.get_mut(channels as usize..)?.fill(0);
        Some(Self {
            rate,
            sample,
            slots,
        })
    }

    /// Returns the format with its channels placed as `slots` says, if that has as many.
    pub fn placed(self, slots: [u8; MAX_CHANNELS]) -> Option<Self> {
        let placed = Self { slots, ..self };
        (placed.channels() == self.channels()).then_some(placed)
    }

    /// Returns the number of channels.
    pub fn channels(&self) -> u16 {
        self.channel_types().count() as u16
    }

    /// Returns the size of a frame in memory.
    pub fn frame_bytes(&self) -> u32 {
        u32::from(self.channels() * self.sample.stored_bits() / 8)
    }

    pub(crate) fn channel_types(&self) -> impl Iterator<Item = u8> {
        self.slots.into_iter().filter(|slot| *slot != 0)
    }

    pub(crate) fn slot_mask(&self) -> u32 {
        let slots = self.slots.iter().rev();
        slots.fold(0, |mask, slot| (mask << 1) | u32::from(*slot != 0))
    }
}
