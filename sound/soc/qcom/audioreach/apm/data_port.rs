// SPDX-License-Identifier: GPL-2.0

//! The port through which a stream exchanges buffers with its endpoints.

use crate::{
    memory::{
        Mappings,
        SharedMemory, //
    },
    sender::{
        errno,
        Subject,
        Submitted, //
    },
    shortcuts,
};
use audioreach_core::{
    engine::{
        Failure,
        Shortcut,
        Stake, //
    },
    ring,
    wire::*,
};
use audioreach_gpr as gpr;
use core::ops::Range;
use kernel::{
    prelude::*,
    sync::{
        barrier::{
            dma_mb,
            Full, //
        },
        Arc, //
    },
};

/// Events come with the token that they were subscribed with, and unsubscribing takes the same.
const SUBSCRIPTION_TOKEN: u32 = DataPort::MAX_TOKEN + 1;

/// A stream's own port. Its listener gets the packets that [`crate::Event::parse`] reads.
///
/// Nothing here waits for the DSP to deal with data, and nothing allocates for a buffer.
pub struct DataPort {
    mappings: Arc<Mappings>,
    port: gpr::Port,
}

impl DataPort {
    /// The highest token that a data command can have. It serves as a mask too.
    pub const MAX_TOKEN: u32 = ring::MAX_TOKEN;
    /// The address of every buffer must be a multiple of this.
    pub const ALIGNMENT: u32 = BUFFER_ALIGNMENT as u32;

    pub(crate) fn new(mappings: &Arc<Mappings>, listener: Arc<dyn gpr::Listener>) -> Result<Self> {
        let connection = mappings.sender.port.connection();
        Ok(Self {
            mappings: mappings.clone(),
            port: connection.dynamic_port(Some(listener))?,
        })
    }

    /// Returns where a buffer is, once the DSP would see all that the host has written to it.
    fn hand_over(memory: &SharedMemory, range: &Range<usize>) -> Result<[u32; 3]> {
        if range.end > memory.size() {
            return Err(ERANGE);
        }
        dma_mb(Full);
        Ok(memory.locate(range.start))
    }

    /// Queues a range of `memory` on a write endpoint.
    pub fn write(
        &self,
        endpoint: u32,
        token: u32,
        memory: &SharedMemory,
        range: Range<usize>,
    ) -> Result {
        let [lsw, msw, handle] = Self::hand_over(memory, &range)?;
        let buffer = data_cmd_wr_sh_mem_ep_data_buffer_v2_t {
            data_buf_addr_lsw: lsw,
            data_buf_addr_msw: msw,
            data_mem_map_handle: handle,
            data_buf_size: range.len() as u32,
            ..Default::default()
        };
        self.port.post_command(
            endpoint,
            token,
            DATA_CMD_WR_SH_MEM_EP_DATA_BUFFER_V2,
            &buffer,
        )
    }

    /// Queues a range of `memory` for a read endpoint to fill.
    pub fn read(
        &self,
        endpoint: u32,
        token: u32,
        memory: &SharedMemory,
        range: Range<usize>,
    ) -> Result {
        let [lsw, msw, handle] = Self::hand_over(memory, &range)?;
        let buffer = data_cmd_rd_sh_mem_ep_data_buffer_v2_t {
            data_buf_addr_lsw: lsw,
            data_buf_addr_msw: msw,
            data_mem_map_handle: handle,
            data_buf_size: range.len() as u32,
            ..Default::default()
        };
        self.port.post_command(
            endpoint,
            token,
            DATA_CMD_RD_SH_MEM_EP_DATA_BUFFER_V2,
            &buffer,
        )
    }

    /// Remembers that the DSP refuses buffers unless they have the C drivers' sizes.
    pub fn give_up_any_period(&self) {
        shortcuts::give_up(&self.mappings.sender.device, Shortcut::AnyPeriod);
    }

    /// Queues the end of the stream on a write endpoint.
    pub fn end_stream(&self, endpoint: u32, token: u32) -> Result {
        let end = data_cmd_wr_sh_mem_ep_eos_t {
            policy: WR_SH_MEM_EP_EOS_POLICY_LAST,
        };
        self.port
            .post_command(endpoint, token, DATA_CMD_WR_SH_MEM_EP_EOS, &end)
    }

    /// Queues a media format, with its header, for the buffers that follow it.
    pub fn change_format(&self, endpoint: u32, token: u32, format: &[u8]) -> Result {
        self.port
            .post_command(endpoint, token, DATA_CMD_WR_SH_MEM_EP_MEDIA_FORMAT, format)
    }

    /// Asks a module for an event, until its graph is closed. Asking twice is an error.
    pub fn subscribe(&self, instance: u32, event: u32, config: &[u32]) -> Result {
        self.set_subscription(instance, event, true, config)
            .map_err(errno)
    }

    pub(crate) fn set_subscription(
        &self,
        instance: u32,
        event: u32,
        on: bool,
        config: &[u32],
    ) -> Result<(), Failure> {
        type Register = APM_CMD_REGISTER_MODULE_EVENTS;
        let request: <Register as Command>::Payload =
            Subscription::new(instance, event, on, config)?;
        let (opcode, payload) = (Register::OPCODE.number, request.as_payload());
        let pending = self
            .port
            .submit_with_token(instance, SUBSCRIPTION_TOKEN, opcode, payload);
        let submitted = Submitted::new(APM_CMD_REGISTER_MODULE_EVENTS, pending);
        self.mappings
            .sender
            .finish(submitted, Subject::Module(instance), Stake::Real)
    }
}
