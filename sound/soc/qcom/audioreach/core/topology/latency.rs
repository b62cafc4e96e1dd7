// SPDX-License-Identifier: GPL-2.0

//! How audio moves through the containers of a graph.

use super::{
    Container,
    Conversion,
    Module,
    Settings,
    Topology, //
};
use crate::wire::*;

/// A container fills this many frames for the next one, as soon as it starts.
const FRAMES_AHEAD: u32 = 2;
/// How far a mixer's limiter looks ahead.
const MIXER_MICROSECONDS: u32 = 1000;

impl Topology {
    /// Returns whether a graph takes audio from the host.
    pub fn plays_for_host(&self, graph: u32) -> bool {
        let mut modules = self.modules_of(graph);
        modules.any(|it| it.id == MODULE_ID_WR_SHARED_MEM_EP || it.id == MODULE_ID_SH_MEM_PULL_MODE)
    }

    /// Returns the module at which routes leave a graph.
    fn exit(&self, graph: u32) -> Option<&Module> {
        let route = self.routes.iter().find(|it| it.source.graph == graph)?;
        self.module(route.source.instance)
    }

    pub fn ends_in_a_logger(&self, graph: u32) -> bool {
        self.exit(graph)
            .is_some_and(|it| it.id == MODULE_ID_DATA_LOGGING)
    }

    /// Returns the converter that is nearest to a graph's exit, if it is in the same container.
    pub fn last_converter(&self, graph: u32) -> Option<&Module> {
        let exit = self.exit(graph)?;
        let feeder = |module: &&Module| {
            let link = self.links.iter().find(|it| it.sink == module.instance)?;
            self.module(link.source)
        };
        core::iter::successors(Some(exit), feeder)
            // Links may form a loop.
            .take(self.modules_of(graph).count())
            .take_while(|module| module.container == exit.container)
            .find(|module| Conversion::of(module) != Conversion::Nothing)
    }

    /// Returns whether a graph is to be halted while it has no link. Any other stalls by itself,
    /// and might not take a new link while it is suspended.
    pub fn waits_for_a_route(&self, graph: u32) -> bool {
        self.plays_for_host(graph)
            && (self.ends_in_a_logger(graph) || self.last_converter(graph).is_some())
    }

    /// Returns how much audio a graph's containers fill at once. That of a port fills none.
    fn buffered_microseconds(&self, graph: u32) -> u32 {
        let fills = |container: &&Container| {
            let mut modules = self.modules_of(graph);
            !modules.any(|module| {
                module.container == container.id
                    && matches!(module.settings, Settings::Hardware { .. })
            })
        };
        let usual = self.usual_frame_microseconds(graph);
        let containers = self.containers_of(graph).filter(fills);
        let frames = containers.map(|container| container.frame_microseconds.unwrap_or(usual));
        frames
            .fold(0, u32::saturating_add)
            .saturating_mul(FRAMES_AHEAD)
    }

    /// Returns how much audio a playing graph holds, just after it has taken some.
    pub fn held_microseconds(&self, graph: u32) -> u32 {
        let mixers = self.modules_of(graph).filter(|it| it.id == MODULE_ID_SAL);
        let looking_ahead = mixers.count() as u32 * MIXER_MICROSECONDS;
        self.buffered_microseconds(graph)
            .saturating_add(looking_ahead)
    }

    /// Returns the shortest ring that a graph does not empty as it starts, on any of its routes.
    pub fn least_ring_microseconds(&self, graph: u32) -> u32 {
        if !self.plays_for_host(graph) {
            return 0;
        }
        let routes = self.routes.iter().filter(|it| it.source.graph == graph);
        let beyond = routes.map(|route| self.buffered_microseconds(route.sink.graph));
        [
            self.buffered_microseconds(graph),
            self.frame_microseconds(graph),
        ]
        .into_iter()
        .fold(beyond.max().unwrap_or(0), u32::saturating_add)
    }
}
