// SPDX-License-Identifier: GPL-2.0

//! What the DSP tells a stream unasked.

use super::{
    apm::{
        apm_module_event_t,
        APM_EVENT_MODULE_TO_CLIENT, //
    },
    endpoints::*,
    gpr::BasicResponse,
    typed::split,
};

/// A buffer that the DSP has given back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Returned {
    /// Whether the DSP reports an error. A buffer that was discarded by a stop has none.
    pub failed: bool,
    /// Where the buffer is.
    pub address: u64,
    /// The bytes in a read buffer.
    pub size: u32,
    /// The codec frames in a read buffer.
    pub frames: u32,
}

/// A packet for a stream. Except for a module's events, it has the token of what it is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event<'a> {
    /// A buffer was consumed or filled.
    Buffer(Returned),
    /// The end of the stream has left the graph.
    EndOfStream {
        /// Whether it reached a sink, as opposed to being dropped.
        rendered: bool,
    },
    /// A data command was answered with a bare status.
    Response {
        /// The opcode of the command.
        opcode: u32,
        /// Whether it was refused.
        failed: bool,
    },
    /// A module raised an event that the port subscribed to.
    Module {
        /// Which event it is.
        id: u32,
        /// What the event says.
        payload: &'a [u8],
    },
}

impl<'a> Event<'a> {
    /// Returns the event in a packet, or nothing if that is cut short or of another kind.
    pub fn parse(opcode: u32, payload: &'a [u8]) -> Option<Self> {
        let address = |lsw: u32, msw: u32| (u64::from(msw) << 32) | u64::from(lsw);
        Some(match opcode {
            DATA_CMD_RSP_WR_SH_MEM_EP_DATA_BUFFER_DONE_V2 => {
                let (done, _) = split::<data_cmd_rsp_wr_sh_mem_ep_data_buffer_done_v2_t>(payload)?;
                Self::Buffer(Returned {
                    failed: done.data_status != 0,
                    address: address(done.data_buf_addr_lsw, done.data_buf_addr_msw),
                    ..Returned::default()
                })
            }
            DATA_CMD_RSP_RD_SH_MEM_EP_DATA_BUFFER_DONE_V2 => {
                let (done, _) = split::<data_cmd_rsp_rd_sh_mem_ep_data_buffer_done_v2_t>(payload)?;
                Self::Buffer(Returned {
                    failed: done.data_status != 0,
                    address: address(done.data_buf_addr_lsw, done.data_buf_addr_msw),
                    size: done.data_size,
                    frames: done.num_frames,
                })
            }
            DATA_CMD_RSP_WR_SH_MEM_EP_EOS_RENDERED => {
                let (end, _) = split::<data_cmd_rsp_wr_sh_mem_ep_eos_rendered_t>(payload)?;
                Self::EndOfStream {
                    rendered: end.render_status == WR_SH_MEM_EP_EOS_RENDER_STATUS_RENDERED,
                }
            }
            APM_EVENT_MODULE_TO_CLIENT => {
                let (event, rest) = split::<apm_module_event_t>(payload)?;
                Self::Module {
                    id: event.event_id,
                    payload: rest.get(..event.event_payload_size as usize)?,
                }
            }
            _ => {
                let response = BasicResponse::parse(opcode, payload)?;
                Self::Response {
                    opcode: response.opcode,
                    failed: !response.status.is_ok(),
                }
            }
        })
    }
}
