// SPDX-License-Identifier: GPL-2.0

//! Opens graphs and gives their modules their settings: quickly, or else as the C drivers do.

use super::{
    Locked,
    Phase, //
};
use crate::{
    dsp::{
        Command,
        Failure,
        Stake,
        MAX_IN_BAND, //
    },
    model::Route,
    params::Params,
    shortcuts::{
        self,
        Shortcut, //
    },
};
use kernel::prelude::*;

/// Which links of its routes a graph is opened with.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Links {
    All,
    /// Those to sinks that do not run yet are left for later.
    SourceFirst,
}

impl Locked<'_> {
    /// The DSP forgets a link to a module that is not open, so the later end brings it along.
    fn joins(&self, graph: u32, ends: [u32; 2]) -> bool {
        let is_there = |end: &u32| *end == graph || self.graph(*end).phase.is_open();
        ends.contains(&graph) && ends.iter().all(is_there)
    }

    fn brings(&self, graph: u32, route: &Route, links: Links) -> bool {
        let sink = route.sink.graph;
        self.joins(graph, [route.source.graph, sink])
            && (links == Links::All || sink == graph || self.graph(sink).phase == Phase::Started)
    }

    fn precedes_a_sink(&self, graph: u32) -> bool {
        let mut routes = self.state.patchbay.routes(self.topology);
        routes.any(|(route, link)| {
            link.is_some()
                && self.brings(graph, route, Links::All)
                && !self.brings(graph, route, Links::SourceFirst)
        })
    }

    fn describe(&self, graph: u32, links: Links) -> Result<Params> {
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
            .filter_map(|(index, _)| self.possible_link(index));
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
        let outcome = self
            .dsp
            .risk(stake, Command::Open, graph, params.as_bytes());
        self.note_outcome(graph, outcome, Phase::Stopped)?;
        self.update(graph, |state| state.generation += 1);
        for (index, route) in self.topology.routes.iter().enumerate() {
            if self.brings(graph, route, links) {
                self.note_link(index, self.possible_link(index));
            }
        }
        Ok(())
    }

    /// Returns whether the DSP took the shortcut.
    fn try_open(&mut self, graph: u32, params: &Params, links: Links) -> Result<bool> {
        Ok(Failure::taken(self.send_open(
            graph,
            params,
            links,
            Stake::Shortcut,
        ))?)
    }

    fn open_plainly(&mut self, graph: u32) -> Result {
        self.close(graph);
        let params = self.describe(graph, Links::SourceFirst)?;
        Ok(self.send_open(graph, &params, Links::SourceFirst, Stake::Real)?)
    }

    /// Opens the front ends at the far ends of a graph's routes, which get their settings later.
    fn open_front_ends(&mut self, ends: impl Fn(&Route) -> [u32; 2], graph: u32) {
        for (index, route) in self.topology.routes.iter().enumerate() {
            let [near, far] = ends(route);
            let is_due = near == graph && self.chosen_link(index).is_some();
            if is_due && self.topology.front_end(far).is_some() && !self.graph(far).phase.is_open()
            {
                // Its own stream will try again, and is the one to hear of a failure.
                let _ = self.open_plainly(far);
            }
        }
    }

    fn set(&self, graph: u32, settings: &Params, by_module: bool) -> Result {
        let send = |list: &[u8]| self.dsp.risk(Stake::Real, Command::Set, graph, list);
        match settings.as_bytes() {
            [] => Ok(()),
            _ if by_module => Ok(settings.by_module().try_for_each(send)?),
            all => Ok(send(all)?),
        }
    }

    /// Sends `settings` to a graph, which is opened unless it is open.
    pub(super) fn open_and_set(&mut self, graph: u32, settings: &Params) -> Result {
        let is_packing = Shortcut::PackedOpen.is_allowed();
        if self.graph(graph).phase.is_open() {
            return self.set(graph, settings, !is_packing);
        }
        self.close(graph);
        let is_back_end = self.topology.front_end(graph).is_none();
        let links = match Shortcut::SinkFirst.is_allowed() {
            true => Links::All,
            false => Links::SourceFirst,
        };
        if is_back_end && links == Links::SourceFirst {
            self.open_front_ends(|route| [route.sink.graph, route.source.graph], graph);
        }

        let mut refused = None;
        let mut params = self.describe(graph, links)?;
        let length = params.as_bytes().len() + settings.as_bytes().len();
        if is_packing && length <= MAX_IN_BAND && shortcuts::may_fit_in_band(length) {
            params.append(settings.as_bytes())?;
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
        if !self.graph(graph).phase.is_open() {
            self.open_plainly(graph)?;
        }
        if is_back_end && links == Links::SourceFirst {
            self.open_front_ends(|route| [route.source.graph, route.sink.graph], graph);
        }
        self.set(graph, settings, !is_packing || refused.is_some())?;
        refused.inspect(|shortcut| shortcut.give_up(&self.dsp.device));
        Ok(())
    }
}
