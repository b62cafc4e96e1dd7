// SPDX-License-Identifier: GPL-2.0

//! Rules that make the DSP, or the wire to it, misbehave.

use crate::wire::{opcode, status, Packet, Param, Reader, APM_PORT, HEADER_SIZE};
use std::time::Duration;

const OPCODES: [(&str, u32); 20] = [
    ("open", opcode::GRAPH_OPEN),
    ("prepare", opcode::GRAPH_PREPARE),
    ("start", opcode::GRAPH_START),
    ("stop", opcode::GRAPH_STOP),
    ("close", opcode::GRAPH_CLOSE),
    ("flush", opcode::GRAPH_FLUSH),
    ("suspend", opcode::GRAPH_SUSPEND),
    ("set-cfg", opcode::SET_CFG),
    ("get-cfg", opcode::GET_CFG),
    ("map", opcode::MAP_REGIONS),
    ("unmap", opcode::UNMAP_REGIONS),
    ("register", opcode::REGISTER_EVENTS),
    ("request", opcode::REQUEST_RESOURCE),
    ("release", opcode::RELEASE_RESOURCE),
    ("ready", opcode::GET_SPF_STATE),
    ("event", opcode::MODULE_EVENT),
    ("format", opcode::MEDIA_FORMAT),
    ("eos", opcode::EOS),
    ("write", opcode::WRITE),
    ("read", opcode::READ),
];

/// What happens to a command on its way in.
#[derive(Clone, Copy, Debug)]
pub enum CommandFault {
    Refuse(u32),
    Ignore,
    Crash,
    WrongOpcode,
    WrongAddress,
    LoseLinks,
}

/// What happens to a reply on its way out.
#[derive(Clone, Copy, Debug)]
pub enum ReplyFault {
    Drop,
    Delay(Duration),
    Duplicate,
    Truncate(usize),
    LongHeader,
    BadStatus(u32),
    BadAddress,
    BadToken,
}

#[derive(Clone, Copy, Debug)]
enum Action {
    Command(CommandFault),
    Reply(ReplyFault),
}

struct Rule {
    action: Action,
    /// `None` matches every opcode.
    opcode: Option<u32>,
    /// A word that the packet must hold: its port, or an id in its payload.
    naming: Option<u32>,
    to_skip: u32,
    /// `None` never runs out.
    remaining: Option<u32>,
}

pub fn parse_number(text: &str) -> Result<u32, String> {
    let parsed = text
        .strip_prefix("0x")
        .map_or_else(|| text.parse(), |digits| u32::from_str_radix(digits, 16));
    parsed.map_err(|_| format!("'{text}' is not a number"))
}

impl Rule {
    fn parse(action: &str, opcode: &str, options: &[&str]) -> Result<Self, String> {
        let opcode = match OPCODES.iter().find(|(name, _)| *name == opcode) {
            Some((_, value)) => Some(*value),
            None if opcode == "any" => None,
            None => Some(parse_number(opcode)?),
        };
        let (mut naming, mut to_skip, mut remaining) = (None, 0, Some(1));
        let (mut status, mut millis, mut bytes) = (status::FAILED, 100, 0);
        for option in options {
            match option
                .split_once('=')
                .ok_or_else(|| format!("'{option}' is not NAME=VALUE"))?
            {
                ("count", "all") => remaining = None,
                ("count", value) => remaining = Some(parse_number(value)?),
                ("after", value) => to_skip = parse_number(value)?,
                ("naming", value) => naming = Some(parse_number(value)?),
                ("status", value) => status = parse_number(value)?,
                ("ms", value) => millis = parse_number(value)?,
                ("bytes", value) => bytes = parse_number(value)?,
                (name, _) => return Err(format!("there is no option '{name}'")),
            }
        }
        let action = match action {
            "refuse" => Action::Command(CommandFault::Refuse(status)),
            "ignore" => Action::Command(CommandFault::Ignore),
            "crash" => Action::Command(CommandFault::Crash),
            "wrong-opcode" => Action::Command(CommandFault::WrongOpcode),
            "wrong-address" => Action::Command(CommandFault::WrongAddress),
            "lose-links" => Action::Command(CommandFault::LoseLinks),
            "drop" => Action::Reply(ReplyFault::Drop),
            "delay" => Action::Reply(ReplyFault::Delay(Duration::from_millis(millis.into()))),
            "duplicate" => Action::Reply(ReplyFault::Duplicate),
            "truncate" => Action::Reply(ReplyFault::Truncate(bytes as usize)),
            "long-header" => Action::Reply(ReplyFault::LongHeader),
            "bad-status" => Action::Reply(ReplyFault::BadStatus(status)),
            "bad-address" => Action::Reply(ReplyFault::BadAddress),
            "bad-token" => Action::Reply(ReplyFault::BadToken),
            _ => return Err(format!("there is no fault '{action}'")),
        };
        Ok(Self {
            action,
            opcode,
            naming,
            to_skip,
            remaining,
        })
    }

    fn fires(&mut self, packet: &Packet) -> bool {
        let names = |word: u32| {
            [packet.source, packet.destination].contains(&word)
                || packet
                    .payload
                    .chunks_exact(4)
                    .any(|chunk| chunk == word.to_le_bytes())
        };
        let matches = self
            .opcode
            .is_none_or(|opcode| opcode == packet.opcode || opcode == packet.cause());
        if !matches || !self.naming.is_none_or(names) || self.remaining == Some(0) {
            return false;
        }
        if self.to_skip > 0 {
            self.to_skip -= 1;
            return false;
        }
        self.remaining = self.remaining.map(|count| count - 1);
        true
    }
}

#[derive(Default)]
pub struct Faults(Vec<Rule>);

impl Faults {
    pub fn add(&mut self, action: &str, opcode: &str, options: &[&str]) -> Result<(), String> {
        self.0.push(Rule::parse(action, opcode, options)?);
        Ok(())
    }

    pub fn for_command(&mut self, packet: &Packet) -> Option<CommandFault> {
        self.0.iter_mut().find_map(|rule| match rule.action {
            Action::Command(fault) => rule.fires(packet).then_some(fault),
            Action::Reply(_) => None,
        })
    }

    pub fn for_reply(&mut self, packet: &Packet) -> Option<ReplyFault> {
        self.0.iter_mut().find_map(|rule| match rule.action {
            Action::Reply(fault) => rule.fires(packet).then_some(fault),
            Action::Command(_) => None,
        })
    }
}

fn change_word(bytes: &mut [u8], index: usize, change: impl FnOnce(u32) -> u32) {
    if let Some(word) = bytes.get_mut(index * 4..).and_then(<[u8]>::first_chunk_mut) {
        *word = change(u32::from_le_bytes(*word)).to_le_bytes();
    }
}

/// Moves an address out of any buffer, and keeps it aligned.
fn misplace(address: u32) -> u32 {
    address ^ 0x4000_0000
}

impl CommandFault {
    /// The command as a faulty driver would have sent it.
    pub fn corrupt(self, mut packet: Packet) -> Packet {
        match self {
            Self::WrongOpcode => packet.opcode ^= 0x0f00,
            Self::WrongAddress if packet.opcode == opcode::MAP_REGIONS => {
                change_word(&mut packet.payload, 2, misplace)
            }
            Self::WrongAddress => change_word(&mut packet.payload, 0, misplace),
            Self::LoseLinks => lose_links(&mut packet.payload),
            Self::Refuse(_) | Self::Ignore | Self::Crash => {}
        }
        packet
    }
}

/// Empties the lists of links in an in-band command.
fn lose_links(payload: &mut [u8]) {
    const COMMAND_HEADER_SIZE: usize = 16;
    let Some(list) = payload.get_mut(COMMAND_HEADER_SIZE..) else {
        return;
    };
    let params = Param::parse_list(list).unwrap_or_default();
    let links = params
        .iter()
        .filter(|param| (param.iid, param.id) == (APM_PORT, crate::apm::PARAM_LINKS));
    for offset in links
        .map(|param| param.offset + Param::HEADER_SIZE)
        .collect::<Vec<_>>()
    {
        change_word(list, offset / 4, |_| 0);
    }
}

impl ReplyFault {
    /// The bytes of a reply that has met this fault.
    pub fn corrupt(self, mut packet: Packet) -> Vec<u8> {
        let (status_word, address_word) = match packet.opcode {
            opcode::WRITE_DONE => (3, 0),
            opcode::READ_DONE | opcode::GET_CFG_REPLY => (0, 1),
            _ => (1, 0),
        };
        match self {
            Self::Truncate(size) => packet.payload.truncate(size),
            Self::BadStatus(status) => change_word(&mut packet.payload, status_word, |_| status),
            Self::BadAddress => change_word(&mut packet.payload, address_word, misplace),
            Self::BadToken => packet.token ^= 0x4000_4000,
            Self::LongHeader => packet.payload.truncate(8),
            Self::Drop | Self::Delay(_) | Self::Duplicate => {}
        }
        let mut bytes = packet.encode_for_host();
        if let Self::LongHeader = self {
            bytes[0] |= 0xf0;
        }
        bytes
    }
}

/// The opcode and the token of something that may not be a whole packet.
pub fn opcode_and_token(bytes: &[u8]) -> (u32, u32) {
    let mut reader = Reader(bytes.get(HEADER_SIZE - 8..).unwrap_or_default());
    let token = reader.u32().unwrap_or(0);
    (reader.u32().unwrap_or(0), token)
}
