// SPDX-License-Identifier: GPL-2.0

//! What is wanted beside what is held, and the goal that follows for each graph.

use super::{
    held::{
        GraphState,
        Held,
        HeldGraph,
        LinkState,
        Output,
        SubgraphState, //
    },
    wanted::{
        Activity,
        GraphWish,
        Setup,
        Wanted, //
    },
};
use crate::topology::{
    Route,
    Topology, //
};

/// What is to become of a graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Goal {
    /// It has no user.
    Closed,
    /// It has no set-up, so it may be stopped or closed.
    Idle,
    Stopped,
    Prepared,
    Paused,
    Running,
}

impl Goal {
    pub(super) fn needs_setup(self) -> bool {
        !matches!(self, Self::Closed | Self::Idle)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Picture<'a> {
    pub(super) topology: &'a Topology,
    pub(super) wanted: &'a Wanted,
    pub(super) held: &'a Held,
}

impl<'a> Picture<'a> {
    pub(super) fn wish(self, graph: u32) -> Option<&'a GraphWish> {
        self.wanted.graphs.get(self.topology.graph_index(graph)?)
    }

    pub(super) fn held(self, graph: u32) -> HeldGraph {
        let index = self.topology.graph_index(graph);
        let held = index.and_then(|index| self.held.graphs.get(index));
        held.copied().unwrap_or_default()
    }

    pub(super) fn state(self, graph: u32) -> GraphState {
        self.held(graph).state
    }

    pub(super) fn link_state(self, index: usize) -> LinkState {
        self.held.links.get(index).copied().unwrap_or_default()
    }

    /// Returns the set-up that a graph is to have, if the engine can give it one.
    pub(super) fn setup(self, graph: u32) -> Option<&'a Setup> {
        let setup = self.wish(graph)?.setup.as_ref()?;
        (!self.held(graph).has_lost_its_stream).then_some(setup)
    }

    fn activity(self, graph: u32) -> Option<Activity> {
        self.setup(graph).and(self.wish(graph)?.activity())
    }

    pub(super) fn goal(self, graph: u32) -> Goal {
        let is_running = |other| self.activity(other) == Some(Activity::Running);
        match self.activity(graph) {
            None if self.wish(graph).and_then(GraphWish::activity).is_none() => Goal::Closed,
            None => Goal::Idle,
            Some(Activity::Asleep) if self.neighbours(graph).any(is_running) => Goal::Running,
            Some(Activity::Ready) if self.has_started_early(graph) => Goal::Running,
            Some(Activity::Asleep | Activity::Ready | Activity::Stopped) => Goal::Stopped,
            Some(Activity::Prepared) => Goal::Prepared,
            Some(Activity::Paused) => Goal::Paused,
            Some(Activity::Running) => Goal::Running,
        }
    }

    /// Returns whether a graph is about to start. If it has, it holds no audio yet.
    pub(super) fn is_ready(self, graph: u32) -> bool {
        self.activity(graph) == Some(Activity::Ready)
    }

    fn has_started_early(self, graph: u32) -> bool {
        let is_running = |sink| self.activity(sink) == Some(Activity::Running);
        self.state(graph).is_started() && self.linked_sinks(graph).any(is_running)
    }

    /// Returns whether the command that starts `sink` may start `source` too.
    pub(super) fn starts_along(self, source: u32, sink: u32) -> bool {
        let state = self.state(source);
        self.is_ready(source)
            && self.activity(sink) == Some(Activity::Running)
            && state.subgraphs() == Some(SubgraphState::Stopped)
            && matches!(state.formats(), Some((_, Output::Agreed(_))))
            && self.linked_sinks(source).eq([sink])
    }

    /// Returns whether a graph has the set-up that it is to have.
    pub(super) fn is_set_up(self, graph: u32) -> bool {
        self.setup(graph).is_some() && self.state(graph).formats().is_some()
    }

    /// Returns the routes that are switched on and have ports.
    pub(super) fn routes_in_use(self) -> impl Iterator<Item = &'a Route> + Clone {
        let routes = self.topology.routes.iter().enumerate();
        routes.filter_map(move |(index, route)| {
            self.wanted.link(self.topology, index).and(Some(route))
        })
    }

    pub(super) fn neighbours(self, graph: u32) -> impl Iterator<Item = u32> + 'a {
        self.routes_in_use()
            .filter_map(move |route| route.neighbour_of(graph))
    }

    /// Returns the routes whose links the DSP is known to have.
    pub(super) fn linked_routes(self) -> impl Iterator<Item = &'a Route> + Clone {
        let routes = self.topology.routes.iter().zip(self.held.links.iter());
        routes.filter_map(|(route, link)| matches!(link, LinkState::Present(_)).then_some(route))
    }

    pub(super) fn linked_sinks(self, graph: u32) -> impl Iterator<Item = u32> + 'a {
        let routes = self.linked_routes();
        routes.filter_map(move |route| (route.source.graph == graph).then_some(route.sink.graph))
    }
}
