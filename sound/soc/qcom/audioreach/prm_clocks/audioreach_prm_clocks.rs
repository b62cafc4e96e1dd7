// SPDX-License-Identifier: GPL-2.0

//! The LPASS clocks and hardware votes of the Proxy Resource Manager.
//!
//! The clock controller's device goes away whenever the DSP restarts, but the codecs stay, and a
//! handle to a clock that has been unregistered never works again. So the clocks belong to the
//! module, and the device only connects them to the DSP while it is bound.
//!
//! One mutex guards the list of controllers. Each controller has another, which is taken inside the
//! clock framework's prepare lock and held across requests to the resource manager. A third
//! guards its consumers, and is held across their drivers' suspending and resuming.

mod consumers;
mod controller;
mod table;

use audioreach_gpr as gpr;
use audioreach_prm::Prm;
use consumers::Consumers;
use controller::Controller;
use core::ptr;
use kernel::{
    clk::provider::Provider,
    dev_err_probe,
    device::{
        power::SupplierLink,
        Core,
        Device, //
    },
    driver,
    new_mutex,
    of,
    platform,
    prelude::*,
    sync::{
        Arc,
        Mutex,
        StaticArc,
        StaticArcGuard, //
    },
    InPlaceModule,
    ModuleMetadata, //
};

/// What outlives the device.
#[derive(Clone)]
struct Clocks {
    controller: Arc<Controller>,
    consumers: Arc<Consumers>,
}

struct Registered {
    clocks: Clocks,
    _links: KVec<SupplierLink>,
    _dependents: gpr::DependentsRegistration,
    _provider: Provider<Controller>,
}

type ClockRegistry = Mutex<KVec<Registered>>;

static REGISTRY: StaticArc<ClockRegistry> = StaticArc::new();

/// Returns the clocks of `dev`'s node, which are registered the first time.
fn clocks_for(dev: &Device<Core<'_>>, connection: &gpr::Connection) -> Result<Clocks> {
    let node = dev.fwnode().ok_or(ENODEV)?;
    let registry = REGISTRY.get().ok_or(ENODEV)?;
    let mut registry = registry.lock();

    let mut known = registry.iter().map(|it| &it.clocks);
    if let Some(clocks) = known.find(|it| ptr::eq(&*it.consumers.provider, node)) {
        return Ok(clocks.clone());
    }

    let clocks = Clocks {
        controller: Controller::new()?,
        consumers: Consumers::new(node)?,
    };
    let names = table::CLOCKS.iter().map(|&(_, name, _)| name);
    let registered = Registered {
        clocks: clocks.clone(),
        _links: consumers::link_to_their_macros(node)?,
        _dependents: connection.register_dependents(clocks.consumers.clone())?,
        _provider: Provider::register(dev, clocks.controller.clone(), names)?,
    };
    registry.push(registered, GFP_KERNEL)?;
    Ok(clocks)
}

/// Keeps the clocks connected to the DSP.
struct Attachment {
    clocks: Clocks,
    connection: gpr::Connection,
}

impl Attachment {
    fn new(dev: &Device<Core<'_>>) -> Result<Self> {
        let prm = Prm::of_child(dev)?;
        let connection = prm.connection().clone();
        let clocks = clocks_for(dev, &connection)
            .map_err(|error| dev_err_probe!(dev, error, "cannot register the clocks\n"))?;
        clocks.controller.attach(prm);
        clocks.consumers.release(&connection);
        Ok(Self { clocks, connection })
    }
}

impl Drop for Attachment {
    fn drop(&mut self) {
        // In an outage the bus sees to this, after the card has gone.
        if self.connection.is_up() {
            self.clocks.consumers.park();
        }
        self.clocks.controller.detach();
    }
}

kernel::of_device_table!(
    OF_TABLE,
    (),
    [(of::DeviceId::new(c"qcom,q6prm-lpass-clocks"), ())]
);

impl platform::Driver for Attachment {
    type IdInfo = ();
    type Data<'bound> = Self;

    const OF_ID_TABLE: Option<of::IdTable<()>> = Some(&OF_TABLE);

    fn probe<'bound>(
        pdev: &'bound platform::Device<Core<'_>>,
        _info: Option<&'bound ()>,
    ) -> impl PinInit<Self, Error> + 'bound {
        Self::new(pdev.as_ref())
    }
}

/// The fields are dropped from the top.
#[pin_data]
struct ClocksModule {
    #[pin]
    _driver: driver::Registration<platform::Adapter<Attachment>>,
    _registry: StaticArcGuard<ClockRegistry>,
}

impl InPlaceModule for ClocksModule {
    fn init(module: &'static ThisModule) -> impl PinInit<Self, Error> {
        try_pin_init!(Self {
            _registry: REGISTRY.set(Arc::pin_init(new_mutex!(KVec::new()), GFP_KERNEL)?)?,
            _driver <- driver::Registration::new(Self::NAME, module),
        })
    }
}

module! {
    type: ClocksModule,
    name: "audioreach_prm_clocks",
    description: "AudioReach LPASS clocks",
    license: "GPL",
}
