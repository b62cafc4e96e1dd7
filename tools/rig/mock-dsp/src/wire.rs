// SPDX-License-Identifier: GPL-2.0

//! GPR packets, parameter lists and refusals.

use crate::report::Kind;

pub const APM_PORT: u32 = 1;
pub const PRM_PORT: u32 = 2;
pub const HEADER_SIZE: usize = 24;
pub const MAX_PACKET_SIZE: usize = 4096;
const ADSP_DOMAIN: u8 = 2;
const APPS_DOMAIN: u8 = 3;

pub mod opcode {
    pub const GRAPH_OPEN: u32 = 0x0100_1000;
    pub const GRAPH_PREPARE: u32 = 0x0100_1001;
    pub const GRAPH_START: u32 = 0x0100_1002;
    pub const GRAPH_STOP: u32 = 0x0100_1003;
    pub const GRAPH_CLOSE: u32 = 0x0100_1004;
    pub const GRAPH_FLUSH: u32 = 0x0100_1005;
    pub const SET_CFG: u32 = 0x0100_1006;
    pub const GET_CFG: u32 = 0x0100_1007;
    pub const MAP_REGIONS: u32 = 0x0100_100c;
    pub const UNMAP_REGIONS: u32 = 0x0100_100d;
    pub const REGISTER_EVENTS: u32 = 0x0100_100e;
    pub const REQUEST_RESOURCE: u32 = 0x0100_100f;
    pub const RELEASE_RESOURCE: u32 = 0x0100_1010;
    pub const CLOSE_ALL: u32 = 0x0100_1013;
    pub const GET_SPF_STATE: u32 = 0x0100_1021;
    pub const GRAPH_SUSPEND: u32 = 0x0100_1043;
    pub const GET_CFG_REPLY: u32 = 0x0200_1000;
    pub const MAP_REGIONS_REPLY: u32 = 0x0200_1001;
    pub const REQUEST_RESOURCE_REPLY: u32 = 0x0200_1002;
    pub const RELEASE_RESOURCE_REPLY: u32 = 0x0200_1003;
    pub const BASIC_REPLY: u32 = 0x0200_1005;
    pub const SPF_STATE_REPLY: u32 = 0x0200_1007;
    pub const MODULE_EVENT: u32 = 0x0300_1000;
    pub const MEDIA_FORMAT: u32 = 0x0400_1001;
    pub const EOS: u32 = 0x0400_1002;
    pub const WRITE: u32 = 0x0400_100a;
    pub const READ: u32 = 0x0400_100b;
    pub const EOS_DONE: u32 = 0x0500_1001;
    pub const WRITE_DONE: u32 = 0x0500_1004;
    pub const READ_DONE: u32 = 0x0500_1005;
}

pub mod status {
    pub const OK: u32 = 0;
    pub const FAILED: u32 = 1;
    pub const BAD_PARAM: u32 = 2;
    pub const UNSUPPORTED: u32 = 3;
    pub const NO_RESOURCE: u32 = 7;
    pub const ALREADY: u32 = 9;
    pub const NOT_READY: u32 = 10;
    pub const BUSY: u32 = 12;
    pub const NEED_MORE: u32 = 17;
    pub const NOT_EXIST: u32 = 19;
    pub const TIMEOUT: u32 = 21;
    pub const DUPLICATE: u32 = 24;
}

/// Why a command fails.
#[derive(Debug)]
pub struct Refusal {
    pub status: u32,
    pub reason: String,
    /// Set if no correct driver sends such a command.
    pub violation: Option<Kind>,
}

pub type Outcome<T = ()> = Result<T, Refusal>;

impl Refusal {
    pub fn new(status: u32, reason: impl Into<String>) -> Self {
        Self {
            status,
            reason: reason.into(),
            violation: None,
        }
    }

    pub fn bad_param(reason: impl Into<String>) -> Self {
        Self::new(status::BAD_PARAM, reason)
    }

    pub fn unsupported(reason: impl Into<String>) -> Self {
        Self::new(status::UNSUPPORTED, reason)
    }

    pub fn malformed(reason: impl Into<String>) -> Self {
        Self::bad_param(reason).violating(Kind::Malformed)
    }

    pub fn unknown_opcode() -> Self {
        Self::unsupported("the port has no such command").violating(Kind::UnknownOpcode)
    }

    pub fn unknown_param() -> Self {
        Self::unsupported("the module has no such parameter")
    }

    pub fn violating(self, kind: Kind) -> Self {
        Self {
            violation: Some(kind),
            ..self
        }
    }

    /// Says what was being done.
    pub fn about(self, subject: impl std::fmt::Display) -> Self {
        Self {
            reason: format!("{subject}: {}", self.reason),
            ..self
        }
    }
}

/// Reads little-endian fields in order. Running out of bytes is a violation.
#[derive(Clone)]
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn bytes(&mut self, count: usize) -> Outcome<&'a [u8]> {
        let (head, rest) = self.0.split_at_checked(count).ok_or_else(|| {
            Refusal::malformed(format!(
                "{count} bytes are needed and {} are left",
                self.0.len()
            ))
        })?;
        self.0 = rest;
        Ok(head)
    }

    fn array<const N: usize>(&mut self) -> Outcome<[u8; N]> {
        let mut array = [0; N];
        array.copy_from_slice(self.bytes(N)?);
        Ok(array)
    }

    pub fn u8(&mut self) -> Outcome<u8> {
        self.array().map(u8::from_le_bytes)
    }

    pub fn u16(&mut self) -> Outcome<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Outcome<u32> {
        self.array().map(u32::from_le_bytes)
    }

    /// A value sent as its low word, then its high word.
    pub fn u64(&mut self) -> Outcome<u64> {
        self.array().map(u64::from_le_bytes)
    }

    /// A 32-bit count, and that many entries.
    pub fn list<T>(&mut self, mut entry: impl FnMut(&mut Self) -> Outcome<T>) -> Outcome<Vec<T>> {
        (0..self.u32()?).map(|_| entry(self)).collect()
    }

    /// A 32-bit size, and that many bytes.
    pub fn sized(&mut self) -> Outcome<&'a [u8]> {
        let size = self.u32()?;
        self.bytes(size as usize)
    }
}

pub fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

pub fn hex(bytes: &[u8]) -> String {
    let digit = |value: u8| char::from(b"0123456789abcdef"[usize::from(value)]);
    bytes
        .iter()
        .flat_map(|byte| [digit(byte >> 4), digit(byte & 15)])
        .collect()
}

#[derive(Clone, Debug, PartialEq)]
pub struct Packet {
    pub source: u32,
    pub destination: u32,
    pub token: u32,
    pub opcode: u32,
    pub payload: Vec<u8>,
}

impl Packet {
    /// Parses a packet that travels towards the DSP.
    pub fn parse(bytes: &[u8]) -> Outcome<Self> {
        Self::parse_between(bytes, [ADSP_DOMAIN, APPS_DOMAIN])
    }

    pub fn parse_for_host(bytes: &[u8]) -> Outcome<Self> {
        Self::parse_between(bytes, [APPS_DOMAIN, ADSP_DOMAIN])
    }

    fn parse_between(bytes: &[u8], to_and_from: [u8; 2]) -> Outcome<Self> {
        let mut reader = Reader(bytes);
        let first = reader.u32()? as usize;
        let (version, header_size, size) = (first & 15, ((first >> 4) & 15) * 4, first >> 8);
        if version != 0
            || header_size < HEADER_SIZE
            || size != bytes.len()
            || size > MAX_PACKET_SIZE
        {
            return Err(Refusal::malformed(format!(
                "header word {first:#x} on a packet of {} bytes",
                bytes.len()
            )));
        }
        let domains = reader.bytes(4)?;
        if domains[..2] != to_and_from {
            return Err(Refusal::malformed(format!(
                "domain {} to {}",
                domains[1], domains[0]
            )));
        }
        let (source, destination) = (reader.u32()?, reader.u32()?);
        let (token, opcode) = (reader.u32()?, reader.u32()?);
        reader.bytes(header_size - HEADER_SIZE)?;
        Ok(Self {
            source,
            destination,
            token,
            opcode,
            payload: reader.0.to_vec(),
        })
    }

    /// What follows the command header, unless that is in shared memory.
    pub fn in_band_body(&self) -> Outcome<Option<&[u8]>> {
        let mut reader = Reader(&self.payload);
        let (_address, handle, size) = (reader.u64()?, reader.u32()?, reader.u32()?);
        (handle == 0)
            .then(|| reader.bytes(size as usize))
            .transpose()
    }

    fn encode(&self, to: u8, from: u8) -> Vec<u8> {
        let first = (((HEADER_SIZE + self.payload.len()) << 8) | ((HEADER_SIZE / 4) << 4)) as u32;
        let domains = u32::from_le_bytes([to, from, 0, 0]);
        let mut bytes = words(&[
            first,
            domains,
            self.source,
            self.destination,
            self.token,
            self.opcode,
        ]);
        bytes.extend(&self.payload);
        bytes
    }

    pub fn encode_for_host(&self) -> Vec<u8> {
        self.encode(APPS_DOMAIN, ADSP_DOMAIN)
    }

    pub fn encode_for_dsp(&self) -> Vec<u8> {
        self.encode(ADSP_DOMAIN, APPS_DOMAIN)
    }

    pub fn reply(&self, opcode: u32, payload: Vec<u8>) -> Self {
        Self {
            source: self.destination,
            destination: self.source,
            token: self.token,
            opcode,
            payload,
        }
    }

    pub fn basic_reply(&self, status: u32) -> Self {
        self.reply(opcode::BASIC_REPLY, words(&[self.opcode, status]))
    }

    /// The opcode of the command that this reply answers. For an event, its own opcode.
    pub fn cause(&self) -> u32 {
        match self.opcode {
            opcode::BASIC_REPLY => Reader(&self.payload).u32().unwrap_or(0),
            opcode::GET_CFG_REPLY => opcode::GET_CFG,
            opcode::MAP_REGIONS_REPLY => opcode::MAP_REGIONS,
            opcode::REQUEST_RESOURCE_REPLY => opcode::REQUEST_RESOURCE,
            opcode::RELEASE_RESOURCE_REPLY => opcode::RELEASE_RESOURCE,
            opcode::SPF_STATE_REPLY => opcode::GET_SPF_STATE,
            opcode::EOS_DONE => opcode::EOS,
            opcode::WRITE_DONE => opcode::WRITE,
            opcode::READ_DONE => opcode::READ,
            other => other,
        }
    }
}

/// One entry of a parameter list.
pub struct Param<'a> {
    pub iid: u32,
    pub id: u32,
    pub value: &'a [u8],
    /// Where the entry's header lies in the list.
    pub offset: usize,
}

impl<'a> Param<'a> {
    pub const HEADER_SIZE: usize = 16;

    pub fn parse_list(list: &'a [u8]) -> Outcome<Vec<Self>> {
        let mut params = Vec::new();
        let mut offset = 0;
        while offset < list.len() {
            let mut reader = Reader(&list[offset..]);
            let (iid, id, size) = (reader.u32()?, reader.u32()?, reader.u32()? as usize);
            reader.u32()?;
            let value = reader
                .bytes(size)
                .map_err(|e| e.about(format!("parameter {id:#010x}")))?;
            params.push(Self {
                iid,
                id,
                value,
                offset,
            });
            offset += (Self::HEADER_SIZE + size).next_multiple_of(8);
        }
        Ok(params)
    }
}
