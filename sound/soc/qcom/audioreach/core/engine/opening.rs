// SPDX-License-Identifier: GPL-2.0

//! Life cycle, on the way up: opens graphs and sets their modules up, quickly or else as the C
//! drivers do.

use super::{
    dsp::{
        Error,
        Failure,
        Shortcut,
        Stake, //
    },
    held::{
        Contents,
        GraphState,
        LinkState,
        OpenGraph,
        Output,
        SubgraphState,
        ValueState, //
    },
    pass::Pass,
};
use crate::{
    topology::Route,
    wire::*, //
};

/// Which links of its routes a graph is opened with.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Links {
    All,
    /// Those to sinks that do not run yet are left for later.
    SourceFirst,
}

impl Pass<'_> {
    /// Gives a graph the set-up that it is to have, unless it has it.
    pub(super) fn set_up(&mut self, graph: u32) -> Result<(), Error> {
        let picture = self.picture();
        let is_blank = |open: OpenGraph| open.contents == Contents::Blank;
        if picture.setup(graph).is_none() || !picture.state(graph).open().is_none_or(is_blank) {
            return Ok(());
        }
        match self.set_up_with(graph, true) {
            // One bad parameter is not to cost every stream. They are then tried one by one.
            Err(Error::Command(Failure::Refused(status)))
                if status.blames_the_request() && self.has_unproven_values(graph) =>
            {
                self.set_up_with(graph, false)
            }
            outcome => outcome,
        }
    }

    fn has_unproven_values(&self, graph: u32) -> bool {
        let picture = self.picture();
        picture
            .controls_of(graph)
            .any(|(index, _)| picture.is_unproven(index))
    }

    fn set_up_with(&mut self, graph: u32, with_unproven_values: bool) -> Result<(), Error> {
        let (topology, picture) = (self.topology, self.picture());
        let (setup, choice) = picture
            .setup(graph)
            .zip(picture.choice(graph))
            .ok_or(Error::NotSetUp)?;
        let (format, output) = (choice.format, picture.output(graph, choice.format)?);
        let mut settings = Params::default();
        settings.add_setup(topology, graph, &format, &output, &setup.port)?;
        for (index, role) in picture.controls_of(graph) {
            if with_unproven_values || !picture.is_unproven(index) {
                picture.add_value(&mut settings, index, role)?;
            }
        }
        settings.append(choice.extra.list().as_bytes())?;

        self.open_and_set(graph, &settings)?;
        let output = Output::Agreed(output);
        self.amend(graph, |open| {
            open.contents = Contents::SetUp { format, output }
        });
        for (index, control) in topology.controls.iter().enumerate() {
            let is_own = control.role.module().is_some_and(|it| it.graph == graph);
            if is_own && (with_unproven_values || !self.picture().is_unproven(index)) {
                self.note_value(index, ValueState::Taken);
            }
        }
        self.doubt_sources_of(graph);
        Ok(())
    }

    /// Sends `settings` to a graph, which is opened unless it is open.
    fn open_and_set(&mut self, graph: u32, settings: &Params) -> Result<(), Failure> {
        let is_packing = self.dsp.allows(Shortcut::PackedOpen);
        if self.state(graph).is_open() {
            return self.send_settings(graph, settings, !is_packing);
        }
        let links = match self.dsp.allows(Shortcut::SinkFirst) {
            true => Links::All,
            false => Links::SourceFirst,
        };
        let opens_front_ends =
            links == Links::SourceFirst && self.topology.front_end(graph).is_none();
        if opens_front_ends {
            self.open_front_ends(|route| (route.sink.graph == graph).then_some(route.source.graph));
        }

        let mut refused = None;
        let mut params = self.describe(graph, links)?;
        let size = params.size() + settings.size();
        if is_packing && size <= MAX_IN_BAND && self.dsp.fits_in_band(size) {
            params.append(settings.list().as_bytes())?;
            if self.try_open(graph, &params, links)? {
                return Ok(());
            }
            refused = Some(Shortcut::PackedOpen);
        }
        if links == Links::All && self.precedes_a_sink(graph) {
            let params = self.describe(graph, links)?;
            if !self.try_open(graph, &params, links)? {
                refused = Some(Shortcut::SinkFirst);
            }
        }
        if !self.state(graph).is_open() {
            self.open_plainly(graph)?;
        }
        if opens_front_ends {
            self.open_front_ends(|route| (route.source.graph == graph).then_some(route.sink.graph));
        }
        self.send_settings(graph, settings, !is_packing || refused.is_some())?;
        if let Some(shortcut) = refused {
            self.dsp.give_up(shortcut);
        }
        Ok(())
    }

    fn send_settings(
        &mut self,
        graph: u32,
        settings: &Params,
        by_module: bool,
    ) -> Result<(), Failure> {
        let mut send = |list| self.send(APM_CMD_SET_CFG, graph, list, Stake::Real);
        match settings.size() {
            0 => Ok(()),
            _ if by_module => settings.list().by_module().try_for_each(send),
            _ => send(settings.list()),
        }
    }

    /// The DSP forgets a link to a module that is not open, so the later end brings it along.
    fn joins(&self, graph: u32, ends: [u32; 2]) -> bool {
        let is_there = |end: &u32| *end == graph || self.state(*end).is_open();
        ends.contains(&graph) && ends.iter().all(is_there)
    }

    fn brings(&self, graph: u32, route: &Route, links: Links) -> bool {
        let sink = route.sink.graph;
        self.joins(graph, [route.source.graph, sink])
            && (links == Links::All || sink == graph || self.state(sink).is_started())
    }

    fn precedes_a_sink(&self, graph: u32) -> bool {
        self.picture().routes_in_use().any(|route| {
            self.brings(graph, route, Links::All) && !self.brings(graph, route, Links::SourceFirst)
        })
    }

    fn describe(&self, graph: u32, links: Links) -> Result<Params, Failure> {
        let topology = self.topology;
        let fixed = topology.links.iter().copied().filter(|link| {
            let graph_of = |instance| topology.module(instance).map(|module| module.graph);
            graph_of(link.source)
                .zip(graph_of(link.sink))
                .is_some_and(|ends| self.joins(graph, ends.into()))
        });
        let routed = topology.routes.iter().enumerate();
        let routed = routed
            .filter(|(_, route)| self.brings(graph, route, links))
            .filter_map(|(index, _)| self.picture().free_link(index));
        let mut params = Params::default();
        params.add_graph(topology, graph)?;
        params.add_links(Iterator::chain(routed, fixed))?;
        Ok(params)
    }

    fn send_open(
        &mut self,
        graph: u32,
        params: &Params,
        links: Links,
        stake: Stake,
    ) -> Result<(), Failure> {
        let outcome = self.send(APM_CMD_GRAPH_OPEN, graph, params.list(), stake);
        let state = match outcome {
            Ok(()) => GraphState::Open(OpenGraph {
                subgraphs: SubgraphState::Stopped,
                contents: Contents::Blank,
                is_faded: false,
            }),
            Err(Failure::Unanswered(_) | Failure::Refused(Status::DUPLICATE)) => {
                GraphState::Unknown
            }
            Err(_) => return outcome,
        };
        for (index, route) in self.topology.routes.iter().enumerate() {
            let brought = self
                .brings(graph, route, links)
                .then(|| self.picture().free_link(index));
            match brought.flatten() {
                Some(link) if state.is_open() => self.note_link(index, LinkState::Present(link)),
                Some(link) => self.note_link(index, LinkState::Unknown(link)),
                None => (),
            }
        }
        self.note(graph, state);
        if let Some(held) = self.held_mut(graph).filter(|_| state.is_open()) {
            held.generation += 1;
        }
        outcome
    }

    /// Returns whether the DSP took the shortcut. Having the graph already is no refusal of that.
    fn try_open(&mut self, graph: u32, params: &Params, links: Links) -> Result<bool, Failure> {
        match self.send_open(graph, params, links, Stake::Shortcut) {
            Err(Failure::Refused(status)) if status != Status::DUPLICATE => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }

    pub(super) fn open_plainly(&mut self, graph: u32) -> Result<(), Failure> {
        let params = self.describe(graph, Links::SourceFirst)?;
        self.send_open(graph, &params, Links::SourceFirst, Stake::Real)
    }

    /// Opens the front ends that `far_end` finds on routes in use. They get their settings later.
    fn open_front_ends(&mut self, far_end: impl Fn(&Route) -> Option<u32>) {
        for (index, route) in self.topology.routes.iter().enumerate() {
            let graph = self.wanted.link(self.topology, index).and(far_end(route));
            let is_due = |graph: &u32| {
                self.topology.front_end(*graph).is_some()
                    && self.state(*graph) == GraphState::Closed
            };
            if let Some(graph) = graph.filter(is_due) {
                // Its own stream will try again, and is the one to hear of a failure.
                let _ = self.open_plainly(graph);
            }
        }
    }
}
