// SPDX-License-Identifier: GPL-2.0

//! The DSP's end of a GLINK edge.

use super::fifos::Wire;
use crate::report::{Kind, Report};
use crate::wire::{words, Outcome, Reader, Refusal, MAX_PACKET_SIZE};
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::io;
use std::os::unix::net::UnixListener;
use std::sync::{Arc, Mutex};

const VERSION: u16 = 0;
const VERSION_ACK: u16 = 1;
const OPEN: u16 = 2;
const CLOSE: u16 = 3;
const OPEN_ACK: u16 = 4;
const INTENT: u16 = 5;
const RX_DONE: u16 = 6;
const INTENT_REQUEST: u16 = 7;
const INTENT_REQUEST_ACK: u16 = 8;
const DATA: u16 = 9;
const CLOSE_ACK: u16 = 11;
const DATA_CONTINUED: u16 = 12;
const READ_NOTIFY: u16 = 13;
const RX_DONE_REUSE: u16 = 14;
const SIGNALS: u16 = 15;
const FEATURE_INTENT_REUSE: u32 = 1;

/// The sizes and counts of the buffers that the DSP offers on each channel.
const OWN_INTENTS: [(u32, u32); 2] = [(512, 32), (MAX_PACKET_SIZE as u32, 8)];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ChannelId {
    Gpr = 1,
    Qrtr = 2,
}

impl ChannelId {
    fn name(self) -> &'static str {
        match self {
            Self::Gpr => "adsp_apps",
            Self::Qrtr => "IPCRTR",
        }
    }
}

/// Commands that wait for room in the FIFO.
#[derive(Default)]
struct Commands(VecDeque<Vec<u8>>);

impl Commands {
    fn push(&mut self, command: u16, first: u16, second: u32, rest: &[u8]) {
        self.0.push_back(
            [
                &words(&[u32::from(command) | (u32::from(first) << 16), second]),
                rest,
            ]
            .concat(),
        );
    }
}

struct GuestIntent {
    size: usize,
    in_use: bool,
}

struct Channel {
    id: ChannelId,
    /// The guest's number for the channel, while it has it open.
    guest_id: Option<u16>,
    guest_intents: BTreeMap<u32, GuestIntent>,
    asked_for_intent: bool,
    outgoing: VecDeque<Vec<u8>>,
    incoming: Vec<u8>,
    own_intents: BTreeSet<u32>,
    next_intent: u32,
    withholding: bool,
    largest_intent: u32,
    guest_awaits_intent: bool,
}

impl Channel {
    fn new(id: ChannelId) -> Self {
        Self {
            id,
            guest_id: None,
            guest_intents: BTreeMap::new(),
            asked_for_intent: false,
            outgoing: VecDeque::new(),
            incoming: Vec::new(),
            own_intents: BTreeSet::new(),
            next_intent: 1,
            withholding: false,
            largest_intent: MAX_PACKET_SIZE as u32,
            guest_awaits_intent: false,
        }
    }

    fn open(&mut self, commands: &mut Commands) {
        let name = format!("{}\0", self.id.name());
        commands.push(OPEN, self.id as u16, name.len() as u32, name.as_bytes());
    }

    fn forget_guest(&mut self) {
        *self = Self {
            withholding: self.withholding,
            largest_intent: self.largest_intent,
            ..Self::new(self.id)
        };
    }

    fn offer(&mut self, commands: &mut Commands, size: u32, count: u32) {
        let size = size.min(self.largest_intent);
        let ids = self.next_intent..self.next_intent + count;
        self.next_intent = ids.end;
        self.own_intents.extend(ids.clone());
        commands.push(
            INTENT,
            self.id as u16,
            count,
            &words(&ids.flat_map(|id| [size, id]).collect::<Vec<_>>()),
        );
    }

    /// Brings the buffers on offer in line with `withholding`.
    fn update_intents(&mut self, commands: &mut Commands) {
        if self.withholding {
            for id in std::mem::take(&mut self.own_intents) {
                commands.push(RX_DONE, self.id as u16, id, &[]);
            }
        } else if self.guest_id.is_some() {
            if self.own_intents.is_empty() {
                OWN_INTENTS
                    .iter()
                    .for_each(|&(size, count)| self.offer(commands, size, count));
            } else if self.guest_awaits_intent {
                self.offer(commands, MAX_PACKET_SIZE as u32, 1);
            }
            if std::mem::take(&mut self.guest_awaits_intent) {
                commands.push(INTENT_REQUEST_ACK, self.id as u16, 1, &[]);
            }
        }
    }

    /// Sends the packets that the guest has buffers for.
    fn transmit(&mut self, commands: &mut Commands, asks_early: bool) {
        while let Some(packet) = self.outgoing.front() {
            let mut fitting = self
                .guest_intents
                .iter_mut()
                .filter(|(_, intent)| intent.size >= packet.len())
                .peekable();
            let none_fits = fitting.peek().is_none();
            let Some((&id, intent)) = fitting.find(|(_, intent)| !intent.in_use) else {
                if none_fits
                    && !self.asked_for_intent
                    && (asks_early || !self.guest_intents.is_empty())
                {
                    self.asked_for_intent = true;
                    commands.push(INTENT_REQUEST, self.id as u16, packet.len() as u32, &[]);
                }
                return;
            };
            intent.in_use = true;
            commands.push(
                DATA,
                self.id as u16,
                id,
                &[words(&[packet.len() as u32, 0]), packet.clone()].concat(),
            );
            self.outgoing.pop_front();
        }
    }
}

struct Edge {
    channels: [Channel; 2],
    commands: Commands,
    /// Whether to ask for a buffer when the guest has not offered any yet.
    asks_early: bool,
    awaits_room: bool,
}

impl Edge {
    fn channel(&mut self, id: ChannelId) -> &mut Channel {
        &mut self.channels[id as usize - 1]
    }

    /// Handles one command, and returns the packet that it completes.
    fn handle(&mut self, reader: &mut Reader) -> Outcome<Option<(ChannelId, Vec<u8>)>> {
        let (command, first, second) = (reader.u16()?, reader.u16()?, reader.u32()?);
        let commands = &mut self.commands;
        let mut channels = self.channels.iter_mut();
        let unknown = || Refusal::malformed(format!("GLINK command {command} for channel {first}"));
        let channel = match command {
            VERSION => {
                commands.push(VERSION_ACK, 1, second & FEATURE_INTENT_REUSE, &[]);
                commands.push(VERSION, 1, FEATURE_INTENT_REUSE, &[]);
                return Ok(None);
            }
            VERSION_ACK => {
                channels.rev().for_each(|channel| channel.open(commands));
                return Ok(None);
            }
            OPEN_ACK | READ_NOTIFY | SIGNALS => return Ok(None),
            OPEN => {
                let name = reader
                    .bytes((second as usize).next_multiple_of(8))?
                    .split(|byte| *byte == 0)
                    .next();
                channels.find(|channel| Some(channel.id.name().as_bytes()) == name)
            }
            CLOSE_ACK => channels.find(|channel| channel.id as u16 == first),
            _ => channels.find(|channel| channel.guest_id == Some(first)),
        };
        let Some(channel) = channel else {
            // Linux may still be finishing with a buffer of a channel that it has closed.
            return if matches!(command, RX_DONE | RX_DONE_REUSE) {
                Ok(None)
            } else {
                Err(unknown())
            };
        };
        match command {
            OPEN => {
                channel.guest_id = Some(first);
                channel.update_intents(commands);
                commands.push(OPEN_ACK, first, 0, &[]);
            }
            // Closing our side too and opening it again lets a reloaded driver find the channel.
            CLOSE => {
                channel.forget_guest();
                commands.push(CLOSE_ACK, first, 0, &[]);
                commands.push(CLOSE, channel.id as u16, 0, &[]);
            }
            CLOSE_ACK => channel.open(commands),
            INTENT => {
                for _ in 0..second {
                    let size = reader.u32()? as usize;
                    channel.guest_intents.insert(
                        reader.u32()?,
                        GuestIntent {
                            size,
                            in_use: false,
                        },
                    );
                }
            }
            RX_DONE => _ = channel.guest_intents.remove(&second),
            RX_DONE_REUSE => {
                _ = channel
                    .guest_intents
                    .entry(second)
                    .and_modify(|intent| intent.in_use = false)
            }
            INTENT_REQUEST if second as usize > MAX_PACKET_SIZE => {
                commands.push(INTENT_REQUEST_ACK, channel.id as u16, 0, &[]);
                return Err(Refusal::malformed(format!(
                    "a packet of {second} bytes is too large"
                )));
            }
            INTENT_REQUEST => {
                channel.guest_awaits_intent = true;
                channel.update_intents(commands);
            }
            INTENT_REQUEST_ACK => channel.asked_for_intent = false,
            DATA | DATA_CONTINUED => {
                let (size, left) = (reader.u32()? as usize, reader.u32()?);
                channel
                    .incoming
                    .extend(&reader.bytes(size.next_multiple_of(8))?[..size]);
                if left == 0 {
                    if channel.own_intents.contains(&second) {
                        commands.push(RX_DONE_REUSE, channel.id as u16, second, &[]);
                    }
                    return Ok(Some((channel.id, std::mem::take(&mut channel.incoming))));
                }
            }
            _ => return Err(unknown()),
        }
        Ok(None)
    }

    /// Returns whether anything went into the FIFO.
    fn flush(&mut self, wire: &Wire) -> bool {
        for channel in &mut self.channels {
            channel.transmit(&mut self.commands, self.asks_early);
        }
        let queued = self.commands.0.len();
        while self
            .commands
            .0
            .front()
            .is_some_and(|command| wire.try_send(command))
        {
            self.commands.0.pop_front();
        }
        self.awaits_room = !self.commands.0.is_empty();
        self.commands.0.len() < queued
    }
}

/// A handle on the edge that any thread may hold.
#[derive(Clone)]
pub struct Glink(Arc<(Wire, Mutex<Edge>)>);

impl Glink {
    /// The edge starts down.
    pub fn new() -> io::Result<Self> {
        let edge = Edge {
            channels: [Channel::new(ChannelId::Gpr), Channel::new(ChannelId::Qrtr)],
            commands: Commands::default(),
            asks_early: true,
            awaits_room: false,
        };
        Ok(Self(Arc::new((Wire::new()?, Mutex::new(edge)))))
    }

    pub fn wire(&self) -> &Wire {
        &self.0 .0
    }

    fn update<T>(&self, change: impl FnOnce(&mut Edge) -> T) -> T {
        let mut edge = self.0 .1.lock().unwrap();
        let result = change(&mut edge);
        if self.wire().is_up() && edge.flush(self.wire()) {
            self.wire().ring();
        }
        result
    }

    /// Serves QEMU's ivshmem socket, then hands every packet to `deliver`. Returns only on an error.
    pub fn serve(
        &self,
        listener: &UnixListener,
        report: &Report,
        deliver: impl Fn(ChannelId, Vec<u8>),
    ) -> io::Result<()> {
        let (qemu, _) = listener.accept()?;
        self.wire().device.introduce(&qemu)?;
        loop {
            self.wire().device.wait_for_bell()?;
            for (channel, packet) in self.receive(report) {
                deliver(channel, packet);
            }
        }
    }

    /// Handles all that the guest has written, and returns the packets in it.
    pub fn receive(&self, report: &Report) -> Vec<(ChannelId, Vec<u8>)> {
        self.update(|edge| self.read_commands(edge, report))
    }

    fn read_commands(&self, edge: &mut Edge, report: &Report) -> Vec<(ChannelId, Vec<u8>)> {
        let bytes = if self.wire().is_up() {
            self.wire().receive()
        } else {
            Vec::new()
        };
        let mut reader = Reader(&bytes);
        let mut packets = Vec::new();
        while !reader.0.is_empty() {
            // A writer that found the FIFO full waits for the bell.
            if reader.0.starts_with(&READ_NOTIFY.to_le_bytes()) {
                self.wire().ring();
            }
            match edge.handle(&mut reader) {
                Ok(packet) => packets.extend(packet),
                Err(refusal) => {
                    report.violation(Kind::Malformed, refusal.reason);
                    break;
                }
            }
        }
        packets
    }

    /// A packet for a channel that the guest does not have open is lost.
    pub fn send(&self, id: ChannelId, packet: Vec<u8>) {
        self.update(|edge| {
            let channel = edge.channel(id);
            if channel.guest_id.is_some() {
                channel.outgoing.push_back(packet);
            }
        });
    }

    /// How many GPR packets wait for a buffer of the guest's.
    pub fn unsent(&self) -> usize {
        self.update(|edge| edge.channel(ChannelId::Gpr).outgoing.len())
    }

    /// Sends what did not fit into the FIFO, and returns whether some still does not.
    pub fn retry(&self) -> bool {
        self.update(|edge| edge.awaits_room)
    }

    /// Starts or crashes the edge. After a crash, wait until the guest has followed.
    pub fn set_up(&self, up: bool) {
        self.update(|edge| {
            edge.channels.iter_mut().for_each(Channel::forget_guest);
            edge.commands = Commands::default();
            edge.awaits_room = false;
            self.wire().set_up(up);
        });
    }

    /// Takes away the guest's buffers for GPR packets, or gives them back.
    pub fn withhold_intents(&self, withhold: bool) {
        self.update(|edge| {
            let [gpr, _] = &mut edge.channels;
            gpr.withholding = withhold;
            gpr.update_intents(&mut edge.commands);
        });
    }

    /// Replaces the guest's buffers for GPR packets with ones of at most this size.
    pub fn limit_intents(&self, size: Option<u32>) {
        self.update(|edge| {
            let ([gpr, _], size) = (&mut edge.channels, size.unwrap_or(MAX_PACKET_SIZE as u32));
            if std::mem::replace(&mut gpr.largest_intent, size) != size {
                for withholding in [true, gpr.withholding] {
                    gpr.withholding = withholding;
                    gpr.update_intents(&mut edge.commands);
                }
            }
        });
    }

    /// Whether a reply asks for a buffer, or waits, when the guest has not offered any yet.
    pub fn ask_for_intents(&self, ask: bool) {
        self.update(|edge| edge.asks_early = ask);
    }
}
