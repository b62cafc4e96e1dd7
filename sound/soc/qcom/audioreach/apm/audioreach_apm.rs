// SPDX-License-Identifier: GPL-2.0

//! The audio processing manager of Qualcomm's AudioReach firmware.
//!
//! This reads a card's topology, and runs its graphs on the DSP for the drivers of the child
//! devices. Those get an [`Apm`] from [`Apm::of`], and from that a [`Graph`] for each stream.

mod audio;
mod component;
mod controls;
mod counters;
mod data_port;
mod debugfs;
mod dsp;
mod engine;
mod event;
mod gauge;
mod graph;
mod ids;
mod layout;
mod memory;
mod model;
mod module_setup;
mod params;
mod patchbay;
mod shortcuts;
mod soft_pause;
mod storage;
mod tokens;

pub use audio::{
    Format,
    Sample,
    MAX_CHANNELS, //
};
pub use counters::count_xrun;
pub use data_port::DataPort;
pub use event::{
    Event,
    Returned, //
};
pub use graph::{
    Graph,
    Paused, //
};
pub use ids::ModuleId;
pub use memory::{
    Caching,
    SharedMemory,
    Unmapping, //
};
pub use model::{
    Link,
    Module,
    Topology, //
};
pub use module_setup::PortSetup;
pub use params::Params;
pub use shortcuts::Shortcut;

use audioreach_gpr as gpr;
use component::TopologyComponent;
use dsp::Dsp;
use engine::Engine;
use kernel::{
    device::{
        Bound,
        Core,
        Device, //
    },
    new_mutex, of,
    prelude::*,
    sound::{
        pcm,
        soc::{
            component::Registration,
            topology::file, //
        },
    },
    sync::{
        Arc,
        Mutex, //
    },
};

/// More than the description or the settings of any one module take up in a command.
const MODULE_ALLOWANCE: usize = 256;

impl From<pcm::Format> for Sample {
    fn from(format: pcm::Format) -> Self {
        match format {
            pcm::Format::S16 => Self::S16,
            pcm::Format::S24 => Self::S24,
            pcm::Format::S24Packed => Self::S24Packed,
            pcm::Format::S32 => Self::S32,
        }
    }
}

/// The audio processing manager of one DSP.
#[pin_data]
pub struct Apm {
    dsp: Arc<Dsp>,
    /// The graphs, while there is a card. This lock is never held across a command.
    #[pin]
    engine: Mutex<Option<Arc<Engine>>>,
}

impl Apm {
    /// Returns the manager that `child` was created by.
    pub fn of(child: &Device<Bound>) -> Result<Arc<Self>> {
        gpr::parent_data(child)
    }

    fn engine(&self) -> Result<Arc<Engine>> {
        self.engine.lock().clone().ok_or(ENODEV)
    }

    /// Returns whether the DSP is still there. If it restarts, there is a new manager.
    pub fn is_up(&self) -> bool {
        self.dsp.port.link().is_up()
    }

    /// Takes the graph of a DAI into use, without opening it yet.
    pub fn claim(&self, dai_id: u32) -> Result<Graph> {
        Graph::claim(self.engine()?, dai_id)
    }

    /// Looks at the card's topology.
    pub fn with_topology<T>(&self, look: impl FnOnce(&Topology) -> T) -> Result<T> {
        Ok(look(&self.engine()?.topology))
    }

    /// Returns the PCM number of a front end that is switched to a back end, open or not.
    ///
    /// This never waits for the DSP.
    pub fn routed_front_end(&self, back_end: u32) -> Option<u32> {
        let engine = self.engine().ok()?;
        let routes = engine.topology.routes.iter();
        routes
            .filter(|route| route.touches(back_end) && engine.values.is_on(route.switch))
            .flat_map(|route| [route.source.graph, route.sink.graph])
            .find_map(|graph| Some(engine.topology.front_end(graph)?.pcm))
    }

    /// Opens a port for a stream.
    pub fn data_port(&self, listener: Arc<dyn gpr::Listener>) -> Result<DataPort> {
        DataPort::new(&self.dsp, listener)
    }

    /// Shares at least `size` bytes with the DSP, which reaches memory through `dev`.
    pub fn share(
        &self,
        dev: &Device<Bound>,
        size: usize,
        caching: Caching,
    ) -> Result<SharedMemory> {
        let mut memory = SharedMemory::unmapped(&self.dsp, dev, size, caching)?;
        memory.map()?;
        Ok(memory)
    }

    /// Gets memory through `dev` for commands that are too large for a packet.
    /// Call [`Apm::release_memory`] before `dev` is unbound.
    pub fn provide_memory(&self, dev: &Device<Bound>) -> Result {
        let Ok(engine) = self.engine() else {
            return Ok(());
        };
        let topology = &engine.topology;
        let size_of_graph = |graph: &u32| {
            let calibration = topology
                .modules_of(*graph)
                .map(|module| module.calibration.as_bytes().len());
            let parameters = topology
                .controls
                .iter()
                .filter_map(|control| match control.role {
                    model::Role::Parameter { module, size, .. } if module.graph == *graph => {
                        Some(size)
                    }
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
            .any(|control| matches!(control.role, model::Role::Parameter { .. }));
        let size = largest + gpr::MAX_PAYLOAD;
        let mut scratch = SharedMemory::unmapped(&self.dsp, dev, size, Caching::Cached)?;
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
        self.dsp.free_stranded_memory();
    }
}

struct ApmDriver;

/// The children go first, since their components rely on this one.
struct Registrations<'bound> {
    _children: gpr::Children,
    _component: Registration<'bound, TopologyComponent>,
    _files: debugfs::Files,
}

kernel::of_device_table!(OF_TABLE, (), [(of::DeviceId::new(c"qcom,q6apm"), ())]);

impl gpr::Driver for ApmDriver {
    type Data<'bound> = Registrations<'bound>;
    const OF_ID_TABLE: of::IdTable<()> = &OF_TABLE;

    fn probe<'bound>(
        dev: &'bound Device<Core<'_>>,
        link: gpr::Link,
    ) -> impl PinInit<Self::Data<'bound>, Error> + 'bound {
        let port = link.service_port(None)?;
        port.wait_until_ready().inspect_err(|error| {
            if link.is_up() {
                dev_err!(dev, "the DSP is not ready: {:?}\n", error);
            }
        })?;
        let dsp = Arc::pin_init(Dsp::new(dev.into(), port), GFP_KERNEL)?;
        let apm = pin_init!(Apm {
            dsp,
            engine <- new_mutex!(None),
        });
        let apm = Arc::pin_init(apm, GFP_KERNEL)?;
        let component = Registration::new(dev, TopologyComponent(apm.clone()), Default::default())?;
        let files = debugfs::create(apm.clone())?;
        Ok(Registrations {
            _children: gpr::Children::populate(dev, apm)?,
            _component: component,
            _files: files,
        })
    }
}

gpr::module_gpr_driver! {
    type: ApmDriver,
    name: "audioreach_apm",
    description: "Qualcomm AudioReach audio processing manager",
    license: "GPL",
    params: {
        cautious: bool {
            default: false,
            description: "Send only what the C drivers or Qualcomm's host library send",
        },
    },
}
