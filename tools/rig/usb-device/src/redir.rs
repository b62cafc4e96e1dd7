// SPDX-License-Identifier: GPL-2.0

//! The framing of the usbredir protocol, from the side that has the device.

use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;

const HELLO: u32 = 0;
pub const DEVICE_CONNECT: u32 = 1;
pub const DEVICE_DISCONNECT: u32 = 2;
pub const RESET: u32 = 3;
pub const INTERFACE_INFO: u32 = 4;
pub const ENDPOINT_INFO: u32 = 5;
pub const SET_CONFIGURATION: u32 = 6;
pub const GET_CONFIGURATION: u32 = 7;
pub const CONFIGURATION_STATUS: u32 = 8;
pub const SET_ALTERNATE: u32 = 9;
pub const GET_ALTERNATE: u32 = 10;
pub const ALTERNATE_STATUS: u32 = 11;
pub const START_STREAM: u32 = 12;
pub const STOP_STREAM: u32 = 13;
pub const CONTROL_PACKET: u32 = 100;
pub const ISOCHRONOUS_PACKET: u32 = 102;

pub const SUCCESS: u8 = 0;
pub const STALL: u8 = 4;

/// Device versions, endpoint packet sizes, 64-bit ids and 32-bit bulk lengths. QEMU attaches a
/// device to an xHCI only with the last three.
const CAPABILITIES: u32 = (1 << 1) | (1 << 4) | (1 << 5) | (1 << 6);

pub struct Message {
    pub kind: u32,
    pub id: u64,
    pub body: Vec<u8>,
}

impl Message {
    pub fn new(kind: u32, id: u64, parts: &[&[u8]]) -> Self {
        let body = parts.concat();
        Self { kind, id, body }
    }

    pub fn isochronous(endpoint: u8, data: &[u8]) -> Self {
        let length = (data.len() as u16).to_le_bytes();
        Self::new(
            ISOCHRONOUS_PACKET,
            0,
            &[&[endpoint, SUCCESS], &length, data],
        )
    }

    pub fn read(from: &mut impl Read) -> io::Result<Self> {
        Self::read_with_id_size(from, 8)
    }

    pub fn encode(&self) -> Vec<u8> {
        self.encode_with_id_size(8)
    }

    fn read_with_id_size(from: &mut impl Read, id_size: usize) -> io::Result<Self> {
        let (mut kind, mut length, mut id) = ([0; 4], [0; 4], [0; 8]);
        from.read_exact(&mut kind)?;
        from.read_exact(&mut length)?;
        from.read_exact(&mut id[..id_size])?;
        let mut body = vec![0; u32::from_le_bytes(length) as usize];
        from.read_exact(&mut body)?;
        Ok(Self {
            kind: u32::from_le_bytes(kind),
            id: u64::from_le_bytes(id),
            body,
        })
    }

    fn encode_with_id_size(&self, id_size: usize) -> Vec<u8> {
        [
            &self.kind.to_le_bytes(),
            &(self.body.len() as u32).to_le_bytes(),
            &self.id.to_le_bytes()[..id_size],
            &self.body,
        ]
        .concat()
    }
}

/// Exchanges the greetings, which alone have 32-bit ids.
pub fn greet(socket: &mut UnixStream) -> io::Result<()> {
    let version = [0; 64];
    let hello = Message::new(HELLO, 0, &[&version, &CAPABILITIES.to_le_bytes()]);
    socket.write_all(&hello.encode_with_id_size(4))?;
    Message::read_with_id_size(socket, 4).map(drop)
}
