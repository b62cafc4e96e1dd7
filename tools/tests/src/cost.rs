// SPDX-License-Identifier: GPL-2.0

//! What a stream costs on the wire.

use std::collections::BTreeMap;

use crate::{Case, Packet};

const PRM_PORT: u32 = 2;
const COMMAND: u32 = 0x01;
const REPLY: u32 = 0x02;
const DATA_REPLY: u32 = 0x05;

/// The serial round trips of a stream: how often the host had to wait for the DSP.
#[derive(Debug, PartialEq, Eq)]
pub struct RoundTrips {
    /// Until the first buffer comes back.
    pub open: usize,
    pub close: usize,
}

fn ports(packet: &Packet) -> [u32; 2] {
    let port = |at: usize| u32::from_le_bytes(packet.bytes[at..at + 4].try_into().unwrap());
    [port(8), port(12)]
}

/// Returns the longest chain of commands in which each follows the reply to the one before.
///
/// Codecs ask the PRM for their clocks, whichever drivers run the stream, so those do not count.
fn longest_chain(packets: &[Packet]) -> usize {
    let (mut depths, mut answered, mut longest) = (BTreeMap::new(), 0, 0);
    for packet in packets.iter().filter(|p| !ports(p).contains(&PRM_PORT)) {
        let [source, destination] = ports(packet);
        match packet.opcode >> 24 {
            COMMAND => {
                longest = answered + 1;
                depths.insert((source, packet.token), longest);
            }
            REPLY => {
                answered = answered.max(depths.remove(&(destination, packet.token)).unwrap_or(0))
            }
            _ => (),
        }
    }
    longest
}

impl Case {
    /// For a case that runs one stream. Commands overlap visibly only if replies are delayed.
    pub fn round_trips(&self) -> RoundTrips {
        let packets = self.packets();
        let first = packets.iter().position(|p| p.opcode >> 24 == DATA_REPLY);
        let (opening, closing) = packets.split_at(first.expect("no buffer came back"));
        RoundTrips {
            open: longest_chain(opening),
            close: longest_chain(closing),
        }
    }

    /// Returns how often the DSP woke the host after the last start, until the next stop or close.
    ///
    /// The reply to a command finds the host awake.
    pub fn wake_ups(&self) -> usize {
        use crate::opcode::{GRAPH_CLOSE, GRAPH_START, GRAPH_STOP};

        let packets = self.packets();
        let start = packets.iter().rposition(|p| p.opcode == GRAPH_START);
        let running = packets[start.expect("nothing was started")..].iter();
        let running = running.take_while(|p| ![GRAPH_STOP, GRAPH_CLOSE].contains(&p.opcode));
        running
            .filter(|p| !p.to_dsp && p.opcode >> 24 != REPLY)
            .count()
    }
}
