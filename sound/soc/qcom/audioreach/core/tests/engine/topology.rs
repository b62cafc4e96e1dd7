// SPDX-License-Identifier: GPL-2.0

//! A small card with every kind of graph that the engine treats differently.

use audioreach_core::{topology::*, wire::*, List};

/// Has a soft pause module, a volume and a splitter.
pub const SPLIT: u32 = 0;
/// Has a filter, and ends in a logger as the shipped front ends do.
pub const LOGGED: u32 = 1;
pub const HOSTLESS: u32 = 2;
/// Mixes, at 48 kHz.
pub const SPEAKER: u32 = 10;
/// Takes one stream, at 44.1 or 48 kHz.
pub const USB: u32 = 11;

/// Each has the switch of the same index.
pub const ROUTES: [(u32, u32); 5] = [
    (SPLIT, SPEAKER),
    (SPLIT, USB),
    (LOGGED, SPEAKER),
    (LOGGED, USB),
    (HOSTLESS, SPEAKER),
];
pub const VOLUME: usize = ROUTES.len();
pub const TAPS: usize = VOLUME + 1;

pub const TAPS_ID: u32 = 0x0800_111a;
pub const CALIBRATION: u32 = 77;
const FILTER: ModuleId = ModuleId(0x0700_1022);
const SPLITTER: ModuleId = ModuleId(0x0700_1011);

const GRAPHS: [(u32, &[ModuleId]); 5] = [
    (
        SPLIT,
        &[
            MODULE_ID_WR_SHARED_MEM_EP,
            MODULE_ID_VOL_CTRL,
            MODULE_ID_SOFT_PAUSE,
            MODULE_ID_MFC,
            SPLITTER,
        ],
    ),
    (
        LOGGED,
        &[
            MODULE_ID_WR_SHARED_MEM_EP,
            FILTER,
            MODULE_ID_MFC,
            MODULE_ID_DATA_LOGGING,
        ],
    ),
    (HOSTLESS, &[MODULE_ID_MFC]),
    (SPEAKER, &[MODULE_ID_SAL, MODULE_ID_CODEC_DMA_SINK]),
    (USB, &[MODULE_ID_USB_AUDIO_SINK]),
];

fn member(graph: u32, position: usize) -> Member {
    let instance = 0x6000 + 0x10 * graph + position as u32;
    Member { graph, instance }
}

/// A graph has one subgraph and one container, with its own id.
pub fn graph_of(instance: u32) -> u32 {
    (instance - 0x6000) / 0x10
}

fn module(graph: u32, position: usize, id: ModuleId) -> Module {
    let (instance, mut calibration) = (member(graph, position).instance, Params::default());
    if id == FILTER {
        calibration
            .add_words(instance, TAPS_ID, &[CALIBRATION])
            .unwrap();
    }
    let is_port = id == MODULE_ID_CODEC_DMA_SINK || id == MODULE_ID_USB_AUDIO_SINK;
    let port = Settings::Hardware {
        data_format: 1,
        interface: Interface::Usb,
    };
    Module {
        id,
        instance,
        name: List::default(),
        graph,
        subgraph: graph,
        container: graph,
        max_inputs: if id == MODULE_ID_SAL { 3 } else { 1 },
        max_outputs: if id == SPLITTER { 2 } else { 1 },
        settings: if is_port { port } else { Settings::None },
        calibration,
    }
}

pub fn small() -> Topology {
    let mut topology = Topology::default();
    for (graph, modules) in GRAPHS {
        topology.graphs.push(graph).unwrap();
        let subgraph = Subgraph {
            id: graph,
            graph,
            performance_mode: 2,
            direction: 2,
            scenario: 1,
        };
        topology.subgraphs.push(subgraph).unwrap();
        for (position, id) in modules.iter().enumerate() {
            topology.modules.push(module(graph, position, *id)).unwrap();
        }
        for position in 1..modules.len() {
            let [source, sink] = [position - 1, position].map(|it| member(graph, it).instance);
            let link = Link {
                source,
                output: 1,
                sink,
                input: 2,
            };
            topology.links.push(link).unwrap();
        }
        if graph < SPEAKER {
            topology
                .front_ends
                .push(FrontEnd { graph, pcm: graph })
                .unwrap();
        }
    }
    for (switch, (source, sink)) in ROUTES.into_iter().enumerate() {
        let route = Route {
            switch,
            source: member(source, GRAPHS[source as usize].1.len() - 1),
            sink: member(sink, 0),
        };
        topology.routes.push(route).unwrap();
    }
    let taps = Role::Parameter {
        module: member(LOGGED, 1),
        id: TAPS_ID,
        size: 4,
    };
    let switches = ROUTES.map(|_| (Role::Switch, 0)).into_iter();
    for (role, initial_value) in
        switches.chain([(Role::Volume(member(SPLIT, 1)), UNITY_GAIN), (taps, 0)])
    {
        let control = Control {
            offset: 0,
            role,
            initial_value,
        };
        topology.controls.push(control).unwrap();
    }
    topology
}
