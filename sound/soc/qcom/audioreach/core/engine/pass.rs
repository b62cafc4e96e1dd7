// SPDX-License-Identifier: GPL-2.0

//! One walk over the card: it sends commands, and notes what their outcomes say of the DSP.

use super::{
    dsp::{
        Dsp,
        Failure,
        Stake, //
    },
    held::{
        GraphState,
        Held,
        HeldGraph,
        LinkState,
        OpenGraph,
        SubgraphState, //
    },
    picture::Picture,
    wanted::Wanted,
};
use crate::{
    topology::Topology,
    wire::*, //
};

/// It can change what is held, but not what is wanted.
pub(super) struct Pass<'a> {
    pub(super) topology: &'a Topology,
    pub(super) wanted: &'a Wanted,
    pub(super) held: &'a mut Held,
    pub(super) dsp: &'a mut dyn Dsp,
    /// Has room to list all subgraphs, so that stopping and closing need no memory.
    pub(super) subgraph_list: &'a mut Params,
    /// Whether something has gone wrong or been left out, so that another pass could do more.
    pub(super) is_incomplete: bool,
    pub(super) has_seen_a_restart: bool,
}

impl Pass<'_> {
    pub(super) fn picture(&self) -> Picture<'_> {
        Picture {
            topology: self.topology,
            wanted: self.wanted,
            held: self.held,
        }
    }

    pub(super) fn state(&self, graph: u32) -> GraphState {
        self.picture().state(graph)
    }

    pub(super) fn held_mut(&mut self, graph: u32) -> Option<&mut HeldGraph> {
        self.held.graphs.get_mut(self.topology.graph_index(graph)?)
    }

    pub(super) fn note(&mut self, graph: u32, state: GraphState) {
        let was = self.state(graph);
        let loses_setup = was.formats().is_some() && state.formats().is_none();
        let loses_stream = loses_setup && !self.topology.is_hostless(graph);
        if let Some(held) = self.held_mut(graph) {
            held.state = state;
            held.has_lost_its_stream |= loses_stream;
        }
        if state.name() != was.name() {
            self.dsp.trace(graph, state.name());
        }
    }

    /// Changes what is known of a graph, if it is open.
    pub(super) fn amend(&mut self, graph: u32, change: impl FnOnce(&mut OpenGraph)) {
        if let Some(mut open) = self.state(graph).open() {
            change(&mut open);
            self.note(graph, GraphState::Open(open));
        }
    }

    pub(super) fn note_link(&mut self, index: usize, state: LinkState) {
        let topology = self.topology;
        let (Some(held), Some(route)) =
            (self.held.links.get_mut(index), topology.routes.get(index))
        else {
            return;
        };
        *held = state;
        let source = route.source.graph;
        self.amend(source, |open| {
            if let SubgraphState::Suspended { has_new_link } = &mut open.subgraphs {
                *has_new_link |= state != LinkState::Absent;
            }
        });
        let sinks = self.picture().linked_sinks(source);
        let beyond = sinks.map(|sink| topology.held_microseconds(sink)).max();
        let in_flight = beyond.map(|it| it.saturating_add(topology.held_microseconds(source)));
        if let Some(held) = self.held_mut(source) {
            held.in_flight_microseconds = in_flight.unwrap_or(0);
        }
    }

    /// Notes that a graph is closed, or may be. Its links share its fate.
    pub(super) fn note_closed(&mut self, graph: u32, is_certain: bool) {
        let state = match is_certain {
            true => GraphState::Closed,
            false => GraphState::Unknown,
        };
        self.note(graph, state);
        for (index, route) in self.topology.routes.iter().enumerate() {
            let link = self.picture().link_state(index).possible();
            match link.filter(|_| route.touches(graph)) {
                Some(_) if is_certain => self.note_link(index, LinkState::Absent),
                Some(link) => self.note_link(index, LinkState::Unknown(link)),
                None => (),
            }
        }
    }

    /// Takes note of what any outcome says, whatever the command.
    pub(super) fn heed(&mut self, outcome: Result<(), Failure>) -> Result<(), Failure> {
        match outcome {
            Ok(()) | Err(Failure::Refused(_)) => self.held.silences = 0,
            Err(Failure::Unanswered(_)) => {
                self.held.silences = self.held.silences.saturating_add(1)
            }
            Err(Failure::Gone) => {
                self.has_seen_a_restart = true;
                for &graph in self.topology.graphs.iter() {
                    if self.state(graph) != GraphState::Closed {
                        self.note_closed(graph, true);
                    }
                }
            }
            Err(Failure::OutOfMemory | Failure::Unsent(_)) => (),
        }
        self.is_incomplete |= outcome.is_err();
        outcome
    }

    pub(super) fn send(
        &mut self,
        command: impl Into<ParamCommand>,
        graph: u32,
        params: ParamList<'_>,
        stake: Stake,
    ) -> Result<(), Failure> {
        let outcome = self.dsp.run(command.into(), graph, params, stake);
        self.heed(outcome)
    }

    pub(super) fn set(&mut self, graph: u32, params: &Params) -> Result<(), Failure> {
        self.send(APM_CMD_SET_CFG, graph, params.list(), Stake::Real)
    }

    /// Sends a command for all subgraphs of `graph`, and of the graphs that `is_joined` picks.
    pub(super) fn send_for_subgraphs(
        &mut self,
        command: ParamCommand,
        graph: u32,
        is_joined: &dyn Fn(Picture<'_>, u32) -> bool,
        stake: Stake,
    ) -> Result<(), Failure> {
        let (mut list, picture) = (core::mem::take(self.subgraph_list), self.picture());
        let others = self.topology.graphs.iter().copied();
        let graphs = others
            .filter(|other| is_joined(picture, *other))
            .chain([graph]);
        let listed = list
            .clear_for(0)
            .and_then(|()| list.add_subgraph_ids(self.topology, graphs));
        let outcome = listed
            .map_err(Failure::from)
            .and_then(|()| self.send(command, graph, list.list(), stake));
        *self.subgraph_list = list;
        outcome
    }

    /// Sends the command that takes the subgraphs of `graph` to `state`.
    pub(super) fn change_state(
        &mut self,
        graph: u32,
        state: SubgraphState,
        stake: Stake,
    ) -> Result<(), Failure> {
        let command = match state {
            SubgraphState::Stopped | SubgraphState::Waiting => APM_CMD_GRAPH_STOP.into(),
            SubgraphState::Prepared => APM_CMD_GRAPH_PREPARE.into(),
            SubgraphState::Started => APM_CMD_GRAPH_START.into(),
            SubgraphState::Suspended { .. } => APM_CMD_GRAPH_SUSPEND.into(),
        };
        let outcome = self.send_for_subgraphs(command, graph, &|_, _| false, stake);
        self.amend_if_done(graph, outcome, |open| open.subgraphs = state)
    }

    /// Notes the change that a command was to make to an open graph, as far as it has.
    pub(super) fn amend_if_done(
        &mut self,
        graph: u32,
        outcome: Result<(), Failure>,
        change: impl FnOnce(&mut OpenGraph),
    ) -> Result<(), Failure> {
        match outcome {
            Ok(()) => self.amend(graph, change),
            Err(Failure::Unanswered(_)) => self.note(graph, GraphState::Unknown),
            Err(_) => (),
        }
        outcome
    }
}
