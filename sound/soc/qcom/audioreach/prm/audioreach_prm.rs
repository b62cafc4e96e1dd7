// SPDX-License-Identifier: GPL-2.0

//! The Proxy Resource Manager (PRM): the DSP service that switches LPASS clocks and power.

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

/// A command and its reply.
struct Operation {
    verb: &'static str,
    opcode: u32,
    reply: u32,
}

const REQUEST: Operation = Operation {
    verb: "request",
    opcode: 0x0100_100f,
    reply: 0x0200_1002,
};

const RELEASE: Operation = Operation {
    verb: "release",
    opcode: 0x0100_1010,
    reply: 0x0200_1003,
};

const PARAM_CLOCKS: u32 = 0x0800_102c;
const PARAM_CORE: u32 = 0x0800_1032;
const PARAM_CPU_LOW_POWER: u32 = 0x0800_1a6e;

const ONE_CLOCK: u32 = 1;
const DEFAULT_CLOCK_ROOT: u32 = 0;
const DISABLE_CPU_SLEEP: u32 = 1;

/// The size of a parameter's header: module instance, parameter, size and error code.
const PARAM_HEADER_SIZE: u32 = 16;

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

/// The service. Once its link is down, every command fails with [`ENODEV`].
#[pin_data]
pub struct Prm {
    dev: ARef<Device>,
    /// One command at a time, since a reply may lack its token.
    #[pin]
    port: Mutex<gpr::Port>,
}

impl Prm {
    /// Returns the service whose child `dev` is.
    pub fn of_child(dev: &Device<Bound>) -> Result<Arc<Self>> {
        gpr::parent_data(dev)
    }

    /// Turns a resource on.
    pub fn request(&self, resource: Resource) -> Result {
        self.run(&REQUEST, resource)
    }

    /// Gives up a resource that has been requested.
    pub fn release(&self, resource: Resource) -> Result {
        self.run(&RELEASE, resource)
    }

    fn run(&self, operation: &Operation, resource: Resource) -> Result {
        let outcome = match resource {
            Resource::Clock { id, .. } if operation.opcode == RELEASE.opcode => {
                self.exchange(operation, PARAM_CLOCKS, &[ONE_CLOCK, id])
            }
            Resource::Clock {
                id,
                rate,
                attribute,
            } => {
                let clocks = [ONE_CLOCK, id, rate, attribute, DEFAULT_CLOCK_ROOT];
                self.exchange(operation, PARAM_CLOCKS, &clocks)
            }
            Resource::Core(id) => self.exchange(operation, PARAM_CORE, &[id]),
            Resource::CpuAwake => {
                self.exchange(operation, PARAM_CPU_LOW_POWER, &[DISABLE_CPU_SLEEP])
            }
        };

        // That the DSP has gone is for whoever saw it go to report.
        outcome.inspect_err(|&error| {
            if error != ENODEV {
                let verb = operation.verb;
                dev_err_ratelimited!(self.dev, "cannot {verb} {resource:?}: {error:?}\n");
            }
        })
    }

    fn exchange<const N: usize>(
        &self,
        operation: &Operation,
        param: u32,
        value: &[u32; N],
    ) -> Result {
        let size = u32::try_from(size_of_val(value))?;
        // No address and no map handle: the parameter follows in band.
        let command_header = [0, 0, 0, PARAM_HEADER_SIZE + size].map(u32::to_le_bytes);
        let param_header = [gpr::PRM_PORT, param, size, 0].map(u32::to_le_bytes);
        let value = value.map(u32::to_le_bytes);
        let parts = [&command_header[..], &param_header, &value].map(|words| words.as_flattened());
        let payload = gpr::Payload::new(&parts, GFP_KERNEL)?;

        let port = self.port.lock();
        let pending = port.submit(gpr::PRM_PORT, operation.opcode, &payload)?;
        let reply = pending.wait(gpr::command_timeout())?;
        let [_param, status] = gpr::words(reply.payload_of(operation.reply)?).ok_or(EPROTO)?;
        gpr::status_to_result(gpr::Status(status))
    }
}

kernel::of_device_table!(OF_TABLE, (), [(of::DeviceId::new(c"qcom,q6prm"), ())]);

struct PrmDriver;

impl PrmDriver {
    fn bind(dev: &Device<Core<'_>>, link: &gpr::Link) -> Result<gpr::Children> {
        let port = link.service_port(None)?;
        match port.wait_until_ready() {
            Err(ETIMEDOUT) => return Err(dev_err_probe!(dev, ETIMEDOUT, "the DSP is not ready\n")),
            other => other?,
        }
        let prm = pin_init!(Prm {
            dev: dev.into(),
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
        link: gpr::Link,
    ) -> impl PinInit<gpr::Children, Error> + 'bound {
        Self::bind(dev, &link)
    }
}

gpr::module_gpr_driver! {
    type: PrmDriver,
    name: "audioreach_prm",
    description: "AudioReach Proxy Resource Manager",
    license: "GPL",
}
