// SPDX-License-Identifier: GPL-2.0

//! A stream's hold on its graph.

use crate::{
    card_graphs::CardGraphs,
    published::Gauge,
    sender::errno, //
};
use audioreach_core::{
    audio::Format,
    compress::Unrouted,
    engine::{
        Choice,
        Claim,
        Paused,
        Setup, //
    },
    plan::PortSetup,
    topology::Topology,
    wire::{
        ModuleId,
        Params, //
    },
    List,
};
use kernel::{
    prelude::*,
    sync::Arc, //
};

/// The graph behind a DAI, and the ports of its routes. Dropping it closes the graph.
///
/// Links to other open graphs, conversion to their formats and the values of controls are seen to.
/// After an error, [`Graph::configure`] starts afresh. The two directions of a hostless front end
/// each hold the same graph, which runs while either wants it to.
pub struct Graph {
    card: Arc<CardGraphs>,
    claim: Claim,
    /// Its place in the topology's list.
    index: usize,
}

impl Graph {
    pub(crate) fn claim(card: Arc<CardGraphs>, id: u32) -> Result<Self> {
        let claim = card.try_call(|engine| {
            let claim = engine.claim(id)?;
            if engine.state.readings(engine.topology).are_all_closed() {
                card.dsp.drop_orphans();
            }
            Ok(claim)
        })?;
        let index = card.topology.graph_index(id).unwrap_or_default();
        Ok(Self { card, claim, index })
    }

    /// Returns the id of the graph and of its DAI.
    pub fn id(&self) -> u32 {
        self.claim.graph()
    }

    /// Returns the topology that the graph is part of.
    pub fn topology(&self) -> &Topology {
        &self.card.topology
    }

    /// Returns the instance of the graph's first module of some kind.
    pub fn find(&self, id: ModuleId) -> Option<u32> {
        self.topology().find(self.id(), id)
    }

    /// Estimates how long audio is inside the DSP: a frame of this graph, and one of the next.
    pub fn latency_microseconds(&self) -> u32 {
        let frame_of = |graph| self.topology().frame_microseconds(graph);
        let beyond = self
            .card
            .read(|it| it.neighbours(self.id()).map(frame_of).max());
        beyond.unwrap_or(0).saturating_add(frame_of(self.id()))
    }

    fn gauge(&self) -> Gauge {
        self.card.published.gauge(self.index)
    }

    /// Returns how much audio a playing graph has taken that its sinks have yet to play.
    ///
    /// This follows the routes, and never waits for the DSP.
    #[inline]
    pub fn in_flight_microseconds(&self) -> u32 {
        self.card.published.in_flight_microseconds(self.index)
    }

    /// Returns for how long the graph has waited for a route. This never waits for the DSP.
    pub fn time_without_a_route(&self) -> Unrouted {
        self.gauge().unrouted()
    }

    /// Returns the microseconds of all those waits that have ended, and takes no lock.
    #[inline]
    pub fn earlier_time_without_a_route(&self) -> u64 {
        self.card.published.unrouted_earlier(self.index)
    }

    /// Returns whether a route joins the graph to another that is open. This never waits either.
    pub fn is_linked(&self) -> bool {
        self.gauge().flow.is_linked
    }

    /// Returns how often a stopped graph will have been opened once it is configured.
    ///
    /// A new number means new modules, without the old ones' subscriptions and parameters.
    pub fn generation(&self) -> u64 {
        self.card.read(|readings| readings.generation(self.id()))
    }

    /// Returns the format that the graph is set up for.
    pub fn format(&self) -> Option<Format> {
        self.card.read(|readings| readings.format(self.id()))
    }

    /// Returns the format of the first graph that is set up and routed into this one.
    pub fn source_format(&self) -> Option<Format> {
        self.card.read(|readings| readings.source_format(self.id()))
    }

    /// Returns the rate of the first graph that is set up and has a route to or from this one.
    pub fn neighbours_rate(&self) -> Option<u32> {
        self.card.read(|readings| {
            let mut neighbours = readings.neighbours(self.id());
            neighbours.find_map(|graph| Some(readings.format(graph)?.rate))
        })
    }

    /// Returns whether the graph is set up, so that it can start.
    pub fn is_configured(&self) -> bool {
        self.card.read(|readings| readings.is_set_up(self.id()))
    }

    /// Stops and opens the graph as needed, and sets its modules up for `format`.
    ///
    /// Memory endpoints and placeholder encoders are left to `extra`, which is sent last.
    pub fn configure(&mut self, format: Format, port: &PortSetup, extra: &Params) -> Result {
        let mut preferred = Choice {
            format,
            extra: Params::default(),
        };
        preferred.extra.append(extra.list().as_bytes())?;
        self.configure_with(Setup {
            port: *port,
            preferred,
            alternatives: List::default(),
        })
    }

    /// Like [`Graph::configure`], for a back end that can run at several formats.
    #[inline(never)]
    pub fn configure_with(&mut self, setup: Setup) -> Result {
        self.card
            .try_call(|engine| engine.configure(&mut self.claim, setup))
    }

    /// Gets a configured graph ready to start. Without this, starting does it.
    pub fn prepare(&mut self) -> Result {
        self.card.try_call(|engine| engine.prepare(&mut self.claim))
    }

    /// Lets a configured source start early, in one command with its sink.
    pub fn expect_start(&mut self) {
        self.card
            .call(|engine| engine.expect_start(&mut self.claim));
    }

    /// Starts a configured graph, or lets a paused one go on.
    ///
    /// A front end that has no route waits for one. [`EBUSY`] means that running streams have the
    /// ports of all its routes.
    pub fn start(&mut self) -> Result {
        self.card.try_call(|engine| engine.start(&mut self.claim))
    }

    /// Halts a running graph: by its soft pause module, else by suspending it, else not at all.
    pub fn pause(&mut self) -> Result<Paused> {
        self.card.try_call(|engine| engine.pause(&mut self.claim))
    }

    /// Stops the graph, so that it has given back all buffers. If it will not stop, it is closed.
    pub fn stop(&mut self) {
        self.card.call(|engine| engine.stop(&mut self.claim));
    }

    /// Stops a back end for system sleep. It runs again with the first of its front ends.
    pub fn suspend(&mut self) {
        self.card.call(|engine| engine.suspend(&mut self.claim));
    }

    /// Gives up the set-up of a stopped graph, which is then closed along with any other.
    #[inline(never)]
    pub fn hw_free(&mut self) {
        self.card.call(|engine| engine.hw_free(&mut self.claim));
    }

    /// Another name for [`Graph::hw_free`].
    #[doc(hidden)]
    pub fn spend(&mut self) {
        self.hw_free();
    }

    /// Closes the graph on the DSP, but keeps the ports of its routes.
    pub fn close(&mut self) {
        self.card.call(|engine| engine.close(&mut self.claim));
    }

    /// Sets parameters of the open graph's modules. A few of them wait for no other command.
    pub fn set(&self, params: &Params) -> Result {
        self.card.dsp.set(self.id(), params).map_err(errno)
    }

    /// Reads a parameter of one of the open graph's modules, and returns its length. A short one
    /// waits for no other command.
    pub fn get(&self, instance: u32, id: u32, value: &mut [u8]) -> Result<usize> {
        self.card.dsp.get(instance, id, value)
    }
}

impl Drop for Graph {
    fn drop(&mut self) {
        self.card.call(|engine| engine.release(&mut self.claim));
    }
}
