// SPDX-License-Identifier: GPL-2.0

//! Stream formats, their limits, and how the DSP is told of them.

use audioreach_apm::Sample;

pub(crate) const MAX_CHANNELS: u32 = 2;

const RAW_COMPRESSED: u32 = 6;
const FORMAT_AAC: u32 = 0x0900_1001;
const FORMAT_ALAC: u32 = 0x0900_1002;
const FORMAT_FLAC: u32 = 0x0900_1004;
const FORMAT_VORBIS: u32 = 0x0900_1005;
const FORMAT_MP3: u32 = 0x0900_1009;
const FORMAT_OPUS: u32 = 0x0900_1039;

const OPUS_SIZED_PACKETS: u16 = 1;
const OPUS_DESCRIBED_HERE: u16 = 1;
const OPUS_VERSION: u8 = 1;
const VORBIS_SIZED_PACKETS: u32 = 1;
const AAC_FRAME: u32 = 1024;

const RATES: [u32; 15] = [
    8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000, 128000,
    176400, 192000,
];

/// The limit that a request breaks, in words for the log.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Limit(pub(crate) &'static str);

pub(crate) fn require(holds: bool, limit: &'static str) -> Result<(), Limit> {
    holds.then_some(()).ok_or(Limit(limit))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Codec {
    Pcm,
    Mp3,
    Aac,
    Flac,
    Alac,
    Opus,
    Vorbis,
}

impl Codec {
    pub(crate) const ALL: [Self; 7] = [
        Self::Mp3,
        Self::Aac,
        Self::Flac,
        Self::Opus,
        Self::Alac,
        Self::Vorbis,
        Self::Pcm,
    ];

    /// The id of the module that encodes or decodes it.
    pub(crate) fn module(self, capture: bool) -> Option<u32> {
        Some(match (self, capture) {
            (Self::Pcm, true) => 0x0700_1004,
            (Self::Aac, true) => 0x0700_101e,
            (_, true) => return None,
            (Self::Pcm, _) => 0x0700_1005,
            (Self::Mp3, _) => 0x0700_103b,
            (Self::Aac, _) => 0x0700_101f,
            (Self::Flac, _) => 0x0700_102f,
            (Self::Alac, _) => 0x0700_102b,
            (Self::Opus, _) => 0x0700_1174,
            (Self::Vorbis, _) => 0x0700_1030,
        })
    }

    pub(crate) fn rates(self, capture: bool) -> impl Iterator<Item = u32> {
        RATES.into_iter().filter(move |&rate| match self {
            Self::Opus => 48000 % rate == 0,
            Self::Mp3 => rate <= 48000,
            Self::Aac => rate <= if capture { 48000 } else { 96000 },
            _ => true,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum AacFraming {
    Adts = 0,
    Raw = 3,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum AacObject {
    LowComplexity = 2,
    Sbr = 5,
    ParametricStereo = 29,
}

/// A codec with its parameters. In ranges and sizes, zero stands for unknown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Coding {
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
pub(crate) struct Trim {
    pub(crate) delay: u32,
    pub(crate) padding: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Format {
    pub(crate) coding: Coding,
    /// The rate of the PCM, which with SBR is twice that of the AAC core.
    pub(crate) rate: u32,
    pub(crate) channels: u32,
    pub(crate) bit_rate: u32,
}

/// A media format header with its block.
pub(crate) struct Payload {
    bytes: [u8; 40],
    length: usize,
}

impl Payload {
    fn new(format_id: u32, block: &[&[u8]]) -> Self {
        let size = block.iter().map(|field| field.len() as u32).sum();
        let header = [RAW_COMPRESSED, format_id, size].map(u32::to_le_bytes);
        let source = header
            .as_flattened()
            .iter()
            .chain(block.iter().copied().flatten());
        let mut bytes = [0; 40];
        let length = bytes
            .iter_mut()
            .zip(source)
            .map(|(to, from)| *to = *from)
            .count();
        Self { bytes, length }
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        self.bytes.get(..self.length).unwrap_or_default()
    }
}

fn known_or<T: Default + PartialEq>(value: T, fallback: T) -> T {
    if value == T::default() {
        fallback
    } else {
        value
    }
}

impl Format {
    /// Returns the format if the DSP's codecs take it.
    pub(crate) fn checked(self, capture: bool) -> Result<Self, Limit> {
        let has_rate = |wanted| self.codec().rates(capture).any(|rate| rate == wanted);
        require(
            (1..=MAX_CHANNELS).contains(&self.channels),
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

    pub(crate) fn codec(&self) -> Codec {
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
    pub(crate) fn sample(&self) -> Sample {
        match self.coding {
            Coding::Pcm(sample) => sample,
            Coding::Flac { bits: 24, .. } | Coding::Alac { bits: 24, .. } => Sample::S24,
            _ => Sample::S16,
        }
    }

    /// The number of bytes of which a buffer holds a multiple.
    pub(crate) fn granule(&self) -> u32 {
        match self.coding {
            Coding::Pcm(sample) => u32::from(sample.stored_bits() / 8) * self.channels,
            _ => 1,
        }
    }

    /// The frames in `bytes` of PCM, or in `units` frames of encoded AAC.
    pub(crate) fn frames_in(&self, bytes: u64, units: u32) -> u64 {
        match self.coding {
            Coding::Pcm(_) => bytes.checked_div(self.granule().into()).unwrap_or(0),
            _ => u64::from(units) * u64::from(AAC_FRAME),
        }
    }

    /// The fewest bytes that can hold a second of audio.
    pub(crate) fn min_bytes_per_second(&self) -> u32 {
        match self.coding {
            Coding::Pcm(_) => self.granule() * self.rate,
            Coding::Mp3 => 1000,
            // Silence takes next to nothing.
            _ => 20,
        }
    }

    /// Whether a graph that is set up for this format can go on with `next`.
    pub(crate) fn leads_into(&self, next: &Self) -> bool {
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
    pub(crate) fn absorb_delay(&mut self, trim: &mut Trim) {
        if let (Coding::Opus { pre_skip, .. }, 1..) = (&mut self.coding, trim.delay) {
            let at_48_khz = trim.delay.saturating_mul(48000 / self.rate.max(1));
            *pre_skip = u16::try_from(at_48_khz).unwrap_or(u16::MAX);
            trim.delay = 0;
        }
    }

    /// The DSP does not trim PCM. Takes that over, and returns the bytes to leave out at each end.
    pub(crate) fn take_cuts(&self, trim: &mut Trim) -> [u64; 2] {
        let Trim { delay, padding } = match self.coding {
            Coding::Pcm(_) => core::mem::take(trim),
            _ => Trim::default(),
        };
        [delay, padding].map(|frames| u64::from(frames) * u64::from(self.granule()))
    }

    fn core_rate(&self) -> u32 {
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

    pub(crate) fn encoder_bit_rate(&self) -> u32 {
        known_or(
            self.bit_rate,
            self.max_bit_rate().min(64_000 * self.channels),
        )
    }

    /// The encoder's output configuration. PCM has none.
    pub(crate) fn encoder_config(&self) -> Option<Payload> {
        let Coding::Aac { framing, object } = self.coding else {
            return None;
        };
        let block = [object as u16, framing as u16].map(u16::to_le_bytes);
        Some(Payload::new(FORMAT_AAC, &[block.as_flattened()]))
    }

    /// The media format of a compressed stream. PCM is described as on a PCM device.
    pub(crate) fn media_format(&self) -> Option<Payload> {
        let channels = self.channels as u16;
        let rate = &self.core_rate().to_le_bytes();
        Some(match self.coding {
            Coding::Pcm(_) => return None,
            Coding::Mp3 => Payload::new(FORMAT_MP3, &[]),
            Coding::Aac { framing, object } => {
                let layout = [framing as u16, object as u16, channels, 0].map(u16::to_le_bytes);
                Payload::new(FORMAT_AAC, &[layout.as_flattened(), rate])
            }
            Coding::Flac {
                bits,
                block_sizes: [min, max],
                frame_sizes: [shortest, longest],
            } => {
                let (min, max) = (known_or(min, 16), known_or(max, u16::MAX));
                let layout = [channels, bits, min, max].map(u16::to_le_bytes);
                // ALSA has 16 bits for a frame's size, which a frame can exceed.
                let verbatim = u32::from(max) * self.channels * u32::from(bits / 8 + 1) + 32;
                let sizes = [
                    known_or(shortest.into(), 1),
                    known_or(longest.into(), verbatim),
                ];
                let sizes = sizes.map(u32::to_le_bytes);
                Payload::new(
                    FORMAT_FLAC,
                    &[layout.as_flattened(), rate, sizes.as_flattened()],
                )
            }
            Coding::Alac {
                bits,
                frame_length,
                rice,
                max_run,
                max_frame_bytes,
            } => Payload::new(
                FORMAT_ALAC,
                &[
                    &known_or(frame_length, 4096).to_le_bytes(),
                    &[0, bits],
                    &known_or(rice, [40, 10, 14]),
                    &[channels as u8],
                    &known_or(max_run, 255).to_le_bytes(),
                    &max_frame_bytes.to_le_bytes(),
                    &self.bit_rate.to_le_bytes(),
                    rate,
                    // No channel layout tag.
                    &[0; 4],
                ],
            ),
            Coding::Opus { pre_skip, gain } => Payload::new(
                FORMAT_OPUS,
                &[
                    &OPUS_SIZED_PACKETS.to_le_bytes(),
                    &OPUS_DESCRIBED_HERE.to_le_bytes(),
                    &[OPUS_VERSION, channels as u8],
                    &pre_skip.to_le_bytes(),
                    rate,
                    &gain.to_le_bytes(),
                    // Mapping family 0: one stream, coupled if it is stereo, and no map.
                    &[0, 1, u8::from(channels == 2)],
                    &[0; 11],
                ],
            ),
            Coding::Vorbis => Payload::new(FORMAT_VORBIS, &[&VORBIS_SIZED_PACKETS.to_le_bytes()]),
        })
    }
}
