// SPDX-License-Identifier: GPL-2.0

//! What a topology says about the DSP.
//!
//! A graph is the host's name for the subgraphs behind one DAI. The DSP knows only subgraphs,
//! the containers that run their modules, and links.

mod latency;
mod read;
pub mod tokens;

pub use read::{
    Limit,
    Unusable, //
};

use crate::{
    wire::*,
    List, //
};

/// A gain of one, in Q13.
pub const UNITY_GAIN: u32 = 0x2000;

pub struct Subgraph {
    pub id: u32,
    pub graph: u32,
    pub performance_mode: u32,
    pub direction: u32,
    pub scenario: u32,
}

pub struct Container {
    pub id: u32,
    pub kind: u32,
    pub position: u32,
    pub stack_size: u32,
    pub domain: u32,
    pub priority: Option<u32>,
    pub heap: Option<u32>,
    pub frame_microseconds: Option<u32>,
}

/// The hardware behind an endpoint.
pub enum Interface {
    CodecDma {
        kind: u32,
        index: u32,
    },
    I2s {
        kind: u32,
        index: u32,
        data_line: u16,
    },
    /// A TDM, PCM or I2S port of the audio interface block.
    Audio(param_id_audio_if_intf_cfg_t),
    DisplayPort,
    Usb,
}

/// What the topology says about a module beyond its place in the graph.
pub enum Settings {
    None,
    Pcm {
        interleaving: u16,
    },
    Logger(data_logging_config_t),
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
    /// That of its widget.
    pub name: List<u8>,
    pub graph: u32,
    pub subgraph: u32,
    pub container: u32,
    pub max_inputs: u32,
    pub max_outputs: u32,
    pub settings: Settings,
    pub calibration: Params,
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
    pub fn shares_a_port(&self, other: &Self) -> bool {
        (self.source, self.output) == (other.source, other.output)
            || (self.sink, self.input) == (other.sink, other.input)
    }
}

/// A module, and the graph that it is in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Member {
    pub graph: u32,
    pub instance: u32,
}

/// A link that a switch can make. It gets its ports when it is made.
pub struct Route {
    /// An index into [`Topology::controls`].
    pub switch: usize,
    pub source: Member,
    pub sink: Member,
}

impl Route {
    pub fn touches(&self, graph: u32) -> bool {
        self.source.graph == graph || self.sink.graph == graph
    }

    /// Returns the graph at the other end from `graph`, if that is at either.
    pub fn neighbour_of(&self, graph: u32) -> Option<u32> {
        match (self.source.graph, self.sink.graph) {
            (near, far) | (far, near) if near == graph => Some(far),
            _ => None,
        }
    }
}

/// What a control does.
#[derive(Clone, Copy)]
pub enum Role {
    Switch,
    Volume(Member),
    /// A switch that is on while a volume module lets sound through.
    Unmute(Member),
    Parameter {
        module: Member,
        id: u32,
        size: usize,
    },
}

impl Role {
    pub fn module(&self) -> Option<Member> {
        match *self {
            Self::Switch => None,
            Self::Volume(module) | Self::Unmute(module) | Self::Parameter { module, .. } => {
                Some(module)
            }
        }
    }
}

pub struct Control {
    /// Where it is in the file.
    pub offset: usize,
    pub role: Role,
    pub initial_value: u32,
}

pub struct FrontEnd {
    pub graph: u32,
    pub pcm: u32,
}

/// How much of a format some modules can change.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Conversion {
    Nothing,
    Width,
    Everything,
}

impl Conversion {
    fn of(module: &Module) -> Self {
        match module.id {
            MODULE_ID_MFC => Self::Everything,
            MODULE_ID_PCM_CNV => Self::Width,
            _ => Self::Nothing,
        }
    }
}

/// The graphs of a card, the routes between them and their controls.
#[derive(Default)]
pub struct Topology {
    pub graphs: List<u32>,
    pub subgraphs: List<Subgraph>,
    pub containers: List<Container>,
    pub modules: List<Module>,
    /// The links that exist whenever both their ends do.
    pub links: List<Link>,
    pub routes: List<Route>,
    pub controls: List<Control>,
    pub front_ends: List<FrontEnd>,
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
        match subgraphs.any(|subgraph| subgraph.performance_mode == APM_SG_PERF_MODE_LOW_POWER) {
            true => 5000,
            false => 1000,
        }
    }

    /// Returns whether the graph exchanges no audio with the host.
    pub fn is_hostless(&self, graph: u32) -> bool {
        const ENDPOINTS: [ModuleId; 4] = [
            MODULE_ID_WR_SHARED_MEM_EP,
            MODULE_ID_RD_SHARED_MEM_EP,
            MODULE_ID_SH_MEM_PULL_MODE,
            MODULE_ID_SH_MEM_PUSH_MODE,
        ];
        !self
            .modules_of(graph)
            .any(|module| ENDPOINTS.contains(&module.id))
    }

    /// Returns whether a route leads to the graph from one that plays to a hardware port.
    pub fn listens_to_an_output(&self, graph: u32) -> bool {
        let is_output = |module: &Module| {
            matches!(module.settings, Settings::Hardware { .. }) && module.max_outputs == 0
        };
        let mut routes = self.routes.iter().filter(|it| it.sink.graph == graph);
        routes.any(|route| self.modules_of(route.source.graph).any(is_output))
    }

    pub fn subgraphs_of(&self, graph: u32) -> impl Iterator<Item = &Subgraph> + Clone {
        self.subgraphs
            .iter()
            .filter(move |subgraph| subgraph.graph == graph)
    }

    pub fn containers_of(&self, graph: u32) -> impl Iterator<Item = &Container> + Clone {
        self.containers.iter().filter(move |container| {
            self.modules_of(graph)
                .any(|module| module.container == container.id)
        })
    }

    pub fn graph_index(&self, graph: u32) -> Option<usize> {
        self.graphs.iter().position(|id| *id == graph)
    }

    pub fn front_end(&self, graph: u32) -> Option<&FrontEnd> {
        self.front_ends
            .iter()
            .find(|front_end| front_end.graph == graph)
    }

    /// Returns the value that a module's calibration gives a parameter, if it has any.
    pub fn calibrated(&self, instance: u32, id: u32) -> Option<&[u8]> {
        let records = self.module(instance)?.calibration.list().records();
        let own = records.filter(|record| (record.instance, record.id) == (instance, id));
        Some(own.last()?.value)
    }

    /// Returns what a graph can change about the audio that it passes on.
    pub fn conversion_in(&self, graph: u32) -> Conversion {
        let conversions = self.modules_of(graph).map(Conversion::of);
        conversions.max().unwrap_or(Conversion::Nothing)
    }

    /// Returns what may differ from a graph's format in the audio that enters it at `entry`.
    pub fn conversion_after(&self, entry: Member) -> Conversion {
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
            .take_while(|module| module.id != MODULE_ID_SAL)
            .map(Conversion::of)
            .fold(Conversion::Nothing, Conversion::max)
    }
}
