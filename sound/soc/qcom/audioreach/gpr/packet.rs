// SPDX-License-Identifier: GPL-2.0

//! GPR packets on the wire. This file also compiles on the host.

use super::status::Status;

/// The opcode of the reply that carries only a [`BasicResponse`].
pub const BASIC_RESPONSE: u32 = 0x0200_1005;

/// The size of a header without options, which is the only kind that we send.
pub(crate) const HEADER_SIZE: usize = 24;

/// The largest payload that is sent. The DSP's packet pool has no buffer above 4 KiB.
pub const MAX_PAYLOAD: usize = 4096 - HEADER_SIZE;

const WORD_SIZE: usize = 4;

/// Version 1 has the same header as the version 0 that we send.
const NEWEST_VERSION: u32 = 1;

/// Why a message is not a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Malformed {
    ShorterThanHeader,
    UnknownVersion,
    WrongPacketLength,
    WrongHeaderLength,
}

/// A packet, with its payload borrowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet<'a> {
    /// The processor that sends it.
    pub source_domain: u8,
    /// The processor that receives it.
    pub destination_domain: u8,
    /// The service, module instance or client that sends it.
    pub source_port: u32,
    /// The service, module instance or client that receives it.
    pub destination_port: u32,
    /// Chosen by the sender of a command, and echoed by its replies and events.
    pub token: u32,
    /// What kind of packet it is.
    pub opcode: u32,
    /// What follows the header and its options.
    pub payload: &'a [u8],
}

/// The reply to a command that has no reply of its own, or that has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BasicResponse {
    /// The opcode of the command.
    pub opcode: u32,
    /// Its outcome.
    pub status: Status,
}

impl BasicResponse {
    pub(crate) fn parse(opcode: u32, payload: &[u8]) -> Option<Self> {
        let [command, status] = words(payload).filter(|_| opcode == BASIC_RESPONSE)?;
        Some(Self {
            opcode: command,
            status: Status(status),
        })
    }
}

/// Reads the first `N` little-endian words of `bytes`, if it has that many.
pub fn words<const N: usize>(mut bytes: &[u8]) -> Option<[u32; N]> {
    let mut words = [0; N];
    for word in &mut words {
        let (first, rest) = bytes.split_first_chunk()?;
        *word = u32::from_le_bytes(*first);
        bytes = rest;
    }
    Some(words)
}

impl<'a> Packet<'a> {
    /// Reads the packet that fills `message`.
    pub(crate) fn parse(message: &'a [u8]) -> Result<Self, Malformed> {
        let [sizes, domains, source_port, destination_port, token, opcode] =
            words(message).ok_or(Malformed::ShorterThanHeader)?;
        let header_size = ((sizes >> 4) & 0xf) as usize * WORD_SIZE;
        let [destination_domain, source_domain, ..] = domains.to_le_bytes();

        if sizes & 0xf > NEWEST_VERSION {
            return Err(Malformed::UnknownVersion);
        }
        if (sizes >> 8) as usize != message.len() {
            return Err(Malformed::WrongPacketLength);
        }
        let payload = message
            .get(header_size..)
            .filter(|_| header_size >= HEADER_SIZE)
            .ok_or(Malformed::WrongHeaderLength)?;

        Ok(Self {
            source_domain,
            destination_domain,
            source_port,
            destination_port,
            token,
            opcode,
            payload,
        })
    }

    /// Returns the number of bytes that [`Packet::write`] needs.
    pub(crate) fn size(&self) -> usize {
        HEADER_SIZE + self.payload.len()
    }

    /// Writes the packet to the start of `buffer` and returns that part, unless it is too large for
    /// `buffer` or for the DSP.
    pub(crate) fn write<'b>(&self, buffer: &'b mut [u8]) -> Option<&'b [u8]> {
        if self.payload.len() > MAX_PAYLOAD {
            return None;
        }
        let message = buffer.get_mut(..self.size())?;
        let (header, payload) = message.split_at_mut_checked(HEADER_SIZE)?;
        let fields = [
            u32::try_from((self.size() << 8) | ((HEADER_SIZE / WORD_SIZE) << 4)).ok()?,
            u32::from_le_bytes([self.destination_domain, self.source_domain, 0, 0]),
            self.source_port,
            self.destination_port,
            self.token,
            self.opcode,
        ];
        for (bytes, field) in header.chunks_exact_mut(WORD_SIZE).zip(fields) {
            bytes.copy_from_slice(&field.to_le_bytes());
        }
        payload.copy_from_slice(self.payload);
        Some(message)
    }

    /// Returns the payload of a basic response, if this is one and it is whole.
    pub fn basic_response(&self) -> Option<BasicResponse> {
        BasicResponse::parse(self.opcode, self.payload)
    }

    /// Returns whether this answers a control or data command, as opposed to being an event.
    pub(crate) fn is_reply(&self) -> bool {
        matches!(self.opcode >> 24, 0x02 | 0x05)
    }

    /// Returns whether this can be the answer to a command that had its token and `opcode`.
    pub(crate) fn answers(&self, opcode: u32) -> bool {
        self.is_reply()
            && self
                .basic_response()
                .is_none_or(|response| response.opcode == opcode)
    }
}
