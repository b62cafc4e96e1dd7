// SPDX-License-Identifier: GPL-2.0

//! What a topology says about the DSP. This module needs nothing from the kernel.
//!
//! A graph is the host's name for the subgraphs behind one DAI. The DSP knows only subgraphs,
//! the containers that run their modules, and links.

#[path = "model/flow.rs"]
mod flow;
#[path = "model/read.rs"]
mod read;

pub(crate) use read::Unusable;

use crate::{
    ids::ModuleId,
    params::Params,
    storage::List, //
};

const LOW_POWER: u32 = 1;

pub(crate) struct Subgraph {
    pub(crate) id: u32,
    pub(crate) graph: u32,
    pub(crate) performance_mode: u32,
    pub(crate) direction: u32,
    pub(crate) scenario: u32,
}

pub(crate) struct Container {
    pub(crate) id: u32,
    pub(crate) kind: u32,
    pub(crate) position: u32,
    pub(crate) stack_size: u32,
    pub(crate) domain: u32,
    pub(crate) priority: Option<u32>,
    pub(crate) heap: Option<u32>,
    pub(crate) frame_microseconds: Option<u32>,
}

/// The settings of a TDM, PCM or I2S port of the audio interface block.
pub(crate) struct AudioInterface {
    pub(crate) kind: u16,
    pub(crate) index: u16,
    pub(crate) mode: u16,
    pub(crate) share_data_out: u16,
    pub(crate) slot_mask: u32,
    pub(crate) slot_count: u16,
    pub(crate) slot_width: u16,
    pub(crate) lane_mask: u32,
    pub(crate) sync_rate: u32,
    pub(crate) sync_source: u16,
    pub(crate) sync_mode: u16,
    pub(crate) invert_sync: u16,
    pub(crate) data_delay: u16,
    pub(crate) bit_clock_type: u16,
    pub(crate) invert_internal_clock: u8,
    pub(crate) invert_external_clock: u8,
}

/// The hardware behind an endpoint.
pub(crate) enum Interface {
    CodecDma {
        kind: u32,
        index: u32,
    },
    I2s {
        kind: u32,
        index: u32,
        data_line: u16,
    },
    Audio(AudioInterface),
    DisplayPort,
    Usb,
}

/// What the topology says about a module beyond its place in the graph.
pub(crate) enum Settings {
    None,
    Pcm {
        interleaving: u16,
    },
    Logger {
        code: u32,
        tap_point: u32,
        mode: u32,
    },
    Hardware {
        data_format: u32,
        interface: Interface,
    },
}

/// One instance of a processing module.
pub struct Module {
    /// What kind of module it is.
    pub id: ModuleId,
    /// Its address on the DSP.
    pub instance: u32,
    name: List<u8>,
    pub(crate) graph: u32,
    pub(crate) subgraph: u32,
    pub(crate) container: u32,
    pub(crate) max_inputs: u32,
    pub(crate) max_outputs: u32,
    pub(crate) settings: Settings,
    pub(crate) calibration: Params,
}

impl Module {
    /// Returns the name of its widget.
    pub fn name(&self) -> &str {
        core::str::from_utf8(&self.name).unwrap_or_default()
    }
}

/// A connection from one module to another. Output ports are odd, and input ports even.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    /// The instance that audio comes from.
    pub source: u32,
    /// Its port.
    pub output: u32,
    /// The instance that audio goes to.
    pub sink: u32,
    /// Its port.
    pub input: u32,
}

impl Link {
    pub(crate) fn shares_a_port(&self, other: &Self) -> bool {
        (self.source, self.output) == (other.source, other.output)
            || (self.sink, self.input) == (other.sink, other.input)
    }
}

/// One end of a route.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct End {
    pub(crate) graph: u32,
    pub(crate) instance: u32,
}

/// A link that a switch can make. It gets its ports when it is made.
pub(crate) struct Route {
    /// An index into [`Topology::controls`].
    pub(crate) switch: usize,
    pub(crate) source: End,
    pub(crate) sink: End,
}

impl Route {
    pub(crate) fn touches(&self, graph: u32) -> bool {
        self.source.graph == graph || self.sink.graph == graph
    }
}

/// What a control does.
#[derive(Clone, Copy)]
pub(crate) enum Role {
    Switch,
    Volume(End),
    /// A switch that is on while a volume module lets sound through.
    Unmute(End),
    Parameter {
        module: End,
        id: u32,
        size: usize,
    },
}

impl Role {
    pub(crate) fn module(&self) -> Option<End> {
        match *self {
            Self::Switch => None,
            Self::Volume(module) | Self::Unmute(module) | Self::Parameter { module, .. } => {
                Some(module)
            }
        }
    }
}

pub(crate) struct Control {
    /// Where it is in the file.
    pub(crate) offset: usize,
    pub(crate) role: Role,
    pub(crate) initial_value: u32,
}

pub(crate) struct FrontEnd {
    pub(crate) graph: u32,
    pub(crate) pcm: u32,
}

/// How much of a format some modules can change.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Conversion {
    Nothing,
    Width,
    Everything,
}

impl Conversion {
    fn of(module: &Module) -> Self {
        match module.id {
            ModuleId::FORMAT_CONVERTER => Self::Everything,
            ModuleId::PCM_CONVERTER => Self::Width,
            _ => Self::Nothing,
        }
    }
}

/// The graphs of a card, the routes between them and their controls.
#[derive(Default)]
pub struct Topology {
    pub(crate) graphs: List<u32>,
    pub(crate) subgraphs: List<Subgraph>,
    pub(crate) containers: List<Container>,
    pub(crate) modules: List<Module>,
    /// The links that exist whenever both their ends do.
    pub(crate) links: List<Link>,
    pub(crate) routes: List<Route>,
    pub(crate) controls: List<Control>,
    pub(crate) front_ends: List<FrontEnd>,
}

impl Topology {
    /// Returns the modules of a graph, in the order of the file.
    pub fn modules_of(&self, graph: u32) -> impl Iterator<Item = &Module> + Clone {
        self.modules
            .iter()
            .filter(move |module| module.graph == graph)
    }

    /// Returns the instance of a graph's first module of some kind.
    pub fn find(&self, graph: u32, id: ModuleId) -> Option<u32> {
        let module = self.modules_of(graph).find(|module| module.id == id);
        module.map(|module| module.instance)
    }

    /// Returns the module with this instance id.
    pub fn module(&self, instance: u32) -> Option<&Module> {
        self.modules
            .iter()
            .find(|module| module.instance == instance)
    }

    /// Returns the links that no switch controls.
    pub fn fixed_links(&self) -> &[Link] {
        &self.links
    }

    /// Returns how much audio a graph processes at a time, at most.
    pub fn frame_microseconds(&self, graph: u32) -> u32 {
        let containers = self.containers_of(graph);
        containers
            .filter_map(|container| container.frame_microseconds)
            .fold(self.usual_frame_microseconds(graph), u32::max)
    }

    fn usual_frame_microseconds(&self, graph: u32) -> u32 {
        let mut subgraphs = self.subgraphs_of(graph);
        match subgraphs.any(|subgraph| subgraph.performance_mode == LOW_POWER) {
            true => 5000,
            false => 1000,
        }
    }

    /// Returns whether the graph exchanges no audio with the host.
    pub fn is_hostless(&self, graph: u32) -> bool {
        !self
            .modules_of(graph)
            .any(|module| module.id.is_memory_endpoint())
    }

    pub(crate) fn subgraphs_of(&self, graph: u32) -> impl Iterator<Item = &Subgraph> + Clone {
        self.subgraphs
            .iter()
            .filter(move |subgraph| subgraph.graph == graph)
    }

    pub(crate) fn containers_of(&self, graph: u32) -> impl Iterator<Item = &Container> + Clone {
        self.containers.iter().filter(move |container| {
            self.modules_of(graph)
                .any(|module| module.container == container.id)
        })
    }

    pub(crate) fn graph_index(&self, graph: u32) -> Option<usize> {
        self.graphs.iter().position(|id| *id == graph)
    }

    pub(crate) fn front_end(&self, graph: u32) -> Option<&FrontEnd> {
        self.front_ends
            .iter()
            .find(|front_end| front_end.graph == graph)
    }

    /// Returns what a graph can change about the audio that it passes on.
    pub(crate) fn conversion_in(&self, graph: u32) -> Conversion {
        let conversions = self.modules_of(graph).map(Conversion::of);
        conversions.max().unwrap_or(Conversion::Nothing)
    }

    /// Returns what may differ from a graph's format in the audio that enters it at `entry`.
    pub(crate) fn conversion_after(&self, entry: End) -> Conversion {
        let next = |module: &&Module| {
            let link = self
                .links
                .iter()
                .find(|link| link.source == module.instance)?;
            self.module(link.sink)
        };
        core::iter::successors(self.module(entry.instance), next)
            // Links may form a loop.
            .take(self.modules_of(entry.graph).count())
            // A mixer needs the same format on all its inputs.
            .take_while(|module| module.id != ModuleId::MIXER)
            .map(Conversion::of)
            .fold(Conversion::Nothing, Conversion::max)
    }
}
