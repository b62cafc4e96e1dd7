// SPDX-License-Identifier: GPL-2.0

//! The Proxy Resource Manager (PRM): the DSP service that switches LPASS clocks and power.
//!
//! This crate owns the service's port, and holds its one mutex across each command.

use audioreach_core::wire::*;
use audioreach_gpr as gpr;
use kernel::{
    dev_err_probe,
    dev_err_ratelimited,
    device::{
        Bound,
        Core,
        Device, //
    },
    new_mutex,
    of,
    prelude::*,
    sync::{
        aref::ARef,
        Arc,
        Mutex, //
    }, //
};

const DEFAULT_CLOCK_ROOT: u32 = 0;
const DISABLE_CPU_SLEEP: u32 = 1;

/// Something that the DSP keeps on from when it is requested until it is released.
#[derive(Clone, Copy, Debug)]
pub enum Resource {
    /// A clock.
    Clock {
        /// The DSP's number for it.
        id: u32,
        /// Its rate in Hz.
        rate: u32,
        /// How it is coupled to other clocks: one of the `LPASS_CLK_ATTRIBUTE_*` of the bindings.
        attribute: u32,
    },
    /// The power of a hardware block, by the DSP's number for it.
    Core(u32),
    /// Keeps the processor subsystem out of its sleep state.
    CpuAwake,
}

impl Resource {
    fn description(self) -> Joined<apm_cmd_header_t> {
        match self {
            Self::Clock {
                id,
                rate,
                attribute,
            } => {
                let clock = audio_hw_clk_cfg_t {
                    clock_id: id,
                    clock_freq: rate,
                    clock_attri: attribute,
                    clock_root: DEFAULT_CLOCK_ROOT,
                };
                let clocks = OneClock {
                    num_clock_id: 1,
                    clock,
                };
                hw_resource(PARAM_ID_RSC_AUDIO_HW_CLK, &clocks)
            }
            Self::Core(id) => hw_resource(PARAM_ID_RSC_HW_CORE, &id),
            Self::CpuAwake => hw_resource(PARAM_ID_RSC_CPU_LPR, &DISABLE_CPU_SLEEP),
        }
    }
}

/// The service. Once its connection is down, every command fails with [`ENODEV`].
#[pin_data]
pub struct Prm {
    dev: ARef<Device>,
    connection: gpr::Connection,
    /// One command at a time, since a reply may lack its token.
    #[pin]
    port: Mutex<gpr::Port>,
}

impl Prm {
    /// Returns the service whose child `dev` is.
    pub fn of_child(dev: &Device<Bound>) -> Result<Arc<Self>> {
        gpr::parent_data(dev)
    }

    /// Returns the service's connection.
    pub fn connection(&self) -> &gpr::Connection {
        &self.connection
    }

    /// Turns a resource on.
    pub fn request(&self, resource: Resource) -> Result {
        self.run(PRM_CMD_REQUEST_HW_RSC, &resource.description())
            .inspect_err(|error| self.log("request", resource, *error))
    }

    /// Gives up a resource that has been requested.
    pub fn release(&self, resource: Resource) -> Result {
        let payload = match resource {
            Resource::Clock { id, .. } => {
                let clock = OneClockId {
                    num_clock_id: 1,
                    clock_id: id,
                };
                hw_resource(PARAM_ID_RSC_AUDIO_HW_CLK_REL, &clock)
            }
            _ => resource.description(),
        };
        self.run(PRM_CMD_RELEASE_HW_RSC, &payload)
            .inspect_err(|error| self.log("release", resource, *error))
    }

    fn run<C: Command<Payload: AsPayload> + Copy>(
        &self,
        command: C,
        payload: &C::Payload,
    ) -> Result {
        let port = self.port.lock();
        let pending = port.submit_command(PRM_MODULE_INSTANCE_ID, command, payload)?;
        pending
            .wait(gpr::command_timeout())?
            .response_to(command)
            .map(drop)
    }

    fn log(&self, verb: &str, resource: Resource, error: Error) {
        // That the DSP has gone is for whoever saw it go to report.
        if error != ENODEV {
            dev_err_ratelimited!(self.dev, "cannot {verb} {resource:?}: {error:?}\n");
        }
    }
}

kernel::of_device_table!(OF_TABLE, (), [(of::DeviceId::new(c"qcom,q6prm"), ())]);

struct PrmDriver;

impl PrmDriver {
    fn bind(dev: &Device<Core<'_>>, connection: &gpr::Connection) -> Result<gpr::Children> {
        let port = connection.service_port(None)?;
        match port.wait_until_ready() {
            Err(ETIMEDOUT) => return Err(dev_err_probe!(dev, ETIMEDOUT, "the DSP is not ready\n")),
            other => other?,
        }
        let prm = pin_init!(Prm {
            dev: dev.into(),
            connection: connection.clone(),
            port <- new_mutex!(port),
        });
        gpr::Children::populate(dev, Arc::pin_init(prm, GFP_KERNEL)?)
    }
}

impl gpr::Driver for PrmDriver {
    type Data<'bound> = gpr::Children;

    const OF_ID_TABLE: of::IdTable<()> = &OF_TABLE;

    fn probe<'bound>(
        dev: &'bound Device<Core<'_>>,
        connection: gpr::Connection,
    ) -> impl PinInit<gpr::Children, Error> + 'bound {
        Self::bind(dev, &connection)
    }
}

gpr::module_gpr_driver! {
    type: PrmDriver,
    name: "audioreach_prm",
    description: "AudioReach Proxy Resource Manager",
    license: "GPL",
}
