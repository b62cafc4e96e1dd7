// SPDX-License-Identifier: GPL-2.0

//! The numbers and the framing of messages.

use crate::wire::words;
use std::io::{self, Read, Write};

pub const VERSION: u32 = 1;

pub const HELLO: u32 = 1;
pub const COMMAND: u32 = 2;
pub const TICK: u32 = 3;
pub const DESCRIBE: u32 = 4;
pub const ANSWER: u32 = 5;

pub const DONE: u32 = 16;
pub const SEND: u32 = 17;
pub const CHECK: u32 = 18;
pub const READ: u32 = 19;
pub const WRITE: u32 = 20;
pub const START: u32 = 21;
pub const STOP: u32 = 22;
pub const PLAY: u32 = 23;
pub const STARVE: u32 = 24;
pub const CAPTURE: u32 = 25;
pub const LOG: u32 = 26;
pub const COUNT: u32 = 27;

pub const NO_DISPLAY: u32 = u32::MAX;
/// Far beyond any buffer. It keeps a confused peer from taking all memory.
pub const MAX_SIZE: usize = 64 << 20;

pub fn send(to: &mut impl Write, number: u32, parts: &[&[u8]]) -> io::Result<()> {
    let size: usize = parts.iter().map(|part| part.len()).sum();
    to.write_all(&[words(&[number, size as u32]), parts.concat()].concat())
}

pub fn receive(from: &mut impl Read) -> io::Result<(u32, Vec<u8>)> {
    let mut header = [[0; 4]; 2];
    from.read_exact(header.as_flattened_mut())?;
    let [number, size] = header.map(u32::from_le_bytes);
    if size as usize > MAX_SIZE {
        return Err(io::Error::other(format!("a message claims {size} bytes")));
    }
    let mut body = vec![0; size as usize];
    from.read_exact(&mut body)?;
    Ok((number, body))
}

pub fn pack(samples: &[i32]) -> Vec<u8> {
    samples.iter().flat_map(|it| it.to_le_bytes()).collect()
}

pub fn unpack(bytes: &[u8]) -> Vec<i32> {
    let words = bytes.chunks_exact(4).filter_map(|it| it.try_into().ok());
    words.map(i32::from_le_bytes).collect()
}
