// SPDX-License-Identifier: GPL-2.0

//! The parameters of processing modules and hardware endpoints, each from its module's header.

use super::typed::ParamId;

pub const PARAM_ID_MODULE_ENABLE: ParamId<u32> = ParamId::new(0x0800_1026);
pub const PARAM_ID_GAIN: ParamId<param_id_gain_cfg_t> = ParamId::new(0x0800_1006);
pub const PARAM_ID_VOL_CTRL_MASTER_GAIN: ParamId<volume_ctrl_master_gain_t> =
    ParamId::new(0x0800_1035);
pub const PARAM_ID_VOL_CTRL_MASTER_MUTE: ParamId<u32> = ParamId::new(0x0800_1036);
pub const PARAM_ID_SAL_OUTPUT_CFG: ParamId<u32> = ParamId::new(0x0800_1016);
pub const PARAM_ID_SAL_LIMITER_ENABLE: ParamId<u32> = ParamId::new(0x0800_101e);
pub const PARAM_ID_MFC_OUTPUT_MEDIA_FORMAT: ParamId<param_id_mfc_output_media_fmt_t> =
    ParamId::new(0x0800_1024);
pub const PARAM_ID_DATA_LOGGING_CONFIG: ParamId<data_logging_config_t> = ParamId::new(0x0800_1031);

pub const PARAM_ID_SOFT_PAUSE_START: ParamId<()> = ParamId::new(0x0800_102e);
pub const PARAM_ID_SOFT_PAUSE_RESUME: ParamId<()> = ParamId::new(0x0800_102f);
pub const EVENT_ID_SOFT_PAUSE_PAUSE_COMPLETE: u32 = 0x0800_103f;

pub const PARAM_ID_SP_OP_MODE_V5: ParamId<u32> = ParamId::new(0x0800_11e9);
pub const PARAM_ID_SP_VI_OP_MODE_CFG: ParamId<param_id_sp_vi_op_mode_cfg_t> =
    ParamId::new(0x0800_11f4);
pub const PARAM_ID_SP_EX_VI_MODE_CFG: ParamId<u32> = ParamId::new(0x0800_11ff);
/// A count, and then a word for each channel.
pub const PARAM_ID_SP_VI_CHANNEL_MAP_CFG: ParamId<u32> = ParamId::new(0x0800_1203);

pub const PARAM_ID_HW_EP_MF_CFG: ParamId<param_id_hw_ep_mf_t> = ParamId::new(0x0800_1017);
pub const PARAM_ID_HW_EP_FRAME_SIZE_FACTOR: ParamId<u32> = ParamId::new(0x0800_1018);
pub const PARAM_ID_HW_EP_POWER_MODE_CFG: ParamId<u32> = ParamId::new(0x0800_1176);
pub const PARAM_ID_HW_EP_FRAME_DURATION: ParamId<param_id_hw_ep_frame_duration_t> =
    ParamId::new(0x0800_1b2f);
pub const PARAM_ID_I2S_INTF_CFG: ParamId<param_id_i2s_intf_cfg_t> = ParamId::new(0x0800_1019);
pub const PARAM_ID_CODEC_DMA_INTF_CFG: ParamId<param_id_codec_dma_intf_cfg_t> =
    ParamId::new(0x0800_1063);
pub const PARAM_ID_USB_AUDIO_INTF_CFG: ParamId<param_id_usb_audio_intf_cfg_t> =
    ParamId::new(0x0800_10d6);
pub const PARAM_ID_DISPLAY_PORT_INTF_CFG: ParamId<param_id_display_port_intf_cfg_t> =
    ParamId::new(0x0800_1154);
pub const PARAM_ID_AUDIO_IF_INTF_CFG: ParamId<param_id_audio_if_intf_cfg_t> =
    ParamId::new(0x0800_1b11);

structures! {
    param_id_gain_cfg_t[4] { gain: u16, reserved: u16 }
    volume_ctrl_master_gain_t[4] { master_gain: u16, reserved: u16 }
    /// Two bytes for each channel follow.
    param_id_mfc_output_media_fmt_t[8] { sampling_rate: u32, bit_width: u16, num_channels: u16 }
    data_logging_config_t[12] { log_code: u32, log_tap_point_id: u32, mode: u32 }
    /// A word for each speaker follows.
    param_id_sp_vi_op_mode_cfg_t[12] {
        num_speakers: u32,
        th_operation_mode: u32,
        th_quick_calib_flag: u32,
    }
    param_id_hw_ep_mf_t[12] {
        sample_rate: u32,
        bit_width: u16,
        num_channels: u16,
        data_format: u32,
    }
    param_id_hw_ep_frame_duration_t[16] {
        frame_duration_in_us: u32,
        allow_frame_duration_normalization: u32,
        min_normalized_frame_dur_us: u32,
        max_normalized_frame_dur_us: u32,
    }
    param_id_i2s_intf_cfg_t[12] { lpaif_type: u32, intf_idx: u32, sd_line_idx: u16, ws_src: u16 }
    param_id_codec_dma_intf_cfg_t[12] { lpaif_type: u32, intf_indx: u32, active_channels_mask: u32 }
    param_id_usb_audio_intf_cfg_t[8] { usb_token: u32, svc_interval: u32 }
    param_id_display_port_intf_cfg_t[12] { channel_allocation: u32, mst_idx: u32, dptx_idx: u32 }
    param_id_audio_if_intf_cfg_t[36] {
        qaif_type: u16,
        intf_idx: u16,
        intf_mode: u16,
        ctrl_data_out_enable: u16,
        active_slot_mask: u32,
        nslots_per_frame: u16,
        slot_width: u16,
        active_lane_mask: u32,
        frame_sync_rate: u32,
        frame_sync_src: u16,
        frame_sync_mode: u16,
        invert_frame_sync_pulse: u16,
        frame_sync_data_delay: u16,
        bit_clk_type: u16,
        inv_int_bit_clk: u8,
        inv_ext_bit_clk: u8,
    }
}
