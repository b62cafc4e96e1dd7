// SPDX-License-Identifier: GPL-2.0

//! What can be asked of the engine without a command.

use super::{
    held::{
        GraphState,
        LinkState, //
    },
    picture::{
        Goal,
        Picture, //
    },
    state::EngineState,
};
use crate::{
    audio::Format,
    topology::{
        Link,
        Role,
        Topology, //
    },
};

/// What a stream needs to know of its graph while audio flows.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Flow {
    /// How much audio a playing graph has taken that its sinks have yet to play.
    pub in_flight_microseconds: u32,
    /// Whether a route joins the graph to another that is open.
    pub is_linked: bool,
    /// Whether it is wanted to run, and cannot for lack of a route.
    pub is_unrouted: bool,
}

#[derive(Clone, Copy)]
pub struct Readings<'a>(Picture<'a>);

impl EngineState {
    pub fn readings<'a>(&'a self, topology: &'a Topology) -> Readings<'a> {
        Readings(self.picture(topology))
    }
}

impl<'a> Readings<'a> {
    pub fn state(self, graph: u32) -> GraphState {
        self.0.state(graph)
    }

    pub fn are_all_closed(self) -> bool {
        let mut graphs = self.0.held.graphs.iter();
        graphs.all(|graph| graph.state == GraphState::Closed)
    }

    /// Returns whether a graph has the set-up that its user gave it.
    pub fn is_set_up(self, graph: u32) -> bool {
        self.0.is_set_up(graph)
    }

    /// Returns the format of a graph that is set up.
    pub fn format(self, graph: u32) -> Option<Format> {
        Some(self.0.setup(graph).and(self.state(graph).formats())?.0)
    }

    /// Returns how often a graph will have been opened once it is set up.
    pub fn generation(self, graph: u32) -> u64 {
        let held = self.0.held(graph);
        held.generation + u64::from(!held.state.is_open())
    }

    /// Returns the format of the first graph that is set up and routed into `sink`.
    pub fn source_format(self, sink: u32) -> Option<Format> {
        let mut routes = self.0.routes_in_use().filter(|it| it.sink.graph == sink);
        routes.find_map(|route| self.format(route.source.graph))
    }

    /// Returns the graphs at the other ends of a graph's routes that are on and have ports.
    pub fn neighbours(self, graph: u32) -> impl Iterator<Item = u32> + 'a {
        self.0.neighbours(graph)
    }

    /// Returns the links that the DSP is known to have for routes.
    pub fn routed_links(self) -> impl Iterator<Item = Link> + 'a {
        self.0.held.links.iter().filter_map(|link| match link {
            LinkState::Present(link) => Some(*link),
            LinkState::Absent | LinkState::Unknown(_) => None,
        })
    }

    /// Returns the flow of each of [`Topology::graphs`].
    pub fn flows(self) -> impl Iterator<Item = Flow> + 'a {
        let graphs = self.0.topology.graphs.iter().zip(self.0.held.graphs.iter());
        graphs.map(move |(&graph, held)| {
            if !held.state.is_open() {
                return Flow::default();
            }
            let is_linked = self.0.linked_routes().any(|route| route.touches(graph));
            let is_flowing = is_linked && held.state.is_started();
            Flow {
                in_flight_microseconds: held.in_flight_microseconds,
                is_linked,
                is_unrouted: !is_flowing && self.0.goal(graph) == Goal::Running,
            }
        })
    }

    pub fn numbers(self, control: usize) -> Option<[u32; 2]> {
        Some(self.0.wanted.controls.get(control)?.numbers)
    }

    /// Returns what a parameter was set to, or else what the module's calibration sets it to.
    pub fn bytes(self, control: usize) -> Option<&'a [u8]> {
        let Role::Parameter { module, id, size } = self.0.topology.controls.get(control)?.role
        else {
            return None;
        };
        let calibrated = || self.0.topology.calibrated(module.instance, id);
        let written = self.0.wanted.controls.get(control)?.bytes.as_deref();
        written.or_else(calibrated).filter(|it| it.len() <= size)
    }
}
