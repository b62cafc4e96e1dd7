// SPDX-License-Identifier: GPL-2.0

//! Finds the modules of a graph that a compress stream talks to.

use audioreach_core::{
    compress::Codec,
    topology::Topology,
    wire::*, //
};
use kernel::sound::pcm::Direction;

/// A shared-memory endpoint with its decoder or encoder, as instance ids.
#[derive(Clone, Copy)]
pub(super) struct Leg {
    pub(super) endpoint: u32,
    pub(super) codec: u32,
    kind: ModuleId,
}

#[derive(Clone, Copy)]
pub(super) struct Legs {
    pub(super) capture: bool,
    /// The module that switches between the two legs, if there are two.
    pub(super) gapless: Option<u32>,
    /// The module that keeps the session time.
    pub(super) renderer: Option<u32>,
    legs: [Option<Leg>; 2],
}

pub(super) fn is_placeholder(kind: ModuleId) -> bool {
    kind == MODULE_ID_PLACEHOLDER_DECODER || kind == MODULE_ID_PLACEHOLDER_ENCODER
}

impl Legs {
    pub(super) fn find(topology: &Topology, graph: u32, direction: Direction) -> Self {
        let capture = direction == Direction::Capture;
        let endpoint_kind = match direction {
            Direction::Playback => MODULE_ID_WR_SHARED_MEM_EP,
            Direction::Capture => MODULE_ID_RD_SHARED_MEM_EP,
        };
        let inwards = |&instance: &u32| {
            topology
                .fixed_links()
                .iter()
                .find_map(|link| match direction {
                    Direction::Playback => (link.source == instance).then_some(link.sink),
                    Direction::Capture => (link.sink == instance).then_some(link.source),
                })
        };
        let is_codec = |kind: ModuleId| {
            is_placeholder(kind) || Codec::ALL.iter().any(|it| it.module(capture) == Some(kind))
        };
        let modules = topology.modules_of(graph);
        let endpoints = modules.clone().filter(|module| module.id == endpoint_kind);
        let mut legs = endpoints.filter_map(|endpoint| {
            // The links of a topology may run in a circle.
            let path = core::iter::successors(Some(endpoint.instance), inwards);
            let path = path.take(modules.clone().count());
            let codec = path
                .filter_map(|it| topology.module(it))
                .find(|it| is_codec(it.id))?;
            Some(Leg {
                endpoint: endpoint.instance,
                codec: codec.instance,
                kind: codec.id,
            })
        });
        let first = legs.next();
        let gapless = topology.find(graph, MODULE_ID_GAPLESS).filter(|_| !capture);
        let (second, gapless) = legs.next().zip(gapless).unzip();
        Self {
            capture,
            gapless,
            renderer: topology.find(graph, MODULE_ID_SPR).filter(|_| !capture),
            legs: [first, second],
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Leg> {
        self.legs.into_iter().flatten()
    }

    pub(super) fn can_use(&self, codec: Codec) -> bool {
        let fits = |module| {
            self.iter()
                .all(|leg| is_placeholder(leg.kind) || leg.kind == module)
        };
        self.iter().next().is_some() && codec.module(self.capture).is_some_and(fits)
    }
}
