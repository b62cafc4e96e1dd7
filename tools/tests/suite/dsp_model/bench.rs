// SPDX-License-Identifier: GPL-2.0

//! A DSP with no guest: a test sends its packets, and counts its ticks.

use std::{cell::RefCell, collections::BTreeMap, ops::Range, rc::Rc};

use mock_dsp::{
    outside::{command_for, Program},
    rig::{Endpoint, Processor, Rig},
    wire::{opcode, words, Packet, APM_PORT},
    Clock,
};

pub const ENDPOINT: u32 = 0x0700_1000;
pub const CONVERTER: u32 = 0x0700_1003;
pub const DECODER: u32 = 0x0700_1005;
pub const MIXER: u32 = 0x0700_1010;
pub const MFC: u32 = 0x0700_1015;
pub const LOGGER: u32 = 0x0700_101a;
pub const VOLUME: u32 = 0x0700_101b;
pub const SINK: u32 = 0x0700_1023;
pub const SOURCE: u32 = 0x0700_1024;
pub const RENDERER: u32 = 0x0700_1032;
pub const GAPLESS: u32 = 0x0700_104d;

const BASE: u64 = 0x1000_0000;
const MEMORY: usize = 1 << 20;
const STREAM_PORT: u32 = 0x1000_0000;

#[derive(Default)]
struct World {
    memory: RefCell<Vec<u8>>,
    packets: RefCell<Vec<Packet>>,
    /// The 16-bit samples that each sink has played.
    played: RefCell<BTreeMap<u32, Vec<i32>>>,
}

fn offsets(address: u64, size: usize) -> Range<usize> {
    let start = (address - BASE) as usize;
    start..start + size
}

impl Rig for World {
    fn send(&self, packet: Vec<u8>) {
        self.packets
            .borrow_mut()
            .extend(Packet::parse_for_host(&packet));
    }

    fn check(&self, _: u64, _: usize) -> Option<()> {
        Some(())
    }

    fn read(&self, address: u64, size: usize) -> Option<Vec<u8>> {
        Some(self.memory.borrow()[offsets(address, size)].into())
    }

    fn write(&self, _: u64, _: &[u8]) -> Option<()> {
        None
    }

    /// A port of one channel is broken.
    fn start(&self, endpoint: &Endpoint) -> Option<()> {
        (endpoint.format.channels() > 1).then_some(())
    }

    fn stop(&self, _: u32) {}

    fn play(&self, iid: u32, samples: &[i32]) {
        let mut played = self.played.borrow_mut();
        played
            .entry(iid)
            .or_default()
            .extend(samples.iter().map(|it| it >> 16));
    }

    fn starve(&self, _: u32, _: usize, _: bool) {}

    fn capture(&self, _: u32, _: usize, frames: usize) -> Option<Vec<i32>> {
        Some(vec![0; 2 * frames])
    }

    fn log(&self, _: &str, _: &str) {}

    fn count(&self, _: &str, _: usize) {}
}

pub fn param(iid: u32, id: u32, value: &[u8]) -> Vec<u8> {
    let mut bytes = [&words(&[iid, id, value.len() as u32, 0]), value].concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

fn halves(halves: &[u16]) -> Vec<u8> {
    halves.iter().flat_map(|it| it.to_le_bytes()).collect()
}

fn pcm_block(fields: Vec<u8>, map: &[u8]) -> Vec<u8> {
    let mut block = [&fields, map].concat();
    block.resize(block.len().next_multiple_of(4), 0);
    [words(&[1, 0x0900_1000, block.len() as u32]), block].concat()
}

/// What a write endpoint is given. `bits` is 16, or 24 in a word of 32.
pub fn media_format(iid: u32, bits: u16, map: &[u8]) -> Vec<u8> {
    let layout = halves(&[
        bits,
        1,
        bits.next_power_of_two(),
        bits - 1,
        1,
        map.len() as u16,
    ]);
    param(
        iid,
        0x0800_100c,
        &pcm_block([words(&[48_000]), layout].concat(), map),
    )
}

pub fn output_format(iid: u32, bits: u16, interleaving: u16, map: &[u8]) -> Vec<u8> {
    let fields = halves(&[
        bits,
        1,
        bits,
        bits - 1,
        1,
        interleaving,
        0,
        map.len() as u16,
    ]);
    param(iid, 0x0800_1008, &pcm_block(fields, map))
}

pub fn port_format(iid: u32, channels: u16) -> Vec<u8> {
    let format = [words(&[48_000]), halves(&[16, channels]), words(&[1])].concat();
    let interface = words(&[2, 1, (1 << channels) - 1, 0]);
    [
        param(iid, 0x0800_1017, &format),
        param(iid, 0x0800_1063, &interface),
    ]
    .concat()
}

/// Sets a module up for 16-bit stereo at 48 kHz.
fn settings(kind: u32, iid: u32) -> Vec<u8> {
    let word = |id, value| param(iid, id, &words(&[value]));
    match kind {
        ENDPOINT => media_format(iid, 16, &[1, 2]),
        DECODER => output_format(iid, 16, 1, &[1, 2]),
        CONVERTER => output_format(iid, 16, 3, &[1, 2]),
        MFC => param(
            iid,
            0x0800_1024,
            &[words(&[48_000]), halves(&[16, 2, 1, 2])].concat(),
        ),
        MIXER => [word(0x0800_1016, 16), word(0x0800_101e, 1)].concat(),
        LOGGER => word(0x0800_1026, 1),
        GAPLESS => word(0x0800_114c, 150),
        SINK | SOURCE => port_format(iid, 2),
        _ => Vec::new(),
    }
}

/// The instance id of a graph's module, by their numbers.
pub fn iid(graph: u32, module: u32) -> u32 {
    0x6000 + 0x20 * graph + module
}

/// A container's modules, and the properties in which it is not the usual one.
#[derive(Clone, Copy)]
pub struct Container<'a>(pub &'a [u32], pub &'a [(u32, &'a [u32])]);

pub const TYPE: u32 = 0x0800_1011;
pub const POSITION: u32 = 0x0800_1012;
pub const DOMAIN: u32 = 0x0800_1014;

pub fn links(links: &[[u32; 4]]) -> Vec<u8> {
    let list = [&[links.len() as u32], links.as_flattened()].concat();
    param(APM_PORT, 0x0800_1004, &words(&list))
}

/// Describes a graph. Each module feeds the next, unless that is a write endpoint.
fn description(graph: u32, containers: &[Container]) -> Vec<u8> {
    let (subgraph, count) = (0x4001 + graph, containers.len() as u32);
    let (mut configs, mut lists, mut modules) = (vec![count], vec![count], Vec::new());
    for (id, Container(kinds, own)) in (subgraph..).step_by(0x100).zip(containers) {
        let usual: [(u32, &[u32]); 4] = [
            (TYPE, &[1, 0x0b00_1001]),
            (POSITION, &[1]),
            (0x0800_1013, &[16384]),
            (DOMAIN, &[2]),
        ];
        let properties: BTreeMap<_, _> = usual.into_iter().chain(own.iter().copied()).collect();
        configs.extend([id, properties.len() as u32]);
        for (key, value) in properties {
            configs.extend([&[key, 4 * value.len() as u32], value].concat());
        }
        lists.extend([subgraph, id, kinds.len() as u32]);
        for kind in *kinds {
            modules.push([*kind, iid(graph, modules.len() as u32)]);
            lists.extend(modules[modules.len() - 1]);
        }
    }
    let ports = modules.iter().flat_map(|&[kind, iid]| {
        let inputs = match kind {
            ENDPOINT | SOURCE => 0,
            MIXER | GAPLESS => 2,
            _ => 1,
        };
        [iid, 1, 0x0800_1015, 8, inputs, u32::from(kind != SINK)]
    });
    let ports: Vec<_> = [modules.len() as u32].into_iter().chain(ports).collect();
    let pairs = modules.windows(2).filter(|pair| pair[1][0] != ENDPOINT);
    let output = |kind| if kind == GAPLESS { 3 } else { 1 };
    let chain: Vec<_> = pairs
        .map(|it| [it[0][1], output(it[0][0]), it[1][1], 2])
        .collect();
    let properties = [
        1,
        subgraph,
        3,
        0x0800_100e,
        4,
        2,
        0x0800_100f,
        4,
        2,
        0x0800_1010,
        4,
        1,
    ];
    let mut parts = vec![
        param(APM_PORT, 0x0800_1001, &words(&properties)),
        param(APM_PORT, 0x0800_1000, &words(&configs)),
        param(APM_PORT, 0x0800_1002, &words(&lists)),
        param(APM_PORT, 0x0800_1003, &words(&ports)),
    ];
    parts.extend((!chain.is_empty()).then(|| links(&chain)));
    parts.extend(modules.iter().map(|&[kind, iid]| settings(kind, iid)));
    parts.concat()
}

pub struct Bench {
    dsp: Program,
    world: Rc<World>,
    handle: u32,
    /// How much of the memory has been given to the DSP.
    used: usize,
}

impl Bench {
    pub fn new() -> Self {
        let world = Rc::new(World::default());
        world.memory.borrow_mut().resize(MEMORY, 0);
        let program = command_for(harness::dsp_program().as_ref()).unwrap();
        let mut bench = Self {
            dsp: Program::start(program, world.clone(), Clock::Realtime).unwrap(),
            world,
            handle: 0,
            used: 0,
        };
        let region = words(&[3 | (1 << 16), 0, BASE as u32, 0, MEMORY as u32]);
        bench.post(APM_PORT, opcode::MAP_REGIONS, 0, region);
        bench.handle = bench.last_reply(0);
        bench
    }

    fn post(&mut self, destination: u32, opcode: u32, token: u32, payload: Vec<u8>) {
        let packet = Packet {
            source: STREAM_PORT,
            destination,
            token,
            opcode,
            payload,
        };
        self.dsp.command(&packet.encode_for_dsp());
    }

    pub fn last_reply(&self, word: usize) -> u32 {
        let packets = self.world.packets.borrow();
        let reply = packets.iter().rfind(|it| it.opcode >> 24 == 2).unwrap();
        u32::from_le_bytes(reply.payload[4 * word..][..4].try_into().unwrap())
    }

    /// Returns whether the DSP took the command.
    pub fn attempt(&mut self, port: u32, opcode: u32, body: &[u8]) -> bool {
        self.post(
            port,
            opcode,
            0,
            [&words(&[0, 0, 0, body.len() as u32]), body].concat(),
        );
        assert_eq!(self.last_reply(0), opcode, "there is no reply");
        self.last_reply(1) == 0
    }

    #[track_caller]
    pub fn command(&mut self, opcode: u32, body: &[u8]) {
        assert!(
            self.attempt(APM_PORT, opcode, body),
            "{opcode:#x} is refused"
        );
    }

    pub fn try_open(&mut self, graph: u32, containers: &[Container]) -> bool {
        self.attempt(
            APM_PORT,
            opcode::GRAPH_OPEN,
            &description(graph, containers),
        )
    }

    #[track_caller]
    pub fn open(&mut self, graph: u32, containers: &[&[u32]]) {
        let usual: Vec<_> = containers
            .iter()
            .map(|kinds| Container(kinds, &[]))
            .collect();
        assert!(self.try_open(graph, &usual));
    }

    pub fn try_change(&mut self, opcode: u32, graph: u32) -> bool {
        let list = param(APM_PORT, 0x0800_1005, &words(&[1, 0x4001 + graph]));
        self.attempt(APM_PORT, opcode, &list)
    }

    #[track_caller]
    pub fn change(&mut self, opcode: u32, graph: u32) {
        assert!(self.try_change(opcode, graph));
    }

    /// Queues a buffer of `size` bytes of each sample.
    pub fn write(&mut self, endpoint: u32, samples: &[i32], size: usize) {
        let bytes = samples
            .iter()
            .flat_map(|it| it.to_le_bytes().into_iter().take(size));
        let (start, length) = (self.used, samples.len() * size);
        self.world
            .memory
            .borrow_mut()
            .splice(start..start + length, bytes);
        self.used = (start + length).next_multiple_of(64);
        let buffer = [BASE as u32 + start as u32, 0, self.handle, length as u32];
        let payload = words(&[&buffer[..], &[0; 7]].concat());
        self.post(endpoint, opcode::WRITE, (samples.len() / 2) as u32, payload);
    }

    pub fn end_stream(&mut self, endpoint: u32) {
        self.post(endpoint, opcode::EOS, 0, words(&[1]));
    }

    pub fn has_sent(&self, opcode: u32) -> bool {
        self.world
            .packets
            .borrow()
            .iter()
            .any(|it| it.opcode == opcode)
    }

    /// The stereo frames in the buffers that have come back.
    pub fn consumed(&self) -> usize {
        let packets = self.world.packets.borrow();
        let done = packets.iter().filter(|it| it.opcode == opcode::WRITE_DONE);
        done.map(|it| it.token as usize).sum()
    }

    pub fn wait(&mut self, milliseconds: usize) {
        (0..milliseconds).for_each(|_| self.dsp.tick());
    }

    pub fn played(&self, sink: u32) -> Vec<i32> {
        self.world
            .played
            .borrow()
            .get(&sink)
            .cloned()
            .unwrap_or_default()
    }
}
