// SPDX-License-Identifier: GPL-2.0

//! What travels along a link.

use crate::eos::Eos;
use crate::wire::{Outcome, Reader, Refusal};
use std::fmt;

pub const MAX_CHANNELS: usize = 32;
pub const FIXED_POINT: u32 = 1;
pub const RAW_COMPRESSED: u32 = 6;
pub const FORMAT_PCM: u32 = 0x0900_1000;

#[derive(Clone, Debug)]
pub enum Item {
    Pcm(Pcm),
    /// Describes the encoded bytes that follow it.
    Format(MediaFormat),
    /// From a write endpoint, any run of bytes. From an encoder, one whole frame.
    Encoded(Vec<u8>),
    Eos(Eos),
    /// Nothing follows for now, so nobody should wait for it.
    Gap,
}

#[derive(Clone, Debug, PartialEq)]
pub struct MediaFormat {
    pub data_format: u32,
    pub id: u32,
    pub block: Vec<u8>,
}

/// How a sample lies in memory.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    /// Significant bits.
    pub width: u16,
    /// Bits of memory.
    pub word: u16,
    /// Fractional bits.
    pub q: u16,
}

impl Layout {
    /// The layout that modules use between themselves.
    pub fn native(width: u16) -> Self {
        match width {
            24 => Self {
                width,
                word: 32,
                q: 27,
            },
            _ => Self {
                width,
                word: width,
                q: width.saturating_sub(1),
            },
        }
    }

    /// Checks a client's description of its samples.
    pub fn new(width: u16, word: u16, q: u16, alignment: u16) -> Outcome<Self> {
        const LSB: u16 = 1;
        const MSB: u16 = 2;
        match (width, word, q, alignment) {
            (16, 16, 15, LSB | MSB)
            | (24, 24, 23, LSB | MSB)
            | (24, 32, 27, LSB | MSB)
            | (24, 32, 23, LSB)
            | (24, 32, 31, MSB)
            | (32, 32, 31, LSB | MSB) => Ok(Self { width, word, q }),
            _ => Err(Refusal::bad_param(format!(
                "{width} bits in {word}, Q{q}, alignment {alignment} is no sample format"
            ))),
        }
    }

    /// Clips a Q31 value and drops the bits that this width does not have.
    pub fn fit(self, sample: i64) -> i32 {
        sample.clamp(i32::MIN.into(), i32::MAX.into()) as i32 & (-1 << (32 - self.width))
    }
}

/// The speaker that each channel is for: 1 is left, 2 right, 3 centre and so on.
#[derive(Clone, Copy, PartialEq)]
pub struct ChannelMap {
    count: usize,
    types: [u8; MAX_CHANNELS],
}

impl ChannelMap {
    pub fn new(types: &[u8]) -> Outcome<Self> {
        if !(1..=MAX_CHANNELS).contains(&types.len())
            || types.iter().any(|t| !(1..=128).contains(t))
        {
            return Err(Refusal::bad_param(format!("{types:?} is no channel map")));
        }
        let mut map = Self {
            count: types.len(),
            types: [0; MAX_CHANNELS],
        };
        map.types[..types.len()].copy_from_slice(types);
        Ok(map)
    }

    /// The types 1 to `count`.
    pub fn in_order(count: usize) -> Self {
        let count = count.clamp(1, MAX_CHANNELS);
        Self {
            count,
            types: std::array::from_fn(|i| if i < count { i as u8 + 1 } else { 0 }),
        }
    }

    pub fn types(&self) -> &[u8] {
        &self.types[..self.count]
    }
}

impl fmt::Debug for ChannelMap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.types().fmt(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PcmFormat {
    pub rate: u32,
    pub layout: Layout,
    pub map: ChannelMap,
    /// How the firmware would hold the samples. The mock always interleaves them.
    pub interleaved: bool,
}

impl PcmFormat {
    pub fn new(rate: u32, channels: usize, width: u16) -> Self {
        Self {
            rate,
            layout: Layout::native(width),
            map: ChannelMap::in_order(channels),
            interleaved: false,
        }
    }

    /// Parses the block of a PCM media format.
    pub fn parse(block: &[u8]) -> Outcome<Self> {
        let mut reader = Reader(block);
        let (rate, width, alignment, interleaved) =
            (reader.u32()?, reader.u16()?, reader.u8()?, reader.u8()?);
        let layout = Layout::new(width, reader.u16()?, reader.u16()?, alignment.into())?;
        let (endianness, channels) = (reader.u16()?, reader.u16()?);
        if endianness != 1 || interleaved > 1 {
            return Err(Refusal::unsupported(
                "only interleaved little-endian samples are handled",
            ));
        }
        Ok(Self {
            rate: checked_rate(rate)?,
            layout,
            map: ChannelMap::new(reader.bytes(channels.into())?)?,
            interleaved: true,
        })
    }

    pub fn channels(&self) -> usize {
        self.map.count
    }

    pub fn frame_bytes(&self) -> usize {
        self.channels() * usize::from(self.layout.word / 8)
    }

    /// Whether the two agree in rate, channel count and width.
    pub fn is_like(&self, other: &Self) -> bool {
        (self.rate, self.channels(), self.layout.width)
            == (other.rate, other.channels(), other.layout.width)
    }
}

impl fmt::Display for PcmFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} Hz, {} channels, {} bits",
            self.rate,
            self.channels(),
            self.layout.width
        )
    }
}

pub fn checked_rate(rate: u32) -> Outcome<u32> {
    match rate {
        1000..=384_000 => Ok(rate),
        _ => Err(Refusal::bad_param(format!("{rate} Hz is no sample rate"))),
    }
}

/// Interleaved frames. Whatever the format's width, full scale is the whole `i32`.
#[derive(Clone, Debug)]
pub struct Pcm {
    pub format: PcmFormat,
    pub samples: Vec<i32>,
}

impl Pcm {
    pub fn silence(format: PcmFormat, frames: usize) -> Self {
        Self {
            format,
            samples: vec![0; frames * format.channels()],
        }
    }

    pub fn unpack(format: PcmFormat, bytes: &[u8]) -> Self {
        let samples = bytes
            .chunks_exact(usize::from(format.layout.word / 8))
            .map(|sample| {
                let mut word = [0; 4];
                word[..sample.len()].copy_from_slice(sample);
                // What is beyond full scale is clipped, not masked (`pc_converter_island.cpp`).
                let Layout { word: bits, q, .. } = format.layout;
                let value = (i32::from_le_bytes(word) << (32 - bits)) >> (32 - bits);
                format.layout.fit(i64::from(value) << (31 - q))
            });
        Self {
            format,
            samples: samples.collect(),
        }
    }

    pub fn pack(&self) -> Vec<u8> {
        let Layout { word, q, .. } = self.format.layout;
        let mut bytes = Vec::with_capacity(self.samples.len() * 4);
        for sample in &self.samples {
            bytes.extend(&(sample >> (31 - q)).to_le_bytes()[..usize::from(word / 8)]);
        }
        bytes
    }

    pub fn frames(&self) -> usize {
        self.samples.len() / self.format.channels()
    }

    /// Keeps the first `frames` frames and returns the rest.
    pub fn split_off(&mut self, frames: usize) -> Self {
        Self {
            format: self.format,
            samples: self.samples.split_off(frames * self.format.channels()),
        }
    }
}
