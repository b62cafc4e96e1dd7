// SPDX-License-Identifier: GPL-2.0

//! Hardware outside the DSP that needs something from it, and must keep still while it is away.

use crate::{
    connection::Connection,
    DIRECTORY, //
};
use kernel::{
    new_mutex,
    prelude::*,
    sync::{
        Arc,
        Mutex, //
    }, //
};

/// The devices that depend on a DSP. The calls of one outage end before those of the next begin.
pub trait Dependents: Send + Sync {
    /// The connections have gone down, and no service has been removed yet.
    ///
    /// Returns whether the DSP has to keep its power until [`Dependents::suspend`].
    fn hold(&self) -> bool;

    /// The services have been removed, or have had their time.
    fn suspend(&self);

    /// Returns whether they can be used. This must not wait for the other methods.
    fn are_usable(&self) -> bool;
}

#[pin_data]
pub(crate) struct Registry {
    /// Held for the whole of an outage's beginning, which two threads can report at once.
    #[pin]
    pub(crate) outage: Mutex<()>,
    #[pin]
    by_domain: Mutex<KVec<(u8, Arc<dyn Dependents>)>>,
}

impl Registry {
    pub(crate) fn new() -> Result<Arc<Self>> {
        let registry = pin_init!(Self {
            outage <- new_mutex!(()),
            by_domain <- new_mutex!(KVec::new()),
        });
        Arc::pin_init(registry, GFP_KERNEL)
    }

    /// The caller holds `outage` for as long as it keeps the result, so that its module stays.
    pub(crate) fn of(&self, domain: u8) -> Option<Arc<dyn Dependents>> {
        let all = self.by_domain.lock();
        all.iter().find(|it| it.0 == domain).map(|it| it.1.clone())
    }
}

/// Has the bus tell a DSP's [`Dependents`] of each outage, until it is dropped.
pub struct DependentsRegistration {
    registry: Arc<Registry>,
    domain: u8,
}

impl Drop for DependentsRegistration {
    fn drop(&mut self) {
        let _no_outage = self.registry.outage.lock();
        let mut all = self.registry.by_domain.lock();
        all.retain(|it| it.0 != self.domain);
    }
}

impl Connection {
    /// Registers the dependents of this DSP, also for its later connections.
    ///
    /// Fails with [`EBUSY`] if it has some.
    pub fn register_dependents(&self, them: Arc<dyn Dependents>) -> Result<DependentsRegistration> {
        let (registry, domain) = (DIRECTORY.get().ok_or(ENODEV)?.dependents(), self.domain());
        let mut all = registry.by_domain.lock();
        if all.iter().any(|it| it.0 == domain) {
            return Err(EBUSY);
        }
        all.push((domain, them), GFP_KERNEL)?;
        drop(all);
        Ok(DependentsRegistration { registry, domain })
    }

    /// Returns whether this DSP's dependents, if it has any, can be used.
    pub fn dependents_are_usable(&self) -> bool {
        DIRECTORY.get().is_some_and(|directory| {
            let registry = directory.dependents();
            let all = registry.by_domain.lock();
            all.iter()
                .all(|it| it.0 != self.domain() || it.1.are_usable())
        })
    }
}
