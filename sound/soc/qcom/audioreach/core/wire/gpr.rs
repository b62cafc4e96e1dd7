// SPDX-License-Identifier: GPL-2.0

//! GPR packets, from `gpr_packet.h` and `gpr_msg_if.h`.

use super::{
    status::Status,
    typed::{
        split,
        AsPayload,
        Response, //
    },
};

pub const GPR_IDS_DOMAIN_ID_APPS_V: u8 = 3;
/// The opcode of the reply that carries only a [`BasicResponse`].
pub const GPR_IBASIC_RSP_RESULT: u32 = 0x0200_1005;

structures! {
    gpr_packet_t[24] {
        header: u32,
        dst_domain_id: u8,
        src_domain_id: u8,
        client_data: u8,
        reserved: u8,
        src_port: u32,
        dst_port: u32,
        token: u32,
        opcode: u32,
    }
    gpr_ibasic_rsp_result_t[8] { opcode: u32, status: u32 }
}

impl Response for gpr_ibasic_rsp_result_t {
    const OPCODE: u32 = GPR_IBASIC_RSP_RESULT;

    fn status(&self) -> Status {
        Status(self.status)
    }
}

/// The size of a header without options, which is the only kind that we send.
pub const HEADER_SIZE: usize = size_of::<gpr_packet_t>();

/// The largest payload that is sent. The DSP's packet pool has no buffer above 4 KiB.
pub const MAX_PAYLOAD: usize = 4096 - HEADER_SIZE;

const WORD_SIZE: usize = 4;

/// Version 1 has the same header as the version 0 that we send.
const NEWEST_VERSION: u32 = 1;

/// Why a message is not a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Malformed {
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
    pub fn parse(opcode: u32, payload: &[u8]) -> Option<Self> {
        let (result, _) = split::<gpr_ibasic_rsp_result_t>(payload)?;
        (opcode == GPR_IBASIC_RSP_RESULT).then_some(Self {
            opcode: result.opcode,
            status: result.status(),
        })
    }
}

/// Why a reply is not the response that was hoped for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadReply {
    Refused(Status),
    Malformed,
}

/// Reads a reply as the response `R`, and returns that with what follows it.
pub fn read_response<R: Response>(opcode: u32, payload: &[u8]) -> Result<(R, &[u8]), BadReply> {
    let response = split::<R>(payload).filter(|_| opcode == R::OPCODE);
    let status = match &response {
        Some((response, _)) => Some(response.status()),
        None => BasicResponse::parse(opcode, payload).map(|basic| basic.status),
    };
    match status.filter(|status| !status.is_ok()) {
        Some(status) => Err(BadReply::Refused(status)),
        None => response.ok_or(BadReply::Malformed),
    }
}

impl<'a> Packet<'a> {
    /// Reads the packet that fills `message`.
    pub fn parse(message: &'a [u8]) -> Result<Self, Malformed> {
        let (head, _) = split::<gpr_packet_t>(message).ok_or(Malformed::ShorterThanHeader)?;
        let sizes = head.header;
        let header_size = ((sizes >> 4) & 0xf) as usize * WORD_SIZE;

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
            source_domain: head.src_domain_id,
            destination_domain: head.dst_domain_id,
            source_port: head.src_port,
            destination_port: head.dst_port,
            token: head.token,
            opcode: head.opcode,
            payload,
        })
    }

    /// Returns the number of bytes that [`Packet::write`] needs.
    pub fn size(&self) -> usize {
        HEADER_SIZE + self.payload.len()
    }

    /// Writes the packet to the start of `buffer` and returns that part, unless it is too large for
    /// `buffer` or for the DSP.
    pub fn write<'b>(&self, buffer: &'b mut [u8]) -> Option<&'b [u8]> {
        if self.payload.len() > MAX_PAYLOAD {
            return None;
        }
        let message = buffer.get_mut(..self.size())?;
        let (header, payload) = message.split_at_mut_checked(HEADER_SIZE)?;
        let head = gpr_packet_t {
            header: u32::try_from((self.size() << 8) | ((HEADER_SIZE / WORD_SIZE) << 4)).ok()?,
            dst_domain_id: self.destination_domain,
            src_domain_id: self.source_domain,
            src_port: self.source_port,
            dst_port: self.destination_port,
            token: self.token,
            opcode: self.opcode,
            ..Default::default()
        };
        header.copy_from_slice(head.as_payload());
        payload.copy_from_slice(self.payload);
        Some(message)
    }

    /// Returns the payload of a basic response, if this is one and it is whole.
    pub fn basic_response(&self) -> Option<BasicResponse> {
        BasicResponse::parse(self.opcode, self.payload)
    }

    /// Returns whether this answers a control or data command, as opposed to being an event.
    pub fn is_reply(&self) -> bool {
        matches!(self.opcode >> 24, 0x02 | 0x05)
    }

    /// Returns whether this can be the answer to a command that had its token and `opcode`.
    pub fn answers(&self, opcode: u32) -> bool {
        self.is_reply()
            && self
                .basic_response()
                .is_none_or(|response| response.opcode == opcode)
    }
}
