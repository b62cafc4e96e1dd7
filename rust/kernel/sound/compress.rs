// SPDX-License-Identifier: GPL-2.0

//! The vocabulary of compress offload: codecs, their parameters and a device's capabilities.
//!
//! C header: [`include/uapi/sound/compress_params.h`](srctree/include/uapi/sound/compress_params.h)

use super::pcm::Format;
use crate::{
    bindings,
    prelude::*, //
};
use core::ops::RangeInclusive;

/// A kind of stream, one of `SND_AUDIOCODEC_*`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct CodecId(pub(crate) u32);

// The header writes these, like the flags below, with casts that bindgen does not evaluate.
impl CodecId {
    /// Linear PCM.
    pub const PCM: Self = Self(0x01);
    /// MPEG audio layer III.
    pub const MP3: Self = Self(0x02);
    /// Advanced Audio Coding.
    pub const AAC: Self = Self(0x06);
    /// Vorbis.
    pub const VORBIS: Self = Self(0x09);
    /// FLAC.
    pub const FLAC: Self = Self(0x0a);
    /// Apple Lossless.
    pub const ALAC: Self = Self(0x0f);
    /// Opus without a container.
    pub const OPUS: Self = Self(0x11);
}

/// The flag of a codec's first profile, which for most is the only one.
pub const PROFILE_DEFAULT: u32 = 0x01;

/// Flags for the modes and stream formats of AAC.
pub mod aac {
    /// Low complexity.
    pub const MODE_LC: u32 = 0x002;
    /// With spectral band replication.
    pub const MODE_HE: u32 = 0x010;
    /// With spectral band replication and parametric stereo.
    pub const MODE_HE_PS: u32 = 0x100;
    /// MPEG-2 ADTS frames.
    pub const FORMAT_MP2_ADTS: u32 = 0x01;
    /// MPEG-4 ADTS frames.
    pub const FORMAT_MP4_ADTS: u32 = 0x02;
    /// Frames as an MP4 file stores them.
    pub const FORMAT_MP4_FILE: u32 = 0x20;
    /// Frames without headers.
    pub const FORMAT_RAW: u32 = 0x40;
}

/// A stream's codec and its settings, as user space gave them. Nothing has been checked.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Codec {
    /// The codec.
    pub id: CodecId,
    /// The channels that go into the codec.
    pub channels_in: u32,
    /// The channels that come out of it.
    pub channels_out: u32,
    /// Frames per second.
    pub rate: u32,
    /// Bits per second of the encoded stream.
    pub bit_rate: u32,
    rate_control: u32,
    /// The codec's profile.
    pub profile: u32,
    /// The codec's mode.
    pub level: u32,
    channel_mode: u32,
    /// The framing of the encoded stream, or for PCM its sample format.
    pub format: u32,
    align: u32,
    options: [u8; 64],
    /// The sample format on the PCM side of the codec.
    pub pcm_format: u32,
    reserved: [u32; 2],
}

static_assert!(size_of::<Codec>() == size_of::<bindings::snd_codec>());

/// The settings of a FLAC decoder.
#[derive(Clone, Copy, FromBytes)]
#[repr(C)]
pub struct FlacOptions {
    /// Bits in a sample.
    pub bits: u16,
    /// The fewest and the most samples in a block.
    pub block_sizes: [u16; 2],
    /// The fewest and the most bytes in a frame.
    pub frame_sizes: [u16; 2],
}

/// The settings of an ALAC decoder.
#[derive(Clone, Copy, FromBytes)]
#[repr(C)]
pub struct AlacOptions {
    /// Frames in a packet.
    pub frame_length: u32,
    /// The version of the bit stream.
    pub version: u8,
    /// The Rice coder's history multiplier, initial history and limit.
    pub rice: [u8; 3],
    /// The longest run.
    pub max_run: u32,
    /// The size of the largest packet.
    pub max_frame_bytes: u32,
}

/// The settings of an Opus decoder.
#[derive(Clone, Copy, FromBytes)]
#[repr(C)]
pub struct OpusOptions {
    /// The version of the identification header.
    pub version: u8,
    channels: u8,
    /// Frames at 48 kHz to drop from the start.
    pub pre_skip: u16,
    original_rate: u32,
    /// The gain to apply, in 256ths of a decibel.
    pub gain: i16,
    /// How streams map to channels.
    pub mapping_family: u8,
}

impl Codec {
    /// Reads the codec-specific settings as a `T`, such as [`FlacOptions`].
    pub fn options<T: FromBytes>(&self) -> Result<T> {
        let (options, _) = T::read_from_prefix(&self.options).map_err(|_| EINVAL)?;
        Ok(options)
    }
}

/// Returns the sample format with this `SNDRV_PCM_FORMAT_*` number.
///
/// # Examples
///
/// ```
/// use kernel::sound::{compress::sample_format, pcm::Format};
///
/// assert_eq!(sample_format(2), Some(Format::S16));
/// assert_eq!(sample_format(u32::MAX), None);
/// ```
#[inline]
pub fn sample_format(number: u32) -> Option<Format> {
    let mut formats = Format::ALL.iter().copied();
    formats.find(|&format| format as u32 == number)
}

/// The parameters of a stream, as user space gave them.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Params {
    /// Bytes in a fragment. User space is woken when it can transfer one.
    pub fragment_size: u32,
    /// Fragments in the ring.
    pub fragments: u32,
    /// What the ring holds.
    pub codec: Codec,
}

static_assert!(size_of::<Params>() <= size_of::<bindings::snd_compr_params>());

/// The rings that a device takes.
pub struct Geometries {
    /// Bytes in a fragment.
    pub fragment_sizes: RangeInclusive<u32>,
    /// Fragments in a ring.
    pub fragments: RangeInclusive<u32>,
}

/// What a device can do with one codec.
pub struct Descriptor<Rates> {
    /// The codec.
    pub id: CodecId,
    /// The most channels.
    pub max_channels: u32,
    /// Iterates over the rates. User space learns of the first 32.
    pub rates: Rates,
    /// Flags for the profiles.
    pub profiles: u32,
    /// Flags for the modes.
    pub modes: u32,
    /// Flags for the stream formats.
    pub formats: u32,
}

/// What user space knows about a track that the stream does not say.
#[derive(Clone, Copy)]
pub enum Metadata {
    /// The encoder put this many frames before the audio.
    Delay(u32),
    /// The encoder put this many frames after the audio.
    Padding(u32),
}

/// A change in a stream's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trigger {
    /// Start. After a drain, the counts go on.
    Start,
    /// Discard everything, and count from zero again.
    Stop,
    /// Halt, but keep everything.
    Pause,
    /// Go on after a pause.
    Resume,
    /// Play what has been written, then halt.
    Drain,
    /// What follows belongs to another track.
    NextTrack,
    /// Finish with the track before, and keep running.
    PartialDrain,
}

impl Trigger {
    #[inline]
    pub(crate) fn from_raw(command: c_int) -> Result<Self> {
        Ok(match command as u32 {
            bindings::SNDRV_PCM_TRIGGER_START => Self::Start,
            bindings::SNDRV_PCM_TRIGGER_STOP => Self::Stop,
            bindings::SNDRV_PCM_TRIGGER_PAUSE_PUSH => Self::Pause,
            bindings::SNDRV_PCM_TRIGGER_PAUSE_RELEASE => Self::Resume,
            bindings::SND_COMPR_TRIGGER_DRAIN => Self::Drain,
            bindings::SND_COMPR_TRIGGER_NEXT_TRACK => Self::NextTrack,
            bindings::SND_COMPR_TRIGGER_PARTIAL_DRAIN => Self::PartialDrain,
            _ => return Err(EINVAL),
        })
    }
}

/// How far a stream has come since it was set up or stopped.
pub struct Timestamp {
    /// Bytes that have left the ring in playback, or entered it in capture.
    pub bytes: u64,
    /// Frames rendered or recorded.
    pub frames: u64,
    /// Frames per second.
    pub rate: u32,
}

#[cfg(CONFIG_RUST_KUNIT_TESTS)]
#[macros::kunit_tests(rust_sound_compress)]
mod tests {
    use super::*;

    #[test]
    fn options_are_read_in_the_layout_of_user_space() -> Result {
        // SAFETY: A `Codec` is all integers.
        let mut codec: Codec = unsafe { core::mem::zeroed() };
        codec.options[..10].copy_from_slice([24u16, 16, 4096, 14, 9000].as_bytes());
        let flac: FlacOptions = codec.options()?;
        assert_eq!(flac.bits, 24);
        assert_eq!(
            [flac.block_sizes, flac.frame_sizes],
            [[16, 4096], [14, 9000]]
        );
        assert_eq!(codec.options::<[u8; 65]>().err(), Some(EINVAL));
        Ok(())
    }
}
