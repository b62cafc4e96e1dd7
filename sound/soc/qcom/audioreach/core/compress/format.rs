// SPDX-License-Identifier: GPL-2.0

//! The formats of tracks, and their limits.

use crate::{
    audio::Sample,
    wire::*, //
};

pub const MAX_TRACK_CHANNELS: u32 = 2;

const AAC_FRAME: u32 = 1024;

const RATES: [u32; 15] = [
    8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000, 128000,
    176400, 192000,
];

/// The limit that a request breaks, in words for the log.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unsupported(pub &'static str);

pub fn require(holds: bool, limit: &'static str) -> Result<(), Unsupported> {
    holds.then_some(()).ok_or(Unsupported(limit))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Codec {
    Pcm,
    Mp3,
    Aac,
    Flac,
    Alac,
    Opus,
    Vorbis,
}

impl Codec {
    pub const ALL: [Self; 7] = [
        Self::Mp3,
        Self::Aac,
        Self::Flac,
        Self::Opus,
        Self::Alac,
        Self::Vorbis,
        Self::Pcm,
    ];

    /// The id of the module that encodes or decodes it.
    pub fn module(self, capture: bool) -> Option<ModuleId> {
        Some(match (self, capture) {
            (Self::Pcm, true) => MODULE_ID_PCM_ENC,
            (Self::Aac, true) => MODULE_ID_AAC_ENC,
            (_, true) => return None,
            (Self::Pcm, _) => MODULE_ID_PCM_DEC,
            (Self::Mp3, _) => MODULE_ID_MP3_DEC,
            (Self::Aac, _) => MODULE_ID_AAC_DEC,
            (Self::Flac, _) => MODULE_ID_FLAC_DEC,
            (Self::Alac, _) => MODULE_ID_ALAC_DEC,
            (Self::Opus, _) => MODULE_ID_OPUS_DEC,
            (Self::Vorbis, _) => MODULE_ID_VORBIS_DEC,
        })
    }

    pub fn rates(self, capture: bool) -> impl Iterator<Item = u32> {
        RATES.into_iter().filter(move |&rate| match self {
            Self::Opus => 48000 % rate == 0,
            Self::Mp3 => rate <= 48000,
            Self::Aac => rate <= if capture { 48000 } else { 96000 },
            _ => true,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AacFraming {
    Adts = 0,
    Raw = 3,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AacObject {
    LowComplexity = 2,
    Sbr = 5,
    ParametricStereo = 29,
}

/// A codec with its parameters. In ranges and sizes, zero stands for unknown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Coding {
    Pcm(Sample),
    Mp3,
    Aac {
        framing: AacFraming,
        object: AacObject,
    },
    Flac {
        bits: u16,
        block_sizes: [u16; 2],
        frame_sizes: [u16; 2],
    },
    Alac {
        bits: u8,
        frame_length: u32,
        rice: [u8; 3],
        max_run: u16,
        max_frame_bytes: u32,
    },
    Opus {
        pre_skip: u16,
        gain: i16,
    },
    Vorbis,
}

/// Frames to drop from the two ends of a track.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Trim {
    pub delay: u32,
    pub padding: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TrackFormat {
    pub coding: Coding,
    /// The rate of the PCM, which with SBR is twice that of the AAC core.
    pub rate: u32,
    pub channels: u32,
    pub bit_rate: u32,
}

pub(super) fn known_or<T: Default + PartialEq>(value: T, fallback: T) -> T {
    if value == T::default() {
        fallback
    } else {
        value
    }
}

impl TrackFormat {
    /// Returns the format if the DSP's codecs take it.
    pub fn checked(self, capture: bool) -> Result<Self, Unsupported> {
        let has_rate = |wanted| self.codec().rates(capture).any(|rate| rate == wanted);
        require(
            (1..=MAX_TRACK_CHANNELS).contains(&self.channels),
            "a stream is mono or stereo",
        )?;
        require(
            has_rate(self.rate),
            "the rate is not in the codec's capabilities",
        )?;
        match self.coding {
            Coding::Aac { object, .. } if capture => {
                require(object == AacObject::LowComplexity, "only AAC-LC is encoded")?;
                require(
                    (4000 * self.channels..=self.max_bit_rate()).contains(&self.encoder_bit_rate()),
                    "a channel of AAC takes 4 to 192 kbit/s, and at most 6 bits a sample",
                )?;
            }
            Coding::Aac { .. } => {
                require(
                    has_rate(self.core_rate()),
                    "half the rate is not an AAC core rate",
                )?;
            }
            Coding::Flac {
                bits,
                block_sizes: [min, max],
                ..
            } => {
                require(matches!(bits, 16 | 24), "FLAC has 16 or 24 bits")?;
                require(
                    known_or(min, 16) >= 16 && known_or(min, 16) <= known_or(max, u16::MAX),
                    "the smallest FLAC block lies between 16 frames and the largest",
                )?;
            }
            Coding::Alac {
                bits, frame_length, ..
            } => {
                require(matches!(bits, 16 | 24), "ALAC has 16 or 24 bits")?;
                require(
                    frame_length <= 16384,
                    "an ALAC packet has at most 16384 frames",
                )?;
            }
            _ => {}
        }
        Ok(self)
    }

    pub fn codec(&self) -> Codec {
        match self.coding {
            Coding::Pcm(_) => Codec::Pcm,
            Coding::Mp3 => Codec::Mp3,
            Coding::Aac { .. } => Codec::Aac,
            Coding::Flac { .. } => Codec::Flac,
            Coding::Alac { .. } => Codec::Alac,
            Coding::Opus { .. } => Codec::Opus,
            Coding::Vorbis => Codec::Vorbis,
        }
    }

    /// The samples on the PCM side of the codec.
    pub fn sample(&self) -> Sample {
        match self.coding {
            Coding::Pcm(sample) => sample,
            Coding::Flac { bits: 24, .. } | Coding::Alac { bits: 24, .. } => Sample::S24,
            _ => Sample::S16,
        }
    }

    /// The number of bytes of which a buffer holds a multiple.
    pub fn granule(&self) -> u32 {
        match self.coding {
            Coding::Pcm(sample) => u32::from(sample.stored_bits() / 8) * self.channels,
            _ => 1,
        }
    }

    /// The frames in `bytes` of PCM, or in `units` frames of encoded AAC.
    pub fn frames_in(&self, bytes: u64, units: u32) -> u64 {
        match self.coding {
            Coding::Pcm(_) => bytes.checked_div(self.granule().into()).unwrap_or(0),
            _ => u64::from(units) * u64::from(AAC_FRAME),
        }
    }

    /// The fewest bytes that can hold a second of audio.
    pub fn min_bytes_per_second(&self) -> u32 {
        match self.coding {
            Coding::Pcm(_) => self.granule() * self.rate,
            Coding::Mp3 => 1000,
            // Silence takes next to nothing.
            _ => 20,
        }
    }

    /// Whether a graph that is set up for this format can go on with `next`.
    pub fn leads_into(&self, next: &Self) -> bool {
        let shape = |format: &Self| {
            (
                format.codec(),
                format.rate,
                format.channels,
                format.sample(),
            )
        };
        shape(self) == shape(next)
    }

    /// Opus drops its delay by the pre-skip, which unlike trimming can exceed a frame.
    pub fn absorb_delay(&mut self, trim: &mut Trim) {
        if let (Coding::Opus { pre_skip, .. }, 1..) = (&mut self.coding, trim.delay) {
            let at_48_khz = trim.delay.saturating_mul(48000 / self.rate.max(1));
            *pre_skip = u16::try_from(at_48_khz).unwrap_or(u16::MAX);
            trim.delay = 0;
        }
    }

    /// The DSP does not trim PCM. Takes that over, and returns the bytes to leave out at each end.
    pub fn take_cuts(&self, trim: &mut Trim) -> [u64; 2] {
        let Trim { delay, padding } = match self.coding {
            Coding::Pcm(_) => core::mem::take(trim),
            _ => Trim::default(),
        };
        [delay, padding].map(|frames| u64::from(frames) * u64::from(self.granule()))
    }

    pub(super) fn core_rate(&self) -> u32 {
        match self.coding {
            Coding::Aac {
                object: AacObject::Sbr | AacObject::ParametricStereo,
                ..
            } => self.rate / 2,
            _ => self.rate,
        }
    }

    fn max_bit_rate(&self) -> u32 {
        (6 * self.rate).min(192_000) * self.channels
    }

    pub fn encoder_bit_rate(&self) -> u32 {
        known_or(
            self.bit_rate,
            self.max_bit_rate().min(64_000 * self.channels),
        )
    }
}
