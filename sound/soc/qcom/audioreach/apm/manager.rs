// SPDX-License-Identifier: GPL-2.0

//! What the drivers of the child devices get.

use crate::{
    card_graphs::CardGraphs,
    data_port::DataPort,
    graph::Graph,
    memory::{
        Caching,
        Mappings,
        SharedMemory, //
    },
    param_port::ParamPort,
    sender::Sender,
};
use audioreach_core::{
    engine::Shortcut,
    topology::{
        Role,
        Topology, //
    },
};
use audioreach_gpr as gpr;
use kernel::{
    device::{
        Bound,
        Device, //
    },
    new_mutex,
    prelude::*,
    sync::{
        Arc,
        Mutex, //
    },
};

/// More than the description or the settings of any one module take up in a command.
const MODULE_ALLOWANCE: usize = 256;

/// The audio processing manager of one DSP.
#[pin_data]
pub struct Apm {
    pub(crate) dsp: Arc<ParamPort>,
    /// The graphs, while there is a card. This lock is never held across a command.
    #[pin]
    pub(crate) card: Mutex<Option<Arc<CardGraphs>>>,
}

impl Apm {
    /// Returns the manager that `child` was created by.
    pub fn of(child: &Device<Bound>) -> Result<Arc<Self>> {
        gpr::parent_data(child)
    }

    pub(crate) fn new(sender: Sender) -> Result<Arc<Self>> {
        let dsp = ParamPort::new(Mappings::new(sender)?)?;
        let apm = pin_init!(Self {
            dsp,
            card <- new_mutex!(None),
        });
        Arc::pin_init(apm, GFP_KERNEL)
    }

    pub(crate) fn card(&self) -> Result<Arc<CardGraphs>> {
        self.card.lock().clone().ok_or(ENODEV)
    }

    /// Returns whether the DSP is still there. If it restarts, there is a new manager.
    pub fn is_up(&self) -> bool {
        self.dsp.sender().is_up()
    }

    /// Takes the graph of a DAI into use, without opening it yet.
    pub fn claim(&self, dai_id: u32) -> Result<Graph> {
        // A back end's codecs start after it, and would go ahead without their clocks.
        if !self.dsp.sender().port.connection().dependents_are_usable() {
            return Err(ENODEV);
        }
        Graph::claim(self.card()?, dai_id)
    }

    /// Looks at the card's topology.
    pub fn with_topology<T>(&self, look: impl FnOnce(&Topology) -> T) -> Result<T> {
        Ok(look(&self.card()?.topology))
    }

    /// Returns the PCM number of a front end that is switched to a back end, open or not.
    ///
    /// This never waits for the DSP.
    pub fn routed_front_end(&self, back_end: u32) -> Option<u32> {
        let card = self.card().ok()?;
        let routes = card.topology.routes.iter();
        routes
            .filter(|route| route.touches(back_end) && card.published.is_on(route.switch))
            .flat_map(|route| [route.source.graph, route.sink.graph])
            .find_map(|graph| Some(card.topology.front_end(graph)?.pcm))
    }

    /// Opens a port for a stream.
    pub fn data_port(&self, listener: Arc<dyn gpr::Listener>) -> Result<DataPort> {
        DataPort::new(&self.dsp.mappings, listener)
    }

    /// Shares at least `size` bytes with the DSP, which reaches memory through `dev`.
    pub fn share(
        &self,
        dev: &Device<Bound>,
        size: usize,
        caching: Caching,
    ) -> Result<SharedMemory> {
        let mut memory = SharedMemory::unmapped(&self.dsp.mappings, dev, size, caching)?;
        memory.map()?;
        Ok(memory)
    }

    /// Like [`Apm::share`] for cached memory, but leaves the wait to [`SharedMemory::map`].
    pub fn begin_sharing(&self, dev: &Device<Bound>, size: usize) -> Result<SharedMemory> {
        let mut memory = SharedMemory::unmapped(&self.dsp.mappings, dev, size, Caching::Cached)?;
        match crate::is_allowed(Shortcut::PackedOpen) {
            true => memory.begin_map()?,
            false => memory.map()?,
        }
        Ok(memory)
    }

    /// Gets memory through `dev` for commands that are too large for a packet.
    /// Call [`Apm::release_memory`] before `dev` is unbound.
    pub fn provide_memory(&self, dev: &Device<Bound>) -> Result {
        let Ok(card) = self.card() else {
            return Ok(());
        };
        let topology = &card.topology;
        let size_of_graph = |graph: &u32| {
            let calibration = topology
                .modules_of(*graph)
                .map(|module| module.calibration.size());
            let parameters = topology
                .controls
                .iter()
                .filter_map(|control| match control.role {
                    Role::Parameter { module, size, .. } if module.graph == *graph => Some(size),
                    _ => None,
                });
            Iterator::chain(calibration, parameters)
                .map(|size| size + MODULE_ALLOWANCE)
                .sum()
        };
        let largest: usize = topology.graphs.iter().map(size_of_graph).max().unwrap_or(0);
        let has_parameters = topology
            .controls
            .iter()
            .any(|control| matches!(control.role, Role::Parameter { .. }));
        let size = largest + gpr::MAX_PAYLOAD;
        let mut scratch = SharedMemory::unmapped(&self.dsp.mappings, dev, size, Caching::Cached)?;
        if has_parameters || largest + MODULE_ALLOWANCE > gpr::MAX_PAYLOAD {
            // ASoC gives up for good on a card that fails here. The first use maps it again.
            let _ = scratch.map();
        }
        *self.dsp.scratch.lock() = Some(scratch);
        Ok(())
    }

    /// Frees the memory for commands, and any that the DSP would not let go of earlier.
    pub fn release_memory(&self) {
        let scratch = self.dsp.scratch.lock().take();
        drop(scratch);
        self.dsp.mappings.free_orphans();
    }
}
