// SPDX-License-Identifier: GPL-2.0

//! Gives the DSP the links that the patchbay has chosen.

use super::{
    Locked,
    Phase, //
};
use crate::{
    dsp::{
        Command,
        Failure, //
    },
    model::{
        Link,
        Route, //
    },
    params::Params,
    patchbay::Crowded,
};
use kernel::{
    dev_err_ratelimited,
    prelude::*, //
};

impl Locked<'_> {
    pub(super) fn chosen_link(&self, index: usize) -> Option<Link> {
        self.state.patchbay.routes(self.topology).nth(index)?.1
    }

    pub(super) fn known_link(&self, index: usize) -> Option<Link> {
        *self.state.links.get(index)?
    }

    /// Returns the chosen link of a route, unless one that would not close is in its way.
    pub(super) fn possible_link(&self, index: usize) -> Option<Link> {
        self.chosen_link(index).filter(|link| {
            let mut known = self.routed_links();
            known.all(|other| other == *link || !other.shares_a_port(link))
        })
    }

    fn joins_open_graphs(&self, route: &Route) -> bool {
        let ends = [route.source, route.sink];
        ends.iter().all(|end| self.graph(end.graph).phase.is_open())
    }

    pub(super) fn note_link(&mut self, index: usize, link: Option<Link>) {
        if let Some(known) = self.state.links.get_mut(index) {
            *known = link;
        }
        let Some(source) = self.topology.routes.get(index).map(|it| it.source.graph) else {
            return;
        };
        if link.is_some() && self.graph(source).phase == Phase::Suspended {
            self.update(source, |state| state.has_new_link = true);
        }
        let (in_flight, index) = (
            self.in_flight_microseconds(source),
            self.topology.graph_index(source),
        );
        self.gauges
            .with(index, |gauge| gauge.in_flight_microseconds = in_flight);
    }

    /// Makes or breaks the link of a route. Without an answer, it is taken to be there.
    fn send_link(&mut self, index: usize, route: &Route, command: Command, link: Link) -> Result {
        let mut params = Params::default();
        params.add_links([link].into_iter())?;
        let outcome = self.dsp.run(command, route.sink.graph, &params);
        match (command, outcome) {
            (Command::Close, Ok(())) => self.note_link(index, None),
            (_, Ok(()) | Err(Failure::Unanswered(_))) => self.note_link(index, Some(link)),
            (_, Err(Failure::Refused(_) | Failure::Unsent(_))) => (),
        }
        Ok(outcome?)
    }

    fn unlink(&mut self, index: usize, route: &Route) -> Result {
        if self.known_link(index).is_some() {
            self.hold(route.source.graph, route.sink.graph);
        }
        match self.known_link(index) {
            Some(link) => self.send_link(index, route, Command::Close, link),
            None => Ok(()),
        }
    }

    fn link(&mut self, index: usize, route: &Route) -> Result {
        if self.chosen_link(index) == self.known_link(index) || !self.joins_open_graphs(route) {
            return Ok(());
        }
        let link = self.possible_link(index).ok_or(EIO)?;
        self.convert_for(route.sink.graph)?;
        self.send_link(index, route, Command::Open, link)
    }

    /// Breaks the links that have lost their ports, and makes those of running streams and of the
    /// routes that `matters` picks. Only the latter can fail this: the others are tried again.
    fn relink(&mut self, matters: impl Fn(&Route) -> bool) -> Result {
        let routes = self.topology.routes.iter().enumerate();
        let mut outcome = Ok(());
        for (index, route) in routes.clone() {
            if self.known_link(index) != self.chosen_link(index) {
                let _ = self.unlink(index, route);
            }
        }
        for (index, route) in routes {
            if self.chosen_link(index).is_none() {
                continue;
            }
            if matters(route) {
                outcome = outcome.and_then(|()| self.link(index, route));
            } else if self.state.patchbay.is_running(self.topology, route) {
                let _ = self.link(index, route);
            }
        }
        let _ = self.end_waits();
        outcome
    }

    pub(super) fn follow_patchbay(&mut self) {
        let _ = self.relink(|_| false);
    }

    /// Gets a graph that is about to run the ports of its routes, if need be from idle streams.
    pub(crate) fn take_ports(&mut self, graph: u32) -> Result {
        let taken = self.state.patchbay.start(self.topology, graph);
        taken.map_err(|crowded| {
            let (graph, lack) = match crowded {
                Crowded::Source(graph) => (
                    graph,
                    "feed another route: it has no splitter with a free output",
                ),
                Crowded::Sink(graph) => (
                    graph,
                    "take another route: it has no mixer with a free input",
                ),
            };
            dev_err_ratelimited!(self.dsp.device, "graph {} cannot {}\n", graph, lack);
            EBUSY
        })?;
        let is_front_end = self.topology.front_end(graph).is_some();
        self.relink(|route| is_front_end && route.touches(graph))
    }

    /// Lets other streams take the ports of a graph, unless it still has a user that runs it.
    pub(crate) fn yield_ports(&mut self, graph: u32) {
        if self.graph(graph).runners == 0 {
            self.state.patchbay.stop(self.topology, graph);
        }
    }

    /// Turns a switch on, and links at once those of its routes that get ports.
    pub(crate) fn switch_on(&mut self, switch: usize) -> Result {
        self.state.patchbay.switch_on(self.topology, switch);
        let linked = self.relink(|route| route.switch == switch);
        if linked.is_err() && self.switch_off(switch).is_err() {
            self.state.patchbay.switch_off(self.topology, switch);
        }
        linked
    }

    /// Makes a switch the latest one to be on. As under the C drivers, writing it again does that.
    pub(crate) fn prefer(&mut self, switch: usize) {
        self.state.patchbay.switch_on(self.topology, switch);
        self.follow_patchbay();
    }

    pub(crate) fn switch_off(&mut self, switch: usize) -> Result {
        for (index, route) in self.topology.routes.iter().enumerate() {
            if route.switch == switch {
                self.unlink(index, route)
                    .inspect_err(|_| self.follow_patchbay())?;
            }
        }
        self.state.patchbay.switch_off(self.topology, switch);
        self.follow_patchbay();
        Ok(())
    }
}
