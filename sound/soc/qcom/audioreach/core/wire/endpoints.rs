// SPDX-License-Identifier: GPL-2.0

//! Shared-memory endpoints, from `wr_sh_mem_ep_api.h`, `rd_sh_mem_ep_api.h` and
//! `sh_mem_pull_push_mode_api.h`.

use super::{
    gpr::gpr_ibasic_rsp_result_t,
    typed::{
        ParamId,
        Response, //
    },
};

/// An endpoint takes only buffers whose address is a multiple of this.
pub const BUFFER_ALIGNMENT: usize = 64;

commands! {
    /// The payload is a `media_format_t` with its block.
    DATA_CMD_WR_SH_MEM_EP_MEDIA_FORMAT = 0x0400_1001: [u8] => gpr_ibasic_rsp_result_t;
    DATA_CMD_WR_SH_MEM_EP_EOS = 0x0400_1002:
        data_cmd_wr_sh_mem_ep_eos_t => data_cmd_rsp_wr_sh_mem_ep_eos_rendered_t;
    DATA_CMD_WR_SH_MEM_EP_DATA_BUFFER_V2 = 0x0400_100a:
        data_cmd_wr_sh_mem_ep_data_buffer_v2_t => data_cmd_rsp_wr_sh_mem_ep_data_buffer_done_v2_t;
    DATA_CMD_RD_SH_MEM_EP_DATA_BUFFER_V2 = 0x0400_100b:
        data_cmd_rd_sh_mem_ep_data_buffer_v2_t => data_cmd_rsp_rd_sh_mem_ep_data_buffer_done_v2_t;
}

pub const DATA_CMD_RSP_WR_SH_MEM_EP_EOS_RENDERED: u32 = 0x0500_1001;
pub const DATA_CMD_RSP_WR_SH_MEM_EP_DATA_BUFFER_DONE_V2: u32 = 0x0500_1004;
pub const DATA_CMD_RSP_RD_SH_MEM_EP_DATA_BUFFER_DONE_V2: u32 = 0x0500_1005;

pub const WR_SH_MEM_EP_EOS_POLICY_LAST: u32 = 1;
pub const WR_SH_MEM_EP_EOS_RENDER_STATUS_RENDERED: u32 = 1;

pub const PARAM_ID_SH_MEM_PULL_PUSH_MODE_CFG: ParamId<sh_mem_pull_push_mode_cfg_t> =
    ParamId::new(0x0800_100a);
pub const EVENT_ID_SH_MEM_PULL_PUSH_MODE_WATERMARK: u32 = 0x0800_101c;

structures! {
    data_cmd_wr_sh_mem_ep_eos_t[4] { policy: u32 }
    data_cmd_rsp_wr_sh_mem_ep_eos_rendered_t[8] { module_instance_id: u32, render_status: u32 }
    data_cmd_wr_sh_mem_ep_data_buffer_v2_t[44] {
        data_buf_addr_lsw: u32,
        data_buf_addr_msw: u32,
        data_mem_map_handle: u32,
        data_buf_size: u32,
        timestamp_lsw: u32,
        timestamp_msw: u32,
        flags: u32,
        md_buf_addr_lsw: u32,
        md_buf_addr_msw: u32,
        md_mem_map_handle: u32,
        md_buf_size: u32,
    }
    data_cmd_rsp_wr_sh_mem_ep_data_buffer_done_v2_t[32] {
        data_buf_addr_lsw: u32,
        data_buf_addr_msw: u32,
        data_mem_map_handle: u32,
        data_status: u32,
        md_buf_addr_lsw: u32,
        md_buf_addr_msw: u32,
        md_mem_map_handle: u32,
        md_status: u32,
    }
    data_cmd_rd_sh_mem_ep_data_buffer_v2_t[32] {
        data_buf_addr_lsw: u32,
        data_buf_addr_msw: u32,
        data_mem_map_handle: u32,
        data_buf_size: u32,
        md_buf_addr_lsw: u32,
        md_buf_addr_msw: u32,
        md_mem_map_handle: u32,
        md_buf_size: u32,
    }
    data_cmd_rsp_rd_sh_mem_ep_data_buffer_done_v2_t[56] {
        data_status: u32,
        data_buf_addr_lsw: u32,
        data_buf_addr_msw: u32,
        data_mem_map_handle: u32,
        data_size: u32,
        timestamp_lsw: u32,
        timestamp_msw: u32,
        flags: u32,
        num_frames: u32,
        md_status: u32,
        md_buf_addr_lsw: u32,
        md_buf_addr_msw: u32,
        md_mem_map_handle: u32,
        md_size: u32,
    }
    sh_mem_pull_push_mode_cfg_t[28] {
        shared_circ_buf_addr_lsw: u32,
        shared_circ_buf_addr_msw: u32,
        shared_circ_buf_size: u32,
        circ_buf_mem_map_handle: u32,
        shared_pos_buf_addr_lsw: u32,
        shared_pos_buf_addr_msw: u32,
        pos_buf_mem_map_handle: u32,
    }
    sh_mem_pull_push_mode_position_buffer_t[16] {
        frame_counter: u32,
        index: u32,
        timestamp_us_lsw: u32,
        timestamp_us_msw: u32,
    }
}

impl Response for data_cmd_rsp_wr_sh_mem_ep_eos_rendered_t {
    const OPCODE: u32 = DATA_CMD_RSP_WR_SH_MEM_EP_EOS_RENDERED;
}

impl Response for data_cmd_rsp_wr_sh_mem_ep_data_buffer_done_v2_t {
    const OPCODE: u32 = DATA_CMD_RSP_WR_SH_MEM_EP_DATA_BUFFER_DONE_V2;
}

impl Response for data_cmd_rsp_rd_sh_mem_ep_data_buffer_done_v2_t {
    const OPCODE: u32 = DATA_CMD_RSP_RD_SH_MEM_EP_DATA_BUFFER_DONE_V2;
}
