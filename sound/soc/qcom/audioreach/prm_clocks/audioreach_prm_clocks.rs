// SPDX-License-Identifier: GPL-2.0

//! The LPASS clocks and hardware votes of the Proxy Resource Manager.
//!
//! The clock controller's device goes away whenever the DSP restarts, but the codecs stay, and a
//! handle to a clock that has been unregistered never works again. So the clocks belong to the
//! module, and the device only connects them to the DSP while it is bound.
//!
//! One mutex guards the list of controllers. Each controller has another, which is taken inside the
//! clock framework's prepare lock and held across requests to the resource manager.

mod controller;
mod table;

use audioreach_prm::Prm;
use controller::Controller;
use core::ptr;
use kernel::{
    clk::provider::Provider,
    dev_err_probe,
    device::{
        property::FwNode,
        Core,
        Device, //
    },
    driver,
    new_mutex,
    of,
    platform,
    prelude::*,
    sync::{
        aref::ARef,
        Arc,
        Mutex,
        StaticArc,
        StaticArcGuard, //
    },
    InPlaceModule,
    ModuleMetadata, //
};

struct Registered {
    node: ARef<FwNode>,
    controller: Arc<Controller>,
    _provider: Provider<Controller>,
}

type Registry = Mutex<KVec<Registered>>;

static REGISTRY: StaticArc<Registry> = StaticArc::new();

/// Returns the clocks of `dev`'s node, which are registered the first time.
fn controller_for(dev: &Device<Core<'_>>) -> Result<Arc<Controller>> {
    let node = dev.fwnode().ok_or(ENODEV)?;
    let registry = REGISTRY.get().ok_or(ENODEV)?;
    let mut registry = registry.lock();

    if let Some(known) = registry.iter().find(|it| ptr::eq(&*it.node, node)) {
        return Ok(known.controller.clone());
    }

    let controller = Controller::new()?;
    let names = table::CLOCKS.iter().map(|&(_, name, _)| name);
    let registered = Registered {
        node: node.into(),
        controller: controller.clone(),
        _provider: Provider::register(dev, controller.clone(), names)?,
    };
    registry.push(registered, GFP_KERNEL)?;
    Ok(controller)
}

/// Keeps a controller connected to the DSP.
struct Attachment(Arc<Controller>);

impl Attachment {
    fn new(dev: &Device<Core<'_>>) -> Result<Self> {
        let prm = Prm::of_child(dev)?;
        let controller = controller_for(dev)
            .map_err(|error| dev_err_probe!(dev, error, "cannot register the clocks\n"))?;
        controller.attach(prm);
        Ok(Self(controller))
    }
}

impl Drop for Attachment {
    fn drop(&mut self) {
        self.0.detach();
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
    _registry: StaticArcGuard<Registry>,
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
