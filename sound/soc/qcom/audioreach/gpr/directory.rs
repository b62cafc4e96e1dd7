// SPDX-License-Identifier: GPL-2.0

//! Which services exist, and keeping their devices in step with that.
//!
//! A service is up while its channel is open and its protection domain, if it has one, is running.
//! Both kinds of news come on threads that the DSP's restart waits for, whereas removing a service
//! takes the sound card with it, which may wait for programs to close the card. So those threads
//! only switch the service's [`Connection`], and a worker adds and removes the device. They wait
//! for it a limited time, and only for the sake of [`Dependents`](crate::Dependents). Each service
//! has its own worker, as the card can need the clocks of one while the other is still probing.

use crate::{
    channel::Channel,
    connection::Connection,
    dependents::Registry,
    service::{
        Gpr,
        Service, //
    },
};
use core::ptr;
use kernel::{
    bus::DeviceRegistration,
    device::{
        property::FwNode,
        Device, //
    },
    new_condvar,
    new_mutex,
    new_worker,
    pdr,
    prelude::*,
    str::CString,
    sync::{
        aref::ARef,
        Arc,
        CondVar,
        Mutex, //
    },
    time::{
        Delta,
        Instant,
        Monotonic, //
    },
    workqueue::{
        self,
        Worker, //
    }, //
};

const PROTECTION_DOMAIN: &CStr = c"qcom,protection-domain";

/// How long a DSP's restart waits for its services to be removed. Its other users wait too.
const REMOVAL_TIMEOUT: Delta = Delta::from_secs(15);

/// A service as the device tree describes it.
struct Description {
    node: ARef<FwNode>,
    port: u32,
    domain: Option<ProtectionDomain>,
}

struct ProtectionDomain {
    service: CString,
    path: CString,
}

impl Description {
    fn read(node: ARef<FwNode>, dev: &Device) -> Result<Self> {
        let port = node.property_read(c"reg").required_by(dev)?;
        let mut domain = None;
        if node.property_present(PROTECTION_DOMAIN) {
            domain = Some(ProtectionDomain {
                service: node.property_read_string_at(PROTECTION_DOMAIN, 0)?,
                path: node.property_read_string_at(PROTECTION_DOMAIN, 1)?,
            });
        }
        Ok(Self { node, port, domain })
    }

    fn domain_path(&self) -> Option<&CStr> {
        self.domain.as_ref().map(|domain| &*domain.path)
    }
}

/// What a service's worker needs.
#[pin_data]
struct ServiceSlot {
    description: Description,
    /// The connection that the device should have.
    #[pin]
    wanted: Mutex<Option<Connection>>,
    /// The device that there is. It is held while one is added or removed.
    #[pin]
    present: Mutex<Option<(Connection, DeviceRegistration)>>,
    /// Whether there may still be a device whose connection is down.
    #[pin]
    is_stale: Mutex<bool>,
    #[pin]
    removed: CondVar,
}

impl ServiceSlot {
    fn update_device(&self) {
        let mut present = self.present.lock();
        drop(present.take_if(|(connection, _)| !connection.is_up()));
        let mut is_stale = self.is_stale.lock();
        *is_stale &= present.iter().any(|(connection, _)| !connection.is_up());
        drop(is_stale);
        self.removed.notify_all();

        let wanted = self.wanted.lock().clone();
        let Some(connection) = wanted.filter(|connection| connection.is_up() && present.is_none())
        else {
            return;
        };
        match self.add_device(&connection) {
            Ok(device) => *present = Some((connection, device)),
            Err(error) => pr_err!("{}: cannot add it: {error:?}\n", &*self.description.node),
        }
    }

    fn await_removal(&self, patience: Delta) -> Result {
        let mut is_stale = self.is_stale.lock();
        self.removed.wait_until(&mut is_stale, patience, |it| !it)
    }

    /// Removes the device now if the DSP is listening, so that its drivers can clean up there.
    fn retire_device(&self) {
        let wanted = self.wanted.lock().clone();
        let port = wanted.and_then(|connection| connection.dynamic_port(None).ok());
        if port.is_some_and(|port| port.dsp_answers()) {
            *self.present.lock() = None;
        }
    }

    fn add_device(&self, connection: &Connection) -> Result<DeviceRegistration> {
        let Description { node, port, .. } = &self.description;
        let name =
            CString::try_from_fmt(fmt!("gprsvc:service:{:x}:{port:x}", connection.domain()))?;
        DeviceRegistration::new::<Gpr>(&name, node, Service::new(connection.clone())?)
    }
}

/// A service that has been seen. It is remembered while its DSP is away.
struct Entry {
    slot: Arc<ServiceSlot>,
    worker: Worker,
    channel: Option<Arc<Channel>>,
    domain_running: bool,
}

impl Entry {
    fn new(description: Description, domain_running: bool) -> Result<Self> {
        let slot = pin_init!(ServiceSlot {
            description,
            wanted <- new_mutex!(None),
            present <- new_mutex!(None),
            is_stale <- new_mutex!(false),
            removed <- new_condvar!(),
        });
        let slot = Arc::pin_init(slot, GFP_KERNEL)?;
        let shared = slot.clone();
        // A card must not come or go while the system is suspending it.
        let queue = workqueue::system_freezable();
        Ok(Self {
            slot,
            worker: new_worker!(queue, move || shared.update_device())?,
            channel: None,
            domain_running,
        })
    }

    fn is_in(&self, path: Option<&CStr>) -> bool {
        self.slot.description.domain_path() == path
    }

    /// Returns the DSP's domain if the connection has gone down. The worker is then left waiting.
    fn update_connection(&self) -> Option<u8> {
        let description = &self.slot.description;
        let channel = self.channel.as_ref().filter(|_| self.domain_running);
        let mut wanted = self.slot.wanted.lock();

        let Some(channel) = channel else {
            let connection = wanted.take()?;
            connection.shut_down();
            *self.slot.is_stale.lock() = true;
            return Some(connection.domain());
        };
        if wanted.is_none() {
            match Connection::new(channel.clone(), description.port) {
                Ok(connection) => *wanted = Some(connection),
                Err(error) => pr_err!("{}: cannot reach it: {error:?}\n", &*description.node),
            }
            self.worker.queue();
        }
        None
    }
}

#[pin_data]
struct Entries {
    #[pin]
    list: Mutex<KVec<Entry>>,
    dependents: Arc<Registry>,
}

impl Entries {
    /// Applies news of one DSP. If that is an outage, the DSP may lose its power afterwards.
    fn update(&self, change: impl Fn(&mut Entry)) {
        let _outage = self.dependents.outage.lock();
        let mut lost = None;
        for entry in self.list.lock().iter_mut() {
            change(entry);
            lost = entry.update_connection().or(lost);
        }
        let Some(domain) = lost else {
            return;
        };

        let held = self.dependents.of(domain).filter(|them| them.hold());
        for entry in self.list.lock().iter() {
            if *entry.slot.is_stale.lock() {
                entry.worker.queue();
            }
        }
        if let Some(held) = held {
            self.await_removals();
            held.suspend();
        }
    }

    fn await_removals(&self) {
        let began = Instant::<Monotonic>::now();
        let nth_slot = |n: usize| self.list.lock().get(n).map(|it| it.slot.clone());
        for slot in (0..).map_while(nth_slot) {
            if slot
                .await_removal(REMOVAL_TIMEOUT - began.elapsed())
                .is_err()
            {
                pr_warn!(
                    "{}: still in use as the DSP restarts\n",
                    &*slot.description.node
                );
            }
        }
    }

    /// Returns the slot for a service, which is new unless its DSP has been here before.
    fn connect(
        &self,
        description: Description,
        channel: &Arc<Channel>,
    ) -> Result<Arc<ServiceSlot>> {
        let mut list = self.list.lock();
        let is_it = |entry: &Entry| ptr::eq(&*entry.slot.description.node, &*description.node);

        let index = match list.iter().position(is_it) {
            Some(index) => index,
            None => {
                // A domain that is being watched already will not be reported again.
                let path = description.domain_path();
                let running =
                    path.is_none() || list.iter().any(|it| it.is_in(path) && it.domain_running);
                list.push(Entry::new(description, running)?, GFP_KERNEL)?;
                list.len() - 1
            }
        };
        let entry = list.get_mut(index).ok_or(ENOENT)?;
        if entry.channel.is_some() {
            return Err(EBUSY);
        }
        entry.channel = Some(channel.clone());
        entry.update_connection();
        Ok(entry.slot.clone())
    }
}

impl pdr::Observer for Entries {
    fn notice(&self, path: &CStr, state: pdr::State) {
        if state == pdr::State::NotFound {
            pr_err!("the service locator does not know {path}\n");
        }
        self.update(|entry| {
            if entry.is_in(Some(path)) {
                entry.domain_running = state == pdr::State::Up;
            }
        });
    }
}

/// The services of every DSP. Dropping it removes their devices.
#[pin_data]
pub(crate) struct Directory {
    /// It outlives channels, as a crash brings its notice just when the channel is removed.
    #[pin]
    watcher: Mutex<Option<pdr::Watcher<Entries>>>,
    entries: Arc<Entries>,
}

impl Directory {
    pub(crate) fn new() -> Result<Arc<Self>> {
        let dependents = Registry::new()?;
        let entries = pin_init!(Entries { list <- new_mutex!(KVec::new()), dependents });
        let entries = Arc::pin_init(entries, GFP_KERNEL)?;
        let directory = pin_init!(Self { watcher <- new_mutex!(None), entries });
        Arc::pin_init(directory, GFP_KERNEL)
    }

    pub(crate) fn dependents(&self) -> Arc<Registry> {
        self.entries.dependents.clone()
    }

    /// Brings up the services below `dev`. A badly described one does not stop the others.
    pub(crate) fn channel_opened(&self, dev: &Device, channel: &Arc<Channel>) -> Result {
        for node in dev.fwnode().ok_or(ENODEV)?.children() {
            let description = match Description::read(node.clone(), dev) {
                Ok(description) => description,
                Err(error) if error == ENOMEM => return Err(error),
                Err(_) => {
                    dev_err!(dev, "{}: bad reg or {PROTECTION_DOMAIN}\n", &*node);
                    continue;
                }
            };
            let slot = self.entries.connect(description, channel)?;
            if let Some(domain) = &slot.description.domain {
                self.watch(domain)?;
            }
        }
        Ok(())
    }

    /// Removes the services of `channel` in good order, unless their DSP has gone.
    pub(crate) fn channel_closing(&self, channel: &Arc<Channel>) {
        // The list is not locked meanwhile, so that a crash can still fail their commands.
        let nth_slot = |n| {
            let list = self.entries.list.lock();
            let uses_it = |it: &&Entry| it.channel.iter().any(|it| Arc::ptr_eq(it, channel));
            list.iter().filter(uses_it).nth(n).map(|it| it.slot.clone())
        };
        for slot in (0..).map_while(nth_slot) {
            slot.retire_device();
        }
    }

    /// Takes down the services of `channel`. Their devices may outlast this.
    pub(crate) fn channel_closed(&self, channel: &Arc<Channel>) {
        self.entries
            .update(|entry| drop(entry.channel.take_if(|it| Arc::ptr_eq(it, channel))));
    }

    fn watch(&self, domain: &ProtectionDomain) -> Result {
        let mut guard = self.watcher.lock();
        let watcher = match &mut *guard {
            Some(watcher) => watcher,
            none => none.insert(pdr::Watcher::new(self.entries.clone())?),
        };
        watcher.watch(&domain.service, &domain.path)
    }
}
