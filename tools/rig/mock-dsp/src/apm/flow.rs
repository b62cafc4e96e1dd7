// SPDX-License-Identifier: GPL-2.0

//! Moves audio up to the links, and across containers ahead of its readers.

use super::Apm;
use crate::graph::{Port, State};
use crate::link::{Crossing, Echo, Link};
use crate::modules::id;

impl Apm {
    /// What a new link has to keep in flight, if it takes playback to another container.
    pub(super) fn crossing(&self, from: Port, to: Port) -> Option<Crossing> {
        let graph = &self.graph;
        let [source, sink] = [from, to].map(|port| &graph.modules[&port.iid]);
        if source.container == sink.container || !graph.is_fed_by_host(from.iid) {
            return None;
        }
        let mut crossing = Crossing::new(graph.frame_micros(from.iid));
        let state = graph.state_of(from.iid);
        let is_logger = source.module_id == id::LOGGER;
        let feeder = graph.feeders(from.iid).next().filter(|_| is_logger);
        let last = graph.modules[&feeder.unwrap_or(from.iid)].module_id;
        // These change their output when a port opens, which has the buffers made after all.
        let renews = matches!(last, id::SPLITTER | id::RENDERER) || is_logger && last == id::MFC;
        crossing.lacks_buffers = state == Some(State::Suspended) && !renews;
        if last == id::VOLUME && matches!(state, Some(State::Started | State::Suspended)) {
            crossing.echo = Echo::Due;
        }
        Some(crossing)
    }

    /// A container works its outputs out anew. It makes buffers for readers that have asked for some.
    pub(super) fn renew_outputs_beside(&mut self, iid: u32) {
        for index in 0..self.graph.links.len() {
            let Link { from, to, .. } = self.graph.links[index];
            let is_beside =
                self.graph.modules[&from.iid].container == self.graph.modules[&iid].container;
            let is_stopped = |iid| self.graph.state_of(iid) == Some(State::Stopped);
            let gets_buffers = is_stopped(iid) || !is_stopped(to.iid);
            if let Some(crossing) = self.graph.links[index]
                .crossing
                .as_mut()
                .filter(|_| is_beside)
            {
                crossing.echo = Echo::None;
                crossing.lacks_buffers &= !gets_buffers;
            }
        }
    }

    /// A subgraph that is prepared tells those that feed it what buffers to make.
    pub(super) fn ask_for_buffers(&mut self, subgraph: u32) {
        for index in 0..self.graph.links.len() {
            let link = &self.graph.links[index];
            if self.graph.modules[&link.to.iid].subgraph == subgraph
                && self.graph.is_started(link.from.iid)
            {
                let crossing = &mut self.graph.links[index].crossing;
                crossing.iter_mut().for_each(|it| it.lacks_buffers = false);
            }
        }
    }

    /// Keeps the readers of one module in step, for as long as the clock waits for the slower one.
    fn is_held_back(&self, feeder: u32, wanted: usize) -> bool {
        self.graph.links.iter().any(|link| {
            link.from.iid == feeder
                && link.is_ahead(wanted)
                && self.now - link.last_read < self.patience
                && self.graph.reaches_consumer(link.to.iid)
        })
    }

    /// Returns whether the link got anything.
    fn feed(&mut self, index: usize, wanted: usize) -> bool {
        let (feeder, before) = (
            self.graph.links[index].from.iid,
            self.graph.links[index].pushed,
        );
        if self.graph.is_started(feeder) && !self.is_held_back(feeder, wanted) {
            self.with_module(feeder, |module, cx| module.process(cx, wanted));
        }
        self.graph.links[index].pushed != before
    }

    fn fill_crossing(&mut self, index: usize) {
        while self.graph.links[index]
            .room()
            .is_some_and(|room| self.feed(index, room))
        {}
    }

    /// Whether a link leaves the container of a hardware sink, which runs when that alone says so.
    fn is_tap(&self, link: &Link) -> bool {
        let [from, to] = [link.from, link.to].map(|port| self.graph.modules[&port.iid].container);
        let mut beside = self
            .graph
            .modules
            .values()
            .filter(|it| it.container == from);
        from != to && beside.any(|it| id::is_hardware(it.module_id) && it.max_outputs == 0)
    }

    /// Has a link's feeder work for a reader that wants up to `max` frames or bytes.
    pub fn supply(&mut self, index: usize, max: usize) {
        match &self.graph.links[index] {
            link if !link.queue.is_empty() || self.is_tap(link) => {}
            link if link.crossing.is_some() => self.fill_crossing(index),
            _ => _ = self.feed(index, max),
        }
    }

    /// Does what needs no clock.
    pub(super) fn work_ahead(&mut self) {
        for iid in self.graph.started_modules() {
            self.with_module(iid, |module, cx| module.work(cx));
        }
        let pushed = |apm: &Self| apm.graph.links.iter().map(|it| it.pushed).sum::<u64>();
        let mut before = None;
        while before.replace(pushed(self)) != Some(pushed(self)) {
            for index in 0..self.graph.links.len() {
                let link = &self.graph.links[index];
                if link.crossing.is_some() && self.graph.is_started(link.to.iid) {
                    self.fill_crossing(index);
                }
            }
        }
    }
}
