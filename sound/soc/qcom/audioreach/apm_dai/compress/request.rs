// SPDX-License-Identifier: GPL-2.0

//! Translates between ALSA's description of a codec and ours.

use audioreach_core::{
    audio::Sample,
    compress::{
        require,
        AacFraming,
        AacObject,
        Codec,
        Coding,
        TrackFormat,
        Unsupported,
        MAX_TRACK_CHANNELS, //
    },
};
use kernel::sound::compress::{
    self,
    aac,
    AlacOptions,
    CodecId,
    Descriptor,
    FlacOptions,
    OpusOptions,
    PROFILE_DEFAULT, //
};

pub(super) const UNKNOWN_CODEC: &str = "the codec is not among the device's capabilities";

const AAC_ADTS: u32 = aac::FORMAT_MP2_ADTS | aac::FORMAT_MP4_ADTS;
const AAC_RAW: u32 = aac::FORMAT_MP4_FILE | aac::FORMAT_RAW;
/// Tinycompress's fcplay gives FFmpeg's number for the profile, and no mode.
const FFMPEG_PROFILE_HE: u32 = 4;
const FFMPEG_PROFILE_HE_V2: u32 = 28;

pub(super) fn describe(codec: Codec, capture: bool) -> Descriptor<impl Iterator<Item = u32>> {
    let (modes, formats) = match (codec, capture) {
        (Codec::Aac, true) => (aac::MODE_LC, AAC_ADTS | AAC_RAW),
        (Codec::Aac, false) => (
            aac::MODE_LC | aac::MODE_HE | aac::MODE_HE_PS,
            AAC_ADTS | AAC_RAW,
        ),
        _ => (0, 0),
    };
    Descriptor {
        id: match codec {
            Codec::Pcm => CodecId::PCM,
            Codec::Mp3 => CodecId::MP3,
            Codec::Aac => CodecId::AAC,
            Codec::Flac => CodecId::FLAC,
            Codec::Alac => CodecId::ALAC,
            Codec::Opus => CodecId::OPUS,
            Codec::Vorbis => CodecId::VORBIS,
        },
        max_channels: MAX_TRACK_CHANNELS,
        rates: codec.rates(capture),
        profiles: PROFILE_DEFAULT,
        modes,
        formats,
    }
}

/// The result has yet to be checked against the limits of the DSP's codecs.
pub(super) fn format(codec: &compress::Codec) -> Result<TrackFormat, Unsupported> {
    let unreadable = |_| Unsupported("the codec's options cannot be read");
    let coding = match codec.id {
        // Tinycompress puts the sample format where other codecs have their stream format.
        CodecId::PCM if codec.format != 0 => Coding::Pcm(sample(codec.format)?),
        CodecId::PCM => Coding::Pcm(sample(codec.pcm_format)?),
        CodecId::MP3 => Coding::Mp3,
        CodecId::VORBIS => Coding::Vorbis,
        CodecId::AAC => aac_coding(codec)?,
        CodecId::FLAC => {
            let flac: FlacOptions = codec.options().map_err(unreadable)?;
            Coding::Flac {
                bits: match flac.bits {
                    0 => sample(codec.pcm_format)?.width(),
                    bits => bits,
                },
                block_sizes: flac.block_sizes,
                frame_sizes: flac.frame_sizes,
            }
        }
        CodecId::ALAC => {
            let alac: AlacOptions = codec.options().map_err(unreadable)?;
            require(alac.version == 0, "the version of ALAC is 0")?;
            Coding::Alac {
                // The options have no field for it.
                bits: sample(codec.pcm_format)?.width() as u8,
                frame_length: alac.frame_length,
                rice: alac.rice,
                max_run: u16::try_from(alac.max_run).unwrap_or(u16::MAX),
                max_frame_bytes: alac.max_frame_bytes,
            }
        }
        CodecId::OPUS => {
            let opus: OpusOptions = codec.options().map_err(unreadable)?;
            // Versions that share their upper four bits are compatible.
            require(opus.version < 16, "the major version of Opus is 0")?;
            require(opus.mapping_family == 0, "the mapping family of Opus is 0")?;
            Coding::Opus {
                pre_skip: opus.pre_skip,
                gain: opus.gain,
            }
        }
        _ => return Err(Unsupported(UNKNOWN_CODEC)),
    };
    Ok(TrackFormat {
        coding,
        rate: codec.rate,
        channels: codec.channels_in,
        bit_rate: codec.bit_rate,
    })
}

/// Zero is what a program gives that knows nothing of the field.
fn sample(number: u32) -> Result<Sample, Unsupported> {
    match compress::sample_format(number) {
        Some(format) => Ok(format.into()),
        None if number == 0 => Ok(Sample::S16),
        None => Err(Unsupported("samples are S16_LE, S24_LE, S24_3LE or S32_LE")),
    }
}

fn aac_coding(codec: &compress::Codec) -> Result<Coding, Unsupported> {
    let framing = match codec.format {
        format if format & !AAC_ADTS == 0 => AacFraming::Adts,
        format if format & !AAC_RAW == 0 => AacFraming::Raw,
        _ => return Err(Unsupported("AAC frames are ADTS or raw")),
    };
    let object = match (codec.level, codec.profile) {
        (aac::MODE_HE, _) | (0, FFMPEG_PROFILE_HE) => AacObject::Sbr,
        (aac::MODE_HE_PS, _) | (0, FFMPEG_PROFILE_HE_V2) => AacObject::ParametricStereo,
        (aac::MODE_LC | 0, _) => AacObject::LowComplexity,
        _ => {
            return Err(Unsupported(
                "the mode of AAC is LC, HE or HE with parametric stereo",
            ))
        }
    };
    Ok(Coding::Aac { framing, object })
}
