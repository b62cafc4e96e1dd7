// SPDX-License-Identifier: GPL-2.0

//! What the DSP tells a stream unasked. This module needs nothing from the kernel.

use crate::params::words;

const BASIC_RESPONSE: u32 = 0x0200_1005;
const MODULE_EVENT: u32 = 0x0300_1000;
const END_OF_STREAM_DONE: u32 = 0x0500_1001;
const WRITE_DONE: u32 = 0x0500_1004;
const READ_DONE: u32 = 0x0500_1005;

const RENDERED: u32 = 1;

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
        let buffer = |status: u32, low: u32, high: u32, size, frames| {
            Self::Buffer(Returned {
                failed: status != 0,
                address: (u64::from(high) << 32) | u64::from(low),
                size,
                frames,
            })
        };
        Some(match opcode {
            WRITE_DONE => {
                let [low, high, _handle, status, ..] = words::<8>(payload)?;
                buffer(status, low, high, 0, 0)
            }
            READ_DONE => {
                let [status, low, high, _handle, size, _, _, _, frames, ..] = words::<14>(payload)?;
                buffer(status, low, high, size, frames)
            }
            END_OF_STREAM_DONE => {
                let [_sink, outcome] = words(payload)?;
                Self::EndOfStream {
                    rendered: outcome == RENDERED,
                }
            }
            BASIC_RESPONSE => {
                let [opcode, status] = words(payload)?;
                Self::Response {
                    opcode,
                    failed: status != 0,
                }
            }
            MODULE_EVENT => {
                let [id, size] = words(payload)?;
                let payload = payload.get(8..)?.get(..size as usize)?;
                Self::Module { id, payload }
            }
            _ => return None,
        })
    }
}
