// SPDX-License-Identifier: GPL-2.0

//! The port through which a stream exchanges buffers with its endpoints.

use crate::{
    dsp::{
        in_band,
        Command,
        Dsp,
        Subject, //
    },
    memory::SharedMemory,
    shortcuts::Shortcut,
};
use audioreach_gpr as gpr;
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

const MEDIA_FORMAT: u32 = 0x0400_1001;
const END_OF_STREAM: u32 = 0x0400_1002;
const WRITE: u32 = 0x0400_100a;
const READ: u32 = 0x0400_100b;

const FROM_LAST_SINK: u32 = 1;
/// Events come with the token that they were subscribed with, and unsubscribing takes the same.
const SUBSCRIPTION_TOKEN: u32 = DataPort::MAX_TOKEN + 1;

/// A stream's own port. Its listener gets the packets that [`crate::Event::parse`] reads.
///
/// Nothing here waits for the DSP to deal with data, and nothing allocates for a buffer.
pub struct DataPort {
    dsp: Arc<Dsp>,
    port: gpr::Port,
}

impl DataPort {
    /// The highest token that a data command can have. It serves as a mask too.
    pub const MAX_TOKEN: u32 = (1 << 30) - 1;
    /// The address of every buffer must be a multiple of this.
    pub const ALIGNMENT: u32 = 64;

    pub(crate) fn new(dsp: &Arc<Dsp>, listener: Arc<dyn gpr::Listener>) -> Result<Self> {
        Ok(Self {
            dsp: dsp.clone(),
            port: dsp.port.link().dynamic_port(Some(listener))?,
        })
    }

    fn post_buffer<const WORDS: usize>(
        &self,
        opcode: u32,
        endpoint: u32,
        token: u32,
        memory: &SharedMemory,
        range: core::ops::Range<usize>,
    ) -> Result {
        if range.end > memory.size() {
            return Err(ERANGE);
        }
        let [low, high, handle] = memory.locate(range.start);
        // Timestamps, flags and metadata follow, and are all zero.
        let mut given = [low, high, handle, range.len() as u32].into_iter();
        let payload = [(); WORDS].map(|()| given.next().unwrap_or(0).to_le_bytes());
        dma_mb(Full);
        self.port
            .post(endpoint, token, opcode, payload.as_flattened())
    }

    /// Queues a range of `memory` on a write endpoint.
    pub fn write(
        &self,
        endpoint: u32,
        token: u32,
        memory: &SharedMemory,
        range: core::ops::Range<usize>,
    ) -> Result {
        self.post_buffer::<11>(WRITE, endpoint, token, memory, range)
    }

    /// Queues a range of `memory` for a read endpoint to fill.
    pub fn read(
        &self,
        endpoint: u32,
        token: u32,
        memory: &SharedMemory,
        range: core::ops::Range<usize>,
    ) -> Result {
        self.post_buffer::<8>(READ, endpoint, token, memory, range)
    }

    /// Remembers that the DSP refuses buffers unless they have the C drivers' sizes.
    pub fn give_up_any_period(&self) {
        Shortcut::AnyPeriod.give_up(&self.dsp.device);
    }

    /// Queues the end of the stream on a write endpoint.
    pub fn end_stream(&self, endpoint: u32, token: u32) -> Result {
        self.port.post(
            endpoint,
            token,
            END_OF_STREAM,
            &FROM_LAST_SINK.to_le_bytes(),
        )
    }

    /// Queues a media format, with its header, for the buffers that follow it.
    pub fn change_format(&self, endpoint: u32, token: u32, format: &[u8]) -> Result {
        self.port.post(endpoint, token, MEDIA_FORMAT, format)
    }

    /// Asks a module for an event, until its graph is closed. Asking twice is an error.
    pub fn subscribe(&self, instance: u32, event: u32, config: &[u32]) -> Result {
        self.set_subscription(instance, event, true, config)
    }

    pub(crate) fn set_subscription(
        &self,
        instance: u32,
        event: u32,
        on: bool,
        config: &[u32],
    ) -> Result {
        let mut body = KVec::new();
        let header = [instance, event, on.into(), 0, size_of_val(config) as u32, 0];
        for word in [&header, config].into_iter().flatten() {
            body.extend_from_slice(&word.to_le_bytes(), GFP_KERNEL)?;
        }
        let opcode = Command::Subscribe as u32;
        let submitted =
            self.port
                .submit_with_token(instance, SUBSCRIPTION_TOKEN, opcode, &in_band(&body)?);
        let subject = Subject::Module(instance);
        Ok(self
            .dsp
            .conclude(Command::Subscribe, subject, submitted, |reply| {
                reply.status().ok()
            })?)
    }
}
