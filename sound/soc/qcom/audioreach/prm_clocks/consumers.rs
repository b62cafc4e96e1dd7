// SPDX-License-Identifier: GPL-2.0

//! Keeping the clocks' consumers from their registers while the DSP is away.
//!
//! The drivers of the LPASS macros and of SoundWire resume even if they get no clock, and an access
//! without one hangs the bus. So from an outage on, none of them may resume or suspend by itself.
//! Those that are awake keep their clocks until the DSP loses power. They use that time to end
//! their streams with the card, and are then suspended.

use audioreach_gpr as gpr;
use core::ptr;
use kernel::{
    device::{
        power::{
            Hold,
            SupplierLink, //
        },
        property::{
            FwNode,
            NArgs, //
        },
        Device, //
    },
    new_mutex,
    prelude::*,
    sync::{
        aref::ARef,
        atomic::{
            Atomic,
            Relaxed, //
        },
        Arc,
        Mutex, //
    }, //
};

/// Device trees nest no deeper, unless their clocks go round in a circle.
const MAX_DEPTH: usize = 8;

fn takes_clock_from(dev: &Device, provider: &FwNode) -> bool {
    let clock = |index| {
        let cells = NArgs::Prop(c"#clock-cells");
        dev.fwnode()?.reference(c"clocks", cells, index).ok()
    };
    (0..)
        .map_while(clock)
        .any(|it| ptr::eq(&*it.node, provider))
}

/// A search for all that depends on a clock provider.
struct Search {
    candidates: KVec<ARef<Device>>,
    /// Each comes before those that it depends on.
    found: KVec<ARef<Device>>,
}

impl Search {
    fn run(provider: &FwNode) -> Result<KVec<ARef<Device>>> {
        let mut search = Self {
            candidates: Device::on_platform_bus()?,
            found: KVec::new(),
        };
        search.add_consumers(provider, 0)?;
        Ok(search.found)
    }

    fn add_consumers(&mut self, provider: &FwNode, depth: usize) -> Result {
        for index in 0..self.candidates.len() {
            let dev = self.candidates.get(index).ok_or(ENOENT)?.clone();
            if takes_clock_from(&dev, provider) {
                self.add(dev, depth)?;
            }
        }
        Ok(())
    }

    fn add(&mut self, dev: ARef<Device>, depth: usize) -> Result {
        if depth == MAX_DEPTH || self.found.iter().any(|it| ptr::eq(&**it, &*dev)) {
            return Ok(());
        }
        for child in dev.child_devices()? {
            self.add(child, depth + 1)?;
        }
        if let Some(node) = dev
            .fwnode()
            .filter(|it| it.property_present(c"#clock-cells"))
        {
            self.add_consumers(node, depth + 1)?;
        }
        Ok(self.found.push(dev, GFP_KERNEL)?)
    }
}

/// Links each consumer of `provider` that passes a clock on to those that take it.
///
/// Preparing a macro's clock resumes the macro, under the lock of all clocks. If it is suspending
/// just then, it waits for that lock itself. With a link it has been resumed before. The driver
/// core makes such links too, but gives them up if the codecs' modules are late.
pub(crate) fn link_to_their_macros(provider: &FwNode) -> Result<KVec<SupplierLink>> {
    let devices = Search::run(provider)?;
    let mut links = KVec::new();
    for supplier in &devices {
        let takes_it = |dev: &&ARef<Device>| {
            supplier
                .fwnode()
                .is_some_and(|it| takes_clock_from(dev, it))
        };
        for consumer in devices.iter().filter(takes_it) {
            match SupplierLink::new(consumer, supplier) {
                Ok(link) => links.push(link, GFP_KERNEL)?,
                Err(_) => dev_warn!(consumer, "cannot link it to the device of its clock\n"),
            }
        }
    }
    Ok(links)
}

/// The devices that take a clock from one node, directly or not, and those below them.
#[pin_data]
pub(crate) struct Consumers {
    pub(crate) provider: ARef<FwNode>,
    are_usable: Atomic<bool>,
    /// In the order in which to suspend them.
    #[pin]
    held: Mutex<KVec<Hold>>,
}

impl Consumers {
    pub(crate) fn new(provider: &FwNode) -> Result<Arc<Self>> {
        let consumers = pin_init!(Self {
            provider: provider.into(),
            are_usable: Atomic::new(true),
            held <- new_mutex!(KVec::new()),
        });
        Arc::pin_init(consumers, GFP_KERNEL)
    }

    fn hold_all(&self, held: &mut KVec<Hold>) -> Result {
        let devices = Search::run(&self.provider)?;
        held.reserve(devices.len(), GFP_KERNEL)?;
        for hold in devices.iter().filter_map(|dev| Hold::new(dev)) {
            held.push(hold, GFP_KERNEL)?;
        }
        Ok(())
    }

    /// Returns whether any is held.
    fn hold_any(&self, is_outage: bool) -> bool {
        let mut held = self.held.lock();
        if held.is_empty() {
            if let Err(error) = self.hold_all(&mut held) {
                pr_err!("cannot keep the codecs still: {error:?}\n");
            }
        }
        if is_outage || !held.is_empty() {
            self.are_usable.store(false, Relaxed);
        }
        !held.is_empty()
    }

    /// Suspends them while the DSP is still there, for a driver that is being unbound.
    pub(crate) fn park(&self) {
        self.hold_any(false);
        gpr::Dependents::suspend(self);
    }

    /// Lets them go, unless the DSP that has come back has gone again.
    pub(crate) fn release(&self, connection: &gpr::Connection) {
        let mut held = self.held.lock();
        if connection.is_up() {
            while held.pop().is_some() {}
            self.are_usable.store(true, Relaxed);
        }
    }
}

impl gpr::Dependents for Consumers {
    fn hold(&self) -> bool {
        self.hold_any(true)
    }

    fn suspend(&self) {
        for hold in self.held.lock().iter_mut() {
            // One that stays awake is left alone, and gets its clocks back with the DSP.
            let _ = hold.suspend();
        }
    }

    fn are_usable(&self) -> bool {
        self.are_usable.load(Relaxed)
    }
}
