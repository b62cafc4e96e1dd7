// SPDX-License-Identifier: GPL-2.0

//! PCM formats in the DSP's terms.

use crate::wire::*;

/// The most channels in a stream.
pub const MAX_CHANNELS: usize = 8;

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
            PCM_CHANNEL_L,
            PCM_CHANNEL_R,
            PCM_CHANNEL_LS,
            PCM_CHANNEL_RS,
            PCM_CHANNEL_C,
            PCM_CHANNEL_LFE,
            PCM_CHANNEL_LS,
            PCM_CHANNEL_RS,
        ];
        match channels {
            0 => return None,
            // The DSP spreads the centre over a pair, and mixes a pair into it.
            1 => slots[0] = PCM_CHANNEL_C,
            3 => slots[2] = PCM_CHANNEL_C,
            7 => slots[6] = PCM_CHANNEL_CS,
            // Of two pairs, ALSA has the one at the back first.
            8 => (slots[2], slots[3]) = (PCM_CHANNEL_LB, PCM_CHANNEL_RB),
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

    /// Returns the format with the channels of CTA-861, in their order on a display's link.
    pub fn for_display(self) -> Self {
        const FRONT: [u8; 2] = [PCM_CHANNEL_L, PCM_CHANNEL_R];
        const CENTRE: [u8; 2] = [PCM_CHANNEL_LFE, PCM_CHANNEL_C];
        const SURROUND: [u8; 2] = [PCM_CHANNEL_LS, PCM_CHANNEL_RS];
        const BACK: [u8; 2] = [PCM_CHANNEL_LB, PCM_CHANNEL_RB];
        const NO_SUBWOOFER: [u8; 2] = [0, PCM_CHANNEL_C];
        let pairs: &[[u8; 2]] = match self.channels() {
            4 => &[FRONT, NO_SUBWOOFER, [PCM_CHANNEL_CS, 0]],
            5 => &[FRONT, NO_SUBWOOFER, SURROUND],
            6 => &[FRONT, CENTRE, SURROUND],
            7 => &[FRONT, NO_SUBWOOFER, SURROUND, BACK],
            8 => &[FRONT, CENTRE, SURROUND, BACK],
            _ => return self,
        };
        let mut channels = pairs.as_flattened().iter().filter(|it| **it != 0);
        let slots = self.slots.map(|_| channels.next().copied().unwrap_or(0));
        Self { slots, ..self }
    }

    /// Returns the number of channels.
    pub fn channels(&self) -> u16 {
        self.channel_types().count() as u16
    }

    /// Returns the size of a frame in memory.
    pub fn frame_bytes(&self) -> u32 {
        u32::from(self.channels() * self.sample.stored_bits() / 8)
    }

    pub fn channel_types(&self) -> impl Iterator<Item = u8> {
        self.slots.into_iter().filter(|slot| *slot != 0)
    }

    pub fn slot_mask(&self) -> u32 {
        let slots = self.slots.iter().rev();
        slots.fold(0, |mask, slot| (mask << 1) | u32::from(*slot != 0))
    }
}
