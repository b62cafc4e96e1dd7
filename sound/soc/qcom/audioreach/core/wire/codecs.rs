// SPDX-License-Identifier: GPL-2.0

//! Media formats, decoders, encoders and the renderer, from `media_fmt_api_basic.h`,
//! `media_fmt_api_ext.h`, `common_enc_dec_api.h`, `gapless_api.h` and `spr_api.h`.

use super::typed::{
    Joined,
    ParamId, //
};
use zerocopy::{
    Immutable,
    IntoBytes, //
};

pub const PARAM_ID_PCM_OUTPUT_FORMAT_CFG: ParamId<media_format_t> = ParamId::new(0x0800_1008);
pub const PARAM_ID_ENCODER_OUTPUT_CONFIG: ParamId<media_format_t> = ParamId::new(0x0800_1009);
pub const PARAM_ID_REAL_MODULE_ID: ParamId<u32> = ParamId::new(0x0800_100b);
pub const PARAM_ID_MEDIA_FORMAT: ParamId<media_format_t> = ParamId::new(0x0800_100c);
pub const PARAM_ID_ENC_BITRATE: ParamId<u32> = ParamId::new(0x0800_1052);
pub const PARAM_ID_REMOVE_INITIAL_SILENCE: ParamId<u32> = ParamId::new(0x0800_114b);
pub const PARAM_ID_REMOVE_TRAILING_SILENCE: ParamId<u32> = ParamId::new(0x0800_115d);
pub const PARAM_ID_EARLY_EOS_DELAY: ParamId<u32> = ParamId::new(0x0800_114c);
pub const PARAM_ID_SPR_SESSION_TIME: ParamId<param_id_spr_session_time_t> =
    ParamId::new(0x0800_113d);
pub const PARAM_ID_SPR_AVSYNC_CONFIG: ParamId<param_id_spr_avsync_config_t> =
    ParamId::new(0x0800_115b);
pub const PARAM_ID_SPR_SESSION_TIME_RESET_INFO: ParamId<u32> = ParamId::new(0x0800_1b07);
pub const EVENT_ID_EARLY_EOS: u32 = 0x0800_1126;

pub const MEDIA_FMT_ID_PCM: u32 = 0x0900_1000;
pub const MEDIA_FMT_ID_AAC: u32 = 0x0900_1001;
pub const MEDIA_FMT_ID_ALAC: u32 = 0x0900_1002;
pub const MEDIA_FMT_ID_FLAC: u32 = 0x0900_1004;
pub const MEDIA_FMT_ID_VORBIS: u32 = 0x0900_1005;
pub const MEDIA_FMT_ID_MP3: u32 = 0x0900_1009;
pub const MEDIA_FMT_ID_OPUS: u32 = 0x0900_1039;

pub const DATA_FORMAT_FIXED_POINT: u32 = 1;
pub const DATA_FORMAT_RAW_COMPRESSED: u32 = 6;
pub const PCM_LSB_ALIGNED: u8 = 1;
pub const PCM_LITTLE_ENDIAN: u16 = 1;
pub const PCM_INTERLEAVED: u16 = 1;
pub const SPR_SESSION_TIME_SKIP_RESET_GAPLESS_SWITCH: u32 = 1;

pub const PCM_CHANNEL_L: u8 = 1;
pub const PCM_CHANNEL_R: u8 = 2;
pub const PCM_CHANNEL_C: u8 = 3;
pub const PCM_CHANNEL_LS: u8 = 4;
pub const PCM_CHANNEL_RS: u8 = 5;
pub const PCM_CHANNEL_LFE: u8 = 6;
pub const PCM_CHANNEL_CS: u8 = 7;
pub const PCM_CHANNEL_LB: u8 = 8;
pub const PCM_CHANNEL_RB: u8 = 9;

structures! {
    media_format_t[12] { data_format: u32, fmt_id: u32, payload_size: u32 }
    /// A byte for each channel follows.
    payload_media_fmt_pcm_t[16] {
        sample_rate: u32,
        bit_width: u16,
        alignment: u8,
        interleaved: u8,
        bits_per_sample: u16,
        q_factor: u16,
        endianness: u16,
        num_channels: u16,
    }
    /// A byte for each channel follows.
    payload_pcm_output_format_cfg_t[16] {
        bit_width: u16,
        alignment: u16,
        bits_per_sample: u16,
        q_factor: u16,
        endianness: u16,
        interleaved: u16,
        reserved: u16,
        num_channels: u16,
    }
    payload_media_fmt_aac_t[12] {
        aac_fmt_flag: u16,
        audio_obj_type: u16,
        num_channels: u16,
        total_size_of_pce_bits: u16,
        sample_rate: u32,
    }
    payload_media_fmt_flac_t[20] {
        num_channels: u16,
        sample_size: u16,
        min_blk_size: u16,
        max_blk_size: u16,
        sample_rate: u32,
        min_frame_size: u32,
        max_frame_size: u32,
    }
    payload_media_fmt_alac_t[28] {
        frame_length: u32,
        compatible_version: u8,
        bit_depth: u8,
        pb: u8,
        mb: u8,
        kb: u8,
        num_channels: u8,
        max_run: u16,
        max_frame_bytes: u32,
        avg_bit_rate: u32,
        sample_rate: u32,
        channel_layout_tag: u32,
    }
    payload_media_fmt_opus_t[28] {
        bitstream_format: u16,
        payload_type: u16,
        version: u8,
        num_channels: u8,
        pre_skip: u16,
        sample_rate: u32,
        output_gain: i16,
        mapping_family: u8,
        stream_count: u8,
        coupled_count: u8,
        channel_map: [u8; 8],
        reserved: [u8; 3],
    }
    payload_media_fmt_vorbis_t[4] { bit_stream_fmt: u32 }
    aac_enc_cfg_t[4] { enc_mode: u16, aac_fmt_flag: u16 }
    time_us_t[8] { value_lsw: u32, value_msw: u32 }
    param_id_spr_session_time_t[28] {
        session_time: time_us_t,
        absolute_time: time_us_t,
        timestamp: time_us_t,
        flags: u32,
    }
    /// With no bit in the mask, the settings are not read.
    param_id_spr_avsync_config_t[44] { enable: u16, render_mask: u16, settings: [u32; 10] }
}

impl media_format_t {
    /// Returns the format of compressed audio, with its block.
    pub(crate) fn compressed<T: IntoBytes + Immutable>(fmt_id: u32, block: &T) -> Joined<Self> {
        let header = Self {
            data_format: DATA_FORMAT_RAW_COMPRESSED,
            fmt_id,
            payload_size: size_of::<T>() as u32,
        };
        Joined::new(&header, block, &())
    }

    pub(crate) fn pcm(payload_size: usize) -> Self {
        Self {
            data_format: DATA_FORMAT_FIXED_POINT,
            fmt_id: MEDIA_FMT_ID_PCM,
            payload_size: payload_size as u32,
        }
    }
}

impl time_us_t {
    pub fn microseconds(self) -> i64 {
        ((u64::from(self.value_msw) << 32) | u64::from(self.value_lsw)) as i64
    }
}
