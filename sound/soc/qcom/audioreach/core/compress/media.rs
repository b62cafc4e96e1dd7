// SPDX-License-Identifier: GPL-2.0

//! How the DSP is told of a track's format.

use super::format::{
    known_or,
    Coding,
    TrackFormat, //
};
use crate::wire::*;

const OPUS_SIZED_PACKETS: u16 = 1;
const OPUS_DESCRIBED_HERE: u16 = 1;
const OPUS_VERSION: u8 = 1;
const VORBIS_SIZED_PACKETS: u32 = 1;

impl TrackFormat {
    /// The encoder's output configuration. PCM has none.
    pub fn encoder_config(&self) -> Option<Joined<media_format_t>> {
        let Coding::Aac { framing, object } = self.coding else {
            return None;
        };
        let block = aac_enc_cfg_t {
            enc_mode: object as u16,
            aac_fmt_flag: framing as u16,
        };
        Some(media_format_t::compressed(MEDIA_FMT_ID_AAC, &block))
    }

    /// The media format of a compressed stream. PCM is described as on a PCM device.
    pub fn media_format(&self) -> Option<Joined<media_format_t>> {
        let (channels, sample_rate) = (self.channels as u8, self.core_rate());
        Some(match self.coding {
            Coding::Pcm(_) => return None,
            Coding::Mp3 => media_format_t::compressed(MEDIA_FMT_ID_MP3, &()),
            Coding::Aac { framing, object } => {
                let block = payload_media_fmt_aac_t {
                    aac_fmt_flag: framing as u16,
                    audio_obj_type: object as u16,
                    num_channels: channels.into(),
                    total_size_of_pce_bits: 0,
                    sample_rate,
                };
                media_format_t::compressed(MEDIA_FMT_ID_AAC, &block)
            }
            Coding::Flac {
                bits,
                block_sizes: [min, max],
                frame_sizes: [shortest, longest],
            } => {
                let max_blk_size = known_or(max, u16::MAX);
                // ALSA has 16 bits for a frame's size, which a frame can exceed.
                let verbatim = u32::from(max_blk_size) * self.channels * u32::from(bits / 8 + 1);
                let block = payload_media_fmt_flac_t {
                    num_channels: channels.into(),
                    sample_size: bits,
                    min_blk_size: known_or(min, 16),
                    max_blk_size,
                    sample_rate,
                    min_frame_size: known_or(shortest.into(), 1),
                    max_frame_size: known_or(longest.into(), verbatim + 32),
                };
                media_format_t::compressed(MEDIA_FMT_ID_FLAC, &block)
            }
            Coding::Alac {
                bits,
                frame_length,
                rice,
                max_run,
                max_frame_bytes,
            } => {
                let [pb, mb, kb] = known_or(rice, [40, 10, 14]);
                let block = payload_media_fmt_alac_t {
                    frame_length: known_or(frame_length, 4096),
                    bit_depth: bits,
                    pb,
                    mb,
                    kb,
                    num_channels: channels,
                    max_run: known_or(max_run, 255),
                    max_frame_bytes,
                    avg_bit_rate: self.bit_rate,
                    sample_rate,
                    ..Default::default()
                };
                media_format_t::compressed(MEDIA_FMT_ID_ALAC, &block)
            }
            Coding::Opus { pre_skip, gain } => {
                // Mapping family 0: one stream, coupled if it is stereo, and no map.
                let block = payload_media_fmt_opus_t {
                    bitstream_format: OPUS_SIZED_PACKETS,
                    payload_type: OPUS_DESCRIBED_HERE,
                    version: OPUS_VERSION,
                    num_channels: channels,
                    pre_skip,
                    sample_rate,
                    output_gain: gain,
                    stream_count: 1,
                    coupled_count: (channels == 2).into(),
                    ..Default::default()
                };
                media_format_t::compressed(MEDIA_FMT_ID_OPUS, &block)
            }
            Coding::Vorbis => {
                let block = payload_media_fmt_vorbis_t {
                    bit_stream_fmt: VORBIS_SIZED_PACKETS,
                };
                media_format_t::compressed(MEDIA_FMT_ID_VORBIS, &block)
            }
        })
    }
}
