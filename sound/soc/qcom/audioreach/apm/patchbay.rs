// SPDX-License-Identifier: GPL-2.0

//! Which routes are in use, and through which ports. This module needs nothing from the kernel.
//!
//! A route has ports while its switch is on and the graphs at both its ends are claimed. A port
//! takes one link, so a module with a single port in that direction serves one route at a time.

use crate::{
    audio::Format,
    model::{
        Conversion,
        End,
        Link,
        Route,
        Topology, //
    },
    storage::{
        List,
        OutOfMemory, //
    },
};

/// The module of a route that has no port to spare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Crowded {
    /// This graph would need a splitter.
    Source(u32),
    /// This graph would need a mixer.
    Sink(u32),
}

/// A graph that cannot make the format which the given sink needs.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Mismatch(pub(crate) u32);

#[derive(Clone, Copy, Default)]
struct Patch {
    on: bool,
    link: Option<Link>,
}

pub(crate) struct Patchbay {
    /// The number of users of each of [`Topology::graphs`].
    claims: List<u32>,
    /// The state of each of [`Topology::routes`].
    patches: List<Patch>,
}

impl Patchbay {
    pub(crate) fn new(topology: &Topology) -> Result<Self, OutOfMemory> {
        let (mut claims, mut patches) = (List::default(), List::default());
        claims.fill_to(topology.graphs.len(), 0)?;
        patches.fill_to(topology.routes.len(), Patch::default())?;
        Ok(Self { claims, patches })
    }

    pub(crate) fn claims(&self, topology: &Topology, graph: u32) -> u32 {
        let claims = topology
            .graph_index(graph)
            .and_then(|index| self.claims.get(index));
        claims.copied().unwrap_or(0)
    }

    /// Returns every route, with its link if it has ports.
    pub(crate) fn routes<'a>(
        &'a self,
        topology: &'a Topology,
    ) -> impl Iterator<Item = (&'a Route, Option<Link>)> + Clone {
        topology
            .routes
            .iter()
            .zip(self.patches.iter().map(|patch| patch.link))
    }

    /// Adds a user to a graph, unless one of its routes would have no port.
    pub(crate) fn claim(&mut self, topology: &Topology, graph: u32) -> Result<(), Crowded> {
        self.count(topology, graph, 1);
        self.assign(topology)
            .inspect_err(|_| self.release(topology, graph))
    }

    pub(crate) fn release(&mut self, topology: &Topology, graph: u32) {
        self.count(topology, graph, -1);
        if self.claims(topology, graph) == 0 {
            let routes = topology.routes.iter().zip(self.patches.iter_mut());
            routes
                .filter(|(route, _)| route.touches(graph))
                .for_each(|(_, patch)| patch.link = None);
        }
    }

    /// Turns a switch on, unless a route of it would be needed at once and have no port.
    pub(crate) fn switch_on(&mut self, topology: &Topology, switch: usize) -> Result<(), Crowded> {
        // DPCM is about to start the back end of any route that an open front end has.
        let is_open_front_end = |end: End| {
            topology.front_end(end.graph).is_some() && self.claims(topology, end.graph) > 0
        };
        for (route, link) in self.routes(topology) {
            let needed = is_open_front_end(route.source) || is_open_front_end(route.sink);
            if route.switch == switch && needed && link.is_none() {
                self.free_ports(topology, route)?;
            }
        }
        self.patches_of(topology, switch)
            .for_each(|patch| patch.on = true);
        self.assign(topology)
            .inspect_err(|_| self.switch_off(topology, switch))
    }

    pub(crate) fn switch_off(&mut self, topology: &Topology, switch: usize) {
        self.patches_of(topology, switch)
            .for_each(|patch| *patch = Patch::default());
    }

    /// Returns what a graph that runs at `format` has to pass on for its sinks to accept it.
    pub(crate) fn output_format(
        &self,
        topology: &Topology,
        graph: u32,
        format: Format,
        format_of: impl Fn(u32) -> Option<Format>,
    ) -> Result<Format, Mismatch> {
        let needed = |from: &Format, to: &Format| {
            if (from.rate, from.channels()) != (to.rate, to.channels()) {
                Conversion::Everything
            } else if from.sample.width() != to.sample.width() {
                Conversion::Width
            } else {
                Conversion::Nothing
            }
        };
        let live = self
            .routes(topology)
            .filter(|(route, link)| link.is_some() && route.source.graph == graph);
        let mut sinks =
            live.filter_map(|(route, _)| Some((route.sink, format_of(route.sink.graph)?)));
        let refuses = |offer: &Format, (sink, wanted): &(End, Format)| {
            needed(offer, wanted) > topology.conversion_after(*sink)
        };

        let Some((sink, output)) = sinks.clone().find(|sink| refuses(&format, sink)) else {
            return Ok(format);
        };
        if needed(&format, &output) > topology.conversion_in(graph) {
            return Err(Mismatch(sink.graph));
        }
        match sinks.find(|sink| refuses(&output, sink)) {
            Some((sink, _)) => Err(Mismatch(sink.graph)),
            None => Ok(output),
        }
    }

    fn count(&mut self, topology: &Topology, graph: u32, change: i32) {
        if let Some(claims) = topology
            .graph_index(graph)
            .and_then(|index| self.claims.get_mut(index))
        {
            *claims = claims.saturating_add_signed(change);
        }
    }

    fn patches_of<'a>(
        &'a mut self,
        topology: &'a Topology,
        switch: usize,
    ) -> impl Iterator<Item = &'a mut Patch> {
        let routes = topology.routes.iter().zip(self.patches.iter_mut());
        routes.filter_map(move |(route, patch)| (route.switch == switch).then_some(patch))
    }

    /// Gives ports to each route that should have some.
    fn assign(&mut self, topology: &Topology) -> Result<(), Crowded> {
        for (index, route) in topology.routes.iter().enumerate() {
            let waiting = self
                .patches
                .get(index)
                .is_some_and(|patch| patch.on && patch.link.is_none());
            let claimed = |end: End| self.claims(topology, end.graph) > 0;
            if waiting && claimed(route.source) && claimed(route.sink) {
                let link = self.free_ports(topology, route)?;
                if let Some(patch) = self.patches.get_mut(index) {
                    patch.link = Some(link);
                }
            }
        }
        Ok(())
    }

    fn free_ports(&self, topology: &Topology, route: &Route) -> Result<Link, Crowded> {
        let (source, sink) = (route.source.instance, route.sink.instance);
        let links = topology
            .links
            .iter()
            .copied()
            .chain(self.patches.iter().filter_map(|patch| patch.link));
        let outputs = links
            .clone()
            .filter_map(|link| (link.source == source).then_some(link.output));
        let inputs = links.filter_map(|link| (link.sink == sink).then_some(link.input));
        let max_outputs = topology
            .module(source)
            .map_or(0, |module| module.max_outputs);
        let max_inputs = topology.module(sink).map_or(0, |module| module.max_inputs);
        Ok(Link {
            source,
            output: free_port(1, outputs, max_outputs)
                .ok_or(Crowded::Source(route.source.graph))?,
            sink,
            input: free_port(2, inputs, max_inputs).ok_or(Crowded::Sink(route.sink.graph))?,
        })
    }
}

fn free_port(first: u32, used: impl Iterator<Item = u32> + Clone, limit: u32) -> Option<u32> {
    if used.clone().count() >= limit as usize {
        return None;
    }
    (first..u32::MAX)
        .step_by(2)
        .find(|port| used.clone().all(|used| used != *port))
}
