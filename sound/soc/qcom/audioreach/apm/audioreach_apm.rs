// SPDX-License-Identifier: GPL-2.0

//! The audio processing manager of Qualcomm's AudioReach firmware.
//!
//! This reads a card's topology, and runs its graphs on the DSP for the drivers of the child
//! devices. Those get an [`Apm`] from [`Apm::of`], and from that a [`Graph`] for each stream.
//!
//! This crate owns the manager's port, the memory that is mapped on the DSP, and the state of
//! `audioreach_core`'s engine. Its mutexes, outermost first:
//!
//! 1. The engine's state, held across the commands of one call. Flowing audio never takes it.
//! 2. The memory for long commands, held until such a command has been answered.
//! 3. The ledger of mappings.
//!
//! Two more are held for no command: that of the card, and that of what the engine has published.

mod card_graphs;
mod component;
mod controls;
mod counters;
mod data_port;
mod debugfs;
mod graph;
mod manager;
mod memory;
mod param_port;
mod published;
mod sender;
mod shortcuts;
mod soft_pause;

pub use audioreach_core::{
    audio::{
        Format,
        Sample,
        MAX_CHANNELS, //
    },
    engine::{
        Paused,
        Shortcut, //
    },
    plan::PortSetup,
    topology::{
        Link,
        Module,
        Topology, //
    },
    wire::{
        Event,
        ModuleId,
        Params,
        Returned, //
    },
};
pub use counters::count_xrun;
pub use data_port::DataPort;
pub use graph::Graph;
pub use manager::Apm;
pub use memory::{
    Caching,
    SharedMemory,
    Unmapping,
    STREAM_ID_MASK, //
};
pub use shortcuts::is_allowed;

use audioreach_gpr as gpr;
use component::TopologyComponent;
use kernel::{
    device::{
        Core,
        Device, //
    },
    of,
    prelude::*,
    sound::soc::component::Registration, //
};
use sender::Sender;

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
        connection: gpr::Connection,
    ) -> impl PinInit<Self::Data<'bound>, Error> + 'bound {
        // This puts the card together, which uses the codecs.
        if !connection.dependents_are_usable() {
            return Err(EPROBE_DEFER);
        }
        let port = connection.service_port(None)?;
        port.wait_until_ready().inspect_err(|error| {
            if connection.is_up() {
                dev_err!(dev, "the DSP is not ready: {:?}\n", error);
            }
        })?;
        let device = dev.into();
        let apm = Apm::new(Sender { device, port })?;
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
