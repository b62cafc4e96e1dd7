// SPDX-License-Identifier: GPL-2.0

//! The Generic Packet Router (GPR), which connects Linux to the services of an AudioReach DSP.
//!
//! Each service is a device on the `gpr` bus. Its [`Driver`] gets a [`Connection`], opens a
//! [`Port`] on it, and sends commands from there.
//!
//! This crate owns the rpmsg channels, the devices of services, and the commands that wait for a
//! reply. Its mutexes guard the beginning of an outage, the list of services and each one's device,
//! and are never taken for a packet. Delivery runs in an interrupt, under the channel's spinlock
//! and then the port's.

mod channel;
mod connection;
mod dependents;
mod directory;
mod payload;
mod port;
mod receiver;
mod reply;
mod service;

pub use audioreach_core::wire::{
    words,
    BasicResponse,
    Packet,
    Status,
    APM_MODULE_INSTANCE_ID as APM_PORT,
    GPR_IBASIC_RSP_RESULT as BASIC_RESPONSE,
    MAX_PAYLOAD,
    PRM_MODULE_INSTANCE_ID as PRM_PORT, //
};
pub use connection::Connection;
#[doc(hidden)]
pub use connection::Connection as Link;
pub use dependents::{
    Dependents,
    DependentsRegistration, //
};
pub use payload::Payload;
pub use port::Port;
pub use receiver::{
    command_timeout,
    Listener,
    Pending, //
};
pub use reply::{
    status_to_result,
    Reply, //
};
pub use service::{
    parent_data,
    Adapter,
    Children,
    Driver, //
};

use channel::Channel;
use directory::Directory;
use kernel::{
    bus,
    device::{
        Bound,
        Core,
        Device, //
    },
    driver,
    of,
    prelude::*,
    rpmsg,
    sync::{
        Arc,
        StaticArc,
        StaticArcGuard, //
    },
    InPlaceModule,
    ModuleMetadata, //
};

static DIRECTORY: StaticArc<Directory> = StaticArc::new();

kernel::of_device_table!(OF_TABLE, (), [(of::DeviceId::new(c"qcom,gpr"), ())]);

/// The driver of a DSP's GPR channel, and its state.
struct Router {
    channel: Arc<Channel>,
    directory: Arc<Directory>,
}

impl Router {
    fn new(dev: &Device, sender: Arc<rpmsg::Sender>) -> Result<Self> {
        let node = dev.fwnode().ok_or(ENODEV)?;
        let domain: u32 = node.property_read(c"qcom,domain").required_by(dev)?;
        let domain = u8::try_from(domain)
            .map_err(|_| kernel::dev_err_probe!(dev, EINVAL, "bad qcom,domain {domain}\n"))?;
        Ok(Self {
            channel: Channel::new(dev, sender, domain)?,
            directory: DIRECTORY.get().ok_or(ENODEV)?,
        })
    }
}

impl Drop for Router {
    fn drop(&mut self) {
        self.directory.channel_closed(&self.channel);
    }
}

impl rpmsg::Driver for Router {
    type Data<'bound> = Self;

    const OF_ID_TABLE: of::IdTable<()> = &OF_TABLE;
    const ACKNOWLEDGES_AT_ONCE: bool = true;

    fn probe<'bound>(
        dev: &'bound Device<Core<'_>>,
        sender: Arc<rpmsg::Sender>,
    ) -> impl PinInit<Self, Error> + 'bound {
        Self::new(dev, sender)
    }

    fn start(dev: &Device<Bound>, this: Pin<&Self>) -> Result {
        this.directory.channel_opened(dev, &this.channel)
    }

    fn stop(this: Pin<&Self>) {
        this.directory.channel_closing(&this.channel);
    }

    fn receive(this: Pin<&Self>, message: &[u8]) {
        this.channel.receive(message);
    }
}

/// The fields are dropped from the top: channels, then service devices, then the bus.
#[pin_data]
struct GprModule {
    #[pin]
    _router: driver::Registration<rpmsg::Adapter<Router>>,
    _directory: StaticArcGuard<Directory>,
    _bus: bus::Registration<service::Gpr>,
}

impl InPlaceModule for GprModule {
    fn init(module: &'static ThisModule) -> impl PinInit<Self, Error> {
        try_pin_init!(Self {
            _bus: bus::Registration::new()?,
            _directory: DIRECTORY.set(Directory::new()?)?,
            _router <- driver::Registration::new(Self::NAME, module),
        })
    }
}

module! {
    type: GprModule,
    name: "audioreach_gpr",
    description: "Qualcomm Generic Packet Router bus",
    license: "GPL",
    params: {
        command_timeout_ms: u32 {
            default: 5000,
            description: "How long the DSP may take to answer a command",
        },
    },
}
